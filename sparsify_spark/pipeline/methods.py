"""Choosing how to find the importances, and the pass that some methods need beyond the totals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.cuts import is_cut
from sparsify_spark.objectives.family import Family
from sparsify_spark.objectives.reach import ReachFirst
from sparsify_spark.pipeline.passes import reduce_blocks
from sparsify_spark.pipeline.sampling import check_known
from sparsify_spark.pipeline.tally import Tally
from sparsify_spark.pipeline.totals import Census
from sparsify_spark.progress import step, warn
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.linear import feasible_sets
from sparsify_spark.sparsifier import listing
from sparsify_spark.sparsifier.pairs import add_pairs, why_keep_all
from sparsify_spark.sparsifier.request import Sampling
from sparsify_spark.sparsifier.summary import Method, Summary


def with_method(
    summary: Summary,
    inputs: Sequence[Dataset],
    censuses: Sequence[Census],
    request: Sampling,
    protected: Constraints,
    seconds: dict[str, float],
) -> Summary:
    families, n = [dataset.term.family for dataset in inputs], len(summary.ground)
    exact = request.importance == "exact" and not isinstance(families[0], ReachFirst)  # whose values change in a merge
    if not exact and all(family.monotone for family in families):
        return summary
    if not exact and all(map(is_cut, families)):
        wanted = request.size or request.kappa_for(n, request.k, summary.log_sets(request.k))
        if reason := why_keep_all(summary, wanted):
            warn(f"Every record is kept, and no least cuts were computed: {reason}.")
            return replace(summary, method=Method.KEEP_ALL)
        with step("Pass 1: pair weights", seconds, "pairs"):
            weights = np.sum([_table(dataset, summary, add_pairs, n * n) for dataset in inputs], axis=0)
        return replace(summary, method=Method.LEAST_CUTS, table=weights)

    sets = feasible_sets(protected) if n <= listing.MAX_LISTED else None
    if sets is None:
        obstacle = f"the input has {n:,} elements, and the limit is {listing.MAX_LISTED}"
    else:
        work = sum(census.records * min(sets.sum(), 2 ** (census.entries / census.records)) for census in censuses)
        if work <= listing.MAX_EVALUATIONS:
            with step("Pass 1: the value of every set", seconds, "listing"):
                table = sum(_table(dataset, summary, partial(_list_sets, sets), len(sets)) for dataset in inputs)
            return replace(summary, method=Method.LISTING, table=np.where(sets, table, np.nan))
        obstacle = f"that takes about {work:.0e} evaluations, and the limit is {listing.MAX_EVALUATIONS:.0e}"
    if exact:
        raise InputError(f"--importance exact lists sets, but {obstacle}. Leave it out to use the bound.")
    warn(f"Every record is kept. An objective that is not monotone is sampled by listing sets, but {obstacle}.")
    return replace(summary, method=Method.KEEP_ALL)


def _table(dataset: Dataset, summary: Summary, add: Callable[[Array, Family, Block], None], size: int) -> Array:
    family = dataset.term.family

    def visit(block: Block, tally: Tally) -> None:
        check_known(tally.numbering)
        add(tally.table("table", size), family, block)

    return reduce_blocks(dataset, visit, summary.ground).table("table", size)


def _list_sets(protected: Array, table: Array, family: Family, block: Block) -> None:
    listing.add_values(table, family, block, protected)

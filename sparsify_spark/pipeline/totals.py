"""Pass 1: the totals F({j}), and the counts that the later steps plan by."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sparsify_spark.arrays import Array, inverse
from sparsify_spark.elements import GroundSet
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.block import Block, SparseBlock
from sparsify_spark.objectives.reach import SPREAD, ReachFirst
from sparsify_spark.pipeline.passes import check_not_empty, count_skipped, noted, reduce_blocks
from sparsify_spark.pipeline.serving import within_reach
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.progress import warn
from sparsify_spark.records.reading import Note
from sparsify_spark.records.term import Term
from sparsify_spark.sparsifier.summary import Reach, Summary

_FINE = 1024  # where weights are not whole, so small a part of the lightest still outweighs any distance


@dataclass(frozen=True, eq=False)
class Census:
    """What pass 1 saw of one term."""

    rows: int
    skipped: int
    records: int
    entries: int
    widest: int  # the most entries in one record
    peaks: Array  # the largest f_i({j}) of each element, without the weights


def first_pass(inputs: Sequence[Dataset], bonus: Mapping[str, float]) -> tuple[Summary, list[Census]]:
    """If the input turns out to be a p-median that lacks distances, its term becomes a `ReachFirst` here."""
    may_lack = [bool(dataset.term.is_p_median and dataset.term.shape.element) for dataset in inputs]
    found = [
        reduce_blocks(dataset, partial(_visit, dataset.term, with_reach))
        for dataset, with_reach in zip(inputs, may_lack, strict=True)
    ]
    count_skipped(found)
    check_not_empty(found)
    note_unreachable(found)
    ground = _ground(inputs, found, bonus)
    bonus = {ground.spelled(label): value for label, value in bonus.items()}
    summary = Summary(
        ground,
        totals=np.sum([figures.sums("total", ground) for figures in found], axis=0),
        records=sum(round(figures.sum("records")) for figures in found),
        useful=sum(round(figures.sum("useful")) for figures in found),
        bonus=np.array([bonus.get(label, 0.0) for label in ground.labels]) if bonus else None,
    )
    censuses = [_census(figures, ground) for figures in found]
    lacking = any(
        may and c.entries < c.records * len(f.labels) for may, c, f in zip(may_lack, censuses, found, strict=True)
    )
    if len(inputs) > 1 or bonus:
        if lacking:
            warn("In a mixture, a missing distance counts as the record's largest. Give --radius for a fixed cut-off.")
    elif lacking:
        reach = _reach(found[0])
        inputs[0].term = replace(inputs[0].term, family=reach.family)
        summary = replace(summary, totals=found[0].sums("reach", ground), useful=reach.useful, spread=SPREAD)
        censuses = [replace(censuses[0], peaks=np.ones(len(ground)))]
    elif may_lack[0]:
        summary = replace(summary, reach=_reach(found[0]))
    if not summary.useful:
        raise InputError(
            f"None of the {summary.records:,} records has both a weight and a value, so every set is worth 0. "
            "Check the weights, the values and --radius."
        )
    if not np.isfinite(summary.totals).all():
        raise InputError("The totals overflow. Scale the weights or the values down.")
    return summary, censuses


def count_unreachable(block: Block, radius: float | None, tally: Tally) -> None:
    if block.distances is not None and (radius is not None or isinstance(block, SparseBlock)):
        tally.add("unreachable", np.count_nonzero(block.record_sum(within_reach(block, radius)) == 0))


def note_unreachable(found: Sequence[Figures]) -> int:
    count = round(sum(figures.sum("unreachable") for figures in found))
    if count:
        warn(f"Records out of every element's reach: {count:,}. They count as records, and no set can serve them.")
    return count


def _reach(figures: Figures) -> Reach:
    grain = 1 / figures.max("lightness") / _FINE if figures.sum("fractional") else 1.0
    family = ReachFirst(figures.max("farthest"), figures.sum("weight") or 1.0, grain)
    return Reach(family, round(figures.sum("reached")))


def _ground(inputs: Sequence[Dataset], found: Sequence[Figures], bonus: Mapping[str, float]) -> GroundSet:
    declared = [dataset.term.candidates.ground for dataset in inputs if dataset.term.candidates]
    text = any(noted(figures, Note.TEXT_ELEMENTS) for figures in found) or any(ground.text for ground in declared)
    decimals = any(noted(figures, Note.DECIMAL_ELEMENTS) for figures in found) or any(g.decimals for g in declared)
    labels = set().union(*(figures.labels for figures in found), *(dataset.declared for dataset in inputs))
    ground = GroundSet.of(labels, text=text, decimals=decimals)
    return GroundSet.of(labels.union(map(ground.spelled, bonus)), text=text, decimals=decimals) if bonus else ground


def _census(figures: Figures, ground: GroundSet) -> Census:
    counts = {name: round(figures.sum(name)) for name in ("rows", "skipped", "records", "entries")}
    return Census(**counts, widest=round(figures.max("widest")), peaks=figures.maxima("peak", ground))


def _visit(term: Term, with_reach: bool, block: Block, tally: Tally) -> None:
    singletons = term.family.singletons(block)
    tally.add("total", block.element_sums(singletons))
    tally.top("peak", block.element_max(singletons))
    tally.add("records", len(block))
    tally.add("useful", np.count_nonzero(block.record_sum(singletons) * block.weights))
    tally.add("entries", block.values.size)
    tally.top("widest", block.widths.max() if isinstance(block, SparseBlock) else len(block.elements))
    count_unreachable(block, term.radius, tally)
    if with_reach:
        assert block.distances is not None
        ones, weights = np.ones(block.values.shape), block.weights
        tally.add("reach", block.element_sums(ones))
        tally.add("reached", np.count_nonzero(block.record_sum(ones) * weights))
        tally.add("weight", weights.sum())
        tally.add("fractional", np.count_nonzero(weights % 1))
        tally.top("lightness", inverse(weights).max())
        tally.top("farthest", block.distances.max(initial=0.0))

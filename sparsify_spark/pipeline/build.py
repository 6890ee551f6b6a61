"""Reduce, broadcast, map: from records to a sparsifier."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timezone

from sparsify_spark import elements
from sparsify_spark.arrays import Array
from sparsify_spark.elements import GroundSet
from sparsify_spark.engines.dataset import Dataset, how_read
from sparsify_spark.errors import some
from sparsify_spark.files.source import describe
from sparsify_spark.pipeline import guards, ids
from sparsify_spark.pipeline.methods import with_method
from sparsify_spark.pipeline.planning import Planner, may_have_floor
from sparsify_spark.pipeline.sampling import changed
from sparsify_spark.pipeline.totals import first_pass
from sparsify_spark.progress import step, warn
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.linear import most_elements
from sparsify_spark.sparsifier.request import Sampling
from sparsify_spark.sparsifier.rows import assemble
from sparsify_spark.sparsifier.sample import Batch, Sample


def build_sample(
    inputs: Sequence[Dataset],
    bonus: Mapping[str, float],
    request: Sampling,
    protect: Callable[[GroundSet], Constraints],
    required: Collection[str] = (),
    priced: Collection[str] = (),
) -> Sample:
    """`protect` says which sets the guarantee is to cover, once the elements are known.

    The `required` ones are never dropped, and the `priced` ones only if the sample needs it.
    """
    for dataset in inputs:
        guards.check_custom(dataset)
    seconds: dict[str, float] = {}
    named = {*required, *priced} if len({*required, *priced, *bonus}) <= elements.MAX_ELEMENTS else set(required)
    may_drop = may_have_floor(inputs, request) and all(dataset.term.may_be_cut for dataset in inputs)
    with step("Pass 1: totals", seconds, "totals"):
        summary, censuses = first_pass(inputs, bonus, named, may_drop=may_drop)
    protected = protect(summary.ground)
    if not protected.only_counts:
        request = replace(request, k=max(1, most_elements(protected)))  # the matroid's rank
    summary = with_method(summary, inputs, censuses, request, protected, seconds)
    fingerprint = fingerprint_of(inputs, request.batch, summary.records, summary.ground.labels, summary.totals)
    samplers, kappa = Planner(inputs, request, fingerprint, required, seconds).plan(summary, censuses)
    summary = samplers[0].summary
    if alike := summary.ground.lookalikes():
        warn(f"These look alike, and count as different elements: {some(alike, 6)}.")
    with step("Pass 2: sampling", seconds, "sampling"):
        kept = [sampler.sample(kappa) for sampler in samplers]

    skipped = sum(census.skipped for census in censuses)
    sample = Sample(
        terms=tuple(dataset.term for dataset in inputs),
        summary=summary,
        rows=assemble([table for own in kept for table in own.rows], text_ids=any(own.text_ids for own in kept)),
        kappa=kappa,
        delta=request.delta,
        k=request.k,
        seed=request.seed,
        batches=(batch_of(inputs, request.batch, fingerprint, summary.records, skipped, seconds),),
        reading=tuple(dataset.source.reading() for dataset in inputs),
        spare=assemble(kept[0].spare, text_ids=kept[0].text_ids) if summary.reach else None,
    ).self_checked()
    if sample.breached:
        for sampler in samplers:
            ids.search_for_repeats(sampler.dataset, sampler.draws(), summary.records)
    if sample.breached and sample.lossless:
        raise changed(f"an element's total differs by {sample.worst_error:.2g} of itself, with no sampling to blame")
    return replace(sample, **how_read(inputs))


def fingerprint_of(
    inputs: Sequence[Dataset], name: str | None, records: int, labels: Sequence[str], totals: Array
) -> str:
    """Tells batches apart by their content and their files' names, wherever those files are kept."""
    sources = [(sorted(file.location.name for file in one.source.files), one.source.where) for one in inputs]
    rounded = [f"{total:.7g}" for total in totals.tolist()]  # the order of a sum changes its last digits
    return hashlib.sha256(json.dumps((name, sources, records, labels, rounded)).encode()).hexdigest()[:32]


def batch_of(
    inputs: Sequence[Dataset], name: str | None, fingerprint: str, records: int, skipped: int, seconds: dict[str, float]
) -> Batch:
    created = datetime.now(timezone.utc).isoformat(timespec="seconds")
    return Batch(
        fingerprint, name, created, describe([dataset.source for dataset in inputs]), records, skipped, seconds
    )

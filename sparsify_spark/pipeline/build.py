"""Reduce, broadcast, map: from records to a sparsifier."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime, timezone

from sparsify_spark.elements import GroundSet
from sparsify_spark.engines.dataset import Dataset, engine_of, passes_over
from sparsify_spark.errors import some
from sparsify_spark.files.source import describe
from sparsify_spark.pipeline import guards, ids
from sparsify_spark.pipeline.methods import with_method
from sparsify_spark.pipeline.sampling import Sampler, changed
from sparsify_spark.pipeline.sizing import memory_ceiling, size_curve
from sparsify_spark.pipeline.totals import first_pass
from sparsify_spark.progress import step, warn
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.linear import most_elements
from sparsify_spark.sparsifier.guarantee import Guarantee
from sparsify_spark.sparsifier.importance import importance_of
from sparsify_spark.sparsifier.request import Sampling
from sparsify_spark.sparsifier.rows import assemble, of_term
from sparsify_spark.sparsifier.sample import Batch, Sample
from sparsify_spark.sparsifier.summary import Method, Summary


def build_sample(
    inputs: Sequence[Dataset],
    bonus: Mapping[str, float],
    request: Sampling,
    protect: Callable[[GroundSet], Constraints],
) -> Sample:
    """`protect` says which sets the guarantee is to cover, once the elements are known."""
    for dataset in inputs:
        guards.check_custom(dataset)
    seconds: dict[str, float] = {}
    with step("Pass 1: totals", seconds, "totals"):
        summary, censuses = first_pass(inputs, bonus)
    if alike := summary.ground.lookalikes():
        warn(f"These look alike, and count as different elements: {some(alike, 6)}.")
    protected = protect(summary.ground)
    if not protected.only_counts:
        request = replace(request, k=max(1, most_elements(protected)))  # the matroid's rank
    summary = with_method(summary, inputs, censuses, request, protected, seconds)

    fingerprint = _fingerprint(inputs, summary, request.batch)
    with step("Least cuts", seconds, "least_cuts") if summary.method is Method.LEAST_CUTS else nullcontext():
        importance = importance_of(summary, request.k)
    samplers = [
        Sampler(dataset, census, summary, importance, index, request.seed, fingerprint)
        for index, (dataset, census) in enumerate(zip(inputs, censuses, strict=True))
    ]
    kappa = _kappa(samplers, summary, request, seconds)
    with step("Pass 2: sampling", seconds, "sampling"):
        kept = [sampler.sample(kappa) for sampler in samplers]

    created = datetime.now(timezone.utc).isoformat(timespec="seconds")
    described = describe([dataset.source for dataset in inputs])
    skipped = sum(census.skipped for census in censuses)
    sample = Sample(
        terms=tuple(dataset.term for dataset in inputs),
        summary=summary,
        rows=assemble([table for own in kept for table in own.rows], text_ids=any(own.text_ids for own in kept)),
        kappa=kappa,
        delta=request.delta,
        k=request.k,
        seed=request.seed,
        batches=(Batch(fingerprint, request.batch, created, described, summary.records, skipped, seconds),),
        reading=tuple(dataset.source.reading() for dataset in inputs),
        spare=assemble(kept[0].spare, text_ids=kept[0].text_ids) if summary.reach else None,
    ).self_checked()
    for sampler in samplers:
        ids.check_unique(sampler.dataset.term, [of_term(sample.rows, sampler.index)])
        if sample.breached:
            ids.search_for_repeats(sampler.dataset, sampler.draws(), summary.records)
    if sample.breached and sample.lossless:
        raise changed(f"an element's total differs by {sample.worst_error:.2g} of itself, with no sampling to blame")
    return replace(sample, engine=engine_of(inputs), passes=passes_over(inputs))


def _kappa(samplers: Sequence[Sampler], summary: Summary, request: Sampling, seconds: dict[str, float]) -> float:
    """κ by the rule or for the size, once it is certain that the driver can hold the sample."""
    n = len(summary.ground)
    log_m = summary.log_sets(request.k)
    kappa = request.kappa_for(n, request.k, log_m)
    if summary.method is Method.KEEP_ALL:
        guards.check_all_fit(memory_ceiling(samplers, summary.records), summary.records, request.driver_limit_mb)
        return kappa
    most = kappa * n if summary.method is Method.SINGLETONS else summary.records  # Σp ≤ n
    if request.size or memory_ceiling(samplers, most) > request.driver_limit_mb * 2**20:
        with step("Sizing the sample", seconds, "sizing"):
            curve = size_curve(samplers, request.size or 0)
        kappa = curve.kappa_for(curve.size, request.size) if request.size else kappa
        guards.check_memory(curve, Guarantee(kappa, request.delta, log_m), request.driver_limit_mb)
    return kappa


def _fingerprint(inputs: Sequence[Dataset], summary: Summary, name: str | None) -> str:
    """Tells batches apart by their content and their files' names, wherever those files are kept."""
    sources = [(sorted(file.location.name for file in one.source.files), one.source.where) for one in inputs]
    totals = [f"{total:.7g}" for total in summary.totals]  # the order of a sum changes its last digits
    facts = (name, sources, summary.records, summary.ground.labels, totals)
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]

"""Which way a build takes: the usual one, or that for very many candidates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from sparsify_spark.answers.limits import Limits
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.labels import label_of
from sparsify_spark.pipeline.build import build_sample
from sparsify_spark.pipeline.guards import SampleTooLargeError
from sparsify_spark.pipeline.representatives.build import Builder
from sparsify_spark.pipeline.representatives.sites import Sites
from sparsify_spark.pipeline.representatives.survey import Survey
from sparsify_spark.pipeline.sizing import memory_of
from sparsify_spark.progress import step
from sparsify_spark.sparsifier.guarantee import log_sets
from sparsify_spark.sparsifier.request import Sampling
from sparsify_spark.sparsifier.sample import Sample

_SHRUNK_MB = 512  # what a sample may take whose size nobody chose, where the records are their own candidates


def sample_from(datasets: Sequence[Dataset], bonus: Mapping[str, float], request: Sampling, limits: Limits) -> Sample:
    dataset, term = datasets[0], datasets[0].term
    required, excluded = (list(map(label_of, ids)) for ids in (limits.require, limits.exclude))
    matroids = replace(limits, require=(), exclude=(), costs=None)  # the rest may change later
    seconds: dict[str, float] = {}

    def usual(request: Sampling) -> Sample:
        return build_sample(datasets, bonus, request, matroids.on, [*required, *excluded], limits.costs or ())

    def surveyed() -> Survey:
        with step("Pass 1: counting", seconds, "counting"):
            return Survey.of(dataset)

    def builder(survey: Survey) -> Builder:
        return Builder(survey, Sites(survey, required, excluded, request.seed), request, seconds)

    if term.picks_records and term.radius is not None:
        return _within_radius(builder(surveyed()), dataset, request, usual)
    if term.picks_records:
        return _on(dataset, builder(surveyed()).p_median())
    if not (term.candidates and term.is_p_median) or len(datasets) > 1 or bonus or limits.share:
        return usual(request)
    n, survey = len(term.candidates.ground), None
    kept = request.size or 2 * request.kappa_for(n, request.k, log_sets(n, request.k))  # Σp is seldom below 2
    if _too_large(kept, n, request):
        survey = surveyed()
        if _too_large(survey.useful, n, request):
            return _on(dataset, builder(survey).p_median())
    try:
        return usual(request)
    except SampleTooLargeError:
        if request.stated:
            raise
    return _on(dataset, builder(survey or surveyed()).p_median())


def _too_large(records: float, n: int, request: Sampling) -> bool:
    return not request.stated and memory_of(records, records * n) > request.driver_limit_mb * 2**20


def _on(dataset: Dataset, sample: Sample) -> Sample:
    dataset.term = sample.terms[0]
    return sample


def _within_radius(
    builder: Builder, dataset: Dataset, request: Sampling, usual: Callable[[Sampling], Sample]
) -> Sample:
    assert dataset.term.radius is not None
    candidates, pool = builder.pool_within(dataset.term.radius)
    partial = len(candidates.ground) < pool.among
    dataset.term = replace(
        dataset.term, candidates=replace(candidates, ground=replace(candidates.ground, partial=partial))
    )
    if not request.stated:
        request = replace(request, may_shrink=True, driver_limit_mb=min(request.driver_limit_mb, _SHRUNK_MB))
    sample = usual(request)
    return replace(sample, summary=replace(sample.summary, pool=pool))

"""What pass 2 is to keep: which sets are protected, and κ, once it is certain that the driver can hold the sample."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass

from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.errors import InputError
from sparsify_spark.pipeline import guards, protecting
from sparsify_spark.pipeline.sampling import Sampler
from sparsify_spark.pipeline.sizing import memory_ceiling, memory_of, size_curve
from sparsify_spark.pipeline.totals import Census
from sparsify_spark.progress import step, warn
from sparsify_spark.sparsifier.guarantee import Guarantee
from sparsify_spark.sparsifier.importance import importance_of
from sparsify_spark.sparsifier.request import Sampling
from sparsify_spark.sparsifier.size_curve import SizeCurve
from sparsify_spark.sparsifier.summary import Method, Summary

Plan = tuple[list[Sampler], float]  # and κ


def may_have_floor(inputs: Sequence[Dataset], request: Sampling) -> bool:
    suits = all(dataset.term.family.monotone for dataset in inputs) and request.importance != "exact"
    if request.protect == "best" and not suits:
        raise InputError("--protect best needs a monotone objective, and no --importance exact. Leave one out.")
    return suits and request.protect != "all"


@dataclass(frozen=True)
class Planner:
    inputs: Sequence[Dataset]
    request: Sampling
    fingerprint: str
    required: Collection[str]
    seconds: dict[str, float]

    def plan(self, summary: Summary, censuses: Sequence[Census]) -> Plan:
        if self.request.protect == "best":
            return self._for_the_best(summary, censuses)
        if summary.dropped:
            reason = f"the input has {len(summary.ground) + summary.dropped.count:,} elements"
        else:
            found = self._for_all(summary, censuses, may_give_way=may_have_floor(self.inputs, self.request))
            if not isinstance(found, str):
                return found
            reason = found
        warn(f"The best sets are protected, and not all (--protect best), since {reason}.")
        return self._for_the_best(summary, censuses)

    @property
    def _limit(self) -> float:
        return self.request.driver_limit_mb * 2.0**20

    def _for_all(self, summary: Summary, censuses: Sequence[Census], *, may_give_way: bool) -> Plan | str:
        """The plan, or why a floor is better."""
        samplers, kappa = self._samplers(summary, censuses), self._kappa_by_rule(summary)
        if summary.method is Method.KEEP_ALL:
            guards.check_all_fit(
                memory_ceiling(samplers, summary.records), summary.records, self.request.driver_limit_mb
            )
            return samplers, kappa
        if not may_give_way:
            return samplers, self._checked_kappa(samplers, kappa)
        if self.request.size:
            with suppress(guards.SampleTooLargeError):
                return samplers, self._checked_kappa(samplers, kappa)
            return "so many records would not fit with all their elements"
        most_records = math.inf if self.request.lasting else protecting.MANY_RECORDS
        most = protecting.most_kept(summary, censuses, kappa)
        if most <= most_records and memory_ceiling(samplers, most) <= self._limit:
            return samplers, kappa
        records, entries = protecting.least_kept(summary, censuses, kappa)
        memory = memory_of(records, entries)
        if records <= most_records and memory <= self._limit:  # the totals do not tell
            curve = self._curve(samplers)
            records, memory = curve.size(kappa), curve.memory(kappa)
        if records <= most_records and memory <= self._limit:
            return samplers, kappa
        return f"all would keep {records:,.0f} records or more"

    def _for_the_best(self, summary: Summary, censuses: Sequence[Census]) -> Plan:
        summary = protecting.with_floor(summary)
        most = protecting.most_kept(summary, censuses, self._kappa_by_rule(summary))
        most = min(self.request.size or most, summary.records)
        too_large = memory_ceiling(self._samplers(summary, censuses), most) > self._limit
        if self.request.depth and not self.request.lasting:
            needless = len(summary.ground) > protecting.MANY_ELEMENTS or most > protecting.MANY_RECORDS
        else:  # any element may matter, so all stay unless some had to go already
            needless = bool(summary.dropped) and most > protecting.MANY_RECORDS
        if (too_large or needless) and all(dataset.term.may_be_cut for dataset in self.inputs):
            kept = protecting.worth_keeping(summary, censuses, self.request)
            ground = summary.ground
            wanted = (ground.spelled(label) for label in (*self.required, *summary.bonuses))
            kept[[ground.position[label] for label in wanted if label in ground.position]] = True
            summary, censuses = protecting.cut_down(summary, censuses, kept)
        samplers = self._samplers(summary, censuses)
        return samplers, self._checked_kappa(samplers, self._kappa_by_rule(summary))

    def _samplers(self, summary: Summary, censuses: Sequence[Census]) -> list[Sampler]:
        cuts = summary.method is Method.LEAST_CUTS
        with step("Least cuts", self.seconds, "least_cuts") if cuts else nullcontext():
            importance = importance_of(summary, self.request.k)
        return [
            Sampler(dataset, census, summary, importance, index, self.request.seed, self.fingerprint)
            for index, (dataset, census) in enumerate(zip(self.inputs, censuses, strict=True))
        ]

    def _kappa_by_rule(self, summary: Summary) -> float:
        return self.request.kappa_for(len(summary.ground), self.request.k, summary.log_sets(self.request.k))

    def _checked_kappa(self, samplers: Sequence[Sampler], kappa: float) -> float:
        """The one for --size, if that is given."""
        request, summary = self.request, samplers[0].summary
        most: float = summary.records
        if summary.method is Method.SINGLETONS:
            most = protecting.most_kept(summary, [sampler.census for sampler in samplers], kappa)
        if request.size or memory_ceiling(samplers, most) > self._limit:
            curve = self._curve(samplers)
            kappa = curve.kappa_for(curve.size, request.size) if request.size else kappa
            if request.may_shrink:
                kappa = min(kappa, curve.kappa_for(curve.memory, 0.9 * self._limit))
            guarantee = Guarantee(kappa, request.delta, summary.log_sets(request.k))
            floor_may_help = summary.method is Method.SINGLETONS and not summary.floor
            guards.check_memory(curve, guarantee, request.driver_limit_mb, floor_may_help=floor_may_help)
        return kappa

    def _curve(self, samplers: Sequence[Sampler]) -> SizeCurve:
        with step("Sizing the sample", self.seconds, "sizing"):
            return size_curve(samplers, self.request.size or 0)

"""The passes of a certificate for a maximum: the best set that they have seen, and the tightest bounds."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field

from sparsify_spark.answers.describing import function_of
from sparsify_spark.answers.limits import Limits
from sparsify_spark.answers.trips import Trips, penalised
from sparsify_spark.arrays import Array
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.objectives.reach import Penalised, ReachFirst, Service, best_served
from sparsify_spark.pipeline.certify import Measured, Worth, measure
from sparsify_spark.progress import step, warn
from sparsify_spark.solve.bounds import Bound, Revalued
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.maximize import Solution
from sparsify_spark.solve.tightening import Tightener
from sparsify_spark.sparsifier.sample import Sample

PROGRESS = 0.02  # the least share of the gap that a pass must close
_STOPS = {
    "max-passes": "--max-passes ran out",
    "no-progress": "further passes would gain next to nothing",
}


@dataclass(frozen=True)
class Goal:
    target: float | None = None
    max_passes: int = 5


def note_miss(goal: Goal, ratio: float, stopped: str | None) -> None:
    if stopped in _STOPS:
        warn(f"The ratio is {ratio:.5f}, short of --target {goal.target:g}: {_STOPS[str(stopped)]}.")


@dataclass
class _Ceiling:
    """What no feasible set exceeds: in F, or in the same records with another penalty."""

    tightener: Tightener
    value: float
    family: Penalised | None
    slopes: Array = field(init=False)  # exactly, of the last pass's first bound

    @classmethod
    def of(
        cls, function: SetFunction, constraints: Constraints, solution: Solution, family: Penalised | None = None
    ) -> _Ceiling:
        value = math.inf
        if function.lossless and solution.gap is not None and solution.gap < 1:  # that proof speaks of the full data
            value = function.value(solution.members) / (1 - solution.gap)
        return cls(Tightener(function, constraints, solution.searched), value, family)


class Proof:
    def __init__(
        self, sample: Sample, inputs: Sequence[Dataset], limits: Limits, solution: Solution, *, as_built: bool
    ) -> None:
        """`as_built` says that the input is the build's, and the set a solution that the passes may improve on."""
        self._as_built = as_built
        self._sample, self._inputs, self._limits, self._solution = sample, inputs, limits, solution
        self._family, constraints = sample.terms[0].family, limits.on(sample.summary.ground)
        self._own = _Ceiling.of(function_of(sample), constraints, solution)
        self._ceilings = [self._own]
        if isinstance(self._family, ReachFirst):  # its own values say little of distances
            penalty, mild = solution.penalised or (Trips.of(sample, solution.members).mild_penalty, Solution([]))
            self._ceilings.append(_Ceiling.of(penalised(sample, penalty), constraints, mild, Penalised(penalty)))
        self.found: Measured
        self.best: Worth

    def run(self, goal: Goal) -> str | None:
        """Make the passes. With a target, this tells why they stopped."""
        members, more = self._solution.members, goal.target is not None
        with step("Certifying on the full data"):
            bounds = [one.tightener.first_bounds(members, more_to_come=more) for one in self._ceilings]
            self._pass([members, *self._solution.rivals], bounds)
        if goal.target is None:
            return None
        for count in range(2, goal.max_passes + 1):
            if self.ratio >= goal.target or not self._own.tightener.can_go_on:
                break
            before, members = self.ratio, self.best.members
            with step(f"Certifying again, from a ratio of {before:.5f} (pass {count})"):
                proposed = [one.tightener.next_pass(one.slopes, members) for one in self._ceilings]
                rivals = [rival for _, sets in proposed for rival in sets] if self._as_built else []
                self._pass([members, *rivals], [[bound] for bound, _ in proposed])
            if self.ratio - before < PROGRESS * (1 - before) and self._own.tightener.has_narrowed:
                break
        else:
            return "target" if self.ratio >= goal.target else "max-passes"
        return "target" if self.ratio >= goal.target else "no-progress"

    @property
    def upper_bound(self) -> float:
        return function_of(self._sample).rounded_up(self._own.value)

    @property
    def certified_ratio(self) -> float:
        return self.best.value / self.upper_bound if self.upper_bound else 1.0

    @property
    def distance_bound(self) -> float | None:
        """For a p-median. Where distances are missing, it speaks of the sets that serve at least as much weight."""
        best, rounding = self.best, (16 + math.sqrt(self.found.records) / 4) * sys.float_info.epsilon
        if not self._sample.is_p_median or best.mean_distance is None:
            return None
        if isinstance(self._family, ReachFirst):
            bound = max(
                (one.family or self._family).penalty * (1 - one.value / best.reached_weight - rounding)
                for one in self._ceilings
            )
        elif self.found.complete:
            bound = best.mean_distance - (self.upper_bound * (1 + rounding) - best.value) / best.reached_weight
        else:
            return None
        return min(max(bound, 0.0), best.mean_distance)

    @property
    def distance_ratio(self) -> float | None:
        bound, mean = self.distance_bound, self.best.mean_distance
        if bound is None:
            return None
        return bound / mean if mean else 1.0

    @property
    def ratio(self) -> float:
        """What a target speaks of. Short trips are not enough while more weight could be served."""
        distance_ratio = self.distance_ratio
        if distance_ratio is None:
            return self.certified_ratio
        return min(distance_ratio, self.certified_ratio) if self.best.unreached else distance_ratio

    def _pass(self, sets: Sequence[list[int]], bounds: Sequence[list[Bound]]) -> None:
        """`bounds` has those of each ceiling."""
        distinct: dict[frozenset[int], list[int]] = {}
        for members in sets:
            distinct.setdefault(frozenset(members), members)
        asked = [(one, bound) for one, own in zip(self._ceilings, bounds, strict=True) for bound in own]
        listed = [Revalued(bound, one.family) if one.family else bound for one, bound in asked]
        found = self.found = measure(
            self._inputs, self._sample.summary, list(distinct.values()), listed, as_built=self._as_built
        )
        if isinstance(self._family, ReachFirst):
            services = [Service(worth.missed_weight, worth.mean_distance or 0.0) for worth in found.sets]
            self.best = found.sets[best_served(services)]
        else:
            self.best = max(found.sets, key=lambda worth: worth.value)
        for (one, _), (constant, slopes) in reversed(list(zip(asked, found.linears, strict=True))):
            one.value, one.slopes = (
                min(one.value, constant + self._limits.most_worth(found.ground, slopes, found.outside)),
                slopes,
            )
        proved_best = self._sample.lossless and self._solution.gap == 0
        # Rounding can leave a tight bound a hair on either side of the value.
        self._own.value = max(0.0 if proved_best else min(self._own.value, found.whole), self.best.value)

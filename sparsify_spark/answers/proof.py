"""The passes of a certificate for a maximum: the best set that they have seen, and the tightest bounds."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from sparsify_spark.answers.describing import function_of
from sparsify_spark.answers.limits import Limits
from sparsify_spark.arrays import Array
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.objectives.reach import ReachFirst
from sparsify_spark.pipeline.certify import Measured, Worth, measure
from sparsify_spark.progress import step
from sparsify_spark.solve.bounds import Bound, Stretched, stretched
from sparsify_spark.solve.greedy import in_order
from sparsify_spark.solve.linear import best_linear
from sparsify_spark.solve.search import Searched
from sparsify_spark.solve.tightening import Tightener
from sparsify_spark.sparsifier.sample import Sample

_PROGRESS = 0.02  # the least share of the gap that a pass must close
_PENALTY = 4  # for a record out of reach, in the bound on distances, as a multiple of the farthest distance


@dataclass(frozen=True)
class Goal:
    target: float | None = None
    max_passes: int = 5


class Proof:
    def __init__(
        self,
        sample: Sample,
        inputs: Sequence[Dataset],
        limits: Limits,
        members: list[int],
        searched: Searched | None = None,
    ) -> None:
        self._sample, self._inputs, self._limits, self._members = sample, inputs, limits, members
        function, constraints = function_of(sample), limits.on(sample.summary.ground)
        self._tighteners = {1.0: Tightener(function, constraints, searched)}
        family = sample.terms[0].family
        if isinstance(family, ReachFirst):  # its own values say little of distances
            stretch = family.span / (_PENALTY * (family.farthest or 1.0))
            self._tighteners[stretch] = Tightener(stretched(function, stretch), constraints)
        self._ceilings = dict.fromkeys(self._tighteners, math.inf)  # on F, and on F with its values stretched
        self.found: Measured
        self.best: Worth

    def run(self, goal: Goal, *, improve: bool, known_ceiling: float = math.inf) -> str | None:
        """Make the passes. With a target, this tells why they stopped."""
        self._ceilings[1.0] = known_ceiling
        more = goal.target is not None
        with step("Certifying on the full data"):
            bounds = {s: one.first_bounds(self._members, more_to_come=more) for s, one in self._tighteners.items()}
            sets = [self._members]
            if improve:  # the search on stretched values sees distances that the first search can hardly tell apart
                sets += self._in_order([one.own_set for s, one in self._tighteners.items() if s != 1])
            slopes = self._pass(sets, bounds)
        if goal.target is None:
            return None
        for count in range(2, goal.max_passes + 1):
            if self.ratio >= goal.target or not all(one.can_go_on for one in self._tighteners.values()):
                break
            before = self.ratio
            with step(f"Certifying again, from a ratio of {before:.5f} (pass {count})"):
                proposed = {s: one.next_pass(slopes[s], self.best.members) for s, one in self._tighteners.items()}
                rivals = [members for _, sets in proposed.values() for members in sets] if improve else []
                slopes = self._pass(self._with(rivals), {s: [bound] for s, (bound, _) in proposed.items()})
            if self.ratio - before < _PROGRESS * (1 - before) and self._tighteners[1.0].has_narrowed:
                break
        else:
            return "target" if self.ratio >= goal.target else "max-passes"
        return "target" if self.ratio >= goal.target else "no-progress"

    @property
    def upper_bound(self) -> float:
        # Rounding can leave a tight bound a hair below the value.
        return function_of(self._sample).rounded_up(max(self._ceilings[1.0], self.best.value))

    @property
    def certified_ratio(self) -> float:
        return self.best.value / self.upper_bound if self.upper_bound else 1.0

    @property
    def distance_bound(self) -> float | None:
        """For a p-median. Where distances are missing, it speaks of the sets that serve at least as much weight."""
        best, family = self.best, self._sample.terms[0].family
        if not self._sample.is_p_median or best.mean_distance is None:
            return None
        if isinstance(family, ReachFirst):
            ceilings = self._ceilings | {1.0: max(self._ceilings[1.0], best.value)}
            found = [family.span / s * (1 - ceiling / best.reached_weight) for s, ceiling in ceilings.items()]
            bound = max(found) - self.blur
        elif self.found.complete:
            bound = best.mean_distance - (self.upper_bound * (1 + self._rounding) - best.value) / best.reached_weight
        else:
            return None
        return min(max(bound, 0.0), best.mean_distance)

    @property
    def blur(self) -> float:
        """The difference in mean distance that rounding can hide, where distances are missing."""
        family = self._sample.terms[0].family
        return self._rounding * family.span if isinstance(family, ReachFirst) else 0.0

    @property
    def _rounding(self) -> float:
        return (16 + math.sqrt(self.found.records) / 4) * sys.float_info.epsilon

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

    def _with(self, rivals: Sequence[list[int]]) -> list[list[int]]:
        """The best set so far, and each rival that is new."""
        sets = {frozenset(self.best.members): self.best.members}
        for ordered in self._in_order(rivals):
            sets.setdefault(frozenset(ordered), ordered)
        return list(sets.values())

    def _in_order(self, sets: Sequence[list[int]]) -> list[list[int]]:
        function, constraints = function_of(self._sample), self._limits.on(self._sample.summary.ground)
        return [in_order(function, constraints, members) for members in sets]

    def _pass(self, sets: list[list[int]], bounds: dict[float, list[Bound]]) -> dict[float, Array]:
        """Gives the exact slopes of each function's first bound."""
        asked = [(stretch, bound) for stretch, own in bounds.items() for bound in own]
        listed = [bound if stretch == 1 else Stretched(bound, stretch) for stretch, bound in asked]
        self.found = measure(self._inputs, self._sample.summary, sets, listed)
        self.best = max(self.found.sets, key=lambda worth: worth.value)
        constraints, firsts = self._limits.on(self.found.ground), dict[float, Array]()
        self._ceilings[1.0] = min(self._ceilings[1.0], self.found.whole)
        for (stretch, _), (constant, slopes) in zip(asked, self.found.linears, strict=True):
            self._ceilings[stretch] = min(self._ceilings[stretch], constant + best_linear(constraints, slopes)[0])
            firsts.setdefault(stretch, slopes)
        return firsts

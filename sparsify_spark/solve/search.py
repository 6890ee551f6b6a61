"""The default search: swaps from greedy's set and from the relaxation, and the bound that comes of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsify_spark.solve.bounds import Bound, OwnThresholds, estimate_of
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.effort import SECOND, Effort
from sparsify_spark.solve.free_thresholds import Descent
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.greedy import best_greedy
from sparsify_spark.solve.local_search import Neighbourhood
from sparsify_spark.solve.relaxation import Relaxed, relax, rounded

# A bound this near the set's value is not worth more steps. On a sample, noise hides more than that anyway.
_TIGHT, _TIGHT_ON_A_SAMPLE = 1e-5, 5e-4
_OTHERS_SHARE = 0.3  # of the work, for an objective whose every swap takes a sweep for each member
_ROUNDING = 4e-15


@dataclass(frozen=True, eq=False)
class Searched:
    members: list[int]
    relaxed: Relaxed | None = None  # for a max-type function, as are the next two
    bound: Bound | None = None
    estimate: float = math.inf  # of the bound


class Best:
    """The best of the sets that are offered to it."""

    def __init__(self, function: SetFunction, members: Sequence[int]) -> None:
        self._function, self.members, self.value = function, list(members), function.value(members)

    def offer(self, members: Sequence[int]) -> None:
        value = self._function.value(members)
        if value > self.value * (1 + _ROUNDING):
            self.members, self.value = list(members), value

    def enough(self, tolerance: float) -> float:
        """A bound that would show the set to be as good as the best."""
        return self.value * (1 + _ROUNDING) + tolerance * self._function.scale(self.value)


def search(
    function: SetFunction,
    constraints: Constraints,
    start: Sequence[int],
    seconds: float = 1.0,
    deadline: float = math.inf,
) -> Searched:
    """Each of its few stages does about `seconds` of work at most."""

    def effort(share: float = 1.0) -> Effort:
        return Effort(share * seconds * SECOND, deadline)

    best, around = Best(function, start), Neighbourhood.of(function, constraints, start)
    if not around.near:
        if 6 * len(start) * function.entries < effort(_OTHERS_SHARE).left:
            best.offer(around.descend(start, effort(_OTHERS_SHARE)))
        return Searched(best.members)
    best.offer(around.descend(start, effort()))
    tolerance, restarts = _TIGHT if function.lossless else _TIGHT_ON_A_SAMPLE, effort()
    relaxed = relax(
        function, constraints, best.members, effort(1 if function.lossless else 2), enough=best.enough(tolerance)
    )
    if relaxed.estimate > best.enough(tolerance):
        best.offer(around.descend(rounded(constraints, relaxed.bound.x), restarts))
    if not function.lossless or relaxed.estimate <= best.enough(tolerance):
        return Searched(best.members, relaxed, relaxed.bound, relaxed.estimate)

    thresholds = np.concatenate([relaxed.bound.of(block) for _, block in function.parts])
    descent = Descent(around.near, constraints, thresholds)
    for review, (slopes, x) in enumerate(descent.steps(effort(), lambda: best.value), start=1):
        if descent.estimate <= best.enough(tolerance):
            break
        if restarts and review % 3 == 0:
            best.offer(around.descend(rounded(constraints, x if review % 2 else slopes), restarts))
    own = OwnThresholds.of(function, descent.thresholds, relaxed.bound)
    estimate = estimate_of(function, constraints, own)
    if estimate < relaxed.estimate:
        return Searched(best.members, relaxed, own, estimate)
    return Searched(best.members, relaxed, relaxed.bound, relaxed.estimate)


def from_greedy(function: SetFunction, constraints: Constraints, seconds: float = 1.0) -> Searched:
    return search(function, constraints, best_greedy(function, constraints), seconds)

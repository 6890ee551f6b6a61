"""One entry to the optimisers, and the share of the optimum that each really promises."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from sparsify_spark.solve.bounds import Bound
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.effort import SECOND, Effort
from sparsify_spark.solve.exact import check_size, exact
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.greedy import STOCHASTIC_LOSS, Picker, best_greedy, in_order, lazy, naive, stochastic
from sparsify_spark.solve.linear import best_linear, most_elements
from sparsify_spark.solve.local_search import Neighbourhood
from sparsify_spark.solve.search import Best, Searched, search

_WANDERING = 5 * SECOND


@dataclass(frozen=True)
class Solution:
    members: list[int]
    ratio: float | None = None  # F′(members) is at least this share of the optimum of F′, if anything is promised
    in_expectation: bool = False
    gap: float | None = None  # from `exact`: 1 − ratio
    searched: Searched | None = None  # what the default search found under the same constraints
    # Where distances are missing:
    rivals: tuple[list[int], ...] = ()  # sets that may serve the full data better
    penalised: tuple[float, Solution] | None = None  # a mild penalty for a missed record, and the solution under it
    # For a set that reaches a share:
    size_factor: float | None = None  # it is at most this many times as large as the smallest
    least_cost: float | None = None  # no such set costs less
    bounds: tuple[Bound, ...] = ()  # which show that


@dataclass(frozen=True)
class Solver:
    function: SetFunction
    optimizer: str = "lazy"
    seed: int = 0
    deadline: float = math.inf

    @classmethod
    def timed(cls, function: SetFunction, optimizer: str, seed: int, seconds: float | None) -> Solver:
        return cls(function, optimizer, seed, math.inf if seconds is None else time.monotonic() + seconds)

    def maximize(self, constraints: Constraints) -> Solution:
        function = self.function
        if self.optimizer == "exact" and math.isinf(self.deadline):
            check_size(function, constraints)
        members = best_greedy(function, constraints, self._picker(constraints))
        ratio = _greedy_ratio(constraints) if function.monotone else None
        if self.optimizer == "stochastic":
            holds = ratio is not None and constraints.only_counts
            return Solution(members, 1 - 1 / math.e - STOCHASTIC_LOSS if holds else None, in_expectation=True)
        if self.optimizer in ("lazy", "naive"):
            return Solution(members, ratio)

        searched = search(function, constraints, members, deadline=self.deadline)
        best, gap = Best(function, searched.members), None
        if self.optimizer != "swaps" and searched.estimate > best.enough(0.0):
            around = Neighbourhood.of(function, constraints, best.members)
            best.offer(around.wander(best.members, Effort(_WANDERING, self.deadline), self.seed))
        members = best.members
        if self.optimizer == "exact":
            members, bound = exact(function, constraints, members, self.deadline, searched.bound)
            value = function.value(members)
            ratio = 1.0 if value >= bound else max(value / bound, ratio or 0.0)
            gap = 1 - ratio
        return Solution(in_order(function, constraints, members), ratio, gap=gap, searched=searched)

    def _picker(self, constraints: Constraints) -> Picker:
        if self.optimizer == "stochastic":
            picks = most_elements(constraints) - len(constraints.required)
            return stochastic(self.function.n, picks, np.random.default_rng(self.seed))
        return naive if self.optimizer == "naive" else lazy


def _greedy_ratio(constraints: Constraints) -> float | None:
    systems = len(constraints.matroids) + (constraints.groups.matroids if constraints.groups else 0)
    knapsack = constraints.knapsack
    if knapsack and best_linear(replace(constraints, knapsack=None), knapsack.costs)[0] > knapsack.capacity:
        size_matters = constraints.k is not None and constraints.k < most_elements(replace(constraints, k=None))
        return None if systems or size_matters else (1 - 1 / math.e) / 2
    return 1 / (systems + 1) if systems else 1 - 1 / math.e

"""One entry to the optimisers, and the share of the optimum that each really promises."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from sparsify_spark.errors import InputError
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.exact import check_size, exact
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.greedy import STOCHASTIC_LOSS, Picker, greedy, lazy, naive, stochastic
from sparsify_spark.solve.linear import best_linear, most_elements
from sparsify_spark.solve.local_search import local_search, polish


@dataclass(frozen=True)
class Solution:
    members: list[int]
    ratio: float | None  # F′(members) is at least this share of the optimum of F′; None where nothing is promised
    in_expectation: bool = False
    gap: float | None = None  # from `exact`: 1 − ratio
    size_factor: float | None = None  # from `fewest`: at most this many times the fewest possible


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
        members = greedy(function, constraints, self._picker(constraints))
        if constraints.knapsack:
            # By gain per cost. The run above starts with the best single element, which is this one's safeguard.
            costs = constraints.knapsack.costs
            prices = np.maximum(costs, 1e-12 * costs[costs > 0].min(initial=1.0))
            thrifty = greedy(function, constraints, self._picker(constraints), prices=prices)
            members = max(members, thrifty, key=function.value)
        ratio = _greedy_ratio(constraints) if function.monotone else None
        if self.optimizer == "stochastic":
            holds = ratio is not None and constraints.only_counts
            return Solution(members, 1 - 1 / math.e - STOCHASTIC_LOSS if holds else None, in_expectation=True)
        if self.optimizer in ("lazy", "naive"):
            return Solution(members, ratio)
        if self.optimizer == "swaps":
            return Solution(self._in_order(polish(function, constraints, members), constraints), ratio)

        members = local_search(function, constraints, members, self.seed, self.deadline)
        if self.optimizer == "local-search":
            return Solution(self._in_order(members, constraints), ratio)
        members, bound = exact(function, constraints, members, self.deadline)
        value = function.value(members)
        ratio = 1.0 if value >= bound * (1 - 1e-9) else max(value / bound, ratio or 0.0)
        return Solution(self._in_order(members, constraints), ratio, gap=1 - ratio)

    def fewest(self, constraints: Constraints, share: float) -> Solution:
        """The fewest elements that are worth this share of F′(E)."""
        function = self.function
        if not function.monotone:
            raise InputError("--share needs a monotone objective. Give -k instead.")
        whole = function.value(range(function.n))
        if not whole:
            raise InputError("The sparsifier kept no record, so it has no shares. Build a larger one.")
        target = share * whole * (1 - 1e-12)
        members = greedy(function, constraints, lazy, target=target)
        factor = None
        if function.value(members) < target:
            members = self.maximize(constraints).members
            if (reached := function.value(members)) < target:
                raise InputError(
                    f"--share {share:g} clashes with {_limits(constraints)}: the best set found within them has "
                    f"{reached / whole:.2%} of the whole. Lower --share, or loosen them."
                )
        elif len(members) == len(constraints.required):
            factor = 1.0
        elif constraints.only_counts:  # Wolsey's bound, from what was missing before the last pick
            factor = 1 + math.log(target / (target - function.value(members[:-1])))

        while self.optimizer in ("local-search", "exact") and len(members) > len(constraints.required):
            smaller = self.maximize(replace(constraints, k=len(members) - 1))
            if function.value(smaller.members) < target:
                factor = 1.0 if smaller.gap == 0 else factor
                break
            members = smaller.members
        return Solution(members, None, size_factor=factor)

    def _picker(self, constraints: Constraints) -> Picker:
        if self.optimizer == "stochastic":
            picks = most_elements(constraints) - len(constraints.required)
            return stochastic(self.function.n, picks, np.random.default_rng(self.seed))
        return naive if self.optimizer == "naive" else lazy

    def _in_order(self, members: list[int], constraints: Constraints) -> list[int]:
        """The same set in the order that greedy would pick it, without members that add nothing."""
        others = tuple(set(range(self.function.n)) - set(members))
        return greedy(self.function, Constraints(self.function.n, None, constraints.required, others))


def _greedy_ratio(constraints: Constraints) -> float | None:
    systems = len(constraints.matroids) + (constraints.groups.matroids if constraints.groups else 0)
    knapsack = constraints.knapsack
    if knapsack and best_linear(replace(constraints, knapsack=None), knapsack.costs)[0] > knapsack.capacity:
        size_matters = constraints.k is not None and constraints.k < most_elements(replace(constraints, k=None))
        return None if systems or size_matters else (1 - 1 / math.e) / 2
    return 1 / (systems + 1) if systems else 1 - 1 / math.e


def _limits(constraints: Constraints) -> str:
    given = {"-k": constraints.k, "--exclude": constraints.excluded, "--groups": constraints.groups}
    names = [name for name, limit in (given | {"--budget": constraints.knapsack}).items() if limit]
    return " and ".join(names + [matroid.name for matroid in constraints.matroids])

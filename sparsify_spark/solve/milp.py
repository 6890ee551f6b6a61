"""The best or the cheapest set for a max-type objective, as a mixed-integer programme for HiGHS."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.objectives.block import SparseBlock
from sparsify_spark.objectives.equal import merge_equal
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.linear import inequalities

_SCALE = 1e6  # the value of a good set in the programme, so that HiGHS's absolute tolerances are small beside it
_TOLERANCE = 1e-9


def most_valuable(
    function: SetFunction, constraints: Constraints, known: Sequence[int], deadline: float
) -> tuple[list[int] | None, float, float]:
    """The best set found, if any, a bound on the optimum, and what it may be off by. `known` is a good feasible set."""
    programme, unit = _Programme(function, constraints), (function.value(known) or 1.0) / _SCALE
    members, least = programme.solve(np.concatenate([np.zeros(function.n), -programme.profits / unit]), deadline)
    return members, -least * unit, programme.tolerance * _SCALE * unit


def cheapest(
    function: SetFunction, constraints: Constraints, costs: Array, target: float, known: Sequence[int], deadline: float
) -> tuple[list[int] | None, float, float]:
    """The same for the least cost of a set that is worth the target."""
    programme, unit = _Programme(function, constraints, target), (costs[list(known)].sum() or 1.0) / _SCALE
    members, least = programme.solve(
        np.pad(np.minimum(costs / unit, 2 * _SCALE), (0, len(programme.profits))), deadline
    )
    return members, least * unit, programme.tolerance * _SCALE * unit


class _Programme:
    def __init__(self, function: SetFunction, constraints: Constraints, target: float = 0.0) -> None:
        self._function, self._constraints, self._target = function, constraints, target
        required = indicator(constraints.required, function.n)
        allowed = constraints.open_to(constraints.required) | required
        block = SparseBlock.stacked([block.only(allowed).sparse() for _, block in function.parts])
        self.profits, service, limits = _service(merge_equal(block).sparse())
        extra = (0, len(self.profits))
        self._box = Bounds(np.pad(required, extra), np.pad(allowed, extra, constant_values=True))
        self._rules = [LinearConstraint(service, ub=limits)]
        self._add(*inequalities(constraints))
        if target:
            worth = np.concatenate([np.zeros(function.n), self.profits * _SCALE / target])
            self._rules.append(LinearConstraint(sparse.csr_matrix(worth), lb=_SCALE * (1 - _TOLERANCE)))
        self.tolerance = max(_TOLERANCE, 1e-13 * len(self.profits))  # HiGHS may neglect 1e-7 on each variable

    def solve(self, losses: Array, deadline: float) -> tuple[list[int] | None, float]:
        """The set with the least loss, if one is found, and a bound on that loss."""
        n, constraints = self._function.n, self._constraints
        while (seconds := deadline - time.monotonic()) > 0:
            options = {"mip_rel_gap": 0.0, **({"time_limit": seconds} if math.isfinite(seconds) else {})}
            is_x = np.arange(len(losses)) < n
            solved = milp(losses, integrality=is_x, bounds=self._box, constraints=self._rules, options=options)
            if solved.x is None:
                break
            members = np.flatnonzero(solved.x[:n] > 0.5).tolist()
            # A matroid has no rows here, and a budget or a target can be missed within the tolerance. Then retry.
            if constraints.clashes(members):
                self._forbid(_least_infeasible(constraints, members))
            elif self._function.value(members) < self._target:
                self._add(-(~indicator(members, n)).astype(float), -1.0)
            else:
                return members, solved.mip_dual_bound if solved.mip_dual_bound is not None else solved.fun
        return None, -math.inf

    def _forbid(self, culprits: list[int]) -> None:
        """If they break the budget, so do as many of them and of the dearer elements."""
        among, knapsack = indicator(culprits, self._function.n), self._constraints.knapsack
        if knapsack and knapsack.spent(culprits) > knapsack.capacity:
            among |= knapsack.costs >= knapsack.costs[culprits].max()
        self._add(among.astype(float), len(culprits) - 1)

    def _add(self, rows: Any, limits: Array | float) -> None:
        rows = sparse.csr_matrix(rows)
        wide = sparse.hstack([rows, sparse.csr_matrix((rows.shape[0], len(self.profits)))], format="csr")
        self._rules.append(LinearConstraint(wide, ub=limits))


def _service(block: SparseBlock) -> tuple[Array, Any, Array]:
    """Variables y beside the n choices x: their profits, and A·(x, y) ≤ b.

    A record has a y for each distinct value that it holds. Each y is at most the sum of x over the elements with that
    value, and a record's y add up to at most 1. For coverage that is one y and one row a record.
    """
    order = np.lexsort((block.values, block.records))
    records, values = block.records[order], block.values[order]
    starts = (np.diff(records, prepend=-1) != 0) | (np.diff(values, prepend=-1.0) != 0)
    level, owners = np.cumsum(starts) - 1, records[starts]
    count = len(owners)
    offers = sparse.csr_matrix((np.ones(len(level)), (level, block.elements[order])), shape=(count, block.n))
    once = sparse.csr_matrix((np.ones(count), (owners, np.arange(count))), shape=(len(block), count))
    once = once[np.diff(once.indptr) > 1]
    matrix = sparse.bmat([[-offers, sparse.identity(count)], [None, once]], format="csr")
    return values[starts] * block.weights[owners], matrix, np.repeat([0.0, 1.0], [count, once.shape[0]])


def _least_infeasible(constraints: Constraints, members: list[int]) -> list[int]:
    for member in list(members):
        if constraints.clashes(fewer := [other for other in members if other != member]):
            members = fewer
    return members

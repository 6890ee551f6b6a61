"""The best set for a max-type objective, as a mixed-integer programme for HiGHS."""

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


def solve_milp(
    function: SetFunction, constraints: Constraints, known: Sequence[int], deadline: float
) -> tuple[list[int] | None, float]:
    """The best set found, if any, and a bound on the optimum. `known` is a good feasible set."""
    n, required = function.n, indicator(constraints.required, function.n)
    allowed = constraints.open_to(constraints.required) | required
    block = merge_equal(SparseBlock.stacked([block.only(allowed).sparse() for _, block in function.parts])).sparse()
    profits, service, limits = _service(block)
    unit = (function.value(known) or 1.0) / _SCALE
    rows, bounds = inequalities(constraints)
    is_x = np.arange(n + len(profits)) < n
    box = Bounds(np.pad(required, (0, len(profits))), np.pad(allowed, (0, len(profits)), constant_values=True))

    while (seconds := deadline - time.monotonic()) > 0:
        wide = sparse.hstack([rows, sparse.csr_matrix((rows.shape[0], len(profits)))])
        solved = milp(
            np.concatenate([np.zeros(n), -profits / unit]),
            integrality=is_x,
            bounds=box,
            constraints=[LinearConstraint(service, ub=limits), LinearConstraint(wide, ub=bounds)],
            options={"mip_rel_gap": 0.0, **({"time_limit": seconds} if math.isfinite(seconds) else {})},
        )
        if solved.x is None:
            break
        members = np.flatnonzero(solved.x[:n] > 0.5).tolist()
        if not constraints.clashes(members):
            return members, function.value(members) if solved.success else -solved.mip_dual_bound * unit
        # A matroid has no rows here, and a budget can be broken within the tolerance. Forbid the culprits and retry.
        culprits = _least_infeasible(constraints, members)
        rows = sparse.vstack([rows, sparse.csr_matrix(indicator(culprits, n).astype(float))])
        bounds = np.append(bounds, len(culprits) - 1)
    return None, math.inf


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

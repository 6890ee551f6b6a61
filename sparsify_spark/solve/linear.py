"""The constraints as linear inequalities, and the most that a linear function reaches under them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.sparsifier.listing import members_of


def inequalities(constraints: Constraints) -> tuple[Any, Array]:
    """A·x ≤ b for the size, the groups and the budget. A is sparse."""
    from scipy import sparse

    n = constraints.n
    rows, limits = [sparse.csr_matrix(np.ones((1, n)))], [n if constraints.k is None else constraints.k]
    if groups := constraints.groups:
        entries = (np.ones(len(groups.group)), (groups.group, groups.element))
        rows.append(sparse.csr_matrix(entries, shape=(len(groups.limits), n)))
        limits += groups.limits.tolist()
    if (knapsack := constraints.knapsack) and knapsack.capacity:  # scaled, so that any size of budget solves alike
        rows.append(sparse.csr_matrix(np.minimum(knapsack.costs / knapsack.capacity, 2.0)))
        limits.append(1)
    return sparse.vstack(rows, format="csr"), np.array(limits, dtype=float)


def best_linear(constraints: Constraints, slopes: Array) -> tuple[float, Array]:
    """A number that no feasible set's sum of slopes exceeds, and a fractional set that about reaches it.

    Greedy is exact on one matroid, and the rest is a linear programme. Leaving constraints out keeps each a bound.
    """
    required = indicator(constraints.required, constraints.n)
    free = constraints.open_to(constraints.required) & (slopes > 0)
    order = np.flatnonzero(free)[np.argsort(-slopes[free], kind="stable")]
    bare = replace(constraints, groups=None, knapsack=None, matroids=())
    found = [_greedy(replace(bare, matroids=(matroid,)), order, slopes) for matroid in constraints.matroids]
    if (constraints.groups or constraints.knapsack) and len(order):
        found.append(_relaxed(constraints, required, order, slopes))
    return min(found or [_greedy(bare, order, slopes)], key=lambda bound: bound[0])


def most_elements(constraints: Constraints) -> int:
    """No feasible set is larger."""
    return math.floor(best_linear(constraints, np.ones(constraints.n))[0] + 1e-7)


def feasible_sets(constraints: Constraints) -> Array:
    """For each of the 2^n bit masks, whether it is a subset of a feasible set."""
    feasible, sets = np.zeros(2**constraints.n, dtype=bool), np.zeros(1, dtype=np.int64)
    matrix, limits = inequalities(constraints)
    allowed = np.flatnonzero(constraints.open_to([])).tolist()
    while len(sets):
        feasible[sets] = True
        sets = np.concatenate([sets[:0], *(sets[sets < 1 << element] | 1 << element for element in allowed)])
        sets = sets[(matrix @ members_of(sets, constraints.n) <= limits[:, None] + 1e-9).all(axis=0)]
        for matroid in constraints.matroids:
            masks = members_of(sets, constraints.n).T
            sets = sets[np.array([matroid.independent(np.flatnonzero(mask).tolist()) for mask in masks], dtype=bool)]
    return feasible


def _greedy(constraints: Constraints, order: Array, slopes: Array) -> tuple[float, Array]:
    members = list(constraints.required)
    most = constraints.n if constraints.k is None else constraints.k
    for element in order.tolist():
        if len(members) >= most:
            break
        if constraints.admits(members, element):
            members.append(element)
    return float(slopes[members].sum()), indicator(members, constraints.n).astype(float)


def _relaxed(constraints: Constraints, required: Array, free: Array, slopes: Array) -> tuple[float, Array]:
    """The bound is worked out from the dual prices, so it holds whatever the solver's tolerances are."""
    from scipy.optimize import linprog

    matrix, limits = inequalities(constraints)
    x, scale = required.astype(float), slopes[free].max()
    room, matrix = np.maximum(limits - matrix @ x, 0.0), matrix[:, free]
    solved = linprog(-slopes[free] / scale, A_ub=matrix, b_ub=room, bounds=(0, 1))
    prices = np.maximum(-solved.ineqlin.marginals, 0.0) * scale if solved.success else np.zeros(len(room))
    bound = slopes @ x + prices @ room + np.maximum(slopes[free] - matrix.T @ prices, 0.0).sum()
    x[free] = solved.x if solved.success else 1.0
    return float(bound), x

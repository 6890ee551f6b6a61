"""The constraints as linear inequalities, and the most that a linear function reaches under them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.solve.constraints import Constraints, Room
from sparsify_spark.solve.matroids import Matroid
from sparsify_spark.sparsifier.listing import members_of

_MOST_PRICES = 60


def inequalities(constraints: Constraints) -> tuple[Any, Array]:
    """A·x ≤ b for the size, the groups and the budget. A is sparse."""
    from scipy import sparse

    n = constraints.n
    rows, limits = [sparse.csr_matrix(np.ones((1, n)))], [n if constraints.k is None else constraints.k]
    if groups := constraints.groups:
        entries = (np.ones(len(groups.group)), (groups.group, groups.element))
        rows.append(sparse.csr_matrix(entries, shape=(len(groups.limits), n)))
        limits += groups.limits.tolist()
    if (
        knapsack := constraints.knapsack
    ) and 0 < knapsack.capacity < math.inf:  # scaled, so that any size of budget solves alike
        rows.append(sparse.csr_matrix(np.minimum(knapsack.costs / knapsack.capacity, 2.0)))
        limits.append(1)
    return sparse.vstack(rows, format="csr"), np.array(limits, dtype=float)


def best_linear(constraints: Constraints, slopes: Array) -> tuple[float, Array]:
    """A number that no feasible set's sum of slopes exceeds, and a fractional set that about reaches it.

    Greedy is exact on one matroid, a budget gets a price, and overlapping groups take a linear programme. Leaving
    constraints out keeps each of these a bound.
    """
    required, groups = indicator(constraints.required, constraints.n), constraints.groups
    free = np.flatnonzero(constraints.open_to(constraints.required) & (slopes > 0))
    found = [_on_matroid(constraints, matroid, free, slopes) for matroid in constraints.matroids]
    if groups and groups.matroids > 1 and len(free):
        found.append(_relaxed(constraints, required, free, slopes))
    else:
        found.append(_priced(constraints, required, free, slopes))
    return min(found, key=lambda bound: bound[0])


def most_elements(constraints: Constraints) -> int:
    """No feasible set is larger."""
    most = math.floor(best_linear(constraints, np.ones(constraints.n))[0] + 1e-7)
    if knapsack := constraints.knapsack:
        cheapest = np.sort(knapsack.costs[constraints.open_to(constraints.required)])
        spent = knapsack.spent(constraints.required) + np.cumsum(cheapest)
        most = min(most, len(constraints.required) + int((spent <= knapsack.capacity * (1 + 1e-11)).sum()))
    return most


def least_cost(constraints: Constraints, costs: Array, slopes: Array, needed: float) -> float:
    """No feasible set whose slopes add up to `needed` costs less. It is infinite if there is no such set."""
    required = list(constraints.required)
    free = np.flatnonzero(constraints.open_to(required) & (slopes > 0))
    order = free[np.argsort(costs[free] / slopes[free], kind="stable")]
    reached = slopes[required].sum() + np.concatenate([[0.0], np.cumsum(slopes[order])])
    spent = costs[required].sum() + np.concatenate([[0.0], np.cumsum(costs[order])])
    last = int(np.searchsorted(reached, needed))
    if last in (0, len(reached)):
        return math.inf if last else float(spent[0])
    return float(spent[last - 1] + (needed - reached[last - 1]) * costs[order[last - 1]] / slopes[order[last - 1]])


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


def _on_matroid(constraints: Constraints, matroid: Matroid, free: Array, slopes: Array) -> tuple[float, Array]:
    room = Room(Constraints(constraints.n, constraints.k, matroids=(matroid,)), constraints.required)
    for element in free[np.argsort(-slopes[free], kind="stable")].tolist():
        if room.full:
            break
        if room.fits(element):
            room.add(element)
    return float(slopes[room.members].sum()), indicator(room.members, constraints.n).astype(float)


def _largest(constraints: Constraints, required: Array, free: Array, scores: Array) -> Array:
    """The free elements with the largest sum of scores that the size and the laminar groups allow."""
    most = constraints.n if constraints.k is None else max(constraints.k - len(constraints.required), 0)
    free, scores = free[scores > 0], scores[scores > 0]
    if not (groups := constraints.groups):
        return free if len(free) <= most else free[np.argpartition(-scores, most)[:most]]
    order = free[np.argsort(-scores, kind="stable")]
    room = np.append(groups.limits - groups.counts(required), np.inf)  # the last is for the elements in no group
    for level in groups.levels(constraints.n):
        by_group = np.argsort(level[order], kind="stable")
        own = level[order[by_group]]
        order = order[np.sort(by_group[np.arange(len(own)) - np.searchsorted(own, own) < room[own]])]
    return order[:most]


def _priced(constraints: Constraints, required: Array, free: Array, slopes: Array) -> tuple[float, Array]:
    """Any price on the budget gives a bound. The best lies where a set over the budget and one within it tie."""
    base, x = slopes[required].sum(), required.astype(float)
    over, knapsack = _largest(constraints, required, free, slopes[free]), constraints.knapsack
    bound = slopes[over].sum()
    room = max(knapsack.capacity - knapsack.spent(constraints.required), 0.0) if knapsack else math.inf
    if not knapsack or knapsack.costs[over].sum() <= room:
        x[over] = 1.0
        return float(base + bound), x
    costs, within = knapsack.costs, over[:0]
    for _ in range(_MOST_PRICES):
        price = max((slopes[over].sum() - slopes[within].sum()) / (costs[over].sum() - costs[within].sum()), 0.0)
        best = _largest(constraints, required, free, slopes[free] - price * costs[free])
        surplus = (slopes[best] - price * costs[best]).sum()
        bound = min(bound, surplus + price * room)
        if surplus <= (slopes[within] - price * costs[within]).sum() + 1e-12 * bound:
            break
        over, within = (best, within) if costs[best].sum() > room else (over, best)
    share = (room - costs[within].sum()) / (costs[over].sum() - costs[within].sum())
    x[over] += share
    x[within] += 1 - share
    return float(base + bound), x


def _relaxed(constraints: Constraints, required: Array, free: Array, slopes: Array) -> tuple[float, Array]:
    """The bound is worked out from the dual prices, so it holds whatever the solver's tolerances are."""
    from scipy.optimize import linprog

    matrix, limits = inequalities(constraints)
    x, scale = required.astype(float), slopes[free].max()
    room, matrix = np.maximum(limits - matrix @ x, 0.0), matrix[:, free]
    method = "highs-ipm" if len(free) > 5000 else "highs-ds"  # the simplex and the presolve stall on very wide ones
    solved = linprog(
        -slopes[free] / scale, A_ub=matrix, b_ub=room, bounds=(0, 1), method=method, options={"presolve": False}
    )
    prices = np.maximum(-solved.ineqlin.marginals, 0.0) * scale if solved.success else np.zeros(len(room))
    bound = slopes @ x + prices @ room + np.maximum(slopes[free] - matrix.T @ prices, 0.0).sum()
    x[free] = solved.x if solved.success else 1.0
    return float(bound), x

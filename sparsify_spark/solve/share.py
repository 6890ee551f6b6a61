"""Reaching a share of F′(E): with the fewest elements, or at the least cost."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.errors import InputError
from sparsify_spark.solve.bounds import Bound, Marginal, linear_on
from sparsify_spark.solve.constraints import Constraints, Knapsack, Room
from sparsify_spark.solve.effort import CALL, SECOND, Effort
from sparsify_spark.solve.exact import needs_highs
from sparsify_spark.solve.function import ROUNDING, SetFunction
from sparsify_spark.solve.greedy import greedy, in_order, prices_of
from sparsify_spark.solve.linear import least_cost
from sparsify_spark.solve.maximize import Solution, Solver
from sparsify_spark.solve.search import from_greedy

REACHED = 1 - 1e-12  # of the target, for rounding
_BUDGETS = 4  # that are tried on the way to a lower bound
_RESTARTS = 4 * SECOND  # the work of their greedy runs
_ROUND_PER_PICK = 15 * CALL
_PREFIXES = 8


def reach_share(solver: Solver, constraints: Constraints, share: float, whole: float | None = None) -> Solution:
    """`whole` is F(E), if the function lacks some of the elements."""
    function = solver.function
    if not function.monotone:
        raise InputError("--share needs a monotone objective. Give -k instead.")
    if not function.whole:
        raise InputError("The sparsifier kept no record, so it has no shares. Build a larger one.")
    whole = whole or function.whole
    target, knapsack = share * whole * REACHED, constraints.knapsack
    if target > function.whole:
        raise InputError(
            f"--share {share:g} needs rare elements that were dropped: the {function.n:,} largest have about "
            f"{function.whole / whole:.1%} of the whole. Lower --share, or give -k."
        )
    members = greedy(function, constraints, prices=prices_of(knapsack.costs) if knapsack else None, target=target)
    by_greedy = function.value(members) >= target
    if not by_greedy:
        members = solver.maximize(constraints).members
        if (reached := function.value(members)) < target:
            raise InputError(
                f"--share {share:g} clashes with {_limits(constraints)}: the best set found within them has "
                f"{reached / whole:.2%} of the whole. Lower --share, or loosen them."
            )
    if knapsack:
        return _cheapest(solver, constraints, knapsack, target, members)
    return _fewest(solver, constraints, target, members, by_greedy)


def _fewest(solver: Solver, constraints: Constraints, target: float, members: list[int], by_greedy: bool) -> Solution:
    function, factor = solver.function, None
    if len(members) == len(constraints.required):
        factor = 1.0
    elif by_greedy and constraints.only_counts:  # Wolsey's bound, from what was missing before the last pick
        factor = 1 + math.log(target / (target - function.value(members[:-1])))
    while solver.optimizer in ("local-search", "exact") and len(members) > len(constraints.required):
        smaller = solver.maximize(replace(constraints, k=len(members) - 1))
        if function.value(smaller.members) < target:
            factor = 1.0 if _falls_short(function, smaller, target) else factor
            break
        members = smaller.members
    return Solution(members, size_factor=factor)


def _cheapest(
    solver: Solver, constraints: Constraints, knapsack: Knapsack, target: float, members: list[int]
) -> Solution:
    """The best set within a budget gives a start, and its bound a lower bound, which is the next budget to try."""
    function, costs = solver.function, knapsack.costs

    def within(budget: float) -> Constraints:
        return replace(constraints, knapsack=Knapsack(costs, max(budget, knapsack.spent(constraints.required))))

    sizes = np.unique(np.linspace(0, max(len(members) - 1, 0), _PREFIXES).astype(int))
    bounds: list[Bound] = [Marginal(indicator(members[:size], function.n)) for size in sizes]
    floors, covers = [cost_floor(constraints, linear_on(function, bound), target) for bound in bounds], [members]
    improving = solver.optimizer not in ("lazy", "naive", "stochastic")
    rounds = min(_BUDGETS, int(_RESTARTS / (_ROUND_PER_PICK * (len(members) + 1)))) if function.max_type else 0
    budget = max(*floors, 0.7 * knapsack.spent(members))
    for _ in range(rounds):
        if max(floors) >= min(map(knapsack.spent, covers)) * REACHED:
            break
        searched = from_greedy(function, within(budget), seconds=0.2)
        assert searched.bound
        bounds.append(searched.bound)
        floors.append(cost_floor(constraints, linear_on(function, searched.bound), target))
        if improving:
            cover = greedy(function, constraints, start=searched.members, prices=prices_of(costs), target=target)
            covers.append(cover)
        budget = max(floors) if budget != max(floors) else 0.9 * budget
    if improving:
        covers = [_trimmed(function, constraints, costs, target, cover) for cover in covers]
        members = min((cover for cover in covers if function.value(cover) >= target), key=knapsack.spent)
    floor = max(floors)

    if solver.optimizer == "exact" and needs_highs(function, within(knapsack.spent(members))):
        from sparsify_spark.solve.milp import cheapest

        found, proved, slack = cheapest(function, constraints, costs, target, members, solver.deadline)
        members, floor = min(members, found or members, key=knapsack.spent), max(floor, proved - slack)
    elif solver.optimizer in ("local-search", "exact"):
        while knapsack.spent(members) * REACHED > max(floor, knapsack.spent(constraints.required)):
            cheaper = solver.maximize(within(knapsack.spent(members) * REACHED))
            if function.value(cheaper.members) < target:
                floor = knapsack.spent(members) if _falls_short(function, cheaper, target) else floor
                break
            members = _trimmed(function, constraints, costs, target, cheaper.members)
    best = tuple(bounds[at] for at in np.argsort(floors)[-2:])
    floor = min(at_whole_costs(floor, costs), knapsack.spent(members))
    return Solution(in_order(function, constraints, members), least_cost=floor, bounds=best)


def cost_floor(constraints: Constraints, linear: tuple[float, Array], target: float) -> float:
    """A set that reaches the target has slopes that add up to the rest of it, and those cannot be had for less."""
    assert constraints.knapsack
    constant, slopes = linear
    return least_cost(constraints, constraints.knapsack.costs, slopes, target * (1 - ROUNDING) - constant)


def at_whole_costs(floor: float, costs: Array) -> float:
    """Where all costs are whole, so is the least."""
    return max(floor, float(np.ceil(floor * REACHED))) if (costs == np.floor(costs)).all() else floor


def _trimmed(
    function: SetFunction, constraints: Constraints, costs: Array, target: float, members: list[int]
) -> list[int]:
    """End with the cheapest element that reaches the target, and drop needless members, the dearest first."""
    if len(members) > len(constraints.required) and function.value(members) >= target:
        rest = members[:-1]
        ends = np.flatnonzero(
            constraints.open_to(rest) & (function.value(rest) + function.start(rest).gains() >= target)
        )
        room = Room(constraints, rest)
        last = next(
            (end for end in ends[np.argsort(costs[ends], kind="stable")].tolist() if room.fits(end)), members[-1]
        )
        if members[-1] not in constraints.required and function.value([*rest, last]) >= target:
            members = [*rest, last]
    effort = Effort(SECOND / 2)
    for member in sorted(set(members) - set(constraints.required), key=lambda member: (-costs[member], member)):
        if not effort:
            break
        effort.spend(function.entries + 20 * len(members))
        if function.value(fewer := [other for other in members if other != member]) >= target:
            members = fewer
    return members


def _falls_short(function: SetFunction, best: Solution, target: float) -> bool:
    """Whether it is proved that no set under the same constraints reaches the target."""
    return best.gap is not None and function.value(best.members) < target * (1 - best.gap)


def _limits(constraints: Constraints) -> str:
    budget = constraints.knapsack and math.isfinite(constraints.knapsack.budget)
    given = {"-k": constraints.k, "--exclude": constraints.excluded, "--groups": constraints.groups, "--budget": budget}
    return " and ".join([name for name, limit in given.items() if limit] + [one.name for one in constraints.matroids])

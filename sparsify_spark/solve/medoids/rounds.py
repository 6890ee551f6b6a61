"""Column generation: the swap search runs on a core of the sites, and a sweep prices the others against its bound."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.objectives.block import DenseBlock
from sparsify_spark.objectives.max_type import FacilityLocation
from sparsify_spark.solve.bounds import Thresholds, linear_on
from sparsify_spark.solve.constraints import Constraints, Room
from sparsify_spark.solve.effort import SECOND, Effort
from sparsify_spark.solve.free_thresholds import Descent
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.greedy import best_greedy, in_order
from sparsify_spark.solve.linear import best_linear, most_elements
from sparsify_spark.solve.local_search import Neighbourhood
from sparsify_spark.solve.medoids.problem import Problem, nearest
from sparsify_spark.solve.medoids.tables import DEPTH, Horizon
from sparsify_spark.solve.near import Near, ranked_value
from sparsify_spark.solve.relaxation import relax, rounded
from sparsify_spark.solve.search import Best

_ENTRIES = 1_000_000  # of the core's table
_LEAST_CORE = 6  # sites for each member
_RISE = 0.1  # of its cap
_ROUNDING = 1e-12
_TIGHT = 0.995  # a bound so near the cost is worth no further round


def floor_of(constraints: Constraints, constant: float, slopes: Array) -> float:
    """No feasible set has a lower total distance."""
    return max(constant * (1 - _ROUNDING) - best_linear(constraints, slopes)[0] * (1 + _ROUNDING), 0.0)


class Rounds:
    """`members` is the best set so far, `cost` its total distance, and `floor` a bound on any feasible set's."""

    def __init__(self, problem: Problem, constraints: Constraints, seed: int, start: Sequence[int] = ()) -> None:
        """Some element must be feasible."""
        self.problem, self.constraints = problem, _without_twins(problem, constraints)
        self._allowed, self._rng = self.constraints.open_to(constraints.required), np.random.default_rng(seed)
        k = most_elements(self.constraints)
        self._room = max(_LEAST_CORE * k, _ENTRIES * max(k, DEPTH) // DEPTH // len(problem.points))
        self.members, self.cost, self.floor = list[int](), math.inf, 0.0
        self.bound = Thresholds(np.zeros(problem.n))
        self.x = np.zeros(problem.n)  # a fractional set that is about as good as the bound
        self.horizon: Horizon
        self._levels: Any = None

        room, others = (
            Room(self.constraints, constraints.required),
            self._rng.permutation(np.flatnonzero(self._allowed)),
        )
        seeds = (
            [] if start and len(others) <= self._room else problem.seeds(2 * k, self._allowed, room.members, self._rng)
        )
        for site in [*start, *seeds] if start or seeds else others.tolist():
            if self._allowed[site] and site not in room.members and room.fits(site):
                room.add(site)
        self.offer(room.members)
        self._core = indicator([*self.members, *seeds, *others[: max(self._room - len(seeds), 0)]], problem.n)
        self._seeded = not start

    @property
    def priced(self) -> bool:
        """Whether the core has every site that could be picked."""
        return bool(self._core[self._allowed].all())

    def offer(self, members: Sequence[int]) -> None:
        if members and set(members) != set(self.members) and (cost := self.problem.cost(members)) < self.cost:
            self.members, self.cost = list(members), cost

    def descend(self, seconds: float) -> None:
        """Swaps alone, with no bound."""
        if self.cost:
            function, _, within = self._on_core()
            start = Best(function, self.members)
            if self._seeded:
                start.offer(best_greedy(function, within))
            around, self._seeded = Neighbourhood.of(function, within, self.members), False
            self.offer(around.descend(start.members, Effort(seconds * SECOND)))
            if not self.priced:
                self._centre()

    def run(self, count: int, seconds: float, enough: float = _TIGHT) -> None:
        """Each round raises the bound on the core, swaps from the sets that it suggests, and renews the core."""
        for _ in range(count):
            if self.floor >= enough * self.cost:
                break
            before, was_priced = (self.cost, self.floor), self.priced
            slopes, self.x = self._round(seconds, enough)
            self.floor = max(self.floor, floor_of(self.constraints, self._levels @ self.problem.weights, slopes))
            if not was_priced:
                self._centre()
                self._renew(slopes, self.x)
            elif self.cost == before[0] and self.floor < before[1] + 1e-4 * self.cost:
                break

    def _round(self, seconds: float, enough: float) -> tuple[Array, Array]:
        function, caps, within = self._on_core()
        block, restarts = function.parts[0][1].sparse(), Effort(seconds * SECOND)
        around, whole = Neighbourhood.of(function, within, self.members), caps @ block.weights
        best = Best(function, around.descend(self.members, restarts))
        if self._levels is None:
            first, second = (caps - ranked_value(block, best.members, depth) for depth in (1, 2))
            self._levels = (first + second) / 2
        # Only the distances below a record's level count, and it seldom rises far in one round.
        floors = np.maximum(caps - (self._levels + _RISE * caps), 0.0)
        above = replace(block, values=np.maximum(block.values - block.by_record(floors), 0.0)).sparse()
        descent = Descent(Near(above, floors), within, caps - self._levels, caps)
        x = np.zeros(function.n)
        for review, (_, x) in enumerate(descent.steps(Effort(3 * seconds * SECOND), lambda: best.value), start=1):
            if whole - descent.estimate >= enough * (whole - best.value):
                break
            if restarts and review % 4 == 0:
                best.offer(around.descend(rounded(within, x), restarts))
        best.offer(around.descend(rounded(within, x), Effort(seconds * SECOND / 2)))
        self.offer(best.members)
        self._levels = caps - descent.thresholds
        return self.problem.slopes(self._levels), x

    def smooth(self, seconds: float) -> None:
        """Find a `bound` that, with `horizon`, carries over to other records."""
        function, _, within = self._on_core()
        start = self.x if self.x.any() else None
        self.bound = relax(function, within, self.members, Effort(seconds * SECOND), start=start).bound

    def portable(self) -> tuple[Horizon, Thresholds]:
        """All that it takes to find any record's level."""
        columns = np.union1d(np.flatnonzero(self.bound.x), self.horizon.members)
        return replace(self.horizon, columns=columns), self.bound

    def corrected(self, slopes: Array, band: float) -> list[int]:
        """Move `bound` by its exact slopes on the full data, so that the sample's noise cancels. Gives a set to try."""
        horizon = self.horizon
        self._renew(slopes, self.bound.x)
        columns = np.flatnonzero(self._core | indicator(horizon.members, self.problem.n))
        function, _ = self.problem.function(replace(horizon, columns=columns))
        correction = np.where(self._core, slopes - linear_on(function, self.bound)[1], 0.0)
        effort = Effort(4 * SECOND)
        self.bound = relax(function, self._within(), self.members, effort, band, self.bound.x, correction).bound
        return rounded(self._within(), self.bound.x)

    def _on_core(self) -> tuple[SetFunction, Array, Constraints]:
        self._core[self.members] = True
        self.horizon = Horizon(np.flatnonzero(self._core), self.members, self.cost, self.problem.n)
        return (*self.problem.function(self.horizon), self._within())

    def _within(self) -> Constraints:
        return replace(self.constraints, excluded=(*self.constraints.excluded, *np.flatnonzero(~self._core).tolist()))

    def _centre(self) -> None:
        members, constraints = list(self.members), self.constraints
        for place, site in enumerate(self.problem.centred(members, self._allowed)):
            moved = [*members[:place], site, *members[place + 1 :]]
            free = members[place] not in constraints.required and site not in members
            if free and (constraints.only_counts or not constraints.clashes(moved)):
                members = moved
        self.offer(members)

    def _renew(self, slopes: Array, x: Array) -> None:
        """The sites with the steepest slopes join the core, from all the cells alike, and the flattest leave it."""
        if self.priced:
            return
        knapsack, sites = self.constraints.knapsack, self.problem.sites
        merits = slopes / np.maximum(knapsack.costs, 1e-100) if knapsack else slopes
        kept = (x > 1e-3) | (best_linear(self.constraints, slopes)[1] > 0)
        inside = np.flatnonzero(self._core & ~kept)
        kept[inside[np.argsort(-merits[inside], kind="stable")[: self._room // 2]]] = True
        outside = np.flatnonzero(self._allowed & ~self._core)
        homes = nearest(sites.take(outside), sites.take(self.members), rough=True)[0]
        order = np.lexsort((-merits[outside], homes))
        ranks = np.arange(len(order)) - np.searchsorted(homes[order], homes[order])
        # The steepest of a cell are neighbours, so lower ranks get a chance too.
        drawn = np.argsort((ranks + 0.5) * self._rng.exponential(size=len(order)))[: self._room // 2]
        kept[outside[order[np.union1d(drawn, np.flatnonzero(ranks == 0))]]] = True
        self._core = kept | indicator(self.members, len(kept))


def _without_twins(problem: Problem, constraints: Constraints) -> Constraints:
    """Of equal sites that the constraints treat alike, the first will do."""
    if not constraints.only_counts:
        return constraints
    options = np.flatnonzero(~indicator(constraints.excluded, problem.n))
    twins = np.delete(options, np.unique(problem.sites.kinds[1][options], return_index=True)[1])
    return replace(
        constraints, excluded=(*constraints.excluded, *sorted(set(twins.tolist()) - set(constraints.required)))
    )


def ordered(problem: Problem, members: Sequence[int], required: Sequence[int]) -> list[int]:
    """As greedy would pick them if each cell's weight sat on its member, and without those that serve nothing."""
    members = [*required, *sorted(set(members) - set(required))]
    served = np.bincount(problem.cells(members)[0], problem.weights, len(members))
    own = problem.sites.take(members)
    table, places = own.to(own), np.arange(len(members))
    block = DenseBlock(n=len(members), weights=served, elements=places, values=table.max(axis=0) - table)
    first = Constraints(len(members), required=tuple(range(len(required))))
    order = in_order(SetFunction(len(members), [(FacilityLocation(), block)]), first, places.tolist())
    return [members[at] for at in dict.fromkeys([*order, *places.tolist()]) if served[at] or at < len(required)]

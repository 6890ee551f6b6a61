"""The limits on a set, in the user's ids, and the constraints that they make on a ground set."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.elements import MAX_ELEMENTS, GroundSet
from sparsify_spark.errors import InputError, refuse, some
from sparsify_spark.labels import label_of
from sparsify_spark.progress import warn
from sparsify_spark.solve.constraints import Constraints, Groups, Knapsack
from sparsify_spark.solve.linear import best_linear
from sparsify_spark.solve.matroids import Forest, Matroid


@dataclass(frozen=True)
class Limits:
    """Read and checked before any pass, when the elements are not known yet."""

    k: int | None = None
    require: Sequence[object] = ()
    exclude: Sequence[object] = ()
    costs: Mapping[str, float] | None = None
    budget: float = math.inf
    groups: Mapping[str, tuple[float, set[str]]] | None = None  # each group's limit and elements
    forest: Mapping[str, tuple[str, str]] | None = None
    independent: Callable[[list[Any]], bool] | None = None
    share: float | None = None

    @property
    def bounded(self) -> bool:
        """Whether they put any end to a selection."""
        ends = (self.k, self.costs, self.groups, self.forest, self.independent, self.share)
        return any(end is not None for end in ends)

    @property
    def wants_cheapest(self) -> bool:
        return self.share is not None and self.costs is not None

    @property
    def depth(self) -> int | None:
        """A rank of the totals down to which greedy can choose freely. None if the limits may send it to any."""
        if self.k is None or replace(self, k=None).bounded:
            return None
        return self.k + len(self.exclude)

    def on(self, ground: GroundSet) -> Constraints:
        """The constraints, once it is certain that some set meets them."""
        excluded = tuple(ground.indices(self._excluded_on(ground), "--exclude"))
        matroids: list[Matroid] = []
        if self.forest is not None:
            edges = {ground.spelled(label): ends for label, ends in self.forest.items()}
            _note_unknown(edges, ground, "--forest")
            matroids.append(Forest("--forest", [edges.get(label) for label in ground.labels]))
        if test := self.independent:
            matroids.append(Matroid("--independent", lambda members: bool(test(ground.ids(members)))))
        constraints = Constraints(
            n=len(ground),
            k=self.k,
            required=tuple(ground.indices(self.require, "--require")),
            excluded=excluded,
            groups=self._groups_on(ground),
            knapsack=self._knapsack_on(ground, set(excluded)),
            matroids=tuple(matroids),
        )
        clashes = constraints.clashes(constraints.required)
        refuse([f"--require clashes with {clash}. Require fewer elements, or loosen that." for clash in clashes])
        return constraints

    def most_worth(self, ground: GroundSet, slopes: Array, outside: float) -> float:
        """What the slopes can add up to, where each dropped element has a slope of up to `outside`."""
        constraints = self.on(ground)
        if not outside or math.isinf(cost := self.cheapest_outside(ground)):
            return best_linear(constraints, slopes)[0]
        affordable = self.budget // cost if cost and math.isfinite(self.budget) else math.inf
        count = min(self.k or math.inf, affordable)
        if count > MAX_ELEMENTS:
            return math.inf
        others = np.full(int(count), outside)
        return best_linear(constraints.with_others(len(others), cost), np.append(slopes, others))[0]

    def cheapest_outside(self, ground: GroundSet) -> float:
        """The least cost of an element that the ground set lacks. Only one that has a cost can be picked."""
        if self.costs is None:
            return 0.0
        listed = [cost for label, cost in self.costs.items() if ground.spelled(label) not in ground.position]
        return min(listed, default=math.inf)

    def _excluded_on(self, ground: GroundSet) -> Sequence[object]:
        """Of a ground set that lacks some elements, a side file cannot know which it has."""
        if not ground.partial:
            return self.exclude
        labels = [ground.spelled(label_of(one)) for one in self.exclude]
        _note_unknown(labels, ground, "--exclude")
        priced = ground.position if self.costs is None else set(map(ground.spelled, self.costs))
        if unpriced := [label for label in ground.labels if label not in priced]:
            warn(f"--costs has no cost for {some(unpriced)}, so they cannot be picked.")
        return [label for label in labels if label in ground.position] + unpriced

    def _knapsack_on(self, ground: GroundSet, excluded: set[int]) -> Knapsack | None:
        if self.costs is None:
            return None
        costs = {ground.spelled(label): cost for label, cost in self.costs.items()}
        missing = [label for at, label in enumerate(ground.labels) if label not in costs and at not in excluded]
        if missing:
            raise InputError(f"--costs has no cost for {some(missing)}. Add their rows, or --exclude them.")
        return Knapsack(np.array([costs.get(label, 0.0) for label in ground.labels]), self.budget)

    def _groups_on(self, ground: GroundSet) -> Groups | None:
        if self.groups is None:
            return None
        limits = [limit for limit, _ in self.groups.values()]
        members = [set(map(ground.spelled, labels)) for _, labels in self.groups.values()]
        _note_unknown(set().union(*members), ground, "--groups")
        known = ground.position
        pairs = sorted((at, known[label]) for at, labels in enumerate(members) for label in labels if label in known)
        if not pairs:
            return None
        group, element = np.array(pairs, dtype=np.intp).T
        return Groups(list(self.groups), np.array(limits), group, element)


def _note_unknown(labels: Any, ground: GroundSet, source: str) -> None:
    """A misspelt element would escape its limit without a sign."""
    unknown = sorted(label for label in labels if label not in ground.position)
    if ground.partial:
        if unknown:
            warn(f"{source} names elements that are not in the data, or were not kept: {some(unknown)}.")
    elif len(unknown) == len(labels):
        raise InputError(
            f"{source} names none of the elements, but {some(unknown, 5)}. Use ids like {some(ground.labels, 5)}."
        )
    elif unknown:
        warn(f"{source} names elements that are not in the data: {some(unknown)}.")

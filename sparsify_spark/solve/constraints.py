"""Which sets are feasible. Apart from the required elements, a subset of a feasible set is feasible."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsify_spark.arrays import Array, indicator


@dataclass(frozen=True, eq=False)
class Groups:
    """At most limits[g] elements from group g. Disjoint or nested groups make a partition or laminar matroid."""

    names: Sequence[str]
    limits: Array
    group: Array  # with `element`: one pair for each membership
    element: Array

    def counts(self, mask: Array) -> Array:
        return np.bincount(self.group, mask[self.element], len(self.limits))

    @cached_property
    def matroids(self) -> int:
        """1 if the groups are laminar; otherwise the most groups that an element is in, which plays the same part."""
        sizes = np.bincount(self.group)
        order = np.lexsort((self.group, -sizes[self.group], self.element))  # each element's groups, the largest first
        element, group = self.element[order], self.group[order]
        parents = np.where(np.diff(element, prepend=-1) == 0, np.roll(group, 1), -1)
        laminar = len(set(zip(group.tolist(), parents.tolist(), strict=True))) == len(set(group.tolist()))
        return 1 if laminar else int(np.bincount(element).max())


@dataclass(frozen=True, eq=False)
class Knapsack:
    costs: Array
    budget: float

    @cached_property
    def capacity(self) -> float:
        """Decimal costs such as 0.1 and 0.2 must fit a budget of 0.3. Whole ones need no such allowance."""
        return self.budget if (self.costs == np.floor(self.costs)).all() else self.budget * (1 + 1e-15)

    def spent(self, members: Sequence[int]) -> float:
        return math.fsum(self.costs[list(members)])


@dataclass(frozen=True)
class Matroid:
    """A matroid that is known only by its test of independence."""

    name: str
    independent: Callable[[Sequence[int]], bool]


def graphic_matroid(ends: Sequence[tuple[str, str] | None], name: str) -> Matroid:
    """Each element is an edge, and a set may hold no cycle. An element that is no edge is free."""

    def independent(members: Sequence[int]) -> bool:
        leader: dict[str, str] = {}

        def root(vertex: str) -> str:
            while leader.setdefault(vertex, vertex) != vertex:
                leader[vertex] = leader[leader[vertex]]
                vertex = leader[vertex]
            return vertex

        for edge in filter(None, (ends[member] for member in members)):
            first, second = map(root, edge)
            if first == second:
                return False
            leader[first] = second
        return True

    return Matroid(name, independent)


@dataclass(frozen=True, eq=False)
class Constraints:
    n: int
    k: int | None = None
    required: tuple[int, ...] = ()
    excluded: tuple[int, ...] = ()
    groups: Groups | None = None
    knapsack: Knapsack | None = None
    matroids: tuple[Matroid, ...] = ()

    def open_to(self, members: Sequence[int]) -> Array:
        """The elements that could join these members, as far as the limits go. `admits` asks the matroids."""
        if self.k is not None and len(members) >= self.k:
            return np.zeros(self.n, dtype=bool)
        mask = indicator(members, self.n)
        allowed = ~(mask | self._excluded)
        if groups := self.groups:
            allowed[groups.element[(groups.counts(mask) >= groups.limits)[groups.group]]] = False
        if knapsack := self.knapsack:
            allowed &= knapsack.spent(members) + knapsack.costs <= knapsack.capacity
        return allowed

    def admits(self, members: Sequence[int], element: int) -> bool:
        return all(matroid.independent([*members, element]) for matroid in self.matroids)

    def clashes(self, members: Sequence[int]) -> list[str]:
        """The constraints that these members break. Whether the required elements are there is not asked."""
        mask, broken = indicator(members, self.n), []
        if self.k is not None and len(members) > self.k:
            broken.append(f"-k {self.k}, being {len(members)} elements")
        if (mask & self._excluded).any():
            broken.append("--exclude, which names some of the same elements")
        if groups := self.groups:
            counts = groups.counts(mask)
            broken += [
                f"--groups, with {counts[g]:g} from {groups.names[g]!r}, whose limit is {groups.limits[g]:g}"
                for g in np.flatnonzero(counts > groups.limits).tolist()
            ]
        if (knapsack := self.knapsack) and knapsack.spent(members) > knapsack.capacity:
            broken.append(f"--budget {knapsack.budget:.15g}, at a cost of {knapsack.spent(members):.15g}")
        return broken + [matroid.name for matroid in self.matroids if not matroid.independent(list(members))]

    @property
    def only_counts(self) -> bool:
        """Whether any k of the open elements are feasible."""
        return not (self.groups or self.knapsack or self.matroids)

    @cached_property
    def _excluded(self) -> Array:
        return indicator(self.excluded, self.n)

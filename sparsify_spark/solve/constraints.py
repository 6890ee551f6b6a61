"""Which sets are feasible. Apart from the required elements, a subset of a feasible set is feasible."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.solve.matroids import Matroid


@dataclass(frozen=True, eq=False)
class Groups:
    """At most limits[g] elements from group g. Disjoint or nested groups make a partition or laminar matroid."""

    names: Sequence[str]
    limits: Array
    group: Array  # with `element`: one pair for each membership
    element: Array

    def counts(self, mask: Array) -> Array:
        return np.bincount(self.group, mask[self.element], len(self.limits))

    def of(self, element: int) -> Array:
        """An element's groups."""
        elements, groups, _ = self._nested
        return groups[np.searchsorted(elements, element) : np.searchsorted(elements, element + 1)]

    @cached_property
    def matroids(self) -> int:
        """1 if the groups are laminar; otherwise the most groups that an element is in, which plays the same part."""
        _, groups, depths = self._nested
        parents = np.where(depths > 0, np.roll(groups, 1), -1)
        laminar = len(set(zip(groups.tolist(), parents.tolist(), strict=True))) == len(set(groups.tolist()))
        return 1 if laminar else int(depths.max()) + 1

    def levels(self, n: int) -> list[Array]:
        """For laminar groups: each element's group at each depth, or −1, from the innermost out."""
        elements, groups, depths = self._nested
        levels = np.full((depths.max() + 1, n), -1)
        levels[depths, elements] = groups
        return list(levels[::-1])

    @cached_property
    def _nested(self) -> tuple[Array, Array, Array]:
        """The memberships by element, each one's largest group first, and their places in that order."""
        order = np.lexsort((self.group, -np.bincount(self.group)[self.group], self.element))
        elements = self.element[order]
        return elements, self.group[order], np.arange(len(order)) - np.searchsorted(elements, elements)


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

    def with_others(self, count: int, cost: float) -> Constraints:
        """With so many more elements, which have this cost and are in no group and no matroid."""
        knapsack = self.knapsack and replace(self.knapsack, costs=np.append(self.knapsack.costs, np.full(count, cost)))
        matroids = tuple(matroid.beside_others(self.n) for matroid in self.matroids)
        return replace(self, n=self.n + count, knapsack=knapsack, matroids=matroids)

    @property
    def only_counts(self) -> bool:
        """Whether any k of the open elements are feasible."""
        return not (self.groups or self.knapsack or self.matroids)

    @cached_property
    def _excluded(self) -> Array:
        return indicator(self.excluded, self.n)


class Room:
    """What a growing set has left. A question costs no more as the set grows, unless it goes to a user's matroid."""

    def __init__(self, constraints: Constraints, members: Sequence[int] = ()) -> None:
        self.constraints, self.members = constraints, list[int]()
        self._counts = np.zeros(len(constraints.groups.limits) if constraints.groups else 0)
        self._spent = Fraction(0)
        self._bases = [matroid.start() for matroid in constraints.matroids]
        for member in members:
            self.add(member)

    @property
    def full(self) -> bool:
        return self.constraints.k is not None and len(self.members) >= self.constraints.k

    def fits(self, element: int, *, quickly: bool = False) -> bool:
        """`quickly` leaves out the users' matroids. Whether the element is excluded is not asked."""
        groups, knapsack = self.constraints.groups, self.constraints.knapsack
        if self.full or (knapsack and float(self._spent) + knapsack.costs[element] > knapsack.capacity):
            return False
        if groups and (self._counts[own := groups.of(element)] >= groups.limits[own]).any():
            return False
        return all(basis.admits(element) for basis in self._bases if basis.quick or not quickly)

    def add(self, element: int) -> None:
        self.members.append(element)
        if groups := self.constraints.groups:
            self._counts[groups.of(element)] += 1
        if knapsack := self.constraints.knapsack:
            self._spent += Fraction(knapsack.costs[element])
        for basis in self._bases:
            basis.add(element)

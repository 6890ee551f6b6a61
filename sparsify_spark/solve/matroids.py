"""Matroids that are known by a test of independence."""

from __future__ import annotations

from collections.abc import Callable, Sequence


class Matroid:
    def __init__(self, name: str, test: Callable[[Sequence[int]], bool]) -> None:
        self.name, self.independent = name, test

    def start(self) -> Basis:
        return Basis(self)

    def beside_others(self, n: int) -> Matroid:
        """The elements from n on are free."""
        return Matroid(self.name, lambda members: self.independent([member for member in members if member < n]))


class Basis:
    """An independent set as it grows."""

    quick = False  # whether `admits` costs next to nothing

    def __init__(self, matroid: Matroid) -> None:
        self._matroid, self._members = matroid, list[int]()

    def admits(self, element: int) -> bool:
        return self._matroid.independent([*self._members, element])

    def add(self, element: int) -> None:
        self._members.append(element)


class Forest(Matroid):
    """Each element is an edge, and a set may hold no cycle. An element that is no edge is free."""

    def __init__(self, name: str, ends: Sequence[tuple[str, str] | None]) -> None:
        super().__init__(name, self._has_no_cycle)
        self.ends = ends

    def start(self) -> Basis:
        return _Trees(self)

    def _has_no_cycle(self, members: Sequence[int]) -> bool:
        trees = _Trees(self)
        for member in members:
            if not trees.admits(member):
                return False
            trees.add(member)
        return True


class _Trees(Basis):
    quick = True

    def __init__(self, forest: Forest) -> None:
        self._ends, self._leader = forest.ends, dict[str, str]()

    def admits(self, element: int) -> bool:
        edge = self._ends[element]
        return edge is None or self._root(edge[0]) != self._root(edge[1])

    def add(self, element: int) -> None:
        if edge := self._ends[element]:
            self._leader[self._root(edge[0])] = self._root(edge[1])

    def _root(self, vertex: str) -> str:
        leader = self._leader
        while leader.setdefault(vertex, vertex) != vertex:
            leader[vertex] = leader[leader[vertex]]
            vertex = leader[vertex]
        return vertex

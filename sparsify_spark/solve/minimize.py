"""The least set of a sparsifier: between terminals, with costs for the two sides, or among all proper sets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.cuts import Cut, is_cut
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.lovasz import minimum_norm_point
from sparsify_spark.solve.network import Attachment, Network


@dataclass(frozen=True, eq=False)
class Sides:
    """The set S is the source side."""

    n: int
    source: Sequence[int] = ()
    sink: Sequence[int] = ()
    costs: Array | None = None  # a row for the source side and a row for the sink side

    def cost(self, members: Sequence[int]) -> float:
        mask = indicator(members, self.n)
        return 0.0 if self.costs is None else float(np.where(mask, self.costs[0], self.costs[1]).sum())

    @property
    def proper(self) -> bool:
        """Without costs, the empty set and the full one would win for nothing, so both sides must have a vertex."""
        return self.costs is None

    def allow(self, members: Sequence[int]) -> bool:
        inside = set(members)
        return (
            inside >= set(self.source) and not inside & set(self.sink) and (not self.proper or 0 < len(inside) < self.n)
        )


def minimize(function: SetFunction, sides: Sides) -> list[int]:
    n, cuts = function.n, all(is_cut(family) for family, _ in function.parts)
    solve = Network.of(function).least if cuts else partial(minimum_norm_point, function)
    inside, outside = indicator(sides.source, n), indicator(sides.sink, n)
    if sides.costs is not None or (sides.source and sides.sink):
        costs = np.zeros(n) if sides.costs is None else sides.costs[0] - sides.costs[1]
        return np.flatnonzero(solve(inside, outside, costs)).tolist()
    if n < 2 or inside.all() or outside.all():
        raise InputError("No vertex is left for the other side. A cut needs at least two, and one on each side.")

    search = _Proper(function, lambda inside, outside: solve(inside, outside, np.zeros(n)), cuts)
    symmetric = all(isinstance(family, Cut) for family, _ in function.parts)
    if sides.source or sides.sink:
        search.grow(inside | outside, outward=bool(sides.source))
    else:
        singles = function.start().gains()
        search.offer(indicator([singles.argmin()], n))
        for outward in (True,) if symmetric else (True, False):
            search.grow(indicator([singles.argmax()], n), outward)
        if symmetric and search.best.sum() > n / 2:
            search.best = ~search.best
    return np.flatnonzero(search.best).tolist()


class _Proper:
    """The least set that has a vertex on each side."""

    def __init__(self, function: SetFunction, between: Callable[[Array, Array], Array], cuts: bool) -> None:
        self._function, self._between, self._cuts = function, between, cuts
        self.best, self._value = np.zeros(function.n, dtype=bool), np.inf

    def offer(self, mask: Array) -> None:
        if (value := self._function.value(np.flatnonzero(mask))) < self._value:
            self.best, self._value = mask, value

    def grow(self, anchored: Array, outward: bool) -> None:
        """Try each vertex as the first that is not on the anchored vertices' side, and then anchor it too.

        A vertex that is tied to them at least as strongly as the best cut so far needs no flow. Taking the most
        strongly tied one first makes that the usual case.
        """
        function, anchored = self._function, anchored.copy()
        attachment = Attachment(function if self._cuts else SetFunction(function.n, []), outward)
        joining = np.flatnonzero(anchored).tolist()
        for _ in range(function.n - len(joining)):
            for vertex in joining:
                attachment.join(vertex)
                attachment.to[vertex], anchored[vertex] = -np.inf, True
            joining = [int(attachment.to.argmax())]
            if attachment.to[joining[0]] < self._value:
                other = indicator(joining, function.n)
                self.offer(self._between(anchored, other) if outward else self._between(other, anchored))

"""The least set of a sparsifier: between terminals, with costs for the two sides, or among all proper sets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.cuts import Cut, is_cut
from sparsify_spark.solve.contraction import contracted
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
    n, inside, outside = function.n, indicator(sides.source, function.n), indicator(sides.sink, function.n)
    if sides.costs is not None or (sides.source and sides.sink):
        costs = np.zeros(n) if sides.costs is None else sides.costs[0] - sides.costs[1]
        return np.flatnonzero(_solver(function)(inside, outside, costs)).tolist()
    if n < 2 or inside.all() or outside.all():
        raise InputError("No vertex is left for the other side. A cut needs at least two, and one on each side.")
    if sides.source or sides.sink:
        search = _Proper(function)
        search.grow(inside | outside, outward=bool(sides.source))
        return np.flatnonzero(search.best).tolist()
    if not _is_symmetric(function):
        return np.flatnonzero(_global(function, (True, False))).tolist()
    smaller, places, best = contracted(function)
    if smaller.n > 1:
        best = min(best, _global(smaller, (True,))[places], key=lambda mask: function.value(np.flatnonzero(mask)))
    return np.flatnonzero(~best if best.sum() > n / 2 else best).tolist()


def _is_symmetric(function: SetFunction) -> bool:
    return all(isinstance(family, Cut) for family, _ in function.parts)


def _solver(function: SetFunction) -> Callable[[Array, Array, Array], Array]:
    if all(is_cut(family) for family, _ in function.parts):
        return Network.of(function).least
    return partial(minimum_norm_point, function)


def _global(function: SetFunction, directions: Sequence[bool]) -> Array:
    search, singles = _Proper(function), function.start().gains()
    search.offer(indicator([singles.argmin()], function.n))
    for outward in directions:
        search.grow(indicator([singles.argmax()], function.n), outward)
    return search.best


class _Proper:
    """The least set that has a vertex on each side."""

    def __init__(self, function: SetFunction) -> None:
        self._function, self._solve = function, _solver(function)
        self.best, self._value = np.zeros(function.n, dtype=bool), np.inf

    def offer(self, mask: Array) -> None:
        if (value := self._function.value(np.flatnonzero(mask))) < self._value:
            self.best, self._value = mask, value

    def grow(self, anchored: Array, outward: bool) -> None:
        """Try each vertex as the first that is not on the anchored vertices' side, and then anchor it too.

        A vertex that is tied to them at least as strongly as the best cut so far needs no flow. Taking the most
        strongly tied one first makes that the usual case. Nor does one whose joining them lowers their own cut: any
        other cut is no worse with it on their side, unless it stood alone.
        """
        function, anchored, no_costs = self._function, anchored.copy(), np.zeros(self._function.n)
        cuts = all(is_cut(family) for family, _ in function.parts)
        attachment = Attachment(function if cuts else SetFunction(function.n, []), outward)
        growing = function.start() if _is_symmetric(function) else None
        if growing:
            alone = indicator([np.where(anchored, np.inf, growing.gains()).argmin()], function.n)
            self.offer(~alone if outward else alone)
        joining = np.flatnonzero(anchored).tolist()
        for _ in range(function.n - len(joining)):
            for vertex in joining:
                attachment.join(vertex)
                attachment.to[vertex], anchored[vertex] = -np.inf, True
                if growing:
                    growing.add(vertex)
            vertex = int(attachment.to.argmax())
            joining = [vertex]
            if attachment.to[vertex] < self._value and not (growing and growing.gain(vertex) <= 0):
                other = indicator(joining, function.n)
                self.offer(
                    self._solve(anchored, other, no_costs) if outward else self._solve(other, anchored, no_costs)
                )

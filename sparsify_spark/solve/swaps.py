"""Swaps for max-type records. One whose best member leaves falls to its second best, or rises to the newcomer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import SparseBlock
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.effort import CALL, Effort

_NOISE = 1e-12  # of the amounts that a change is the difference of


class Swaps:
    """A set whose members sit in numbered seats, with each record's two best."""

    def __init__(self, block: SparseBlock, constraints: Constraints, members: Sequence[int], effort: Effort) -> None:
        self.members = list(members)
        self._block, self._constraints, self._effort = block, constraints, effort
        self._nobody = len(members)  # the seat of a record that no member serves
        self._seat = np.full(block.n, self._nobody)
        self._seat[self.members] = np.arange(len(members))
        self._best, self._second, self._owner = _two_best(block, self._seat, self._nobody)
        self._fixed = np.append(np.isin(self.members, constraints.required), True)
        self._open = constraints.open_to(constraints.required)
        self._count_losses()
        effort.spend(block.values.size + 10 * CALL)

    def descend(self) -> list[int]:
        """Make every swap that helps, the most promising first, until there is none."""
        swapped = not self._fixed.all()
        while swapped and self._effort:
            swapped = False
            for element in self._promising().tolist():
                swapped |= bool(self._effort) and self._try(element)
        return self.members

    def _count_losses(self) -> None:
        drops = (self._best - self._second) * self._block.weights
        self._losses = np.where(self._fixed, np.inf, np.bincount(self._owner, drops, len(self._fixed)))
        self._effort.spend(len(drops) / 2)

    def _promising(self) -> Array:
        """The elements for which some swap helps, from one sweep."""
        from scipy.sparse import csr_array

        block = self._block
        entries = np.flatnonzero(block.values > block.by_record(self._second))
        records, elements, values = block.records[entries], block.elements[entries], block.values[entries]
        best, weights = self._best[records], block.weights[records]
        capped = np.minimum(values, best)
        gains = np.bincount(elements, (values - capped) * weights, block.n)
        regained = (capped - self._second[records]) * weights
        seats, size = self._owner[records], len(self._losses)
        if size * block.n <= 4 * len(entries):
            back = np.bincount(seats * block.n + elements, regained, size * block.n).reshape(size, block.n)
            least = (self._losses[:, None] - back).min(axis=0)
        else:
            pairs = csr_array((regained, (seats, elements)), (size, block.n)).tocoo()
            least = np.full(block.n, self._losses.min())
            np.minimum.at(least, pairs.col, self._losses[pairs.row] - pairs.data)
        self._effort.spend(block.values.size / 2 + 4 * len(entries) + 10 * CALL)
        hopeful = np.flatnonzero((gains * (1 - _NOISE) > least) & self._open & (self._seat == self._nobody))
        return hopeful[np.argsort((least - gains)[hopeful], kind="stable")]

    def _try(self, element: int) -> bool:
        records, values = self._block.column(element)
        best, weights = self._best[records], self._block.weights[records]
        capped = np.minimum(values, best)
        gain = (values - capped) @ weights
        back = np.bincount(
            self._owner[records], np.maximum(capped - self._second[records], 0.0) * weights, len(self._losses)
        )
        changes = (gain + back) * (1 - _NOISE) - self._losses
        self._effort.spend(2 * len(records))
        helpful = np.flatnonzero(changes > 0)
        for seat in helpful[np.argsort(-changes[helpful], kind="stable")].tolist():
            if self._allows(seat, element):
                self._swap(seat, element)
                return True
        return False

    def _allows(self, seat: int, element: int) -> bool:
        constraints = self._constraints
        if constraints.only_counts:
            return True
        self._effort.spend(constraints.n + 100 * len(self.members) * (1 + len(constraints.matroids)))
        return bool(self._effort) and not constraints.clashes(
            [*self.members[:seat], element, *self.members[seat + 1 :]]
        )

    def _swap(self, seat: int, element: int) -> None:
        block, leaving = self._block, self.members[seat]
        self.members[seat], self._seat[leaving], self._seat[element] = element, self._nobody, seat
        records, values = block.column(element)
        self._owner[records] = np.where(values > self._best[records], seat, self._owner[records])
        self._second[records] = np.maximum(self._second[records], np.minimum(self._best[records], values))
        self._best[records] = np.maximum(self._best[records], values)
        records, values = block.column(leaving)
        records = records[values >= self._second[records]]
        again = block.take(records)
        self._best[records], self._second[records], self._owner[records] = _two_best(again, self._seat, self._nobody)
        self._count_losses()
        self._effort.spend(2 * again.values.size + 5 * CALL)


def _two_best(block: SparseBlock, seats: Array, nobody: int) -> tuple[Array, Array, Array]:
    """Each record's best and second best value among the seated elements, and the seat of the best."""
    own = block.only(seats != nobody)
    best, owner = own.record_max(own.values), np.full(len(block), nobody)
    tops = np.flatnonzero(own.values == own.by_record(best))
    tops = tops[np.diff(own.records[tops], prepend=-1) > 0]
    owner[own.records[tops]] = seats[own.elements[tops]]
    others = own.values.copy()
    others[tops] = 0.0
    return best, own.record_max(others), owner

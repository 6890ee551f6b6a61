"""What the pipeline and the optimisers need to know about a family of record functions f_i."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import Block, SparseBlock


@dataclass(frozen=True)
class Family(ABC):
    """A dataclass's fields are the objective's options. `chosen` is always a mask over a block's entries."""

    name: ClassVar[str]
    max_type: ClassVar[bool] = False  # f_i(S) is the largest f_i({j}) in S
    largest_value: ClassVar[float] = np.inf
    needs_radius: ClassVar[bool] = False
    may_be_cut: ClassVar[bool] = True  # `cut` keeps every f_i(S)
    ignores_the_unchosen: ClassVar[bool] = True  # so does leaving the other entries out

    @property
    def monotone(self) -> bool:
        return True

    @property
    def least_counted(self) -> float | None:
        """Where a value only counts or does not, and the user has said from what on. It may then be negative."""
        return None

    def options(self) -> dict[str, Any]:
        """The options that make this family again."""
        return {"objective": self.name, **{key: value for key, value in asdict(self).items() if value is not None}}

    def from_values(self, values: Array) -> Array:
        """The c_ij for values as the user gave them."""
        return values

    def from_distances(self, block: Block, distances: Array, radius: float | None) -> Array:
        """The c_ij for distances: the paper's max d − d, or what is left of the radius."""
        if radius is None:
            return block.by_record(block.record_max(distances)) - distances
        return np.maximum(radius - distances, 0.0)

    @abstractmethod
    def values(self, block: Block, chosen: Array) -> Array:
        """f_i(S) for each record."""

    @abstractmethod
    def gains(self, block: Block, chosen: Array) -> Array:
        """f_i(S + j) − f_i(S) for each entry. What it gives for an entry already chosen does not matter."""

    def singletons(self, block: Block) -> Array:
        """f_i({j}) for each entry."""
        return self.gains(block, np.zeros(block.values.shape, dtype=bool))

    def wholes(self, block: Block) -> Array:
        """f_i(E) for each record."""
        return self.values(block, block.by_element(np.ones(block.n, dtype=bool)))

    def cut(self, block: Block, kept: Array) -> Block:
        """The same records, for sets of the masked elements alone."""
        return block.only(kept)

    def tracker(self, block: Block) -> Tracker:
        return Tracker(self, block)


class Tracker:
    """The weighted sum over a block, followed as a set grows. This one works for any family."""

    def __init__(self, family: Family, block: Block) -> None:
        self._family, self._block = family, block
        self._mask = np.zeros(block.n, dtype=bool)

    def add(self, element: int) -> None:
        self._mask[element] = True

    def gain(self, element: int) -> float:
        records, _ = self._block.column(element)
        block = self._block.take(np.arange(len(self._block))[records])
        larger = self._mask.copy()
        larger[element] = True
        before, after = (self._family.values(block, block.by_element(mask)) for mask in (self._mask, larger))
        return float(difference(after, before) @ block.weights)

    def gains(self) -> Array:
        return self._block.element_sums(self._family.gains(self._block, self._block.by_element(self._mask)))


def difference(after: Array, before: Array) -> Array:
    """after − before, with rounding noise set to 0 so that a useless element never looks useful."""
    change = after - before
    return np.where(np.abs(change) > 1e-13 * np.abs(before), change, 0.0)


@dataclass(frozen=True)
class Running(Family):
    """A family in which a small state for each record gives every gain, so a step touches one element's records."""

    @abstractmethod
    def state(self, block: Block, chosen: Array) -> Array:
        """The state at S, with the records on the last axis."""

    @abstractmethod
    def gain(self, state: Array, values: Array) -> Array:
        """What an element with these values adds in these states."""

    @abstractmethod
    def advance(self, state: Array, values: Array) -> Array:
        """The states after that element has joined."""

    def gains(self, block: Block, chosen: Array) -> Array:
        return self.gains_at(block, self.state(block, chosen))

    def gains_at(self, block: Block, state: Array) -> Array:
        return self.gain(block.by_record(state), block.values)

    def tracker(self, block: Block) -> Tracker:
        return _RunningTracker(self, block)


class _RunningTracker(Tracker):
    _family: Running

    def __init__(self, family: Running, block: Block) -> None:
        super().__init__(family, block)
        self._state = family.state(block, block.by_element(self._mask))

    def add(self, element: int) -> None:
        records, values = self._block.column(element)
        self._state[..., records] = self._family.advance(self._state[..., records], values)

    def gain(self, element: int) -> float:
        records, values = self._block.column(element)
        return float(self._family.gain(self._state[..., records], values) @ self._block.weights[records])

    def gains(self) -> Array:
        block = self._block
        if isinstance(block, SparseBlock) and block.is_plain:  # all of a record's entries gain alike
            return block.spread(self._family.gain(self._state, np.ones(len(block))))
        return block.element_sums(self._family.gains_at(block, self._state))


def largest_sum(block: Block, entries: Array, count: int | None) -> Array:
    """The sum of each record's `count` largest entries, or of them all."""
    if count is None:
        return block.record_sum(entries)
    sums = np.zeros(len(block))
    for records, index in block.grids():
        grid = entries[index]
        sums[records] = (np.partition(grid, -count, axis=0)[-count:] if len(grid) > count else grid).sum(axis=0)
    return sums

"""Sums with a ceiling: f_i(S) = min(cap_i, Σ over j in S of c_ij)."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.family import Running


@dataclass(frozen=True)
class _Capped(Running):
    """The state is the room that is left under the cap."""

    @abstractmethod
    def caps(self, block: Block) -> Array:
        """Each record's cap."""

    def state(self, block: Block, chosen: Array) -> Array:
        return _room(self.caps(block), block.record_sum(block.values * chosen))

    def values(self, block: Block, chosen: Array) -> Array:
        return np.minimum(self.caps(block), block.record_sum(block.values * chosen))

    def gain(self, state: Array, values: Array) -> Array:
        return np.minimum(state, values)

    def advance(self, state: Array, values: Array) -> Array:
        return _room(state, values)


def _room(room: Array, used: Array) -> Array:
    """What only rounding leaves over is no room."""
    left = room - used
    return np.where(left > 1e-13 * room, left, 0.0)


@dataclass(frozen=True)
class BudgetAdditive(_Capped):
    """An agent's welfare is the sum of its values, up to its budget."""

    name = "budget-additive"
    cap: float | None = None  # None where each record has its own

    def caps(self, block: Block) -> Array:
        return np.full(len(block), self.cap) if block.caps is None else block.caps


@dataclass(frozen=True)
class SaturatedCoverage(_Capped):
    """A record is sated by a share of all that the elements could give it."""

    name = "saturated-coverage"
    ignores_the_unchosen = False
    saturation: float = 0.5

    def caps(self, block: Block) -> Array:
        return self.saturation * block.record_sum(block.values) if block.caps is None else block.caps

    def cut(self, block: Block, kept: Array) -> Block:
        return replace(block.only(kept), caps=self.caps(block))

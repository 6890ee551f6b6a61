"""A record is worth its best few chosen elements: f_i(S) = the sum of the q largest c_ij with j in S."""

from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.family import Running, largest_sum


@dataclass(frozen=True)
class TopSum(Running):
    """The state is the q largest values so far, from the least up."""

    name = "top-sum"
    top: int = 2

    def state(self, block: Block, chosen: Array) -> Array:
        entries = block.values * chosen
        grids = [(records, np.sort(entries[index], axis=0)[-self.top :]) for records, index in block.grids()]
        best = np.zeros((max((len(grid) for _, grid in grids), default=1), len(block)))
        for records, grid in grids:
            best[-len(grid) :, records] = grid
        return best

    def values(self, block: Block, chosen: Array) -> Array:
        return largest_sum(block, block.values * chosen, self.top)

    def gain(self, state: Array, values: Array) -> Array:
        return np.maximum(values - state[0], 0.0)

    def advance(self, state: Array, values: Array) -> Array:
        return np.sort(np.vstack([state, values]), axis=0)[1:]

    def singletons(self, block: Block) -> Array:
        return block.values

    def gains_at(self, block: Block, state: Array) -> Array:
        return self.gain(block.by_record(state[:1]), block.values)

"""A record is a feature, and more of it counts for less and less: f_i(S) = φ(Σ over j in S of c_ij)."""

from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array, inverse
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.family import Running


@dataclass(frozen=True)
class FeatureBased(Running):
    """The state is the sum so far."""

    name = "feature-based"
    concave: str = "sqrt"

    def state(self, block: Block, chosen: Array) -> Array:
        return block.record_sum(block.values * chosen)

    def values(self, block: Block, chosen: Array) -> Array:
        sums = self.state(block, chosen)
        return np.sqrt(sums) if self.concave == "sqrt" else np.log1p(sums)

    def gain(self, state: Array, values: Array) -> Array:
        """φ(state + c) − φ(state), in forms that lose no digits when c is small."""
        if self.concave == "sqrt":
            return values * inverse(np.sqrt(state + values) + np.sqrt(state))
        return np.log1p(values / (1 + state))

    def advance(self, state: Array, values: Array) -> Array:
        return state + values

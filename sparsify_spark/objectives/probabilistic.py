"""Reach: element j reaches record i with probability c_ij, so f_i(S) = 1 − Π over j in S of (1 − c_ij)."""

from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.family import Running


@dataclass(frozen=True)
class ProbabilisticCoverage(Running):
    """The state is the chance that the record is still missed."""

    name = "probabilistic-coverage"
    largest_value = 1.0
    needs_radius = True

    def from_distances(self, block: Block, distances: Array, radius: float | None) -> Array:
        return np.maximum(1 - distances / radius, 0.0) if radius else (distances == 0).astype(float)

    def state(self, block: Block, chosen: Array) -> Array:
        return np.exp(_log_missed(block, chosen))

    def values(self, block: Block, chosen: Array) -> Array:
        return -np.expm1(_log_missed(block, chosen))

    def gain(self, state: Array, values: Array) -> Array:
        return state * values

    def advance(self, state: Array, values: Array) -> Array:
        return state * (1 - values)

    def singletons(self, block: Block) -> Array:
        return block.values


def _log_missed(block: Block, chosen: Array) -> Array:
    with np.errstate(divide="ignore"):
        return block.record_sum(np.log1p(-(block.values * chosen)))

"""Max-type objectives: a record is worth its best chosen element, f_i(S) = max over j in S of c_ij."""

from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import Block, SparseBlock
from sparsify_spark.objectives.family import Running

_SUM_ROUNDING = 1e-14


@dataclass(frozen=True)
class FacilityLocation(Running):
    name = "facility-location"
    max_type = True

    def state(self, block: Block, chosen: Array) -> Array:
        return block.record_max(block.values if chosen.all() else block.values * chosen)

    def values(self, block: Block, chosen: Array) -> Array:
        return self.state(block, chosen)

    def gain(self, state: Array, values: Array) -> Array:
        rise = values - state
        return np.maximum(rise, 0.0, out=rise)

    def advance(self, state: Array, values: Array) -> Array:
        return np.maximum(state, values)

    def singletons(self, block: Block) -> Array:
        return block.values

    def wholes(self, block: Block) -> Array:
        if isinstance(block, SparseBlock) and block.is_plain:
            return (block.widths > 0).astype(float)
        return block.record_max(block.values)


def reaches(values: Array, threshold: float) -> Array:
    """At least the threshold, as the user reads the numbers: 0.7 in float32 reaches 0.7, and 0.7 + 0.1 reaches 0.8."""
    reached = values >= threshold - abs(threshold) * _SUM_ROUNDING
    with np.errstate(over="ignore"):
        single = np.float32(threshold)
    return reached | (values == float(single)) if float(str(single)) == threshold else reached


@dataclass(frozen=True)
class Coverage(FacilityLocation):
    """Facility location where every value is 0 or 1."""

    name = "coverage"
    needs_radius = True
    threshold: float | None = None

    @property
    def least_counted(self) -> float | None:
        return self.threshold

    def from_values(self, values: Array) -> Array:
        return (values > 0 if self.threshold is None else reaches(values, self.threshold)).astype(float)

    def from_distances(self, block: Block, distances: Array, radius: float | None) -> Array:
        assert radius is not None
        return (distances <= radius).astype(float)

    def state(self, block: Block, chosen: Array) -> Array:
        return (block.record_sum(block.values * chosen) > 0).astype(float)  # a sum is far quicker than a maximum

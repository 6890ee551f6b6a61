"""A p-median on a table that lacks some distances: serve as much weight as can be, and only then shorten the trips."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.max_type import FacilityLocation

_OCTAVES = (10, 32)  # the least and the most by which the span exceeds every distance
SPREAD = 1 / (1 - 2.0 ** -_OCTAVES[0])  # the most by which a record's share of a value exceeds its share of the weight


@dataclass(frozen=True)
class ReachFirst(FacilityLocation):
    """A record that is served is worth 1 − d/span, where the span is so long that no detour outweighs a record.

    The span depends on all the data, so the records are stored with their distances, and sampled as for coverage.
    """

    farthest: float
    weight: float  # of all the records
    grain: float  # a difference in served weight that is to count

    @classmethod
    def joining(cls, parts: Sequence[ReachFirst]) -> ReachFirst:
        return cls(max(p.farthest for p in parts), sum(p.weight for p in parts), min(p.grain for p in parts))

    @property
    def span(self) -> float:
        octaves = math.ceil(min(max(math.log2(2 * self.weight / self.grain), _OCTAVES[0]), _OCTAVES[1]))
        return (self.farthest or 1.0) * 2.0**octaves

    def options(self) -> dict[str, Any]:
        return {"objective": self.name, "serves": "everyone first"}

    def from_distances(self, block: Block, distances: Array, radius: float | None) -> Array:
        return np.maximum(1 - distances / self.span, 0.0)

    def singletons(self, block: Block) -> Array:
        return np.ones(block.values.shape)

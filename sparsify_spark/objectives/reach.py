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

_OCTAVES = (10, 32)  # the least and the most by which the penalty exceeds every distance
SPREAD = 1 / (1 - 2.0 ** -_OCTAVES[0])  # the most by which a record's share of a value exceeds its share of the weight


@dataclass(frozen=True)
class Penalised(FacilityLocation):
    """A record that is served is worth 1 − d/penalty: to miss it is as bad as a trip of that length."""

    penalty: float

    def from_distances(self, block: Block, distances: Array, radius: float | None) -> Array:
        return np.maximum(1 - distances / self.penalty, 0.0)


@dataclass(frozen=True)
class ReachFirst(FacilityLocation):
    """The penalty is so large that no detour outweighs a record.

    It depends on all the data, so the records are stored with their distances, and sampled as for coverage.
    """

    may_be_cut = False
    farthest: float
    weight: float  # of all the records
    grain: float  # a difference in served weight that is to count

    @classmethod
    def joining(cls, parts: Sequence[ReachFirst]) -> ReachFirst:
        return cls(max(p.farthest for p in parts), sum(p.weight for p in parts), min(p.grain for p in parts))

    @property
    def penalty(self) -> float:
        return self.penalty_beside(self.farthest or 1.0)

    def penalty_beside(self, mean_distance: float) -> float:
        """One under which a grain of weight outweighs all the trips of a set with this mean distance."""
        octaves = math.ceil(min(max(math.log2(2 * self.weight / self.grain), _OCTAVES[0]), _OCTAVES[1]))
        return mean_distance * 2.0**octaves

    def options(self) -> dict[str, Any]:
        return {"objective": self.name, "serves": "everyone first"}

    def from_distances(self, block: Block, distances: Array, radius: float | None) -> Array:
        return Penalised(self.penalty).from_distances(block, distances, radius)

    def singletons(self, block: Block) -> Array:
        return np.ones(block.values.shape)


@dataclass(frozen=True)
class Service:
    missed: float  # the weight that has no distance to a set
    mean_distance: float  # of the rest

    def misses_more_than(self, other: Service) -> bool:
        return self.missed > other.missed * (1 + 1e-13)


def best_served(services: Sequence[Service]) -> int:
    """The place of the one with the shortest trips, among those that miss the least."""
    least = min(services, key=lambda service: service.missed)
    fullest = [at for at, service in enumerate(services) if not service.misses_more_than(least)]
    return min(fullest, key=lambda at: services[at].mean_distance)

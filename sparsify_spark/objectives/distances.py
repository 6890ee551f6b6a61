"""Distances from points to candidates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.elements import GroundSet
from sparsify_spark.objectives.cloud import Cloud

METRICS = ("manhattan", "euclidean", "haversine", "cosine")
MAX_DIMENSIONS = 16_384


@dataclass(frozen=True, eq=False)
class Candidates:
    """The elements of the points shape."""

    ground: GroundSet
    coordinates: Array  # a row for each element of `ground`
    metric: str

    @classmethod
    def to_come(cls, metric: str, dimensions: int) -> Candidates:
        """The records themselves, before any is read. With 0 dimensions, the records are to tell those too."""
        return cls(GroundSet(()), np.zeros((0, dimensions)), metric)

    @classmethod
    def of(cls, labels: Sequence[str], coordinates: Array, metric: str, *, text: bool = False) -> Candidates:
        """Of a label that repeats, the first counts."""
        ground, places = GroundSet.of(labels, text=text), dict(zip(labels[::-1], range(len(labels))[::-1], strict=True))
        return cls(ground, coordinates[[places[label] for label in ground.labels]], metric)

    def same_as(self, other: Candidates) -> bool:
        return len(self.ground) == len(other.ground) and self.holds(other)

    def holds(self, other: Candidates) -> bool:
        places = [self.ground.position.get(label, -1) for label in other.ground.labels]
        return -1 not in places and np.array_equal(self.coordinates[places], other.coordinates)

    def distances(self, points: Array) -> Array:
        """A row for each candidate and a column for each point."""
        return Cloud.of(points, self.metric).to(self.cloud, by_column=True).T

    @cached_property
    def cloud(self) -> Cloud:
        return Cloud.of(self.coordinates, self.metric)

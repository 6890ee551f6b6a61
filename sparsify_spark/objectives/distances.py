"""Distances from points to candidates."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.elements import GroundSet

METRICS = ("manhattan", "euclidean", "haversine", "cosine")
EARTH_RADIUS = 6_371_008.8  # the mean radius, in metres
MAX_DIMENSIONS = 16_384


@dataclass(frozen=True, eq=False)
class Candidates:
    """The elements of the points shape."""

    ground: GroundSet
    coordinates: Array  # a row for each element of `ground`
    metric: str

    def same_as(self, other: Candidates) -> bool:
        return self.ground.labels == other.ground.labels and np.array_equal(self.coordinates, other.coordinates)

    def distances(self, points: Array) -> Array:
        """A row for each candidate and a column for each point."""
        if self.metric == "cosine":
            distances = self.embedded @ self.embed(points).T
            np.subtract(1.0, distances, out=distances)
            return np.maximum(distances, 0.0, out=distances)

        from scipy.spatial.distance import cdist

        distances = cdist(self.embedded, self.embed(points), "cityblock" if self.metric == "manhattan" else "euclid")
        return self.true_lengths(distances)

    def true_lengths(self, lengths: Array) -> Array:
        """From lengths between embedded points. Haversine's is the arc over a chord of the unit sphere."""
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(lengths / 2, 1.0)) if self.metric == "haversine" else lengths

    def embedded_length(self, distance: float) -> float:
        if self.metric == "haversine":
            return 2 * math.sin(min(distance / (2 * EARTH_RADIUS), math.pi / 2))
        return distance

    @cached_property
    def embedded(self) -> Array:
        return self.embed(self.coordinates)

    def embed(self, points: Array) -> Array:
        if self.metric == "cosine":
            return points / np.linalg.norm(points, axis=1, keepdims=True)
        if self.metric == "haversine":
            latitude, longitude = np.radians(points).T
            ring = np.cos(latitude)
            return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
        return points

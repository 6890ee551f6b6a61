"""Points under a metric, and the tables of distances between them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array

EARTH_RADIUS = 6_371_008.8  # the mean radius, in metres
_FEW_DIMENSIONS = 12  # up to so many, taking differences is about as quick as BLAS
_TABLE = 150_000  # entries that stay in the processor's cache
_DOUBTFUL = 0.01  # the share of a table past which it is worked out again whole, and not pair by pair


@dataclass(frozen=True, eq=False)
class Cloud:
    """Cosine and haversine are lengths between points of the unit sphere."""

    embedded: Array
    metric: str
    _factors: dict[Any, Array] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, points: Array, metric: str) -> Cloud:
        if metric == "cosine":
            scaled = points / np.abs(points).max(axis=1, keepdims=True, initial=0.0).astype(float)
            return cls(scaled / np.sqrt(_squares(scaled))[:, None], metric)
        if metric == "haversine":
            latitude, longitude = np.radians(points, dtype=float).T
            ring = np.cos(latitude)
            return cls(np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]), metric)
        return cls(points, metric)

    def __len__(self) -> int:
        return len(self.embedded)

    def __reduce__(self) -> tuple[Any, ...]:
        return Cloud, (self.embedded, self.metric)

    def take(self, rows: Any) -> Cloud:
        return Cloud(self.embedded[rows], self.metric)

    @property
    def pair_cost(self) -> float:
        """About the nanoseconds that a rough distance takes, with a few steps of arithmetic on it."""
        dimensions = self.embedded.shape[1]
        return 4 + (dimensions / 80 if self._by_products else dimensions / 2)

    def shares(self, columns: int) -> list[slice]:
        """Runs of these points, each of which makes a table of a good size with so many others."""
        step = max(_TABLE // max(columns, 1), 256 if self._by_products else 16)
        return [slice(start, min(start + step, len(self))) for start in range(0, len(self), step)]

    def to(self, other: Cloud, *, rough: bool = False, by_column: bool = False) -> Array:
        """A row for each of these points. `by_column` says how the table is to lie in memory.

        Rough distances may come from single precision. They are never above the true ones, so bounds stay true.
        """
        if self._by_products:
            for kind in (np.float32, np.float64) if rough else (np.float64,):
                if (squares := self._squares_to(other, kind, by_column)) is not None:
                    return (
                        np.multiply(squares, 0.5, out=squares)
                        if self.metric == "cosine"
                        else np.sqrt(squares, out=squares)
                    )
        from scipy.spatial.distance import cdist

        way = {"manhattan": "cityblock", "cosine": "sqeuclidean"}.get(self.metric, "euclidean")
        table = cdist(other.embedded, self.embedded, way).T if by_column else cdist(self.embedded, other.embedded, way)
        return table / 2 if self.metric == "cosine" else self.true_lengths(table)

    def true_lengths(self, lengths: Array) -> Array:
        """From lengths between embedded points. Haversine's is the arc over a chord."""
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(lengths / 2, 1.0)) if self.metric == "haversine" else lengths

    def embedded_length(self, distance: float) -> float:
        if self.metric == "haversine":
            return 2 * math.sin(min(distance / (2 * EARTH_RADIUS), math.pi / 2))
        return distance

    @cached_property
    def kinds(self) -> tuple[Array, Array]:
        """The first of each distinct point, and each point's place among those."""
        rows = np.ascontiguousarray(self.embedded + 0.0)  # −0 becomes 0
        whole = rows.view(np.dtype((np.void, rows.strides[0])))[:, 0]
        _, first, kinds = np.unique(whole, return_index=True, return_inverse=True)
        return first, kinds

    @property
    def has_many_dimensions(self) -> bool:
        return self.embedded.shape[1] > _FEW_DIMENSIONS

    @property
    def _by_products(self) -> bool:
        return self.metric != "manhattan" and self.has_many_dimensions

    @cached_property
    def _centre(self) -> Array:
        """Any point near the others will do. One in single precision spares such data a conversion."""
        middle = np.median(self.embedded[:: len(self) // 16 + 1], axis=0)
        return middle.astype(np.float32) if np.abs(middle).max() < 1e30 else middle

    def _squares_to(self, other: Cloud, kind: Any, by_column: bool) -> Array | None:
        """|x|² + |y|² − 2x·y, as one product. Where that cancels to little, the differences are taken after all."""
        dimensions, single = self.embedded.shape[1], kind is np.float32
        error = (dimensions + 8) * float(np.finfo(kind).eps)  # at most, as a share of |x|² + |y|²
        keep = 1 - error if single else 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            if kind not in other._factors:
                factor = _with_squares(other.embedded, other._centre, kind, keep)
                factor[:, :-2] *= -2
                other._factors[kind] = factor[:, [*range(dimensions), -1, -2]].copy()
            left, right = _with_squares(self.embedded, other._centre, kind, keep), other._factors[kind]
            if not left[:, -2].max(initial=0) + right[:, -1].max(initial=0) < np.finfo(kind).max / 4:
                return None
        squares = (right @ left.T).T if by_column else left @ right.T
        least = (200 * error if single else 1e-4) * left[:, -2] + np.finfo(kind).tiny / np.finfo(kind).eps ** 2
        doubtful = squares <= least[:, None].astype(kind)
        count = np.count_nonzero(doubtful)
        if count > _DOUBTFUL * squares.size + len(self) + len(other):
            return None
        if count:
            rows, columns = np.nonzero(doubtful)
            exact = _squares(np.subtract(self.embedded[rows], other.embedded[columns], dtype=float))
            squares[rows, columns] = np.where(exact > np.finfo(kind).tiny, exact * keep, 0.0)
        return squares


def _squares(points: Array) -> Array:
    return np.einsum("ij,ij->i", points, points)


def _with_squares(points: Array, centre: Array, kind: Any, keep: float) -> Array:
    """Each point about the centre, then this share of its squared length, then a 1."""
    rows, precision = np.empty((len(points), points.shape[1] + 2), kind), np.result_type(points, centre, kind)
    np.subtract(points, centre.astype(precision), out=rows[:, :-2], dtype=precision)
    rows[:, -2], rows[:, -1] = _squares(rows[:, :-2]) * keep, 1
    return rows

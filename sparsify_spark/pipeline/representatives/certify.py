"""The last pass for representatives: exact distances to a few sets, and a bound from rough ones to the whole pool."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import SparseBlock
from sparsify_spark.objectives.cloud import Cloud
from sparsify_spark.pipeline.passes import with_counts
from sparsify_spark.pipeline.serving import nearest_so_far
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.records.stream import Stream
from sparsify_spark.records.term import points_of, weights_of
from sparsify_spark.solve.bounds import Thresholds
from sparsify_spark.solve.medoids.tables import Horizon, slopes_under


@dataclass(frozen=True, eq=False)
class Trips:
    members: list[int]
    so_far: Array  # the total distance after each pick
    served: Array  # each member's weight,
    distances: Array  # and that weight's total distance


@dataclass(frozen=True, eq=False)
class Inspector:
    """A task. Without a `bound`, it measures the sets alone."""

    sites: Cloud
    sets: Sequence[list[int]]
    bound: tuple[Horizon, Thresholds] | None = None

    def __call__(self, stream: Stream) -> Iterator[pa.RecordBatch]:
        tally, shares = Tally(), self._shares()
        for batch in stream:
            self._add(Cloud.of(points_of(batch), self.sites.metric), weights_of(batch), tally, *shares)
        return with_counts(tally, stream).batches()

    def on(self, points: Cloud, weights: Array) -> Figures:
        tally = Tally()
        self._add(points, weights, tally, *self._shares())
        return tally.figures()

    def trips(self, figures: Figures) -> list[Trips]:
        tables = (figures.table(f"set{at}", 3 * len(members)).reshape(3, -1) for at, members in enumerate(self.sets))
        return [Trips(members, *table) for members, table in zip(self.sets, tables, strict=True)]

    def linear(self, figures: Figures) -> tuple[float, Array]:
        first, kinds = self.sites.kinds
        return figures.sum("levels"), figures.table("slopes", len(first))[kinds]

    def _shares(self) -> tuple[list[Cloud], Cloud | None]:
        return [self.sites.take(members) for members in self.sets], self.bound and self.sites.take(self.sites.kinds[0])

    def _add(self, points: Cloud, weights: Array, tally: Tally, sets: list[Cloud], distinct: Cloud | None) -> None:
        tally.add("records", len(points))
        tally.add("weight", weights.sum())
        for at, members in enumerate(sets):
            sums = tally.table(f"set{at}", 3 * len(members)).reshape(3, -1)
            for rows in points.shares(len(members)):
                _add_trips(points.take(rows).to(members, by_column=True).T, weights[rows], sums)
        if self.bound and distinct:
            levels = self._levels(points, weights, *self.bound)
            tally.add("levels", weights @ levels)
            for rows in points.shares(len(distinct)):
                table = points.take(rows).to(distinct, rough=True, by_column=True)
                tally.add("farthest", weights[rows] @ table.max(axis=1))
                tally.table("slopes", len(distinct))[:] += slopes_under(levels[rows], table, weights[rows])

    def _levels(self, points: Cloud, weights: Array, horizon: Horizon, thresholds: Thresholds) -> Array:
        tables = (
            (rows, points.take(rows).to(self._support, rough=True)) for rows in points.shares(len(horizon.columns))
        )
        block = SparseBlock.stacked([horizon.block(table, weights[rows]) for rows, table in tables])
        return block.caps - thresholds.of(block)

    @cached_property
    def _support(self) -> Cloud:
        assert self.bound
        return self.sites.take(self.bound[0].columns)


def _add_trips(table: Array, weights: Array, sums: Array) -> None:
    """The table has a row for each member."""
    owners = nearest_so_far(table)
    sums[0] += table @ weights
    sums[1] += np.bincount(owners, weights, len(table))
    sums[2] += np.bincount(owners, table[-1] * weights, len(table))

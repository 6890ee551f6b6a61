"""Weighted points and candidate sites. Their distances are worked out a few rows at a time, and never all held."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import SparseBlock
from sparsify_spark.objectives.cloud import Cloud
from sparsify_spark.objectives.max_type import FacilityLocation
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.medoids.tables import Horizon, slopes_under
from sparsify_spark.threads import in_threads

Found = TypeVar("Found")
_RUNS = 32  # into which the rows are dealt for the threads


def by_rows(points: Cloud, sites: Cloud, work: Callable[[slice, Array], Found], *, rough: bool) -> Iterator[Found]:
    """What `work` makes of each run of the points, with its distances to the sites."""
    shares = points.shares(len(sites))
    step = min(len(shares) // _RUNS + 1, 16)
    runs = [shares[start : start + step] for start in range(0, len(shares), step)]
    for found in in_threads(lambda run: [work(rows, points.take(rows).to(sites, rough=rough)) for rows in run], runs):
        yield from found


def least_in(table: Array) -> tuple[Array, Array]:
    places = table.argmin(axis=1)
    return places, table[np.arange(len(table)), places].astype(float)


def nearest(points: Cloud, sites: Cloud, *, rough: bool = False) -> tuple[Array, Array]:
    """Each point's nearest site, and the distance to it."""
    places, distances = zip(*by_rows(points, sites, lambda _, table: least_in(table), rough=rough), strict=True)
    return np.concatenate(places), np.concatenate(distances)


class Problem:
    def __init__(self, points: Cloud, weights: Array, sites: Cloud) -> None:
        self.points, self.weights, self.sites = points, weights, sites
        self.n = len(sites)
        self._farthest: float | None = None

    @property
    def sweep_seconds(self) -> float:
        """About what it takes to compare every point with every site."""
        return len(self.points) * self.n * self.sites.pair_cost * 1e-9

    def cells(self, members: Sequence[int]) -> tuple[Array, Array]:
        return nearest(self.points, self.sites.take(list(members)))

    def cost(self, members: Sequence[int]) -> float:
        return float(self.cells(members)[1] @ self.weights)

    def costs_so_far(self, members: Sequence[int]) -> Array:
        def work(rows: slice, table: Array) -> Array:
            return self.weights[rows] @ np.minimum.accumulate(table, axis=1)

        return sum(by_rows(self.points, self.sites.take(list(members)), work, rough=False), np.zeros(len(members)))

    @property
    def farthest(self) -> float:
        """The total distance to each point's farthest site, from which the paper's value is counted."""
        if self._farthest is None:
            self.slopes(np.zeros(len(self.points)))
        return self._farthest or 0.0

    def slopes(self, levels: Array) -> Array:
        """Of every site, in one sweep."""

        def work(rows: slice, table: Array) -> Array:
            weights = self.weights[rows]
            return np.append(slopes_under(levels[rows], table, weights), weights @ table.max(axis=1))

        sums: Any = sum(by_rows(self.points, self._distinct, work, rough=True))
        self._farthest = float(sums[-1])
        return sums[self.sites.kinds[1]]

    def function(self, horizon: Horizon) -> tuple[SetFunction, Array]:
        """What the sets of the horizon's columns save, and the caps on which they save it."""

        def work(rows: slice, table: Array) -> SparseBlock:
            return horizon.block(table, self.weights[rows])

        block = SparseBlock.stacked(list(by_rows(self.points, self.sites.take(horizon.columns), work, rough=True)))
        assert block.caps is not None
        return SetFunction(self.n, [(FacilityLocation(), replace(block, caps=None))]), block.caps

    def seeds(self, count: int, allowed: Array, start: Sequence[int], rng: np.random.Generator) -> list[int]:
        """Sites spread as k-means++ would: near points drawn by their distance to those so far, a few at a time."""
        seeds, options = list(start), np.flatnonzero(allowed)
        left = self.cells(seeds)[1] if seeds else np.ones(len(self.points))
        sites = self.sites.take(options)
        while len(seeds) < count and len(options) and (hopeful := np.flatnonzero(left * self.weights > 0)).size:
            keys = np.log(rng.exponential(size=len(hopeful))) - np.log(left[hopeful] * self.weights[hopeful])
            drawn = hopeful[np.argsort(keys)[: len(seeds) // 2 + 1]]
            new = list(dict.fromkeys(options[nearest(self.points.take(drawn), sites, rough=True)[0]].tolist()))
            if not (new := [site for site in new if site not in set(seeds)]):
                break
            distances = nearest(self.points, self.sites.take(new), rough=True)[1]
            left = np.minimum(left, distances) if seeds else distances
            seeds += new
        return seeds

    def centred(self, members: Sequence[int], allowed: Array) -> list[int]:
        """For each member, the best site for its cell, among the allowed ones in that cell."""
        owners, options = self.cells(members)[0], np.flatnonzero(allowed)
        homes = (
            nearest(self.sites.take(options), self.sites.take(list(members)), rough=True)[0]
            if len(options)
            else options
        )

        def best(place: int) -> int:
            own, rivals = owners == place, np.append(members[place], options[homes == place])
            points, weights, sites = self.points.take(own), self.weights[own], self.sites.take(rivals)
            costs = (weights[rows] @ points.take(rows).to(sites, rough=True) for rows in points.shares(len(rivals)))
            return int(rivals[sum(costs, np.zeros(len(rivals))).argmin()])

        return list(in_threads(best, range(len(members))))

    @cached_property
    def _distinct(self) -> Cloud:
        return self.sites.take(self.sites.kinds[0])

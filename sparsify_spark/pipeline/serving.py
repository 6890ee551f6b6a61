"""Which member serves each record: the nearest, or the one that is worth most to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array, padded
from sparsify_spark.objectives.block import Block, DenseBlock, SparseBlock
from sparsify_spark.objectives.nearby import NearbyBlock

NOBODY = -1


def ranks_of(members: Sequence[int], n: int) -> Array:
    """1 for the first pick, 2 for the second, and 0 for an element that is not in the set."""
    ranks = np.zeros(n, dtype=np.intp)
    ranks[list(members)] = np.arange(1, len(members) + 1)
    return ranks


def within_reach(block: Block, radius: float | None) -> Array:
    """A mask of the entries."""
    if block.distances is None:
        return block.values > 0
    return block.distances <= (np.inf if radius is None else radius)


@dataclass(frozen=True, eq=False)
class Serving:
    own: Block  # with the members' entries alone
    places: Array  # of each record's member in the order of the picks, or NOBODY; ties go to the earlier pick
    distances: Array  # to the nearest member, served or not; infinite if there is none
    reaching: Array  # how many members reach each record

    @classmethod
    def of(cls, block: Block, ranks: Array, radius: float | None) -> Serving:
        own = block.only(ranks > 0)
        last = len(ranks) + 1.0
        if own.distances is None and isinstance(own, SparseBlock) and (own.values == 1).all():  # all members tie
            places = (last - 1 - own.record_max(own.by_element(last - ranks), empty=last)).astype(np.intp)
            return cls(own, places, np.full(len(own), np.inf), own.widths)
        scores = own.values if own.distances is None else -own.distances
        best = own.record_max(scores, empty=-np.inf)
        earliest = last - own.record_max((scores == own.by_record(best)) * (last - own.by_element(ranks)))
        reaching = own.record_sum(within_reach(own, radius))
        distances = np.full(len(own), np.inf) if own.distances is None else -best
        if isinstance(block, NearbyBlock):
            distances = np.where(reaching > 0, distances, block.nearest(padded(ranks, block.n) > 0))
        return cls(own, np.where(reaching > 0, earliest - 1, NOBODY).astype(np.intp), distances, reaching)


def distance_steps(own: Block, ranks: Array, count: int) -> tuple[Array, Array]:
    """What each pick adds to the weight that has some distance to the set, and to that weight's distance in all."""
    assert own.distances is not None
    weight, distance, places = np.zeros(count), np.zeros(count), own.by_element(ranks) - 1
    for records, index in own.grids():
        weights, order = own.weights[records], np.argsort(places[index], axis=0)
        picks = np.take_along_axis(places[index], order, axis=0)
        if isinstance(own, DenseBlock):
            totals = np.minimum.accumulate(own.distances[order[:, 0]], axis=0) @ weights
            weight[picks[0, 0]] += weights.sum()
            distance[picks[:, 0]] += np.diff(totals, prepend=0.0)
        else:
            nearest = np.minimum.accumulate(np.take_along_axis(own.distances[index], order, axis=0), axis=0)
            weight += np.bincount(picks[0], weights, count)
            distance += np.bincount(picks.ravel(), (np.diff(nearest, axis=0, prepend=0.0) * weights).ravel(), count)
    return weight, distance


def means_so_far(weight: Array, distance: Array) -> list[float | None]:
    pairs = zip(np.cumsum(distance).tolist(), np.cumsum(weight).tolist(), strict=True)
    return [max(distance, 0.0) / weight if weight else None for distance, weight in pairs]

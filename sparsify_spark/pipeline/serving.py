"""Which member serves each record: the nearest, or the one that is worth most to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array, padded
from sparsify_spark.objectives.block import Block, DenseBlock, SparseBlock
from sparsify_spark.objectives.nearby import NearbyBlock
from sparsify_spark.pipeline.tally import Tally

NOBODY = -1
BY_MEMBER = ("served", "alone", "served_distance", "step_weight", "step_distance")
_MOST_POWERS = 500  # of 4, that a double holds


def ranks_of(members: Sequence[int], n: int) -> Array:
    """1 for the first pick, 2 for the second, and 0 for an element that is not in the set."""
    ranks = np.zeros(n, dtype=np.intp)
    ranks[list(members)] = np.arange(1, len(members) + 1)
    return ranks


def by_member(tally: Tally, index: int, count: int) -> Array:
    """The table of one set, with the rows BY_MEMBER."""
    return tally.table(f"members{index}", len(BY_MEMBER) * count).reshape(len(BY_MEMBER), count)


def within_reach(block: Block, radius: float | None) -> Array:
    """A mask of the entries."""
    if block.distances is None:
        return block.values > 0
    return block.distances <= (np.inf if radius is None else radius)


@dataclass(frozen=True, eq=False)
class Serving:
    places: Array  # of each record's member in the order of the picks, or NOBODY; ties go to the earlier pick
    values: Array  # what its most valuable member is worth to each record
    reaching: Array  # how many members reach each record
    distances: Array | None = None  # to the nearest member, served or not; infinite if there is none
    steps: tuple[Array, Array] | None = None  # as from `distance_steps`, where every distance is at hand

    @classmethod
    def of(cls, block: Block, ranks: Array, radius: float | None) -> Serving:
        count = int(ranks.max(initial=0))
        if isinstance(block, SparseBlock) and block.is_plain and count <= _MOST_POWERS:
            return cls._of_plain(block, ranks)
        if isinstance(block, DenseBlock) and block.distances is not None and count:
            order = block.by_element(ranks)[:, 0]
            if len(rows := np.flatnonzero(order)) == count:
                return cls._of_table(block, rows[np.argsort(order[rows])], radius)
        own = block.only(ranks > 0)
        scores = own.values if own.distances is None else -own.distances
        best, last = own.record_max(scores, empty=-np.inf), len(ranks) + 1.0
        earliest = last - own.record_max((scores == own.by_record(best)) * (last - own.by_element(ranks)))
        reaching = own.record_sum(within_reach(own, radius))
        places = np.where(reaching > 0, earliest - 1, NOBODY).astype(np.intp)
        if own.distances is None:
            return cls(places, np.maximum(best, 0.0), reaching)
        if isinstance(block, NearbyBlock):
            distances = np.where(reaching > 0, -best, block.nearest(padded(ranks, block.n) > 0))
            return cls(places, own.record_max(own.values), reaching, distances)
        return cls(places, own.record_max(own.values), reaching, -best, distance_steps(own, ranks, count))

    @classmethod
    def _of_plain(cls, block: SparseBlock, ranks: Array) -> Serving:
        """All members tie. Each adds 4 to the power of minus its rank, so a sum's exponent tells the earliest."""
        ranks, matrix = padded(ranks, block.n)[: block.n], block.matrix()
        reaching = matrix @ (ranks > 0).astype(float)
        exponents = np.frexp(matrix @ np.where(ranks > 0, 0.25**ranks, 0.0))[1]
        return cls(((1 - exponents) >> 1).astype(np.intp) - 1, np.minimum(reaching, 1.0), reaching)

    @classmethod
    def _of_table(cls, block: DenseBlock, rows: Array, radius: float | None) -> Serving:
        """`rows` are the members', in the order of the picks."""
        assert block.distances is not None
        table, weight = block.distances[rows], np.zeros(len(rows))
        reaching = np.full(len(block), len(rows)) if radius is None else (table <= radius).sum(axis=0)
        places, weight[0] = nearest_so_far(table), block.weights.sum()
        values = block.values.ravel().take(rows[places] * len(block) + np.arange(len(block)))
        steps = weight, np.diff(table @ block.weights, prepend=0.0)
        return cls(
            places if radius is None else np.where(reaching > 0, places, NOBODY), values, reaching, table[-1], steps
        )


def nearest_so_far(table: Array) -> Array:
    """Turn each member's row of distances into those to the set so far. Gives each record's first nearest member."""
    for place in range(1, len(table)):
        np.minimum(table[place - 1], table[place], out=table[place])
    farther = (table > table[-1]).view(np.uint8)
    return np.add.reduce(farther, axis=0, dtype=np.min_scalar_type(len(table))).astype(np.intp)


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

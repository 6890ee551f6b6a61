"""Exact importances, by listing sets: the paper's Algorithms 1 and 2 to the letter.

A set is a bit mask, and a table has a number for each of the 2^n sets. A record's value depends only on the part of
a set that lies among its own elements, so each record is evaluated on those parts alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sparsify_spark.arrays import Array, inverse
from sparsify_spark.objectives.block import Block, DenseBlock
from sparsify_spark.objectives.equal import equal_records, merge_equal
from sparsify_spark.objectives.family import Family

MAX_LISTED = 20  # elements
MAX_EVALUATIONS = 1e10  # records × the sets that each is evaluated on
_STEP_ENTRIES = 1 << 21


def members_of(sets: Array, n: int) -> Array:
    """A row for each element and a column for each set."""
    return (sets >> np.arange(n)[:, None] & 1).astype(bool)


def add_values(table: Array, family: Family, block: Block, protected: Array) -> None:
    """Add the block's share of F(S) to the table, for every protected set."""
    block, cube = merge_equal(block), table.reshape((2,) * block.n)
    for support, records in _by_support(block):
        parts = _protected_parts(protected, support, block.n)
        sums = np.zeros(2 ** len(support))
        for chunk, values in _evaluated(family, block, support, records, parts):
            sums[parts] += block.weights[chunk] @ values
        cube += sums.reshape(_shape(support, block.n))


@dataclass(frozen=True, eq=False)
class ByListing:
    table: Array  # F(S), and NaN for a set that is not protected
    _least: dict[bytes, Array] = field(default_factory=dict)

    def of(self, family: Family, block: Block) -> Array:
        first, kinds = equal_records(block)
        distinct, ratios = block.take(first), np.zeros(len(first))
        for support, records in _by_support(distinct):
            least = self._least_values(support, block.n)
            parts = np.flatnonzero(np.isfinite(least))
            for chunk, values in _evaluated(family, distinct, support, records, parts):
                ratios[chunk] = (values * inverse(least[parts])).max(axis=1)
        return np.minimum(ratios[kinds] * block.weights, 1.0)

    def _least_values(self, support: Array, n: int) -> Array:
        """For each subset of the support, the least F(S) among the protected sets that meet the support in it."""
        if (least := self._least.get(support.tobytes())) is None:
            least = self.table
            for element in sorted(set(range(n)) - set(support.tolist()), reverse=True):
                halves = least.reshape(-1, 2, 2**element)
                least = np.fmin(halves[:, 0], halves[:, 1])
            least = least.ravel()
            if len(support) <= 10 and len(self._least) < 50_000:
                self._least[support.tobytes()] = least
        return least


def _by_support(block: Block) -> Iterator[tuple[Array, Array]]:
    """Each distinct set of elements that records have, and those records."""
    masks = block.record_sum((block.values > 0) * block.by_element(2.0 ** np.arange(block.n))).astype(np.int64)
    order = np.argsort(masks, kind="stable")
    for records in np.split(order, np.flatnonzero(np.diff(masks[order])) + 1):
        if len(records) and masks[records[0]]:
            yield np.flatnonzero(members_of(masks[records[:1]], block.n)), records


def _shape(support: Array, n: int) -> list[int]:
    """The shape in which a table over the support's subsets spreads over all sets. The last axis is element 0."""
    return [2 if element in support else 1 for element in reversed(range(n))]


def _protected_parts(protected: Array, support: Array, n: int) -> Array:
    """The protected subsets of the support. A subset of a protected set is protected, so these are all that occur."""
    index = tuple(slice(None) if size == 2 else 0 for size in _shape(support, n))
    return np.flatnonzero(protected.reshape((2,) * n)[index])


def _evaluated(
    family: Family, block: Block, support: Array, records: Array, parts: Array
) -> Iterator[tuple[Array, Array]]:
    """A few records at a time, with f_i of each part: a row for each record."""
    width = len(support)
    chosen, step = members_of(parts, width), max(1, _STEP_ENTRIES // (width * len(parts)))
    for start in range(0, len(records), step):
        chunk = records[start : start + step]
        some = block.take(chunk).sparse()
        copies = DenseBlock(
            n=block.n,
            weights=np.ones(len(chunk) * len(parts)),
            elements=support,
            values=np.repeat(some.values.reshape(len(chunk), width).T, len(parts), axis=1),
            caps=None if some.caps is None else np.repeat(some.caps, len(parts)),
        )
        yield chunk, family.values(copies, np.tile(chosen, len(chunk))).reshape(len(chunk), len(parts))

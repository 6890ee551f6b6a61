"""What the driver and the certificate's pass both do with a table that has a row for each record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array, offsets_of
from sparsify_spark.objectives.block import SparseBlock

DEPTH = 4  # a record sees as far as its nearest members, this many


@dataclass(frozen=True, eq=False)
class Horizon:
    """Near a good set, a record's far candidates do not matter. Each distance counts as at most the record's cap."""

    columns: Array  # the elements that a table has, in order
    members: Sequence[int]  # the good set, which is among them
    cost: float  # its total distance
    n: int

    def block(self, table: Array, weights: Array) -> SparseBlock:
        """The values are what each element saves on the record's cap."""
        if len(self.members) < DEPTH:
            caps = table.max(axis=1).astype(float)
        else:
            own = table[:, np.searchsorted(self.columns, self.members)]
            caps = np.partition(own, DEPTH - 1, axis=1)[:, DEPTH - 1].astype(float)
        # In a better set no trip outweighs all of this one's. So an outlier's cap does not round the others away.
        np.divide(2 * self.cost, weights, out=caps, where=caps * weights > 2 * self.cost)
        entries = np.flatnonzero(table < caps[:, None])
        records, places = np.divmod(entries, table.shape[1])
        return SparseBlock(
            n=self.n,
            weights=weights,
            offsets=offsets_of(np.bincount(records, minlength=len(table))),
            elements=self.columns[places],
            values=caps[records] - table.ravel()[entries],
            caps=caps,
        )


def slopes_under(levels: Array, table: Array, weights: Array) -> Array:
    """For any levels λ_i, every set T has a total distance of at least Σ α_i·λ_i − Σ_{j∈T} slope_j."""
    saved = levels[:, None] - table
    return weights @ np.maximum(saved, 0.0, out=saved)

"""With a radius, a point meets few candidates. A KD-tree finds them, and the blocks are sparse."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import SparseBlock
from sparsify_spark.objectives.cloud import Cloud
from sparsify_spark.objectives.distances import Candidates

_LEAST_CANDIDATES = 200
_MOST_DIMENSIONS = 6
MOST_DENSITY = 0.1  # the share of the candidates within one's own radius, past which comparing with all is faster
_PAIRS = 500_000  # in one block
_PROBE = 64
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class NearbyBlock(SparseBlock):
    """It has only the entries within the radius, and so keeps the means to measure any other distance."""

    index: Index
    points: Array  # as the index has them
    places: Array  # each candidate's position in the ground set

    def nearest(self, mask: Array) -> Array:
        """Each record's distance to the nearest masked element, however far."""
        return self.index.nearest(self.points, mask[self.places])


def may_be_indexed(points: Cloud) -> bool:
    return points.metric != "cosine" and points.embedded.shape[1] <= _MOST_DIMENSIONS


class Index:
    def __init__(self, candidates: Candidates, radius: float) -> None:
        self._candidates, self._reach = candidates, candidates.cloud.embedded_length(radius) * _ROUNDING
        self._norm = 1 if candidates.metric == "manhattan" else 2
        self._tree = _tree(candidates.cloud.embedded)

    @classmethod
    def of(cls, candidates: Candidates, radius: float | None) -> Index | None:
        """None where an index would not pay."""
        count = len(candidates.ground)
        if radius is None or count < _LEAST_CANDIDATES or not may_be_indexed(candidates.cloud):
            return None
        index, probes = cls(candidates, radius), candidates.cloud.embedded[:: count // 100]
        neighbours = index._tree.query_ball_point(probes, index._reach, index._norm, return_length=True)
        return index if neighbours.mean() <= MOST_DENSITY * count else None

    def blocks(self, points: Array, places: Array, n: int, weights: Array) -> Iterator[tuple[slice, NearbyBlock]]:
        """Their values are the distances."""
        from scipy.sparse import coo_array

        embedded = Cloud.of(points, self._candidates.metric).embedded
        for rows in self._runs(embedded):
            own = embedded[rows]
            pairs = _tree(own).sparse_distance_matrix(self._tree, self._reach, self._norm, output_type="ndarray")
            matrix = coo_array((pairs["v"], (pairs["i"], places[pairs["j"]])), (len(own), n))
            matrix.has_canonical_format = True  # no pair repeats, and their order does not matter, so nothing is sorted
            matrix = matrix.tocsr()
            yield (
                rows,
                NearbyBlock(
                    n=n,
                    weights=weights[rows],
                    offsets=matrix.indptr.astype(np.int64),
                    elements=matrix.indices.astype(np.intp),
                    values=self._candidates.cloud.true_lengths(matrix.data),
                    index=self,
                    points=own,
                    places=places,
                ),
            )

    def _runs(self, points: Array) -> list[slice]:
        """Each has about as many pairs, as far as a probe of every so many points shows."""
        counts = self._tree.query_ball_point(points[::_PROBE], self._reach, self._norm, return_length=True)
        starts = _PROBE * np.flatnonzero(np.diff(np.cumsum(counts + 1) * _PROBE // _PAIRS, prepend=-1))
        return [slice(start, stop) for start, stop in pairwise([*starts.tolist(), len(points)])]

    def nearest(self, points: Array, among: Array) -> Array:
        if not among.any():
            return np.full(len(points), np.inf)
        lengths, _ = _tree(self._candidates.cloud.embedded[among]).query(points, p=self._norm)
        return self._candidates.cloud.true_lengths(lengths)


def _tree(points: Array) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False, compact_nodes=False)

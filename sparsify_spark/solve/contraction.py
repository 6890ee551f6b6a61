"""Shrinking an undirected graph before its global least cut is sought (Padberg and Rinaldi).

If an edge has half the weight at one of its ends, a cut through it is no worse with that end moved over, unless the end
stood alone. So the two ends may become one vertex. That takes a ring or a tree down to nothing, with no flow.
"""

from __future__ import annotations

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.objectives.block import SparseBlock
from sparsify_spark.objectives.cuts import Cut
from sparsify_spark.solve.function import SetFunction

_WORTHWHILE = 0.05  # the least share of the vertices that a round must remove


def contracted(function: SetFunction) -> tuple[SetFunction, Array, Array]:
    """A smaller function, each vertex's place in it, and the best set that was seen on the way, which it may lack."""
    singles, places = function.start().gains(), np.arange(function.n)
    best, least = indicator([singles.argmin()], function.n), singles.min()
    blocks = [block.sparse() for _, block in function.parts]
    if any(type(family) is not Cut for family, _ in function.parts):
        return function, places, best
    ends = np.concatenate([block.elements[block.by_record(block.widths == 2)].reshape(-1, 2) for block in blocks])
    weights, n = np.concatenate([block.weights[block.widths == 2] for block in blocks]), function.n
    rng = np.random.default_rng(0)
    while n > 1:
        pairs, kinds = np.unique(ends[:, 0] * n + ends[:, 1], return_inverse=True)
        ends, weights = np.column_stack(np.divmod(pairs, n)), np.bincount(kinds, weights)
        degrees = np.bincount(ends.ravel(), np.repeat(weights, 2), n)
        if degrees.min() < least:
            best, least = places == degrees.argmin(), degrees.min()
        heavy = _apart(ends[2 * weights >= degrees[ends].min(axis=1)], n, rng)
        if len(heavy) < _WORTHWHILE * n:
            break
        leaders = np.arange(n)
        leaders[heavy[:, 1]] = heavy[:, 0]
        renumbered = np.unique(leaders, return_inverse=True)[1]
        ends, places, n = np.sort(renumbered[ends], axis=1), renumbered[places], n - len(heavy)
        ends, weights = ends[ends[:, 0] != ends[:, 1]], weights[ends[:, 0] != ends[:, 1]]
    block = SparseBlock.from_lists(n, weights.astype(float), np.full(len(ends), 2), ends.ravel(), None)
    return SetFunction(n, [(Cut(), block)]), places, best


def _apart(edges: Array, n: int, rng: np.random.Generator) -> Array:
    """Some of the edges, no two of which meet, so that each one's test still holds when the others are contracted."""
    ranks, firsts = rng.permutation(len(edges)), np.full(n, len(edges))
    np.minimum.at(firsts, edges.ravel(), np.repeat(ranks, 2))
    return edges[(firsts[edges] == ranks[:, None]).all(axis=1)]

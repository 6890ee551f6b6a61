"""Importances for cuts, from the least cuts of a graph of pair weights.

A hyperedge with penalty g becomes a clique whose edges weigh α·min_t g(t)/(t·(|e| − t)). The clique's cuts are never
above the hyperedge's, so a set that splits e has F(S) ≥ λ(u, v) for two of its vertices. For a graph this is exact.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array, inverse
from sparsify_spark.objectives.block import Block, SparseBlock
from sparsify_spark.objectives.cuts import Cut, directed_edges
from sparsify_spark.objectives.family import Family
from sparsify_spark.sparsifier.summary import Summary

MAX_VERTICES = 1000  # for finding the least cuts
_CHEAP_VERTICES = 64


def why_keep_all(summary: Summary, wanted: float) -> str | None:
    """Σp is at least 1, so a sample of a cut wants κ records or more. Few vertices cost too little to skip."""
    n = len(summary.ground)
    if n > _CHEAP_VERTICES and summary.useful <= wanted:
        return f"with {n:,} vertices a sample takes {wanted:,.0f} records or more, and there are {summary.useful:,}"
    if n > MAX_VERTICES:
        return f"there are {n:,} vertices, and the limit for sampling a cut is {MAX_VERTICES:,}"
    return None


def add_pairs(table: Array, family: Family, block: Block) -> None:
    """Add the block's pair weights to a flat n × n table. No record's pairs are ever listed."""
    from scipy.sparse import csr_matrix

    block, n = block.sparse(), block.n
    if not isinstance(family, Cut):
        edges, tails, heads = directed_edges(block)
        np.add.at(table, tails * n + heads, block.weights[edges])
        return
    strengths = block.by_record(block.weights * _by_size(family, block, _clique_weight))
    plain, weighted = (
        csr_matrix((x, block.elements, block.offsets), (len(block), n)) for x in (block.values, strengths)
    )
    pairs = (plain.T @ weighted).tocoo()
    apart = pairs.row != pairs.col
    table[pairs.row[apart] * n + pairs.col[apart]] += pairs.data[apart]


@dataclass(frozen=True, eq=False)
class ByLeastCuts:
    cuts: Array  # λ(u, v), and infinity where u is v

    def of(self, family: Family, block: Block) -> Array:
        block = block.sparse()
        if isinstance(family, Cut):
            # A set that splits a record parts its first vertex from another, so the other pairs need no look.
            first = block.elements[block.by_record(block.offsets[:-1])]
            weakest = np.minimum(self.cuts[first, block.elements], self.cuts[block.elements, first])
            ratios = block.record_max(inverse(weakest)) * _by_size(family, block, lambda profile, _: profile[-1])
        else:
            edges, tails, heads = directed_edges(block)
            ratios = np.zeros(len(block))
            ratios[edges] = inverse(self.cuts[tails, heads])
        return np.minimum(block.weights * ratios, 1.0)


def _clique_weight(profile: Array, size: int) -> float:
    inside = np.arange(1, len(profile))
    return float((profile[1:] / (inside * (size - inside))).min()) if len(inside) else 0.0


def _by_size(family: Cut, block: SparseBlock, figure: Callable[[Array, int], float]) -> Array:
    sizes, which = np.unique(block.widths, return_inverse=True)
    return np.array([figure(family.profile(size), size) for size in sizes.tolist()], dtype=float)[which]

"""A sum of cut functions as one directed network, whose least cuts are the function's.

A concave penalty is a positive sum of the functions min(t, |e| − t, b). Each of those takes two extra nodes: every
vertex of e → the first, the first → the second with capacity b, the second → every vertex of e (Veldt, Benson and
Kleinberg's gadget).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.errors import InputError
from sparsify_spark.max_flow import least_cut
from sparsify_spark.objectives.block import SparseBlock
from sparsify_spark.objectives.cuts import HEAD, TAIL, Cut, directed_edges
from sparsify_spark.solve.function import SetFunction

MAX_ARCS = 30_000_000

Arcs = tuple[Array, Array, Array]  # tails, heads and capacities, broadcast against each other


@dataclass(frozen=True, eq=False)
class Network:
    n: int  # the vertices come first among the nodes
    nodes: int
    tails: Array
    heads: Array
    capacities: Array

    @classmethod
    def of(cls, function: SetFunction) -> Network:
        arcs: list[Arcs] = [(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))]
        nodes, count = function.n, 0
        for family, part in function.parts:
            block = part.sparse()
            if not isinstance(family, Cut):
                edges, tails, heads = directed_edges(block)
                arcs.append((tails, heads, block.weights[edges]))
                continue
            for records, index in block.grids():
                vertices, weights = block.elements[index], block.weights[records]
                for new, extra in _gadgets(family.profile(len(vertices)), vertices, weights, nodes):
                    arcs += new
                    nodes += extra
                    count += sum(np.broadcast(*some).size for some in new)
                    _check_size(count, len(vertices))
        flat = [[array.ravel() for array in np.broadcast_arrays(*some)] for some in arcs]
        return cls(function.n, nodes, *map(np.concatenate, zip(*flat, strict=True)))

    def least(self, inside: Array, outside: Array, costs: Array) -> Array:
        """The set that holds `inside`, avoids `outside`, and has the least cut plus costs, which may be negative."""
        from scipy.sparse import csr_matrix

        source, sink, vertices = self.nodes, self.nodes + 1, np.arange(self.n)
        merged = np.arange(self.nodes + 2)
        merged[vertices[inside]], merged[vertices[outside]] = source, sink
        tails = merged[np.concatenate([self.tails, np.where(costs > 0, vertices, source)])]
        heads = merged[np.concatenate([self.heads, np.where(costs > 0, sink, vertices)])]
        capacities = np.concatenate([self.capacities, np.abs(costs)])
        useful = (tails != heads) & (capacities > 0) & (tails != sink) & (heads != source)
        useful &= (tails != source) | (heads != sink)  # such an arc is in every cut
        matrix = csr_matrix((capacities[useful], (tails[useful], heads[useful])), (len(merged), len(merged)))
        return least_cut(matrix, source, sink)[1][merged[: self.n]]


def _gadgets(profile: Array, vertices: Array, weights: Array, nodes: int) -> Iterator[tuple[list[Arcs], int]]:
    """The arcs and the number of new nodes for records of one size. `vertices` has a column for each record."""
    size, count = vertices.shape
    if size in (2, 3):  # every split costs the same, and a plain edge or triangle says so
        others, share = np.roll(vertices, 1, axis=0), weights * profile[1] / 2
        yield [(vertices, others, share), (others, vertices, share)], 0
        return
    steps = np.append(np.diff(profile), 0.0)
    for bound, bend in enumerate(steps[:-1] - steps[1:], start=1):
        if bend > 1e-14 * steps[0]:
            first, capacity = nodes + np.arange(count), weights * bend
            second = first + count
            yield (
                [(vertices, first, capacity), (first, second, capacity * bound), (second, vertices, capacity)],
                2 * count,
            )
            nodes += 2 * count


def _check_size(arcs: int, size: int) -> None:
    if arcs > MAX_ARCS:
        raise InputError(
            f"With its hyperedges of {size:,} vertices, the network has over {MAX_ARCS:,} arcs, which is the limit. "
            "Use --penalty linear or all-or-nothing, leave out the largest hyperedges, or build with a smaller --size."
        )


class Attachment:
    """For a growing set A: how much any cut must cost that has A on one side and a vertex v on the other."""

    def __init__(self, function: SetFunction, outward: bool) -> None:
        self.to = np.zeros(function.n)
        self._parts: list[Any] = []
        for family, part in function.parts:
            block = part.sparse()
            least = family.cost(np.ones(len(block)), block.widths.astype(float)) if isinstance(family, Cut) else 1.0
            trigger = None if isinstance(family, Cut) else TAIL if outward else HEAD
            self._parts.append((block, block.weights * least, trigger))

    def join(self, vertex: int) -> None:
        for block, waiting, trigger in self._parts:
            records, values = block.column(vertex)
            records = records[(waiting[records] > 0) & (trigger is None or values == trigger)]
            if len(records):
                touched: SparseBlock = block.take(records)
                np.add.at(self.to, touched.elements, touched.by_record(waiting[records]))
                waiting[records] = 0.0

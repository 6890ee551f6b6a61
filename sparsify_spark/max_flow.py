"""Least cuts in a network with real capacities."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array, indicator, inverse

_BITS = 28  # SciPy's capacities are 32-bit integers, and an arc's room can reach four times the bound
_PRECISION = 1e-13
_DIRECTED_WORK = 3e8  # a few seconds


def least_cut(capacities: Any, source: int, sink: int) -> tuple[float, Array]:
    """The largest flow through a CSR matrix, and the mask of the smallest source side that it saturates.

    SciPy takes whole numbers only. So each round scales what is left to its range, rounds down, and sends that flow.
    The real room left across that round's cut bounds the rest, and shrinks by orders of magnitude each time.
    """
    from scipy.sparse import csgraph

    room, flow, count = capacities, 0.0, capacities.shape[0]
    side = indicator([source], count)
    bound = _across(room, side)
    first = min(bound, _across(room, ~indicator([sink], count)))
    while bound > _PRECISION * flow:
        bound, first = min(bound, first or bound), math.inf
        scale = 2.0 ** min(_BITS - math.ceil(math.log2(bound)), 1000)
        whole = room.copy()
        whole.data = (np.clip(whole.data, 0.0, 2 * bound) * scale).astype(np.int32)
        sent = csgraph.maximum_flow(whole, source, sink)
        flow += sent.flow_value / scale
        room = room - sent.flow / scale
        side = indicator(csgraph.breadth_first_order(whole > sent.flow, source, return_predecessors=False), count)
        bound = min(_across(room, side), bound / 2)
    return flow, side


def _across(capacities: Any, side: Array) -> float:
    return float((capacities @ ~side)[side].sum())


def all_least_cuts(weights: Array) -> Array:
    """λ(u, v), the least cut that has u inside and v outside, for pairs with a weight; elsewhere a lower bound.

    Every cut that is found bounds all the pairs that it separates from above, and λ(u, w) ≥ min(λ(u, v), λ(v, w))
    bounds from below. A flow is needed only where the two differ: about as many as a Gomory–Hu tree takes. A directed
    graph may need one for each pair, so there the work is limited, and the pairs left over keep a lower bound.
    """
    from scipy.sparse import csr_matrix

    network, symmetric = csr_matrix(weights), np.allclose(weights, weights.T, rtol=1e-13, atol=0)
    lower, upper = weights.copy(), np.minimum.outer(weights.sum(axis=1), weights.sum(axis=0))
    if not symmetric:
        for middle in range(len(weights)):  # the paths of two arcs share none
            before, after = np.flatnonzero(weights[:, middle]), weights[middle]
            lower[before] += np.minimum.outer(weights[before, middle], after)
    np.fill_diagonal(lower, np.inf)
    flows = math.inf if symmetric else _DIRECTED_WORK / (weights.size + 40 * network.nnz + 2e5)
    while flows > 0 and (open_pairs := (weights > 0) & (lower < upper * (1 - 1e-11))).any():
        # Of a directed graph's pairs, first the one whose records would be kept most needlessly.
        urgency = upper if symmetric else weights * (inverse(lower) - inverse(upper))
        u, v = divmod(int(np.where(open_pairs, urgency, -1.0).argmax()), len(weights))
        flow, side = least_cut(network, u, v)
        flows -= 1
        np.maximum(lower, np.minimum.outer(np.minimum(lower[:, u], flow), lower[v]), out=lower)
        upper[np.ix_(side, ~side)] = np.minimum(upper[np.ix_(side, ~side)], flow)
        if symmetric:
            lower, upper = np.maximum(lower, lower.T), np.minimum(upper, upper.T)
    return lower

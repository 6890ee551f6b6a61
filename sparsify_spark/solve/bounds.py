"""Upper bounds on the optimum of a monotone F.

Each is a linear function, F(T) ≤ constant + Σ_{j∈T} slope_j for every set T, whose constant and slopes are sums over
the records. One pass over the full data gives them exactly, so the sparsifier can only make a bound looser, not wrong.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.objectives.block import Block, SparseBlock
from sparsify_spark.objectives.family import Family
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.linear import best_linear

_BAND = 0.2
_SHARE_BITS = 0xFFF
_NEGLIGIBLE = 0.01  # a smaller share of an element would only make the pass slower
_TIGHT = 1.0005  # a bound this near the set's value is not worth more steps
_CONTENDER = 0.02  # how far behind the best a bound may look on the sample, and still win on the data
_WORK = 4e7  # the entries that a search for a bound may read


class Bound(Protocol):
    def linear(self, family: Family, block: Block) -> tuple[float, Array]:
        """The block's share of the constant and of the slopes."""


@dataclass(frozen=True, eq=False)
class Marginal:
    """F(T) ≤ F(A) + the gains at A of T's elements, for any set A."""

    anchor: Array

    def linear(self, family: Family, block: Block) -> tuple[float, Array]:
        chosen = block.by_element(self.anchor)
        slopes = block.element_sums(family.gains(block, chosen))
        slopes[np.flatnonzero(self.anchor)] = 0.0
        return float(family.values(block, chosen) @ block.weights), slopes


@dataclass(frozen=True, eq=False)
class Thresholds:
    """For max-type records and any t_i ≥ 0: F(T) ≤ Σ_i α_i·t_i + Σ_{j∈T} Σ_i α_i·(c_ij − t_i)₊.

    The t_i come from a fractional set x. Go down a record's values, adding up x: linear programming would take the
    value at which the sum reaches 1. Averaging over a band around 1 makes t_i carry over from the sample to the data.
    """

    x: Array

    def linear(self, family: Family, block: Block) -> tuple[float, Array]:
        thresholds = self._thresholds(block)
        excess = block.values - block.by_record(thresholds)
        return float(thresholds @ block.weights), block.element_sums(np.maximum(excess, 0.0, out=excess))

    def _thresholds(self, block: Block) -> Array:
        if isinstance(block, SparseBlock) and (block.values == 1).all():
            return _in_band(block.record_sum(block.by_element(self.x)))
        block, thresholds = block.only(self.x > 0), np.zeros(len(block))
        # Each value carries its element's share of x in its lowest bits, so that one plain sort orders both.
        shares = np.rint(block.by_element(self.x) * _SHARE_BITS).astype(np.int64)
        packed = block.values.view(np.int64) & ~_SHARE_BITS | shares
        for records, index in block.grids():
            rows = np.ascontiguousarray(packed[index].T)
            rows.sort(axis=1)
            total, reached, found = np.zeros((3, len(rows)))
            for step in np.ascontiguousarray(rows.T[::-1]):
                total += step & _SHARE_BITS
                before, reached = reached, _in_band(total / _SHARE_BITS)
                found += (reached - before) * (step & ~_SHARE_BITS).view(float)
                if reached.min() == 1:
                    break
            thresholds[records] = found
        return thresholds


def _in_band(sums: Array) -> Array:
    return np.minimum(np.maximum(sums / _BAND + (0.5 - 1 / _BAND), 0.0), 1.0)


def linear_on(function: SetFunction, bound: Bound) -> tuple[float, Array]:
    shares = [bound.linear(family, block) for family, block in function.parts]
    return sum(constant for constant, _ in shares), sum((slopes for _, slopes in shares), np.zeros(function.n))


def estimated_bounds(
    function: SetFunction, constraints: Constraints, members: Sequence[int], deadline: float = math.inf
) -> list[tuple[float, Bound]]:
    """What the bounds give on the sparsifier, best first: gains at the set and at its best prefix, and thresholds."""
    prefixes, growing, value = [], function.start(), 0.0
    stride = 1 + int(len(members) * function.entries / _WORK)
    for size, element in enumerate(members):
        if size % stride == 0:
            prefixes.append((value + best_linear(constraints, growing.gains())[0], size))
        value += growing.gain(element)
        growing.add(element)
    anchors = [(value + best_linear(constraints, growing.gains())[0], len(members)), *sorted(prefixes)[:1]]
    found: list[tuple[float, Bound]] = [(at, Marginal(indicator(members[:size], function.n))) for at, size in anchors]
    if function.max_type:
        found.append(_best_thresholds(function, constraints, members, deadline))
    return sorted(found, key=lambda pair: pair[0])


def promising_bounds(function: SetFunction, constraints: Constraints, members: Sequence[int]) -> list[Bound]:
    """The bounds that may turn out the best on the full data, and so are worth their place in the pass."""
    found = estimated_bounds(function, constraints, members)
    best, value = found[0][0], function.value(members)
    return [bound for estimate, bound in found if estimate <= best + min(max(best - value, 0.0), _CONTENDER * best)]


def _best_thresholds(
    function: SetFunction, constraints: Constraints, members: Sequence[int], deadline: float
) -> tuple[float, Bound]:
    """Frank–Wolfe on the smoothed relaxation. A bound's slopes serve as the gradient, so each step gives a bound."""
    x, value = indicator(members, function.n).astype(float), function.value(members)
    best: tuple[float, Bound] = (math.inf, Thresholds(x))
    for step in range(int(np.clip(_WORK / (function.entries + 1), 20, 200))):
        bound = Thresholds(np.where(x > _NEGLIGIBLE, x, 0.0))
        constant, slopes = linear_on(function, bound)
        reach, direction = best_linear(constraints, slopes)
        if constant + reach < best[0]:
            best = (constant + reach, bound)
        if best[0] <= value * _TIGHT or time.monotonic() > deadline:
            break
        x += (direction - x) * 2 / (step + 12)
    return best

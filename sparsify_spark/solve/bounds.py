"""Upper bounds on the optimum of a monotone F.

Each is a linear function, F(T) ≤ constant + Σ_{j∈T} slope_j for every set T, whose constant and slopes are sums over
the records. One pass over the full data gives them exactly, so the sparsifier can only make a bound looser, not wrong.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.family import Family
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.function import SetFunction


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


def promising_bounds(function: SetFunction, constraints: Constraints, members: Sequence[int]) -> list[Bound]:
    """The bounds worth a place in the pass over the full data."""
    return [Marginal(indicator(members, function.n))]

"""Which sets are feasible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array, indicator


@dataclass(frozen=True, eq=False)
class Constraints:
    n: int
    k: int
    required: tuple[int, ...] = ()

    def open_to(self, members: Sequence[int]) -> Array:
        """The elements that could join these members."""
        return ~indicator(members, self.n) & (len(members) < self.k)

    def admits(self, members: Sequence[int], element: int) -> bool:
        return True

    def best_linear(self, slopes: Array) -> tuple[float, Array]:
        """The largest sum of slopes over a feasible set, and that set."""
        best = indicator(np.argsort(-slopes)[: self.k], self.n)
        return float(slopes @ best), best.astype(float)

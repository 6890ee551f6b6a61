"""The expected size of the sample as a function of κ."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array


@dataclass(frozen=True, eq=False)
class SizeCurve:
    """A histogram of the importances."""

    importances: Array  # the mean of each bucket
    counts: Array
    bytes: Array

    def size(self, kappa: float) -> float:
        return float(np.minimum(kappa * self.importances, 1.0) @ self.counts)

    def memory(self, kappa: float) -> float:
        return float(np.minimum(kappa * self.importances, 1.0) @ self.bytes)

    def kappa_for(self, measure: Callable[[float], float], target: float) -> float:
        """The κ at which `size` or `memory` reaches the target, or one that keeps everything."""
        low, high = 1e-6, 2 / float(self.importances.min(initial=1.0))
        if measure(high) > target:
            for _ in range(80):
                middle = math.sqrt(low * high)
                low, high = (middle, high) if measure(middle) < target else (low, middle)
        else:  # any κ from here on keeps everything; a small one would drag down a later merge
            high = max(high, target)
        return float(f"{high:.6g}")  # so that the order of a sum cannot change the sample

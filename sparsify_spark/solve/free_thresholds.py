"""Where no record was dropped, each record's threshold is a free variable, and the least bound is the relaxation's."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.effort import CALL, Effort, linear_work
from sparsify_spark.solve.greedy import prices_of
from sparsify_spark.solve.linear import best_linear
from sparsify_spark.solve.near import Near

_MEMORY = 0.1  # the newest step's share in the direction
_REVIEW = 25  # steps between two looks at all the elements


class Descent:
    """Barahona and Anbil's volume algorithm: subgradient steps from the best point, along their running average."""

    def __init__(self, near: Near, constraints: Constraints, thresholds: Array, strides: Array | float = 1.0) -> None:
        """`strides` says how far each record's threshold is to move, beside the others'."""
        self._strides = strides
        self._near, self._constraints = near, constraints
        self._matrix = near.block.matrix().tocsc()
        self._levels = np.maximum(thresholds - near.floors, 0.0)  # the thresholds above the floors
        self._ceilings = near.block.record_max(near.block.values)
        self._base = float(near.floors @ near.block.weights)
        self._pace, self.estimate = 0.2, np.inf

    @property
    def thresholds(self) -> Array:
        return self._near.floors + self._levels

    def steps(self, effort: Effort, known: Callable[[], float]) -> Iterator[tuple[Array, Array]]:
        """After every few steps: the slopes, and the running average of the best sets.

        `known` gives the best value so far.
        """
        weights = self._near.block.weights
        self.estimate, slopes, x, served = self._at(self._levels, self._matrix, None, effort)
        levels, estimate = self._levels, self.estimate
        while effort and self._pace > 1e-4:
            core = self._core(slopes, x)
            columns, failures = self._matrix[:, core], 0
            for _ in range(_REVIEW):
                direction = served - 1
                direction[(levels <= 0) & (direction < 0)] = 0.0
                length = self._pace * (estimate - known()) / ((direction**2 * self._strides) @ weights or 1.0)
                trial = np.clip(levels + length * direction * self._strides, 0.0, self._ceilings)
                found, _, new_x, new_served = self._at(trial, columns, core, effort)
                served += _MEMORY * (new_served - served)
                x += _MEMORY * (new_x - x)
                if found < estimate:
                    levels, estimate, failures = trial, found, 0
                    self._pace = min(self._pace * 1.1, 2.0)
                elif (failures := failures + 1) % 5 == 0:
                    self._pace *= 0.66
            estimate, slopes, _, _ = self._at(levels, self._matrix, None, effort)
            if estimate < self.estimate:  # the elements outside the core may have spoilt it
                self._levels, self.estimate = levels, estimate
            yield slopes, x

    def _core(self, slopes: Array, x: Array) -> Array:
        knapsack = self._constraints.knapsack
        merits = slopes / prices_of(knapsack.costs) if knapsack else slopes
        return np.flatnonzero((x > 1e-3) | (merits >= 0.9 * merits[x > 0.05].min(initial=merits.max())))

    def _at(self, levels: Array, columns: Any, core: Array | None, effort: Effort) -> tuple[float, Array, Array, Array]:
        """The bound, its slopes, the set that reaches it, and how many of that set each record would take."""
        weights, n = self._near.block.weights, self._near.block.n
        excess = columns.data - levels.take(columns.indices)
        np.maximum(excess, 0.0, out=excess)
        above = type(columns)((excess, columns.indices, columns.indptr), columns.shape)
        slopes = np.zeros(n)
        slopes[slice(None) if core is None else core] = weights @ above
        reach, x = best_linear(self._constraints, slopes)
        own = x if core is None else x[core]
        taken = above[:, np.flatnonzero(own)]
        taken.data = (taken.data > 0).astype(float)
        effort.spend(columns.nnz / 2 + 3 * len(levels) + 10 * CALL + linear_work(self._constraints))
        return self._base + levels @ weights + reach, slopes, x, taken @ own[own > 0]

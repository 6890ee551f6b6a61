"""Maximising a cover's relaxation, with the corner of min(1, x(A)) rounded off over a band.

That makes it smooth, and makes its thresholds carry over from the sample to the data.
"""

from __future__ import annotations

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.solve.bounds import in_band
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.effort import CALL, Effort
from sparsify_spark.solve.linear import inequalities
from sparsify_spark.solve.prefixes import Prefixes
from sparsify_spark.threads import one_blas_thread

_STIFFNESS = 4.0
_ROUNDS = 3  # of prices, in one call
_STEPS = 40  # in one round
_NEGLIGIBLE = 1e-3  # a smaller share of an element would only make the pass slower


class Ascent:
    """L-BFGS-B within the box, and an augmented Lagrangian for the other limits, whose prices last between calls."""

    def __init__(self, constraints: Constraints, band: float, effort: Effort) -> None:
        self._constraints, self._band, self._effort = constraints, band, effort
        self._rows, self._limits = inequalities(constraints)
        self._prices = np.zeros(len(self._limits))
        self.settled = False

    def maximum(self, prefixes: Prefixes, linear: Array, start: Array, unit: float) -> Array:
        """Of the relaxation plus linear·x, over the prefixes' elements. `unit` is a typical slope."""
        elements, unit = prefixes.elements, unit or 1.0
        x = start[elements]
        for _ in range(_ROUNDS):
            x, converged = self._round(prefixes, linear[elements], x, unit)
            self.settled = not self._add_ranks(elements, x) and converged
            if self.settled or not self._effort:
                break
        full = np.zeros(len(start))
        full[elements] = np.where(x > _NEGLIGIBLE, x, 0.0)
        return full

    def _round(self, prefixes: Prefixes, linear: Array, x: Array, unit: float) -> tuple[Array, bool]:
        from scipy.optimize import Bounds, minimize

        band, sets, columns = self._band, prefixes.sets, prefixes.sets.T
        rows, weights, prices = self._rows[:, prefixes.elements], prefixes.weights / unit, self._prices / unit
        across, linear = rows.T, linear / unit
        stiffness = _STIFFNESS / band / np.maximum(rows.power(2) @ np.ones(len(x)), 1e-12)
        step_work = sets.nnz / 4 + len(weights) + 5 * CALL

        def loss(x: Array) -> tuple[float, Array]:
            sums = sets @ x
            ahead = 1 - in_band(sums, band)
            missing = np.maximum(1 - band / 2 - sums, 0.0) + band / 2 * ahead**2
            pressure = np.maximum(prices + stiffness * (rows @ x - self._limits), 0.0)
            self._effort.spend(step_work)
            value = weights @ missing - linear @ x + (pressure - prices) @ ((pressure + prices) / stiffness) / 2
            return value, across @ pressure - linear - columns @ (weights * ahead)

        steps = int(np.clip(self._effort.left / step_work, 5, _STEPS))
        least = indicator(self._constraints.required, self._constraints.n)[prefixes.elements]
        box = Bounds(least.astype(float), 1.0)
        options = {"maxiter": steps, "maxfun": 2 * steps, "maxcor": 20, "ftol": 1e-13, "gtol": 1e-3}
        with one_blas_thread():
            solved = minimize(loss, x, jac=True, method="L-BFGS-B", bounds=box, options=options)
        excess = np.maximum(rows @ solved.x - self._limits, -prices / stiffness)
        self._prices = (prices + stiffness * excess) * unit
        taken = solved.get("nit", 0)  # SciPy counts no steps when every share is fixed
        return solved.x, taken < steps and np.abs(excess).max() < 0.05 * band

    def _add_ranks(self, elements: Array, x: Array) -> bool:
        """A matroid has no rows. Give it one for the largest shares that add up to the most beyond their rank."""
        from scipy import sparse

        order, added = np.argsort(-x, kind="stable")[: np.count_nonzero(x > _NEGLIGIBLE)], False
        for matroid in self._constraints.matroids if len(order) else ():
            basis, taken = matroid.start(), []
            for element in elements[order].tolist():
                taken.append(basis.admits(element))
                if taken[-1]:
                    basis.add(element)
            self._effort.spend(CALL * len(order))
            excess = np.cumsum(x[order] - taken)
            if excess.max() > 0.05:
                size, added = int(excess.argmax()) + 1, True
                row = sparse.csr_matrix(indicator(elements[order[:size]], self._constraints.n).astype(float))
                self._rows = sparse.vstack([self._rows, row], format="csr")
                self._limits, self._prices = np.append(self._limits, sum(taken[:size])), np.append(self._prices, 0.0)
        return added

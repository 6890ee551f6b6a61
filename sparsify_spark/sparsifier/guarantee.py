"""κ and the error that it buys. Bernstein's inequality and a union bound over M sets give

    |F′(S) − F(S)| ≤ η·F(S) on all of them, with probability 1 − δ, when κ = (2 + 2η/3)·ln(2M/δ)/η².

With ε = η/(1 − η) that is the paper's definition, (1 − ε)·F′ ≤ F ≤ (1 + ε)·F′.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np


def log_sets(n: int, k: int | None) -> float:
    """ln M, for the sets of at most k of n elements."""
    if k is None or k >= n:
        return n * math.log(2)
    sizes = np.arange(1, k + 1)
    log_binomials = np.cumsum(np.log(n - sizes + 1) - np.log(sizes))
    return float(np.logaddexp.reduce(log_binomials, initial=0.0))


def tight_kappa(epsilon: float, delta: float, log_m: float) -> float:
    eta = epsilon / (1 + epsilon)
    return (2 + 2 * eta / 3) * (math.log(2) + log_m - math.log(delta)) / eta**2


def paper_kappa(epsilon: float, delta: float, n: int, k: int | None) -> float:
    """The κ of the paper's Algorithm 1, or of its Algorithm 2 for rank k."""
    log_twice_m = (n + 1) * math.log(2) if k is None else math.log(2) + (k + 1) * math.log(n)
    return 3 * (log_twice_m - math.log(delta)) / epsilon**2


@dataclass(frozen=True)
class Guarantee:
    kappa: float
    delta: float
    log_m: float

    @property
    def eta(self) -> float:
        """The relative error of F′: the formula for κ, solved for η."""
        share = (math.log(2) + self.log_m - math.log(self.delta)) / self.kappa
        return share / 3 + math.sqrt(share**2 / 9 + 2 * share)

    @property
    def epsilon(self) -> float | None:
        """The paper's ε, or None where κ is too small to promise any."""
        return float(f"{self.eta / (1 - self.eta):.12g}") if self.eta < 1 else None

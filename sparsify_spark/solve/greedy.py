"""The paper's Algorithm 3: add the element with the largest gain, until nothing useful fits."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.function import Growing, SetFunction

# Scores this close to the best are ties, which go to the first element. Without it, rounding would decide them.
_TIE = 1 - 1e-10
STOCHASTIC_LOSS = 0.01


@dataclass
class Scores:
    """Gains per unit of price, some of them out of date. By submodularity an old score bounds the present one."""

    growing: Growing
    prices: Array
    values: Array  # −inf for an element that cannot join
    fresh: Array

    def refresh(self, element: int) -> float:
        if not self.fresh[element]:
            self.values[element] = self.growing.gain(element) / self.prices[element]
            self.fresh[element] = True
        return float(self.values[element])

    def refresh_all(self) -> None:
        if not self.fresh.all():
            self.values = np.where(self.values > -np.inf, self.growing.gains() / self.prices, -np.inf)
            self.fresh[:] = True


Picker = Callable[[Scores], int | None]  # the next element, or None if no element has a gain


def lazy(scores: Scores) -> int | None:
    """Refresh only the scores that could be the best."""
    patience = 8 + len(scores.values) // 4  # past this many single refreshes, one sweep is cheaper
    while not scores.fresh[best := int(scores.values.argmax())] and scores.values[best] > 0:
        scores.refresh(best)
        if not (patience := patience - 1):
            scores.refresh_all()
    if scores.values[best] <= 0:
        return None
    tie = scores.values[best] * _TIE
    return next(element for element in np.flatnonzero(scores.values >= tie).tolist() if scores.refresh(element) >= tie)


def naive(scores: Scores) -> int | None:
    """Work out every score at every step."""
    scores.refresh_all()
    return lazy(scores)


def stochastic(n: int, picks: int, rng: np.random.Generator) -> Picker:
    """Take the best of a random few, which loses STOCHASTIC_LOSS of the guarantee on average (Mirzasoleiman et al.)."""
    count = math.ceil(n / max(picks, 1) * math.log(1 / STOCHASTIC_LOSS))

    def pick(scores: Scores) -> int | None:
        # An element once seen to have no gain is never drawn again, so this ends.
        while len(hopeful := np.flatnonzero(scores.values > 0)):
            drawn = rng.choice(hopeful, min(count, len(hopeful)), replace=False)
            best, best_score = None, 0.0
            for element in drawn[np.argsort(-scores.values[drawn], kind="stable")].tolist():
                if scores.values[element] > best_score and scores.refresh(element) > best_score:
                    best, best_score = element, scores.values[element]
            if best is not None:
                return best
        return None

    return pick


def greedy(
    function: SetFunction,
    constraints: Constraints,
    pick: Picker = lazy,
    *,
    start: Sequence[int] | None = None,
    prices: Array | None = None,
    target: float = math.inf,
) -> list[int]:
    """Grow a feasible set from `start` (the required elements), by gain per price, until it is worth `target`."""
    growing = function.start(constraints.required if start is None else start)
    value = function.value(growing.members) if math.isfinite(target) else 0.0
    prices = np.ones(function.n) if prices is None else prices
    scores = Scores(growing, prices, growing.gains() / prices, np.ones(function.n, dtype=bool))
    while value < target:
        scores.values[~constraints.open_to(growing.members)] = -np.inf
        if scores.values.max() <= 0 or (element := pick(scores)) is None:
            break
        if constraints.admits(growing.members, element):
            value += scores.values[element] * prices[element]
            growing.add(element)
            scores.fresh[:] = False
        scores.values[element] = -np.inf
    return growing.members


def gains_in_order(function: SetFunction, members: Sequence[int]) -> list[float]:
    growing, gains = function.start(), []
    for element in members:
        gains.append(growing.gain(element))
        growing.add(element)
    return gains

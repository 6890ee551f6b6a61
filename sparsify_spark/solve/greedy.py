"""The paper's Algorithm 3: add the element with the largest gain, until nothing useful fits."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.solve.constraints import Constraints, Room
from sparsify_spark.solve.function import SetFunction

# Scores this close to the best are ties, which go to the first element. Without it, rounding would decide them.
_TIE = 1 - 1e-10
STOCHASTIC_LOSS = 0.01


class Scores:
    """Gains per unit of price, some of them out of date. By submodularity an old score bounds the present one.

    They lie in rows, each with its largest known, so that finding the best does not read them all.
    """

    def __init__(self, function: SetFunction, room: Room, prices: Array) -> None:
        self.growing, self._room, self._prices = function.start(room.members), room, prices
        width = math.isqrt(function.n) + 1
        self._rows, self._tops = np.full((width, width), -np.inf), np.zeros(width)
        self.values = self._rows.ravel()[: function.n]  # −inf for an element that cannot join
        self.values[:] = 0.0
        self._fresh_at = np.full(function.n, -1)  # the size of the set when each score was worked out
        self._swept_at = -1
        # Past this many single refreshes in one step, a sweep is cheaper.
        self._patience = self._left = 8 + min(function.n // 4, (function.entries + 4 * function.n) // 3000)
        self.refresh_all()

    def best(self) -> int:
        row = int(self._tops.argmax())
        return row * len(self._tops) + int(self._rows[row].argmax())

    def first_from(self, score: float) -> int:
        row = int((self._tops >= score).argmax())
        return row * len(self._tops) + int((self._rows[row] >= score).argmax())

    def is_fresh(self, element: int) -> bool:
        return len(self._room.members) in (self._swept_at, self._fresh_at[element])

    def refresh(self, element: int) -> float:
        if not self.is_fresh(element):
            fits = self._room.fits(element, quickly=True)
            self._set(element, self.growing.gain(element) / self._prices[element] if fits else -np.inf)
            self._left -= 1
            if not self._left:
                self.refresh_all()
        return float(self.values[element])

    def refresh_all(self) -> None:
        members = self._room.members
        if self._swept_at != len(members):
            hopeful = (self.values > -np.inf) & self._room.constraints.open_to(members)
            self.values[:] = np.where(hopeful, self.growing.gains() / self._prices, -np.inf)
            self._tops, self._swept_at = self._rows.max(axis=1), len(members)

    def take(self, element: int) -> float:
        """Add the element if it fits, and give its gain. Either way it is out of the running."""
        gain = float(self.values[element] * self._prices[element])
        self._set(element, -np.inf)
        if not self._room.fits(element):
            return 0.0
        self._room.add(element)
        self.growing.add(element)
        self._left = self._patience
        return gain

    def _set(self, element: int, score: float) -> None:
        self.values[element], self._fresh_at[element] = score, len(self._room.members)
        row = element // len(self._tops)
        self._tops[row] = self._rows[row].max()


Picker = Callable[[Scores], int | None]  # the next element, or None if no element has a gain


def lazy(scores: Scores) -> int | None:
    """Refresh only the scores that could be the best."""
    while scores.values[best := scores.best()] > 0:
        if not scores.is_fresh(best):
            scores.refresh(best)
            continue
        tie = scores.values[best] * _TIE
        if scores.refresh(first := scores.first_from(tie)) >= tie:
            return first
    return None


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
    room = Room(constraints, constraints.required if start is None else start)
    value = function.value(room.members) if math.isfinite(target) else 0.0
    if room.full or value >= target:
        return room.members
    scores = Scores(function, room, np.ones(function.n) if prices is None else prices)
    while value < target and not room.full and (element := pick(scores)) is not None:
        value += scores.take(element)
    return room.members


def best_greedy(function: SetFunction, constraints: Constraints, pick: Picker = lazy) -> list[int]:
    """With a budget, also by gain per cost. The plain run, which starts with the best element, safeguards that."""
    members = greedy(function, constraints, pick)
    if not constraints.knapsack:
        return members
    thrifty = greedy(function, constraints, pick, prices=prices_of(constraints.knapsack.costs))
    return max(members, thrifty, key=function.value)


def in_order(function: SetFunction, constraints: Constraints, members: Sequence[int]) -> list[int]:
    """The same set in the order that greedy would pick it, without members that add nothing."""
    others = tuple(set(range(function.n)) - set(members))
    return greedy(function, Constraints(function.n, None, constraints.required, others))


def prices_of(costs: Array) -> Array:
    """What is free comes first, in the order of its gains."""
    return np.maximum(costs, 1e-12 * costs[costs > 0].min(initial=1.0))


def gains_in_order(function: SetFunction, members: Sequence[int]) -> list[float]:
    growing, gains = function.start(), []
    for element in members:
        gains.append(growing.gain(element))
        growing.add(element)
    return gains

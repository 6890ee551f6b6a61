"""The smoothed linear relaxation of a max-type function, whose solution x gives thresholds and starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.solve.bounds import Thresholds, linear_on
from sparsify_spark.solve.constraints import Constraints, Room
from sparsify_spark.solve.effort import Effort, linear_work
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.linear import best_linear
from sparsify_spark.solve.near import Near
from sparsify_spark.solve.prefixes import Prefixes
from sparsify_spark.solve.smooth import Ascent

BANDS = (0.2, 0.2, 0.1, 0.05, 0.025)  # for one pass after another
_DEPTH = 6
_SPARE = 16  # elements that join the working set in a round, beyond as many as the set has members
_PRICINGS = 12


@dataclass(frozen=True, eq=False)
class Relaxed:
    bound: Thresholds
    estimate: float  # of the bound, on the sample
    slopes: Array  # on the sample


def relax(
    function: SetFunction,
    constraints: Constraints,
    members: Sequence[int],
    effort: Effort,
    band: float = BANDS[0],
    start: Array | None = None,
    correction: Array | None = None,
    enough: float = -np.inf,
) -> Relaxed:
    """Solve on a working set of elements, and price the rest against it, until the bound is down to `enough`.

    `correction` is added to the slopes.
    """
    x = indicator(members, function.n).astype(float) if start is None else start
    correction = np.zeros(function.n) if correction is None else correction
    allowed = constraints.open_to(constraints.required)
    costs = np.maximum(constraints.knapsack.costs, 1e-100) if constraints.knapsack else 1.0
    ascent, working, found = Ascent(constraints, band, effort), np.zeros(function.n, dtype=bool), []
    for _ in range(_PRICINGS):
        bound = Thresholds(x, band)
        constant, slopes = linear_on(function, bound)
        reach, direction = best_linear(constraints, slopes + correction)
        found.append(Relaxed(bound, constant + reach, slopes))
        effort.spend(function.entries + linear_work(constraints))
        if not effort or constant + reach <= enough or (working[direction > 0].all() and ascent.settled):
            break
        merits = np.where(allowed & (x == 0), (slopes + correction) / costs, 0.0)
        newcomers = np.argsort(-merits, kind="stable")[: min(_SPARE + len(members), np.count_nonzero(merits > 0))]
        working = (x > 0) | (direction > 0) | indicator(newcomers, function.n)
        if not working.any():
            break
        prefixes = Prefixes.of(Near.of(function, members, _DEPTH, working).block, working, effort)
        x = ascent.maximum(prefixes, correction, x, unit=np.abs(slopes + correction)[working].mean())
    return min(found, key=lambda relaxed: relaxed.estimate)


def rounded(constraints: Constraints, merits: Array) -> list[int]:
    """A feasible set of the elements with the most merit."""
    room = Room(constraints, constraints.required)
    hopeful = np.flatnonzero(constraints.open_to(constraints.required) & (merits > 0))
    for element in hopeful[np.argsort(-merits[hopeful], kind="stable")].tolist():
        if room.full:
            break
        if room.fits(element):
            room.add(element)
    return room.members

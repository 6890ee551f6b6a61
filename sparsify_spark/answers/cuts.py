"""The least cut of a sample, or the least set of any objective that is not monotone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsify_spark.answers import wording
from sparsify_spark.answers.describing import function_of, result_of
from sparsify_spark.answers.result import Result
from sparsify_spark.elements import GroundSet
from sparsify_spark.errors import InputError, some
from sparsify_spark.progress import step, warn
from sparsify_spark.solve import minimize as solver
from sparsify_spark.sparsifier.pairs import MAX_VERTICES
from sparsify_spark.sparsifier.sample import Sample


@dataclass(frozen=True)
class Terminals:
    """Read and checked before any pass, when the vertices are not known yet."""

    source: Sequence[object] | None = None
    sink: Sequence[object] | None = None
    costs: tuple[Mapping[str, float], Mapping[str, float]] | None = None

    @property
    def asked(self) -> bool:
        return (self.source, self.sink, self.costs) != (None, None, None)

    def on(self, ground: GroundSet) -> solver.Sides:
        source, sink = ground.indices(self.source or (), "--source"), ground.indices(self.sink or (), "--sink")
        if both := set(source) & set(sink):
            raise InputError(f"--source and --sink both name {some(ground.ids(both))}. Put each vertex on one side.")
        if self.costs is None:
            return solver.Sides(len(ground), source, sink)
        costs = np.zeros((2, len(ground)))
        costs[:, ground.indices(self.costs[0], "--side-costs")] = [list(side.values()) for side in self.costs]
        return solver.Sides(len(ground), source, sink, costs)


def least(sample: Sample, terminals: Terminals) -> Result:
    if sample.summary.floor and not sample.lossless:
        raise InputError("This sparsifier protects only the sets of high value. Build it with --protect all.")
    if sample.monotone and terminals.costs is None:
        raise InputError("This objective only grows with the set, so there is nothing to minimise. Use `select`.")
    sides = terminals.on(sample.summary.ground)
    with step("Minimising"):
        members = solver.minimize(function_of(sample), sides)
    estimate = function_of(sample).value(members) + sides.cost(members)
    if not estimate and sides.proper:
        warn("The least cut costs nothing: no record joins its two sides.")
    return result_of(
        sample,
        members,
        estimate=estimate,
        cost=None if sides.proper else sides.cost(members),
        approximation=_approximation(sample),
        guarantee=wording.of_minimum(sample, _approximation(sample)),
    )


def lower_bound(
    sample: Sample, members: list[int], sides: solver.Sides, value: float, least_estimate: float | None
) -> dict[str, Any]:
    """What the guarantee says of a set whose exact cut is `value`: the optimum is at least min F′ / (1 + η)."""
    function, cost = function_of(sample), sides.cost(members)
    facts = {"value": value + cost, "estimate": function.value(members) + cost, "cost": None if sides.proper else cost}
    unasked = sides.proper and not (sides.source or sides.sink)
    if _approximation(sample) is None or not sides.allow(members):
        return facts
    if least_estimate is None:
        if unasked and sample.n > MAX_VERTICES:  # the global least cut may take long, and nobody asked for it
            return facts
        with step("Minimising"):
            best = solver.minimize(function, sides)
        least_estimate = function.value(best) + sides.cost(best)
    bound = min(least_estimate / (1 + sample.eta), value + cost)
    return facts | {
        "lower_bound": bound,
        "certified_ratio": bound / (value + cost) if value + cost else 1.0,
        "guarantee": wording.of_cut(sample, value + cost, bound, unasked),
    }


def _approximation(sample: Sample) -> float | None:
    """The least set of F′ has at most 1/this times the least value of F, if all sets are protected."""
    if sample.summary.floor and not sample.lossless:
        return None
    return (1 - sample.eta) / (1 + sample.eta) if sample.eta < 1 and sample.protects(list(range(sample.n))) else None

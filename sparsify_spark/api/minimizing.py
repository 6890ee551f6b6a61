"""`minimize`: the least cut, or the least set of any objective that is not monotone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsify_spark.api import wording
from sparsify_spark.api.result import Result
from sparsify_spark.api.sparsifier import Sparsifier, opened
from sparsify_spark.elements import GroundSet
from sparsify_spark.errors import InputError, some
from sparsify_spark.files.dialect import split_ids
from sparsify_spark.files.formats import layout_of
from sparsify_spark.files.location import PathLike
from sparsify_spark.files.side import read_side
from sparsify_spark.options import CutOptions, MinimizeOptions, checked, within
from sparsify_spark.progress import gathering_warnings, step, warn
from sparsify_spark.solve import minimize as solver
from sparsify_spark.sparsifier.pairs import MAX_VERTICES

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Terminals:
    """Read and checked before any pass, when the vertices are not known yet."""

    given: Mapping[str, Any]
    costs: tuple[dict[str, float], dict[str, float]] | None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Terminals:
        given, columns = within(options, CutOptions), ("source_cost", "sink_cost")
        if "side_costs" not in given:
            return cls(given, None)
        table = read_side(given["side_costs"], ["element", *columns], "--side-costs", layout_of(options))
        return cls(given, (table.by_element(columns[0]), table.by_element(columns[1])))

    def on(self, ground: GroundSet) -> solver.Sides:
        source, sink = (ground.indices(split_ids(self.given.get(key, ())), f"--{key}") for key in ("source", "sink"))
        if both := set(source) & set(sink):
            raise InputError(f"--source and --sink both name {some(ground.ids(both))}. Put each vertex on one side.")
        if self.costs is None:
            return solver.Sides(len(ground), source, sink)
        costs = np.zeros((2, len(ground)))
        costs[:, ground.indices(self.costs[0], "--side-costs")] = [list(side.values()) for side in self.costs]
        return solver.Sides(len(ground), source, sink, costs)


def minimize(sparsifier: Sparsifier | PathLike, **options: Unpack[MinimizeOptions]) -> Result:
    """The least cut of a sparsifier: between `source` and `sink`, or the global one. `selected` is the source side."""
    given = checked(options, MinimizeOptions)
    with gathering_warnings():
        return least(opened(sparsifier, given.get("objective")), Terminals.of(given))


def least(sparsifier: Sparsifier, terminals: Terminals) -> Result:
    sample = sparsifier._sample
    if sample.monotone and terminals.costs is None:
        raise InputError("This objective only grows with the set, so there is nothing to minimise. Use `select`.")
    sides = terminals.on(sample.summary.ground)
    with step("Minimising"):
        members = solver.minimize(sparsifier._function, sides)
    estimate = sparsifier._function.value(members) + sides.cost(members)
    if not estimate and sides.proper:
        warn("The least cut costs nothing: no record joins its two sides.")
    return sparsifier._result(
        members,
        estimate=estimate,
        cost=None if sides.proper else sides.cost(members),
        approximation=_approximation(sparsifier),
        guarantee=wording.of_minimum(sample, _approximation(sparsifier)),
    )


def lower_bound(
    sparsifier: Sparsifier, members: list[int], sides: solver.Sides, value: float, least_estimate: float | None
) -> dict[str, Any]:
    """What the guarantee says of a set whose exact cut is `value`: the optimum is at least min F′ / (1 + η)."""
    function, sample, cost = sparsifier._function, sparsifier._sample, sides.cost(members)
    facts = {"value": value + cost, "estimate": function.value(members) + cost, "cost": None if sides.proper else cost}
    unasked = sides.proper and not (sides.source or sides.sink)
    if _approximation(sparsifier) is None or not sides.allow(members):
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


def _approximation(sparsifier: Sparsifier) -> float | None:
    """The least set of F′ has at most 1/this times the least value of F, if all sets are protected."""
    sample = sparsifier._sample
    return (1 - sample.eta) / (1 + sample.eta) if sample.eta < 1 and sample.protects(list(range(sample.n))) else None

"""From the user's options and side files to constraints on a ground set."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsify_spark.elements import GroundSet
from sparsify_spark.errors import InputError, flag, refuse, some
from sparsify_spark.files.dialect import split_ids
from sparsify_spark.files.formats import layout_of
from sparsify_spark.files.side import SideTable, read_side
from sparsify_spark.objectives.custom import imported
from sparsify_spark.progress import warn
from sparsify_spark.solve.constraints import Constraints, Groups, Knapsack, Matroid, graphic_matroid

_BOUNDING = ("k", "budget", "groups", "forest", "independent", "share")


@dataclass(frozen=True)
class Limits:
    """Read and checked before any pass, when the elements are not known yet."""

    k: int | None = None
    require: Sequence[object] = ()
    exclude: Sequence[object] = ()
    costs: Mapping[str, float] | None = None
    budget: float = math.inf
    groups: Mapping[str, tuple[float, set[str]]] | None = None  # each group's limit and elements
    forest: Mapping[str, tuple[str, str]] | None = None
    independent: Callable[[list[Any]], bool] | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Limits:
        pairs = (("costs", "--budget"), ("budget", "--costs"), ("per_group", "--groups"))
        refuse([f"{flag(key)} needs {other}." for key, other in pairs if key in options and other[2:] not in options])

        def side(key: str, *columns: str) -> SideTable:
            return read_side(options[key], ["element", *columns], f"--{key}", layout_of(options))

        test = options.get("independent")
        test = imported(test, "--independent") if isinstance(test, str) else test
        if test is not None and not callable(test):
            raise InputError(f"--independent is {test!r}. Give a function that takes a list of elements.")
        return cls(
            k=options.get("k"),
            require=split_ids(options.get("require", ())),
            exclude=split_ids(options.get("exclude", ())),
            costs=side("costs", "cost").by_element("cost") if "costs" in options else None,
            budget=options.get("budget", math.inf),
            groups=_groups(side("groups", "group"), options.get("per_group")) if "groups" in options else None,
            forest=_edges(side("forest", "source", "target")) if "forest" in options else None,
            independent=test,
        )

    def on(self, ground: GroundSet) -> Constraints:
        """The constraints, once it is certain that some set meets them."""
        excluded = tuple(ground.indices(self.exclude, "--exclude"))
        matroids = []
        if self.forest is not None:
            edges = {ground.spelled(label): ends for label, ends in self.forest.items()}
            _note_unknown(edges, ground, "--forest")
            matroids.append(graphic_matroid([edges.get(label) for label in ground.labels], "--forest"))
        if test := self.independent:
            matroids.append(Matroid("--independent", lambda members: bool(test(ground.ids(members)))))
        constraints = Constraints(
            n=len(ground),
            k=self.k,
            required=tuple(ground.indices(self.require, "--require")),
            excluded=excluded,
            groups=self._groups_on(ground),
            knapsack=self._knapsack_on(ground, set(excluded)),
            matroids=tuple(matroids),
        )
        clashes = constraints.clashes(constraints.required)
        refuse([f"--require clashes with {clash}. Require fewer elements, or loosen that." for clash in clashes])
        return constraints

    def _knapsack_on(self, ground: GroundSet, excluded: set[int]) -> Knapsack | None:
        if self.costs is None:
            return None
        costs = {ground.spelled(label): cost for label, cost in self.costs.items()}
        missing = [label for at, label in enumerate(ground.labels) if label not in costs and at not in excluded]
        if missing:
            raise InputError(f"--costs has no cost for {some(missing)}. Add their rows, or --exclude them.")
        return Knapsack(np.array([costs.get(label, 0.0) for label in ground.labels]), self.budget)

    def _groups_on(self, ground: GroundSet) -> Groups | None:
        if self.groups is None:
            return None
        limits = [limit for limit, _ in self.groups.values()]
        members = [set(map(ground.spelled, labels)) for _, labels in self.groups.values()]
        _note_unknown(set().union(*members), ground, "--groups")
        known = ground.position
        pairs = sorted((at, known[label]) for at, labels in enumerate(members) for label in labels if label in known)
        group, element = np.array(pairs, dtype=np.intp).T
        return Groups(list(self.groups), np.array(limits), group, element)


def bounded(options: Mapping[str, Any]) -> bool:
    """Whether the options put any end to a selection."""
    return any(key in options for key in _BOUNDING)


def _groups(table: SideTable, per_group: int | None) -> dict[str, tuple[float, set[str]]]:
    names, elements = table.labels("group"), table.labels("element")
    stated = table.numbers("limit", least=0, blank=math.nan) if table.has("limit") else []
    limits: dict[str, float] = {}
    for name, limit in zip(names, stated, strict=False):
        if not math.isnan(limit) and (limits.setdefault(name, limit) != limit or limit % 1):
            raise InputError(f"{table.source} gives {name!r} the limit {limit:g}. Give each group one whole number.")
    groups: dict[str, tuple[float, set[str]]] = {}
    for name, element in zip(names, elements, strict=True):
        if (most := limits.get(name, per_group)) is None:
            raise InputError(f"The group {name!r} has no limit. Give --per-group, or a `limit` column.")
        groups.setdefault(name, (most, set()))[1].add(element)
    return groups


def _edges(table: SideTable) -> dict[str, tuple[str, str]]:
    ends = zip(table.labels("source"), table.labels("target"), strict=True)
    return dict(zip(table.labels("element", unique=True), ends, strict=True))


def _note_unknown(labels: Any, ground: GroundSet, source: str) -> None:
    """A misspelt element would escape its limit without a sign."""
    unknown = sorted(label for label in labels if label not in ground.position)
    if len(unknown) == len(labels):
        raise InputError(
            f"{source} names none of the elements, but {some(unknown, 5)}. Use ids like {some(ground.labels, 5)}."
        )
    if unknown:
        warn(f"{source} names elements that are not in the data: {some(unknown)}.")

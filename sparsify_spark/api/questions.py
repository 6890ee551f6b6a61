"""From the options and their side files to the question that they ask."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from sparsify_spark.answers.cuts import Terminals
from sparsify_spark.answers.limits import Limits
from sparsify_spark.answers.proof import Goal
from sparsify_spark.answers.question import Question, Search
from sparsify_spark.errors import InputError, flag, refuse
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.names import split_ids
from sparsify_spark.files.parts import Wanted
from sparsify_spark.objectives.custom import imported
from sparsify_spark.records.side import SideTable, read_side

_NEEDS = {"costs": ("budget", "share"), "budget": ("costs",), "per_group": ("groups",), "max_passes": ("target",)}


def question_of(options: Mapping[str, Any]) -> Question:
    search = Search(options.get("optimizer", Search.optimizer), options.get("seed", 0), options.get("time_limit"))
    goal = Goal(options.get("target"), options.get("max_passes", Goal.max_passes))
    return Question(_limits(options), _terminals(options), search, goal)


def bonus_of(options: Mapping[str, Any]) -> dict[str, float] | None:
    table = _side(options, "bonus", numbers=("bonus",))
    return table.by_element("bonus") if table else None


def _side(
    options: Mapping[str, Any],
    key: str,
    labels: tuple[str, ...] = (),
    numbers: tuple[str, ...] = (),
    optional: tuple[str, ...] = (),
) -> SideTable | None:
    if key not in options:
        return None
    wanted = Wanted(("element", *labels), numbers, optional=optional)
    return read_side(options[key], wanted, flag(key), Layout.of(options))


def _limits(options: Mapping[str, Any]) -> Limits:
    lone = [key for key, others in _NEEDS.items() if key in options and not options.keys() & set(others)]
    refuse([f"{flag(key)} needs {' or '.join(map(flag, _NEEDS[key]))}." for key in lone])
    test = options.get("independent")
    test = imported(test, "--independent") if isinstance(test, str) else test
    if test is not None and not callable(test):
        raise InputError(f"--independent is {test!r}. Give a function that takes a list of elements.")
    costs = _side(options, "costs", numbers=("cost",))
    groups = _side(options, "groups", labels=("group",), optional=("limit",))
    forest = _side(options, "forest", labels=("source", "target"))
    return Limits(
        k=options.get("k"),
        require=split_ids(options.get("require", ())),
        exclude=split_ids(options.get("exclude", ())),
        costs=costs.by_element("cost") if costs else None,
        budget=options.get("budget", math.inf),
        groups=_groups(groups, options.get("per_group")) if groups else None,
        forest=_edges(forest) if forest else None,
        independent=test,
        share=options.get("share"),
    )


def _terminals(options: Mapping[str, Any]) -> Terminals:
    source, sink = (split_ids(options[key]) if key in options else None for key in ("source", "sink"))
    table = _side(options, "side_costs", numbers=("source_cost", "sink_cost"))
    return Terminals(source, sink, (table.by_element("source_cost"), table.by_element("sink_cost")) if table else None)


def _groups(table: SideTable, per_group: int | None) -> dict[str, tuple[float, set[str]]]:
    names, elements = table.labels("group"), table.labels("element")
    stated = table.numbers("limit", blank=math.nan) if table.has("limit") else []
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

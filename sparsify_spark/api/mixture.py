"""A weighted sum of objectives: the options of each term, and the bonus."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sparsify_spark.errors import InputError
from sparsify_spark.files.formats import layout_of
from sparsify_spark.files.side import read_side
from sparsify_spark.options import PointOptions, ReadingOptions, ShapeOptions, TermOptions, checked, within
from sparsify_spark.sparsifier.shape import SHAPES


def term_options(data: Any, given: Mapping[str, Any], first: bool) -> list[tuple[Any, dict[str, Any]]]:
    """Each term's input and options. With `first`, the top-level options are a term themselves.

    A term with no `input` of its own reads the main input, in the same way unless it says otherwise.
    """
    listed = given.get("terms", ())
    if isinstance(listed, str | Mapping) or not all(isinstance(term, Mapping) for term in listed):
        raise InputError("`terms` must be a list of tables, each with the options of one objective.")
    terms = [(data, within(given, TermOptions))] if first or not listed else []
    for term in listed:
        own = checked({key: value for key, value in term.items() if key != "input"}, TermOptions)
        if "input" in term or "table" in own:
            terms.append((term.get("input"), own))
            continue
        shared = within(given, ShapeOptions, ReadingOptions, PointOptions)
        if any(mark in own for mark in SHAPES):
            shared = within(given, ReadingOptions) | {key: given[key] for key in ("id", "weight") if key in given}
        terms.append((data, shared | own))
    return terms


def bonus_of(given: Mapping[str, Any]) -> dict[str, float]:
    if "bonus" not in given:
        return {}
    return read_side(given["bonus"], ["element", "bonus"], "--bonus", layout_of(given)).by_element("bonus")

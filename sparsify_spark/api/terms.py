"""From the user's options to the terms of an objective, each with its source."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyspark.sql import SparkSession

from sparsify_spark.elements import GroundSet
from sparsify_spark.errors import InputError, flag, refuse
from sparsify_spark.files.dialect import split_names
from sparsify_spark.files.formats import Layout, format_by_name
from sparsify_spark.files.side import read_side
from sparsify_spark.inputs.source import Source
from sparsify_spark.objectives import family_of
from sparsify_spark.objectives.custom import is_custom
from sparsify_spark.objectives.cuts import is_cut
from sparsify_spark.objectives.distances import MAX_DIMENSIONS, Candidates
from sparsify_spark.objectives.family import Family
from sparsify_spark.options import ObjectiveOptions, PointOptions, within
from sparsify_spark.sparsifier.shape import SHAPES, Shape
from sparsify_spark.sparsifier.term import Term

Session = Callable[[], SparkSession]

_LINE_FORMATS = ("baskets", "edges", "hmetis")
_POINT_OPTIONS = ("candidates", "candidate_id", "metric")


def session_of(spark: SparkSession | Session | None) -> Session:
    """The caller's session, fetched only when the first pass needs it."""
    if spark is None:
        return lambda: SparkSession.getActiveSession() or SparkSession.builder.getOrCreate()
    return spark if callable(spark) else lambda: spark


def new_term(data: Any, options: Mapping[str, Any], session: Session) -> tuple[Term, Source]:
    family = family_of(options)
    source = Source.of(data, options, session)
    shape = Shape.of(_with_defaults(options, source, family))
    candidates = None
    if shape.coords:
        refuse([f"--coords needs {flag(key)}." for key in _POINT_OPTIONS if key not in options])
        candidates = _candidates(options, shape, source.layout)
    else:
        refuse([f"{flag(key)} goes with --coords." for key in (*_POINT_OPTIONS, "candidate_coords") if key in options])
    return Term(family, shape, options.get("radius"), options.get("coefficient", 1.0), candidates), source


def stored_term(
    term: Term, reading: Mapping[str, Any], data: Any, options: Mapping[str, Any], session: Session
) -> tuple[Term, Source]:
    """A sparsifier's term on an input that is read as the build's was, except where the options say otherwise."""
    definition = term.definition()
    refuse(
        [
            f"{flag(key)} is {value!r}, but the sparsifier was built with {definition.get(key)!r}. Leave it out."
            for key, value in within(options, ObjectiveOptions, PointOptions).items()
            if not key.startswith("candidate") and isinstance(value, str | int | float) and value != definition.get(key)
            if not (key == "objective" and is_custom(value))
        ]
    )
    source = Source.of(data, options, session)
    # The stored layout describes the build's files. It says nothing of a DataFrame, or of files in another format.
    named = source.files and format_by_name(source.files[0].location.name)
    same = source.files and (not named or named == reading.get("format") or reading.get("format") in _LINE_FORMATS)
    same = same and source.layout.format not in {"parquet", "orc"} - {reading.get("format")}
    carried = reading if same else {key: reading[key] for key in ("where", "skip_bad_rows") if key in reading}
    source = Source.of(data, {**carried, **options}, session)

    shape = term.shape.options()
    if any(mark in options for mark in SHAPES) or (source.layout.format in _LINE_FORMATS and not same):
        shape = {key: value for key, value in shape.items() if key in ("id", "weight", "cap_column")}
    restated = Shape.of(_with_defaults({**shape, **options}, source, term.family))
    if (bool(restated.coords), restated.has_distances) != (bool(term.shape.coords), term.shape.has_distances):
        raise InputError("This input's shape does not give the values that the sparsifier was built on. Use the same.")
    if term.candidates and "candidates" in options and "candidate_id" in options:
        given = _candidates({"metric": term.candidates.metric, **options}, restated, source.layout)
        if not given.same_as(term.candidates):
            raise InputError("--candidates are not those that the sparsifier was built with. Leave them out.")
    return replace(term, shape=restated), source


def _with_defaults(options: Mapping[str, Any], source: Source, family: Family) -> Mapping[str, Any]:
    """The formats without a header need no column options."""
    kind = source.layout.format
    if kind in ("baskets", "hmetis"):
        return {"items": "items", **({"weight": "weight"} if kind == "hmetis" else {}), **options}
    if kind != "edges":
        return options
    if "endpoints" in options or (is_cut(family) and "element" not in options):
        return {"endpoints": "source,target", "weight": "weight", **options}
    flipped = options.get("id") in ("target", ["target"]) or options.get("element") == "source"
    return {"id": "target" if flipped else "source", "element": "source" if flipped else "target", **options}


def _candidates(options: Mapping[str, Any], shape: Shape, layout: Layout) -> Candidates:
    names, key, metric = (
        split_names(options.get("candidate_coords", shape.coords)),
        options["candidate_id"],
        options["metric"],
    )
    table = read_side(options["candidates"], [key, *names], "--candidates", layout)
    labels = table.labels(key, unique=True)
    rows = table.vectors(names[0]) if len(names) == 1 else list(zip(*map(table.numbers, names), strict=True))
    dimensions = 2 if metric == "haversine" else len(shape.coords) if len(shape.coords) > 1 else len(rows[0])
    if len(shape.coords) not in (1, dimensions):
        raise InputError("haversine takes two coordinates. Give --coords LATITUDE,LONGITUDE.")
    if not 0 < dimensions <= MAX_DIMENSIONS:
        raise InputError(f"{table.source} has points of {dimensions:,} dimensions. The limit is {MAX_DIMENSIONS:,}.")
    for label, row in zip(labels, rows, strict=True):
        if problem := _unfit(row, dimensions, metric):
            raise InputError(f"{table.source}, column {','.join(names)!r}: the candidate {label!r} has {problem}.")
    ground = GroundSet.of(labels, text=table.is_text(key))
    coordinates = np.empty((len(labels), dimensions))
    coordinates[ground.indices(labels, table.source)] = rows
    return Candidates(ground, coordinates, metric)


def _unfit(point: Any, dimensions: int, metric: str) -> str | None:
    if len(point) != dimensions:
        return f"{len(point)} coordinates, not {dimensions}. Give every point the same number"
    if metric == "cosine" and not any(point):
        return "only zeros, which have no cosine. Remove it"
    if metric == "haversine" and not -90 <= point[0] <= 90:
        return f"the latitude {point[0]:g}, which is not from -90 to 90. Name the latitude first"
    if metric == "haversine" and not -180 <= point[1] <= 360:
        return f"the longitude {point[1]:g}, which is not from -180 to 360. Correct it"
    return None

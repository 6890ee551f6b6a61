"""A set as a file for other programs: a row or a feature for each element."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sparsify_spark.answers.result import Result
from sparsify_spark.errors import InputError
from sparsify_spark.labels import label_of
from sparsify_spark.records.term import Term
from sparsify_spark.sparsifier.sample import Sample

Exporter = Callable[[Sample, Result], bytes]

_SERVED = {"share": "served_share", "alone": "alone_share", "mean_distance": "mean_distance"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def exporter(name: str, term: Term) -> Exporter:
    """`term` is the sparsifier's first."""
    exporters = {"csv": _csv, "parquet": _parquet, "geojson": _geojson}
    if (found := exporters.get(name.rpartition(".")[2].lower())) is None:
        raise InputError(f"--export {name} has no known ending. End it with .csv, .parquet or .geojson.")
    if found is _geojson and map_axes(term) is None:
        raise InputError(
            "GeoJSON needs places: --metric haversine, or two --coords of which one has 'lat' in its name. "
            "Export to .csv or .parquet instead."
        )
    return found


def map_axes(term: Term) -> tuple[int, int] | None:
    """Which coordinates are the longitude and the latitude, if the metric or the columns' names tell."""
    if not term.candidates or term.candidates.coordinates.shape[1] != 2:
        return None
    if term.candidates.metric == "haversine":
        return 1, 0
    latitudes = ["lat" in name.lower() for name in term.shape.coords]
    return (latitudes.index(False), latitudes.index(True)) if sorted(latitudes) == [False, True] else None


def _columns(sample: Sample, result: Result, *, with_coordinates: bool = True) -> dict[str, list[Any]]:
    selected = result.selected or []
    columns: dict[str, list[Any]] = {"rank": list(range(1, len(selected) + 1)), "element": selected}
    if result.gains is not None:
        columns["gain"] = result.gains
    term = sample.terms[0]
    if with_coordinates and len(term.shape.coords) > 1:
        points = _points(term, result)
        for axis, name in enumerate(term.shape.coords):
            columns[f"{name}_" if name in columns else name] = [point and point[axis] for point in points]
    for key, name in _SERVED.items():
        if result.served and key in result.served[0]:
            columns[f"{name}_" if name in columns else name] = [member[key] for member in result.served]
    return columns


def _points(term: Term, result: Result) -> list[Any]:
    """Each element's coordinates, or None for one that only another term or the bonus has."""
    assert term.candidates
    places = [term.candidates.ground.position.get(label_of(element)) for element in result.selected or []]
    return [None if place is None else term.candidates.coordinates[place].tolist() for place in places]


def _csv(sample: Sample, result: Result) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    columns, text = _columns(sample, result), io.StringIO()
    csv.writer(text).writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell for cell in row]
        for row in [columns, *zip(*columns.values(), strict=True)]
    )
    return text.getvalue().encode()


def _parquet(sample: Sample, result: Result) -> bytes:
    sink = io.BytesIO()
    pq.write_table(pa.table(_columns(sample, result)), sink)
    return sink.getvalue()


def _wrapped(longitude: float) -> float:
    return longitude if -180 <= longitude <= 180 else round((longitude + 180) % 360 - 180, 12)


def _geojson(sample: Sample, result: Result) -> bytes:
    axes, columns = map_axes(sample.terms[0]), _columns(sample, result, with_coordinates=False)
    assert axes
    features = [
        {
            "type": "Feature",
            "geometry": point and {"type": "Point", "coordinates": [_wrapped(point[axes[0]]), point[axes[1]]]},
            "properties": {name: cells[at] for name, cells in columns.items()},
        }
        for at, point in enumerate(_points(sample.terms[0], result))
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1).encode()

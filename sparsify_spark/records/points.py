"""The points shape. Records and candidates are held to the same rules."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.columns import to_numpy
from sparsify_spark.files.geometry import Places, is_geometry, is_in_degrees, projected
from sparsify_spark.records.cells import FINITE, Cells, Range
from sparsify_spark.records.entries import is_vector, vector_sizes

_DEGREES = (
    Range(-90.0, 90.0, "latitude", " (the first of --coords)"),
    Range(-180.0, 360.0, "longitude", " (the second of --coords)"),
)


def axes_in(cells: Cells, names: Sequence[str], metric: str) -> list[Array]:
    """From a column for each coordinate."""
    ranges = _DEGREES if metric == "haversine" else [FINITE] * len(names)
    axes = [cells.numbers(name, allowed) for name, allowed in zip(names, ranges, strict=True)]
    if metric == "cosine":
        _check_direction(cells, names[0], np.column_stack(axes))
    return axes


def points_in(cells: Cells, name: str, metric: str, dimensions: int, y_first: bool = False) -> Array:
    """A row for each point, from one column of lists, vectors or geometries."""
    sizes = sizes_in(cells, name)
    fits = sizes == dimensions
    cells.check(~fits, name, f"where the points have {dimensions} coordinates")
    if is_geometry(cells[name]):
        points = np.zeros((len(sizes), dimensions))
        axes = [1, 0] if y_first or metric == "haversine" else [0, 1]
        points[:, :2] = _places(cells, name, metric)[:, axes[:dimensions]]
    elif _is_scalar(cells[name].type):
        points = np.repeat(cells.numbers(name, FINITE)[:, None], dimensions, axis=1)
    else:
        widths, numbers = cells.number_lists(name, FINITE)
        if fits.all() and len(numbers) == len(widths) * dimensions:
            points = numbers.reshape(len(widths), dimensions)
        else:
            points = _scattered(cells, name, widths, numbers, fits, dimensions)
    if metric == "cosine":
        _check_direction(cells, name, points)
    if metric == "haversine":
        for axis, allowed in enumerate(_DEGREES):
            cells.check(allowed.excludes(points[:, axis]), name, f"which lacks a {allowed}")
    return points


def sizes_in(cells: Cells, name: str) -> Array:
    """How many coordinates each cell has."""
    column = cells[name]
    if is_geometry(column):
        return np.full(len(column), 2)
    if _is_scalar(column.type):
        return np.ones(len(column), dtype=int)
    return vector_sizes(column) if is_vector(column.type) else cells.entries(name).widths


def usual_size(cells: Cells, name: str) -> int:
    sizes, counts = np.unique(sizes_in(cells, name), return_counts=True)
    return int(sizes[np.where(sizes > 0, counts, 0).argmax()]) or 1


def _places(cells: Cells, name: str, metric: str) -> Array:
    places = Places.of(cells[name])
    x, y = places.points.T
    for kind, rows in places.others.items():
        cells.check(rows, name, f"a {kind}, where a Point is needed. Take a point of it first, such as its centroid")
    cells.check(FINITE.excludes(x) | FINITE.excludes(y), name, "which is no Point in WKT, WKB or GeoJSON")
    if metric == "haversine":
        for code in places.codes[~is_in_degrees(places.codes)][:1]:
            raise projected(f"Column {name!r}", f"EPSG:{code}")
        far = (np.abs(x) > 360) | (np.abs(y) > 90)
        cells.check(
            far,
            name,
            "which is no longitude and latitude, in that order. For a projected system, use --metric euclidean",
        )
    return places.points


def _is_scalar(kind: pa.DataType) -> bool:
    return not (pa.types.is_nested(kind) or pa.types.is_string(kind))


def _scattered(cells: Cells, name: str, widths: Array, numbers: Array, fits: Array, dimensions: int) -> Array:
    points = np.zeros((len(widths), dimensions), numbers.dtype)
    kept = np.repeat(fits, widths)
    if is_vector(cells[name].type):
        rows, axes = np.repeat(np.arange(len(widths)), widths), to_numpy(cells.entries(name).keys)
        points[rows[kept], axes[kept]] = numbers[kept]
    else:
        points[fits] = numbers[kept].reshape(-1, dimensions)
    return points


def _check_direction(cells: Cells, name: str, points: Array) -> None:
    cells.check(np.count_nonzero(points, axis=1) == 0, name, "a point of only zeros, which has no cosine")

"""The candidates of the points shape."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsify_spark.errors import InputError
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.parts import Wanted
from sparsify_spark.objectives.distances import MAX_DIMENSIONS, Candidates
from sparsify_spark.records.points import axes_in, points_in, sizes_in
from sparsify_spark.records.side import read_side


def read_candidates(
    source: Any, key: str, names: Sequence[str], metric: str, layout: Layout, record_columns: int, y_first: bool
) -> Candidates:
    """`names` are the candidates' coordinate columns; the records have `record_columns` of them."""
    counts = {count for count in (len(names), record_columns) if count > 1}  # one column may hold any number
    if metric == "haversine" and counts - {2}:
        raise InputError("haversine takes two coordinates. Give --coords LATITUDE,LONGITUDE.")
    if len(counts) > 1:
        raise InputError(f"--coords names {record_columns} columns and --candidate-coords {len(names)}. Give as many.")
    wanted = (
        Wanted(labels=(key,), numbers=tuple(names))
        if len(names) > 1
        else Wanted(labels=(key,), lists=tuple(names), degrees=metric == "haversine")
    )
    table = read_side(source, wanted, "--candidates", layout)
    ground = table.ground(key)
    if len(names) > 1:
        points = table.each(lambda cells: np.column_stack(axes_in(cells, names, metric)), wanted, key)
    else:
        first = table.each(lambda cells: sizes_in(cells, names[0])[0], wanted, key)[0]
        dimensions = 2 if metric == "haversine" else max(counts, default=first)
        if not 0 < dimensions <= MAX_DIMENSIONS:
            raise InputError(
                f"{table.source} has points of {dimensions:,} dimensions. The limit is {MAX_DIMENSIONS:,}."
            )
        points = table.each(lambda cells: points_in(cells, names[0], metric, dimensions, y_first), wanted, key)
    coordinates = np.empty((len(ground), points[0].shape[1]))
    coordinates[ground.indices(table.labels(key), table.source)] = np.concatenate(points)
    return Candidates(ground, coordinates, metric)

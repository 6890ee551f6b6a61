"""A column from Python's own values, as JSON, a mapping or a pandas column of objects has them."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import offsets_of
from sparsify_spark.files.chunks import UNDECODED
from sparsify_spark.labels import label_of

_EXACT = 2**53  # a double holds every integer up to here


def column_of(cells: Sequence[Any], *, maps: bool = True) -> pa.Array:
    """The cells under one type that alters none of them: as text, if need be. Without `maps`, objects are structs."""
    kinds = set(map(type, cells)) - {type(None)}
    if not kinds <= {str, int, float, list, dict}:
        cells = [_builtin(cell) for cell in cells]
        kinds = set(map(type, cells)) - {type(None)}
    if kinds == {list}:
        items = column_of([item for cell in cells for item in cell or ()], maps=maps)
        return pa.ListArray.from_arrays(_offsets(cells), items, mask=pa.array([cell is None for cell in cells]))
    if kinds == {dict}:
        return _maps(cells) if maps else _structs(cells)
    rounded = kinds == {int, float} and any(type(cell) is int and abs(cell) > _EXACT for cell in cells)
    if len(kinds) <= 1 or (kinds == {int, float} and not rounded):
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(cells)
    return pa.array([text_of(cell) for cell in cells], pa.string())


def _builtin(cell: Any) -> Any:
    if hasattr(cell, "toArray"):  # a Spark ML vector
        cell = cell.toArray()
    if hasattr(cell, "wkb"):  # a Shapely geometry
        return cell.wkb
    if isinstance(cell, bytearray):
        return bytes(cell)
    if isinstance(cell, np.ndarray | np.integer | np.float64 | np.str_ | np.bool_):
        return cell.tolist()
    if isinstance(cell, tuple | set | frozenset):
        return list(cell)
    return dict(cell) if isinstance(cell, Mapping) else cell


def _offsets(cells: Sequence[Any]) -> pa.Array:
    return pa.array(offsets_of(np.array([len(cell or ()) for cell in cells])), pa.int32())


def _maps(cells: Sequence[Any]) -> pa.Array:
    pairs = [pair for cell in cells for pair in (cell or {}).items()]
    keys = column_of([key for key, _ in pairs]) if pairs else pa.array([], pa.string())
    return pa.MapArray.from_arrays(_offsets(cells), keys, column_of([value for _, value in pairs]))


def _structs(cells: Sequence[Any]) -> pa.Array:
    names = sorted({name for cell in cells for name in cell or ()})
    if not names:
        return pa.nulls(len(cells))
    fields = [column_of([(cell or {}).get(name) for cell in cells], maps=False) for name in names]
    return pa.StructArray.from_arrays(fields, names, mask=pa.array([cell is None for cell in cells]))


def text_of(cell: Any) -> str | None:
    if cell is None or cell != cell:
        return None
    if isinstance(cell, list):  # as a list typed into a cell, with each item in quotes
        return json.dumps([text_of(item) for item in cell])
    text = json.dumps(cell, default=str) if isinstance(cell, dict) else label_of(cell)
    try:
        return text.encode().decode()
    except UnicodeError:  # JSON can spell half a surrogate pair
        return UNDECODED

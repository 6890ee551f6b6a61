"""Small tables read on the driver: candidates, costs, groups. Their readers and rules are the main input's."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.elements import MAX_ELEMENTS, GroundSet
from sparsify_spark.errors import InputError, some
from sparsify_spark.files.formats import format_of
from sparsify_spark.files.headers import names_in_files
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import data_files
from sparsify_spark.files.parts import Part, Rows, Split, Wanted
from sparsify_spark.files.readers import OPENERS
from sparsify_spark.files.readers.memory import is_table, names_of, open_table
from sparsify_spark.files.source import is_spark_frame
from sparsify_spark.files.styles import find_styles
from sparsify_spark.files.values import column_of
from sparsify_spark.labels import is_fractional
from sparsify_spark.records.cells import NON_NEGATIVE, Cells, Range

Found = TypeVar("Found")


@dataclass(frozen=True)
class SideTable:
    source: str
    batches: Sequence[Rows]
    layout: Layout

    def has(self, column: str) -> bool:
        return any(column in rows.columns for rows in self.batches)

    def labels(self, column: str, *, unique: bool = False) -> list[str]:
        found = self.each(lambda cells: cells.labels(column))
        labels = [str(label) for batch in found for label in batch.to_pylist()]
        if unique and (repeated := [label for label, count in Counter(labels).items() if count > 1]):
            raise InputError(f"{self.source} has duplicate ids in {column!r}: {some(repeated)}. Give each id one row.")
        return labels

    def ground(self, column: str) -> GroundSet:
        """The elements that a column of distinct ids declares."""
        kinds = self.each(lambda cells: cells.id_type(column))
        text, decimals = any(map(pa.types.is_string, kinds)), any(map(is_fractional, kinds))
        return GroundSet.of(self.labels(column, unique=True), text=text, decimals=decimals)

    def numbers(self, column: str, allowed: Range = NON_NEGATIVE, blank: float | None = None) -> list[float]:
        def numbers(cells: Cells) -> Array:
            if column not in cells.rows.columns:
                return np.full(cells.rows.count, blank)
            return cells.numbers(column, allowed, blank)

        return np.concatenate(self.each(numbers, Wanted(numbers=(column,)))).tolist()

    def by_element(self, column: str) -> dict[str, float]:
        return dict(zip(self.labels("element", unique=True), self.numbers(column), strict=True))

    def each(self, read: Callable[[Cells], Found], texts: Wanted | None = None, key: str | None = None) -> list[Found]:
        """Read each batch, and stop at a bad row. `texts` are the columns whose style counts; `key` names a row."""
        styles = find_styles(self.batches, texts or Wanted(), self.layout)
        found = []
        for rows, style in zip(self.batches, styles, strict=True):
            cells = Cells(replace(rows, style=style))
            found.append(read(cells))
            if cells.faults:
                raise InputError(_message(cells, key))
        return found


def read_side(source: Any, wanted: Wanted, role: str, layout: Layout | None = None) -> SideTable:
    """Read a path, a Spark, pandas, Polars or Arrow table, or a mapping from the first column to the second."""
    layout = (layout or Layout()).for_side_files()
    if isinstance(source, Mapping):
        cells = [list(source), list(source.values())]
        source = pa.table(dict(zip(wanted.required, map(column_of, cells), strict=False)))
    elif is_spark_frame(source):
        places = wanted.places_in(source.columns, role)
        rows = source.limit(MAX_ELEMENTS + 1).collect()
        source = pa.table({name: column_of([row[at] for row in rows]) for name, at in places.items()})
    if is_table(source):
        parts: list[Part] = [open_table(source, wanted, role)]
    else:
        role = f"{role} {source}"
        files = [file for file in data_files([source]) if file.size]
        parts = [part for file in files for part in OPENERS[_format(format_of([file]))]([file], layout, wanted)]
    batches = list(_whole(parts, wanted, role))
    if not batches:
        raise InputError(f"{role} is empty: it has 0 rows. Give a table of 1 to {MAX_ELEMENTS:,} rows.")
    return SideTable(role, batches, layout)


def side_names(source: Any, layout: Layout, known: Sequence[str]) -> list[str]:
    if is_spark_frame(source):
        return source.columns
    if is_table(source) or isinstance(source, Mapping):
        return names_of(source) if is_table(source) else []
    files = [file for file in data_files([source]) if file.size][:1]
    return names_in_files(files, _format(format_of(files)), layout.for_side_files(), known) if files else []


def _format(named: str) -> str:
    """A side file always has a header."""
    return named if named in ("parquet", "orc", "json", "xlsx", "npy") else "csv"


def _whole(parts: Sequence[Part], wanted: Wanted, role: str) -> Iterator[Rows]:
    count = 0
    for part in parts:
        for rows in Split(part, 0).rows(wanted):
            if rows.malformed:
                raise InputError(f"{part}: {rows.malformed[0]} Correct it.")
            count += rows.count
            if count > MAX_ELEMENTS:
                raise InputError(f"{role} has over {MAX_ELEMENTS:,} rows, which is the limit. Give a smaller table.")
            if rows.count:
                yield replace(rows, source=rows.source or role)


def _message(cells: Cells, key: str | None) -> str:
    row = int(cells.bad_rows().argmax())
    fault = cells.fault_of(row)
    cell = cells.shown(fault.column, row)
    if key and fault.noun:
        sentence = f"{cells.shown(key, row)} has the {fault.noun} {cell[1:-1]}, {fault.problem}"
    elif key:
        sentence = f"{cell}, in the row of {cells.shown(key, row)}, {fault.problem}"
    elif fault.noun:
        sentence = f"{cell[1:-1]} {fault.problem.removeprefix('which ')}"
    else:
        sentence = f"{cell}, {fault.problem}"
    return f"{cells.rows.source}, column {fault.column!r}: {sentence}. Correct that row."

"""Small tables read on the driver: candidates, costs, groups. They follow the rules of the main input."""

from __future__ import annotations

import io
import json
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from sparsify_spark.elements import MAX_ELEMENTS, label_of
from sparsify_spark.errors import InputError, some
from sparsify_spark.files import dialect
from sparsify_spark.files.formats import Layout, data_files, format_of
from sparsify_spark.files.location import Location
from sparsify_spark.files.text import guess_warning, read_bytes, read_text
from sparsify_spark.files.workbook import Typed, read_sheet
from sparsify_spark.progress import warn

MAX_SIDE_BYTES = 256 << 20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@dataclass(frozen=True)
class _Part:
    """The rows of one file."""

    source: str
    names: Sequence[str]
    rows: Sequence[Sequence[Any]]
    delimiter: str | None = None  # None where the cells have types of their own

    def cells(self, column: str) -> list[Any]:
        at = dialect.find_column(self.names, column, self.source)
        return [row[at] for row in self.rows]

    def bad(self, column: str, value: object, problem: str) -> InputError:
        return InputError(f"{self.source}, column {column!r}: {value!r} {problem}. Correct that row.")


@dataclass(frozen=True)
class SideTable:
    source: str
    parts: Sequence[_Part]
    layout: Layout = field(default_factory=Layout)

    def has(self, column: str) -> bool:
        return all(dialect.plain(column) in map(dialect.plain, part.names) for part in self.parts)

    def is_text(self, column: str) -> bool:
        """Whether the source itself says that these ids are strings."""
        return any(isinstance(cell, str) for part in self.parts if not part.delimiter for cell in part.cells(column))

    def labels(self, column: str, *, unique: bool = False) -> list[str]:
        labels = []
        for part in self.parts:
            for cell in part.cells(column):
                if cell is None or cell == "" or cell != cell:
                    raise part.bad(column, cell, "is not an id")
                labels.append(label_of(cell))
        if unique and (repeated := [label for label, count in Counter(labels).items() if count > 1]):
            raise InputError(f"{self.source} has duplicate ids in {column!r}: {some(repeated)}. Give each id one row.")
        return labels

    def numbers(self, column: str, *, least: float = -math.inf, blank: float | None = None) -> list[float]:
        numbers = []
        for part in self.parts:
            cells = part.cells(column)
            texts = [cell for cell in cells if isinstance(cell, str) and not isinstance(cell, Typed)]
            where = f"{part.source}, column {column!r}"
            comma = dialect.has_decimal_comma(texts, part.delimiter or ",", self.layout.decimal, where)
            for cell in cells:
                empty = blank is not None and cell in (None, "")
                numbers.append(blank if empty else self._number(part, column, cell, least, comma))
        return numbers  # type: ignore[return-value]

    def by_element(self, column: str, least: float = 0.0) -> dict[str, float]:
        return dict(zip(self.labels("element", unique=True), self.numbers(column, least=least), strict=True))

    def vectors(self, column: str) -> list[list[float]]:
        """A column that holds a list of numbers in each cell."""
        vectors = []
        for part in self.parts:
            cells = part.cells(column)
            texts = [cell for cell in cells if isinstance(cell, str)]
            mark = self.layout.list_separator or dialect.find_list_separator(texts, f"{part.source}, {column!r}")
            for cell in cells:
                items = cell.strip("[]() ").split(mark.strip(" ") or None) if isinstance(cell, str) else _listed(cell)
                if items is None:
                    raise part.bad(column, cell, "is not a list of numbers")
                vectors.append([self._number(part, column, item, -math.inf, False) for item in items])
        return vectors

    def _number(self, part: _Part, column: str, cell: Any, least: float, comma: bool) -> float:
        value = cell
        if isinstance(cell, str) and not isinstance(cell, Typed):
            value = dialect.plain_number(cell.strip(), comma)
            value = value if _NUMBER.fullmatch(value) else None
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise part.bad(column, cell, "is not a finite number")
        if number < least:
            raise part.bad(column, cell, "is negative")
        return number


def _listed(cell: Any) -> list[Any] | None:
    """The numbers of an array or of a Spark ML vector, in memory or as Parquet stores it."""
    if hasattr(cell, "toArray"):
        return list(cell.toArray())
    if isinstance(cell, dict) and "values" in cell:
        if cell.get("indices") is None:
            return list(cell["values"])
        sparse = dict(zip(cell["indices"], cell["values"], strict=True))
        return [sparse.get(index, 0.0) for index in range(cell["size"])]
    return list(cell) if hasattr(cell, "__len__") else None


def read_side(source: Any, wanted: Sequence[str], role: str, layout: Layout | None = None) -> SideTable:
    """Read a path, a Spark or pandas DataFrame, an Arrow table, or a mapping from the first column to the second."""
    layout = layout or Layout()
    if isinstance(source, Mapping):
        parts = [_Part(role, wanted[:2], list(source.items()))]
    elif hasattr(source, "sparkSession") and hasattr(type(source), "collect"):
        parts = [_Part(role, source.columns, source.limit(MAX_ELEMENTS + 1).collect())]
    elif isinstance(source, pa.Table) or hasattr(source, "iloc"):
        parts = [_arrow_part(role, pa.table(source))]
    else:
        role = f"{role} {source}"
        parts = [_file_part(file.location, wanted, layout) for file in data_files([source]) if file.size]
    count = sum(len(part.rows) for part in parts)
    if not 0 < count <= MAX_ELEMENTS:
        raise InputError(f"{role} has {count:,} rows. Give a table of 1 to {MAX_ELEMENTS:,} rows.")
    return SideTable(role, parts, layout)


def read_partition(path: str) -> list[int]:
    """The vertices, numbered from 1, on side 1 of an hMETIS partition."""
    sides = read_text(Location.of(path), limit=MAX_SIDE_BYTES).text.split()
    if strange := set(sides) - {"0", "1"}:
        raise InputError(f"--partition {path} has the parts {some(sorted(strange))}. Give a 0 or a 1 on each line.")
    return [vertex for vertex, side in enumerate(sides, start=1) if side == "1"]


def _file_part(file: Location, wanted: Sequence[str], layout: Layout) -> _Part:
    kind = format_of(file) or "csv"
    if kind in ("parquet", "orc"):
        return _columnar_part(file, kind)
    if kind == "xlsx":
        grid = read_sheet(file, wanted, layout)
        return _Part(str(file), grid.header, grid.rows, ",")
    content = read_text(file, layout.encoding, MAX_SIDE_BYTES)
    if not content.whole:
        raise InputError(f"{file} is over {MAX_SIDE_BYTES >> 20} MB, the limit for a side file. Give a smaller one.")
    if content.guessed:
        warn(guess_warning(file))
    if kind == "json":
        return _json_part(file, content.text)
    delimiter = dialect.find_delimiter(content.text, wanted)
    grid = dialect.Grid.of(dialect.parse_rows(content.text, delimiter), wanted, str(file))
    dialect.check_quotes(content.text, grid, str(file))
    for name in wanted:
        dialect.find_column(grid.header, name, str(file))
    for row in grid.rows:
        if len(row) != len(grid.header):
            raise InputError(f"{file}: the row {delimiter.join(row)!r} does not have {len(grid.header)} fields.")
    return _Part(str(file), grid.header, grid.rows, delimiter)


def _columnar_part(file: Location, kind: str) -> _Part:
    from pyarrow import orc, parquet

    data = pa.BufferReader(read_bytes(file, MAX_SIDE_BYTES))
    try:
        return _arrow_part(str(file), (parquet.ParquetFile if kind == "parquet" else orc.ORCFile)(data).read())
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file} is not a whole {kind} file of at most {MAX_SIDE_BYTES >> 20} MB: {error}") from None


def _json_part(file: Location, text: str) -> _Part:
    try:
        lines = io.StringIO(text, newline=None)
        rows = json.loads(text) if text.lstrip()[:1] == "[" else [json.loads(line) for line in lines if line.strip()]
        names = list(dict.fromkeys(name for row in rows for name in row))
        return _Part(str(file), names, [[row.get(name) for name in names] for row in rows])
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{file} is not JSON Lines ({error}). Write one object on each line.") from None


def _arrow_part(source: str, table: pa.Table) -> _Part:
    return _Part(source, table.column_names, list(zip(*(column.to_pylist() for column in table.columns), strict=True)))

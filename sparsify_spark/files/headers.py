"""The names of a source's columns, before it is known which ones are wanted."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pyarrow as pa

from sparsify_spark.errors import InputError, some
from sparsify_spark.files.formats import LINE_FORMATS
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.names import has_column, matching
from sparsify_spark.files.numbers import could_be_numbers
from sparsify_spark.files.parts import Wanted
from sparsify_spark.files.readers import OPENERS
from sparsify_spark.files.readers.dialect import DELIMITERS, MAX_TITLE_ROWS, Row, ragged_rows
from sparsify_spark.files.readers.workbook import sheets_of
from sparsify_spark.files.text import LOOKS_AT_ONCE, heads
from sparsify_spark.progress import warn


def names_in_files(files: Sequence[DataFile], kind: str, layout: Layout, patterns: Sequence[str] = ()) -> list[str]:
    """Those of all the files together. The `patterns`, or plain names, tell a header from a title."""
    if layout.columns or kind in LINE_FORMATS:
        return list(layout.columns)
    if kind == "csv":
        found = [_of_text(head.text, layout, patterns) for _, head in heads(files, layout.encoding)]
    elif kind == "xlsx":
        found = [_of_workbook(file, layout, patterns) for file in files]
    else:
        with ThreadPoolExecutor(LOOKS_AT_ONCE) as pool:
            found = list(pool.map(lambda part: tuple(part.column_names()), OPENERS[kind](files, layout, Wanted())))
    if kind in ("csv", "xlsx") and "*" in patterns:
        for file, header in zip(files, found, strict=True):
            _check_is_header(file, header)
    names = list(found[0]) if found else []
    for header in dict.fromkeys(found[1:]):
        known = set(names)
        names += [name for name in header if name not in known and not has_column(found[0], name)]
    return names


def _check_is_header(file: DataFile, names: Row) -> None:
    """A matrix is often saved without a header, and '*' would take its first row for one."""
    if not names or not could_be_numbers(pa.array(names, pa.string())).all() or "" in names:
        return
    remedy = "add a row of names, or give them in --columns"
    if len(set(names)) < len(names) or not all(map(str.isdecimal, names)):
        raise InputError(f"{file} starts with the numbers {some(names)}, and no header. To read it, {remedy}.")
    if int(names[0]) > 1 or list(map(int, names)) != list(range(int(names[0]), int(names[0]) + len(names))):
        warn(f"The first row of {file} was taken for the columns' names: {some(names)}. If it is data, {remedy}.")


def _of_text(text: str, layout: Layout, patterns: Sequence[str]) -> Row:
    tries = (list(islice(ragged_rows(text, mark), MAX_TITLE_ROWS)) for mark in layout.delimiter or DELIMITERS)
    return max((_header(rows, patterns) for rows in tries), key=lambda row: _merit(row, patterns))


def _of_workbook(file: DataFile, layout: Layout, patterns: Sequence[str]) -> Row:
    sheets = sheets_of(file)
    grids = [sheets[layout.sheet]] if layout.sheet in sheets else sheets.values()
    return max(
        (_header(rows[:MAX_TITLE_ROWS], patterns) for rows in grids), key=lambda row: _merit(row, patterns), default=()
    )


def _header(rows: Sequence[Row], patterns: Sequence[str]) -> Row:
    """The first row that fits best. It may lack a name over the rows' labels, and its data may have blanks."""
    merits = [_merit(row, patterns) for row in rows]
    found, width = max(merits, default=(0, 0))
    enough = width - 1 if width > 2 else width
    fitting = (
        row
        for row, merit in zip(rows, merits, strict=True)
        if merit >= (found, enough) or (merit == (found, 1) and not row[0])
    )
    return next(fitting, ())


def _merit(row: Row, patterns: Sequence[str]) -> tuple[int, int]:
    telling = [pattern for pattern in patterns if pattern != "*"][:20]
    return sum(bool(matching(row, pattern)) for pattern in telling), sum(map(bool, row))

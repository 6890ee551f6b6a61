"""A sheet of a small xlsx workbook. The driver reads it, and it goes on as a table of text."""

from __future__ import annotations

import io
from collections.abc import Sequence

import pyarrow as pa

from sparsify_spark.errors import InputError, some
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.names import BLANKS, plain
from sparsify_spark.files.numbers import Mark, find_mark, parse_numbers
from sparsify_spark.files.parts import WIDE, Style, Wanted
from sparsify_spark.files.readers.dialect import Grid
from sparsify_spark.files.readers.memory import InMemory
from sparsify_spark.labels import label_of
from sparsify_spark.progress import warn

MAX_WORKBOOK_BYTES = 20 << 20


class _Typed(str):
    """The text of a cell that the workbook itself holds as a number. No decimal mark is to be guessed for it."""


def open_workbooks(files: Sequence[DataFile], layout: Layout, wanted: Wanted) -> list[InMemory]:
    return [_opened(file, layout, wanted.inside(file)) for file in files]


def _opened(file: DataFile, layout: Layout, wanted: Wanted) -> InMemory:
    grid, columns = _fitting_sheet(file, wanted.required, layout.sheet), {}
    places = wanted.places_in(grid.header, str(file))
    for name, at in places.items():
        cells = [row[at] for row in grid.rows]
        columns[name] = pa.array(cells, pa.string())
        if name in wanted.numbers:
            columns[name] = _with_points(cells, layout.decimal, f"{file}, column {name!r}")
    if wanted.wide:
        cells = [row[places[name]] for name in wanted.wide for row in grid.rows]
        numbers, count = _with_points(cells, layout.decimal, str(file)), len(grid.rows)
        columns |= {name: numbers.slice(at * count, count) for at, name in enumerate(wanted.wide)}
    style = Style(typed=False, marks=dict.fromkeys((*wanted.numbers, WIDE), Mark.POINT))
    return InMemory(file=file, table=pa.table(columns), style=style)


def _with_points(cells: Sequence[str], stated: str | None, column: str) -> pa.Array:
    """Numbers that were typed as text, written as the workbook's own are. Anything else stays, to be named."""
    texts = pa.array([None if isinstance(cell, _Typed) else cell for cell in cells], pa.string())
    numbers = parse_numbers(texts, find_mark(texts.drop_null(), ",", stated, column))
    pairs = zip(cells, numbers.to_pylist(), strict=True)
    return pa.array([cell if number is None else label_of(number) for cell, number in pairs], pa.string())


def _fitting_sheet(file: DataFile, wanted: Sequence[str], named: str | None) -> Grid:
    """The named sheet, or else the only one that has the wanted columns."""
    grids = {name: Grid.of(rows, wanted) for name, rows in sheets_of(file).items() if rows}
    if named in grids:
        return grids[named]
    fitting = [name for name, grid in grids.items() if set(map(plain, wanted)) <= set(map(plain, grid.header))]
    if len(fitting) > 1 or not grids:
        raise InputError(f"{file} has {len(fitting)} sheets that fit: {some(fitting)}. Choose one with --sheet.")
    sheet = (fitting or list(grids))[0]
    if named:  # one --sheet serves the main input and the side files, so it is a preference
        warn(f"{file} has no sheet {named!r} with any rows, so {sheet!r} was read.")
    return grids[sheet]


def sheets_of(file: DataFile) -> dict[str, list[tuple[str, ...]]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    if file.size > MAX_WORKBOOK_BYTES:
        raise InputError(f"{file} is over {MAX_WORKBOOK_BYTES >> 20} MB, the limit for a workbook. Save it as CSV.")
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(file.head(MAX_WORKBOOK_BYTES)))
        names = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        sheets = {name: workbook.get_sheet_by_name(name).to_python() for name in names}
    except CalamineError as error:
        raise InputError(f"{file} is not a readable workbook ({error}). Save it again as xlsx or CSV.") from None
    texts = {name: [tuple(map(_text, row)) for row in rows] for name, rows in sheets.items()}
    return {name: [row for row in rows if any(row)] for name, rows in texts.items()}


def _text(cell: object) -> str:
    return _Typed(label_of(cell)) if type(cell) in (int, float) else str(cell).strip(BLANKS)

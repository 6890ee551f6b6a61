"""A sheet of a small xlsx workbook, as rows of text."""

import io
from collections.abc import Sequence
from dataclasses import replace

from sparsify_spark.elements import label_of
from sparsify_spark.errors import InputError, some
from sparsify_spark.files.dialect import BLANKS, Grid, plain
from sparsify_spark.files.formats import Layout
from sparsify_spark.files.location import Location
from sparsify_spark.progress import warn

MAX_WORKBOOK_BYTES = 20 << 20


class Typed(str):
    """The text of a cell that the workbook itself holds as a number. No decimal mark is to be guessed for it."""


def _text(cell: object) -> str:
    return Typed(label_of(cell)) if type(cell) in (int, float) else str(cell).strip(BLANKS)


def read_sheet(file: Location, wanted: Sequence[str], layout: Layout) -> Grid:
    """The named sheet, or else the only one that has the wanted columns."""
    from python_calamine import CalamineError, CalamineWorkbook

    if file.info().size > MAX_WORKBOOK_BYTES:
        raise InputError(f"{file} is over {MAX_WORKBOOK_BYTES >> 20} MB, the limit for a workbook. Save it as CSV.")
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(file.read()))
        sheets = {name: workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names}
    except CalamineError as error:
        raise InputError(f"{file} is not a readable workbook ({error}). Save it again as xlsx or CSV.") from None

    grids = {}
    for name, cells in sheets.items():
        rows = [row for row in (tuple(_text(cell) for cell in row) for row in cells) if any(row)]
        if rows:
            grids[name] = Grid.of(rows, wanted, str(file))
    fitting = [name for name, grid in grids.items() if set(map(plain, wanted)) <= set(map(plain, grid.header))]
    sheet = layout.sheet
    if sheet not in grids:  # one --sheet serves the main input and the side files, so it is a preference
        if len(fitting) > 1 or not grids:
            raise InputError(f"{file} has {len(fitting)} sheets that fit: {some(fitting)}. Choose one with --sheet.")
        sheet = (fitting or list(grids))[0]
        if layout.sheet:
            warn(f"{file} has no sheet {layout.sheet!r} with any rows, so {sheet!r} was read.")
    grid = grids[sheet]
    return replace(grid, rows=[row[: len(grid.header)] for row in grid.rows])

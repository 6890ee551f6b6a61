"""A sheet of a small xlsx workbook, as rows of text."""

import io
from collections.abc import Sequence
from dataclasses import replace

from sparsify_spark.elements import label_of
from sparsify_spark.errors import InputError, some
from sparsify_spark.files.dialect import BLANKS, Grid, plain
from sparsify_spark.files.location import Location

MAX_WORKBOOK_BYTES = 20 << 20


def read_sheet(file: Location, wanted: Sequence[str], sheet: str | None) -> Grid:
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
        rows = [row for row in (tuple(label_of(cell).strip(BLANKS) for cell in row) for row in cells) if any(row)]
        if rows:
            grids[name] = Grid.of(rows, wanted, str(file))
    fitting = [name for name, grid in grids.items() if set(map(plain, wanted)) <= set(map(plain, grid.header))]
    if sheet not in grids:  # one --sheet serves the main input and the side files, so it is a preference
        if len(fitting) > 1 or not grids:
            raise InputError(f"{file} has {len(fitting)} sheets that fit: {some(fitting)}. Choose one with --sheet.")
        sheet = (fitting or list(grids))[0]
    grid = grids[sheet]
    return replace(grid, rows=[row[: len(grid.header)] for row in grid.rows])

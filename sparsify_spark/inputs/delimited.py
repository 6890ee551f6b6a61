"""CSV and its kin. Each file's own header decides what its columns are."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import and_

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from sparsify_spark.errors import InputError
from sparsify_spark.files import dialect
from sparsify_spark.files.dialect import BLANKS, Grid, Row, plain
from sparsify_spark.files.formats import DataFile, Layout
from sparsify_spark.files.text import MAX_LINE, Text, read_text
from sparsify_spark.files.workbook import Typed, read_sheet
from sparsify_spark.inputs.scan import csv_options, decoded, heads, scan
from sparsify_spark.inputs.table import FILE, PROBLEM, Table, by_root, quoted, union
from sparsify_spark.sparsifier.shape import Shape


@dataclass(frozen=True)
class _Dialect:
    """Files that agree in all of this are read in one scan."""

    encoding: str
    delimiter: str
    multiline: bool
    escape: str
    titles: tuple[Row, ...]
    header: Row
    marks: tuple[tuple[int, str], ...]  # the decimal mark of each number column that needs rewriting


def read_delimited(spark: SparkSession, files: Sequence[DataFile], layout: Layout, shape: Shape) -> Table:
    frames = []
    for under_root in by_root(files):
        groups = defaultdict(list)
        for file, head in zip(under_root, heads(under_root, layout), strict=True):
            if head.text.strip(BLANKS):
                groups[_sniff(file, head, layout, shape)].append(file)
        frames += [_read(spark, group, found, layout, shape) for found, group in groups.items()]
    if not frames:
        raise InputError(f"The input {files[0].location} is empty. Give at least one record.")
    return Table(union(frames), untyped=True)


def read_workbooks(spark: SparkSession, files: Sequence[DataFile], layout: Layout, shape: Shape) -> Table:
    frames = []
    for file in files:
        grid, source = read_sheet(file.location, shape.columns, layout), str(file.location)
        columns = [grid.cells(at) for at in range(len(grid.header))]
        for name in shape.number_columns:
            cells = columns[dialect.find_column(grid.header, name, source)]
            texts = [cell for cell in cells if not isinstance(cell, Typed)]
            comma = dialect.has_decimal_comma(texts, ",", layout.decimal, f"{source}, column {name!r}")
            cells[:] = [cell if isinstance(cell, Typed) else dialect.plain_number(cell, comma) for cell in cells]
        names = [f"c{at}" for at in range(len(columns))]
        rows = [[str(cell) or None for cell in row] for row in zip(*columns, strict=True)]
        frame = spark.createDataFrame(rows, ", ".join(f"{name} string" for name in names))
        frames.append(frame.select(*_named(list(map(F.col, names)), grid.header, (), shape), F.lit(source).alias(FILE)))
    return Table(union(frames), untyped=True)


def _sniff(file: DataFile, head: Text, layout: Layout, shape: Shape) -> _Dialect:
    source, in_folders = str(file.location), set(map(plain, file.partitions))
    wanted = [name for name in shape.columns if plain(name) not in in_folders]
    delimiter = layout.delimiter or dialect.find_delimiter(head.text, () if layout.columns else wanted)
    rows = dialect.parse_rows(head.text, delimiter)
    grid = Grid((), layout.columns, list(rows)) if layout.columns else Grid.of(rows, wanted, source)
    for name in wanted:
        dialect.find_column(grid.header, name, source)
    if not head.whole and grid.rows and "\n" in grid.rows[-1][-1] and len(head.text) < 2 * MAX_LINE:
        return _sniff(file, read_text(file.location, layout.encoding, 9 * MAX_LINE), layout, shape)  # inside a quote
    dialect.check_quotes(head.text, grid, source, whole=head.whole)
    escape = "\\" if dialect.escapes_quotes(head.text) else '"'
    # Spark cannot split a file whose fields hold line breaks, so assume none unless some are seen.
    broken = any("\n" in cell or "\r" in cell for row in (*grid.titles, grid.header, *grid.rows) for cell in row)
    marks = _marks(grid, delimiter, layout, [name for name in shape.number_columns if name in wanted], source)
    return _Dialect(head.encoding, delimiter, layout.multiline or broken, escape, grid.titles, grid.header, marks)


def _marks(
    grid: Grid, delimiter: str, layout: Layout, names: Sequence[str], source: str
) -> tuple[tuple[int, str], ...]:
    marks = []
    for name in names:
        at = dialect.find_column(grid.header, name, source)
        cells = grid.cells(at)
        if dialect.has_decimal_comma(cells, delimiter, layout.decimal, f"{source}, column {name!r}"):
            marks.append((at, ","))
        elif layout.decimal or any(re.fullmatch(dialect.POINT_NUMBER, cell) for cell in cells):
            marks.append((at, "."))
        elif delimiter == ";" and not any("." in cell for cell in cells):
            marks.append((at, "?"))
    return tuple(marks)


def _read(spark: SparkSession, files: Sequence[DataFile], found: _Dialect, layout: Layout, shape: Shape) -> DataFrame:
    names = [f"__c{at}" for at in range(len(found.header))]
    options = csv_options(found.encoding)
    options["multiLine"] |= found.multiline
    options |= {"sep": found.delimiter.replace("\\", "\\\\"), "escape": found.escape, "header": not layout.columns}
    options |= {"ignoreLeadingWhiteSpace": True, "ignoreTrailingWhiteSpace": True, "columnNameOfCorruptRecord": PROBLEM}
    frame = scan(spark, files, [*names, PROBLEM], "csv", **options)
    cells = [F.nullif(F.btrim(decoded(F.col(name), found.encoding), F.lit(BLANKS)), F.lit("")) for name in names]

    def equals(row: Row) -> Column:
        texts = [*row, *[""] * len(cells)]
        return reduce(and_, (cell.eqNullSafe(F.lit(text or None)) for cell, text in zip(cells, texts, strict=False)))

    # The test for a blank row names every column. That also makes Spark count the fields of each row.
    for row in ((), *found.titles, *([] if layout.columns else [found.header])):
        frame = frame.where(~equals(row))
    problem = F.concat(
        F.lit("The row '"),
        F.substring(F.btrim(F.col(PROBLEM), F.lit(BLANKS)), 1, 120),
        F.lit(f"' does not have {len(names)} fields. (If quoted fields hold line breaks, pass --multiline.)"),
    )
    folders = [F.col(quoted(name)) for name in files[0].partitions if plain(name) not in map(plain, found.header)]
    return frame.select(*_named(cells, found.header, found.marks, shape), *folders, FILE, problem.alias(PROBLEM))


def _named(cells: Sequence[Column], header: Row, marks: Sequence[tuple[int, str]], shape: Shape) -> list[Column]:
    """The cells under their header's names, with numbers in the form that Spark reads.

    The wanted columns take the user's spelling, so that files which spell them differently still line up.
    """
    cells, names = list(cells), list(header)
    for at, mark in marks:
        if mark == "?":  # only whole numbers so far, so a later 1.250 could be either
            doubtful = cells[at].rlike(f"^{dialect.GROUPED_BY_POINTS}$")
            cells[at] = F.when(doubtful, F.concat(cells[at], F.lit(" (ambiguous)"))).otherwise(cells[at])
            continue
        pattern, old, new = (dialect.COMMA_NUMBER, ",.", ".") if mark == "," else (dialect.POINT_NUMBER, ",", "")
        misfit = F.concat(cells[at], F.lit(" (with --decimal ,)" if mark == "," else ""))
        cells[at] = F.when(
            cells[at].rlike(f"^{pattern}$"), F.translate(cells[at], old + dialect.SPACES, new)
        ).otherwise(misfit)
    wanted = {
        dialect.find_column(header, name, ""): name for name in shape.columns if plain(name) in map(plain, header)
    }
    taken = set(map(plain, wanted.values()))
    for at, name in enumerate(names):
        names[at] = wanted.get(at) or (name if name and plain(name) not in taken else f"_c{at}")
        taken.add(plain(name))
    return [cell.alias(name) for cell, name in zip(cells, names, strict=True)]

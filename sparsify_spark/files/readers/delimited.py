"""CSV and its kin. Each file's own header decides what its columns are."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from sparsify_spark.arrays import Array
from sparsify_spark.columns import holds, mask_of, text_bytes, to_numpy
from sparsify_spark.errors import InputError
from sparsify_spark.files.chunks import MAX_PENDING, lines_of, owned, whole_lines
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.names import BLANKS, plain
from sparsify_spark.files.parts import Rows, Style, TextPart, Wanted
from sparsify_spark.files.readers.dialect import Grid, Row, find_delimiter, may_be_data, ragged_rows
from sparsify_spark.files.readers.quotes import Quoting, escapes_quotes
from sparsify_spark.files.text import Text, heads

_SNIFFED_ROWS = 1000
_TELLING_COLUMNS = 32
_STAND_IN = "\x1f"  # for a delimiter outside ASCII, which Arrow does not take
_MULTILINE = "If quoted fields hold line breaks, pass --multiline."


def open_delimited(files: Sequence[DataFile], layout: Layout, wanted: Wanted) -> list[Delimited]:
    found = (_sniffed(file, head, layout, wanted.inside(file)) for file, head in heads(files, layout.encoding))
    return [part for part in found if part]


def _sniffed(file: DataFile, head: Text, layout: Layout, wanted: Wanted) -> Delimited | None:
    delimiter = layout.delimiter or find_delimiter(head.text, () if layout.columns else wanted.required)
    rows = list(islice(ragged_rows(head.text, delimiter), _SNIFFED_ROWS))
    if not rows:
        return None
    grid = Grid((), layout.columns, rows) if layout.columns else Grid.of(rows, wanted.required)
    wanted.places_in(grid.header, str(file))
    quoting = Quoting(delimiter, escapes_quotes(head.text))
    # A file whose fields hold line breaks cannot be split, so assume none unless some are seen.
    breaks = '"' in head.text and bool(quoting.left_open(lines_of(head.text.encode())).any())
    return Delimited(
        file=file,
        encoding=head.encoding,
        style=Style(typed=False, delimiter=delimiter),
        header=grid.header,
        passed_over=(*grid.titles, *([] if layout.columns else [grid.header])),
        backslash=quoting.backslash,
        multiline=layout.multiline or breaks,
        blanks_count=len(wanted.wide) == len(grid.header) and not grid.titles,
    )


@dataclass(frozen=True, kw_only=True)
class Delimited(TextPart):
    header: Row
    passed_over: tuple[Row, ...]  # the titles and the header, which stand again where files were joined
    backslash: bool
    multiline: bool
    blanks_count: bool  # all its columns are elements, so a row of blanks is a record that has none

    @property
    def linewise(self) -> bool:
        return super().linewise and not (self.multiline or self._header_stands_once)

    @property
    def _header_stands_once(self) -> bool:
        return bool(self.passed_over) and may_be_data(self.header)

    def parse(self, texts: Iterator[str], wanted: Wanted) -> Iterator[Rows]:
        places = wanted.places_in(self.header, str(self))
        chunks = whole_lines(self.file, texts)
        part = self
        if self._header_stands_once:
            part, chunks = replace(self, passed_over=()), self._past_header(chunks)
        for chunk, malformed in self._whole_rows(chunks) if self.multiline else map(self._single_lines, chunks):
            yield part._rows(chunk, malformed, places)

    def _past_header(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            lines = chunk.splitlines(keepends=True)
            rows = (next(ragged_rows(line.decode(), self.style.delimiter), ()) for line in lines)
            if (
                at := next((at for at, row in enumerate(rows) if row[: len(self.header)] == self.header), None)
            ) is not None:
                yield b"".join(lines[at + 1 :])
                yield from chunks

    def _quoting(self, chunk: bytes) -> Quoting:
        """The first quote inside a field may come late."""
        return Quoting(self.style.delimiter, b"\\" in chunk and escapes_quotes(chunk.decode(), self.backslash))

    def _single_lines(self, chunk: bytes) -> tuple[bytes, list[str]]:
        if b'"' not in chunk:
            return chunk, []
        quoting, lines = self._quoting(chunk), lines_of(chunk)
        unclosed = quoting.left_open(lines)
        if unclosed.any():
            chunk = text_bytes(lines.filter(~unclosed))[1].tobytes()
        examples = lines.filter(unclosed).to_pylist()
        return quoting.standard(chunk), [f"{_row(line)} leaves a quote open. ({_MULTILINE})" for line in examples]

    def _whole_rows(self, chunks: Iterator[bytes]) -> Iterator[tuple[bytes, list[str]]]:
        pending = b""
        for chunk in chunks:
            chunk = pending + chunk
            quoting, lines = self._quoting(chunk), lines_of(chunk)
            closed = np.flatnonzero(~quoting.open_after(lines))
            end = text_bytes(lines)[0][closed[-1] + 1] if len(closed) else 0
            yield quoting.standard(chunk[:end]), []
            pending = chunk[end:]
            if len(pending) > MAX_PENDING:
                break
        if pending:
            start = pending[:60].decode(errors="ignore")
            raise InputError(f"{self} opens a quote in {start!r} and never closes it. Close the quote.")

    def _rows(self, chunk: bytes, malformed: list[str], places: dict[str, int]) -> Rows:
        cells, misfits = self._cells(chunk, sorted(set(places.values())) or [0])
        everything = range(len(self.header))
        if len(cells) < len(everything) and (self._is_filler(cells) | self._has_names(cells)).any():
            cells, _ = self._cells(chunk, everything)  # the other columns tell
        data = ~self._is_filler(cells)
        names = list(map(plain, self.header))
        for row in np.flatnonzero(self._has_names(cells) & data):
            texts = [column[row].as_py() for column in cells.values()]
            if sorted(map(plain, texts)) == sorted(names):
                data[row] = False
                if list(map(plain, texts)) != names:
                    line = self.style.delimiter.join(texts)
                    malformed.append(f"{_row(line)} is a header in another order. Split the file there.")
        for line in misfits:
            if not self._is_title(line):
                malformed.append(f"{_row(line)} does not have {len(self.header)} fields. ({_MULTILINE})")
        columns = {name: cells[at] if data.all() else cells[at].filter(data) for name, at in places.items()}
        return Rows(columns, int(data.sum()), malformed)

    def _cells(self, chunk: bytes, places: Sequence[int]) -> tuple[dict[int, pa.Array], list[str]]:
        """The trimmed cells of some columns, and the lines that have too few or too many fields."""
        delimiter, misfits = self.style.delimiter, []
        mark = delimiter if delimiter.isascii() else _STAND_IN
        chunk = chunk if mark == delimiter else chunk.replace(delimiter.encode(), mark.encode())
        numbered = [str(at) for at in range(len(self.header))]
        names = [numbered[at] for at in places]

        def note(row: csv.InvalidRow) -> str:
            misfits.append(row.text.replace(mark, delimiter))
            return "skip"

        def parsed(handler: object) -> pa.Table:
            return csv.read_csv(
                owned(chunk or b"\n"),
                csv.ReadOptions(use_threads=False, block_size=len(chunk) + 2, column_names=numbered),
                csv.ParseOptions(delimiter=mark, newlines_in_values=self.multiline, invalid_row_handler=handler),
                csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(names, pa.string()), include_columns=names
                ),
            )

        try:
            table = parsed(None)
        except pa.ArrowInvalid:
            table = parsed(note)
        cells = {at: column.combine_chunks() for at, column in zip(places, table.columns, strict=True)}
        if mark != delimiter:
            cells = {at: pc.replace_substring(column, mark, delimiter) for at, column in cells.items()}
        return {at: pc.utf8_trim(cell, BLANKS) if holds(cell, BLANKS) else cell for at, cell in cells.items()}, misfits

    def _is_filler(self, cells: dict[int, pa.Array]) -> Array:
        """The rows that are blank, or repeat a title or the header, as far as these columns show."""
        filler = np.zeros(len(next(iter(cells.values()))), dtype=bool)
        for row in self.passed_over if self.blanks_count else ((), *self.passed_over):
            padded = row + ("",) * len(self.header)
            filler |= _all_among(cells, {at: [padded[at]] for at in cells})
        return filler

    def _has_names(self, cells: dict[int, pa.Array]) -> Array:
        """The rows that may be the header again, spelled or ordered otherwise. Names like x and y may well be data."""
        telling = self.passed_over and len(self.header) > 1 and max(map(len, self.header)) > 2
        spellings = {spell(name) for name in self.header for spell in (str, str.lower, str.upper, str.title)}
        first = dict(islice(cells.items(), _TELLING_COLUMNS))
        return _all_among(first, dict.fromkeys(first, list(spellings) if telling else []))

    def _is_title(self, line: str) -> bool:
        def filled(row: Row) -> list[str]:
            return [cell for cell in row if cell]

        row = next(ragged_rows(line, self.style.delimiter), ())
        return not row or filled(row) in map(filled, self.passed_over)


def _all_among(cells: dict[int, pa.Array], texts: dict[int, Sequence[str]]) -> Array:
    """The rows in which each cell is one of its column's texts."""
    count = len(next(iter(cells.values())))
    first = next(iter(cells))
    lengths = {len(text.encode()) for text in texts[first]}  # which rule out most rows, with no hashing
    rows = np.flatnonzero(np.isin(to_numpy(pc.binary_length(cells[first])), list(lengths), kind="sort"))
    for at, column in cells.items():
        if not len(rows):
            break
        rows = rows[mask_of(pc.is_in(column.take(rows), pa.array(texts[at], pa.string())))]
    found = np.zeros(count, dtype=bool)
    found[rows] = True
    return found


def _row(line: str) -> str:
    return f"The row '{line.strip(BLANKS)[:120]}'"

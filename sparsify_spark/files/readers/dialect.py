"""The header and the delimiter of a table, found from its first rows and the columns that the user asked for."""

from __future__ import annotations

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from sparsify_spark.files.chunks import MAX_PENDING
from sparsify_spark.files.names import BLANKS, plain
from sparsify_spark.files.readers.quotes import escapes_quotes

DELIMITERS = ",;\t|"
MAX_TITLE_ROWS = 50

Row = tuple[str, ...]


def ragged_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Rows of any width, as titles are, with their cells trimmed. Blank ones are left out."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_PENDING))
    escape = "\\" if escapes_quotes(text) else None
    for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, escapechar=escape):
        cells = tuple(cell.strip(BLANKS) for cell in row)
        if any(cells):
            yield cells


@dataclass(frozen=True)
class Grid:
    """Rows of text, divided into what stands above the data and the data."""

    titles: tuple[Row, ...]
    header: Row
    rows: list[Row]

    @classmethod
    def of(cls, rows: Iterable[Row], wanted: Sequence[str]) -> Grid:
        """The header is the first row that names the wanted columns."""
        rows = list(rows)
        _, at = _header_row(rows[:MAX_TITLE_ROWS], wanted)
        header, data = rows[at], [row for row in rows[at + 1 :] if row != rows[at] or may_be_data(row)]
        # A separator at the end of each line, on the header alone or on the data alone, adds no column.
        usual = Counter(map(len, data)).most_common(1)[0][0] if data else len(header)
        if not any(header[usual:]) and not any(any(row[len(header) :]) for row in data):
            header = (header + ("",) * usual)[:usual]
        return cls(tuple(rows[:at]), header, data)


def may_be_data(header: Row) -> bool:
    """Then a row like it is no repeat of it."""
    return all(map(str.isdecimal, header))


def find_delimiter(text: str, wanted: Sequence[str]) -> str:
    """The delimiter under which some early row looks most like the header."""

    def merit(delimiter: str) -> tuple[int, int]:
        rows = list(islice(ragged_rows(text, delimiter), MAX_TITLE_ROWS))
        return _header_row(rows, wanted)[0] if rows else (0, 0)

    return max(DELIMITERS, key=merit)


def _header_row(rows: Sequence[Row], wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """The best row's merit (wanted names found, then width) and its position."""
    names = {plain(name) for name in wanted}
    merits = [(len(names & set(map(plain, row))), sum(map(bool, row))) for row in rows]
    complete = [at for at, (found, _) in enumerate(merits) if names and found == len(names)]
    at = complete[0] if complete else merits.index(max(merits))
    return merits[at], at

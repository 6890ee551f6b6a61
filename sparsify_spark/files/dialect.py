"""How a delimited file is laid out, found from its first lines and the columns that the user asked for."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from sparsify_spark.errors import InputError, some
from sparsify_spark.files.text import MAX_LINE

BLANKS = " \t\r\n\u00a0\ufeff"  # trimmed from both ends of every cell
DELIMITERS = ",;\t|"
_MAX_TITLE_ROWS = 50

# A number with a decimal comma, perhaps with points between the thousands. Python and Java read this alike.
SPACES = " \u00a0\u202f"  # these too may stand between the thousands
COMMA_NUMBER = rf"[+-]?(\d{{1,3}}([.{SPACES}]\d{{3}})+|\d*)(,\d*)?([eE][+-]?\d+)?"
POINT_NUMBER = rf"[+-]?\d{{1,3}}([,{SPACES}]\d{{3}})+(\.\d*)?"  # with commas between the thousands
_GROUPED_BY_COMMAS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
GROUPED_BY_POINTS = r"[+-]?[1-9]\d{0,2}(\.\d{3})+"

Row = tuple[str, ...]


def plain(name: str) -> str:
    """A column's name without regard to letter case and spacing."""
    return " ".join(re.split(r"[\s_]+", name.strip(BLANKS))).casefold()


def find_column(names: Sequence[str], wanted: str, source: str) -> int:
    """The position of a column: the one spelled exactly so, or else the one that differs in case or spacing."""
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if plain(name) == plain(wanted)]
    if not found:
        raise InputError(f"{source} has no column {wanted!r}. Use one of its columns: {some(names, 40)}.")
    if len(found) > 1:
        raise InputError(f"{source} has {len(found)} columns named {wanted!r}. Rename all but one.")
    return found[0]


def split_names(names: str | Sequence[object]) -> list[str]:
    """A comma-separated list. A name that holds a comma is quoted as in CSV."""
    if not isinstance(names, str):
        return [str(name) for name in names]
    return [name.strip() for row in csv.reader(io.StringIO(names), skipinitialspace=True) for name in row if name]


def split_ids(ids: str | Iterable[object]) -> Sequence[object]:
    return split_names(ids) if isinstance(ids, str) else list(ids)


def escapes_quotes(text: str) -> bool:
    """Whether a quote inside a field has a backslash before it, as Spark writes, in place of being doubled."""
    inside = r'[^,;\t|\r\n"]'
    return bool('\\"' in text and re.search(rf'\\"({inside}|"(?!"))', text)) and not re.search(
        rf'(?<![\\"])""{inside}', text
    )


def parse_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, with their cells trimmed."""
    csv.field_size_limit(max(csv.field_size_limit(), 64 * MAX_LINE))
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
    def of(cls, rows: Iterable[Row], wanted: Sequence[str], source: str) -> Grid:
        """The header is the first row that names the wanted columns."""
        rows = list(rows)
        if not rows:
            raise InputError(f"{source} is empty. Give a file with a header and at least one row.")
        at = _header_row(rows[:_MAX_TITLE_ROWS], wanted)[1]
        header, data = rows[at], [row for row in rows[at + 1 :] if row != rows[at]]
        # A separator at the end of each line, on the header alone or on the data alone, adds no column.
        usual = Counter(map(len, data)).most_common(1)[0][0] if data else len(header)
        if not any(header[usual:]) and not any(any(row[len(header) :]) for row in data):
            header = (header + ("",) * usual)[:usual]
        return cls(tuple(rows[:at]), header, data)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if len(row) > column]


def _header_row(rows: Sequence[Row], wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """The best row's merit (wanted names found, then width) and its position."""
    names = {plain(name) for name in wanted}
    merits = [(len(names & set(map(plain, row))), sum(map(bool, row))) for row in rows]
    complete = [at for at, merit in enumerate(merits) if names and merit[0] == len(names)]
    at = complete[0] if complete else merits.index(max(merits))
    return merits[at], at


def find_delimiter(text: str, wanted: Sequence[str]) -> str:
    """The delimiter under which some early row looks most like the header."""

    def merit(delimiter: str) -> tuple[int, int]:
        rows = list(islice(parse_rows(text, delimiter), _MAX_TITLE_ROWS))
        return _header_row(rows, wanted)[0] if rows else (0, 0)

    return max(DELIMITERS, key=merit)


def check_quotes(text: str, grid: Grid, source: str, *, whole: bool = True) -> None:
    """A quote that is never closed swallows the rest of the file into one cell."""
    last = grid.rows[-1][-1] if grid.rows else ""
    unclosed = ("\n" in last or "\r" in last) and not text.rstrip(BLANKS).endswith('"')
    if unclosed and (whole or len(last) > MAX_LINE):
        raise InputError(f"{source} opens a quote before {last[:40]!r} and never closes it. Close the quote.")


def has_decimal_comma(cells: Sequence[str], delimiter: str, stated: str | None, column: str) -> bool:
    """Whether a column's numbers are written as 1,5. Where the cells allow both readings, the user must say."""
    commas = [cell for cell in cells if "," in cell and re.fullmatch(COMMA_NUMBER, cell)]
    points = [cell for cell in cells if "." in cell and "," not in cell]
    grouped = all(re.fullmatch(GROUPED_BY_POINTS, cell) for cell in points)
    if stated:  # one flag serves several files, so it gives way to a file that plainly has decimal points
        return stated == "," and bool(commas or not points or (grouped and delimiter != ","))
    if commas and (delimiter == ";" or not all(map(_GROUPED_BY_COMMAS.fullmatch, commas))):
        return True
    foreign = delimiter == ";" or (delimiter != "," and any(cell.isdigit() for cell in cells))
    doubtful = commas or (points if foreign and grouped else [])
    if doubtful and not (commas and points):
        raise InputError(
            f"In {column}, {doubtful[0]!r} could have a decimal mark or a thousands separator. "
            "Set --decimal . or --decimal , to say which mark starts the decimals."
        )
    return False


def plain_number(cell: str, comma: bool) -> str:
    """A number's text without thousands separators, and with a decimal point. Anything else stays as it is."""
    if comma:
        fits = re.fullmatch(COMMA_NUMBER, cell)
        return re.sub(r"[.\s]", "", cell).replace(",", ".") if fits else f"{cell} (with --decimal ,)"
    return re.sub(r"[,\s]", "", cell) if re.fullmatch(POINT_NUMBER, cell) else cell


def find_list_separator(cells: Sequence[str], column: str, *, words: bool = False) -> str:
    """What divides a list that is typed into one cell. With `words`, spaces divide it unless something else does."""
    unquoted = [re.sub(r""""[^"]*"|(?<!\w)'[^']*'(?!\w)""", "0", cell) for cell in cells]
    found = [mark for mark in ",;|" if any(mark in cell for cell in unquoted)]
    spaced = [cell for cell in unquoted if len(cell.split()) > 1]
    # A stray comma must not turn a file of words into one of phrases.
    if len(found) == 1 and not (
        words and sum(found[0] not in cell for cell in spaced) > sum(found[0] in cell for cell in cells)
    ):
        return found[0]
    if not found:
        if any("\t" in cell and " " in cell.strip() for cell in cells):
            return "\t"
        if words or (spaced and all(re.fullmatch(r"[\[\]()\d\s.eE+-]*", cell) for cell in spaced)):
            return " "
        if not spaced:
            return ","
    example = next((cell for cell in cells if found and found[-1] in cell), None) or spaced[0]
    raise InputError(
        f"It is not clear what divides the lists in {column}, such as {example[:80]!r}. Set --list-separator."
    )

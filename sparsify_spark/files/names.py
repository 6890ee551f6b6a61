"""The names of columns, and lists of names in options."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from sparsify_spark.errors import InputError, ShapeError, some

BLANKS = " \t\r\n\u00a0\ufeff"  # trimmed from both ends of every cell of a text file
MISSING = ["", "NA", "N/A", "#N/A", "NaN", "null", "NULL", "None", "-"]


@lru_cache(1 << 16)
def plain(name: str) -> str:
    """A column's name without regard to letter case and spacing."""
    return " ".join(re.split(r"[\s_]+", name.strip(BLANKS))).casefold()


def has_column(names: Iterable[str], wanted: str) -> bool:
    return plain(wanted) in map(plain, names)


def find_column(names: Sequence[str], wanted: str, source: str) -> int:
    """The position of a column: the one spelled exactly so, or else the one that differs in case or spacing."""
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if plain(name) == plain(wanted)]
    if not found:
        raise ShapeError(f"{source} has no column {wanted!r}. Use one of its columns: {some(names, 40)}.")
    if len(found) > 1:
        spellings = some(names[at] for at in found)
        raise InputError(f"{source} has {len(found)} columns named {wanted!r}: {spellings}. Rename all but one.")
    return found[0]


def matching(names: Sequence[str], pattern: str) -> list[str]:
    """In a pattern, * stands for any text and ? for one character. Nothing else is special."""
    parts = (
        ".*" if part == "*" else "." if part == "?" else re.escape(part) for part in re.split(r"([*?])", plain(pattern))
    )
    fits = re.compile("".join(parts), re.DOTALL).fullmatch
    return [name for name in names if fits(plain(name))]


def split_names(names: str | Sequence[object]) -> list[str]:
    """A comma-separated list. A name that holds a comma is quoted as in CSV."""
    if not isinstance(names, str):
        return [str(name) for name in names]
    return [name.strip() for row in csv.reader(io.StringIO(names), skipinitialspace=True) for name in row if name]


def split_ids(ids: str | Iterable[object]) -> Sequence[object]:
    return split_names(ids) if isinstance(ids, str) else list(ids)

"""Lists and maps that are typed into one cell, or written on one line."""

from __future__ import annotations

import re
from collections.abc import Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F

from sparsify_spark.files.dialect import BLANKS

_OBJECT = re.compile(r"""\s*\{\s*["'][^"']*["']\s*:""")


def are_objects(cells: Sequence[str]) -> bool:
    """Whether the cells are like {"a": 1.5}."""
    return any(map(_OBJECT.match, cells))


def typed_list(cell: Column, mark: str) -> Column:
    """a,b or a;b or [1, 2] or (1, 2) or {'a', 'b'} or ["a", "b"]."""
    inner = F.regexp_replace(cell, r"(?s)^\s*(?:\[(.*)\]|\{(.*)\}|\(([^()]*)\))\s*$", "$1$2$3")
    as_json = F.when(cell.startswith('["'), F.from_json(cell, "array<string>"))  # only JSON has escapes to undo
    return F.coalesce(as_json, split_list(inner, mark))


def split_list(text: Column, mark: str) -> Column:
    """The trimmed items of a list. An item may be in quotes. Separators at the ends, or doubled, add no item."""
    blank, marks = f"[{BLANKS}]", BLANKS if mark == " " else f"\\x{{{ord(mark):x}}}"
    plain = F.split(F.btrim(text, F.lit(BLANKS)), f"{blank}+" if mark == " " else f"{blank}*{marks}{blank}*")
    item = rf"""{blank}*+(?:"(?:[^"]|"")*+"|'[^']*+'){blank}*(?=[{marks}]|\z)|[^{marks}]+"""
    careful = F.transform(F.regexp_extract_all(text, F.lit(item), 0), lambda item: unquoted(item))
    return F.array_remove(F.when(text.contains('"') | text.contains("'"), careful).otherwise(plain), "")


def unquoted(field: Column) -> Column:
    field = F.btrim(field, F.lit(BLANKS))
    inside = field.substr(F.lit(2), F.length(field) - 2)
    doubled = F.when(field.rlike('(?s)^".*"\\z'), F.regexp_replace(inside, '""', '"'))
    return doubled.when(field.rlike("(?s)^'[^']*'\\z"), inside).otherwise(field)

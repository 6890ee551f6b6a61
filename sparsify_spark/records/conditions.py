"""The types under which --where compares the columns of files that give none, or that give several."""

from __future__ import annotations

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.columns import mask_of, matches, plain_column
from sparsify_spark.files.lists import parse_lists
from sparsify_spark.files.names import MISSING, plain
from sparsify_spark.files.numbers import could_be_numbers, find_mark, parse_numbers
from sparsify_spark.files.parts import Rows
from sparsify_spark.files.values import text_of

_ID = r"^[-+]?(0\d|\d{16})"  # a leading zero, or more digits than a double holds


def comparable(rows: Rows, name: str, decimal: str | None, *, typed: bool) -> tuple[pa.Array, str | None]:
    """Text counts as numbers if all of it is. If only most of it is, a sentence says so."""
    column = plain_column(rows.columns[name])
    if typed or not pa.types.is_string(column.type):
        return column, None
    for listed, separator in rows.style.separators.items():
        if separator.words and plain(listed) == plain(name):
            return parse_lists(column, separator.mark).items, None
    present = ~mask_of(pc.is_in(column.fill_null(""), pa.array(MISSING)))
    cells, text = column.filter(present), _text(column)
    if not len(cells):
        return pa.nulls(len(column)), None
    numeric = cells.filter(could_be_numbers(cells))
    if matches(numeric, _ID).any() or len(numeric) <= len(cells) / 2:
        return text, None
    place = f"{rows.source}, column {name!r}" if rows.source else f"column {name!r}"
    numbers = parse_numbers(column.fill_null(""), find_mark(numeric, ",", decimal, place))
    odd = column.filter(present & mask_of(numbers.is_null()))
    if not len(odd):
        numbers = pc.if_else(present, numbers, None)
        return numbers.cast(pa.int64()) if matches(cells, r"^[-+]?\d+$").all() else numbers, None
    if len(odd) > len(cells) / 2:
        return text, None
    return text, f"--where compares {place} as text, because of {odd[0].as_py()!r}."


def common_type(kinds: Iterable[pa.DataType]) -> pa.DataType:
    try:
        schemas = [pa.schema({"column": kind}) for kind in kinds]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return pa.string()


def as_type(column: pa.Array, written: pa.Array, kind: pa.DataType) -> pa.Array:
    """A comparable column under the type that the whole input has. As text, it is as it was `written`."""
    if pa.types.is_string(kind) and pa.types.is_string(written.type) and column.type != kind:
        return _text(written)
    if pa.types.is_string(kind) and pa.types.is_nested(column.type):
        return pa.array(map(text_of, column.to_pylist()), kind)
    if pa.types.is_nested(kind) and column.type != kind:  # a struct may lack fields
        return pa.array(column.to_pylist(), kind)
    return column.cast(kind, safe=False)


def _text(column: pa.Array) -> pa.Array:
    return pc.if_else(pc.equal(column, ""), None, column)

"""Lists and objects that are typed into one cell, or written on one line."""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array
from sparsify_spark.columns import holds, lists_of, mask_of, matches, replaced, widths_of, without_items
from sparsify_spark.files.names import BLANKS

_END = "\x1f"  # put after each item, once the quotes have shown where it ends
_BLANK = f"[{BLANKS}]"
_QUOTED = r""""(?:[^"]|"")*"|'[^']*'"""
_ESCAPED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""  # as JSON and Python write them
_BRACKETS = r"""(?s)^(?:\[(["'].*|[^\]]*|[^\]]*\[.*)\]|\{(["'].*|[^}]*)\}|\(([^()]*)\))$"""
_PAIR = rf"\s*({_ESCAPED})\s*:\s*({_ESCAPED}|[^,{{}}\[\]]*?)\s*"
_OBJECT_START = rf"^\{{\s*({_ESCAPED})\s*:"
_LITERAL_START = rf"^\[({_ESCAPED})\s*[,\]]"
_OBJECT = rf"^\{{{_PAIR}(,{_PAIR})*\}}$"


@dataclass(frozen=True)
class TypedLists:
    items: pa.Array  # a list of strings for each cell
    values: pa.Array | None  # the same, where some cells are objects; an item of a plain list is then worth 1
    plain: Array  # the cells that the separator divides; the others have a syntax of their own
    broken: Array  # the cells that start as an object and are none


def parse_lists(cells: pa.Array, mark: str) -> TypedLists:
    """a,b or a;b or [1, 2] or (1, 2) or {'a', 'b'} or ["a", "b"] or {"a": 1.5}."""
    cells = pc.utf8_trim(cells.fill_null(""), BLANKS)
    nothing = np.zeros(len(cells), dtype=bool)
    if not holds(cells, "[{("):
        return TypedLists(split_lists(cells, mark), None, ~nothing, nothing)
    objects, literals = matches(cells, _OBJECT_START), matches(cells, _LITERAL_START)
    inner = pc.replace_substring_regex(cells, _BRACKETS, r"\1\2\3")
    plain = ~(objects | literals)
    groups = [
        (plain, split_lists(inner.filter(plain), mark)),
        (literals, _unescaped(_marked_items(inner.filter(literals), ",", _ESCAPED))),
    ]
    if not objects.any():
        return TypedLists(_interleaved(groups), None, plain, nothing)

    broken = objects & ~matches(cells, _OBJECT)
    pairs = pc.if_else(broken, "", inner).filter(objects)
    keys, values = (_unescaped(_items(pairs, f"{_PAIR}(?:,|$)", group)) for group in (r"\1", r"\2"))
    absent = mask_of(pc.is_null(values.flatten()))
    ones = [(where, lists_of(widths_of(lists), pa.repeat("1", len(lists.flatten())))) for where, lists in groups]
    return TypedLists(
        _interleaved([*groups, (objects, without_items(keys, absent))]),
        _interleaved([*ones, (objects, without_items(values, absent))]),
        plain,
        broken,
    )


def plain_cells(cells: pa.Array) -> pa.Array:
    """Those that a separator divides."""
    return cells.filter(~matches(cells, f"{_OBJECT_START}|{_LITERAL_START}")) if holds(cells, "[{") else cells


def split_lists(texts: pa.Array, mark: str, *, keep_empty: bool = False) -> pa.Array:
    """The trimmed items of each text. An item may be in quotes. Separators at the ends, or doubled, add no item."""
    if holds(texts, "\"'"):
        lists = _marked_items(texts, mark, _QUOTED)
        lists = lists_of(widths_of(lists), _unquoted(lists.flatten()))
    elif mark == " ":
        if holds(texts, "\u00a0\ufeff"):
            texts = pc.replace_substring_regex(texts, _BLANK, " ")
        lists = pc.ascii_split_whitespace(texts)
    else:
        lists = pc.split_pattern(texts, mark)
        if holds(texts, BLANKS):
            lists = lists_of(widths_of(lists), pc.utf8_trim(lists.flatten(), BLANKS))
    return lists if keep_empty else without_items(lists, mask_of(pc.equal(lists.flatten(), "")))


def _marked_items(texts: pa.Array, mark: str, quoted: str) -> pa.Array:
    """The items, still in their quotes."""
    marks = BLANKS if mark == " " else f"\\x{{{ord(mark):x}}}"
    blank = _BLANK if mark == " " else f"[{BLANKS.replace(mark, '')}]"
    return _items(texts, f"(?s){blank}*(?:({quoted}){blank}*|([^{marks}]*))(?:[{marks}]|$)", r"\1\2")


def _items(texts: pa.Array, pattern: str, group: str) -> pa.Array:
    """One group of each match of the pattern, trimmed."""
    lists = pc.split_pattern(pc.replace_substring_regex(texts, pattern, group + _END), _END)
    last = np.zeros(len(lists.flatten()), dtype=bool)
    last[np.cumsum(widths_of(lists)) - 1] = True
    lists = without_items(lists, last)
    return lists_of(widths_of(lists), pc.utf8_trim(lists.flatten(), BLANKS))


def _unquoted(items: pa.Array) -> pa.Array:
    quoted = matches(items, f"(?s)^(?:{_QUOTED})$")
    inside = pc.utf8_slice_codeunits(items, 1, -1)
    inside = pc.if_else(pc.starts_with(items, '"'), pc.replace_substring(inside, '""', '"'), inside)
    return pc.if_else(quoted, inside, items)


def _unescaped(lists: pa.Array) -> pa.Array:
    """The strings and nulls that JSON's or Python's literals stand for."""
    items = lists.flatten()
    escaped = mask_of(pc.match_substring(items, "\\"))
    texts = pc.if_else(pc.is_in(items, pa.array(["null", "None"])), None, _unquoted(items))
    if escaped.any():
        texts = replaced(texts, escaped, [_literal(item) for item in items.filter(escaped).to_pylist()])
    return lists_of(widths_of(lists), texts)


def _literal(item: str) -> str | None:
    if item.startswith("'"):
        item = '"' + item[1:-1].replace("\\'", "'").replace('"', '\\"').replace("\\x", "\\u00") + '"'
    try:
        return str(json.loads(item)).encode().decode()  # half a surrogate pair is no text
    except ValueError:
        return None


def _interleaved(groups: list[tuple[Array, pa.Array]]) -> pa.Array:
    """The lists of several groups of rows, in the rows' order."""
    rows = np.concatenate([np.flatnonzero(where) for where, _ in groups])
    return pa.concat_arrays([lists for _, lists in groups]).take(np.argsort(rows))

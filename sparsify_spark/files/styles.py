"""Finding, from a file's first rows, how it writes the numbers and lists that it holds as text."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.columns import mask_of, plain_column, plain_type
from sparsify_spark.files.geometry import is_geometry
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.lists import parse_lists, plain_cells
from sparsify_spark.files.numbers import find_mark
from sparsify_spark.files.parts import WIDE, Part, Rows, Style, Wanted
from sparsify_spark.files.separators import Separator, find_separators
from sparsify_spark.files.text import LOOKS_AT_ONCE, head_bytes

LIST_CELLS = 1000  # that show a column's separator
_CELLS = 1 << 18  # of a column, in all the files together


def styled(parts: Sequence[Part], wanted: Wanted, layout: Layout) -> list[Part]:
    """The parts with their styles. The rules then hold every later cell to the style, or name it."""
    asked = replace(wanted, labels=(), optional=())
    if not _may_have_text(parts[0], asked):
        style = find_styles([Rows({}, 0, style=parts[0].style)], asked, layout)[0]
        return [replace(part, style=replace(style, delimiter=part.style.delimiter)) for part in parts]

    def sample(part: Part) -> Rows:
        found = part.first_rows(asked.inside(part.file), head_bytes(len(parts)))
        first = next((rows for rows in found if rows.count), Rows({}, 0))
        most = max(_CELLS // len(parts), LIST_CELLS // 4)
        copies = {name: pa.concat_arrays([_texts(first, name)[:most]]) for name in first.columns}
        return Rows(copies, first.count, source=str(part), style=part.style)

    with ThreadPoolExecutor(LOOKS_AT_ONCE) as pool:
        styles = find_styles(list(pool.map(sample, parts)), asked, layout, words=parts[0].words)
    return [replace(part, style=style) for part, style in zip(parts, styles, strict=True)]


def find_styles(samples: Sequence[Rows], wanted: Wanted, layout: Layout, *, words: bool = False) -> list[Style]:
    """A style for each file, from some of its rows."""
    samples = [_without_geometries(rows, wanted) for rows in samples]
    separators = {name: _separators(samples, name, layout, words) for name in wanted.lists}
    styles = []
    for at, rows in enumerate(samples):
        marks = {
            name: find_mark(_texts(rows, name), rows.style.delimiter, layout.decimal, _column(rows, name))
            for name in wanted.numbers
            if name not in rows.style.marks
        }
        if wanted.wide and WIDE not in rows.style.marks:
            texts = pa.concat_arrays([_texts(rows, name)[:LIST_CELLS] for name in wanted.wide])
            marks[WIDE] = find_mark(texts, rows.style.delimiter, layout.decimal, rows.source or "the input")
        own = {name: found[at] for name, found in separators.items()}
        for name, separator in own.items() if layout.decimal else ():
            items = parse_lists(_texts(rows, name)[:LIST_CELLS], separator.mark).items.flatten().drop_null()
            marks[name] = find_mark(items, ",", layout.decimal, _column(rows, name))
        styles.append(replace(rows.style, marks={**marks, **rows.style.marks}, separators=own))
    return styles


def _without_geometries(rows: Rows, wanted: Wanted) -> Rows:
    """Their commas and spaces divide no list."""
    shapes = [name for name in wanted.lists if is_geometry(_texts(rows, name))]
    return replace(rows, columns={name: column for name, column in rows.columns.items() if name not in shapes})


def _separators(samples: Sequence[Rows], name: str, layout: Layout, words: bool) -> list[Separator]:
    stated = layout.list_separator or (layout.delimiter if words else None)
    if stated:
        return [Separator(stated, stated=True, words=words)] * len(samples)
    most = None if words else LIST_CELLS
    return find_separators(
        [(_column(rows, name), plain_cells(_texts(rows, name)[:most])) for rows in samples], words=words
    )


def _may_have_text(part: Part, wanted: Wanted) -> bool:
    """Typed files are many and seldom need a look, so the first one decides."""
    types = part.types(wanted.inside(part.file))
    if types is None:
        return bool(wanted.required)
    return any(plain_type(kind) == pa.string() for kind in types.values())


def _texts(rows: Rows, name: str) -> pa.Array:
    """The cells that are text and not empty."""
    column = rows.columns.get(name)
    if column is None or plain_type(column.type) != pa.string():
        return pa.array([], pa.string())
    column = plain_column(column)
    return column.filter(mask_of(pc.not_equal(column, "")))


def _column(rows: Rows, name: str) -> str:
    return f"{rows.source}, column {name!r}" if rows.source else f"column {name!r}"

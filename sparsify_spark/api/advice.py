"""Where the options do not fit an input whose shape is plain, the options that would."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.columns import is_list, matches, plain_column
from sparsify_spark.errors import InputError, ShapeError
from sparsify_spark.files.geometry import is_geometry
from sparsify_spark.files.names import MISSING, plain
from sparsify_spark.files.numbers import could_be_numbers
from sparsify_spark.files.parts import Wanted
from sparsify_spark.files.readers import OPENERS
from sparsify_spark.files.readers.graphs import format_shown
from sparsify_spark.files.readers.memory import open_table
from sparsify_spark.files.source import Source
from sparsify_spark.files.text import read_text
from sparsify_spark.records.wide import WORDS

_COLUMNS, _ROWS = 30, 50  # that are looked at
_COORDINATE = re.compile(r"(.* )?(lat|latitude|lon|lng|long|longitude|x|y)")


@contextmanager
def advising(source: Source) -> Iterator[None]:
    try:
        yield
    except ShapeError as error:
        advice = None
        with suppress(InputError):
            advice = _advice(source)
        raise InputError(f"{error}\n{advice}" if advice else str(error)) from None


def _advice(source: Source) -> str | None:
    if source.files and source.layout.format == "csv" and (shown := format_shown(read_text(source.files[0]))):
        return f"By its header, the file needs: --format {shown}"
    columns = _first_rows(source)
    names = list(columns)
    for name in names:
        if is_geometry(columns[name]):
            return (
                f"Column {name!r} holds geometries. For places on the globe: --coords {_word(name)} --metric haversine"
            )
    lists = [name for name in names[1:] if _has_lists(columns[name])]
    if lists:
        first, listed = _word(names[0]), _word(lists[0])
        return (
            f"If each row is an element with the records that it covers: --element {first} --covers {listed}\n"
            f"If each row is a record with its elements: --id {first} --items {listed}"
        )
    rest = names[1:]
    if len(rest) > 2 and all(_has_scores(columns[name]) and not _COORDINATE.fullmatch(plain(name)) for name in rest):
        key = "" if columns[names[0]].unique() != columns[names[0]] else f"--id {_word(names[0])} "
        return f"If each column is an element: {key}--value-columns '*', or for distances {key}--distance-columns '*'"
    return None


def _first_rows(source: Source) -> dict[str, pa.Array]:
    if not (source.files or source.memory is not None) or source.is_matrix:
        return {}
    wanted = Wanted(labels=tuple(filter(None, source.names()[:_COLUMNS])))
    if source.files:
        parts = OPENERS[str(source.layout.format)](source.files[:1], source.layout, wanted)
    else:
        parts = [open_table(source.memory, wanted)]
    found = (rows for part in parts for rows in part.first_rows(wanted, 1 << 16) if rows.count)
    return next(({name: plain_column(column[:_ROWS]) for name, column in rows.columns.items()} for rows in found), {})


def _has_lists(column: pa.Array) -> bool:
    return is_list(column.type) or (
        pa.types.is_string(column.type) and matches(column, r"\w[ ,;|]+\w").mean() >= 0.5 and not _has_scores(column)
    )


def _has_scores(column: pa.Array) -> bool:
    if not pa.types.is_string(column.type):
        return not (pa.types.is_nested(column.type) or pa.types.is_temporal(column.type))
    words = pc.is_in(pc.utf8_lower(column.fill_null("")), pa.array([word.lower() for word in (*WORDS, *MISSING)]))
    return bool(could_be_numbers(column.filter(pc.invert(words))).all())


def _word(name: str) -> str:
    return shlex.quote(name)

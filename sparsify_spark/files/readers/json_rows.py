"""JSON: objects, or lists of objects, either one on each line or spread over many. No row decides another's types."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

from sparsify_spark.columns import is_list
from sparsify_spark.errors import InputError
from sparsify_spark.files.chunks import MAX_PENDING, decoded, filled_lines, owned, whole_lines
from sparsify_spark.files.geometry import flattened
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.names import BLANKS, find_column, plain
from sparsify_spark.files.parts import Rows, Style, TextPart, Wanted
from sparsify_spark.files.text import Text, heads
from sparsify_spark.files.values import column_of

_BETWEEN = re.compile(rf"[{BLANKS},\[\]]*")  # what stands between the objects of a file that is not one a line
_DECODER = json.JSONDecoder()
_FIRST_LINES = 100

Objects = tuple[list[dict[str, Any]], list[str]]  # with a sentence on each line that is not one


def open_json(files: Sequence[DataFile], layout: Layout, wanted: Wanted) -> list[Json]:
    parts = []
    for file, head in heads(files, layout.encoding, lines=False):
        part = Json(file=file, encoding=head.encoding, style=Style(), spread=_is_spread(head), degrees=wanted.degrees)
        if part.has_rows_with(wanted.inside(file).required):
            parts.append(part)
    return parts


def _is_spread(head: Text) -> bool:
    """Whether the first value goes on past its line."""
    text = head.text.lstrip(BLANKS)
    first = re.match(r"[^\r\n]*", text)
    assert first
    if _objects_in(first[0]) is not None:
        return False
    try:
        _, end = _DECODER.raw_decode(text)
    except (ValueError, RecursionError):
        return text.startswith("[") or first.end() == len(text) or first[0].strip() == "{"
    return end > first.end()


@dataclass(frozen=True, kw_only=True)
class Json(TextPart):
    spread: bool
    degrees: bool

    @property
    def linewise(self) -> bool:
        return super().linewise and not self.spread

    def types(self, wanted: Wanted) -> None:
        return None

    def column_names(self) -> list[str]:
        """A row may leave out a key, so this reads them all."""
        found = self._objects(decoded(self.file, self.file.blocks(), self.encoding))
        return list(dict.fromkeys(key for objects, _ in found for row in self._flat(objects) for key in row))

    def _flat(self, objects: list[dict[str, Any]]) -> list[dict[str, Any]]:
        source = str(self)
        return [row for found in objects for row in flattened(found, source, self.degrees)]

    def has_rows_with(self, names: Sequence[str]) -> bool:
        """Refuse a file whose rows all lack a column. A row may leave out a key, so read on until each is seen."""
        keys: dict[str, None] = {}
        unreadable = False
        for objects, malformed in self._objects(decoded(self.file, self.file.blocks(0, 1 << 14), self.encoding)):
            unreadable = unreadable or bool(malformed)
            keys |= {key: None for row in self._flat(objects) for key in row}
            if keys and set(map(plain, names)) <= set(map(plain, keys)):
                return True
        if unreadable and not keys:
            raise InputError(f"{self} is not JSON Lines. Write one object on each line, or set --format.")
        for name in names if keys else ():
            find_column(list(keys), name, str(self))
        return False

    def parse(self, texts: Iterator[str], wanted: Wanted) -> Iterator[Rows]:
        if self.spread:
            return (self._rows(found, wanted) for found in self._objects(texts))
        chunks = whole_lines(self.file, texts)
        return (self._uniform(chunk, wanted) or self._rows(_on_lines(filled_lines(chunk)), wanted) for chunk in chunks)

    def _objects(self, texts: Iterator[str]) -> Iterator[Objects]:
        if self.spread:
            yield from ((objects, []) for objects in self._spread_objects(texts))
        else:
            yield from (_on_lines(filled_lines(chunk)) for chunk in whole_lines(self.file, texts))

    def _spread_objects(self, texts: Iterator[str]) -> Iterator[list[dict[str, Any]]]:
        """An object that is cut short is tried again once there is twice as much text."""
        pending, tried, open_lists = "", 0, 0
        for text in chain(texts, [None]):
            pending += text or ""
            if text is not None and len(pending) < 2 * tried:
                continue
            objects, at = [], 0
            while gap := _BETWEEN.match(pending, at):
                open_lists += gap[0].count("[") - gap[0].count("]")
                at = gap.end()
                try:
                    found, end = _DECODER.raw_decode(pending, at)
                except (ValueError, RecursionError):
                    break
                if not isinstance(found, dict):
                    raise self._broken(pending[at:])
                objects.append(found)
                at = end
            yield objects
            pending, tried = pending[at:], len(pending) - at
            if tried > MAX_PENDING:
                raise InputError(
                    f"{self} has one value of over {MAX_PENDING:,} characters. Write a row or a feature on each line."
                )
        if pending or open_lists:
            raise self._broken(pending)

    def _broken(self, rest: str) -> InputError:
        place = f"at {rest[:60]!r}" if rest else "at its end, where a list is not closed"
        return InputError(f"{self} is not JSON {place}. Write a list of objects, or one object on each line.")

    def _rows(self, found: Objects, wanted: Wanted) -> Rows:
        objects, malformed, columns = self._flat(found[0]), found[1], {}
        keys = defaultdict(list)
        for key in {key for row in objects for key in row}:
            keys[plain(key)].append(key)
        required, elements = set(wanted.required), set(wanted.wide)
        for name in wanted.columns:
            spellings = [key for key in keys[plain(name)] if key == name or key not in elements]
            if len(spellings) > 1:
                cells = [self._cell(row, spellings, name) for row in objects]
            else:
                cells = [row.get(spellings[0] if spellings else name) for row in objects]
            if spellings or name in required:
                columns[name] = column_of(cells, maps=name in wanted.lists)
        return Rows(columns, len(objects), malformed)

    def _cell(self, row: dict[str, Any], spellings: list[str], name: str) -> Any:
        own = [key for key in spellings if key in row]
        return row[own[find_column(own, name, f"A row of {self}")]] if own else None

    def _uniform(self, chunk: bytes, wanted: Wanted) -> Rows | None:
        """The same rows from Arrow, many times faster, if each line is an object with the types of the first ones."""
        lines = filled_lines(chunk)
        if b'"geometry"' in chunk or wanted.wide:
            return None
        if not len(lines) or not pc.all(pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}"))).as_py():
            return None
        kinds = {
            name: column.type for name, column in self._rows(_on_lines(lines[:_FIRST_LINES]), wanted).columns.items()
        }
        kinds |= {name: pa.float64() for name in _only_numbers(wanted) if kinds[name] == pa.int64()}
        if not kinds or not all(_is_exact(kind, name in wanted.numbers) for name, kind in kinds.items()):
            return None
        options = arrow_json.ParseOptions(explicit_schema=pa.schema(kinds), unexpected_field_behavior="ignore")
        try:
            table = arrow_json.read_json(
                owned(chunk), arrow_json.ReadOptions(use_threads=False, block_size=len(chunk) + 1), options
            )
        except pa.ArrowException:
            return None
        gaps = [name for name in wanted.columns if name not in kinds or table[name].null_count]
        if len(table) != len(lines) or any(_may_be_spelled_otherwise(lines, name, name in kinds) for name in gaps):
            return None
        return Rows({name: table[name].combine_chunks() for name in kinds}, len(table))


def _only_numbers(wanted: Wanted) -> set[str]:
    return set(wanted.numbers) - {*wanted.labels, *wanted.lists}


def _is_exact(kind: pa.DataType, number: bool) -> bool:
    """Whether Arrow refuses, and does not alter, a cell of another type. A double would round a long id."""
    if is_list(kind):
        return kind.value_type in (pa.string(), pa.int64(), pa.float64())
    return kind in (pa.string(), pa.int64(), pa.bool_()) or (number and kind == pa.float64())


def _may_be_spelled_otherwise(lines: pa.Array, name: str, read: bool) -> bool:
    """Whether some line may have a key for this column that Arrow has not read."""
    if not re.fullmatch(r"[\w ]+", name, re.ASCII):
        return True
    any_spelling = pc.count_substring_regex(lines, r'(?i)"\s*' + plain(name).replace(" ", r"[\s_]+") + r'\s*"\s*:')
    exact = pc.count_substring_regex(lines, rf'"{name}"\s*:')
    return pc.sum(any_spelling).as_py() > (pc.sum(exact).as_py() if read else 0)


def _on_lines(lines: pa.Array) -> Objects:
    objects, malformed = [], []
    for line in lines.to_pylist():
        found = _objects_in(line)
        if found is None:
            malformed.append(f"The line '{line[:120]}' is not JSON, or not an object or a list of objects.")
        else:
            objects += found
    return objects, malformed


def _objects_in(line: str) -> list[dict[str, Any]] | None:
    try:
        found = json.loads(line)
    except (ValueError, RecursionError):
        return None
    found = found if isinstance(found, list) else [found]
    return found if all(isinstance(row, dict) for row in found) else None

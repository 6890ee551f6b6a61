"""The user's cells as ids, numbers and lists, and what is wrong with them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array
from sparsify_spark.columns import count_in_lists, holds, lists_of, mask_of, plain_column, plain_type, to_numpy
from sparsify_spark.errors import InputError
from sparsify_spark.files.chunks import UNDECODED
from sparsify_spark.files.lists import parse_lists
from sparsify_spark.files.numbers import Mark, could_be_numbers, parse_numbers
from sparsify_spark.files.parts import Rows
from sparsify_spark.files.separators import Separator
from sparsify_spark.labels import can_be_ids, labels_of
from sparsify_spark.records.entries import Entries, entries_of

LARGEST = 1e150  # of any number in the input, so that products stay finite


@dataclass(frozen=True)
class Range:
    least: float = 0.0
    most: float = math.inf
    noun: str = "number"
    hint: str = ""

    def __str__(self) -> str:
        if math.isfinite(self.most):
            return f"{self.noun}{self.hint} from {self.least:g} to {self.most:g}"
        return f"finite, non-negative {self.noun}" if self.least == 0 else f"finite {self.noun}"

    def excludes(self, numbers: Array) -> Array:
        if not len(numbers):
            return np.zeros(0, dtype=bool)
        least, most = np.float64(max(self.least, -LARGEST)), np.float64(min(self.most, LARGEST))
        if least <= numbers.min() and numbers.max() <= most:
            return np.zeros(len(numbers), dtype=bool)
        return ~((numbers.astype(float) >= least) & (numbers.astype(float) <= most))


FINITE, NON_NEGATIVE = Range(-math.inf), Range()


@dataclass(frozen=True)
class Fault:
    rows: Array  # a mask
    column: str
    problem: str
    noun: str = ""  # for a number out of its range: what it is


class Cells:
    """Each method gives a column with a cell for every row. A bad cell's is meaningless, and `faults` has it."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.faults: list[Fault] = []
        self._entries: dict[str, Entries] = {}

    def __getitem__(self, name: str) -> pa.Array:
        return plain_column(self.rows.columns[name])

    def check(self, bad: Array, name: str, problem: str, noun: str = "") -> None:
        if bad.any():
            self.faults.append(Fault(bad, name, problem, noun))

    def bad_rows(self) -> Array:
        return np.logical_or.reduce([np.zeros(self.rows.count, dtype=bool), *(fault.rows for fault in self.faults)])

    def fault_of(self, row: int) -> Fault:
        return next(fault for fault in self.faults if fault.rows[row])

    def shown(self, name: str, row: int) -> str:
        cell = self[name][int(row)].as_py()
        return "null" if cell is None or cell == "" else f"'{_text(cell)[:120]}'"

    def id_type(self, name: str) -> pa.DataType:
        """The type that the source gives these ids, or null for a text file, which gives none."""
        if not self.rows.style.typed:
            return pa.null()
        return self._entries[name].keys.type if name in self._entries else plain_type(self.rows.columns[name].type)

    def labels(self, name: str) -> pa.Array:
        labels, missing, undecoded = self._labels(name, self[name], "ids. Name a column of ids")
        self.check(missing, name, "where an id is needed")
        self._check_encoding(undecoded, name)
        return labels

    def numbers(self, name: str, allowed: Range = NON_NEGATIVE, blank: float | None = None) -> Array:
        """With `blank`, an empty cell is that number, which is then allowed."""
        column = self[name]
        mark = self.rows.style.marks.get(name, Mark.UNSEEN)
        numbers = self.unchecked_numbers(name, column, mark).astype(float, copy=False)
        bad = allowed.excludes(numbers)
        if blank is not None and bad.any():
            empty = mask_of(column.is_null()) | (numbers == blank)
            if pa.types.is_string(column.type):
                empty |= mask_of(pc.equal(column, ""))
            numbers, bad = np.where(empty, blank, numbers), bad & ~empty
        if bad.any():
            unread = bad & np.isnan(numbers)
            if pa.types.is_string(column.type):
                doubt = "whose decimal mark is not that of the first rows, or is in doubt. Set --decimal"
                self.check(unread & could_be_numbers(column), name, doubt)
            self.check(unread, name, f"which is not a {allowed}")
            self.check(bad & (numbers < 0) & (allowed.least == 0), name, "which is negative", allowed.noun)
            self.check(bad, name, f"which is not a {allowed}", allowed.noun)
        return numbers

    def entries(self, name: str) -> Entries:
        """A column of lists, maps or vectors, or of text that spells them."""
        if name not in self._entries:
            column = self[name]
            found = self._typed_lists(name, column) if pa.types.is_string(column.type) else entries_of(column)
            if found is None:
                raise self._misfit(name, "lists. For one element a row, use --id and --element")
            self._entries[name] = found
        return self._entries[name]

    def label_lists(self, name: str) -> pa.Array:
        entries = self.entries(name)
        labels, missing, undecoded = self._labels(name, entries.keys, "lists of ids. Name a column of those")
        self.check(_in_lists(entries.widths, missing), name, "which holds a null or empty id")
        self._check_encoding(_in_lists(entries.widths, undecoded), name)
        return lists_of(entries.widths, labels)

    def number_lists(self, name: str, allowed: Range) -> tuple[Array, Array]:
        """Each list's width, and the numbers of them all: a map's values, or a list's items."""
        entries = self.entries(name)
        items = entries.keys if entries.values is None else entries.values
        numbers = self.unchecked_numbers(name, items, self.rows.style.marks.get(name, Mark.UNSEEN))
        hint = " (see --decimal)" if pa.types.is_string(items.type) else ""
        bad = _in_lists(entries.widths, allowed.excludes(numbers))
        self.check(bad, name, f"where each item must be a {allowed}{hint}")
        return entries.widths, numbers

    def _labels(self, name: str, column: pa.Array, meant: str) -> tuple[pa.Array, Array, Array]:
        """The labels, which of them are missing, and which hold bytes that are not text."""
        if not can_be_ids(column.type):
            raise self._misfit(name, meant)
        labels = labels_of(column)
        missing = undecoded = np.zeros(len(labels), dtype=bool)
        if pa.types.is_string(labels.type):
            labels = labels.fill_null("")
            missing = to_numpy(pc.binary_length(labels)) == 0
            if holds(labels, UNDECODED):
                undecoded = mask_of(pc.match_substring(labels, UNDECODED))
        elif labels.null_count:
            labels, missing = labels.fill_null(0), mask_of(labels.is_null())
        return labels, missing, undecoded

    def unchecked_numbers(self, name: str, column: pa.Array, mark: Mark) -> Array:
        """NaN where a cell is missing or no number."""
        kind = column.type
        if pa.types.is_string(kind):
            column = parse_numbers(column, mark)
        elif pa.types.is_decimal(kind):  # through text, which rounds correctly
            column = column.cast(pa.string()).cast(pa.float64())
        elif pa.types.is_integer(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind):
            column = column.cast(pa.float64(), safe=False)
        elif not pa.types.is_floating(kind):
            raise self._misfit(name, "numbers. Name a numeric column")
        return to_numpy(column.fill_null(math.nan) if column.null_count else column)

    def _typed_lists(self, name: str, cells: pa.Array) -> Entries:
        separator = self.rows.style.separators.get(name, Separator())
        found = parse_lists(cells, separator.mark)
        strays = separator.strays(cells) & found.plain
        self.check(strays, name, "with a separator that earlier rows lack. Set --list-separator")
        self.check(found.broken, name, "which is not a JSON object of numbers")
        return Entries.of(found.items, found.values)

    def _check_encoding(self, undecoded: Array, name: str) -> None:
        self.check(undecoded, name, "with bytes that are not in the file's encoding. Set --encoding")

    def _misfit(self, name: str, meant: str) -> InputError:
        place = f"{self.rows.source}: " if self.rows.source else ""
        return InputError(f"{place}Column {name!r} holds {str(self[name].type)[:200]}, not {meant}.")


def _in_lists(widths: Array, flagged: Array) -> Array:
    return count_in_lists(widths, flagged) > 0 if flagged.any() else np.zeros(len(widths), dtype=bool)


def _text(cell: Any) -> str:
    if isinstance(cell, list | tuple):
        return "[" + ", ".join(map(_text, cell[:60])) + "]"
    if cell is None:
        return "null"
    return "NaN" if cell != cell else str(cell).replace(UNDECODED, "\ufffd")

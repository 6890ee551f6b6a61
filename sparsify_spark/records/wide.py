"""The wide shape: a column for each element. Its rows become lists of the columns' places, with their values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array, indicator, offsets_of
from sparsify_spark.columns import lists_of, mask_of, text_bytes, to_numpy
from sparsify_spark.errors import InputError, some
from sparsify_spark.files.names import MISSING, matching, plain
from sparsify_spark.files.numbers import Mark, parse_numbers
from sparsify_spark.files.parts import WIDE
from sparsify_spark.objectives.max_type import reaches
from sparsify_spark.progress import warn
from sparsify_spark.records.cells import Cells, Range

MAX_COLUMNS = 20_000
WORDS = dict.fromkeys(("true", "yes", "t", "y"), 1.0) | dict.fromkeys(("false", "no", "f", "n"), 0.0)
_ROW_LABELS = re.compile(r"|Unnamed: \d+|__index_level_\d+__")  # as pandas writes its index
_NO_ELEMENT = re.compile(r"(\w+ )?id|index|row|weights?|wt|respondent|(grand )?total|sum")


def chosen_columns(names: Sequence[str], patterns: Sequence[str], taken: Sequence[str], most: int) -> tuple[str, ...]:
    """A pattern never picks a column that is `taken` by another option."""
    others, chosen, exact = set(map(plain, taken)), dict[str, None](), set(names)
    free = [name for name in names if plain(name) not in others and not _ROW_LABELS.fullmatch(name)]
    for pattern in patterns:
        found = [pattern] if pattern in exact and pattern != "*" else matching(free, pattern)
        if not found:
            raise InputError(f"No column of the input fits {pattern!r}. Its columns are {some(names, 40)}.")
        chosen |= dict.fromkeys(found)
    if "*" in patterns and (odd := [name for name in chosen if _NO_ELEMENT.fullmatch(plain(name))]):
        warn(f"'*' took {some(odd)} for elements. If that is not meant, name them in --id or --weight.")
    if len(chosen) > most:
        raise InputError(
            f"The wide shape has {len(chosen):,} columns, and the limit is {most:,}. Use lists or the long shape."
        )
    return tuple(chosen)


@dataclass(frozen=True)
class Wide:
    names: Sequence[str]
    allowed: Range
    distances: bool
    threshold: float | None

    def lists(self, cells: Cells) -> dict[str, pa.Array]:
        from scipy.sparse import csc_array

        count = cells.rows.count
        if WIDE in cells.rows.columns:  # a sparse matrix comes as lists already
            entries = cells.entries(WIDE)
            assert entries.values is not None
            rows, places, numbers = (
                np.repeat(np.arange(count), entries.widths),
                to_numpy(entries.keys),
                to_numpy(entries.values),
            )
            kept = self._sound(cells, rows, places, numbers, np.isnan(numbers))
            widths, places, numbers = np.bincount(rows[kept], minlength=count), places[kept], numbers[kept]
        else:
            rows, places, numbers, blank = self._filled(cells)
            kept = self._sound(cells, rows, places, numbers, blank)
            starts = offsets_of(np.bincount(places[kept], minlength=len(self.names)))
            matrix = csc_array((numbers[kept], rows[kept], starts), shape=(count, len(self.names))).tocsr()
            widths, places, numbers = np.diff(matrix.indptr), matrix.indices, matrix.data
        lists = {"elements": lists_of(widths, places.astype(np.int32))}
        if self._zero_counts or (numbers != 1).any():
            lists["values"] = lists_of(widths, numbers)
        return lists

    @property
    def _zero_counts(self) -> bool:
        return self.distances or self.threshold is not None

    def _filled(self, cells: Cells) -> tuple[Array, Array, Array, Array]:
        """The cells that may matter, column by column: their rows, columns and numbers, and which are blank."""
        rows, numbers, texts = [], [], {}
        for place, name in enumerate(self.names):
            column = cells[name]
            if pa.types.is_string(column.type):
                rows.append(self._written(column))
                texts[place] = column.take(rows[-1])
                numbers.append(np.zeros(len(rows[-1])))
            else:
                own = _plain_numbers(cells, name, column)
                rows.append(np.arange(len(own)) if self._zero_counts else np.flatnonzero(own != 0))
                numbers.append(own.take(rows[-1]))
        places, joined = np.repeat(np.arange(len(rows)), list(map(len, rows))), np.concatenate(numbers, dtype=float)
        blank = np.isnan(joined)
        if texts:
            written = indicator(list(texts), len(rows))[places]
            mark = cells.rows.style.marks.get(WIDE, Mark.UNSEEN)
            joined[written], blank[written] = self._read(pa.concat_arrays(texts.values()), mark)
        return np.concatenate(rows), places, joined, blank

    def _written(self, column: pa.Array) -> Array:
        starts, data = text_bytes(column)
        lengths = np.diff(starts)
        filled = lengths > 0
        if len(data) and not self._zero_counts:
            filled &= (lengths > 1) | (data.take(starts[:-1], mode="clip") != ord("0"))
        return np.flatnonzero(filled & mask_of(column.is_valid()) if column.null_count else filled)

    def _read(self, texts: pa.Array, mark: Mark) -> tuple[Array, Array]:
        """NaN where a text is no number; and which of those mean a blank."""
        few = len(texts[:1000].unique()) < 100
        encoded = texts.dictionary_encode() if few else None
        texts = texts if encoded is None else encoded.dictionary
        numbers = parse_numbers(texts, mark).to_numpy(zero_copy_only=False).copy()
        unread, blank = np.flatnonzero(np.isnan(numbers)), np.zeros(len(texts), dtype=bool)
        words = pc.utf8_lower(pc.utf8_trim_whitespace(texts.take(unread)))
        blank[unread] = mask_of(pc.is_in(words, pa.array([word.lower() for word in MISSING])))
        if not self.distances:
            meanings = pa.array(list(WORDS.values())).take(pc.index_in(words, pa.array(list(WORDS))))
            numbers[unread] = meanings.to_numpy(zero_copy_only=False)
        places = slice(None) if encoded is None else to_numpy(encoded.indices)
        return numbers[places], blank[places]

    def _sound(self, cells: Cells, rows: Array, places: Array, numbers: Array, blank: Array) -> Array | slice:
        """The cells that count. A bad one is noted, under its column's name."""
        blank = blank | (numbers == np.inf) if self.distances else blank
        if not blank.any() and not self.allowed.excludes(numbers).any() and self.threshold is None:
            return slice(None)
        bad = self.allowed.excludes(numbers) & ~blank
        for place in np.unique(places[bad]).tolist():
            self._note(cells, self.names[place], indicator(rows[bad & (places == place)], cells.rows.count))
        return ~(blank | bad) & (True if self.threshold is None else reaches(numbers, self.threshold))

    def _note(self, cells: Cells, name: str, bad: Array) -> None:
        if self.distances:
            problem = f"which is not a {self.allowed} or a blank"
        else:
            problem = f"which is not a {self.allowed}, yes, no or a blank. Negative scores need --threshold"
        hint = ". If it is no element, name it in --id, or leave it out of the columns; for 1,250 see --decimal"
        cells.check(bad, name if name in cells.rows.columns else WIDE, problem + hint)


def _plain_numbers(cells: Cells, name: str, column: pa.Array) -> Array:
    if pa.types.is_boolean(column.type) and not column.null_count:
        return column.to_numpy(zero_copy_only=False)
    if not column.null_count and (pa.types.is_signed_integer(column.type) or pa.types.is_floating(column.type)):
        return to_numpy(column)
    return cells.unchecked_numbers(name, column, Mark.UNSEEN)

"""What divides the lists that are typed into one cell, or written on one line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array
from sparsify_spark.columns import holds, mask_of, matches
from sparsify_spark.errors import InputError

_MARKS = ",;|"
_QUOTED = r""""[^"]*"|\B'[^']*'\B"""
_SPACED = r"[^\s\[({]\s+[^\s\])}]"
_NUMBERS = r"^[\[\](){}\d\s.eE+-]*$"
_TAB_AND_SPACE = r"\t.* | .*\t"
_MANY_LINES = 20


@dataclass(frozen=True)
class Separator:
    mark: str = ","  # a space stands for any run of blanks
    seen: bool = False  # the first cells have it; otherwise they hold one item each
    stated: bool = False
    words: bool = False  # the format divides by spaces unless something else does

    def strays(self, cells: pa.Array) -> Array:
        """The cells that would have led to another separator, had they come first."""
        suspects = _MARKS.replace(self.mark, "") + ("\t" if self.mark == " " and self.words else " \t")
        if self.stated or not holds(cells, suspects):
            return np.zeros(len(cells), dtype=bool)
        bare = _bare(cells)
        marked, spaced = matches(bare, f"[{_MARKS}]"), matches(bare, _SPACED)
        if self.mark == " ":
            return marked | (matches(bare, _TAB_AND_SPACE) if self.words else spaced & ~matches(bare, _NUMBERS))
        divided = _has(bare, self.mark)
        if not self.seen or (self.words and (spaced & ~divided).sum() > max(divided.sum(), _MANY_LINES)):
            return ~divided & (marked | spaced)
        return ~divided & (marked | (spaced & matches(bare, _NUMBERS)))


def find_separators(samples: Sequence[tuple[str, pa.Array]], *, words: bool = False) -> list[Separator]:
    """The separator of each file, from its name for messages and its first cells.

    A file that shows none follows the others, so that `red wine` is one item in both or in neither.
    """
    bare = [(name, _bare(cells)) for name, cells in samples]
    marks = [_shown_mark(cells, name, words) for name, cells in bare]
    marked = [(mark, cells) for mark, (_, cells) in zip(marks, bare, strict=True) if mark]
    phrases = next((mark for mark, cells in marked if matches(cells, rf"[^\s{mark}] +[^\s{mark}]").any()), None)
    found = []
    for mark, (name, cells) in zip(marks, bare, strict=True):
        spaced = cells.filter(matches(cells, _SPACED))
        numbers = len(spaced) and matches(spaced, _NUMBERS).all()
        if not mark and (numbers or (words and not phrases)):
            mark = " "
        if not mark and marked:
            mark = phrases or marked[0][0]
        if not mark and len(spaced):
            raise _unclear(name, spaced)
        found.append(Separator(mark or ",", seen=bool(mark), words=words))
    return found


def _shown_mark(cells: pa.Array, name: str, words: bool) -> str | None:
    marks = [mark for mark in _MARKS if _has(cells, mark).any()]
    if not marks:
        return "\t" if holds(cells, "\t") and matches(cells, _TAB_AND_SPACE).any() else None
    divided = _has(cells, marks[-1])
    outnumbered = words and (matches(cells, _SPACED) & ~divided).sum() > divided.sum()  # as by one stray comma
    if len(marks) > 1 or outnumbered:
        raise _unclear(name, cells.filter(divided))
    return marks[0]


def _bare(cells: pa.Array) -> pa.Array:
    """What stands in quotes divides nothing."""
    return pc.replace_substring_regex(cells, _QUOTED, "0") if holds(cells, "\"'") else cells


def _has(cells: pa.Array, mark: str) -> Array:
    return mask_of(pc.match_substring(cells, mark)) if holds(cells, mark) else np.zeros(len(cells), dtype=bool)


def _unclear(name: str, examples: pa.Array) -> InputError:
    example = examples[0].as_py()[:80]
    return InputError(f"It is not clear what divides the lists in {name}, such as {example!r}. Set --list-separator.")

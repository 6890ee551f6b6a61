"""Quoted fields in delimited text: where they end, and how to write them as Arrow's parser expects."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.columns import matches

_INSIDE = r'[^,;\t|\r\n"]'


def escapes_quotes(text: str, otherwise: bool = False) -> bool:
    """Whether a quote inside a field has a backslash before it, as Spark writes, in place of being doubled."""
    if "\\" not in text or re.search(rf'(?<![\\"])""{_INSIDE}', text):
        return False
    return otherwise or bool(re.search(rf'\\"({_INSIDE}|"(?!"))', text))


@dataclass(frozen=True)
class Quoting:
    delimiter: str
    backslash: bool

    @property
    def _blanks(self) -> str:
        """What may stand before an opening quote."""
        return " \t\u00a0\ufeff".replace(self.delimiter, "")

    @property
    def _content(self) -> str:
        return r'(?:[^"\\]|\\.|"")*' if self.backslash else r'(?:[^"]|"")*'

    def left_open(self, lines: pa.Array, *, inside: bool = False) -> Array:
        """Whether each line ends within a quoted field, if it starts outside one, or inside."""
        mark, blanks, content = f"\\x{{{ord(self.delimiter):x}}}", self._blanks, self._content
        closed = f'{content}"(?:[^"{mark}][^{mark}]*)?'
        field = f'[{blanks}]*(?:"{closed}|[^"{blanks}{mark}][^{mark}]*)?'
        opening = f'(?:{field}{mark})*[{blanks}]*"{content}'
        return matches(lines, f"(?s)^(?:{content}|{closed}{mark}{opening})$" if inside else f"(?s)^{opening}$")

    def open_after(self, lines: pa.Array) -> Array:
        """The same for lines that follow one another, from the start of a row."""
        opens, stays = self.left_open(lines), self.left_open(lines, inside=True)
        # A line either settles the matter whatever came before, or keeps it, or turns it round.
        settled = np.maximum.accumulate(np.where(opens == stays, np.arange(1, len(lines) + 1), 0))
        turns = np.concatenate([[0], np.cumsum(opens & ~stays)])
        return np.concatenate([[False], opens])[settled] ^ ((turns[1:] - turns[settled]) % 2 == 1)

    def standard(self, chunk: bytes) -> bytes:
        """Whole rows, with no blanks before a quoted field, and quotes doubled inside it."""
        if not self.backslash and not any(f'{blank}"'.encode() in chunk for blank in self._blanks):
            return chunk
        start = rf"(?<![^{re.escape(self.delimiter)}\r\n])"
        field = re.compile(f'{start}[{self._blanks}]*("{self._content}")', re.DOTALL)
        return field.sub(_doubled if self.backslash else r"\1", chunk.decode()).encode()


def _doubled(field: re.Match[str]) -> str:
    return re.sub(r'\\([\\"])', lambda escape: '""' if escape[1] == '"' else "\\", field[1])

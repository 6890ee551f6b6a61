"""Positions for the elements of a pass, with no Python object for any of them."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array, padded
from sparsify_spark.columns import to_numpy
from sparsify_spark.labels import as_integers

UNKNOWN = -1
NO_LABELS = pa.nulls(0, pa.string())
_SMALL = 1 << 24  # integers below this are looked up in a table; any other label is hashed
_MANY_TEXTS = 200_000


class Numbering:
    """The known labels come first. Others get the next positions as they arrive, or UNKNOWN if it is closed.

    With `gaps`, some positions may go unused: for as long as all labels are small integers, each is its own position.
    """

    def __init__(self, known: pa.Array = NO_LABELS, *, closed: bool = False, gaps: bool = False) -> None:
        self._seen = np.zeros(0, dtype=bool) if gaps and not len(known) else None
        self.known, self.closed, self._count = known, closed, len(known)
        small, numbers = _small(known)
        self._table = np.zeros(numbers.max(initial=0) + 2, dtype=np.int32)  # each number's position plus 1
        self._table[numbers] = np.flatnonzero(small) + 1
        self._texts, self._text_positions = known.filter(pa.array(~small)), np.flatnonzero(~small)
        self._known_texts = len(self._texts)
        self._fixed: tuple[pa.Array, Array] | None = None

    def __len__(self) -> int:
        return self._count

    @property
    def crowded(self) -> bool:
        """Each batch hashes the texts again, so past this it is cheaper to start afresh."""
        return len(self._texts) - self._known_texts > _MANY_TEXTS

    def positions(self, labels: pa.Array) -> Array:
        if pa.types.is_integer(labels.type) and len(labels):
            numbers = to_numpy(labels)
            if numbers.min() >= 0 and numbers.max() < _SMALL:
                return self._of_numbers(numbers)
        encoded = labels.dictionary_encode()
        small, numbers = _small(encoded.dictionary)
        positions = np.empty(len(small), dtype=np.int32)
        positions[small] = self._of_numbers(numbers)
        positions[~small] = self._of_texts(encoded.dictionary.filter(pa.array(~small)).cast(pa.string()))
        return positions.take(to_numpy(encoded.indices))

    def fixed_positions(self, labels: pa.Array) -> Array:
        """For labels that every batch shares."""
        if self._fixed is None or self._fixed[0] is not labels:
            self._fixed = labels, self.positions(labels)
        return self._fixed[1]

    def others(self) -> list[tuple[pa.Array, Array]]:
        """The labels that were not known, as integers and as texts, each with their positions."""
        self._close_gaps()
        numbers = np.flatnonzero(self._table > len(self.known))
        texts = self._texts[self._known_texts :], self._text_positions[self._known_texts :]
        return [(pa.array(numbers), self._table[numbers] - 1), texts]

    def labels(self) -> list[str]:
        """By position, for a message."""
        found = np.array([*self.known.to_pylist(), *[""] * (len(self) - len(self.known))], dtype=object)
        for labels, positions in self.others():
            found[positions] = labels.cast(pa.string()).to_pylist()
        return found.tolist()

    def _of_numbers(self, numbers: Array) -> Array:
        if self._seen is not None:
            self._count = max(self._count, int(numbers.max(initial=-1)) + 1)
            self._seen = padded(self._seen, self._count)
            self._seen[numbers] = True
            return numbers
        if self.closed:
            return self._table.take(numbers, mode="clip") - 1  # the last entry is never used
        if (size := int(numbers.max(initial=0)) + 1) > len(self._table):
            self._table = np.pad(self._table, (0, min(2 * size, _SMALL) - len(self._table)))
        positions = self._table.take(numbers)
        if len(missing := np.flatnonzero(positions == 0)):
            new = np.sort(numbers[missing])
            new = new[np.concatenate([[True], new[1:] != new[:-1]])]
            self._table[new] = self._claim(len(new)) + 1
            positions[missing] = self._table[numbers[missing]]
        positions -= 1
        return positions

    def _of_texts(self, texts: pa.Array) -> Array:
        """They are distinct."""
        if not len(texts):
            return np.zeros(0, dtype=np.int32)
        self._close_gaps()
        places = to_numpy(pc.index_in(texts, self._texts).fill_null(UNKNOWN))
        positions, new = np.append(self._text_positions, UNKNOWN)[places], places == UNKNOWN
        if new.any() and not self.closed:
            positions[new] = self._claim(int(new.sum()))
            self._texts = pa.concat_arrays([self._texts, texts.filter(new)])
            self._text_positions = np.append(self._text_positions, positions[new])
        return positions

    def _close_gaps(self) -> None:
        """From here on the table gives the positions."""
        if self._seen is not None:
            self._table, self._seen = np.arange(1, len(self._seen) + 1, dtype=np.int32) * self._seen, None

    def _claim(self, count: int) -> Array:
        self._count += count
        return np.arange(self._count - count, self._count)


def _small(labels: pa.Array) -> tuple[Array, Array]:
    """Which labels are small integers, and those."""
    small, numbers = as_integers(labels)
    fitting = (numbers >= 0) & (numbers < _SMALL)
    small[small] = fitting
    return small, numbers[fitting].astype(np.int64)

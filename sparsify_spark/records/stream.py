"""What a task sees of the input: batches of sound records, and afterwards what was noted on the way."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from sparsify_spark.columns import to_numpy
from sparsify_spark.errors import InputError
from sparsify_spark.records.pairs import gathered
from sparsify_spark.records.reading import NOTES, PROBLEM, Note, Reading, divided


class Stream:
    def __init__(self, checked: Iterable[pa.RecordBatch], reading: Reading) -> None:
        self._checked, self.reading = checked, reading
        self.rows = 0
        self.skipped = 0
        self.notes = Note(0)
        # Having seen one large array freed, glibc keeps the memory of smaller ones for the next block. Otherwise it
        # hands each back to the kernel, and page faults take two thirds of a pass.
        np.empty(24 << 20, dtype=np.uint8)

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        term = self.reading.term
        return gathered(self._sound(), term) if term.shape.element else self._sound()

    def _sound(self) -> Iterator[pa.RecordBatch]:
        for batch in self._checked:
            self.rows += len(batch)
            batch, bad = divided(batch)
            if len(bad) and not self.reading.skip_bad_rows:
                raise InputError(bad[PROBLEM][0].as_py())
            self.skipped += len(bad)
            if len(batch):
                self.notes |= Note(int(np.bitwise_or.reduce(to_numpy(batch[NOTES]))))
                yield batch.drop_columns([NOTES])

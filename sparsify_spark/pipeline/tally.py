"""Sums and maxima that tasks work out apart, and the engine then combines."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array, padded
from sparsify_spark.elements import GroundSet, Numbering
from sparsify_spark.engines.dataset import FIGURES


class Tally:
    """One task's figures. `add` and `top` take a number, or a vector with a number for each element."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self.numbering = Numbering(known)
        self._numbers: dict[str, float] = {}
        self._vectors: dict[str, Array] = {}
        self._tables: dict[str, Array] = {}

    def add(self, name: str, figure: Any) -> None:
        self._combine(name, figure, np.add)

    def top(self, name: str, figure: Any) -> None:
        self._combine(name, figure, np.maximum)

    def table(self, name: str, size: int) -> Array:
        """An array of sums, of a fixed size, to add into."""
        if name not in self._tables:
            self._tables[name] = np.zeros(size)
        return self._tables[name]

    def _combine(self, name: str, figure: Any, operation: np.ufunc) -> None:
        if np.ndim(figure):
            self._vectors[name] = operation(padded(self._vectors.get(name, np.zeros(0)), len(figure)), figure)
        else:
            self._numbers[name] = float(operation(self._numbers.get(name, 0.0), figure))

    def batches(self) -> Iterator[pa.RecordBatch]:
        labels = list(self.numbering.position)
        for name, number in self._numbers.items():
            yield _batch(name, [number])
        for name, vector in self._vectors.items():
            yield _batch(name, padded(vector, len(labels)), elements=labels)
        for name, table in self._tables.items():
            slots = np.flatnonzero(table)
            yield _batch(name, table[slots], slots=slots)

    def figures(self) -> Figures:
        """This tally alone, as if an engine had combined it."""
        rows = (row.values() for batch in self.batches() for row in batch.to_pylist())
        return Figures((*key, value, value) for *key, value in rows)


def _batch(name: str, values: Any, elements: Any = None, slots: Any = None) -> pa.RecordBatch:
    columns = ([name] * len(values), elements, slots, values)
    arrays = [pa.array([None] * len(values) if c is None else c, f.type) for c, f in zip(columns, FIGURES, strict=True)]
    return pa.RecordBatch.from_arrays(arrays, schema=FIGURES)


class Figures:
    """The combined tallies, from rows of (name, element, slot, sum, max)."""

    def __init__(self, rows: Iterable[Sequence[Any]]) -> None:
        self._figures: dict[str, dict[Any, tuple[float, float]]] = {}
        self.labels: set[str] = set()
        for name, element, slot, total, largest in rows:
            self._figures.setdefault(name, {})[slot if element is None else element] = (total, largest)
            if element is not None:
                self.labels.add(element)

    def sum(self, name: str) -> float:
        return self._figures.get(name, {}).get(None, (0.0, 0.0))[0]

    def max(self, name: str) -> float:
        return self._figures.get(name, {}).get(None, (0.0, 0.0))[1]

    def sums(self, name: str, ground: GroundSet) -> Array:
        return self._vector(name, ground)[:, 0].copy()

    def maxima(self, name: str, ground: GroundSet) -> Array:
        return self._vector(name, ground)[:, 1].copy()

    def table(self, name: str, size: int) -> Array:
        table = np.zeros(size)
        for slot, (total, _) in self._figures.get(name, {}).items():
            table[slot] = total
        return table

    def _vector(self, name: str, ground: GroundSet) -> Array:
        figures = self._figures.get(name, {})
        return np.array([figures.get(label, (0.0, 0.0)) for label in ground.labels], dtype=float).reshape(-1, 2)

"""Sums and maxima that tasks work out apart, and the engine then combines."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array, padded
from sparsify_spark.columns import to_numpy
from sparsify_spark.elements import GroundSet
from sparsify_spark.engines.combining import Combiner
from sparsify_spark.engines.dataset import FIGURES, NO_VECTORS, Reduced, Vectors
from sparsify_spark.objectives.block import Block
from sparsify_spark.records.numbering import Numbering


class Tally:
    """One task's figures: numbers, tables of a fixed size, and vectors with a number for each element.

    Of the elements that were not known in advance, only the `vectors` that the engine was told of are kept.
    """

    def __init__(self, numbering: Numbering | None = None, vectors: Vectors = NO_VECTORS) -> None:
        self.numbering, self._carried = Numbering() if numbering is None else numbering, vectors
        self._numbers: dict[str, float] = {}
        self._tables: dict[str, Array] = {}
        self._vectors: dict[str, Array] = {}

    def add(self, name: str, figure: Any) -> None:
        """A number, or a vector."""
        if np.ndim(figure):
            self.vector(name)[: len(figure)] += figure
        else:
            self._numbers[name] = self.number(name) + float(figure)

    def top(self, name: str, number: Any) -> None:
        self._numbers[name] = max(self.number(name), float(number))

    def number(self, name: str) -> float:
        return self._numbers.get(name, 0.0)

    def add_entries(self, name: str, block: Block, entries: Array) -> None:
        """Like `add` of the block's `element_sums`, at a cost that does not grow with the number of elements."""
        block.add_into(self.vector(name), entries)

    def top_entries(self, name: str, block: Block, entries: Array) -> None:
        block.max_into(self.vector(name), entries)

    def table(self, name: str, size: int) -> Array:
        """An array of sums to add into."""
        if name not in self._tables:
            self._tables[name] = np.zeros(size)
        return self._tables[name]

    def vector(self, name: str) -> Array:
        """With a number for each element so far, and perhaps more."""
        vector = self._vectors.get(name, np.zeros(0))
        if len(vector) < len(self.numbering):
            vector = self._vectors[name] = padded(vector, len(self.numbering) * 3 // 2)
        return vector

    def batches(self) -> Iterator[pa.RecordBatch]:
        known = len(self.numbering.known)
        yield _figures(list(self._numbers), np.zeros(len(self._numbers), np.int64), list(self._numbers.values()))
        for name, table in [*self._tables.items(), *((name, vector[:known]) for name, vector in self._vectors.items())]:
            slots = np.flatnonzero(table)
            yield _figures(pa.repeat(name, len(slots)), slots, table[slots])
        for labels, positions in self.numbering.others():
            if len(labels) and self._carried.names:
                columns = {name: self.vector(name)[positions] for name in self._carried.names}
                yield pa.RecordBatch.from_pydict(
                    {"number" if labels.type == pa.int64() else "element": labels} | columns
                )

    def figures(self) -> Figures:
        """This tally alone, as if an engine had combined it."""
        combiner = Combiner(self._carried)
        combiner.add(self.batches())
        return Figures(combiner.result())


def _figures(names: Any, slots: Array, values: Any) -> pa.RecordBatch:
    return pa.RecordBatch.from_pydict({"name": names, "slot": slots, "value": values}, FIGURES)


class Figures:
    """The combined tallies."""

    def __init__(self, reduced: Reduced) -> None:
        self._figures, self.others = reduced.figures, reduced.others
        self.labels: Sequence[str] = reduced.others["element"].to_pylist()  # of the elements that were not known
        self.unlisted = reduced.count - len(self.labels)  # how many more there are, with lower first vectors

    def sum(self, name: str) -> float:
        return float(self.table(name, 1)[0])

    def max(self, name: str) -> float:
        return float(self.table(name, 1, "most")[0])

    def table(self, name: str, size: int, column: str = "value") -> Array:
        rows, table = self._figures.filter(pc.equal(self._figures["name"], name)), np.zeros(size)
        table[to_numpy(rows["slot"])] = to_numpy(rows[column])
        return table

    def named(self, prefix: str) -> list[int]:
        """The numbers that follow this prefix in the figures' names."""
        names = pc.unique(self._figures["name"]).to_pylist()
        return [int(name.removeprefix(prefix)) for name in names if name.startswith(prefix)]

    def of_others(self, name: str) -> Array:
        """In the order of `labels`."""
        return to_numpy(self.others[name])

    def vector(self, name: str, ground: GroundSet, *, maxima: bool = False) -> Array:
        """The ground set starts with the elements that the pass knew."""
        vector = self.table(name, len(ground), "most" if maxima else "value")
        if name in self.others.column_names and len(self.others):
            places = pc.index_in(self.others["element"], ground.array)
            vector[to_numpy(places.drop_null())] = to_numpy(self.others[name].filter(places.is_valid()))
        return vector

"""Combining the tasks' figures in this process."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import padded
from sparsify_spark.columns import to_numpy
from sparsify_spark.engines.dataset import FIGURES, Reduced, Vectors
from sparsify_spark.errors import InputError

MAX_DISTINCT = 20_000_000
_WORTH_FOLDING = 1 << 22  # rows


class _Groups:
    """Rows that are folded by their keys whenever they have doubled."""

    def __init__(self, keys: pa.Schema, operations: dict[str, str]) -> None:
        self._keys, self._operations = keys.names, operations
        self._tables = [pa.schema([*keys, *(pa.field(name, pa.float64()) for name in operations)]).empty_table()]

    def add(self, table: pa.Table) -> None:
        self._tables.append(table)
        if sum(map(len, self._tables)) > 2 * len(self._tables[0]) + _WORTH_FOLDING and len(self.fold()) > MAX_DISTINCT:
            raise InputError(
                f"The input has more than {MAX_DISTINCT:,} distinct elements, which is the limit on one machine. Check "
                "that the record and element columns are not swapped, or use --engine spark."
            )

    def fold(self) -> pa.Table:
        if len(self._tables) > 1:
            groups = pa.concat_tables(self._tables).group_by(self._keys, use_threads=False)
            folded = groups.aggregate(list(self._operations.items()))
            names = [f"{name}_{operation}" for name, operation in self._operations.items()]
            self._tables = [folded.select([*self._keys, *names]).rename_columns([*self._keys, *self._operations])]
        return self._tables[0]


class _Numbers:
    """Rows whose keys are small integers, each at most once in a table. They need no hashing."""

    def __init__(self, operations: dict[str, str]) -> None:
        self._operations = {name: np.add if way == "sum" else np.maximum for name, way in operations.items()}
        self._seen, self._vectors = np.zeros(0, dtype=bool), {name: np.zeros(0) for name in operations}

    def add(self, table: pa.Table) -> None:
        numbers = to_numpy(table["number"])
        self._seen = padded(self._seen, int(numbers.max()) + 1)
        self._seen[numbers] = True
        for name, operation in self._operations.items():
            vector = self._vectors[name] = padded(self._vectors[name], len(self._seen))
            vector[numbers] = operation(vector[numbers], to_numpy(table[name]))

    def fold(self) -> pa.Table:
        numbers = np.flatnonzero(self._seen)
        return pa.table({"number": numbers} | {name: vector[numbers] for name, vector in self._vectors.items()})


class Combiner:
    def __init__(self, vectors: Vectors) -> None:
        self._vectors = vectors
        self._groups: dict[str, _Groups | _Numbers] = {
            "name": _Groups(FIGURES.remove(2), {"value": "sum", "most": "max"}),
            "number": _Numbers(vectors.operations),
            "element": _Groups(pa.schema({"element": pa.string()}), vectors.operations),
        }

    def add(self, batches: Iterable[pa.RecordBatch]) -> None:
        for batch in batches:
            table, key = pa.table(batch), batch.schema.names[0]
            self._groups[key].add(table.append_column("most", table["value"]) if key == "name" else table)

    def result(self) -> Reduced:
        figures, numbers, texts = (groups.fold() for groups in self._groups.values())
        count, most = len(numbers) + len(texts), self._vectors.most
        if count > most:
            first = self._vectors.names[0]
            least = np.partition(np.concatenate([to_numpy(numbers[first]), to_numpy(texts[first])]), -most)[-most]
            numbers, texts = (table.filter(to_numpy(table[first]) >= least) for table in (numbers, texts))
        others = pa.concat_tables([numbers.set_column(0, "element", numbers["number"].cast(pa.string())), texts])
        if len(others) > most:
            others = others.sort_by([(self._vectors.names[0], "descending"), ("element", "ascending")])[:most]
        return Reduced(figures, others, count)

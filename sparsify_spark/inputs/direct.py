"""A fast path: tasks read plain Parquet files with Arrow, and skip the JVM.

Handing rows from the JVM to Python costs several times more than reading them. This path takes only the plainest
input. At anything else, and at any bad value, it gives up, and the general path does the work or names the fault.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import offsets_of
from sparsify_spark.files.formats import DataFile
from sparsify_spark.sparsifier.shape import DEGREES, LARGEST
from sparsify_spark.sparsifier.term import MAX_LIST, Term, to_numpy

_TASK_BYTES = (4 << 20, 256 << 20)  # the least and the most for one task
_BATCH_NUMBERS = 1 << 17


class UnfitError(Exception):
    """The general path has to read this input."""


@dataclass(frozen=True, eq=False)
class DirectScan:
    term: Term
    tasks: Sequence[Sequence[tuple[int, int, int]]]  # for each task: a file, and which of how many shares of it
    files: Sequence[str]
    ids: bool  # whether to give `id` too: an integer column, or else the record's file and row

    @classmethod
    def of(cls, term: Term, files: Sequence[DataFile], cores: int, *, ids: bool) -> DirectScan | None:
        """Only for files on a disk: executors may lack the credentials with which Arrow would reach any other."""
        if term.shape.element or term.shape.endpoints or not all(file.location.local for file in files):
            return None
        size = sum(file.size for file in files)
        target = max(size / cores / math.ceil(size / cores / _TASK_BYTES[1]), _TASK_BYTES[0])  # whole waves of tasks
        tasks: list[list[tuple[int, int, int]]] = []
        room = 0.0
        for number, file in enumerate(files):
            shares = max(1, round(file.size / target))
            for share in range(shares):
                if not tasks or room < file.size / shares / 2:
                    tasks.append([])
                    room += target
                tasks[-1].append((number, share, shares))
                room -= file.size / shares
        return cls(term, tasks, [file.location.path for file in files], ids)

    def batches(self, numbers: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """What the general path would give for the row groups of the tasks whose numbers are in these batches."""
        try:
            for task in (task for batch in numbers for task in batch["id"].to_pylist()):
                for share in self.tasks[task]:
                    yield from self._read(*share)
        except (OSError, KeyError, pa.ArrowException) as error:
            raise UnfitError from error

    def _read(self, number: int, share: int, shares: int) -> Iterator[pa.RecordBatch]:
        from pyarrow.parquet import ParquetFile

        shape, candidates = self.term.shape, self.term.candidates
        names = [name for name in (shape.weight, shape.cap_column, shape.items, shape.values, *shape.coords) if name]
        names = list(dict.fromkeys(names + list(shape.id) * self.ids))
        rows = max(2048, _BATCH_NUMBERS // (candidates.coordinates.shape[1] if candidates else 4))
        with ParquetFile(self.files[number], buffer_size=1 << 20, pre_buffer=False) as file:
            _require(all(file.schema_arrow.names.count(name) == 1 for name in names))
            counts = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
            for group, start in list(enumerate(offsets_of(np.array(counts)[:-1]).tolist()))[
                share : len(counts) : shares
            ]:
                for batch in file.iter_batches(rows, [group], names, use_threads=False):
                    yield self._content(batch, (number << 40) + start)
                    start += len(batch)

    def _content(self, batch: pa.RecordBatch, position: int) -> pa.RecordBatch:
        term, shape, columns = self.term, self.term.shape, {}
        if self.ids:
            columns["id"] = batch[shape.id[0]] if shape.id else pa.array(position + np.arange(len(batch)))
            _require(pa.types.is_signed_integer(columns["id"].type) and not columns["id"].null_count)
        if shape.weight or term.coefficient != 1:
            weights = _numbers(batch[shape.weight]) if shape.weight else pa.repeat(1.0, len(batch))
            columns["weight"] = pa.array(to_numpy(weights) * term.coefficient)
        if shape.cap_column:
            columns["cap"] = _numbers(batch[shape.cap_column])
        return pa.RecordBatch.from_pydict(columns | (self._points(batch) if term.candidates else self._lists(batch)))

    def _lists(self, batch: pa.RecordBatch) -> dict[str, pa.Array]:
        import pyarrow.compute as pc

        shape = self.term.shape
        lists = batch[shape.items]
        offsets, items = _unpacked(lists)
        _require(pa.types.is_signed_integer(items.type) or pa.types.is_string(items.type))
        _require(not pa.types.is_string(items.type) or not pc.any(pc.equal(items, "")).as_py())
        if not shape.values:
            return {"elements": lists}
        value_offsets, values = _unpacked(batch[shape.values])
        _require(value_offsets.equals(offsets))
        values = _numbers(values, most=self.term.family.largest_value)
        return {"elements": lists, "values": type(lists).from_arrays(offsets, values)}

    def _points(self, batch: pa.RecordBatch) -> dict[str, pa.Array]:
        assert self.term.candidates
        names, metric = self.term.shape.coords, self.term.candidates.metric
        if len(names) > 1:
            _require(metric != "cosine")
            ranges = DEGREES if metric == "haversine" else [(-math.inf, math.inf)] * len(names)
            return {f"x{axis}": _numbers(batch[name], *ranges[axis][:2]) for axis, name in enumerate(names)}
        offsets, numbers = _unpacked(batch[names[0]])
        dimensions, ends = self.term.candidates.coordinates.shape[1], to_numpy(offsets)
        _require(metric != "haversine" and bool((ends[1:] - ends[:-1] == dimensions).all()))
        numbers = _numbers(numbers, -math.inf)
        _require(metric != "cosine" or bool(to_numpy(numbers).reshape(-1, dimensions).any(axis=1).all()))
        return {"point": type(batch[names[0]]).from_arrays(offsets, numbers)}


def _unpacked(lists: pa.Array) -> tuple[pa.Array, pa.Array]:
    _require((pa.types.is_list(lists.type) or pa.types.is_large_list(lists.type)) and not lists.null_count)
    ends, items = to_numpy(lists.offsets), lists.flatten()
    _require(not items.null_count and ends[0] == 0 and (ends[1:] - ends[:-1]).max(initial=0) <= MAX_LIST)
    return lists.offsets, items


def _numbers(column: pa.Array, least: float = 0.0, most: float = math.inf) -> pa.Array:
    _require((pa.types.is_floating(column.type) or pa.types.is_integer(column.type)) and not column.null_count)
    column = column.cast(pa.float64(), safe=False)
    numbers = to_numpy(column)
    _require(not len(numbers) or bool(max(least, -LARGEST) <= numbers.min() and numbers.max() <= min(most, LARGEST)))
    return column


def _require(condition: bool) -> None:
    if not condition:
        raise UnfitError

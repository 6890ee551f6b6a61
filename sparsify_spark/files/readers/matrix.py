"""A two-dimensional array, in memory or in a .npy file. Its columns are named by their numbers, from 0."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy

from sparsify_spark.arrays import Array
from sparsify_spark.errors import InputError
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.parts import WIDE, Part, Rows, Wanted, batch_rows


def columns_of(array: Array, wanted: Wanted, source: str, first: int = 0) -> dict[str, pa.Array]:
    """A list that is asked for is the whole row, and an id that names no column is the row's number."""
    _check(array.shape, array.dtype, source)
    array = array.reshape(len(array), -1) if len(array) else np.zeros((0, max(int(np.prod(array.shape[1:])), 1)))
    kind = (
        np.float32
        if array.dtype.itemsize <= 2
        else np.float64
        if array.dtype.itemsize > 8
        else array.dtype.newbyteorder("=")
    )
    numbered = dict(zip(map(str, range(array.shape[1])), range(array.shape[1]), strict=True))
    columns = {}
    for name in wanted.required:
        if name in wanted.lists:
            columns[name] = pa.FixedSizeListArray.from_arrays(np.ascontiguousarray(array, kind).ravel(), array.shape[1])
        elif name in numbered:
            columns[name] = pa.array(array[:, numbered[name]].astype(kind))
        elif name in wanted.labels:
            columns[name] = pa.array(np.arange(first, first + len(array)))
        elif len(wanted.numbers) == array.shape[1] and not numbered.keys() & set(wanted.numbers):
            columns[name] = pa.array(array[:, wanted.numbers.index(name)].astype(kind))
        else:
            raise InputError(
                f"{source} has no column {name!r}. An array's columns are named 0 to {array.shape[1] - 1}."
            )
    return columns


def sparse_columns(matrix: Any, wanted: Wanted, source: str) -> dict[str, pa.Array]:
    """The wide columns of a SciPy matrix go as one, so that its absent entries stay absent."""
    _check(matrix.shape, matrix.dtype, source)
    if not wanted.wide:
        raise InputError(f"{source} is a sparse matrix, whose columns are elements. For points, give a dense array.")
    matrix, columns = matrix.tocsr(), {}
    for name in (*wanted.labels, *wanted.numbers):
        numbered = name.isdecimal() and int(name) < matrix.shape[1]
        if not numbered and name in wanted.numbers:
            raise InputError(f"{source} has no column {name!r}. Its columns are named 0 to {matrix.shape[1] - 1}.")
        columns[name] = pa.array(matrix[:, [int(name)]].toarray()[:, 0] if numbered else np.arange(matrix.shape[0]))
    chosen = matrix[:, list(map(int, wanted.wide))].astype(float)
    chosen.sum_duplicates()
    return columns | {WIDE: pa.MapArray.from_arrays(chosen.indptr.astype(np.int32), chosen.indices, chosen.data)}


def _check(shape: Sequence[int], kind: np.dtype[Any], source: str) -> None:
    if kind.kind not in "biuf" or len(shape) not in (1, 2) or 0 in shape[1:]:
        raise InputError(
            f"{source} is an array of {kind} with the shape {tuple(shape)}. Give numbers, a row for each record."
        )


def open_npy(files: Sequence[DataFile], layout: Layout, wanted: Wanted) -> list[Npy]:
    parts: list[Npy] = []
    for file in files:
        parts.append(_opened(file, sum(part.shape[0] for part in parts)))
    return parts


def _opened(file: DataFile, first: int) -> Npy:
    if file.compression:
        raise InputError(f"{file} is compressed. Unpack it, as an array is read in parts.")
    try:
        with file.open() as stream:
            read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
            shape, by_column, kind = read(stream)
            start = stream.tell()
    except (OSError, ValueError) as error:
        raise InputError(f"{file}: cannot read the input as a .npy file ({error}). Check it, and --format.") from None
    _check(shape, kind, str(file))
    shape = (shape[0], shape[1] if len(shape) > 1 else 1)
    if file.size != start + shape[0] * shape[1] * kind.itemsize:
        raise InputError(f"{file} is not as long as its header says. Copy it again, or save one array in each file.")
    return Npy(file=file, shape=shape, kind=kind, by_column=by_column, start=start, first=first)


@dataclass(frozen=True, kw_only=True)
class Npy(Part):
    file: DataFile
    shape: tuple[int, int]
    kind: np.dtype[Any]
    by_column: bool
    start: int  # of the numbers, in bytes
    first: int  # the number of its first row, among all the files

    def column_names(self) -> list[str]:
        return list(map(str, range(self.shape[1])))

    def types(self, wanted: Wanted) -> dict[str, pa.DataType]:
        found = columns_of(np.zeros((1, self.shape[1]), self.kind), wanted, str(self))
        return {name: column.type for name, column in found.items()}

    def read(self, wanted: Wanted, share: int, shares: int) -> Iterator[Rows]:
        count, width = self.shape
        stop, step = count * (share + 1) // shares, batch_rows(1, width, len(wanted.required))
        with self.file.open() as stream:

            def numbers(place: int, length: int) -> Array:
                return np.frombuffer(
                    stream.read_at(length * self.kind.itemsize, self.start + place * self.kind.itemsize), self.kind
                )

            for row in range(count * share // shares, stop, step):
                rows = min(step, stop - row)
                if self.by_column:
                    array = np.column_stack([numbers(column * count + row, rows) for column in range(width)])
                else:
                    array = numbers(row * width, rows * width).reshape(rows, width)
                yield Rows(columns_of(array, wanted, str(self), self.first + row), rows)

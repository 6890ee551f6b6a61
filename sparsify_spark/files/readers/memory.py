"""Tables that are in memory already: Arrow's, pandas' and Polars', and NumPy's arrays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from sparsify_spark.columns import plain_column
from sparsify_spark.errors import InputError
from sparsify_spark.files.geometry import check_degrees
from sparsify_spark.files.names import has_column
from sparsify_spark.files.parts import WIDE, Part, Rows, Wanted, batch_rows
from sparsify_spark.files.readers.matrix import columns_of, sparse_columns
from sparsify_spark.files.values import column_of

NAMELESS = "The input"


def is_table(data: Any) -> bool:
    return isinstance(data, pa.Table | pa.RecordBatch | np.ndarray) or is_sparse(data) or _library(data) is not None


def is_sparse(data: Any) -> bool:
    return type(data).__module__.startswith("scipy.sparse")


def is_matrix(data: Any) -> bool:
    """Whether its columns have numbers, and no names."""
    return is_sparse(data) or (isinstance(data, np.ndarray) and not data.dtype.names)


def names_of(data: Any) -> list[str]:
    if is_matrix(data):
        return list(map(str, range(data.shape[1] if data.ndim > 1 else 1)))
    if isinstance(data, np.ndarray):
        return list(data.dtype.names or ())
    if isinstance(data, pa.Table | pa.RecordBatch):
        return data.schema.names
    return data.collect_schema().names() if _library(data) == "polars" else list(map(str, data.columns))


def open_table(data: Any, wanted: Wanted, role: str = NAMELESS) -> InMemory:
    """Only the wanted columns are converted, so the others may hold anything."""
    library = _library(data)
    if is_sparse(data):
        columns = sparse_columns(data, wanted, role)
    elif isinstance(data, np.ndarray) and data.dtype.names:
        spelled = {name: data.dtype.names[at] for name, at in wanted.places_in(data.dtype.names, role).items()}
        columns = {
            name: pa.array(data[own].tolist() if data[own].ndim > 1 else data[own]) for name, own in spelled.items()
        }
    elif isinstance(data, np.ndarray):
        columns = columns_of(
            np.ma.filled(data.astype(float), np.nan) if np.ma.is_masked(data) else np.asarray(data), wanted, role
        )
    elif library == "pandas":
        indexes = [name for name in data.index.names if name and not has_column(map(str, data.columns), str(name))]
        frame = data.reset_index(indexes) if indexes else data
        places = wanted.places_in(list(map(str, frame.columns)), role)
        columns = {name: _from_pandas(frame.iloc[:, at], wanted, role) for name, at in places.items()}
    elif library == "polars":
        names = data.collect_schema().names()
        spelled = {name: names[at] for name, at in wanted.places_in(names, role).items()}
        frame = data.lazy().drop(set(names) - set(spelled.values())).collect()
        columns = {name: _from_polars(frame.get_column(own)) for name, own in spelled.items()}
    else:
        columns = {name: data.column(at) for name, at in wanted.places_in(data.schema.names, role).items()}
    return InMemory(file=None, table=pa.table(columns))


@dataclass(frozen=True, kw_only=True)
class InMemory(Part):
    table: pa.Table  # the wanted columns, under the user's names

    @property
    def size(self) -> int:
        return self.table.nbytes

    def types(self, wanted: Wanted) -> dict[str, pa.DataType]:
        asked = {*wanted.columns, WIDE}
        return {field.name: field.type for field in self.table.schema if field.name in asked}

    def read(self, wanted: Wanted, share: int, shares: int) -> Iterator[Rows]:
        table = self._slice(share, shares).select(list(self.types(wanted)))
        step = batch_rows(len(table), table.nbytes // 8, table.num_columns)
        for start in range(0, len(table), step):
            some = table.slice(start, step)
            yield Rows({name: _joined(some[name]) for name in some.column_names}, len(some))

    def only(self, share: int, shares: int) -> InMemory:
        """A copy of one share, small enough to send to a task."""
        table = self._slice(share, shares)
        return replace(self, table=table.take(pa.array(range(len(table)), pa.int64())))

    def _slice(self, share: int, shares: int) -> pa.Table:
        count = len(self.table)
        return self.table[count * share // shares : count * (share + 1) // shares]


def _joined(column: pa.ChunkedArray) -> pa.Array:
    chunks = [plain_column(chunk) for chunk in column.chunks]
    return chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)


def _library(data: Any) -> str | None:
    """The package whose DataFrame this is, found without importing any."""
    for kind in type(data).__mro__:
        package = kind.__module__.partition(".")[0]
        if package in ("pandas", "polars") and kind.__name__ in ("DataFrame", "LazyFrame"):
            return package
    return None


def _from_polars(series: Any) -> pa.Array:
    try:
        return series.to_arrow()
    except pa.ArrowException:
        raise InputError(f"Column {series.name!r} holds {series.dtype}, which cannot be read. Cast it.") from None


def _from_pandas(series: Any, wanted: Wanted, role: str) -> pa.Array | pa.ChunkedArray:
    if str(series.dtype) == "geometry":  # of GeoPandas
        check_degrees(series.crs.to_json_dict() if series.crs and wanted.degrees else None, role)
        return pa.array(series.to_wkb(), pa.binary())
    if str(series.dtype).startswith("Sparse"):
        series = series.sparse.to_dense()
    if str(series.dtype).startswith(("period", "timedelta", "interval")):  # Arrow would hold their ordinals
        series = series.astype(str).where(series.notna(), None)
    first = series.dropna().head(1).tolist() if series.dtype == object else []
    if not (first and isinstance(first[0], dict)):  # Arrow would make a column of each key
        try:
            return pa.array(series, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):
            pass
    return column_of(series.astype(object).where(series.notna(), None).tolist())

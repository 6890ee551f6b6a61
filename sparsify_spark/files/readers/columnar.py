"""Parquet and ORC. Each file's own schema decides what its columns are."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from pyarrow.parquet import ParquetFile

from sparsify_spark.columns import plain_column
from sparsify_spark.errors import InputError
from sparsify_spark.files.geometry import check_degrees, system_of
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.parts import Part, Rows, Wanted, batch_rows


def open_parquet(files: Sequence[DataFile], layout: Layout, wanted: Wanted) -> list[Columnar]:
    return [Parquet(file=file) for file in files]


def open_orc(files: Sequence[DataFile], layout: Layout, wanted: Wanted) -> list[Columnar]:
    return [Orc(file=file) for file in files]


@dataclass(frozen=True, kw_only=True)
class Columnar(Part):
    file: DataFile

    def schema(self) -> pa.Schema:
        with self._opened() as stream:
            return self._schema(self._reader(stream))

    def types(self, wanted: Wanted) -> dict[str, pa.DataType]:
        schema = self.schema()
        return {name: schema.field(at).type for name, at in self._places(schema, wanted).items()}

    def column_names(self) -> list[str]:
        return self.schema().names

    def _places(self, schema: pa.Schema, wanted: Wanted) -> dict[str, int]:
        places = wanted.places_in(schema.names, str(self))
        for name in wanted.lists if wanted.degrees else ():
            check_degrees(system_of(schema, schema.names[places[name]]), str(self))
        return places

    def read(self, wanted: Wanted, share: int, shares: int) -> Iterator[Rows]:
        with self._opened() as stream:
            reader = self._reader(stream)
            schema = self._schema(reader)
            spelled = {name: schema.field(at).name for name, at in self._places(schema, wanted).items()}
            for batch in self._batches(reader, list(dict.fromkeys(spelled.values())), share, shares):
                yield Rows({name: plain_column(batch[own]) for name, own in spelled.items()}, len(batch))

    @contextmanager
    def _opened(self) -> Iterator[pa.NativeFile]:
        try:
            with self.file.open() as stream:
                yield stream
        except (OSError, pa.ArrowException) as error:
            kind = type(self).__name__
            raise InputError(f"{self}: cannot read the input as {kind} ({error}). Check it, and --format.") from None

    @abstractmethod
    def _reader(self, stream: pa.NativeFile) -> Any: ...

    @abstractmethod
    def _schema(self, reader: Any) -> pa.Schema: ...

    @abstractmethod
    def _batches(self, reader: Any, names: list[str], share: int, shares: int) -> Iterator[pa.RecordBatch]: ...


class Parquet(Columnar):
    def _reader(self, stream: pa.NativeFile) -> ParquetFile:
        # Spark's old timestamps reach further than nanoseconds can.
        return ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit="us")

    def _schema(self, reader: ParquetFile) -> pa.Schema:
        return reader.schema_arrow

    def _batches(self, reader: ParquetFile, names: list[str], share: int, shares: int) -> Iterator[pa.RecordBatch]:
        asked = set(names)
        leaves = [at for at, path in enumerate(reader.reader.column_paths) if path[0] in asked]
        for group in _share_of(reader.num_row_groups, share, shares):
            facts = reader.metadata.row_group(group)
            if facts.num_rows:
                values = sum(facts.column(at).num_values for at in leaves)
                yield from reader.iter_batches(
                    batch_rows(facts.num_rows, values, len(names)), [group], names, use_threads=False
                )


class Orc(Columnar):
    def _reader(self, stream: pa.NativeFile) -> Any:
        from pyarrow.orc import ORCFile

        return ORCFile(stream)

    def _schema(self, reader: Any) -> pa.Schema:
        return reader.schema

    def _batches(self, reader: Any, names: list[str], share: int, shares: int) -> Iterator[pa.RecordBatch]:
        for number in _share_of(reader.nstripes, share, shares):
            stripe = reader.read_stripe(number, names or None)
            step = batch_rows(len(stripe), stripe.nbytes // 8, len(names))
            yield from (stripe.slice(start, step) for start in range(0, len(stripe), step))


def _share_of(count: int, share: int, shares: int) -> range:
    return range(count * share // shares, count * (share + 1) // shares)

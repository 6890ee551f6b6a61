"""Sending a function to the executors, and Arrow batches back.

All that a task needs travels in its function's closure. That is the one broadcast that works on every kind of Spark.
"""

from __future__ import annotations

import pickle
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from inspect import signature
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_type
from pyspark.sql.types import DataType

from sparsify_spark.engines.spark.faults import wrapped
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.custom import Custom
from sparsify_spark.objectives.family import Family

Batches = Iterator[pa.RecordBatch]
Work = Callable[[Batches], Iterable[pa.RecordBatch]]

PACKETS = pa.schema({"packet": pa.binary()})
_PACKET_BYTES = 16 << 20


def mapped(frame: DataFrame, work: Work, schema: pa.Schema, family: Family | None = None) -> DataFrame:
    """Run `work` on each partition. A column of the schema that it leaves out is null."""
    spark_schema = from_arrow_schema(schema, prefer_timestamp_ntz=True)
    code = _pickled(work, family)
    exact = pa.schema([(field.name, arrow_type(field.dataType)) for field in spark_schema])

    def guarded(batches: Iterable[pa.RecordBatch]) -> Batches:
        try:
            for batch in pickle.loads(code)(batch for batch in batches if len(batch)):
                yield _conformed(batch, exact)
        except InputError as error:
            raise wrapped(error) from None

    return frame.mapInArrow(guarded, spark_schema)


def arrow_type(kind: DataType) -> pa.DataType:
    """Newer versions of PySpark want to be told the time zone."""
    zone: dict[str, Any] = {"timezone": "UTC"} if "timezone" in signature(to_arrow_type).parameters else {}
    return to_arrow_type(kind, **zone)


def packets(batches: Iterable[pa.RecordBatch]) -> Batches:
    """Batches of any columns as compressed Arrow streams, so that they never become Python rows."""
    waiting, size = defaultdict(list), 0
    for batch in batches:
        waiting[batch.schema].append(batch)
        size += batch.nbytes
        if size > _PACKET_BYTES:
            yield from map(_packet, waiting.values())
            waiting, size = defaultdict(list), 0
    yield from map(_packet, waiting.values())


def unpacked(frame: DataFrame) -> list[pa.Table]:
    return [pa.ipc.open_stream(packet).read_all() for (packet,) in frame.collect()]


def unpacked_batches(packet: bytes) -> list[pa.RecordBatch]:
    return list(pa.ipc.open_stream(packet))


def packed_bytes(table: pa.Table) -> bytes:
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def _packet(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    return pa.RecordBatch.from_pydict({"packet": [packed_bytes(pa.Table.from_batches(batches).combine_chunks())]})


def _conformed(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    names = batch.schema.names
    columns = [batch[f.name].cast(f.type) if f.name in names else pa.nulls(len(batch), f.type) for f in schema]
    return pa.RecordBatch.from_arrays(columns, schema=schema)


def _pickled(work: Work, family: Family | None) -> bytes:
    """A user's objective travels with its class's code, which the executors may have no way to import."""
    package = type(family.objective).__module__.partition(".")[0] if isinstance(family, Custom) else "builtins"
    if package in {"builtins", "__main__", *cloudpickle.list_registry_pickle_by_value()} or package not in sys.modules:
        return cloudpickle.dumps(work)
    cloudpickle.register_pickle_by_value(sys.modules[package])
    try:
        return cloudpickle.dumps(work)
    finally:
        cloudpickle.unregister_pickle_by_value(sys.modules[package])

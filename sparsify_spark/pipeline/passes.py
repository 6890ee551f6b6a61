"""The two ways through the data: reduce it to figures, or collect a few of its rows.

All that a task needs travels in its function's closure. That is the one broadcast that works on every kind of Spark.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparsify_spark.elements import MAX_ELEMENTS, check_count
from sparsify_spark.errors import InputError
from sparsify_spark.inputs.faults import wrapped
from sparsify_spark.objectives.block import Block
from sparsify_spark.pipeline import tally as tallies
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.sparsifier.term import Term

Batches = Iterator[pa.RecordBatch]

_MAX_FIGURES = 8 * MAX_ELEMENTS
_PACKET_BYTES = 16 << 20


def map_batches(frame: DataFrame, task: Callable[[Batches], Batches], schema: str) -> DataFrame:
    def guarded(batches: Iterable[pa.RecordBatch]) -> Batches:
        try:
            yield from task(iter(batches))
        except InputError as error:
            raise wrapped(error) from None

    return frame.mapInArrow(guarded, schema)


def reduce_blocks(
    frame: DataFrame, term: Term, visit: Callable[[Block, Tally], None], known: Iterable[str] = ()
) -> Figures:
    """Show every block to `visit`, with the `known` elements numbered first, and combine the tallies in Spark."""
    labels = tuple(known)

    def task(batches: Batches) -> Batches:
        tally = Tally(labels)
        for batch in batches:
            for _, block in term.blocks(batch, tally.numbering):
                visit(block, tally)
        yield from tally.batches()

    return combined(map_batches(frame, task, tallies.SCHEMA))


def combined(partial: DataFrame) -> Figures:
    """Add up the tasks' tallies in Spark, so that what reaches the driver does not grow with the number of tasks."""
    return Figures(collect_figures(partial.groupBy("name", "element", "slot").agg(F.sum("value"), F.max("value"))))


def collect_figures(figures: DataFrame) -> list:
    """Collect rows of which there are a few for each element, but never more than a ground set at the limit has."""
    rows = figures.limit(_MAX_FIGURES).collect()
    if len(rows) == _MAX_FIGURES:
        check_count(len(rows))
    return rows


def collect_tables(frame: DataFrame, task: Callable[[Batches], Iterator[pa.Table]]) -> list[pa.Table]:
    """Bring the tasks' tables to the driver as compressed Arrow streams, never as Python rows."""

    def packets(batches: Batches) -> Batches:
        waiting: list[pa.Table] = []
        size = 0
        for table in task(batches):
            waiting.append(table)
            size += table.nbytes
            if size > _PACKET_BYTES:
                yield _packet(waiting)
                waiting, size = [], 0
        if waiting:
            yield _packet(waiting)

    return [pa.ipc.open_stream(row[0]).read_all() for row in map_batches(frame, packets, "packet binary").collect()]


def _packet(tables: list[pa.Table]) -> pa.RecordBatch:
    table, sink = pa.concat_tables(tables).combine_chunks(), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table)
    return pa.RecordBatch.from_pydict({"packet": [sink.getvalue().to_pybytes()]})

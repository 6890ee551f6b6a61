"""The two ways through the data: reduce it to figures, or collect a few of its rows.

All that a task needs travels in its function's closure. That is the one broadcast that works on every kind of Spark.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from sparsify_spark.elements import MAX_ELEMENTS, check_count
from sparsify_spark.errors import InputError
from sparsify_spark.inputs.direct import DirectScan, UnfitError
from sparsify_spark.inputs.faults import wrapped
from sparsify_spark.inputs.records import Records
from sparsify_spark.objectives.block import Block
from sparsify_spark.pipeline import tally as tallies
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.sparsifier.term import Term

Batches = Iterator[pa.RecordBatch]

Visit = Callable[[Block, Tally], None]

_MAX_FIGURES = 8 * MAX_ELEMENTS
_PACKET_BYTES = 16 << 20


def map_batches(frame: DataFrame, task: Callable[[Batches], Batches], schema: StructType | str) -> DataFrame:
    def guarded(batches: Iterable[pa.RecordBatch]) -> Batches:
        # Having seen one large array freed, glibc keeps the memory of smaller ones for the next block. Otherwise it
        # hands each back to the kernel, and page faults take two thirds of a pass.
        np.empty(24 << 20, dtype=np.uint8)
        try:
            yield from task(iter(batches))
        except InputError as error:
            raise wrapped(error) from None

    return frame.mapInArrow(guarded, schema)


def reduce_blocks(records: Records, visit: Visit, known: Sequence[str] = ()) -> Figures:
    """Show every block to `visit`, with the `known` elements numbered first, and combine the tallies in Spark."""
    return reduce_directly(records, visit, known) or combined(
        map_batches(records.content, partial(tallied, records.term, visit, known), tallies.SCHEMA)
    )


def reduce_directly(records: Records, visit: Visit, known: Sequence[str] = ()) -> Figures | None:
    """The same by the direct scan, or None if that cannot read this input."""
    if (scan := records.direct()) is None:
        return None
    figures = combined(
        map_batches(task_numbers(records, scan), partial(tallied_directly, scan, visit, known), tallies.SCHEMA)
    )
    return None if figures.sum("unfit") else figures


def task_numbers(records: Records, scan: DirectScan) -> DataFrame:
    return records.frame.sparkSession.range(len(scan.tasks), numPartitions=len(scan.tasks))


def tallied(term: Term, visit: Visit, known: Sequence[str], batches: Batches) -> Batches:
    tally = Tally(known)
    for batch in batches:
        for _, block in term.blocks(batch, tally.numbering):
            visit(block, tally)
    return tally.batches()


def tallied_directly(scan: DirectScan, visit: Visit, known: Sequence[str], numbers: Batches) -> Batches:
    try:
        return tallied(scan.term, visit, known, scan.batches(numbers))
    except UnfitError:
        tally = Tally()
        tally.add("unfit", 1)
        return tally.batches()


def combined(shares: DataFrame) -> Figures:
    """Add up the tasks' tallies in Spark, so that what reaches the driver does not grow with the number of tasks."""
    return Figures(collect_figures(shares.groupBy("name", "element", "slot").agg(F.sum("value"), F.max("value"))))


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
        try:
            for table in task(batches):
                waiting.append(table)
                size += table.nbytes
                if size > _PACKET_BYTES:
                    yield _packet(waiting)
                    waiting, size = [], 0
        except UnfitError:  # an empty packet says so, without the noise and the retries of a failed task
            yield pa.RecordBatch.from_pydict({"packet": [b""]})
        if waiting:
            yield _packet(waiting)

    found = [row[0] for row in map_batches(frame, packets, "packet binary").collect()]
    if not all(found):
        raise UnfitError
    return [pa.ipc.open_stream(packet).read_all() for packet in found]


def _packet(tables: list[pa.Table]) -> pa.RecordBatch:
    table, sink = pa.concat_tables(tables).combine_chunks(), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        writer.write_table(table)
    return pa.RecordBatch.from_pydict({"packet": [sink.getvalue().to_pybytes()]})

"""The long shape on Spark. The pairs are shuffled as Arrow packets, so the JVM never sees a row of them."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from sparsify_spark.engines.spark.shipping import PACKETS, Batches, mapped, packed_bytes, packets, unpacked_batches
from sparsify_spark.records.pairs import grouped, joined, pairs_in, run_starts
from sparsify_spark.sparsifier.draws import Draws

BUCKETED = pa.schema({"bucket": pa.int32(), "packet": pa.binary()})
BUCKET_BYTES = 8 << 20  # of the input's files; a task holds one bucket at a time
_WAITING_BYTES = 64 << 20


def bucketed(buckets: int, checked: Iterable[pa.RecordBatch]) -> Batches:
    """Packets that each hold some rows of one bucket. All the rows of an id have the same one."""
    waiting: list[pa.RecordBatch] = []
    size = 0
    for batch in checked:
        sound, bad = pairs_in(batch)
        if len(bad):
            yield pa.RecordBatch.from_pydict({"bucket": [0], "packet": [packed_bytes(pa.table(bad))]}, BUCKETED)
        if len(sound):
            waiting.append(sound)
            size += sound.nbytes
        if size > _WAITING_BYTES:
            yield _dealt(joined(waiting), buckets)
            waiting, size = [], 0
    if waiting:
        yield _dealt(joined(waiting), buckets)


def by_record(frame: DataFrame, partitions: int) -> DataFrame:
    """From BUCKETED rows to packets in which the rows of each id stand together."""
    return mapped(frame.repartition(partitions, "bucket").sortWithinPartitions("bucket"), _sorted, PACKETS)


def _dealt(pairs: pa.RecordBatch, buckets: int) -> pa.RecordBatch:
    starts = run_starts(pairs["id"])
    own = (Draws.of("bucket")(pairs["id"].take(starts)) * buckets).astype(np.min_scalar_type(buckets))
    own = np.repeat(own, np.diff(starts, append=len(pairs)))
    pairs, sizes = pa.table(pairs.take(np.argsort(own, kind="stable"))), np.bincount(own)
    filled, ends = np.flatnonzero(sizes), np.cumsum(sizes)
    found = [packed_bytes(pairs[ends[bucket] - sizes[bucket] : ends[bucket]]) for bucket in filled]
    return pa.RecordBatch.from_pydict({"bucket": filled.tolist(), "packet": found}, BUCKETED)


def _sorted(batches: Batches) -> Batches:
    rows = (row for batch in batches for row in zip(batch["bucket"].to_pylist(), batch["packet"], strict=True))
    for _, bucket in groupby(rows, lambda row: row[0]):
        pieces = [batch for _, packet in bucket for batch in unpacked_batches(packet.as_py())]
        for batch in grouped(pieces):
            yield from packets([batch])

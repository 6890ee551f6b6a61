"""The draw u_i of each record, and the test that drops most records before their importance is worked out."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsify_spark.arrays import Array
from sparsify_spark.elements import INTEGER
from sparsify_spark.sparsifier.term import to_numpy

_ROUNDING = 1 + 1e-9  # the ceiling and the importance are worked out in different ways
_PRIMES = np.array(
    [0x9E3779B185EBCA87, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0x85EBCA77C2B2AE63, 0x27D4EB2F165667C5],
    dtype=np.uint64,
)


@dataclass(frozen=True)
class Draws:
    """A hash in [0, 1) of a salt and the id. An integer hashes alike whatever its width, and as text too.

    A record without an id is known by its batch and its position in the scan. A retried task sees the same
    positions, and equal rows, in one batch or in two, get independent draws.
    """

    salt: int

    @classmethod
    def of(cls, *words: object) -> Draws:
        return cls(int.from_bytes(hashlib.sha256(" ".join(map(str, words)).encode()).digest()[:8], "big") >> 1)

    def added_to(self, frame: DataFrame) -> DataFrame:
        def hashed(key: Column) -> Column:
            return F.xxhash64(F.lit(self.salt).cast("long"), key)

        frame = frame if "id" in frame.columns else frame.withColumn("id", F.monotonically_increasing_id())
        if isinstance(frame.schema["id"].dataType, T.IntegralType):
            bits = hashed(F.col("id").cast("long"))
        else:
            number = F.when(F.col("id").rlike(rf"^({INTEGER})\z"), F.expr("try_cast(id as long)"))
            bits = F.when(number.isNull(), hashed(F.col("id"))).otherwise(hashed(number))
        return frame.withColumn("draw", F.shiftrightunsigned(bits, 11).cast("double") * 2.0**-53)

    def of_integers(self, ids: Array) -> Array:
        """The same in NumPy."""
        seed = _xxhash64(np.array([self.salt]), np.array([42], dtype=np.uint64))  # 42 is Spark's own seed
        return (_xxhash64(ids, seed) >> np.uint64(11)) * 2.0**-53


def _xxhash64(numbers: Array, seed: Array) -> Array:
    """XXH64 of each number's eight bytes."""

    def turned(bits: Array, count: int) -> Array:
        return bits << np.uint64(count) | bits >> np.uint64(64 - count)

    first, second, third, fourth, fifth = _PRIMES
    bits = (seed + fifth + np.uint64(8)) ^ turned(numbers.astype(np.uint64) * second, 31) * first
    bits = turned(bits, 27) * first + fourth
    for shift, factor in ((33, second), (29, third)):
        bits = (bits ^ bits >> np.uint64(shift)) * factor
    return bits ^ bits >> np.uint64(32)


@dataclass(frozen=True)
class Ceiling:
    """What pass 1 tells of any record's importance, per unit of weight."""

    record: float
    entry: float | None = None  # where importance adds up over entries: the most that one adds

    def on_frame(self, drawn: DataFrame, kappa: float) -> DataFrame:
        """Drop, inside the JVM, the records that would fail the keep test even at the ceiling."""
        ceiling = F.lit(self.record)
        if self.entry is not None and "elements" in drawn.columns:
            ceiling = F.least(ceiling, F.size("elements") * self.entry)
        weight = F.col("weight") if "weight" in drawn.columns else F.lit(1.0)
        return drawn.where(F.col("draw") < weight * (ceiling * (kappa * _ROUNDING)))

    def on_batch(self, drawn: pa.RecordBatch, kappa: float) -> pa.RecordBatch:
        weights = to_numpy(drawn["weight"]) if "weight" in drawn.schema.names else 1.0
        return drawn.take(np.flatnonzero(to_numpy(drawn["draw"]) < weights * (self.record * kappa * _ROUNDING)))

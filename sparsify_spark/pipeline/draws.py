"""The draw u_i of each record, and the test that drops most records before they leave the JVM."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparsify_spark.arrays import inverse
from sparsify_spark.inputs.records import Records
from sparsify_spark.pipeline.totals import Census
from sparsify_spark.sparsifier.summary import Method, Summary

_ROUNDING = 1 + 1e-9  # the bound and the importance are worked out in different ways


@dataclass(frozen=True)
class Draws:
    seed: int
    term: int
    fingerprint: str  # of the batch

    def added_to(self, frame: DataFrame, purpose: str = "keep") -> DataFrame:
        """Add `draw`, a hash in [0, 1) of the seed and the id's text.

        A record without an id is known by its batch and its position in the scan. A retried task sees the same
        positions, and equal rows, in one batch or in two, get independent draws.
        """
        salt = f"{self.seed} {self.term} {purpose}"
        if "id" in frame.columns:
            hashed = F.xxhash64(_constant(salt), F.col("id").cast("string"))
        else:
            frame = frame.withColumn("id", F.monotonically_increasing_id())
            hashed = F.xxhash64(_constant(f"{salt} {self.fingerprint}"), "id")
        return frame.withColumn("draw", F.shiftrightunsigned(hashed, 11).cast("double") * 2.0**-53)


def _constant(text: str) -> Column:
    """Spark hashes a constant again for each row, so make it a short one."""
    return F.xxhash64(F.lit(text))


def skip_early(drawn: DataFrame, records: Records, census: Census, summary: Summary, kappa: float) -> DataFrame:
    """Drop the records that would fail the keep test even with the largest values that pass 1 saw."""
    if summary.method is not Method.SINGLETONS or math.isinf(kappa):
        return drawn
    ratios = census.peaks * inverse(summary.singletons)
    ceiling = F.lit(float(ratios.max()))
    if not records.term.family.max_type:
        width = F.size("elements") if "elements" in drawn.columns else F.lit(census.widest)
        ceiling = F.least(ceiling * width, F.lit(float(np.sum(ratios))))
    weight = F.col("weight") if "weight" in drawn.columns else F.lit(1.0)
    return drawn.where(F.col("draw") < weight * (ceiling * (kappa * _ROUNDING)))

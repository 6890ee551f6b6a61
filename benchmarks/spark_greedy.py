"""Exact greedy in Spark, one pass for each pick: what a careful engineer would write without a sparsifier.

Both cache their input, which is faster than reading it again.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from scipy.spatial.distance import cdist


def coverage(baskets: DataFrame, k: int) -> float:
    """Count the items of the baskets that are still uncovered. Keep those in a cache whenever they have halved."""
    left, covered = baskets.select("items"), 0
    picked: list[int] = []
    kept = total = baskets.count()
    for _ in range(k):
        open_baskets = left.where(~F.arrays_overlap("items", F.array(*map(F.lit, picked)))) if picked else left
        if total - covered <= kept / 2:
            left = open_baskets = open_baskets.localCheckpoint(eager=False)
            kept = total - covered
        counts = open_baskets.select(F.explode(F.array_distinct("items"))).groupBy("col").count().collect()
        item, gain = max(counts, key=lambda row: row[1])
        picked.append(item)
        covered += gain
    return float(covered)


def facility_location(points: DataFrame, sites: np.ndarray, k: int) -> float:
    points = points.select("x", "y").cache()
    picked: list[int] = []
    for _ in range(k):
        rows = points.mapInArrow(partial(_values_with, sites, picked), "sums array<double>").collect()
        values = np.sum([row[0] for row in rows], axis=0)
        picked = [*picked, int(values.argmax())]
    points.unpersist()
    return float(values.max())


def _values_with(sites: np.ndarray, picked: list[int], batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """F(picked + j) for each site j, over one partition."""
    sums = np.zeros(len(sites))
    for batch in batches:
        points = np.column_stack([column.to_numpy() for column in batch.columns])
        for start in range(0, len(points), 2048):
            distances = cdist(sites, points[start : start + 2048], "cityblock")
            farthest = distances.max(axis=0).sum()
            if picked:
                np.minimum(distances, distances[picked].min(axis=0), out=distances)
            sums += farthest - distances.sum(axis=1)
    yield pa.RecordBatch.from_pydict({"sums": [sums]})

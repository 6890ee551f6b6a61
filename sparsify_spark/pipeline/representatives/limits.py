"""How large the pilot, the sample and the pool are. They follow counts of work, and so are alike on every machine."""

from __future__ import annotations

import numpy as np

from sparsify_spark.errors import InputError
from sparsify_spark.objectives.cloud import Cloud
from sparsify_spark.objectives.nearby import MOST_DENSITY, may_be_indexed
from sparsify_spark.pipeline.sizing import memory_of

ALL_CANDIDATES = 20_000  # up to so many records, all are candidates and all are kept
_PASS_WORK = 3e8  # nanoseconds of distances that a pool may add to a pass, beyond those of its least size
_NEIGHBOURS = 30  # in the pool, of a record within a radius


def pilot_size(k: int) -> int:
    return max(10 * k, 2000)


def sample_size(cloud: Cloud, k: int) -> int:
    """In few dimensions the sample's noise decides the answer, and in many the moves do."""
    return max(int(np.clip(80_000 / cloud.pair_cost, 5000, 20_000)) if cloud.has_many_dimensions else 40_000, 40 * k)


def wide_size(cloud: Cloud, k: int) -> int:
    """The sites among which a sample is solved. In many dimensions, one taken at random is seldom of use."""
    return min(max(10 * k, 500 if cloud.has_many_dimensions else 4000), ALL_CANDIDATES)


def cell_counts(k: int, *, lasting: bool) -> list[int]:
    """Of the other partitions whose middles join the pool. Coarser ones serve a smaller k that may be asked later."""
    counts = [2 * k, k]
    while lasting and counts[-1] > 1:
        counts.append((counts[-1] + 1) // 2)
    return counts


def pool_size(cloud: Cloud, records: int, among: int, k: int | None) -> int:
    affordable = int(_PASS_WORK / cloud.pair_cost / records)
    if max(records, among) <= ALL_CANDIDATES or among <= affordable:
        return among
    return min(max(affordable, 4 * (k or 0), 128), ALL_CANDIDATES)


def pool_within(radius: float, points: Cloud, records: int, k: int | None) -> int:
    """`points` are a sample of the records. Where an index finds the near pairs, a large pool costs little."""
    size = max(int(4 * _PASS_WORK / points.pair_cost / records), 8 * (k or 0), 256)
    density = float((points.take(slice(200)).to(points.take(slice(-2000, None))) <= radius).mean())
    if may_be_indexed(points) and density < MOST_DENSITY:
        size = max(size, int(_NEIGHBOURS / max(density, 1e-9)))
    return min(size, ALL_CANDIDATES)


def check_fits(cloud: Cloud, records: float, limit_mb: int) -> None:
    each = memory_of(1, 16, cloud.embedded.shape[1]) / 2**20
    if records * each > limit_mb:
        size = float(f"{0.9 * limit_mb / each:.2g}")
        raise InputError(
            f"The sample would hold about {records:,.0f} records and take {records * each:,.0f} MB on the driver, over "
            f"the limit of {limit_mb:,} MB. Use --size {size:.0f}, or raise --driver-limit-mb."
        )

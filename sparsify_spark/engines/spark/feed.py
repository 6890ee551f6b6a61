"""A DataFrame, and the way from its batches to the user's rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import DataFrame

from sparsify_spark.engines.spark.shipping import Batches
from sparsify_spark.files.parts import Rows

Reader = Callable[[Batches], Iterator[Rows]]

FEED_BITS = 53  # a position's bits from here up tell the feeds of one input apart


@dataclass(frozen=True)
class Feed:
    """The frame holds the rows themselves, or a text file's lines, or the numbers of tasks that read for themselves."""

    frame: DataFrame
    rows: Reader


def union(frames: Sequence[DataFrame]) -> DataFrame:
    return reduce(lambda left, right: left.union(right), frames)

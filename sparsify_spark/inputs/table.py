"""What a reader gives: the rows, and what it learnt about them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparsify_spark.files.formats import DataFile
from sparsify_spark.files.location import Location

FILE = "__sparsify_file"  # the file that a row came from
PROBLEM = "__sparsify_problem"  # why a row is malformed, or null


@dataclass(frozen=True)
class Table:
    frame: DataFrame  # the user's columns, and perhaps FILE and PROBLEM
    untyped: bool = False  # the source is text, so the string 7 may well be an integer
    elements: Sequence[str] = ()  # elements that the source declares, whether or not a record has them


def file_column() -> Column:
    return F.col("_metadata.file_path").alias(FILE)


def quoted(name: str) -> str:
    """A column's name as Spark needs it, whatever dots and backticks it holds."""
    return "`" + name.replace("`", "``") + "`"


def spark_path(location: Location, *, literal: bool = True) -> str:
    """A path for Spark. Where it would read a glob, `literal` escapes the special characters."""
    path = f"file://{location}" if location.local else str(location)
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path) if literal else path


def by_root(files: Sequence[DataFile]) -> list[list[DataFile]]:
    """Files that Spark can take in one call: each partitioned folder alone, and all the others together."""
    groups = defaultdict(list)
    for file in files:
        groups[str(file.root) if file.partitions else None].append(file)
    return list(groups.values())


def union(frames: Sequence[DataFrame]) -> DataFrame:
    return reduce(lambda left, right: left.unionByName(right, allowMissingColumns=True), frames)

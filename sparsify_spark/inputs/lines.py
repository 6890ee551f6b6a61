"""Formats with a record on each line and no header."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparsify_spark.files.dialect import BLANKS, find_list_separator
from sparsify_spark.files.formats import DataFile, Layout
from sparsify_spark.files.text import MAX_LINE, read_text
from sparsify_spark.inputs.columns import split_list
from sparsify_spark.inputs.scan import csv_options, decoded, heads, scan
from sparsify_spark.inputs.table import PROBLEM, Table, by_root, union
from sparsify_spark.sparsifier.shape import Shape


def read_lines(spark: SparkSession, files: Sequence[DataFile], layout: Layout) -> DataFrame:
    """The trimmed lines that are not blank, in a column `line`."""
    frames = []
    for under_root in by_root(files):
        groups = defaultdict(list)
        for file, head in zip(under_root, heads(under_root, layout), strict=True):
            groups[head.encoding].append(file)
        for encoding, group in groups.items():
            if encoding == "utf-8":
                frame = scan(spark, group, ["line"], "text")
            else:  # the text reader knows UTF-8 alone; this is CSV with one field and no quotes
                frame = scan(spark, group, ["line"], "csv", sep="\x1e", quote="", **csv_options(encoding))
            frames.append(frame.withColumn("line", F.btrim(decoded(F.col("line"), encoding), F.lit(BLANKS))))
    too_long = F.when(F.octet_length("line") > MAX_LINE, f"A line has over {MAX_LINE:,} bytes, which is the limit.")
    return union(frames).where(F.col("line") != "").withColumn(PROBLEM, too_long)


def read_baskets(spark: SparkSession, files: Sequence[DataFile], layout: Layout, shape: Shape) -> Table:
    """A basket on each line, with spaces or commas between its items."""
    first = files[0].location
    lines = read_text(first, layout.encoding).text.splitlines()
    mark = layout.list_separator or layout.delimiter or find_list_separator(lines, str(first), words=True)
    frame = read_lines(spark, files, layout)
    return Table(frame.withColumn("items", split_list(F.col("line"), mark)).drop("line"), untyped=True)

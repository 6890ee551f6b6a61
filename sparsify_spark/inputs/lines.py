"""Formats with a record on each line and no header."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from sparsify_spark.files.dialect import BLANKS, find_list_separator
from sparsify_spark.files.formats import DataFile, Layout
from sparsify_spark.files.text import MAX_LINE, Text
from sparsify_spark.inputs.lists import split_list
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
    stated, groups, frames = layout.list_separator or layout.delimiter, defaultdict(list), []
    for file, head in zip(files, heads(files, layout), strict=True):
        groups[stated or find_list_separator(head.text.splitlines(), str(file.location), words=True)].append(file)
    for mark, group in groups.items():
        frame = read_lines(spark, group, layout)
        if mark == " " and not stated:
            unseen = "has a separator that earlier lines lack. Set --list-separator"
            frame = frame.withColumn(PROBLEM, line_fault(F.col("line").rlike("[,;|]"), unseen))
        frames.append(frame.withColumn("items", split_list(F.col("line"), mark)).drop("line"))
    return Table(union(frames), untyped=True)


def first_lines(head: Text, comment_marks: str) -> tuple[list[str], list[str]]:
    """The first comments, and the first lines of data."""
    lines = list(filter(None, (line.strip(BLANKS) for line in head.text.splitlines()[:2000])))
    return [line for line in lines if line[0] in comment_marks], [
        line for line in lines if line[0] not in comment_marks
    ]


def line_fault(bad: Column, problem: str) -> Column:
    """The line's problem so far, or else this one."""
    message = F.concat(F.lit("The line '"), F.substring("line", 1, 120), F.lit(f"' {problem}."))
    return F.coalesce(F.col(PROBLEM), F.when(bad, message))

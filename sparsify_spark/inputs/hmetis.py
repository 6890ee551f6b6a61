"""Hypergraphs in the hMETIS format."""

from __future__ import annotations

import re
from collections.abc import Sequence

from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from sparsify_spark.elements import check_count
from sparsify_spark.errors import InputError
from sparsify_spark.files.formats import DataFile, Layout
from sparsify_spark.files.text import read_text
from sparsify_spark.inputs.lines import first_lines, line_fault, read_lines
from sparsify_spark.inputs.lists import split_list
from sparsify_spark.inputs.table import FILE, PROBLEM, Table, union
from sparsify_spark.sparsifier.shape import Shape


def read_hmetis(spark: SparkSession, files: Sequence[DataFile], layout: Layout, shape: Shape) -> Table:
    """A line `hyperedges vertices [format]`, a line for each hyperedge, and perhaps a weight for each vertex."""
    frames, counts = zip(*(_hypergraph(spark, file, layout) for file in files), strict=True)
    return Table(union(frames), untyped=True, elements=[str(vertex + 1) for vertex in range(max(counts))])


def _hypergraph(spark: SparkSession, file: DataFile, layout: Layout) -> tuple[DataFrame, int]:
    header = (first_lines(read_text(file.location, layout.encoding), "%")[1] or [""])[0]
    if not (numbers := re.fullmatch(r"(\d+)\s+(\d+)(?:\s+0*(1|10|11|0))?", header)):
        raise InputError(
            f"{file.location} starts with {header[:60]!r}. hMETIS starts with: hyperedges vertices [1|10|11]."
        )
    edges, vertices, kind = int(numbers[1]), int(numbers[2]), int(numbers[3] or 0)
    check_count(vertices)
    expected = 1 + edges + (vertices if kind >= 10 else 0)

    # A line's meaning depends on its number, so one task reads the file in order.
    lines = read_lines(spark, [file], layout).where(~F.col("line").startswith("%"))
    lines = lines.withColumns({"split": F.input_file_block_start(), "at": F.monotonically_increasing_id()})
    in_order = Window.partitionBy(FILE).orderBy("split", "at")
    lines = lines.withColumns({"number": F.row_number().over(in_order), "last": F.lead("at").over(in_order).isNull()})
    miscount = F.col("last") & (F.col("number") != expected)
    lines = lines.where(F.col("number").between(2, 1 + edges) | miscount)

    parts = split_list(F.col("line"), " ")
    weight, items = (F.get(parts, 0), F.slice(parts, 2, F.size(parts))) if kind % 10 else (F.lit("1"), parts)
    strange = F.exists(items, lambda x: F.when(x.rlike(r"^[1-9]\d{0,8}$"), x.cast("int") > vertices).otherwise(True))
    count = F.format_string(f"It has %d lines of data, and its header promises {expected}.", "number")
    problem = F.when(miscount, count).otherwise(line_fault(strange, f"names a vertex that is not from 1 to {vertices}"))
    return lines.select(items.alias("items"), weight.alias("weight"), FILE, problem.alias(PROBLEM)), vertices

"""Edge lists as SNAP and KONECT publish them, and hMETIS hypergraphs."""

from __future__ import annotations

import re
from collections.abc import Sequence

from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from sparsify_spark.elements import check_count
from sparsify_spark.errors import InputError
from sparsify_spark.files.dialect import BLANKS
from sparsify_spark.files.formats import DataFile, Layout
from sparsify_spark.files.text import read_text
from sparsify_spark.inputs.columns import split_list
from sparsify_spark.inputs.lines import line_fault, read_lines
from sparsify_spark.inputs.table import FILE, PROBLEM, Table, union
from sparsify_spark.sparsifier.shape import Shape

_EDGE_COLUMNS = ("source", "target", "weight", "time")
_SOURCE, _TARGET = r"(source|src|from)\w*|node_?1|u", r"(target|dst|dest)\w*|to(_?node\w*|_?id)?|node_?2|v"
_HEADER = re.compile(rf"(?i)(({_SOURCE})\W+({_TARGET})|({_TARGET})\W+({_SOURCE}))(\W.*)?")
_WEIGHT = "w|weights?|count|value|capacity"


def read_edges(spark: SparkSession, files: Sequence[DataFile], layout: Layout, shape: Shape) -> Table:
    """`source target [weight [time]]` on each line. Comments start with # or %."""
    first, names = files[0].location, layout.columns or _EDGE_COLUMNS
    comments, rows = _head(files[0], layout, "#%")
    mark = layout.delimiter or next((mark for mark in ",;" if rows and mark in rows[0]), None)
    mark = mark or (
        "\t" if rows and all("\t" in row for row in rows) and not any(" " in row for row in rows[:1]) else " "
    )
    fields = [[field.strip() for field in row.split(mark.strip(" ") or None)] for row in rows]
    titled = bool(rows) and (_HEADER.fullmatch(rows[0]) or _words_above_numbers(fields))
    if titled and not layout.columns:
        names = _named_by(fields[0])
    if shape.endpoints and comments and re.match(r"%\s*bip\b", comments[0]):
        raise InputError(
            f"{first} is bipartite, so the same number in its two columns means two different vertices. "
            "Read it with one column as the record: --id source --element target."
        )
    thirds = [row[2] if len(row) == 3 and not titled else "" for row in fields]
    if not layout.columns and "weight" in shape.columns and thirds and all(re.fullmatch(r"\d{9,}", x) for x in thirds):
        raise InputError(
            f"The third column of {first} looks like times ({thirds[0]}), and would be read as weights. "
            "Set --columns source,target,time or --columns source,target,weight."
        )

    lines = read_lines(spark, files, layout).where(~F.substring("line", 1, 1).isin("#", "%"))
    lines = lines.where(F.col("line") != rows[0]) if titled else lines
    parts = split_list(F.col("line"), mark) if mark == " " else F.split("line", rf"\s*\x{{{ord(mark):x}}}\s*")
    columns = {name: F.get(parts, at) for at, name in enumerate(names)}
    columns["weight"] = F.coalesce(columns.get("weight", F.lit(None)), F.lit("1"))
    misfit = line_fault(
        ~F.size(parts).between(2, len(names)), f"does not have 2 to {len(names)} fields (see --columns)"
    )
    frame = lines.withColumns({**columns, PROBLEM: misfit}).drop("line")
    return Table(frame, untyped=True)


def read_hmetis(spark: SparkSession, files: Sequence[DataFile], layout: Layout, shape: Shape) -> Table:
    """A line `hyperedges vertices [format]`, a line for each hyperedge, and perhaps a weight for each vertex."""
    frames, counts = zip(*(_hypergraph(spark, file, layout) for file in files), strict=True)
    return Table(union(frames), untyped=True, elements=[str(vertex + 1) for vertex in range(max(counts))])


def _hypergraph(spark: SparkSession, file: DataFile, layout: Layout) -> tuple[DataFrame, int]:
    header = (_head(file, layout, "%")[1] or [""])[0]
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


def _head(file: DataFile, layout: Layout, comment_marks: str) -> tuple[list[str], list[str]]:
    """The first comments, and the first lines of data."""
    lines = [line.strip(BLANKS) for line in read_text(file.location, layout.encoding).text.splitlines()[:2000]]
    comments = [line for line in lines if line and line[0] in comment_marks]
    return comments, [line for line in lines if line and line[0] not in comment_marks]


def _named_by(header: Sequence[str]) -> tuple[str, ...]:
    """A header decides which end is which, and a column is the weight only if it is called something like that."""
    ends = ("target", "source") if re.fullmatch(_TARGET, header[0], re.IGNORECASE) else ("source", "target")
    return (*ends, *("weight" if re.fullmatch(_WEIGHT, name, re.IGNORECASE) else name for name in header[2:]))


def _words_above_numbers(fields: Sequence[Sequence[str]]) -> bool:
    numeric = [[end.lstrip("-").isdigit() for end in row[:2]] for row in fields]
    return len(fields) > 3 and not any(numeric[0]) and all(map(all, numeric[1:]))

"""Edge lists as SNAP and KONECT publish them: `source target [weight [time]]`, with comments after # or %."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparsify_spark.errors import InputError, some
from sparsify_spark.files.formats import DataFile, Layout
from sparsify_spark.files.text import Text
from sparsify_spark.inputs.lines import first_lines, line_fault, read_lines
from sparsify_spark.inputs.lists import split_list, unquoted
from sparsify_spark.inputs.scan import heads
from sparsify_spark.inputs.table import PROBLEM, Table, union
from sparsify_spark.progress import warn
from sparsify_spark.sparsifier.shape import Shape

_COLUMNS = ("source", "target", "weight", "time")
_KNOWN_AS = {
    "source": r"(source|src|from)(_?node)?(_?id)?|node_?1|u",
    "target": r"(target|dst|dest|destination|to)(_?node)?(_?id)?|node_?2|v",
    "weight": r"w|weights?|count|value|capacity",
}
_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?")


@dataclass(frozen=True)
class _Style:
    mark: str
    header: str | None
    names: tuple[str, ...]


def read_edges(spark: SparkSession, files: Sequence[DataFile], layout: Layout, shape: Shape) -> Table:
    groups = defaultdict(list)
    for file, head in zip(files, heads(files, layout), strict=True):
        groups[_sniff(str(file.location), head, layout, shape)].append(file)
    return Table(union([_read(spark, group, style, layout) for style, group in groups.items()]), untyped=True)


def _sniff(source: str, head: Text, layout: Layout, shape: Shape) -> _Style:
    comments, rows = first_lines(head, "#%")
    if shape.endpoints and comments and re.match(r"%\s*bip\b", comments[0]):
        raise InputError(
            f"{source} is bipartite, so the same number in its two columns means two different vertices. "
            "Read it with one column as the record: --id source --element target."
        )
    if not rows:
        return _Style(" ", None, _COLUMNS)
    mark = layout.delimiter or _delimiter(rows)
    first, *rest = ([field.strip(' "') for field in row.split(mark.strip(" ") or None)] for row in rows)
    named = [next((key for key, known in _KNOWN_AS.items() if re.fullmatch(known, x, re.I)), x) for x in first]
    by_name = {"source", "target"} <= set(named) and first[:2] != ["u", "v"]  # those may well be two vertices
    header = rows[0] if by_name or _words_above_numbers(first, rest) else None
    if layout.columns:
        return _Style(mark, header, layout.columns)

    weighted = "weight" in shape.columns
    if header:
        names = tuple(named if by_name else ["source", "target", *named[2:]])
        if weighted and "weight" not in names and (others := [name for name in names if name not in _COLUMNS]):
            warn(f"Each edge of {source} weighs 1. If one of {some(others)} is its weight, name that with --weight.")
        return _Style(mark, header, names)
    if weighted and all(len(row) == 3 and re.fullmatch(r"\d{9,}", row[2]) for row in [first, *rest]):
        raise InputError(
            f"The third column of {source} looks like times ({first[2]}), and would be read as weights. "
            "Set --columns source,target,time or --columns source,target,weight."
        )
    if mark in ",;" and not any(map(_NUMBER.fullmatch, first)):
        warn(f"The first line of {source}, {rows[0]!r}, was read as an edge. If it is a header, use --format csv.")
    return _Style(mark, None, _COLUMNS)


def _delimiter(rows: Sequence[str]) -> str:
    """A space stands for any run of blanks. Commas come last, since they may be decimal."""
    if "\t" in rows[0]:
        return "\t" if all("\t" in row for row in rows) and not re.search(r"\d \d", rows[0]) else " "
    spaced = re.fullmatch(r"[^\s,;]+ +[^\s,;]+( .*)?", rows[0]) and not re.search("[a-zA-Z].*[,;]", rows[0])
    return " " if spaced else next((mark for mark in ";," if mark in rows[0]), " ")


def _words_above_numbers(first: Sequence[str], rest: Sequence[Sequence[str]]) -> bool:
    numbers = [at for at in range(len(first)) if rest and all(len(r) > at and _NUMBER.fullmatch(r[at]) for r in rest)]
    return bool(numbers) and not any(map(_NUMBER.fullmatch, first)) and (len(rest) > 2 or max(numbers) > 1)


def _read(spark: SparkSession, files: Sequence[DataFile], style: _Style, layout: Layout) -> DataFrame:
    lines = read_lines(spark, files, layout).where(~F.substring("line", 1, 1).isin("#", "%"))
    lines = lines.where(F.col("line") != style.header) if style.header else lines
    if style.mark in " \t":
        parts = split_list(F.col("line"), style.mark)
    else:  # here an empty field keeps its place
        parts = F.split("line", rf'\x{{{ord(style.mark):x}}}(?=(?:[^"]*+"[^"]*+")*+[^"]*+$)')
    columns = {name: unquoted(F.get(parts, at)) for at, name in enumerate(style.names) if name}
    columns["weight"] = F.coalesce(columns.get("weight", F.lit(None)), F.lit("1"))
    if layout.decimal == "," or (style.mark == ";" and not layout.decimal):
        columns["weight"] = F.translate(columns["weight"], ",", ".")
    misfit = ~F.size(parts).between(2, len(style.names))
    problem = line_fault(misfit, f"does not have 2 to {len(style.names)} fields (see --columns)")
    return lines.withColumns({**columns, PROBLEM: problem}).drop("line")

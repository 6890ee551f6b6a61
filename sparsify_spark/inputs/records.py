"""Every shape becomes one frame with a row for each record.

Its columns are `id`, `weight` and `cap` where they apply, and then `elements` (perhaps with `values`), or `point`,
or the coordinates x0, x1, …
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import IntegralType

from sparsify_spark.inputs.columns import Columns
from sparsify_spark.inputs.direct import DirectScan
from sparsify_spark.inputs.faults import stop
from sparsify_spark.inputs.source import Source
from sparsify_spark.objectives.cuts import HEAD, TAIL, DirectedCut
from sparsify_spark.sparsifier.shape import DEGREES
from sparsify_spark.sparsifier.term import MAX_LIST, Term

_ANY = (-math.inf, math.inf, "number")


@dataclass(frozen=True)
class Records:
    term: Term
    source: Source
    frame: DataFrame
    bad_rows: DataFrame | None  # the rows that --skip-bad-rows passes over
    declared: tuple[str, ...]  # elements that exist even if no record has them
    text_elements: bool
    text_ids: bool

    def direct(self, *, ids: bool = False) -> DirectScan | None:
        """A faster way to the content, where the rows of Parquet files are the records as they stand."""
        source = self.source
        plain = source.files and source.layout.format == "parquet" and not (source.where or source.skip_bad_rows)
        if ids and self.term.shape.id:
            plain = plain and isinstance(self.frame.schema["id"].dataType, IntegralType)
        return DirectScan.of(self.term, source.files, _cores(self.frame.sparkSession), ids=ids) if plain else None

    @property
    def content(self) -> DataFrame:
        """The records without their ids, which only sampling needs."""
        return self.frame.drop("id")


def read_records(source: Source, term: Term) -> Records:
    shape = term.shape
    table = source.open(shape)
    columns = Columns(table, source.where, source.skip_bad_rows, source.layout)
    fields = _record_fields(columns, term)
    if shape.items:
        fields |= _list_fields(columns, term, shape.items)
    elif shape.element:
        fields["element"] = columns.label(shape.element)
        if shape.value or shape.distance:
            most = term.family.largest_value if shape.value else math.inf
            fields["value"] = columns.number(shape.value or str(shape.distance), most=most)
    elif shape.endpoints:
        fields["elements"] = columns.pair(*shape.endpoints)
        if isinstance(term.family, DirectedCut):
            fields["values"] = F.array(F.lit(TAIL), F.lit(HEAD))
    else:
        fields |= _point_fields(columns, term)
    frame = columns.rows().select(*(column.alias(name) for name, column in fields.items()))

    element_columns = [name for name in (shape.items, shape.element, *shape.endpoints) if name]
    candidates = term.candidates.ground if term.candidates else None
    return Records(
        term=term,
        source=source,
        frame=_gathered(frame, term) if shape.element else frame,
        bad_rows=columns.bad_rows(),
        declared=candidates.labels if candidates else tuple(table.elements),
        text_elements=not candidates.integers if candidates else any(map(columns.is_text, element_columns)),
        text_ids=len(shape.id) != 1 or columns.is_text(shape.id[0]),
    )


def _cores(spark: SparkSession) -> int:
    try:
        return spark.sparkContext.defaultParallelism
    except Exception:  # Spark Connect does not tell
        return 8


def _record_fields(columns: Columns, term: Term) -> dict[str, Column]:
    shape, fields = term.shape, {}
    parts = [columns.label(name) for name in shape.id]
    if parts:
        fields["id"] = parts[0] if len(parts) == 1 else F.to_json(F.array(*(part.cast("string") for part in parts)))
    if shape.weight or term.coefficient != 1:
        fields["weight"] = (columns.number(shape.weight) if shape.weight else F.lit(1.0)) * term.coefficient
    if shape.cap_column:
        fields["cap"] = columns.number(shape.cap_column)
    return fields


def _list_fields(columns: Columns, term: Term, items: str) -> dict[str, Column]:
    elements = columns.labels(items)
    too_long = f"a list of over {MAX_LIST:,} items, which is the limit"
    fields = {"elements": columns.check(elements, F.size(elements) > MAX_LIST, items, too_long)}
    name = term.shape.values or (items if columns.has_values(items) else None)
    if name:
        values = columns.numbers(name, most=term.family.largest_value)
        uneven = f"which is not as long as the list in {items!r}"
        fields["values"] = columns.check(values, F.size(values) != F.size(elements), name, uneven).cast("array<double>")
    return fields


def _point_fields(columns: Columns, term: Term) -> dict[str, Column]:
    assert term.candidates
    names, metric, dimensions = term.shape.coords, term.candidates.metric, term.candidates.coordinates.shape[1]
    if len(names) > 1 and metric != "cosine":
        ranges = DEGREES if metric == "haversine" else [_ANY] * len(names)
        return {f"x{axis}": columns.number(name, *ranges[axis]) for axis, name in enumerate(names)}

    name = names[0]
    point = columns.vector(name) if len(names) == 1 else F.array(*(columns.number(axis, *_ANY) for axis in names))
    checks = {f"where the candidates have {dimensions} coordinates": F.size(point) != dimensions}
    if metric == "cosine":
        checks["a point of zeros, which has no cosine"] = (F.array_min(point) == 0) & (F.array_max(point) == 0)
    if metric == "haversine":
        for axis, (least, most, what) in enumerate(DEGREES):
            checks[f"whose {what} is not from {least:g} to {most:g}"] = ~F.get(point, axis).between(least, most)
    for problem, bad in checks.items():
        point = columns.check(point, bad, name, problem)
    return {"point": point}


def _gathered(pairs: DataFrame, term: Term) -> DataFrame:
    """The long shape: gather each record's rows. What belongs to the record must be the same on all of them."""
    names = {"weight": term.shape.weight, "cap": term.shape.cap_column}
    own = [name for name in names if name in pairs.columns]
    valued = "value" in pairs.columns
    entries = F.collect_set(F.struct("element", "value") if valued else F.col("element")).alias("entries")
    ends = [end(name).alias(f"{name}_{end.__name__}") for name in own for end in (F.min, F.max)]
    grouped = pairs.groupBy("id").agg(entries, *ends)

    def unless(bad: Column, value: Column, *problem: Column | str) -> Column:
        words = [F.lit(part) if isinstance(part, str) else part.cast("string") for part in problem]
        return F.when(bad, stop(F.concat(F.lit("The record '"), F.col("id").cast("string"), *words))).otherwise(value)

    too_long = f"' has over {MAX_LIST:,} rows, which is the limit. Check that --id and --element are not swapped."
    checked = unless(F.size("entries") > MAX_LIST, F.col("entries"), too_long)
    fields = {"elements": checked["element"], "values": F.col("entries.value")} if valued else {"elements": checked}
    for name in own:
        least, most = F.col(f"{name}_min"), F.col(f"{name}_max")
        remedy = f" in column {names[name]!r}. Give all the rows of a record the same {name}."
        fields[name] = unless(least != most, least, "' has both ", least, " and ", most, remedy)
    return grouped.select("id", *(column.alias(name) for name, column in fields.items()))

"""Feeds whose rows Spark reads: a DataFrame, a catalog table, or Parquet and ORC files."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsify_spark.engines.spark.feed import FEED_BITS, Feed
from sparsify_spark.engines.spark.paths import shown_path
from sparsify_spark.engines.spark.shipping import Batches, arrow_type
from sparsify_spark.engines.spark.splits import by_file
from sparsify_spark.errors import InputError
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.parts import Rows, Style, Wanted
from sparsify_spark.files.readers.memory import NAMELESS
from sparsify_spark.files.styles import LIST_CELLS, find_styles
from sparsify_spark.labels import INTEGER
from sparsify_spark.records.pairs import joined
from sparsify_spark.records.reading import Reading
from sparsify_spark.sparsifier.draws import Sieve

FILE = "__sparsify_file"
_POSITION = "position"
_BATCH_ROWS, _BATCH_BYTES = 60_000, 4 << 20


@dataclass(frozen=True)
class Frame:
    """The wanted columns of some rows. The user's names never reach an expression: they become c0, c1, … here."""

    frame: DataFrame
    names: dict[str, str]  # from the user's to ours
    style: Style

    @classmethod
    def of(
        cls, frame: DataFrame, wanted: Wanted, layout: Layout, style: Style | None = None, source: str = ""
    ) -> Frame:
        """`frame` may have a column FILE. Without a `style`, its first rows show one."""
        own = [name for name in frame.columns if name != FILE]
        places = wanted.places_in(own, source or NAMELESS)
        renamed = frame.toDF(*(FILE if name == FILE else f"c{at}" for at, name in enumerate(frame.columns)))
        fields, files = renamed.schema.fields, FILE in frame.columns
        columns = [
            _plain(F.col(f"c{at}"), fields[at].dataType, name, files=files).alias(f"c{at}")
            for at, name in {at: name for name, at in places.items()}.items()
        ]
        selected = renamed.select(*columns, *([F.col(FILE).alias("file")] if files else []))
        names = {name: f"c{at}" for name, at in places.items()}
        return cls(selected, names, style or _style(selected, names, wanted, layout))

    def type_of(self, name: str) -> pa.DataType:
        return arrow_type(self.frame.schema[self.names[name]].dataType)

    def feed(self, reading: Reading, number: int, *, named: bool) -> Feed:
        """Each row's file is costly to carry, so it goes along only with `named`."""
        names = {name: self.names[name] for name in reading.wanted.required}
        columns = [F.col(name) for name in dict.fromkeys(names.values())]
        if reading.with_ids and not reading.term.shape.id:
            columns.append((F.monotonically_increasing_id() + (number << FEED_BITS)).alias(_POSITION))
        if named and "file" in self.frame.columns:
            columns.append(F.col("file"))
        return Feed(self.frame.select(*columns), partial(_rows, names, self.style))

    def sieved(self, rows: DataFrame, reading: Reading, sieve: Sieve) -> DataFrame:
        """Drop rows inside the JVM, if the columns are so plain that Spark draws as we do. A doubtful row stays."""
        shape, kinds = reading.term.shape, {name: self.frame.schema[own].dataType for name, own in self.names.items()}
        plain_id = len(shape.id) == 1 and isinstance(kinds[shape.id[0]], T.IntegralType | T.StringType)
        if (shape.id and not plain_id) or (shape.weight and not isinstance(kinds[shape.weight], T.NumericType)):
            return rows
        key = self.names[shape.id[0]] if shape.id else _POSITION
        ceiling = F.lit(sieve.ceiling)
        if sieve.entry_ceiling is not None and shape.items and isinstance(kinds[shape.items], T.ArrayType):
            ceiling = F.least(ceiling, F.size(self.names[shape.items]) * sieve.entry_ceiling)
        weight = F.col(self.names[shape.weight]).cast("double") if shape.weight else F.lit(1.0)
        draw = spark_draw(sieve.draws.salt, key, rows.schema[key].dataType)
        return rows.where(F.coalesce(draw < weight * ceiling * reading.term.coefficient, F.lit(True)))


def spark_draw(salt: int, name: str, kind: T.DataType) -> Column:
    """What `Draws` gives, or null for a missing id."""

    def hashed(key: Column) -> Column:
        return F.when(key.isNotNull(), F.xxhash64(F.lit(salt).cast("long"), key))

    if isinstance(kind, T.IntegralType):
        bits = hashed(F.col(name).cast("long"))
    else:
        number = F.when(F.col(name).rlike(rf"^({INTEGER})\z"), F.expr(f"try_cast({name} as long)"))
        bits = F.coalesce(hashed(number), hashed(F.when(F.col(name) != "", F.col(name))))
    return F.shiftrightunsigned(bits, 11).cast("double") * 2.0**-53


def _rows(names: dict[str, str], style: Style, batches: Batches) -> Iterator[Rows]:
    for whole in _larger(batches):
        named = "file" in whole.schema.names
        for batch in by_file(iter([whole])) if named else [whole]:
            yield Rows(
                {name: batch[own] for name, own in names.items()},
                len(batch),
                source=shown_path(batch["file"][0].as_py()) if named else "",
                style=style,
                position=batch[_POSITION] if _POSITION in batch.schema.names else 0,
            )


def _larger(batches: Batches) -> Batches:
    """Spark's own are too short for the work on each to pay."""
    waiting: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        waiting.append(batch)
        rows, size = rows + len(batch), size + batch.get_total_buffer_size()
        if rows >= _BATCH_ROWS or size >= _BATCH_BYTES:
            yield joined(waiting)
            waiting, rows, size = [], 0, 0
    if waiting:
        yield joined(waiting)


def _plain(column: Column, kind: T.DataType, name: str, *, files: bool) -> Column:
    """The same values under a type that Arrow has."""
    if isinstance(kind, T.UserDefinedType):
        column, kind = F.unwrap_udt(column), kind.sqlType()
    plain = _plain_type(kind, files)
    try:
        arrow_type(plain)
    except (TypeError, NotImplementedError):
        raise InputError(f"Column {name!r} holds {kind.simpleString()}, which cannot be read. Cast it.") from None
    return column if plain == kind else column.cast(plain)


def _plain_type(kind: T.DataType, files: bool) -> T.DataType:
    """Ids are compared letter by letter, under any collation. A DataFrame's instants read as its session shows them."""
    if isinstance(kind, T.ArrayType):
        return T.ArrayType(_plain_type(kind.elementType, files), kind.containsNull)
    if isinstance(kind, T.MapType):
        return T.MapType(_plain_type(kind.keyType, files), _plain_type(kind.valueType, files), kind.valueContainsNull)
    if isinstance(kind, T.StringType | T.CharType | T.VarcharType):
        return T.StringType()
    return T.TimestampNTZType() if isinstance(kind, T.TimestampType) and not files else kind


def _style(frame: DataFrame, names: dict[str, str], wanted: Wanted, layout: Layout) -> Style:
    samples, kinds = {}, {field.name: field.dataType for field in frame.schema}
    for name in (*wanted.numbers, *wanted.lists):
        if isinstance(kinds[names[name]], T.StringType):
            cells = frame.select(names[name]).where(F.col(names[name]) != "").limit(LIST_CELLS).collect()
            samples[name] = pa.array([cell for (cell,) in cells], pa.string())
    texts = [name for name in wanted.wide if isinstance(kinds[names[name]], T.StringType)]
    if texts:
        rows = frame.select(*(names[name] for name in texts)).limit(LIST_CELLS // 10).collect()
        samples |= {name: pa.array([row[at] for row in rows], pa.string()) for at, name in enumerate(texts)}
    return find_styles([Rows(samples, 0)], wanted, layout)[0]

"""The user's --where condition, which is Spark SQL. Rows that our own readers parse go through Spark to meet it."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from sparsify_spark.columns import is_list, plain_type
from sparsify_spark.engines.spark.feed import Feed, Reader, union
from sparsify_spark.engines.spark.shipping import PACKETS, Batches, mapped, packets, unpacked
from sparsify_spark.errors import InputError
from sparsify_spark.files.names import has_column
from sparsify_spark.files.parts import Rows, Style
from sparsify_spark.files.source import Source
from sparsify_spark.progress import warn
from sparsify_spark.records.conditions import as_type, common_type, comparable
from sparsify_spark.records.reading import NOTES, Reading

_BY_ROW = re.compile(r"(?i)\b(rand\w*|uniform|uuid|shuffle|input_file\w*|monotonically\w*|spark_partition_id)\s*\(")
_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`((?:[^`]|``)+)`|(\w+)(\s*\()?""", re.DOTALL)
_KEYWORDS = {"and", "or", "not", "is", "null", "in", "like", "between", "true", "false"}


def names_in(where: str | None) -> list[str]:
    """The words of a condition that may be columns."""
    names = {}
    for quoted, word, call in _TOKEN.findall(where or ""):
        name = quoted.replace("``", "`") or word
        if quoted or (word and not call and not word.isdigit() and word.lower() not in _KEYWORDS):
            names[name.lower()] = name
    return list(names.values())


def filtered(frame: DataFrame, where: str | None, source: str = "", anyway: Column | None = None) -> DataFrame:
    if not where:
        return frame
    try:
        frame = frame.where(F.expr(where) if anyway is None else F.expr(where) | anyway)
        _ = frame.select(F.lit(1)).schema  # Spark Connect analyses only when it is asked for something
    except PySparkException as error:
        place = f" on {source}" if source else ""
        raise InputError(f"--where {where!r} is not a valid condition{place}: {str(error).splitlines()[0]}") from None
    return frame


def pruned(spark: SparkSession, source: Source) -> Source:
    """If the folders' names settle the condition, the files that meet it, and no condition."""
    keys = [key for key in source.files[0].partitions if has_column(names_in(source.where), key)]
    regular = all(set(keys) <= set(file.partitions) for file in source.files)
    if not keys or not regular or _BY_ROW.search(str(source.where)):
        return source
    texts = {key: pa.array([file.partitions[key] for file in source.files], pa.string()) for key in keys}
    rows = Rows(texts, len(source.files), style=Style(typed=False))
    columns = [comparable(rows, key, source.layout.decimal, typed=False)[0] for key in keys]
    spelled = {pa.int64(): "long", pa.float64(): "double"}
    schema = ", ".join(f"c{at} {spelled.get(column.type, 'string')}" for at, column in enumerate(columns))
    cells = list(zip(range(rows.count), *(column.to_pylist() for column in columns), strict=True))
    listed = json.dumps(
        [{"number": number, **{f"c{at}": cell for at, cell in enumerate(own)}} for number, *own in cells]
    )
    parsed = F.from_json(F.lit(listed), f"array<struct<number long, {schema}>>")  # this starts no Python worker
    frame = spark.range(1, numPartitions=1).select(F.inline(parsed)).toDF("__sparsify_number", *keys)
    try:
        frame = filtered(frame.alias("folders"), source.where)  # without the alias, `id` would be the range's
    except InputError:
        return source
    try:
        numbers = sorted(number for number, *_ in frame.collect())
    except PySparkException:  # the folders' text does not fit the condition, though the files' own types may
        return source
    if not numbers:
        raise InputError(f"The input is empty: no folder meets --where {source.where!r}. Check the condition.")
    return replace(source, files=tuple(source.files[number] for number in numbers), where=None)


@dataclass(frozen=True)
class Condition:
    where: str
    decimal: str | None
    folders: tuple[str, ...]  # the columns in folders' names, which are text in any format
    types: dict[str, pa.DataType]  # of the columns that it names

    @classmethod
    def surveyed(cls, source: Source, feeds: Sequence[Feed]) -> Condition:
        """One pass finds the columns' types, since the first rows cannot: as text, 9 is greater than 10."""
        folders = tuple({key for file in source.files for key in file.partitions})
        condition = cls(str(source.where), source.layout.decimal, folders, {})
        surveys = [mapped(feed.frame, partial(_survey, condition, feed.rows), PACKETS) for feed in feeds]
        kinds, holders, sources = defaultdict(set), defaultdict(set), set()
        for table in unpacked(union(surveys)):
            for file, schema, oddity in zip(*table.to_pydict().values(), strict=True):
                sources.add(file)
                for field in pa.ipc.read_schema(pa.py_buffer(schema)):
                    kinds[field.name].add(field.type)
                    holders[field.name].add(file)
                if oddity:
                    warn(oddity)
        for name, files in holders.items():
            for file in sorted(sources - files)[:1]:
                if source.layout.format != "json":
                    raise InputError(
                        f"{file} has no column {name!r}, which --where names. Add it, or leave the file out."
                    )
                warn(f"No row of {file} has {name!r}, so --where took it as null there.")
        if not sources:
            raise InputError("The input is empty: it has no records. Check the path.")
        return replace(condition, types={name: _for_spark(common_type(found)) for name, found in kinds.items()})

    def columns(self, rows: Rows) -> dict[str, tuple[pa.Array, str | None]]:
        """Each column that the rows have, and perhaps a sentence on why it is not compared as numbers."""
        return {
            name: comparable(rows, name, self.decimal, typed=rows.style.typed and not has_column(self.folders, name))
            for name in names_in(self.where)
            if name in rows.columns
        }

    def met(self, feed: Feed, reading: Reading) -> DataFrame:
        """The checked rows that meet the condition, with the columns of `reading.schema`."""
        own = reading.schema
        schema = pa.schema([*own, *(pa.field(f"named{at}", kind) for at, kind in enumerate(self.types.values()))])
        hidden = [f"__sparsify_{name}" for name in own.names]
        frame = mapped(feed.frame, partial(_with_columns, self, reading, feed.rows), schema, reading.term.family)
        malformed = F.col(f"__sparsify_{NOTES}").isNull()
        return filtered(frame.toDF(*hidden, *self.types), self.where, anyway=malformed).select(*hidden).toDF(*own.names)


def signed(kind: pa.DataType) -> pa.DataType:
    """The type that Spark gives to Parquet's unsigned integers."""
    if is_list(kind):
        return pa.list_(signed(kind.value_type))
    wider = {pa.uint8(): pa.int16(), pa.uint16(): pa.int32(), pa.uint32(): pa.int64(), pa.uint64(): pa.decimal128(20)}
    return wider.get(kind, plain_type(kind))


def _for_spark(kind: pa.DataType) -> pa.DataType:
    if is_list(kind):
        return pa.list_(_for_spark(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([(field.name, _for_spark(field.type)) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(_for_spark(kind.key_type), _for_spark(kind.item_type))
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    if pa.types.is_date(kind):
        return pa.date32()
    return pa.string() if pa.types.is_null(kind) or pa.types.is_time(kind) else signed(kind)


def _survey(condition: Condition, read: Reader, batches: Batches) -> Iterable[pa.RecordBatch]:
    seen: dict[tuple[str, bytes], str | None] = {}
    for rows in read(batches):
        if rows.count:
            found = condition.columns(rows)
            schema = pa.schema({name: column.type for name, (column, _) in found.items()})
            oddity = next((oddity for _, oddity in found.values() if oddity), None)
            key = rows.source, schema.serialize().to_pybytes()
            seen[key] = seen.get(key) or oddity
    rows_seen = [{"file": file, "schema": schema, "oddity": oddity or ""} for (file, schema), oddity in seen.items()]
    return packets([pa.RecordBatch.from_pylist(rows_seen)] if seen else [])


def _with_columns(condition: Condition, reading: Reading, read: Reader, batches: Batches) -> Batches:
    for rows in read(batches):
        if rows.malformed:
            yield reading.malformed(rows)
        if rows.count:
            batch, found = reading.records(rows, filtered_later=True), condition.columns(rows)
            for at, (name, kind) in enumerate(condition.types.items()):
                if name in found:
                    batch = batch.append_column(f"named{at}", as_type(found[name][0], rows.columns[name], kind))
            yield batch

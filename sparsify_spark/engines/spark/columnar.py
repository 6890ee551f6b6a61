"""Parquet and ORC files as Spark itself reads them, for a filter or where tasks cannot reach them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from sparsify_spark.engines.spark.frames import FILE, Frame
from sparsify_spark.engines.spark.paths import shown_path, spark_path
from sparsify_spark.engines.spark.where import filtered, names_in, signed
from sparsify_spark.errors import InputError
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.names import find_column, has_column, plain
from sparsify_spark.files.parts import Wanted
from sparsify_spark.files.readers.columnar import Columnar
from sparsify_spark.files.source import Source
from sparsify_spark.files.text import LOOKS_AT_ONCE


def columnar_frames(
    spark: SparkSession, source: Source, parts: Sequence[Columnar], wanted: Wanted
) -> list[Frame] | None:
    """A frame for each kind of file, as Spark would give them all the first one's columns. None if it cannot."""
    if any(":" in part.file.location.path[2:] for part in parts):  # Hadoop takes what precedes it for a scheme
        return None
    groups, frames = _alike(parts), []
    for schema, group in groups:
        if len({name.lower() for name in schema.names}) < len(schema):  # Spark would take them for one column
            return None
        files = [part.file for part in group]
        frame = _loaded(spark, str(source.layout.format), files, schema, wanted, whole=len(groups) == 1)
        needed = set(map(plain, [*wanted.required, *names_in(source.where)])) & set(map(plain, schema.names))
        if not needed <= set(map(plain, frame.columns)):
            return None
        frame = filtered(frame, source.where, str(files[0]))
        try:
            frames.append(Frame.of(frame, wanted, source.layout, group[0].style, str(files[0])))
        except InputError:
            if not source.where or frame.limit(1).count():  # files that the condition leaves out may lack a column
                raise
    return frames


def distant_frame(spark: SparkSession, source: Source, wanted: Wanted) -> DataFrame:
    """Files whose footers the driver cannot read. Spark gives nulls for a column that one of them lacks."""
    kind = source.layout.format
    frame = spark.read.load(list(source.paths), kind).select("*", F.col("_metadata.file_path").alias(FILE))
    frame = filtered(frame, source.where)
    for name in wanted.lists:  # elsewhere a null is a bad row
        cells = frame.select(FILE, frame[find_column(frame.columns, name, str(source.paths[0]))].alias("cell"))
        for (uri,) in cells.groupBy(FILE).agg(F.count("cell").alias("n")).where("n = 0").select(FILE).take(20):
            find_column(spark.read.load(shown_path(uri), kind).columns, name, shown_path(uri))
    return frame


def _alike(parts: Sequence[Columnar]) -> list[tuple[pa.Schema, list[Columnar]]]:
    groups = defaultdict(list)
    with ThreadPoolExecutor(LOOKS_AT_ONCE) as pool:
        for part, schema in zip(parts, pool.map(Columnar.schema, parts), strict=True):
            file = part.file
            root = str(file.root) if file.partitions else None
            folders = tuple(folder.partition("=")[0] for folder in file.folders) if root else ()
            groups[schema.remove_metadata(), root, folders, repr(part.style)].append(part)
    return [(schema, group) for (schema, *_), group in groups.items()]


def _loaded(
    spark: SparkSession, kind: str, files: Sequence[DataFile], schema: pa.Schema, wanted: Wanted, *, whole: bool
) -> DataFrame:
    # Spark lists a folder much faster than it checks a list of files, but it enters only key=value folders.
    whole = whole and all(len(file.folders) == len(file.partitions) for file in files)
    paths = list(dict.fromkeys(spark_path(file.root if whole else file.location) for file in files))
    base = {"basePath": spark_path(files[0].root, literal=False)} if files[0].partitions else {}

    def load(fields: list[T.StructField] | None) -> DataFrame:
        frame = spark.read.load(paths, kind, T.StructType(fields) if fields else None, **base)
        _ = frame.schema  # Spark Connect analyses only when it is asked for something
        return frame

    try:
        frame = load(None)
    except Exception as error:  # its class differs between versions of Spark
        if "Illegal Parquet type" not in str(error):
            raise
        frame = load(_readable_fields(schema))
    if ids := [key for key in files[0].partitions if has_column(wanted.labels, key)]:  # store=007 is not store 7
        frame = load([T.StructField(f.name, T.StringType()) if has_column(ids, f.name) else f for f in frame.schema])
    return frame.select("*", F.col("_metadata.file_path").alias(FILE))


def _readable_fields(schema: pa.Schema) -> list[T.StructField]:
    """Spark refuses a whole Parquet file for one column of nanoseconds, as pandas writes. Leave such columns out."""
    fields = []
    for field in schema:
        if "[ns" not in str(field.type) and not pa.types.is_time(field.type):
            with suppress(TypeError):
                fields.append(T.StructField(field.name, from_arrow_type(signed(field.type), True)))
    return fields

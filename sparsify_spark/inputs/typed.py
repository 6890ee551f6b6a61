"""Formats that carry their own types: Parquet, ORC and JSON."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from pyspark.sql import Column, DataFrame, DataFrameReader, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsify_spark.errors import InputError
from sparsify_spark.files.dialect import plain
from sparsify_spark.files.formats import DataFile, Layout
from sparsify_spark.files.text import read_text
from sparsify_spark.inputs.lines import read_lines
from sparsify_spark.inputs.table import PROBLEM, Table, by_root, file_column, spark_path, union
from sparsify_spark.sparsifier.shape import Shape


def read_columnar(spark: SparkSession, files: Sequence[DataFile], layout: Layout, shape: Shape) -> Table:
    return Table(_load_all(lambda: spark.read.format(str(layout.format)), files, shape))


def read_json(spark: SparkSession, files: Sequence[DataFile], layout: Layout, shape: Shape) -> Table:
    head = read_text(files[0].location, layout.encoding)
    array = head.text.lstrip().startswith("[")
    if head.encoding != "utf-8" and not array:
        return _read_encoded_json(spark, files, layout)

    def reader() -> DataFrameReader:
        return spark.read.format("json").options(multiLine=array, columnNameOfCorruptRecord=PROBLEM)

    frame = _load_all(reader, files, shape)
    if PROBLEM not in frame.columns:
        return Table(frame)
    if len(frame.columns) == 2:
        raise InputError(f"{files[0].location} is not JSON Lines. Write one object on each line, or set --format.")
    # Spark finds a broken line only while it parses some column of it, so the condition names them all.
    parsed = F.struct(*(frame[at] for at, name in enumerate(frame.columns) if name != PROBLEM))
    problem = F.when(F.col(PROBLEM).isNotNull() & F.to_json(parsed).isNotNull(), _not_json(F.col(PROBLEM)))
    return Table(frame.withColumn(PROBLEM, problem))


def _read_encoded_json(spark: SparkSession, files: Sequence[DataFile], layout: Layout) -> Table:
    """Spark's JSON reader knows few encodings, so decode the lines first. The first lines give the types."""
    lines = read_lines(spark, files, layout).where(F.trim("line") != "")
    sample = "[" + ",".join(filter(str.strip, read_text(files[0].location, layout.encoding).text.split("\n"))) + "]"
    try:
        kinds = spark.range(1).select(F.schema_of_json(F.lit(sample))).collect()[0][0]
    except Exception:
        raise InputError(f"{files[0].location} is not JSON Lines. Write one object on each line.") from None
    schema = kinds.removeprefix("ARRAY<").removesuffix(">>") + f", {PROBLEM}: STRING>"
    row = F.from_json("line", schema, {"columnNameOfCorruptRecord": PROBLEM})
    frame = lines.withColumn("line", row).select("line.*", *lines.drop("line", PROBLEM).columns)
    return Table(frame.withColumn(PROBLEM, _not_json(F.col(PROBLEM))))


def _not_json(line: Column) -> Column:
    return F.concat(
        F.lit("The line '"), F.substring(line, 1, 120), F.lit("' is not JSON of the same types as the rest.")
    )


def _load_all(reader: Callable[[], DataFrameReader], files: Sequence[DataFile], shape: Shape) -> DataFrame:
    # Spark lists a folder much faster than it checks a list of files, but it enters only key=value folders.
    depths = {(str(file.root), len(file.partitions)) for file in files}
    regular = len(depths) == len(dict(depths)) and all(len(f.folders) == len(f.partitions) for f in files)
    frames = []
    for group in by_root(files):
        paths = list(dict.fromkeys(spark_path(file.root if regular else file.location) for file in group))
        base = {"basePath": spark_path(group[0].root, literal=False)} if group[0].partitions else {}
        frames.append(_load(partial(_with_schema, reader, paths, base), group[0], shape))
    return union(frames)


def _with_schema(
    reader: Callable[[], DataFrameReader], paths: list[str], options: dict[str, str], schema: T.StructType | None
) -> DataFrame:
    frame = reader().load(paths, None, schema, **options)
    _ = frame.schema  # Spark Connect analyses only when it is asked for something
    return frame


def _load(load: Callable[[T.StructType | None], DataFrame], first: DataFile, shape: Shape) -> DataFrame:
    """An id in a folder's name, such as store=007, is read as text."""
    try:
        frame = load(None)
    except Exception as error:  # its class differs between versions of Spark
        if "Illegal Parquet type" not in str(error):
            raise
        frame = load(_readable_columns(first))
    if ids := set(map(plain, first.partitions)) & set(map(plain, shape.label_columns)):
        kinds = [T.StructField(f.name, T.StringType()) if plain(f.name) in ids else f for f in frame.schema]
        frame = load(T.StructType(kinds))
    return frame.select("*", file_column())


def _readable_columns(file: DataFile) -> T.StructType:
    """Spark refuses a whole Parquet file for one column of nanoseconds, as pandas writes. Leave such columns out."""
    from pyarrow.parquet import read_schema
    from pyspark.sql.pandas.types import from_arrow_type

    fields = []
    for field in read_schema(file.location.path, filesystem=file.location.system):
        if "[ns" not in str(field.type):
            with suppress(TypeError):
                fields.append(T.StructField(field.name, from_arrow_type(field.type)))
    return T.StructType(fields)

"""Paths as Spark spells them, and files that only Spark can reach."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparsify_spark.errors import InputError, some
from sparsify_spark.files.formats import COLUMNAR, format_by_name
from sparsify_spark.files.listing import BLOCK_BYTES, DataFile
from sparsify_spark.files.location import Location
from sparsify_spark.files.source import Source

_ROOT = re.compile(r"[a-zA-Z][\w+.-]+:(//[^/]*)?")
_FETCHED_WHOLE = 16 << 20


def spark_path(location: Location, *, literal: bool = True) -> str:
    """Where Spark would read a glob, `literal` escapes the special characters."""
    path = str(location)
    if location.local and "DATABRICKS_RUNTIME_VERSION" in os.environ and path.startswith(("/Volumes/", "/dbfs/")):
        path = "dbfs:" + path.removeprefix("/dbfs")
    elif location.local:
        path = f"file://{path}" if path.startswith("/") else f"file:///{path}"
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path) if literal else path


def bare_path(uri: str) -> str:
    """Without the scheme and host, which Spark may spell otherwise than the user did."""
    root = _ROOT.match(uri)
    return uri[root.end() :] if root else uri


def shown_path(uri: str) -> str:
    """From Spark's `_metadata.file_path`."""
    return unquote(bare_path(uri) if uri.startswith("file:") else uri)


def lines_frame(spark: SparkSession, files: Sequence[DataFile]) -> DataFrame:
    """The bytes between the line feeds, unpacked but not decoded."""
    frame = spark.read.text([spark_path(file.location) for file in files], lineSep="\n")
    return frame.select(F.col("value").cast("binary").alias("data"), F.col("_metadata.file_path").alias("file"))


def contents_frame(spark: SparkSession, files: Sequence[DataFile]) -> DataFrame:
    frame = spark.read.load([spark_path(file.location) for file in files], "binaryFile")
    return frame.select(F.col("content").alias("data"), F.col("_metadata.file_path").alias("file"))


def unpacked_blocks(file: DataFile, content: bytes, size: int = BLOCK_BYTES) -> Iterator[bytes]:
    with file.reading(), pa.input_stream(pa.py_buffer(content), file.compression) as stream:
        while block := stream.read(size):
            yield block


@dataclass(frozen=True)
class _DistantFile(DataFile):
    """The driver sees its start through Spark."""

    spark: Any = field(default=None, compare=False)

    def head(self, limit: int) -> bytes:
        data = b""
        for block in self.blocks():
            data += block
            if len(data) >= limit:
                break
        return data[:limit]

    def blocks(self, start: int = 0, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        if self.size <= _FETCHED_WHOLE or self.location.name.endswith((".xlsx", ".zst")):
            ((content, _),) = contents_frame(self.spark, [self]).collect()
            yield from unpacked_blocks(self, bytes(content), size)
            return
        seen, count = 0, 1 << 12
        while lines := lines_frame(self.spark, [self]).limit(count).collect()[seen:]:
            yield b"".join(bytes(line) + b"\n" for line, _ in lines)
            seen, count = seen + len(lines), 4 * count

    def __reduce__(self) -> tuple[Any, ...]:
        return DataFile, (self.location, self.root, self.size)


def listed_by_spark(spark: SparkSession, source: Source) -> Source:
    """Text files that Arrow cannot reach get listed. Parquet and ORC stay paths, which Spark reads whole."""
    if source.layout.format in COLUMNAR:
        return source
    try:
        listing = spark.read.load(list(source.paths), "binaryFile", recursiveFileLookup=True)
        found = sorted(listing.select("path", "length").where("length > 0").collect())
    except PySparkException as error:
        raise InputError(f"Spark cannot open {some(source.paths)}: {error}".splitlines()[0]) from None
    named = {format_by_name(path.rpartition("/")[2]) for path, _ in found}
    if not source.layout.format and named <= {None, *COLUMNAR}:
        return replace(source, layout=replace(source.layout, format="orc" if "orc" in named else "parquet"))
    roots = [bare_path(path).rstrip("/") for path in source.paths]
    files = []
    for uri, size in found:
        location = Location(bare_path(uri), uri.removesuffix(bare_path(uri)))
        root = next((root for root in roots if location.path.startswith(root + "/")), location.path)
        files.append(_DistantFile(location, replace(location, path=root), size, spark=spark))
    return replace(source, files=tuple(files)).read_as(source.layout, source.where, source.skip_bad_rows)

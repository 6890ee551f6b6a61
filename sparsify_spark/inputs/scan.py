"""Reading text files in Spark, in whatever encoding they have."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsify_spark.errors import InputError
from sparsify_spark.files.formats import DataFile, Layout
from sparsify_spark.files.text import HEAD_BYTES, MAX_LINE, Text, guess_warning, read_text
from sparsify_spark.inputs.table import file_column, spark_path
from sparsify_spark.progress import warn

_SPARK_ENCODINGS = {"utf-8": "UTF-8", "utf-16": "UTF-16", "utf-16-le": "UTF-16LE", "utf-16-be": "UTF-16BE"}
_SPARK_ENCODINGS |= {"utf-32": "UTF-32"}


def heads(files: Sequence[DataFile], layout: Layout) -> Iterator[Text]:
    """The start of each file. Where the files are many, less of each."""
    limit = HEAD_BYTES if len(files) <= 16 else HEAD_BYTES // 16
    with ThreadPoolExecutor(16) as pool:
        for start in range(0, len(files), 256):
            some = files[start : start + 256]
            for file, head in zip(
                some, pool.map(lambda f: read_text(f.location, layout.encoding, limit), some), strict=True
            ):
                if head.guessed:
                    warn(guess_warning(file.location))
                yield head


def scan(spark: SparkSession, files: Sequence[DataFile], names: Sequence[str], kind: str, **options: Any) -> DataFrame:
    """Files of one layout under one root, with every column, those in folder names too, as text."""
    if files[0].partitions:
        options["basePath"] = spark_path(files[0].root, literal=False)
    schema = T.StructType([T.StructField(name, T.StringType()) for name in (*names, *files[0].partitions)])
    frame = spark.read.load([spark_path(file.location) for file in files], kind, schema, **options)
    return frame.select("*", file_column())


def csv_options(encoding: str) -> dict[str, Any]:
    """Spark knows few encodings. Any with one byte a character is read as Latin-1, and `decoded` does the rest."""
    wide = encoding.startswith(("utf-16", "utf-32"))  # a split at a newline byte would cut a character in two
    known = _SPARK_ENCODINGS.get(encoding, "ISO-8859-1")
    return {"encoding": known, "multiLine": wide, "maxCharsPerColumn": 4 * MAX_LINE}


def decoded(column: Column, encoding: str) -> Column:
    if encoding in _SPARK_ENCODINGS:
        return column
    latin = bytes(range(128, 256))
    meant = latin.decode(encoding, errors="replace")
    if meant != "".join(bytes([byte]).decode(encoding, errors="replace") for byte in latin):
        raise InputError(f"Spark cannot read the encoding {encoding}. Save the file as UTF-8.")
    return F.translate(column, latin.decode("latin-1"), meant)

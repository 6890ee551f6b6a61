"""The user's --where condition."""

from __future__ import annotations

import re

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparsify_spark.errors import InputError
from sparsify_spark.inputs.faults import stop

# No leading zeros and few enough digits for a double: anything else is an id, and is compared as text.
_NUMBER = re.compile(r"[+-]?(0|[1-9]\d{0,14})?(\.\d+)?([eE][+-]?\d+)?")


def narrowed(frame: DataFrame, where: str, numeric: list[str]) -> DataFrame:
    """The rows that meet the condition, in which the `numeric` columns of text count as numbers."""
    names = frame.columns
    safe = [f"__column{at}" for at in range(len(names))]
    seen = []
    for name, own in zip(names, safe, strict=True):
        column = F.col(own)
        if name in numeric:
            number = F.expr(f"try_cast({own} as double)")
            message = F.concat(F.lit(f"--where needs numbers in column {name!r}, which has '"), column, F.lit("'."))
            column = F.when(column.isNotNull() & number.isNull(), stop(message)).otherwise(number)
        seen.append(column.alias(name))
    try:
        frame = frame.toDF(*safe).select(*safe, *seen).where(F.expr(where)).select(*safe).toDF(*names)
        _ = frame.schema  # Spark Connect analyses only when it is asked for something
    except PySparkException as error:
        raise InputError(f"--where {where!r} is not a valid condition: {str(error).splitlines()[0]}") from None
    return frame


def numeric_columns(frame: DataFrame) -> list[str]:
    """The columns of a text file whose first rows hold numbers. As text, 9 would be greater than 10."""
    cells = zip(*frame.limit(1000).collect(), strict=True)
    return [
        name
        for name, column in zip(frame.columns, cells, strict=False)
        if any(column) and all(isinstance(cell, str) and _NUMBER.fullmatch(cell) for cell in filter(None, column))
    ]

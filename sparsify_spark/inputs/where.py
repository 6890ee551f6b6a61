"""The user's --where condition."""

from __future__ import annotations

import re

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparsify_spark.errors import InputError
from sparsify_spark.files.dialect import has_decimal_comma
from sparsify_spark.inputs.faults import stop

# No leading zeros and few enough digits for a double: anything else is an id, and is compared as text.
_NUMBER = re.compile(r"[+-]?(0|[1-9]\d{0,14})?([.,]\d+)*([eE][+-]?\d+)?")
_MISSING = ["", "NA", "N/A", "NaN", "null", "NULL", "None", "-"]


def narrowed(frame: DataFrame, where: str, numeric: dict[str, bool]) -> DataFrame:
    """The rows that meet the condition, in which the `numeric` columns of text count as numbers."""
    names = frame.columns
    safe = [f"__column{at}" for at in range(len(names))]
    seen = []
    for name, own in zip(names, safe, strict=True):
        column = F.col(own)
        if name in numeric:
            marks = "',.', '.'" if numeric[name] else "',', ''"
            number = F.expr(f"try_cast(translate({own}, {marks}) as double)")
            message = F.concat(F.lit(f"--where needs numbers in column {name!r}, which has '"), column, F.lit("'."))
            column = F.when(~column.isin(_MISSING), F.when(number.isNull(), stop(message)).otherwise(number))
        seen.append(column.alias(name))
    try:
        frame = frame.toDF(*safe).select(*safe, *seen).where(F.expr(where)).select(*safe).toDF(*names)
        _ = frame.schema  # Spark Connect analyses only when it is asked for something
    except PySparkException as error:
        raise InputError(f"--where {where!r} is not a valid condition: {str(error).splitlines()[0]}") from None
    return frame


def numeric_columns(frame: DataFrame, where: str, decimal: str | None) -> dict[str, bool]:
    """The condition's columns whose first rows hold numbers, each with whether its decimal mark is a comma.

    As text, 9 would be greater than 10.
    """
    found = {}
    for name, column in zip(frame.columns, zip(*frame.limit(1000).collect(), strict=True), strict=False):
        cells = [cell for cell in column if isinstance(cell, str) and cell not in _MISSING]
        named = re.search(rf"(?i)(?<!\w){re.escape(name.replace('`', '``'))}(?!\w)", where)
        if named and cells and all(_NUMBER.fullmatch(cell) and cell.count(".") < 2 for cell in cells):
            found[name] = has_decimal_comma(cells, ",", decimal, f"column {name!r}")
    return found

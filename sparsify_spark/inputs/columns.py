"""The user's columns as ids, numbers and lists, each with its check built in.

A check sits inside the column that it guards, so a pass pays only for the columns that it reads.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from operator import or_

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparsify_spark.errors import InputError
from sparsify_spark.files.dialect import find_column, find_list_separator
from sparsify_spark.files.formats import Layout
from sparsify_spark.inputs.faults import stop
from sparsify_spark.inputs.lists import are_objects, typed_list
from sparsify_spark.inputs.table import FILE, PROBLEM, Table
from sparsify_spark.inputs.where import narrowed, numeric_columns
from sparsify_spark.sparsifier.shape import LARGEST

_SKIP = "Correct it, or pass --skip-bad-rows."
_UNDECODED = "\ufffd"  # what Spark puts for bytes that are not in the encoding


class Columns:
    """Users' names never reach an expression: the columns are renamed c0, c1, … at the door."""

    def __init__(self, table: Table, where: str | None, skip_bad_rows: bool, layout: Layout) -> None:
        self.untyped = table.untyped
        self._skip, self._separator = skip_bad_rows, layout.list_separator
        self._cells: dict[str, list[str]] = {}
        self._faults: list[Column] = []
        frame, hidden = table.frame, (FILE, PROBLEM)
        self._place = F.concat(F.col(FILE), F.lit(": ")) if FILE in frame.columns else F.lit("")
        if PROBLEM in frame.columns:
            sound = self._guard(F.lit(True), F.col(PROBLEM).isNotNull(), F.col(PROBLEM))
            frame = frame if skip_bad_rows else frame.where(sound)
        if where:
            frame = narrowed(frame, where, numeric_columns(table.frame, where, layout.decimal) if table.untyped else {})
        self._names = [name for name in frame.columns if name not in hidden]
        safe = (f"c{at}" for at in range(len(self._names)))
        self._frame = frame.toDF(*(name if name in hidden else next(safe) for name in frame.columns))

    def rows(self) -> DataFrame:
        """The rows to read. Call it after asking for every column."""
        return self._frame.where(~self._any_fault()) if self._skip else self._frame

    def bad_rows(self) -> DataFrame | None:
        return self._frame.where(self._any_fault()) if self._skip else None

    def check(self, value: Column, bad: Column, name: str, problem: str, shown: Column | None = None) -> Column:
        """`value`, unless the row is bad."""
        text = (self._raw(name)[0] if shown is None else shown).cast("string")
        example = F.coalesce(F.concat(F.lit("'"), F.substring(text, 1, 120), F.lit("'")), F.lit("null"))
        return self._guard(value, bad, F.concat(F.lit(f"Column {name!r} has "), example, F.lit(f", {problem}.")))

    def is_text(self, name: str) -> bool:
        """Whether the source itself says that these ids are strings."""
        kind = self._raw(name)[1]
        kind = kind.elementType if isinstance(kind, T.ArrayType) else getattr(kind, "keyType", kind)
        return isinstance(kind, T.StringType) and not self.untyped

    def label(self, name: str) -> Column:
        """An id: an integer stays one, and anything else becomes text."""
        column, kind = self._raw(name)
        if isinstance(kind, T.ArrayType | T.MapType | T.StructType | T.UserDefinedType | T.BinaryType):
            raise InputError(f"Column {name!r} holds {kind.simpleString()}, not ids. Name a column of ids.")
        label = _label(column, kind)
        bad = column.isNull() if isinstance(kind, T.IntegralType) else label.isNull() | (label == "")
        label = self.check(label, bad, name, "where an id is needed")
        return self._decoded(label, column, name) if self.untyped else label

    def pair(self, first: str, second: str) -> Column:
        """Two ids as a list, which needs them to be of one type."""
        integers = all(isinstance(self._raw(name)[1], T.IntegralType) for name in (first, second))
        return F.array(*(self.label(name).cast("long" if integers else "string") for name in (first, second)))

    def number(self, name: str, least: float = 0.0, most: float = math.inf, what: str = "number") -> Column:
        column, kind = self._raw(name)
        if not isinstance(kind, T.NumericType | T.StringType | T.BooleanType | T.NullType):
            raise InputError(f"Column {name!r} holds {kind.simpleString()}, not numbers. Name a numeric column.")
        number = column.cast("double")
        if isinstance(kind, T.StringType):  # Java would read 5d and 5f as 5
            parsed = F.expr(f"try_cast({self._safe(name)} as double)")
            number = F.when(F.ascii(F.substring(column, -1, 1)) <= ord("9"), parsed)
        bad = ~_between(number, number, least, most).eqNullSafe(True)
        return self.check(
            number, bad, name, f"which is not a {_range(what, least, most)}" + " (see --decimal)" * self.untyped
        )

    def labels(self, name: str) -> Column:
        """A list of ids. A null list is an empty one."""
        column, kind = self._list(name, keys=True)
        if not isinstance(kind, T.IntegralType | T.StringType):
            column, kind = F.transform(column, _labeller(kind)), T.StringType()
        if isinstance(kind, T.StringType):
            bad = ~F.array_contains(column, "").eqNullSafe(False)
        else:  # array_contains gives null where it finds nothing but passes a null; `exists` is far slower
            least = -(2 ** (63 if isinstance(kind, T.LongType) else 31))
            bad = F.array_contains(column, least).isNull()
        labels = self.check(column, column.isNotNull() & bad, name, "which holds a null or empty id")
        labels = self._decoded(labels, self._raw(name)[0].cast("string"), name) if self.untyped else labels
        return F.coalesce(labels, F.array().cast(T.ArrayType(kind)))

    def numbers(self, name: str, least: float = 0.0, most: float = math.inf) -> Column:
        """A list of numbers. A null list is an empty one."""
        column, kind = self._list(name, keys=False)
        if not isinstance(kind, T.FloatType | T.DoubleType):
            column = F.expr(f"try_cast({self._named(column)} as array<double>)")
        sound = _between(F.array_min(column), F.array_max(column), least, most)
        sound &= F.array_contains(column, F.lit(math.nan).cast("float")).isNotNull()
        bad = column.isNotNull() & (F.size(column) > 0) & ~sound.eqNullSafe(True)
        numbers = self.check(column, bad, name, f"where each item must be a {_range('number', least, most)}")
        return F.coalesce(numbers, F.array().cast("array<float>"))

    def has_values(self, name: str) -> bool:
        """Whether this column of lists brings a value with each element."""
        mapped = isinstance(self._raw(name)[1], T.MapType | T.StructType | T.UserDefinedType)
        return mapped or are_objects(self._first_cells(name))

    def vector(self, name: str) -> Column:
        """A point in one column: a list of numbers, or a Spark ML vector."""
        column, kind = self._raw(name)
        if isinstance(kind, T.NumericType):
            return F.array(self.number(name, -math.inf))
        if isinstance(kind, T.UserDefinedType):
            from pyspark.ml.functions import vector_to_array

            dense = self._named(F.when(column.isNotNull(), vector_to_array(column)))
            self._frame = self._frame.withColumn(self._safe(name), F.col(dense))
        return self.numbers(name, -math.inf)

    def _list(self, name: str, *, keys: bool) -> tuple[Column, T.DataType]:
        """A column as an array, and the type of its items: a map's keys or values, a vector's indices or values."""
        column, kind = self._raw(name)
        if isinstance(kind, T.UserDefinedType):
            vector = F.unwrap_udt(column)
            everything = F.transform(vector["values"], lambda _, at: at)
            column = F.coalesce(vector["indices"], everything) if keys else vector["values"]
            return column, T.IntegerType() if keys else T.DoubleType()
        if isinstance(kind, T.StructType):  # a JSON object, which Spark reads as a struct with nulls for absent keys
            pairs = [part for key in kind.names for part in (F.lit(key), column[key].cast("string"))]
            column = F.map_filter(F.create_map(*pairs), lambda _, value: value.isNotNull())
            kind = T.MapType(T.StringType(), T.StringType())
        if are_objects(self._first_cells(name)):
            kind = T.MapType(T.StringType(), T.StringType())
            parsed = F.from_json(column, kind)
            column = self.check(parsed, (column != "") & parsed.isNull(), name, "which is not a JSON object")
        if isinstance(kind, T.MapType):
            return (F.map_keys(column), kind.keyType) if keys else (F.map_values(column), kind.valueType)
        if isinstance(kind, T.ArrayType) and isinstance(kind.elementType, T.AtomicType | T.NullType):
            return column, kind.elementType
        if isinstance(kind, T.StringType):
            return self._typed_list(column, name), T.StringType()
        raise InputError(
            f"Column {name!r} holds {kind.simpleString()}, not lists. For one element a row, use --id and --element."
        )

    def _typed_list(self, column: Column, name: str) -> Column:
        cells = self._first_cells(name)
        mark = self._separator or find_list_separator(cells, f"column {name!r}")
        if not self._separator and not any(mark in cell for cell in cells):
            unseen = F.coalesce(column.rlike(r"^[^,\"']*([;|]|[^\s\[(]\s+[^\s\])])[^,]*$"), F.lit(False))
            column = self.check(column, unseen, name, "with a separator that earlier rows lack. Set --list-separator")
        return typed_list(column, mark)

    def _first_cells(self, name: str) -> list[str]:
        column, kind = self._raw(name)
        if name not in self._cells and isinstance(kind, T.StringType):
            self._cells[name] = [row[0] for row in self._frame.select(column).where(column != "").limit(1000).collect()]
        return self._cells.get(name, [])

    def _decoded(self, value: Column, text: Column, name: str) -> Column:
        problem = "with bytes that are not in the file's encoding. Set --encoding"
        return self.check(value, F.coalesce(text.cast("string").contains(_UNDECODED), F.lit(False)), name, problem)

    def _guard(self, value: Column, bad: Column, message: Column) -> Column:
        if self._skip:
            self._faults.append(bad)
            return value
        return F.when(bad, stop(F.concat(self._place, message, F.lit(" " + _SKIP)))).otherwise(value)

    def _any_fault(self) -> Column:
        return reduce(or_, self._faults, F.lit(False)).eqNullSafe(True)

    def _safe(self, name: str) -> str:
        return f"c{find_column(self._names, name, 'The input')}"

    def _raw(self, name: str) -> tuple[Column, T.DataType]:
        return F.col(self._safe(name)), self._frame.schema[self._safe(name)].dataType

    def _named(self, column: Column) -> str:
        name = f"d{len(self._frame.columns)}"
        self._frame = self._frame.withColumn(name, column)
        return name


def _label(column: Column, kind: T.DataType) -> Column:
    """The SQL twin of `elements.label_of`."""
    if isinstance(kind, T.IntegralType | T.StringType):
        return column
    if isinstance(kind, T.DecimalType):
        return F.regexp_replace(column.cast("string"), r"\.0+$", "")
    if isinstance(kind, T.FractionalType):
        whole = F.when(F.abs(column) < 2.0**63, column == F.floor(column))
        text = F.when(whole, column.cast("long").cast("string")).otherwise(column.cast("string"))
        return F.when(~F.isnan(column), text)
    return column.cast("string")


def _labeller(kind: T.DataType) -> Callable[[Column], Column]:
    return lambda item: _label(item, kind)


def _between(smallest: Column, largest: Column, least: float, most: float) -> Column:
    """Spark orders NaN above infinity, so this refuses both."""
    return (smallest >= max(least, -LARGEST)) & (largest <= min(most, LARGEST))


def _range(what: str, least: float, most: float) -> str:
    if math.isfinite(most):
        return f"{what} from {least:g} to {most:g}"
    return f"finite, non-negative {what}" if least == 0 else f"finite {what}"

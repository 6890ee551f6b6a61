"""Which columns of an input make up a record."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from sparsify_spark.errors import ShapeError, flag, refuse
from sparsify_spark.files.names import split_names

# The option that marks each shape, and the options that go with it.
SHAPES: dict[str, tuple[str, ...]] = {
    "items": ("values",),
    "element": ("value", "distance", "covers"),
    "coords": (),
    "endpoints": (),
}
SHAPES |= {"value_columns": (), "distance_columns": ()}
_SEVERAL = ("id", "coords", "endpoints", "value_columns", "distance_columns")


@dataclass(frozen=True)
class Shape:
    id: tuple[str, ...] = ()
    weight: str | None = None
    cap_column: str | None = None
    items: str | None = None
    values: str | None = None
    element: str | None = None
    value: str | None = None
    distance: str | None = None
    coords: tuple[str, ...] = ()
    endpoints: tuple[str, ...] = ()
    covers: str | None = None  # then `id` is this too
    value_columns: tuple[str, ...] = ()  # patterns
    distance_columns: tuple[str, ...] = ()
    y_first: bool = False  # a geometry is to give its latitude first, as the columns that it is compared with do
    wide: tuple[str, ...] = ()  # the columns that the patterns pick, once the input is open
    numbered: bool = False  # they are a matrix's

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Shape:
        given = {field.name: options[field.name] for field in fields(cls) if field.name in options}
        given |= {key: tuple(split_names(given[key])) for key in _SEVERAL if key in given}
        marks = [mark for mark in SHAPES if given.get(mark)]
        if len(marks) != 1:
            problem = f"{' and '.join(map(flag, marks))} are different shapes" if marks else "No input shape is given"
            raise ShapeError(
                f"{problem}. Give one of: --items COL (a list a row), --id COL --element COL (a pair a row), "
                "--value-columns COLS or --distance-columns COLS (a column for each element), --element COL --covers "
                "COL (a row for each element), --coords A,B (points), --endpoints A,B (edges), or --format baskets."
            )
        shape = cls(**given)
        faults = [
            f"{flag(key)} goes with {flag(mark)}, not with {flag(marks[0])}."
            for mark, keys in SHAPES.items()
            for key in keys
            if key in given and mark != marks[0] and not (key == "values" and shape.covers)
        ]
        if shape.covers:
            faults += [
                f"{flag(key)} does not go with --covers, whose rows are elements. Use --id and --element for that."
                for key in ("id", "weight", "cap_column", "value", "distance")
                if key in given
            ]
            shape = replace(shape, id=(shape.covers,))
        if shape.element and not shape.id:
            faults.append("--element needs --id, the column that tells which rows are one record; or --covers.")
        if shape.value and shape.distance:
            faults.append("--value and --distance are both given. Keep one.")
        if shape.endpoints and len(shape.endpoints) != 2:
            faults.append(f"--endpoints names {len(shape.endpoints)} columns. Give two, such as source,target.")
        refuse(faults, ShapeError)
        return shape

    def options(self) -> dict[str, Any]:
        derived = ("wide", "numbered", *(["id"] if self.covers else []))
        return {key: value for key, value in asdict(self).items() if value and key not in derived}

    @property
    def patterns(self) -> tuple[str, ...]:
        return self.value_columns or self.distance_columns

    @property
    def has_values(self) -> bool:
        """Whether it may give any. A map of items has its own."""
        return bool(self.value or self.items or self.covers or self.value_columns)

    @property
    def element_columns(self) -> list[str]:
        """Those with one element in a cell."""
        return [name for name in (self.element, *self.endpoints) if name]

    @property
    def number_columns(self) -> list[str]:
        scalars = self.coords if len(self.coords) > 1 else ()
        return [name for name in (self.weight, self.cap_column, self.value, self.distance, *scalars) if name]

    @property
    def list_columns(self) -> list[str]:
        vector = self.coords if len(self.coords) == 1 else ()
        return [name for name in (self.items, self.covers, self.values, *vector) if name]

    @property
    def has_distances(self) -> bool:
        return bool(self.distance or self.distance_columns or self.coords)

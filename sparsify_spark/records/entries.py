"""The typed ways to put several elements in one cell: lists, maps, structs and Spark ML vectors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array, offsets_of
from sparsify_spark.columns import count_in_lists, is_list, mask_of, plain_column, to_numpy, widths_of

_VECTOR_FIELDS = ["type", "size", "indices", "values"]


@dataclass(frozen=True)
class Entries:
    """The cells' entries, end to end. A null cell has none."""

    widths: Array
    keys: pa.Array  # a list's items, a map's keys or a vector's indices
    values: pa.Array | None = None

    @classmethod
    def of(cls, keys: pa.Array, values: pa.Array | None = None) -> Entries:
        """From lists of equal widths."""
        flat_values = None if values is None else plain_column(values.flatten())
        return cls(widths_of(keys), plain_column(keys.flatten()), flat_values)

    def with_values(self) -> Entries:
        """JSON writes an absent key as one whose value is null."""
        if self.values is None or not self.values.null_count:
            return self
        present = mask_of(self.values.is_valid())
        return Entries(count_in_lists(self.widths, present), self.keys.filter(present), self.values.filter(present))


def entries_of(column: pa.Array) -> Entries | None:
    """None if the column is of another type."""
    kind = column.type
    if pa.types.is_null(kind):
        return Entries(np.zeros(len(column), dtype=np.int32), pa.array([], pa.int64()))
    if pa.types.is_map(kind):
        pairs = column.cast(pa.list_(pa.struct([kind.key_field, kind.item_field])))
        keys, values = map(plain_column, pairs.flatten().flatten())
        return Entries(widths_of(pairs), keys, values).with_values()
    if is_list(kind):
        return Entries.of(column)
    if is_vector(kind):
        return _of_vectors(column)
    if pa.types.is_struct(kind) and not any(pa.types.is_nested(field.type) for field in kind):
        return _of_structs(column).with_values()
    return None


def is_vector(kind: pa.DataType) -> bool:
    """As Spark ML stores one: dense without indices, or sparse with its size."""
    return pa.types.is_struct(kind) and [field.name for field in kind] == _VECTOR_FIELDS


def vector_sizes(column: pa.Array) -> Array:
    _, sizes, _, values = column.flatten()
    return np.where(mask_of(sizes.is_valid()), to_numpy(sizes.fill_null(0)), widths_of(values))


def _of_vectors(column: pa.Array) -> Entries:
    _, _, indices, values = column.flatten()
    widths = widths_of(values)
    keys = np.arange(widths.sum()) - np.repeat(offsets_of(widths)[:-1], widths)
    keys[np.repeat(mask_of(indices.is_valid()), widths)] = to_numpy(indices.flatten())
    return Entries(widths, pa.array(keys, pa.int32()), values.flatten())


def _of_structs(column: pa.Array) -> Entries:
    """Each field's name is a key."""
    fields = [plain_column(field) for field in column.flatten()]
    if len({field.type for field in fields}) != 1:
        fields = [field.cast(pa.string()) for field in fields]
    count, width = len(column), len(fields)
    places = np.tile(np.arange(width), count)
    keys = pa.array([field.name for field in column.type], pa.string()).take(places)
    values = pa.concat_arrays(fields or [keys]).take(places * count + np.repeat(np.arange(count), width))
    return Entries(np.full(count, width), keys, values)

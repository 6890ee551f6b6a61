"""Each record's element: the nearest of the chosen ones, or the one that is worth most to it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparsify_spark.columns import is_list, lists_of, plain_type, widths_of
from sparsify_spark.elements import GroundSet
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.labels import as_integers
from sparsify_spark.pipeline.serving import NOBODY, Serving, ranks_of
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.records.entries import is_vector
from sparsify_spark.records.numbering import Numbering
from sparsify_spark.records.reading import Note
from sparsify_spark.records.stream import Stream
from sparsify_spark.records.term import Term


@dataclass(frozen=True, eq=False)
class Assigner:
    """A task. It gives the record's id, or without one its coordinates or list; then `element` and its figures."""

    term: Term
    ground: GroundSet
    members: Sequence[int]
    keys: dict[str, pa.Field]  # the records' columns that go along, and what they become

    @classmethod
    def of(cls, dataset: Dataset, ground: GroundSet, members: Sequence[int]) -> Assigner:
        return cls(dataset.term, ground, members, _keys(dataset))

    @property
    def schema(self) -> pa.Schema:
        figures = ["value", "distance"] if self.term.shape.has_distances else ["value"]
        element = pa.field("element", pa.int64() if self.ground.integers else pa.string())
        return pa.schema([*self.keys.values(), element, *(pa.field(name, pa.float64()) for name in figures)])

    def __call__(self, stream: Stream) -> Iterator[pa.RecordBatch]:
        schema, numbering = self.schema, Numbering(self.ground.array, closed=self.ground.partial)
        elements = pa.array([*self.ground.ids(self.members), None], schema.types[len(self.keys)])
        ranks = ranks_of(self.members, len(self.ground))
        for batch in stream:
            found = [Serving.of(block, ranks, self.term.radius) for _, block in self.term.blocks(batch, numbering)]
            places = np.concatenate([serving.places for serving in found])
            values = np.concatenate([serving.values for serving in found])
            distances = np.concatenate(
                [serving.values if serving.distances is None else serving.distances for serving in found]
            )
            columns = [self._key(batch, key).cast(field.type) for key, field in self.keys.items()]
            columns.append(elements.take(places % len(elements)))
            columns += [pa.array(column, mask=places == NOBODY) for column in (values, distances)]
            yield pa.RecordBatch.from_arrays(columns[: len(schema)], schema=schema)

    def _key(self, batch: pa.RecordBatch, key: str) -> pa.Array:
        if key == "elements" and self.term.shape.wide:
            return lists_of(widths_of(batch[key]), pa.array(self.term.shape.wide).take(batch[key].flatten()))
        return batch[key]


def _keys(dataset: Dataset) -> dict[str, pa.Field]:
    shape = dataset.term.shape
    if shape.id:
        return {"id": pa.field("id", _label_type(dataset, shape.id) if len(shape.id) == 1 else pa.string())}
    if len(shape.coords) > 1:
        taken = {"element", "value", "distance"}
        names = [f"{name}_" if name in taken else name for name in shape.coords]
        return {f"x{axis}": pa.field(name, pa.float64()) for axis, name in enumerate(names)}
    if shape.coords:
        narrow = {_item_type(kind) for kind in dataset.types(shape.coords[0]) or ()} == {pa.float32()}
        return {"point": pa.field(shape.coords[0], pa.list_(pa.float32() if narrow else pa.float64()))}
    if shape.wide:
        return {"elements": pa.field("elements", pa.list_(pa.int64() if shape.numbered else pa.string()))}
    kind = _label_type(dataset, [shape.items] if shape.items else shape.endpoints)
    return {"elements": pa.field("elements", pa.list_(kind))}


def _label_type(dataset: Dataset, names: Sequence[str]) -> pa.DataType:
    """Integers keep their type, and anything else is text."""
    declared = [dataset.types(name) for name in names]
    if None in declared:
        return pa.string() if Figures(dataset.reduce(_count_texts, ids=True)).sum("texts") else pa.int64()
    kinds = {_item_type(kind) for found in declared for kind in found or ()}
    if not all(pa.types.is_integer(kind) and kind != pa.uint64() for kind in kinds):
        return pa.string()
    only = kinds.pop()
    return only if not kinds and len(names) == 1 and pa.types.is_signed_integer(only) else pa.int64()


def _item_type(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_map(kind):
        return kind.key_type
    if is_vector(kind):
        return pa.int32()
    return plain_type(kind.value_type if is_list(kind) else kind)


def _count_texts(stream: Stream) -> Iterator[pa.RecordBatch]:
    """For JSON, which declares no types. Without --id, the labels that matter are the elements."""
    tally, with_id = Tally(), bool(stream.reading.term.shape.id)
    for batch in stream:
        integral, _ = as_integers(batch["id"] if with_id else batch["elements"].flatten())
        tally.add("texts", np.count_nonzero(~integral))
    tally.add("texts", (Note.TEXT_IDS if with_id else Note.TEXT_ELEMENTS) in stream.notes)
    return tally.batches()

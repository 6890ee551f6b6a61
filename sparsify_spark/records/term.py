"""One objective on one input, and how its Arrow batches become blocks. A mixture has several terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.columns import mask_of, to_numpy
from sparsify_spark.elements import Numbering
from sparsify_spark.errors import refuse
from sparsify_spark.objectives.block import Block, DenseBlock, SparseBlock
from sparsify_spark.objectives.capped import BudgetAdditive
from sparsify_spark.objectives.cuts import is_cut
from sparsify_spark.objectives.distances import Candidates
from sparsify_spark.objectives.family import Family
from sparsify_spark.objectives.reach import Penalised, ReachFirst
from sparsify_spark.records.shape import Shape

_CACHED_ENTRIES = 80_000  # a dense block of this size stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Term:
    family: Family
    shape: Shape
    radius: float | None = None
    coefficient: float = 1.0
    candidates: Candidates | None = None

    def __post_init__(self) -> None:
        faults = []
        if self.shape.has_distances and self.family.needs_radius and self.radius is None:
            faults.append(f"{self.family.name} on distances needs --radius, the distance that counts as served.")
        if self.radius is not None and not self.shape.has_distances:
            faults.append("--radius needs distances. Give --distance or --coords, or leave --radius out.")
        if isinstance(self.family, BudgetAdditive):
            if (self.family.cap is None) == (self.shape.cap_column is None):
                faults.append("budget-additive needs the records' budgets. Give either --cap or --cap-column.")
        elif self.shape.cap_column:
            faults.append("--cap-column goes with budget-additive. Leave it out.")
        if is_cut(self.family) and (self.shape.has_distances or self.shape.value or self.shape.values):
            faults.append(f"{self.family.name} takes no values or distances. Give a record's strength as --weight.")
        elif self.family.name in ("cut", "directed-cut") and not self.shape.endpoints:
            faults.append(f"{self.family.name} needs --endpoints A,B or --format edges. For lists, use hypergraph-cut.")
        refuse(faults)

    def definition(self) -> dict[str, Any]:
        """The options that decide what a record is worth, wherever it is read from."""
        metric = self.candidates.metric if self.candidates else None
        options = {**self.family.options(), "radius": self.radius, "metric": metric, "coefficient": self.coefficient}
        return {key: value for key, value in options.items() if value is not None}

    @property
    def is_p_median(self) -> bool:
        return self.family.name == "facility-location" and self.shape.has_distances and self.radius is None

    @property
    def stores_distances(self) -> bool:
        """Whether a stored record still tells them."""
        return bool(self.candidates) or isinstance(self.family, ReachFirst | Penalised)

    def blocks(self, batch: pa.RecordBatch, numbering: Numbering) -> Iterator[tuple[slice, Block]]:
        """The records of a batch with the columns that `Reading` gives it, and the rows of each block."""
        names = batch.schema.names
        weights = to_numpy(batch["weight"]) if "weight" in names else np.ones(len(batch))
        caps = to_numpy(batch["cap"]) if "cap" in names else None
        if self.candidates:
            yield from self.point_blocks(points_of(batch), weights, caps, numbering)
        elif len(batch):
            yield slice(0, len(batch)), replace(self._list_block(batch, weights, numbering), caps=caps)

    def point_blocks(
        self, points: Array, weights: Array, caps: Array | None, numbering: Numbering
    ) -> Iterator[tuple[slice, Block]]:
        """Compare points with the candidates a few at a time, so that the whole table never exists."""
        assert self.candidates
        elements = np.array(numbering.indices(self.candidates.ground.labels))
        step = max(_CACHED_ENTRIES // len(elements), min(256, 50 * _CACHED_ENTRIES // len(elements)))
        for start in range(0, len(points), step):
            rows = slice(start, min(start + step, len(points)))
            block = DenseBlock(
                n=len(numbering),
                weights=weights[rows],
                elements=elements,
                values=self.candidates.distances(points[rows]),
                caps=None if caps is None else caps[rows],
            )
            yield rows, self.valued(block, block.values)

    def _list_block(self, batch: pa.RecordBatch, weights: Array, numbering: Numbering) -> Block:
        lists = batch["elements"]
        elements, widths = _numbered(lists.flatten(), numbering), np.diff(to_numpy(lists.offsets))
        given = _values(batch, widths)
        if given is not None and self.shape.distance:  # of a repeated pair, the least distance counts
            block = SparseBlock.from_lists(len(numbering), weights, widths, elements, -given)
            reached = np.isfinite(block.values)
            block = block if reached.all() else block.where(reached)
            return self.valued(block, -block.values)
        values = None if given is None else self.family.from_values(given)
        return SparseBlock.from_lists(len(numbering), weights, widths, elements, values)

    def valued(self, block: Block, distances: Array) -> Block:
        return replace(block, values=self.family.from_distances(block, distances, self.radius), distances=distances)


def _values(batch: pa.RecordBatch, widths: Array) -> Array | None:
    """A null list of values gives each element the value 1."""
    if "values" not in batch.schema.names or batch["values"].null_count == len(batch):
        return None
    given = to_numpy(batch["values"].flatten())
    if not batch["values"].null_count:
        return given
    values = np.ones(widths.sum())
    values[np.repeat(mask_of(batch["values"].is_valid()), widths)] = given
    return values


def _numbered(ids: pa.Array, numbering: Numbering) -> Array:
    """The position of each id. Python sees only the distinct ones."""
    if pa.types.is_integer(ids.type) and len(ids) and (codes := to_numpy(ids)).min() >= 0 and codes.max() < len(ids):
        distinct = np.flatnonzero(np.bincount(codes))  # small integers need no hashing
        positions = np.zeros(distinct[-1] + 1, dtype=np.int32)
        positions[distinct] = numbering.indices(map(str, distinct.tolist()))
        return positions.take(codes)
    encoded = ids.dictionary_encode()
    positions = np.array(numbering.indices(map(str, encoded.dictionary.to_pylist())), dtype=np.int32)
    return positions.take(to_numpy(encoded.indices))


def points_of(batch: pa.RecordBatch) -> Array:
    """A row for each record: from the `point` lists, or from the columns x0, x1, …"""
    if "point" in batch.schema.names:
        return to_numpy(batch["point"].flatten()).reshape(len(batch), -1).astype(float, copy=False)
    return np.column_stack([to_numpy(batch[name]) for name in batch.schema.names if name.startswith("x")])

"""One objective on one input, and how its Arrow batches become blocks. A mixture has several terms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.columns import count_in_lists, mask_of, to_numpy
from sparsify_spark.elements import MAX_ELEMENTS, GroundSet
from sparsify_spark.errors import refuse
from sparsify_spark.objectives.block import Block, DenseBlock, SparseBlock
from sparsify_spark.objectives.capped import BudgetAdditive
from sparsify_spark.objectives.cuts import is_cut
from sparsify_spark.objectives.distances import Candidates
from sparsify_spark.objectives.family import Family
from sparsify_spark.objectives.nearby import Index
from sparsify_spark.objectives.reach import Penalised, ReachFirst
from sparsify_spark.records.numbering import UNKNOWN, Numbering
from sparsify_spark.records.shape import Shape
from sparsify_spark.records.wide import MAX_COLUMNS, chosen_columns

# A smaller dense block fits a nearer cache, but its short steps make threads wait for one another.
_CACHED_ENTRIES = 300_000


@dataclass(frozen=True, eq=False)
class Term:
    family: Family
    shape: Shape
    radius: float | None = None
    coefficient: float = 1.0
    candidates: Candidates | None = None
    repeats: str | None = None  # as the user gave it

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
        if self.family.least_counted is not None and not self.shape.has_values:
            faults.append("--threshold needs values, as from --value or --value-columns. For distances, give --radius.")
        if self.repeats == "sum" and (
            self.shape.has_distances or is_cut(self.family) or self.family.largest_value < np.inf
        ):
            faults.append(
                "--repeats sum adds up amounts, and so not distances, chances or a cut's vertices. Leave it out."
            )
        refuse(faults)

    def among(self, names: Sequence[str], taken: Sequence[str] = (), *, numbered: bool = False) -> Term:
        """With the wide columns that its patterns pick from these."""
        shape = self.shape
        taken = [*shape.id, *shape.number_columns, *taken]
        wide = chosen_columns(names, shape.patterns, taken, MAX_ELEMENTS if numbered else MAX_COLUMNS)
        return replace(self, shape=replace(shape, wide=wide, numbered=numbered))

    def definition(self) -> dict[str, Any]:
        """The options that decide what a record is worth, wherever it is read from."""
        metric = self.candidates.metric if self.candidates else None
        options = {**self.family.options(), "radius": self.radius, "metric": metric, "coefficient": self.coefficient}
        options["repeats"] = "sum" if self.repeats == "sum" else None
        return {key: value for key, value in options.items() if value is not None}

    @property
    def is_p_median(self) -> bool:
        return self.family.name == "facility-location" and self.shape.has_distances and self.radius is None

    @property
    def picks_records(self) -> bool:
        """Whether the candidates are still to come, from the records."""
        return self.candidates is not None and not len(self.candidates.ground)

    @property
    def stores_distances(self) -> bool:
        """Whether a stored record still tells them."""
        return bool(self.candidates) or isinstance(self.family, ReachFirst | Penalised)

    @property
    def may_be_cut(self) -> bool:
        """Whether its rare elements can be dropped."""
        return self.family.monotone and self.family.may_be_cut and not self.candidates

    @cached_property
    def index(self) -> Index | None:
        return Index.of(self.candidates, self.radius) if self.candidates else None

    def blocks(self, batch: pa.RecordBatch, numbering: Numbering) -> Iterator[tuple[slice, Block]]:
        """The records of a batch with the columns that `Reading` gives it, and the rows of each block.

        If the numbering is closed, the records are cut down to its elements.
        """
        names = batch.schema.names
        weights = weights_of(batch)
        caps = to_numpy(batch["cap"]) if "cap" in names else None
        if self.candidates:
            places = numbering.fixed_positions(self.candidates.ground.array)
            yield from self.point_blocks(points_of(batch), weights, caps, places, len(numbering))
        elif len(batch) and numbering.closed and (self.shape.has_distances or not self.family.ignores_the_unchosen):
            block = self._list_block(batch, weights, caps, Numbering(numbering.known))
            yield slice(0, len(batch)), replace(self.family.cut(block, np.ones(len(numbering), bool)), n=len(numbering))
        elif len(batch):
            yield slice(0, len(batch)), self._list_block(batch, weights, caps, numbering)

    def point_blocks(
        self, points: Array, weights: Array, caps: Array | None, places: Array, n: int
    ) -> Iterator[tuple[slice, Block]]:
        """Compare points with the candidates, which have these places among n elements, a few at a time."""
        found = self.index.blocks(points, places, n, weights) if self.index else self._dense(points, places, n, weights)
        for rows, block in found:
            yield rows, self.valued(replace(block, caps=None if caps is None else caps[rows]), block.values)

    def _dense(self, points: Array, places: Array, n: int, weights: Array) -> Iterator[tuple[slice, Block]]:
        assert self.candidates
        step = max(_CACHED_ENTRIES // len(places), min(256, 13 * _CACHED_ENTRIES // len(places)))
        for start in range(0, len(points), step):
            rows = slice(start, min(start + step, len(points)))
            distances = self.candidates.distances(points[rows])
            yield rows, DenseBlock(n=n, weights=weights[rows], elements=places, values=distances)

    def _list_block(self, batch: pa.RecordBatch, weights: Array, caps: Array | None, numbering: Numbering) -> Block:
        lists = batch["elements"]
        widths = np.diff(to_numpy(lists.offsets))
        if self.shape.wide:
            elements = numbering.fixed_positions(self._columns).take(to_numpy(lists.flatten()))
        else:
            elements = numbering.positions(lists.flatten())
        given = values_in(batch, widths)
        if numbering.closed:
            known = elements != UNKNOWN
            places = np.flatnonzero(known)
            elements, widths = elements[places], count_in_lists(widths, known)
            given = None if given is None else given[places]
        if self.shape.has_distances:  # of a repeated pair, the least distance counts
            block = SparseBlock.from_lists(
                len(numbering), weights, widths, elements, np.zeros(0) if given is None else -given
            )
            reached = np.isfinite(block.values)
            block = replace(block if reached.all() else block.where(reached), caps=caps)
            return self.valued(block, -block.values)
        adding = self.repeats == "sum"
        given = np.ones(len(elements)) if given is None and (adding or self.family.least_counted is not None) else given
        block = SparseBlock.from_lists(
            len(numbering), weights, widths, elements, given, np.add if adding else np.maximum
        )
        block = block if given is None else replace(block, values=self.family.from_values(block.values))
        return block if caps is None else replace(block, caps=caps)

    @cached_property
    def _columns(self) -> pa.Array:
        return GroundSet(self.shape.wide).array

    def valued(self, block: Block, distances: Array) -> Block:
        return replace(block, values=self.family.from_distances(block, distances, self.radius), distances=distances)


def lists_values(batch: pa.RecordBatch) -> bool:
    return "values" in batch.schema.names and batch["values"].null_count < len(batch)


def values_in(batch: pa.RecordBatch, widths: Array) -> Array | None:
    """A null list of values gives each element the value 1."""
    if not lists_values(batch):
        return None
    given = to_numpy(batch["values"].flatten())
    if not batch["values"].null_count:
        return given
    values = np.ones(widths.sum())
    values[np.repeat(mask_of(batch["values"].is_valid()), widths)] = given
    return values


def weights_of(batch: pa.RecordBatch) -> Array:
    return to_numpy(batch["weight"]) if "weight" in batch.schema.names else np.ones(len(batch))


def points_of(batch: pa.RecordBatch) -> Array:
    """A row for each record: in their own precision from the `point` lists, or from the columns x0, x1, …"""
    if "point" in batch.schema.names:
        return to_numpy(batch["point"].flatten()).reshape(len(batch), -1)
    return np.stack([to_numpy(batch[name]) for name in batch.schema.names if name.startswith("x")]).T

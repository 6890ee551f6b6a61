"""A first look that compares no distances, and the samples that follow it."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array, offsets_of
from sparsify_spark.columns import to_numpy
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.errors import InputError, some
from sparsify_spark.files.parts import ROW_BITS
from sparsify_spark.objectives.distances import MAX_DIMENSIONS, Candidates
from sparsify_spark.pipeline.passes import check_not_empty, count_skipped, noted, with_counts
from sparsify_spark.pipeline.sampling import Scorer, kept_rows
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.records.reading import Note
from sparsify_spark.records.stream import Stream
from sparsify_spark.records.term import points_of, weights_of
from sparsify_spark.sparsifier import rows as stored
from sparsify_spark.sparsifier.draws import Draws, Sieve
from sparsify_spark.sparsifier.importance import ByCells, ByWeight

_LOW_BITS = (1 << ROW_BITS) - 1


@dataclass(frozen=True, eq=False)
class Labeller:
    """A record's id as text. Without --id, that is its number in the order of reading, from 0."""

    splits: Array | None
    starts: Array

    def __call__(self, ids: pa.Array) -> pa.Array:
        if self.splits is None:
            return ids.cast(pa.string())
        positions = to_numpy(ids)
        starts = self.starts[np.searchsorted(self.splits, positions >> ROW_BITS)]
        return pa.array(starts + (positions & _LOW_BITS)).cast(pa.string())


@dataclass(frozen=True, eq=False)
class Survey:
    dataset: Dataset
    rows: int
    skipped: int
    records: int
    useful: int
    weight: float
    text_ids: bool
    labeller: Labeller

    @classmethod
    def of(cls, dataset: Dataset) -> Survey:
        """If the term waits for the records to tell their dimensions, it gets them here."""
        term, found = dataset.term, Figures(dataset.reduce(_surveyed, ids=True))
        assert term.candidates
        skipped = count_skipped([found])
        check_not_empty([found])
        if not found.sum("useful"):
            raise InputError("No record has a weight, so every set is as good as any other. Check --weight.")
        sizes = sorted(found.named("dimensions"))
        if len(sizes) > 1 or sizes[0] > MAX_DIMENSIONS:
            raise InputError(
                f"The points have {some(sizes)} coordinates. Give them all as many, and {MAX_DIMENSIONS:,} at most."
            )
        if not len(term.candidates.ground):
            dataset.term = replace(term, candidates=Candidates.to_come(term.candidates.metric, sizes[0]))
        splits = np.array(sorted(found.named("split")), dtype=np.int64)
        starts = offsets_of(np.array([round(found.max(f"split{split}")) for split in splits], dtype=np.int64))
        counts = {name: round(found.sum(name)) for name in ("rows", "records", "useful")}
        return cls(
            dataset,
            **counts,
            skipped=skipped,
            weight=found.sum("weight"),
            text_ids=bool(term.shape.id) and noted(found, Note.TEXT_IDS),
            labeller=Labeller(None if term.shape.id else splits, starts),
        )

    @property
    def candidates(self) -> Candidates:
        assert self.dataset.term.candidates
        return self.dataset.term.candidates

    def everything(self, draws: Draws) -> pa.Table:
        """The records without a weight too, as they may be picked."""
        return self._kept(ByWeight(np.inf), 1.0, draws, None)

    def by_weight(self, size: int, draws: Draws) -> pa.Table:
        return self._kept(ByWeight(1 / self.weight), size, draws, Sieve(draws, size / self.weight * (1 + 1e-9)))

    def by_cells(self, importance: ByCells, centres: Candidates, kappa: float, draws: Draws) -> pa.Table:
        return self._kept(importance, kappa, draws, Sieve(draws, kappa * importance.ceiling * (1 + 1e-9)), centres)

    def named(self, labels: Collection[str]) -> tuple[list[str], Array]:
        """The records with these ids: their labels and their points."""
        tables = self.dataset.collect(partial(_named, self.labeller, pa.array(list(labels), pa.string()))).tables
        found = [label for table in tables for label in table["id"].to_pylist()]
        if missing := set(labels) - set(found):
            raise InputError(f"--require or --exclude names ids that no record has: {some(sorted(missing))}.")
        return found, stored.points_in(pa.concat_tables(tables))

    def _kept(
        self,
        importance: ByWeight | ByCells,
        kappa: float,
        draws: Draws,
        sieve: Sieve | None,
        centres: Candidates | None = None,
    ) -> pa.Table:
        own = self.candidates
        centres = centres or Candidates.of(["0"], np.ones((1, own.coordinates.shape[1])), own.metric)  # any will do
        scorer = Scorer(
            replace(self.dataset.term, candidates=centres), centres.ground.array, False, importance, draws, sieve
        )
        kept = kept_rows(self.dataset, scorer, 0, kappa, self.labeller, self.rows, self.records)
        return stored.assemble(kept.rows, text_ids=self.text_ids)


def labels_in(rows: pa.Table) -> list[str]:
    return rows["id"].cast(pa.string()).to_pylist()


def _surveyed(stream: Stream) -> Iterator[pa.RecordBatch]:
    tally = Tally()
    for batch in stream:
        weights = weights_of(batch)
        tally.add("records", len(batch))
        tally.add("useful", np.count_nonzero(weights))
        tally.add("weight", weights.sum())
        tally.add(f"dimensions{points_of(batch[:1]).shape[1]}", 1)
        if not stream.reading.term.shape.id:
            positions = to_numpy(batch["id"])
            for last in positions[np.flatnonzero(np.diff(positions >> ROW_BITS, append=-1))].tolist():
                tally.top(f"split{last >> ROW_BITS}", (last & _LOW_BITS) + 1)
    return with_counts(tally, stream).batches()


def _named(labeller: Labeller, wanted: pa.Array, stream: Stream) -> Iterator[pa.RecordBatch]:
    for batch in stream:
        labels = labeller(batch["id"])
        if len(found := batch.filter(mask := pc.is_in(labels, wanted))):
            yield pa.RecordBatch.from_pydict({"id": labels.filter(mask), "point": stored.point_lists(points_of(found))})

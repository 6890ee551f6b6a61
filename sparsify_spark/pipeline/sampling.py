"""Pass 2: give each record its importance and keep it if u_i < κ·p_i."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array
from sparsify_spark.columns import to_numpy
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.errors import InputError, some
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.reach import SPREAD
from sparsify_spark.pipeline import ids
from sparsify_spark.pipeline.totals import Census
from sparsify_spark.records.numbering import Numbering
from sparsify_spark.records.pairs import joined
from sparsify_spark.records.reading import Note
from sparsify_spark.records.stream import Stream
from sparsify_spark.records.term import Term, points_of
from sparsify_spark.sparsifier.draws import Draws, Sieve
from sparsify_spark.sparsifier.importance import BySingletons, Importance
from sparsify_spark.sparsifier.rows import keep, rows_of
from sparsify_spark.sparsifier.summary import Summary

Labelled = Callable[[pa.Array], pa.Array]  # from the ids of a batch to those that are stored
_ROUNDING = 1 + 1e-9  # the ceiling and the importance are worked out in different ways
_SPARE = "spare"  # a column that marks the rows of the spare sample
_ENOUGH_ROWS = 10_000  # to be worth scoring together


def changed(detail: str) -> InputError:
    return InputError(
        f"The input changed between the passes: {detail}. Run on a snapshot, or write the input to Parquet first."
    )


def check_known(numbering: Numbering) -> None:
    if len(numbering) > len(numbering.known):
        raise changed(f"pass 1 did not see the elements {some(numbering.labels()[len(numbering.known) :])}")


@dataclass(frozen=True, eq=False)
class Scorer:
    """What a task needs to find the draws and the importances."""

    term: Term
    labels: pa.Array
    closed: bool  # other elements were dropped
    importance: Importance
    draws: Draws
    sieve: Sieve | None
    spare: float = 0.0  # the importance of a unit of weight in the spare sample

    def drawn(self, stream: Stream) -> Iterator[pa.RecordBatch]:
        return (batch.append_column("draw", pa.array(self.draws(batch["id"]))) for batch in stream)

    def scored(self, drawn: Iterable[pa.RecordBatch]) -> Iterator[tuple[pa.RecordBatch, Block, Array]]:
        """The records that may pass the keep test, with their importances."""
        numbering = Numbering(self.labels, closed=self.closed)
        for batch in self._sieved(drawn, self.sieve) if self.sieve else drawn:
            for rows, block in self.term.blocks(batch, numbering):
                check_known(numbering)
                yield batch[rows], block, self.importance.of(self.term.family, block)

    @staticmethod
    def _sieved(drawn: Iterable[pa.RecordBatch], sieve: Sieve) -> Iterator[pa.RecordBatch]:
        """Few rows of a batch are left, so those of several are joined."""
        waiting: list[pa.RecordBatch] = []
        for batch in drawn:
            if waiting and (waiting[0].schema != batch.schema or sum(map(len, waiting)) > _ENOUGH_ROWS):
                yield joined(waiting)
                waiting = []
            waiting.append(batch.take(np.flatnonzero(sieve.passes(batch, to_numpy(batch["draw"])))))
        if waiting:
            yield joined(waiting)


@dataclass(frozen=True)
class Kept:
    rows: list[pa.Table]
    spare: list[pa.Table]
    text_ids: bool


@dataclass(frozen=True, eq=False)
class Sampler:
    """One term, ready to be sampled at any κ."""

    dataset: Dataset
    census: Census
    summary: Summary
    importance: Importance
    index: int  # of the term
    seed: int
    fingerprint: str  # of the batch

    def draws(self, purpose: str = "keep") -> Draws:
        return draws_for(self.dataset.term, self.seed, self.index, purpose, self.fingerprint)

    def scorer(self, kappa: float, purpose: str = "keep") -> Scorer:
        draws = self.draws(purpose)
        ground, sieve = self.summary.ground, self._sieve(draws, kappa)
        return Scorer(self.dataset.term, ground.array, ground.partial, self.importance, draws, sieve, self._spare)

    @property
    def _spare(self) -> float:
        return SPREAD / self.summary.reach.family.weight if self.summary.reach else 0.0

    def _sieve(self, draws: Draws, kappa: float) -> Sieve | None:
        if not isinstance(self.importance, BySingletons) or math.isinf(kappa):
            return None
        ratios = self.census.peaks * self.importance.inverse_totals * (kappa * _ROUNDING)
        if self.dataset.term.family.max_type:
            return Sieve(draws, max(float(ratios.max()), self._spare * kappa * _ROUNDING))
        return Sieve(draws, float(np.sort(ratios)[-self.census.widest :].sum()), float(ratios.max()))

    def sample(self, kappa: float) -> Kept:
        labelled = partial(_labelled, None if self.dataset.term.shape.id else self.fingerprint[:12])
        return kept_rows(
            self.dataset, self.scorer(kappa), self.index, kappa, labelled, self.census.rows, self.summary.records
        )


def draws_for(term: Term, seed: int, index: int, purpose: str, fingerprint: str) -> Draws:
    return Draws.of(seed, index, purpose, *([] if term.shape.id else [fingerprint]))


def kept_rows(
    dataset: Dataset, scorer: Scorer, index: int, kappa: float, labelled: Labelled, rows: int, records: int
) -> Kept:
    """`rows` and `records` are those that pass 1 saw."""
    compare_ids = ids.must_be_unique(dataset.term) and records <= ids.ALWAYS_COMPARED
    task = partial(_kept_rows, scorer, index, labelled, kappa, compare_ids)
    try:
        found = dataset.collect(task, sieve=None if compare_ids else scorer.sieve)
    finally:
        if files := dataset.source.changed_files():
            raise changed(f"{some(files, 3)} was written or removed")
    if found.rows not in (None, rows):
        raise changed(f"pass 1 saw {rows:,} records and pass 2 saw {found.rows:,}")
    ids.check_unique(dataset.term, [table for table in found.tables if table.column_names == ids.KEYS])
    tables = [table for table in found.tables if "probability" in table.column_names]
    kept = [table for table in tables if _SPARE not in table.column_names]
    ids.check_unique(dataset.term, [] if compare_ids else kept)
    return Kept(
        rows=kept,
        spare=[table.drop_columns([_SPARE]) for table in tables if _SPARE in table.column_names],
        text_ids=any(table.column_names == ["text_ids"] for table in found.tables),
    )


def _labelled(prefix: str | None, ids: pa.Array) -> pa.Array:
    labels = ids.cast(pa.string())
    return labels if prefix is None else pc.binary_join_element_wise(prefix, labels, "-")


def _kept_rows(
    scorer: Scorer, index: int, labelled: Labelled, kappa: float, with_keys: bool, stream: Stream
) -> Iterator[pa.RecordBatch]:
    """The kept rows; then every record's keys, if they are asked for; then a sign if the ids are text."""
    keys: list[pa.RecordBatch] = []

    def noting_keys() -> Iterator[pa.RecordBatch]:
        for batch in scorer.drawn(stream):
            keys.append(batch.select(ids.KEYS))
            yield batch

    def passing(batch: pa.RecordBatch, block: Block, importances: Array, distances: bool) -> list[pa.RecordBatch]:
        draws = to_numpy(batch["draw"])
        if not len(kept := keep(draws, importances, kappa)):
            return []
        labels = labelled(batch["id"].take(kept))
        points = points_of(batch)[kept] if scorer.term.candidates else None
        found = draws[kept], importances[kept], kappa, block.take(kept), points
        return rows_of(index, labels, *found, distances=distances).to_batches()

    for batch, block, importances in scorer.scored(noting_keys() if with_keys else scorer.drawn(stream)):
        yield from passing(batch, block, importances, scorer.term.stores_distances)
        if scorer.spare:
            whole = replace(block, values=np.ones(block.values.shape))  # so that no entry is left out
            for rows in passing(batch, whole, np.minimum(block.weights * scorer.spare, 1.0), True):
                yield rows.append_column(_SPARE, pa.nulls(len(rows), pa.bool_()))
    yield from keys
    if Note.TEXT_IDS in stream.notes:
        yield pa.RecordBatch.from_pydict({"text_ids": [True]})

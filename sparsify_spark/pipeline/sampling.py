"""Pass 2: give each record its importance and keep it if u_i < κ·p_i."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as F

from sparsify_spark.arrays import Array, inverse
from sparsify_spark.elements import Numbering
from sparsify_spark.errors import InputError, some
from sparsify_spark.inputs.direct import DirectScan, UnfitError
from sparsify_spark.inputs.records import Records
from sparsify_spark.objectives.block import Block
from sparsify_spark.pipeline.draws import Ceiling, Draws
from sparsify_spark.pipeline.passes import Batches, collect_tables, task_numbers
from sparsify_spark.pipeline.totals import Census
from sparsify_spark.sparsifier.importance import Importance
from sparsify_spark.sparsifier.rows import keep, rows_of
from sparsify_spark.sparsifier.summary import Method, Summary
from sparsify_spark.sparsifier.term import Term, points_of, to_numpy


def changed(detail: str) -> InputError:
    return InputError(
        f"The input changed between the passes: {detail}. Run on a snapshot, or write the input to Parquet first."
    )


def check_known(numbering: Numbering, n: int) -> None:
    if len(numbering) > n:
        raise changed(f"pass 1 did not see the elements {some(list(numbering.position)[n:])}")


@dataclass(frozen=True, eq=False)
class Scorer:
    """What an executor needs to find importances."""

    term: Term
    labels: tuple[str, ...]
    importance: Importance

    def scored(self, batches: Batches) -> Iterator[tuple[pa.RecordBatch, Block, Array]]:
        numbering = Numbering(self.labels)
        for batch in batches:
            for rows, block in self.term.blocks(batch, numbering):
                check_known(numbering, len(self.labels))
                yield batch[rows], block, self.importance.of(self.term.family, block)


@dataclass(frozen=True, eq=False)
class Sampler:
    """One term, ready to be sampled at any κ."""

    records: Records
    census: Census
    summary: Summary
    scorer: Scorer
    index: int  # of the term
    seed: int
    fingerprint: str  # of the batch

    def draws(self, purpose: str) -> Draws:
        return Draws.of(self.seed, self.index, purpose, *([] if self.records.term.shape.id else [self.fingerprint]))

    def ceiling(self, kappa: float) -> Ceiling | None:
        if self.summary.method is not Method.SINGLETONS or math.isinf(kappa):
            return None
        ratios = self.census.peaks * inverse(self.summary.singletons)
        if self.records.term.family.max_type:
            return Ceiling(float(ratios.max()))
        return Ceiling(float(np.sort(ratios)[-self.census.widest :].sum()), float(ratios.max()))

    def candidates(self, frame: DataFrame, kappa: float, purpose: str = "keep") -> DataFrame:
        """The records that may pass the keep test, with their draws."""
        drawn, ceiling = self.draws(purpose).added_to(frame), self.ceiling(kappa)
        return ceiling.on_frame(drawn, kappa) if ceiling else drawn

    def sample(self, kappa: float) -> list[pa.Table]:
        prefix = None if self.records.term.shape.id else self.fingerprint[:12]
        task, source = partial(_kept_rows, self.scorer, self.index, prefix, kappa), self.records.source
        if not source.files:
            return self._recounted(task, kappa)
        try:
            if scan := self.records.direct(ids=True):
                drawn = partial(_drawn_directly, scan, self.draws("keep"), self.ceiling(kappa), kappa)
                with suppress(UnfitError):
                    return collect_tables(task_numbers(self.records, scan), lambda numbers: task(drawn(numbers)))
            return collect_tables(self.candidates(self.records.frame, kappa), task)
        finally:
            if files := source.changed_files():
                raise changed(f"{some(files, 3)} was written or removed")

    def _recounted(self, task: Callable[[Batches], Iterator[pa.Table]], kappa: float) -> list[pa.Table]:
        """Files show a change in their size and time. Anything else has to be counted again on the way."""
        recount = Observation()
        watched = self.records.frame.observe(recount, F.count(F.lit(1)).alias("records"))
        tables = collect_tables(self.candidates(watched, kappa), task)
        if tables and (count := recount.get["records"]) != self.census.records:
            raise changed(f"pass 1 saw {self.census.records:,} records and pass 2 saw {count:,}")
        return tables


def _kept_rows(scorer: Scorer, index: int, prefix: str | None, kappa: float, batches: Batches) -> Iterator[pa.Table]:
    for batch, block, importances in scorer.scored(batches):
        draws = to_numpy(batch["draw"])
        if len(kept := keep(draws, importances, kappa)):
            ids = _ids(batch["id"].take(kept), prefix)
            points = points_of(batch)[kept] if scorer.term.candidates else None
            yield rows_of(index, ids, draws[kept], importances[kept], kappa, block.take(kept), points)


def _drawn_directly(scan: DirectScan, draws: Draws, ceiling: Ceiling | None, kappa: float, numbers: Batches) -> Batches:
    """What `Sampler.candidates` gives. Few rows of a batch are left, so those of several are joined."""
    waiting: list[pa.RecordBatch] = []
    for batch in scan.batches(numbers):
        columns = dict(zip(batch.schema.names, batch.columns, strict=True))
        drawn = pa.RecordBatch.from_pydict(columns | {"draw": draws.of_integers(to_numpy(batch["id"]))})
        if waiting and (waiting[0].schema != drawn.schema or sum(map(len, waiting)) > 10_000):
            yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()
            waiting = []
        waiting.append(ceiling.on_batch(drawn, kappa) if ceiling else drawn)
    if waiting:
        yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()


def _ids(ids: pa.Array, prefix: str | None) -> pa.Array:
    import pyarrow.compute as pc

    return ids if prefix is None else pc.binary_join_element_wise(prefix, ids.cast(pa.string()), "-")

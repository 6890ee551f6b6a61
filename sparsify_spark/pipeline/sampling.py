"""Pass 2: give each record its importance and keep it if u_i < κ·p_i."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as F

from sparsify_spark.arrays import Array
from sparsify_spark.elements import Numbering
from sparsify_spark.errors import InputError, some
from sparsify_spark.inputs.records import Records
from sparsify_spark.objectives.block import Block
from sparsify_spark.pipeline.draws import Draws, skip_early
from sparsify_spark.pipeline.passes import Batches, collect_tables
from sparsify_spark.pipeline.totals import Census
from sparsify_spark.sparsifier.importance import Importance
from sparsify_spark.sparsifier.rows import keep, rows_of
from sparsify_spark.sparsifier.summary import Summary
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
    draws: Draws

    def candidates(self, frame: DataFrame, kappa: float, purpose: str = "keep") -> DataFrame:
        return skip_early(self.draws.added_to(frame, purpose), self.records, self.census, self.summary, kappa)

    def sample(self, kappa: float) -> list[pa.Table]:
        scorer, index = self.scorer, self.draws.term
        prefix = None if self.records.term.shape.id else self.draws.fingerprint[:12]

        def task(batches: Batches) -> Iterator[pa.Table]:
            for batch, block, importances in scorer.scored(batches):
                draws = to_numpy(batch["draw"])
                if len(kept := keep(draws, importances, kappa)):
                    ids = _ids(batch["id"].take(kept), prefix)
                    points = points_of(batch)[kept] if scorer.term.candidates else None
                    yield rows_of(index, ids, draws[kept], importances[kept], kappa, block.take(kept), points)

        # Files show a change in their size and time. Anything else has to be counted again on the way.
        source, frame, recount = self.records.source, self.records.frame, Observation()
        watched = frame if source.files else frame.observe(recount, F.count(F.lit(1)).alias("records"))
        try:
            tables = collect_tables(self.candidates(watched, kappa), task)
        finally:
            if source.files and (files := source.changed_files()):
                raise changed(f"{some(files, 3)} was written or removed")
        if tables and not source.files and (count := recount.get["records"]) != self.census.records:
            raise changed(f"pass 1 saw {self.census.records:,} records and pass 2 saw {count:,}")
        return tables


def _ids(ids: pa.Array, prefix: str | None) -> pa.Array:
    import pyarrow.compute as pc

    return ids if prefix is None else pc.binary_join_element_wise(prefix, ids.cast(pa.string()), "-")

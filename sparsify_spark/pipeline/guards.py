"""Checks that the sample is one that the guarantee speaks of."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import pyarrow as pa

from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.checking import counterexample
from sparsify_spark.objectives.custom import Custom
from sparsify_spark.pipeline.passes import reduce_blocks
from sparsify_spark.pipeline.tally import Tally
from sparsify_spark.records.numbering import Numbering
from sparsify_spark.records.stream import Stream
from sparsify_spark.sparsifier.draws import Draws
from sparsify_spark.sparsifier.guarantee import Guarantee
from sparsify_spark.sparsifier.size_curve import SizeCurve

_CHECKED_RECORDS = 500


class SampleTooLargeError(InputError):
    """The driver could not hold it."""


def check_memory(curve: SizeCurve, guarantee: Guarantee, limit_mb: int, *, floor_may_help: bool) -> None:
    needed = curve.memory(guarantee.kappa) / 2**20
    if needed <= limit_mb:
        return
    kappa = curve.kappa_for(curve.memory, 0.9 * limit_mb * 2**20)
    epsilon = replace(guarantee, kappa=kappa).epsilon
    remedies = [f"--size {float(f'{curve.size(kappa):.2g}'):.0f}"] + (
        [f"--epsilon {epsilon * 1.01:.3g}"] if epsilon else []
    )
    remedies += ["--protect best"] if floor_may_help else []
    raise SampleTooLargeError(
        f"The sample would hold about {curve.size(guarantee.kappa):,.0f} records and take {needed:,.0f} MB on the "
        f"driver, over the limit of {limit_mb:,} MB. Use {' or '.join(remedies)}, or raise --driver-limit-mb."
    )


def check_all_fit(memory: float, records: int, limit_mb: int) -> None:
    if memory > limit_mb * 2**20:
        raise InputError(
            f"This objective cannot be sampled on so many elements, and all {records:,} records would take "
            f"{memory / 2**20:,.0f} MB on the driver. Use fewer elements, or raise --driver-limit-mb."
        )


def check_custom(dataset: Dataset, *, at_random: bool = False) -> None:
    """Try a user's objective on some records: the first ones, or, for the price of two passes, a random sample."""
    term, family = dataset.term, dataset.term.family
    if not isinstance(family, Custom):
        return
    if at_random:
        records = reduce_blocks(dataset, _count).sum("records")
        tables = dataset.collect(partial(_random_records, _CHECKED_RECORDS / max(records, 1))).tables
    else:
        tables = dataset.peek(_first_records)
    numbering = Numbering()
    for batch in (batch for table in tables for batch in table.to_batches()):
        for _, block in term.blocks(batch, numbering):
            if found := counterexample(family, block, numbering.labels()):
                raise InputError(f"{found} The guarantee would not hold, so correct the objective.")


def _count(block: Block, tally: Tally) -> None:
    tally.add("records", len(block))


def _first_records(stream: Stream) -> Iterator[pa.RecordBatch]:
    return (batch[:_CHECKED_RECORDS] for batch in islice(stream, 1))


def _random_records(share: float, stream: Stream) -> Iterator[pa.RecordBatch]:
    return (batch.filter(Draws.of("check")(batch["id"]) < share) for batch in stream)

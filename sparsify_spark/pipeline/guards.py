"""Checks that the sample is one that the guarantee speaks of."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pyarrow as pa
from pyspark.sql import functions as F

from sparsify_spark.elements import Numbering
from sparsify_spark.errors import InputError
from sparsify_spark.files.dialect import find_column
from sparsify_spark.files.formats import DataFile
from sparsify_spark.inputs.records import Records
from sparsify_spark.objectives.checking import counterexample
from sparsify_spark.objectives.custom import Custom
from sparsify_spark.pipeline.passes import collect_tables
from sparsify_spark.sparsifier.guarantee import Guarantee
from sparsify_spark.sparsifier.rows import repeated_id
from sparsify_spark.sparsifier.sample import Sample
from sparsify_spark.sparsifier.size_curve import SizeCurve

_CHECKED_RECORDS = 500
_ALWAYS_CHECK_IDS = 2_000_000  # records; past this, a shuffle of all the ids would cost more than both passes


def check_memory(curve: SizeCurve, guarantee: Guarantee, limit_mb: int) -> None:
    needed = curve.memory(guarantee.kappa) / 2**20
    if needed <= limit_mb:
        return
    kappa = curve.kappa_for(curve.memory, 0.9 * limit_mb * 2**20)
    epsilon = replace(guarantee, kappa=kappa).epsilon
    remedies = [f"--size {float(f'{curve.size(kappa):.2g}'):.0f}"] + (
        [f"--epsilon {epsilon * 1.01:.3g}"] if epsilon else []
    )
    raise InputError(
        f"The sample would hold about {curve.size(guarantee.kappa):,.0f} records and take {needed:,.0f} MB on the "
        f"driver, over the limit of {limit_mb:,} MB. Use {' or '.join(remedies)}, or raise --driver-limit-mb."
    )


def check_all_fit(memory: float, records: int, limit_mb: int) -> None:
    if memory > limit_mb * 2**20:
        raise InputError(
            f"This objective cannot be sampled on so many elements, and all {records:,} records would take "
            f"{memory / 2**20:,.0f} MB on the driver. Use fewer elements, or raise --driver-limit-mb."
        )


def check_custom(records: Records, *, at_random: bool = False) -> None:
    """Try a user's objective on some records: the first ones, or, for the price of a pass, a random sample."""
    term, family = records.term, records.term.family
    if not isinstance(family, Custom):
        return
    frame = (records.content.orderBy(F.rand(0)) if at_random else records.content).limit(_CHECKED_RECORDS)
    numbering = Numbering()
    for table in collect_tables(frame, lambda batches: (pa.Table.from_batches([batch]) for batch in batches)):
        for batch in table.to_batches():
            for _, block in term.blocks(batch, numbering):
                if found := counterexample(family, block, list(numbering.position)):
                    raise InputError(f"{found} The guarantee would not hold, so correct the objective.")


def check_columns(records: Records) -> None:
    """Spark fills a column that one Parquet file lacks with nulls, and a null list passes as an empty one."""
    from pyarrow.parquet import read_schema

    source, items = records.source, records.term.shape.items

    def check(file: DataFile) -> None:
        names = read_schema(file.location.path, filesystem=file.location.system).names
        find_column([*names, *file.partitions], str(items), str(file.location))

    if items and source.layout.format == "parquet" and len(source.files) > 1 and not source.where:
        with ThreadPoolExecutor(16) as pool:
            list(pool.map(check, source.files))


def check_ids(sample: Sample, inputs: Sequence[Records]) -> None:
    """Rows that share an id share a draw, which voids the guarantee.

    Such rows show among the kept ones. All the ids are compared where that is cheap, or where the sample looks wrong.
    """
    thorough = sample.summary.records <= _ALWAYS_CHECK_IDS or sample.breached
    for index, records in enumerate(inputs):
        shape = records.term.shape
        if not shape.id or shape.element:
            continue
        repeated = repeated_id(sample.rows, index)
        if repeated is None and thorough and len(sample.rows) < sample.summary.records:
            twice = records.frame.groupBy("id").count().where(F.col("count") > 1).limit(1).collect()
            repeated = twice[0][0] if twice else None
        if repeated is not None:
            raise InputError(
                f"The id column {','.join(shape.id)!r} is not unique: {str(repeated)!r} is on several rows, and each "
                "row is a record. Give --id a unique column or several columns, or leave --id out."
            )

"""Each record's element: the nearest of the chosen ones, or the one that is worth most to it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from sparsify_spark.arrays import Array
from sparsify_spark.elements import GroundSet, Numbering
from sparsify_spark.inputs.records import Records
from sparsify_spark.objectives.block import Block
from sparsify_spark.pipeline.passes import Batches, map_batches
from sparsify_spark.sparsifier.term import Term


def assignments(records: Records, ground: GroundSet, members: Sequence[int]) -> DataFrame:
    """The record's id, or without one its coordinates or list; then `element`, `value` and perhaps `distance`."""
    term, frame, labels = records.term, records.frame, ground.labels
    keys = (
        ["id"] if term.shape.id else [name for name in frame.columns if name in ("point", "elements") or name[0] == "x"]
    )
    figures = ["value", "distance"] if term.shape.has_distances else ["value"]
    ids = ground.ids(members)
    kind = pa.int64() if ground.integers else pa.string()
    merit = np.zeros(len(ground))
    merit[list(members)] = np.arange(len(members), 0, -1)  # ties go to the earlier pick

    def task(batches: Batches) -> Batches:
        numbering, elements = Numbering(labels), pa.array([None, *reversed(ids)], kind)
        for batch in batches:
            found = [_best(term, block, merit) for _, block in term.blocks(batch, numbering)]
            if found:
                merits, *numbers = map(np.concatenate, zip(*found, strict=True))
                columns = [*(batch[key] for key in keys), elements.take(merits)]
                columns += [pa.array(column, mask=merits == 0) for column in numbers[: len(figures)]]
                yield pa.RecordBatch.from_arrays(columns, [*keys, "element", *figures])

    fields = [T.StructField(key, frame.schema[key].dataType) for key in keys]
    fields.append(T.StructField("element", T.LongType() if ground.integers else T.StringType()))
    fields += [T.StructField(name, T.DoubleType()) for name in figures]
    own = term.shape.coords if len(term.shape.coords) == len(keys) and not term.shape.id else keys
    return map_batches(frame, task, T.StructType(fields)).toDF(*own, "element", *figures)


def _best(term: Term, block: Block, merit: Array) -> tuple[Array, Array, Array]:
    """For each record: its element's merit, or 0 if no member serves it; that element's value; and its distance."""
    block = block.only(merit > 0)
    scores = block.values if block.distances is None else -block.distances
    best = block.record_max(scores, empty=-np.inf)
    merits = block.record_max((scores == block.by_record(best)) * block.by_element(merit))
    served = best > 0 if block.distances is None else -best <= (np.inf if term.radius is None else term.radius)
    return (merits * served).astype(np.int64), block.record_max(block.values), -best

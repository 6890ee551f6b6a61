"""Rows that share an id share a draw, which voids the guarantee. Equal draws are how they are found."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.columns import to_numpy
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.errors import InputError
from sparsify_spark.records.stream import Stream
from sparsify_spark.records.term import Term
from sparsify_spark.sparsifier.draws import Draws

KEYS = ["id", "draw"]
ALWAYS_COMPARED = 2_000_000  # records; the driver holds no more ids than this


def must_be_unique(term: Term) -> bool:
    return bool(term.shape.id) and not term.shape.element


def check_unique(term: Term, tables: Sequence[pa.Table]) -> None:
    """Among these rows, which have the columns KEYS."""
    if not tables or not must_be_unique(term):
        return
    draws = [to_numpy(table["draw"]) for table in tables]
    for draw in _repeated(np.concatenate(draws)):
        twins = [table["id"].filter(own == draw).to_pylist() for table, own in zip(tables, draws, strict=True)]
        labels = [str(label) for found in twins for label in found]
        if len(set(labels)) < len(labels):
            raise InputError(
                f"The id column {','.join(term.shape.id)!r} is not unique: {max(labels, key=labels[:100].count)!r} is "
                "on several rows, and each row is a record. Give --id a unique column or several columns, or leave "
                "--id out."
            )


def search_for_repeats(dataset: Dataset, draws: Draws, records: int) -> None:
    """One more pass, for a large input whose sample looks wrong."""
    if must_be_unique(dataset.term) and records > ALWAYS_COMPARED:
        check_unique(dataset.term, dataset.collect(partial(_suspects, draws, ALWAYS_COMPARED / records)).tables)


def _suspects(draws: Draws, share: float, stream: Stream) -> Iterator[pa.RecordBatch]:
    """Every row of this share of the ids. An id that repeats within a batch ends the search."""
    for batch in stream:
        keys = pa.RecordBatch.from_pydict({"id": batch["id"], "draw": draws(batch["id"])})
        own = to_numpy(keys["draw"])
        for draw in _repeated(own)[:1]:
            yield keys.filter(own == draw)[:2]
            return
        yield keys.filter(own < share)


def _repeated(draws: Array) -> Array:
    draws = np.sort(draws)
    return draws[1:][draws[1:] == draws[:-1]]

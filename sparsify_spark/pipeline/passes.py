"""Reducing an input to figures, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pyarrow as pa

from sparsify_spark.elements import GroundSet
from sparsify_spark.engines.dataset import NO_VECTORS, Dataset, Vectors
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.block import Block
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.progress import warn
from sparsify_spark.records.numbering import NO_LABELS, Numbering
from sparsify_spark.records.reading import Note
from sparsify_spark.records.stream import Stream
from sparsify_spark.records.term import Term

Visit = Callable[[Block, Tally], None]
Shortcut = Callable[[pa.RecordBatch, Tally], bool]  # tallies a whole batch as the visits would, or declines


def reduce_blocks(
    dataset: Dataset,
    visit: Visit,
    known: GroundSet | None = None,
    *,
    closed: bool = False,
    vectors: Vectors = NO_VECTORS,
    term: Term | None = None,
    shortcut: Shortcut | None = None,
) -> Figures:
    """Show every block to `visit`, and combine the tallies.

    The `known` elements are numbered first. With `closed`, the records are cut down to them. A `term` stands
    in for the input's own.
    """
    labels = known.array if known else NO_LABELS
    return Figures(
        dataset.reduce(partial(_tallied, term or dataset.term, visit, shortcut, labels, closed, vectors), vectors)
    )


def check_not_empty(found: Sequence[Figures]) -> None:
    if not all(figures.sum("records") for figures in found):
        raise InputError("The input is empty: it has no records. Check the path, and --where if you gave one.")


def count_skipped(found: Sequence[Figures]) -> int:
    skipped = round(sum(figures.sum("skipped") for figures in found))
    if skipped:
        warn(f"Bad rows skipped: {skipped:,}. Run without --skip-bad-rows to see one.")
    return skipped


def noted(figures: Figures, note: Note) -> bool:
    return bool(figures.sum(f"note{note.value}"))


def _tallied(
    term: Term, visit: Visit, shortcut: Shortcut | None, known: pa.Array, closed: bool, vectors: Vectors, stream: Stream
) -> Iterator[pa.RecordBatch]:
    tally = Tally(Numbering(known, closed=closed, gaps=True), vectors)
    for batch in stream:
        if "elements" in batch.schema.names:
            tally.add("listed", len(batch["elements"].flatten()))
        if not (shortcut and shortcut(batch, tally)):
            for _, block in term.blocks(batch, tally.numbering):
                visit(block, tally)
        if tally.numbering.crowded:
            yield from tally.batches()
            tally = Tally(Numbering(known), vectors)
    yield from with_counts(tally, stream).batches()


def with_counts(tally: Tally, stream: Stream) -> Tally:
    """Of a stream that has ended."""
    tally.add("rows", stream.rows)
    tally.add("skipped", stream.skipped)
    for note in Note:
        tally.add(f"note{note.value}", note in stream.notes)
    return tally

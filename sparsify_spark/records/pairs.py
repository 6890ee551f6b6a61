"""The long shape: the rows of each id, which an engine has brought together, become one record."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array
from sparsify_spark.columns import lists_of, mask_of, to_numpy, widths_of
from sparsify_spark.errors import InputError
from sparsify_spark.records.reading import COVERS, MAX_LIST, divided
from sparsify_spark.records.term import Term, values_in

_BATCH_PAIRS = 1 << 18


def gathered(batches: Iterable[pa.RecordBatch], term: Term) -> Iterator[pa.RecordBatch]:
    """A record may go on in the next batch, so the last one waits."""
    waiting: list[pa.RecordBatch] = []
    for batch in batches:
        if term.repeats == "sum" and not (term.shape.value or term.shape.covers):
            batch = batch.select([name for name in batch.schema.names if name != "value"])
            batch = batch.append_column("value", pa.array(np.ones(len(batch))))
        pairs = _without_floods(joined([*waiting, batch]), adding=term.repeats == "sum")
        starts = run_starts(pairs["id"])
        waiting = [pairs[starts[-1] :]]
        if len(starts) > 1:
            yield _records(pairs[: starts[-1]], starts[:-1], term)
    for pairs in waiting:
        yield _records(pairs, np.zeros(1, dtype=int), term)


def run_starts(ids: pa.Array) -> Array:
    return np.concatenate([[0], np.flatnonzero(mask_of(pc.not_equal(ids[1:], ids[:-1]))) + 1])


def joined(batches: Sequence[pa.RecordBatch]) -> pa.RecordBatch:
    """One batch. Where they type a column of ids differently, it becomes one that holds them all."""
    if len(batches) == 1:
        return batches[0]
    columns = {}
    for name in batches[0].schema.names:
        pieces = [batch[name] for batch in batches]
        kinds = {piece.type for piece in pieces}
        if len(kinds) > 1:
            pieces = [piece.cast(pa.string() if pa.string() in kinds else pa.int64()) for piece in pieces]
        columns[name] = pa.concat_arrays(pieces)
    return pa.RecordBatch.from_pydict(columns)


def pairs_in(batch: pa.RecordBatch) -> tuple[pa.RecordBatch, pa.RecordBatch]:
    """The sound pairs, and the bad rows. A row for an element gives a pair for each record that it covers."""
    sound, bad = divided(batch)
    if COVERS not in sound.schema.names:
        return sound, bad
    widths = widths_of(sound[COVERS])
    columns = {"id": sound[COVERS].flatten(), "value": values_in(sound, widths)}
    if columns["value"] is None:
        columns["value"] = np.ones(widths.sum())
    rest = sound.select([name for name in sound.schema.names if name not in (COVERS, "values")])
    rest = rest.take(np.repeat(np.arange(len(sound)), widths))
    return pa.RecordBatch.from_pydict(columns | dict(zip(rest.schema.names, rest.columns, strict=True))), bad


def grouped(batches: list[pa.RecordBatch]) -> list[pa.RecordBatch]:
    """The pairs in batches that each hold whole records, and then the bad rows. It empties the list."""
    sound, bad = [], []
    while batches:
        rows, problems = pairs_in(batches.pop(0))
        sound += [rows] if len(rows) else []
        bad += [problems] if len(problems) else []
    if not sound:
        return bad
    pairs = joined(sound)
    sound.clear()
    pairs = _by_id(pairs)
    starts = run_starts(pairs["id"])
    cuts = starts[np.unique(np.searchsorted(starts, np.arange(0, len(pairs), _BATCH_PAIRS), side="right") - 1)]
    return [pairs[start:stop] for start, stop in zip(cuts, [*cuts[1:], len(pairs)], strict=True)] + bad


def _by_id(pairs: pa.RecordBatch) -> pa.RecordBatch:
    """The same rows, with those of each id together."""
    ids = pairs["id"]
    keys = to_numpy(ids if pa.types.is_integer(ids.type) else ids.dictionary_encode().indices)
    return pairs.take(np.argsort(keys, kind="stable")) if (keys[1:] < keys[:-1]).any() else pairs


def _without_floods(pairs: pa.RecordBatch, *, adding: bool) -> pa.RecordBatch:
    """A log may repeat one pair without end. Only the distinct ones count toward the limit."""
    if len(pairs) <= MAX_LIST or _widths(pairs).max() <= MAX_LIST:
        return pairs
    numbered = pa.table(pairs).append_column("row", pa.array(np.arange(len(pairs))))
    keys, sums = [name for name in pairs.schema.names if name != "value" or not adding], [("value", "sum")] * adding
    firsts = numbered.group_by(keys, use_threads=False).aggregate([("row", "min"), *sums]).sort_by("row_min")
    pairs = pairs.take(to_numpy(firsts["row_min"]))
    if adding:
        pairs = pairs.set_column(pairs.schema.get_field_index("value"), "value", firsts["value_sum"].combine_chunks())
    widths = _widths(pairs)
    if widths.max() > MAX_LIST:
        record = pairs["id"][run_starts(pairs["id"])[widths.argmax()]]
        raise InputError(
            f"The record '{record}' has over {MAX_LIST:,} rows, which is the limit. "
            "Check that --id and --element are not swapped."
        )
    return pairs


def _widths(pairs: pa.RecordBatch) -> Array:
    return np.diff(run_starts(pairs["id"]), append=len(pairs))


def _records(pairs: pa.RecordBatch, starts: Array, term: Term) -> pa.RecordBatch:
    widths, shape = np.diff(starts, append=len(pairs)), term.shape
    columns = {"id": pairs["id"].take(starts), "elements": lists_of(widths, pairs["element"])}
    if shape.value or shape.distance or shape.covers or term.repeats == "sum":
        columns["values"] = lists_of(widths, pairs["value"])
    for name, column in {"weight": shape.weight, "cap": shape.cap_column}.items():
        if name in pairs.schema.names:
            numbers = to_numpy(pairs[name])
            least, most = np.minimum.reduceat(numbers, starts), np.maximum.reduceat(numbers, starts)
            for record in np.flatnonzero(least != most)[:1]:
                raise InputError(
                    f"The record '{columns['id'][record]}' has both {least[record]} and {most[record]} in column "
                    f"{column!r}. Give all the rows of a record the same {name}."
                )
            columns[name] = least
    return pa.RecordBatch.from_pydict(columns)

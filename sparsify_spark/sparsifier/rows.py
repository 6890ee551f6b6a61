"""The table of kept records: the keep test that fills it, and the way back to blocks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.columns import to_numpy
from sparsify_spark.elements import GroundSet
from sparsify_spark.objectives.block import Block, SparseBlock
from sparsify_spark.records.term import Term
from sparsify_spark.threads import in_threads

_MANY_ROWS = 100_000  # to be worth moving on all the cores

SCHEMA = pa.schema(
    {
        "id": pa.string(),
        "probability": pa.float64(),  # min(1, κ·p_i)
        "weight": pa.float64(),  # α_i / probability
        "term": pa.int32(),
        "draw": pa.float64(),  # u_i
        "importance": pa.float64(),  # p_i
        "record_weight": pa.float64(),  # α_i
        "cap": pa.float64(),
        "elements": pa.large_list(pa.int32()),  # positions in the ground set
        "values": pa.large_list(pa.float64()),
        "point": pa.large_list(pa.float64()),
    }
)


def keep(draws: Array, importances: Array, kappa: float) -> Array:
    """The positions of the records that pass the keep test."""
    return np.flatnonzero(draws < np.minimum(kappa * importances, 1.0))


def rows_of(
    term: int,
    ids: pa.Array,
    draws: Array,
    importances: Array,
    kappa: float,
    block: Block,
    points: Array | None,
    *,
    distances: bool = False,
) -> pa.Table:
    """Kept records as rows. A point is stored as its coordinates, any other record as its entries.

    With `distances`, those stand in place of the values.
    """
    columns = {
        "id": ids.cast(pa.string()),
        **_weighting(block.weights, importances, kappa),
        "term": np.full(len(block), term, dtype=np.int32),
        "draw": draws,
        "record_weight": block.weights,
        "cap": block.caps,
    }
    if points is None:
        columns |= _entries(block.sparse().in_order(), distances=distances)
    else:
        columns["point"] = point_lists(points)
    arrays = [pa.nulls(len(block), f.type) if columns.get(f.name) is None else columns[f.name] for f in SCHEMA]
    return pa.Table.from_arrays(arrays, schema=SCHEMA)


def assemble(parts: Sequence[pa.Table], *, text_ids: bool) -> pa.Table:
    """One table in an order of its own, with integer ids where the user gave integers."""
    rows = in_order(pa.concat_tables([SCHEMA.empty_table(), *(part.cast(SCHEMA) for part in parts)]))
    if not text_ids:
        with suppress(pa.ArrowInvalid):
            numbers = rows["id"].cast(pa.int64())
            if numbers.cast(pa.string()).equals(rows["id"]):  # 007 would not come back as it was
                rows = rows.set_column(0, "id", numbers)
    return rows.combine_chunks()


def in_order(rows: pa.Table) -> pa.Table:
    order = np.argsort(to_numpy(rows["draw"]))
    order = order[np.argsort(to_numpy(rows["term"])[order], kind="stable")]
    each = in_threads if len(rows) > _MANY_ROWS else map
    return pa.table(list(each(lambda column: column.combine_chunks().take(order), rows.columns)), schema=rows.schema)


def kept_again(rows: pa.Table, importances: Array, kappa: float) -> pa.Table:
    """The rows that pass the keep test with these importances, weighted anew."""
    kept = keep(to_numpy(rows["draw"]), importances, kappa)
    rows = rows.take(kept)
    for name, column in _weighting(to_numpy(rows["record_weight"]), importances[kept], kappa).items():
        rows = rows.set_column(SCHEMA.get_field_index(name), name, pa.array(column))
    return rows


def _weighting(weights: Array, importances: Array, kappa: float) -> dict[str, Array]:
    probabilities = np.minimum(kappa * importances, 1.0)
    return {"probability": probabilities, "weight": weights / probabilities, "importance": importances}


def renumbered(rows: pa.Table, places: Array) -> pa.Table:
    """The same rows where element j has become places[j], with each list in order again."""
    lists, values = rows["elements"].combine_chunks(), rows["values"].combine_chunks()
    widths = np.diff(to_numpy(lists.offsets))
    entries = places[to_numpy(lists.flatten())], to_numpy(values.flatten())
    block = SparseBlock.from_lists(int(places.max(initial=0)) + 1, np.zeros(0), widths, *entries)
    for name, flat in {"elements": block.elements.astype(np.int32), "values": block.values}.items():
        column = pa.LargeListArray.from_arrays(block.offsets, flat, mask=lists.is_null())
        rows = rows.set_column(SCHEMA.get_field_index(name), name, column)
    return rows


def cut_down(rows: pa.Table, terms: Sequence[Term], ground: GroundSet, kept: Array) -> pa.Table:
    """The same rows, for sets of the masked elements alone."""
    parts = [rows[:0]]
    for index, term in enumerate(terms):
        own = of_term(rows, index)
        for _, block in blocks_in(own, term, ground):
            cut = term.family.cut(block, kept).sparse()
            columns = _entries(cut) | ({} if cut.caps is None else {"cap": pa.array(cut.caps)})
            parts.append(pa.table({name: columns.get(name, own[name]) for name in own.column_names}, own.schema))
    return pa.concat_tables(parts)


def _entries(block: SparseBlock, *, distances: bool = False) -> dict[str, pa.Array]:
    flat = {"elements": block.elements.astype(np.int32), "values": block.distances if distances else block.values}
    return {name: pa.LargeListArray.from_arrays(block.offsets, items) for name, items in flat.items()}


def of_term(rows: pa.Table, term: int) -> pa.Table:
    start, stop = np.searchsorted(to_numpy(rows["term"]), [term, term + 1])
    return rows.slice(start, stop - start)


def point_lists(points: Array) -> pa.Array:
    return pa.LargeListArray.from_arrays(
        np.arange(len(points) + 1) * points.shape[1], points.ravel().astype(float, copy=False)
    )


def points_in(rows: pa.Table) -> Array:
    return to_numpy(rows["point"].combine_chunks().flatten()).reshape(len(rows), -1)


def blocks_in(rows: pa.Table, term: Term, ground: GroundSet, weight: str = "weight") -> Iterator[tuple[slice, Block]]:
    """One term's rows as blocks, weighted by the given column."""
    if not len(rows):
        return
    weights = to_numpy(rows[weight])
    caps = None if rows["cap"].null_count else to_numpy(rows["cap"])
    if term.candidates:
        places = np.array([ground.position[label] for label in term.candidates.ground.labels])
        yield from term.point_blocks(points_in(rows), weights, caps, places, len(ground))
        return
    lists = rows["elements"].combine_chunks()
    offsets, elements = to_numpy(lists.offsets), to_numpy(lists.flatten()).astype(np.intp)
    values = to_numpy(rows["values"].combine_chunks().flatten())
    offsets = offsets - offsets[0]
    block = SparseBlock(n=len(ground), weights=weights, offsets=offsets, elements=elements, values=values, caps=caps)
    yield slice(0, len(rows)), term.valued(block, values) if term.stores_distances else block

"""Every shape becomes batches with the same few columns.

They are `id`, `weight` and `cap` where they apply; then `elements` (perhaps with `values`), or `point`, or the
coordinates x0, x1, …, or in the long shape `element` (perhaps with `value`); and NOTES, and PROBLEM if a row has one.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntFlag

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array
from sparsify_spark.columns import lists_of, matches, replaced, widths_of
from sparsify_spark.errors import InputError
from sparsify_spark.files.parts import Rows, Wanted
from sparsify_spark.labels import is_fractional
from sparsify_spark.objectives.cuts import HEAD, TAIL, Cut, DirectedCut
from sparsify_spark.records.cells import FINITE, NON_NEGATIVE, Cells, Range
from sparsify_spark.records.points import axes_in, points_in, usual_size
from sparsify_spark.records.term import Term
from sparsify_spark.records.wide import Wide

MAX_LIST = 100_000  # entries in one record
PROBLEM = "problem"  # why a row is bad, or null
NOTES = "notes"
_TOTALS = r"(?i)^((grand )?totals?|sum):?$"
COVERS = "covers"  # a row's records, which become pairs before they are grouped


class Note(IntFlag):
    """What the source's types say of the ids. Each file has its own, so this travels with the rows."""

    TEXT_IDS = 1
    TEXT_ELEMENTS = 2
    DECIMAL_ELEMENTS = 4


@dataclass(frozen=True, eq=False)
class Reading:
    """How one pass makes records of a term's rows."""

    term: Term
    skip_bad_rows: bool = False
    ids: bool = True  # a pass that needs no ids does not pay for them

    @property
    def with_ids(self) -> bool:
        return self.ids or bool(self.term.shape.element) or self.skip_bad_rows

    @property
    def wanted(self) -> Wanted:
        shape = self.term.shape
        return Wanted(
            labels=(*(shape.id if self.with_ids and not shape.covers else ()), *shape.element_columns),
            numbers=tuple(shape.number_columns),
            lists=tuple(shape.list_columns),
            wide=shape.wide,
            degrees=bool(self.term.candidates and self.term.candidates.metric == "haversine"),
            graph=bool(shape.endpoints),
            directed=not isinstance(self.term.family, Cut),
        )

    @property
    def schema(self) -> pa.Schema:
        """Columns that can hold any of the batches."""
        shape, text, number = self.term.shape, pa.string(), pa.float64()
        kinds = {"id": text if shape.id else pa.int64()} if self.with_ids and not shape.covers else {}
        if shape.weight or self.term.coefficient != 1:
            kinds["weight"] = number
        if shape.cap_column:
            kinds["cap"] = number
        if shape.covers:
            kinds |= {"element": text, COVERS: pa.list_(text), "values": pa.list_(number)}
        elif shape.element:
            kinds |= {"element": text, "value": number}
        elif len(shape.coords) > 1:
            kinds |= {f"x{axis}": number for axis in range(len(shape.coords))}
        elif shape.coords:
            kinds["point"] = pa.list_(number)
        else:
            kinds |= {"elements": pa.list_(pa.int32() if shape.wide else text), "values": pa.list_(number)}
        return pa.schema(kinds | {NOTES: pa.int8(), PROBLEM: text})

    def checked(self, found: Iterable[Rows]) -> Iterator[pa.RecordBatch]:
        for rows in found:
            if rows.malformed:
                yield self.malformed(rows)
            if rows.count:
                yield self.records(rows)

    def malformed(self, rows: Rows) -> pa.RecordBatch:
        """The lines that are no rows, so that no condition can leave them out."""
        if not self.skip_bad_rows:
            raise InputError(_message(rows, rows.malformed[0]))
        return pa.RecordBatch.from_pydict({PROBLEM: [""] * len(rows.malformed)})

    def records(self, rows: Rows, *, filtered_later: bool = False) -> pa.RecordBatch:
        """A record, or a pair of the long shape, for each row."""
        cells, shape = Cells(rows), self.term.shape
        columns = self._own_columns(cells)
        if shape.items:
            columns |= self._lists(cells, shape.items)
        elif shape.wide:
            columns |= Wide(shape.wide, self._values, shape.has_distances, self.term.family.least_counted).lists(cells)
        elif shape.covers and shape.element:
            lists = self._lists(cells, shape.covers)
            columns |= {"element": cells.labels(shape.element), COVERS: lists.pop("elements"), **lists}
        elif shape.element:
            columns |= self._pairs(cells, shape.element)
        elif shape.endpoints:
            columns |= self._edges(cells)
        else:
            columns |= self._points(cells)
        columns[NOTES] = np.full(rows.count, self._notes(cells), dtype=np.int8)
        if cells.faults:
            columns[PROBLEM] = self._problems(cells, filtered_later)
        return pa.RecordBatch.from_pydict(columns)

    @property
    def _values(self) -> Range:
        family = self.term.family
        if self.term.shape.has_distances:
            return NON_NEGATIVE
        return Range(most=family.largest_value) if family.least_counted is None else FINITE

    def _own_columns(self, cells: Cells) -> dict[str, pa.Array | Array]:
        shape, rows, coefficient = self.term.shape, cells.rows, self.term.coefficient
        columns = {}
        if self.with_ids and not shape.covers:
            parts = [cells.labels(name) for name in shape.id] or [rows.positions]
            columns["id"] = parts[0] if len(parts) == 1 else _json_lists(parts)
            if shape.wide and shape.id and pa.types.is_string(parts[0].type):
                cells.check(matches(parts[0], _TOTALS), shape.id[0], "which looks like a row of totals, and no record")
        if shape.weight:
            columns["weight"] = cells.numbers(shape.weight) * coefficient
        elif coefficient != 1:
            columns["weight"] = np.full(rows.count, float(coefficient))
        if shape.cap_column:
            columns["cap"] = cells.numbers(shape.cap_column)
        return columns

    def _lists(self, cells: Cells, items: str) -> dict[str, pa.Array]:
        elements, entries = cells.label_lists(items), cells.entries(items)
        if not self.term.shape.covers:
            cells.check(entries.widths > MAX_LIST, items, f"a list of over {MAX_LIST:,} items, which is the limit")
        name = self.term.shape.values or (None if entries.values is None else items)
        if not name:
            return {"elements": elements}
        widths, values = cells.number_lists(name, self._values)
        cells.check(widths != widths_of(elements), name, f"which is not as long as the list in {items!r}")
        return {"elements": elements, "values": lists_of(widths, values.astype(float, copy=False))}

    def _pairs(self, cells: Cells, element: str) -> dict[str, pa.Array | Array]:
        shape, columns = self.term.shape, {"element": cells.labels(element)}
        if shape.value:
            columns["value"] = cells.numbers(shape.value, self._values)
        elif shape.distance:
            columns["value"] = cells.numbers(shape.distance, blank=math.inf)  # out of reach
        return columns

    def _edges(self, cells: Cells) -> dict[str, pa.Array]:
        ends, count = [cells.labels(name) for name in self.term.shape.endpoints], cells.rows.count
        kind = pa.int64() if all(pa.types.is_integer(end.type) for end in ends) else pa.string()
        in_turn = np.arange(2 * count).reshape(2, count).T.ravel()
        widths = np.full(count, 2)
        columns = {"elements": lists_of(widths, pa.concat_arrays([end.cast(kind) for end in ends]).take(in_turn))}
        if isinstance(self.term.family, DirectedCut):
            columns["values"] = lists_of(widths, np.tile([TAIL, HEAD], count))
        return columns

    def _points(self, cells: Cells) -> dict[str, pa.Array | Array]:
        names, candidates = self.term.shape.coords, self.term.candidates
        assert candidates
        if len(names) > 1:
            return {f"x{at}": axis for at, axis in enumerate(axes_in(cells, names, candidates.metric))}
        dimensions = candidates.coordinates.shape[1] or usual_size(cells, names[0])
        points = points_in(cells, names[0], candidates.metric, dimensions, self.term.shape.y_first)
        return {"point": lists_of(np.full(len(points), dimensions), points.ravel())}

    def _notes(self, cells: Cells) -> Note:
        shape, notes = self.term.shape, Note(0)
        if self.with_ids and (len(shape.id) != 1 or pa.types.is_string(cells.id_type(shape.id[0]))):
            notes |= Note.TEXT_IDS
        if shape.wide and not shape.numbered:
            notes |= Note.TEXT_ELEMENTS
        for name in [shape.items] if shape.items else shape.element_columns:
            if pa.types.is_string(cells.id_type(name)):
                notes |= Note.TEXT_ELEMENTS
            if is_fractional(cells.id_type(name)):
                notes |= Note.DECIMAL_ELEMENTS
        return notes

    def _problems(self, cells: Cells, filtered_later: bool) -> pa.Array:
        """Only a row that is sure to be read can stop the job here."""
        bad = cells.bad_rows()
        if self.skip_bad_rows:
            return pc.if_else(bad, "", None)

        def message(row: int) -> str:
            fault = cells.fault_of(row)
            return _message(
                cells.rows, f"Column {fault.column!r} has {cells.shown(fault.column, row)}, {fault.problem}."
            )

        if not filtered_later:
            raise InputError(message(int(bad.argmax())))
        return replaced(pa.nulls(len(bad), pa.string()), bad, [message(row) for row in np.flatnonzero(bad).tolist()])


def _message(rows: Rows, problem: str) -> str:
    place = f"{rows.source}: " if rows.source else ""
    return f"{place}{problem} Correct it, or pass --skip-bad-rows."


def _json_lists(parts: list[pa.Array]) -> pa.Array:
    """An id of several columns, as Spark's to_json writes it: the stored format fixes that."""

    def escaped(text: str) -> str:
        spelled = json.dumps(text, ensure_ascii=False)[1:-1]
        return re.sub(r"\\(u00..|.)", lambda escape: "\\" + escape[1][0] + escape[1][1:].upper(), spelled)

    texts = []
    for part in parts:
        text = part.cast(pa.string())
        if pa.types.is_string(part.type) and (special := matches(text, r'["\\\x00-\x1f]')).any():
            text = replaced(text, special, [escaped(cell) for cell in text.filter(special).to_pylist()])
        texts.append(text)
    return pc.binary_join_element_wise('["', pc.binary_join_element_wise(*texts, '","'), '"]', "")


def divided(batch: pa.RecordBatch) -> tuple[pa.RecordBatch, pa.RecordBatch]:
    """The sound rows without the column PROBLEM, and the bad ones with it alone."""
    if PROBLEM not in batch.schema.names:
        return batch, batch[:0]
    problems = batch[PROBLEM]
    sound = batch if problems.null_count == len(batch) else batch.filter(problems.is_null())
    return sound.drop_columns([PROBLEM]), pa.RecordBatch.from_pydict({PROBLEM: problems.drop_null()})

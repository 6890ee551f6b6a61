"""Graphs and matrices whose header gives their size: METIS and MatrixMarket. Both come out as edges."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array, offsets_of
from sparsify_spark.columns import item_at, mask_of, matches, to_numpy, widths_of
from sparsify_spark.elements import check_count
from sparsify_spark.errors import InputError
from sparsify_spark.files.chunks import filled_lines, lines_of, whole_lines
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.lists import split_lists
from sparsify_spark.files.names import BLANKS
from sparsify_spark.files.parts import Rows, TextPart, Wanted
from sparsify_spark.files.text import Text, heads
from sparsify_spark.progress import warn

_COLUMNS = ("source", "target", "weight")
_METIS = re.compile(r"(\d+)\s+(\d+)(?:\s+([01]{1,3})(?:\s+(\d+))?)?")
_BANNER = re.compile(r"(?i)\s*%+MatrixMarket\s+matrix\s+(\w+)\s+(\w+)\s+([\w-]+)")
_NAMED = {"metis": "a METIS graph", "mtx": "a MatrixMarket file", "hmetis": "an hMETIS hypergraph"}
_TELLING = 10  # lines or edges, from which an agreement with the header is no chance


def check_format(file: DataFile, head: Text, given: str) -> None:
    """A file of one graph format is often a valid file of another, with a wholly different meaning."""
    shown = format_shown(head)
    if shown not in (None, given) and (shown != "hmetis" or given == "edges"):
        raise InputError(f"{file} is {_NAMED[str(shown)]}, by its header and its counts. Give --format {shown}.")


def format_shown(head: Text) -> str | None:
    if _BANNER.match(head.text):
        return "mtx"
    lines = [line.split() for line in head.text.splitlines() if not line.lstrip().startswith("%")]
    lines = lines[next((at for at, words in enumerate(lines) if words), 0) :]
    if not lines or not 2 <= len(lines[0]) <= 4 or not all(map(re.compile(r"\d{1,18}").fullmatch, chain(*lines))):
        return None
    if (header := _METIS.fullmatch(" ".join(lines[0]))) and _is_metis(_Header.of(header), lines[1:], head.whole):
        return "metis"
    count, vertices, rows = int(lines[0][0]), int(lines[0][1]), list(filter(None, lines[1:]))
    fits = head.whole and len(lines[0]) == 2 and len(rows) == count >= _TELLING
    return "hmetis" if fits and max(map(int, chain(*rows))) == vertices else None


@dataclass(frozen=True)
class _Header:
    vertices: int
    edges: int
    leading: int  # numbers of the vertex's own, at the start of its line
    step: int  # 2 where each neighbour has a weight

    @classmethod
    def of(cls, found: re.Match[str]) -> _Header:
        sized, heavy, weighted = map(int, (found[3] or "").zfill(3))
        return cls(int(found[1]), int(found[2]), sized + heavy * (int(found[4] or 1) or 1), 1 + weighted)


def _is_metis(header: _Header, lines: list[list[str]], whole: bool) -> bool:
    """Each edge stands on the lines of both its ends."""
    pairs = [(u, int(v)) for u, words in enumerate(lines, start=1) for v in words[header.leading :: header.step]]
    seen = {(u, v) for u, v in pairs if whole or v <= len(lines)}
    counted = len(pairs) == 2 * header.edges > 0 if whole else len(seen) >= _TELLING
    return counted and all(u != v <= header.vertices and (v, u) in seen for u, v in seen)


@dataclass(frozen=True, kw_only=True)
class _Counted(TextPart):
    @property
    def linewise(self) -> bool:
        return False  # a line's meaning, or the check of the counts, depends on all the lines before it

    def _rows(self, wanted: Wanted, ends: Array, weights: pa.Array, malformed: list[str]) -> Rows:
        columns = (pa.array(ends[0]), pa.array(ends[1]), weights)
        places = wanted.places_in(_COLUMNS, str(self))
        return Rows({name: columns[at] for name, at in places.items()}, len(weights), malformed)


def open_metis(files: Sequence[DataFile], layout: Layout, wanted: Wanted) -> list[Metis]:
    parts = []
    for file, head in heads(files, layout.encoding):
        check_format(file, head, "metis")
        first = next(iter(filled_lines(head.text.encode() + b"\n", "%")[:1].to_pylist()), "")
        if not (found := _METIS.fullmatch(first)):
            raise InputError(
                f"{file} starts with {first[:60]!r}. METIS starts with: vertices edges [code]. See --format."
            )
        header = _Header.of(found)
        check_count(header.vertices if wanted.graph else 0)
        if header.leading:
            warn(f"The vertex weights in {file} are not used.")
        parts.append(
            Metis(
                file=file,
                encoding=head.encoding,
                header=header,
                declared=header.vertices * wanted.graph,
                declared_sources=header.vertices,
            )
        )
    return parts


@dataclass(frozen=True, kw_only=True)
class Metis(_Counted):
    """Line i lists the neighbours of vertex i. A blank line is a vertex that has none."""

    header: _Header

    def parse(self, texts: Iterator[str], wanted: Wanted) -> Iterator[Rows]:
        header, vertex, listed, balance = self.header, 0, 0, 0
        for chunk in whole_lines(self.file, texts):
            lines = pc.utf8_trim(lines_of(chunk), BLANKS)
            lines = lines.filter(pc.invert(pc.starts_with(lines, "%")))
            if not vertex:
                if not len(filled := np.flatnonzero(mask_of(pc.not_equal(lines, "")))):
                    continue
                lines, vertex = lines[filled[0] + 1 :], 1
            ends, weights = self._edges(lines, vertex)
            vertex, listed = vertex + len(lines), listed + len(weights)
            balance += _imbalance(ends, weights)
            once = np.full(len(weights), True) if wanted.directed else ends[0] < ends[1]
            yield self._rows(wanted, ends[:, once], weights.filter(once), [])
        if listed != 2 * header.edges:
            raise self._unfit(
                f"its lines list {listed:,} neighbours, and its header's {header.edges:,} edges need twice that many"
            )
        if balance % 2**64:
            raise self._unfit("some edge is not on the lines of both its ends, with the same weight")

    def _edges(self, lines: pa.Array, first: int) -> tuple[Array, pa.Array]:
        header, fields = self.header, split_lists(lines, " ")
        widths, words = widths_of(fields), fields.flatten()
        places = np.arange(len(words)) - np.repeat(offsets_of(widths)[:-1], widths) - header.leading
        neighbours = np.flatnonzero((places >= 0) & (places % header.step == 0))
        ends = np.stack(
            [first + np.repeat(np.arange(len(lines)), widths)[neighbours], _indices(words.take(neighbours))]
        )
        odd = (widths > 0) & ((widths < header.leading) | ((widths - header.leading) % header.step > 0))
        stray = (ends[1] < 1) | (ends.max(axis=0, initial=0) > header.vertices) | (ends[0] == ends[1])
        odd[ends[0][stray] - first] = True
        if odd.any():
            raise self._unfit(f"the line '{lines[int(odd.argmax())].as_py()[:60]}' does not fit its header")
        return ends, words.take(neighbours + 1) if header.step == 2 else pa.repeat("1", len(neighbours))

    def _unfit(self, why: str) -> InputError:
        return InputError(f"{self} is no METIS graph: {why}. Correct it, or give --format edges or hmetis.")


def _imbalance(ends: Array, weights: pa.Array) -> int:
    """A sum of hashes, in which an edge and its reverse cancel."""
    numbers = pc.if_else(matches(weights, r"^\d{1,15}(\.\d*)?$"), weights, "0").cast(pa.float64())
    low, high = np.sort(ends, axis=0).astype(np.uint64)
    hashes = (
        low * np.uint64(0x9E3779B97F4A7C15) + high * np.uint64(0xC2B2AE3D27D4EB4F) + to_numpy(numbers).view(np.uint64)
    )
    hashes = (hashes ^ hashes >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    hashes ^= hashes >> np.uint64(32)
    return int(hashes[ends[0] < ends[1]].sum()) - int(hashes[ends[0] > ends[1]].sum())


def _indices(words: pa.Array) -> Array:
    """0 where a word is no index."""
    return to_numpy(pc.if_else(matches(words, r"^\d{1,18}$"), words, "0").cast(pa.int64()))


def open_matrix_market(files: Sequence[DataFile], layout: Layout, wanted: Wanted) -> list[MatrixMarket]:
    return [_matrix_market(file, head, wanted) for file, head in heads(files, layout.encoding)]


def _matrix_market(file: DataFile, head: Text, wanted: Wanted) -> MatrixMarket:
    check_format(file, head, "mtx")
    if not (banner := _BANNER.match(head.text)):
        raise InputError(
            f"{file} does not start with %%MatrixMarket matrix. If it is a list of edges, give --format edges."
        )
    form, field, symmetry = map(str.lower, banner.groups())
    if (
        form not in ("coordinate", "array")
        or field not in ("real", "double", "integer", "pattern")
        or symmetry not in ("general", "symmetric")
    ):
        raise InputError(f"{file} is {form} {field} {symmetry}. Give real numbers or a pattern, general or symmetric.")
    sizes = next(iter(filled_lines(head.text.encode() + b"\n", "%")[:1].to_pylist()), "").split()
    dense, symmetric = form == "array", symmetry == "symmetric"
    if len(sizes) != 3 - dense or not all(map(str.isdecimal, sizes)):
        raise InputError(
            f"{file} has the sizes {' '.join(sizes)[:60]!r}. Give: rows columns{'' if dense else ' entries'}."
        )
    rows, columns, *entries = map(int, sizes)
    if rows != columns and (wanted.graph or symmetric):
        raise InputError(
            f"{file} has {rows:,} rows and {columns:,} columns. A graph, or a symmetric matrix, is square."
        )
    check_count(rows * wanted.graph)
    return MatrixMarket(
        file=file,
        encoding=head.encoding,
        declared=rows * wanted.graph,
        declared_sources=rows,
        shape=(rows, columns),
        entries=entries[0] if entries else rows * (rows + 1) // 2 if symmetric else rows * columns,
        dense=dense,
        valued=field != "pattern",
        symmetric=symmetric,
    )


@dataclass(frozen=True, kw_only=True)
class MatrixMarket(_Counted):
    """An entry's row is its source, and its column its target."""

    shape: tuple[int, int]
    entries: int
    dense: bool
    valued: bool
    symmetric: bool

    def parse(self, texts: Iterator[str], wanted: Wanted) -> Iterator[Rows]:
        seen, width = -1, 1 if self.dense else 2 + self.valued
        for chunk in whole_lines(self.file, texts):
            lines = filled_lines(chunk, "%")
            lines, seen = (lines[1:], 0) if seen < 0 and len(lines) else (lines, seen)
            fields = split_lists(lines, " ")
            ends = (
                self._places(seen, len(lines))
                if self.dense
                else np.stack([_indices(item_at(fields, at)) for at in (0, 1)])
            )
            weights = item_at(fields, width - 1) if self.valued else pa.repeat("1", len(lines))
            seen += len(lines)
            bad = (widths_of(fields) != width) | ((ends < 1) | (ends > np.array(self.shape)[:, None])).any(axis=0)
            malformed = [f"The line '{line[:120]}' does not fit the header." for line in lines.filter(bad).to_pylist()]
            ends, weights = ends[:, ~bad], weights.filter(~bad)
            if self.symmetric and wanted.directed:
                apart = ends[0] != ends[1]
                ends, weights = np.hstack([ends, ends[::-1, apart]]), pa.concat_arrays([weights, weights.filter(apart)])
            yield self._rows(wanted, ends, weights, malformed)
        if seen != self.entries:
            yield Rows({}, 0, [f"It has {seen:,} entries, and its header promises {self.entries:,}."])

    def _places(self, first: int, count: int) -> Array:
        """Column after column; a symmetric matrix has each from its diagonal down."""
        numbers, rows = np.arange(first, first + count), self.shape[0]
        if not self.symmetric:
            return np.stack(np.divmod(numbers, max(rows, 1))[::-1]) + 1
        starts = offsets_of(np.arange(rows, 0, -1))
        columns = np.searchsorted(starts, numbers, side="right") - 1
        return np.stack([numbers - starts[columns] + columns, columns]) + 1

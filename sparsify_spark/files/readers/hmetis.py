"""Hypergraphs in the hMETIS format.

A line `hyperedges vertices [format]`, a line for each hyperedge, and perhaps a weight for each vertex.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import offsets_of
from sparsify_spark.columns import count_in_lists, item_at, matches, to_numpy, widths_of, without_items
from sparsify_spark.elements import check_count
from sparsify_spark.errors import InputError, some
from sparsify_spark.files.chunks import filled_lines, whole_lines
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.lists import split_lists
from sparsify_spark.files.location import PathLike
from sparsify_spark.files.parts import Rows, TextPart, Wanted
from sparsify_spark.files.readers.graphs import check_format
from sparsify_spark.files.text import Text, heads, read_text
from sparsify_spark.progress import warn

_COLUMNS = {"items": pa.list_(pa.string()), "weight": pa.string()}


def open_hmetis(files: Sequence[DataFile], layout: Layout, wanted: Wanted) -> list[Hypergraph]:
    return [_sniffed(file, head) for file, head in heads(files, layout.encoding)]


def read_partition(path: PathLike) -> list[int]:
    """The vertices, numbered from 1, on side 1 of an hMETIS partition."""
    sides = read_text(DataFile.at(path), limit=1 << 28).text.split()
    if strange := set(sides) - {"0", "1"}:
        raise InputError(f"--partition {path} has the parts {some(sorted(strange))}. Give a 0 or a 1 on each line.")
    return [vertex for vertex, side in enumerate(sides, start=1) if side == "1"]


def _sniffed(file: DataFile, head: Text) -> Hypergraph:
    check_format(file, head, "hmetis")
    lines = filled_lines(head.text.encode() + b"\n", "%")
    header = lines[0].as_py() if len(lines) else ""
    if not (numbers := re.fullmatch(r"(\d+)\s+(\d+)(?:\s+0*(1|10|11|0))?", header)):
        raise InputError(f"{file} starts with {header[:60]!r}. hMETIS starts with: hyperedges vertices [1|10|11].")
    edges, vertices, code = int(numbers[1]), int(numbers[2]), int(numbers[3] or 0)
    check_count(vertices)
    lines_in_all = 1 + edges
    if code >= 10:
        warn(f"The vertex weights in {file} are not used.")
        lines_in_all += vertices
    return Hypergraph(
        file=file, encoding=head.encoding, declared=vertices, edges=edges, weighted=code % 10 == 1, lines=lines_in_all
    )


@dataclass(frozen=True, kw_only=True)
class Hypergraph(TextPart):
    edges: int
    weighted: bool
    lines: int  # that the header promises, itself included

    @property
    def linewise(self) -> bool:
        return False  # a line's meaning depends on its number

    def types(self, wanted: Wanted) -> dict[str, pa.DataType]:
        kinds = list(_COLUMNS.values())
        return {name: kinds[at] for name, at in wanted.places_in(list(_COLUMNS), str(self)).items()}

    def parse(self, texts: Iterator[str], wanted: Wanted) -> Iterator[Rows]:
        places, seen = wanted.places_in(list(_COLUMNS), str(self)), 0
        for chunk in whole_lines(self.file, texts):
            lines = filled_lines(chunk, "%")
            edges = lines[max(1 - seen, 0) : max(1 + self.edges - seen, 0)]
            seen += len(lines)
            columns = self._hyperedges(edges)
            bad = self._has_strangers(columns[0])
            problem = f"names a vertex that is not from 1 to {self.declared}."
            malformed = [f"The line '{line[:120]}' {problem}" for line in edges.filter(bad).to_pylist()]
            yield Rows({name: columns[at].filter(~bad) for name, at in places.items()}, int((~bad).sum()), malformed)
        if seen != self.lines:
            yield Rows({}, 0, [f"It has {seen} lines of data, and its header promises {self.lines}."])

    def _hyperedges(self, lines: pa.Array) -> tuple[pa.Array, pa.Array]:
        fields = split_lists(lines, " ")
        if not self.weighted:
            return fields, pa.repeat("1", len(lines))
        widths = widths_of(fields)
        first = np.zeros(widths.sum(), dtype=bool)
        first[offsets_of(widths)[:-1][widths > 0]] = True
        return without_items(fields, first), item_at(fields, 0)

    def _has_strangers(self, lists: pa.Array) -> np.ndarray:
        items = lists.flatten()
        numbers = to_numpy(pc.if_else(matches(items, r"^[1-9]\d{0,8}$"), items, "0").cast(pa.int64()))
        return count_in_lists(widths_of(lists), (numbers < 1) | (numbers > self.declared)) > 0

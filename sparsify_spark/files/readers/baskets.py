"""A basket on each line, with spaces or commas between its items."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow.compute as pc

from sparsify_spark.columns import to_numpy
from sparsify_spark.files.chunks import filled_lines, whole_lines
from sparsify_spark.files.layout import Layout
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.parts import Rows, TextPart, Wanted
from sparsify_spark.files.text import MAX_LINE, heads


def open_baskets(files: Sequence[DataFile], layout: Layout, wanted: Wanted) -> list[Baskets]:
    return [Baskets(file=file, encoding=head.encoding) for file, head in heads(files, layout.encoding)]


@dataclass(frozen=True, kw_only=True)
class Baskets(TextPart):
    """The line is the cell `items`, and is divided as any list in a cell is."""

    words = True

    def parse(self, texts: Iterator[str], wanted: Wanted) -> Iterator[Rows]:
        names = wanted.places_in(["items"], str(self))
        for chunk in whole_lines(self.file, texts):
            lines = filled_lines(chunk)
            too_long = to_numpy(pc.binary_length(lines)) > MAX_LINE
            lines = lines.filter(~too_long) if too_long.any() else lines
            malformed = [f"A line has over {MAX_LINE:,} bytes, which is the limit."] * int(too_long.sum())
            yield Rows(dict.fromkeys(names, lines), len(lines), malformed)

"""What a reader is asked for, what it gives, and the splits in which tasks read it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
import pyarrow as pa

from sparsify_spark.files.chunks import decoded, split_bytes
from sparsify_spark.files.listing import DataFile
from sparsify_spark.files.names import find_column, has_column
from sparsify_spark.files.numbers import Mark
from sparsify_spark.files.separators import Separator
from sparsify_spark.files.text import Encoding

SPLIT_BYTES = (4 << 20, 128 << 20)  # the least and the most
_SPLITS = 64  # as many as an input gets between those sizes
ROW_BITS = 33
WIDE = "*"  # stands for all the columns of a wide table, in a style or in rows
_BATCH_VALUES = 1 << 19


@dataclass(frozen=True)
class Wanted:
    """The columns to read, by the user's names for them."""

    labels: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    lists: tuple[str, ...] = ()
    wide: tuple[str, ...] = ()  # numbers that are all written alike
    optional: tuple[str, ...] = ()  # read where a file has them
    graph: bool = False  # the two ends of an edge are vertices of one kind
    directed: bool = True  # it matters which end of an edge comes first
    degrees: bool = False  # a geometry must be in longitude and latitude

    @property
    def required(self) -> list[str]:
        return list(dict.fromkeys((*self.labels, *self.numbers, *self.lists, *self.wide)))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys((*self.required, *self.optional)))

    def places_in(self, names: Sequence[str], source: str) -> dict[str, int]:
        """Where each column is among these names."""
        present = [*self.required, *(name for name in self.optional if has_column(names, name))]
        counts, places = Counter(names), {name: at for at, name in enumerate(names)}
        return {name: places[name] if counts[name] == 1 else find_column(names, name, source) for name in present}

    def inside(self, file: DataFile | None) -> Wanted:
        """Without the columns that the file's folders give. As in Spark, a folder's value wins over the file's."""
        folders = list(file.partitions) if file else []
        roles = {"labels": self.labels, "numbers": self.numbers, "lists": self.lists, "optional": self.optional}
        rest = {role: tuple(name for name in names if not has_column(folders, name)) for role, names in roles.items()}
        return replace(self, **rest)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Style:
    """How a file writes its cells."""

    typed: bool = True  # a string is a string; in a text file, 7 may well be an integer
    delimiter: str = ","
    marks: Mapping[str, Mark] = field(default_factory=dict)  # of the columns of numbers that are written as text
    separators: Mapping[str, Separator] = field(default_factory=dict)  # the same for lists


@dataclass(frozen=True)
class Rows:
    """Some rows of one file or table, not yet checked."""

    columns: Mapping[str, pa.Array]
    count: int
    malformed: Sequence[str] = ()  # a sentence on each line that could not be made a row
    source: str = ""  # for messages
    style: Style = Style()
    position: int | pa.Array = 0  # of the first row, or of each; no two rows of an input have the same

    @property
    def positions(self) -> pa.Array:
        return self.position if isinstance(self.position, pa.Array) else pa.array(self.position + np.arange(self.count))


@dataclass(frozen=True, kw_only=True)
class Part(ABC):
    """One file or table, with all that its start has shown."""

    file: DataFile | None
    style: Style = Style()
    declared: int = 0  # the file says that the elements 1 to this exist
    declared_sources: int = 0  # the file says that it has so many rows or vertices, with or without entries

    words: ClassVar[bool] = False  # the format divides its lists by spaces, unless something else does

    def __str__(self) -> str:
        return str(self.file or "")

    @property
    def size(self) -> int:
        return self.file.size if self.file else 0

    @property
    def splittable(self) -> bool:
        return True

    @abstractmethod
    def read(self, wanted: Wanted, share: int, shares: int) -> Iterator[Rows]:
        """The rows of one of so many equal shares."""

    def column_names(self) -> list[str]:
        """Of all its columns, where the format has no header to search for."""
        raise NotImplementedError

    def first_rows(self, wanted: Wanted, size: int) -> Iterator[Rows]:
        """For a look at the start: `size` bytes of it are enough."""
        return self.read(wanted, 0, 1)

    def types(self, wanted: Wanted) -> dict[str, pa.DataType] | None:
        """The columns' types, or None if only the rows can tell."""
        return dict.fromkeys(wanted.required, pa.string())


@dataclass(frozen=True, kw_only=True)
class TextPart(Part):
    file: DataFile
    encoding: Encoding
    style: Style = Style(typed=False)

    @property
    def linewise(self) -> bool:
        """Whether any run of lines can be parsed without the others."""
        return self.encoding.splittable

    @property
    def splittable(self) -> bool:
        return self.linewise and not self.file.compression

    @abstractmethod
    def parse(self, texts: Iterator[str], wanted: Wanted) -> Iterator[Rows]:
        """The rows in the text of a split, which comes in pieces of any length."""

    def read(self, wanted: Wanted, share: int, shares: int) -> Iterator[Rows]:
        stop = None if share + 1 == shares else self.size * (share + 1) // shares
        return self.read_bytes(split_bytes(self.file, self.size * share // shares, stop), wanted)

    def first_rows(self, wanted: Wanted, size: int) -> Iterator[Rows]:
        return self.read_bytes(self.file.blocks(0, size), wanted)

    def read_bytes(self, blocks: Iterable[bytes], wanted: Wanted) -> Iterator[Rows]:
        return self.parse(decoded(self.file, blocks, self.encoding), wanted)


@dataclass(frozen=True)
class Split:
    part: Part
    number: int  # among all the splits of the input
    share: int = 0
    shares: int = 1

    @property
    def size(self) -> int:
        return self.part.size // self.shares

    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        found = self.part.read(wanted.inside(self.part.file), self.share, self.shares)
        return completed(self.part, found, wanted, self.number << ROW_BITS)


def completed(part: Part, found: Iterable[Rows], wanted: Wanted, position: int = 0) -> Iterator[Rows]:
    """A reader's rows with their place, their style, and the columns that their folders give."""
    folders = part.file.partitions if part.file else {}
    keys, values = list(folders), list(folders.values())
    given = {name: values[find_column(keys, name, str(part))] for name in wanted.columns if has_column(keys, name)}
    for rows in found:
        constants = {name: pa.repeat(pa.scalar(value, pa.string()), rows.count) for name, value in given.items()}
        yield replace(
            rows, columns={**rows.columns, **constants}, source=str(part), style=part.style, position=position
        )
        position += rows.count


def batch_rows(rows: int, values: int, columns: int = 1) -> int:
    """How many rows to take at a time, where so many rows hold so many values. Each column has a cost of its own."""
    return min(max(rows * _BATCH_VALUES * min(columns // 8 + 1, 16) // max(values, 1), 256), 1 << 17)


def splits_of(parts: Sequence[Part]) -> list[Split]:
    """They depend on the files alone, so that rows without an id draw alike on any engine and any machine."""
    least, most = SPLIT_BYTES
    target = min(max(sum(part.size for part in parts) / _SPLITS, least), most)
    splits: list[Split] = []
    for part in parts:
        shares = max(math.ceil(part.size / target), 1) if part.splittable else 1
        first = len(splits)
        splits += [Split(part, first + share, share, shares) for share in range(shares)]
    return splits


def packed(splits: Sequence[Split], cores: int) -> list[list[Split]]:
    """Neighbouring splits as tasks of about equal size, which fill the cores in whole waves."""
    total = sum(split.size for split in splits) + 1
    waves = math.ceil(total / (2 * SPLIT_BYTES[1] * cores))
    count = min(waves * cores, math.ceil(total / SPLIT_BYTES[0]))
    tasks: list[list[Split]] = [[] for _ in range(count)]
    before = 0
    for split in splits:
        middle = before + split.size // 2
        tasks[middle * count // total].append(split)
        before += split.size
    return [task for task in tasks if task]

"""The ground set: the users' own element ids on the outside, 0..n-1 on the inside."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import compress

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array, offsets_of
from sparsify_spark.errors import InputError, some
from sparsify_spark.labels import INTEGER, label_of

Id = int | str

MAX_ELEMENTS = 250_000
_IS_INTEGER = re.compile(INTEGER).fullmatch
_DECIMAL = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d{1,3})?")


def _by_number(labels: set[str]) -> list[str] | None:
    """None unless every label is a 64-bit integer that would be written back in the same way."""
    try:
        numbers = sorted(map(int, labels))
    except ValueError:
        return None
    ordered, fit = list(map(str, numbers)), all(-(2**63) <= end < 2**63 for end in numbers[:1] + numbers[-1:])
    return ordered if fit and set(ordered) == labels else None


def check_count(count: int) -> None:
    """Refuse a ground set that the driver is not meant to hold."""
    if count > MAX_ELEMENTS:
        raise too_many_elements()


def too_many_elements() -> InputError:
    return InputError(
        f"The input has more than {MAX_ELEMENTS:,} distinct elements, which is the limit unless the rare ones are "
        "dropped: --protect best does that for the built-in monotone objectives. Check that the record and element "
        "columns are not swapped."
    )


@dataclass(frozen=True)
class GroundSet:
    """The elements, in an order that depends on their ids alone."""

    labels: tuple[str, ...]
    integers: bool = False
    decimals: bool = False  # the source typed them as floats or decimals, so 1.5 and 1.50 are one element
    partial: bool = False  # the input has other elements too, which were dropped

    @classmethod
    def of(cls, labels: Iterable[str], *, text: bool = False, decimals: bool = False) -> GroundSet:
        """Sort the labels. `text` says that the source typed them as strings, so they must come back as strings."""
        distinct = set(labels)
        check_count(len(distinct))
        numbers = _by_number(distinct)
        ground = cls(tuple(numbers or sorted(distinct)), numbers is not None and not text, decimals and not text)
        if ground.decimals and (twins := ground._alike(ground._meaning)):
            raise InputError(f"The elements {some(twins, 4)} are equal numbers of different types. Give them one type.")
        return ground

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def text(self) -> bool:
        return not (self.integers or self.decimals)

    def only(self, kept: Array) -> GroundSet:
        return replace(self, labels=tuple(compress(self.labels, kept.tolist())), partial=True)

    @cached_property
    def array(self) -> pa.Array:
        """The labels. They are put together by hand, as Arrow's own way imports pandas."""
        texts = [label.encode() for label in self.labels]
        offsets = offsets_of(np.array(list(map(len, texts)))).astype(np.int32)
        return pa.StringArray.from_buffers(len(texts), pa.py_buffer(offsets), pa.py_buffer(b"".join(texts)))

    @cached_property
    def position(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(self.labels)}

    @cached_property
    def _by_meaning(self) -> dict[object, str]:
        return {self._meaning(label): label for label in self.labels}

    def _meaning(self, label: str) -> object:
        """macOS writes é as two characters, and other systems as one."""
        if self.decimals and _DECIMAL.fullmatch(label):
            return Decimal(label)
        return unicodedata.normalize("NFC", label)

    def spelled(self, label: str) -> str:
        """The element that a side file or an option means."""
        return label if label in self.position else self._by_meaning.get(self._meaning(label), label)

    def lookalikes(self) -> list[str]:
        """Elements that differ only in letter case, in blanks, in dots at their ends, or in how an accent is stored."""
        return [] if self.integers else self._alike(_look)

    def _alike(self, key: Callable[[str], object]) -> list[str]:
        groups = defaultdict(list)
        for label in self.labels:
            groups[key(label)].append(label)
        return [label for labels in groups.values() if len(labels) > 1 for label in labels]

    def ids(self, indices: Iterable[int]) -> list[Id]:
        """The users' ids of these elements. Certified data may add text to a ground set of integers."""
        labels = [self.labels[index] for index in indices]
        return [int(label) if self.integers and _IS_INTEGER(label) else label for label in labels]

    def indices(self, ids: Iterable[object], source: str) -> list[int]:
        """The positions of the users' ids, each once, in the order given."""
        labels = list(dict.fromkeys(self.spelled(label_of(value)) for value in ids))
        unknown = [label for label in labels if label not in self.position]
        if unknown:
            raise InputError(
                f"{source} names elements that the sparsifier does not have: {some(unknown)}. "
                f"Its elements are {some(self.labels)}."
                + (" It lacks some of the input's; `run` keeps those in --require." if self.partial else "")
            )
        return [self.position[label] for label in labels]


def _look(label: str) -> str:
    visible = re.sub("[\u00ad\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", label))
    return " ".join(visible.casefold().split()).strip(" .")

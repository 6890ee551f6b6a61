"""The ground set: the users' own element ids on the outside, 0..n-1 on the inside."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsify_spark.errors import InputError, some

Id = int | str

MAX_ELEMENTS = 250_000
INTEGER = r"0|-?[1-9][0-9]{0,18}"  # Python and Java read this alike


def label_of(value: object) -> str:
    """The text by which an id is known. 7, 7.0 and "7" are one id; "007" is another."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def all_integers(labels: Iterable[str]) -> bool:
    """Whether every label is a 64-bit integer that would be written back in the same way."""
    return all(re.fullmatch(INTEGER, label) and -(2**63) <= int(label) < 2**63 for label in labels)


def check_count(count: int) -> None:
    """Refuse a ground set that the driver is not meant to hold."""
    if count > MAX_ELEMENTS:
        raise InputError(
            f"The input has more than {MAX_ELEMENTS:,} distinct elements, which is the limit. "
            "Check that the record and element columns are not swapped, or drop the rare elements first."
        )


@dataclass(frozen=True)
class GroundSet:
    """The elements, in an order that depends on their ids alone."""

    labels: tuple[str, ...]
    integers: bool = False

    @classmethod
    def of(cls, labels: Iterable[str], *, text: bool = False) -> GroundSet:
        """Sort the labels. `text` says that the source typed them as strings, so they must come back as strings."""
        distinct = set(labels)
        check_count(len(distinct))
        numeric = all_integers(distinct)
        return cls(tuple(sorted(distinct, key=int) if numeric else sorted(distinct)), numeric and not text)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def position(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(self.labels)}

    @cached_property
    def _composed(self) -> dict[str, str]:
        return {unicodedata.normalize("NFC", label): label for label in self.labels}

    def spelled(self, label: str) -> str:
        """The element that a side file means. macOS writes é as two characters, and other systems as one."""
        return label if label in self.position else self._composed.get(unicodedata.normalize("NFC", label), label)

    def lookalikes(self) -> list[str]:
        """Elements that differ only in letter case, in spaces or dots at their ends, or in how an accent is stored."""
        alike = defaultdict(list)
        for label in () if self.integers else self.labels:
            alike[unicodedata.normalize("NFKC", label).casefold().strip(" .")].append(label)
        return [label for labels in alike.values() if len(labels) > 1 for label in labels]

    def ids(self, indices: Iterable[int]) -> list[Id]:
        """The users' ids of these elements."""
        return [int(self.labels[index]) if self.integers else self.labels[index] for index in indices]

    def indices(self, ids: Iterable[object], source: str) -> list[int]:
        """The positions of the users' ids, each once, in the order given."""
        labels = list(dict.fromkeys(self.spelled(label_of(value)) for value in ids))
        unknown = [label for label in labels if label not in self.position]
        if unknown:
            raise InputError(
                f"{source} names elements that the sparsifier does not have: {some(unknown)}. "
                f"Its elements are {some(self.labels)}."
            )
        return [self.position[label] for label in labels]


class Numbering:
    """Gives labels their positions as they arrive, for a pass that does not know them all in advance."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self.position = {label: index for index, label in enumerate(known)}

    def __len__(self) -> int:
        return len(self.position)

    def indices(self, labels: Iterable[str]) -> list[int]:
        position = self.position
        indices = [position.setdefault(label, len(position)) for label in labels]
        check_count(len(position))
        return indices

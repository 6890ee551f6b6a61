"""F′, the weighted sum over a sparsifier's records, as the optimisers see it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sparsify_spark.arrays import Array, indicator
from sparsify_spark.objectives.block import Block, DenseBlock, SparseBlock
from sparsify_spark.objectives.equal import merge_equal
from sparsify_spark.objectives.family import Family
from sparsify_spark.sparsifier.sample import Sample

ROUNDING = 1e-14  # of a sum
_DENSE_FROM = 0.3  # the share of non-zero entries from which dense storage is the faster


@dataclass(frozen=True, eq=False)
class SetFunction:
    n: int
    parts: Sequence[tuple[Family, Block]]
    lossless: bool = False  # its records are all the records

    @classmethod
    def of(cls, sample: Sample) -> SetFunction:
        # A term that kept no record still decides which bounds and optimisers are valid.
        nothing = np.zeros(0, dtype=np.int64)
        empty = replace(SparseBlock.from_lists(sample.n, np.zeros(0), nothing, nothing, None), caps=np.zeros(0))
        parts = [
            (term.family, block)
            for at, term in enumerate(sample.terms)
            for block in list(_loaded(sample.blocks(at))) or [empty]
        ]
        return cls(sample.n, parts + sample.summary.bonus_parts(), sample.lossless)

    @property
    def monotone(self) -> bool:
        return all(family.monotone for family, _ in self.parts)

    @property
    def max_type(self) -> bool:
        return all(family.max_type for family, _ in self.parts)

    @property
    def entries(self) -> int:
        return sum(block.values.size for _, block in self.parts)

    def value(self, members: Iterable[int]) -> float:
        mask, total = indicator(list(members), self.n), 0.0
        for family, block in self.parts:
            if family.max_type and isinstance(block, DenseBlock) and not mask.all():
                block = block.only(mask)
            total += family.values(block, block.by_element(mask)) @ block.weights
        return float(total)

    @cached_property
    def whole(self) -> float:
        """F′(E)."""
        return self.value(range(self.n))

    def rounded_up(self, bound: float) -> float:
        """A bound with room for rounding, if some entry is too small to show in a sum of that size."""
        return bound * (1 + ROUNDING) if self._least_entry < ROUNDING * bound else bound

    @cached_property
    def _least_entry(self) -> float:
        worths = (block.values * block.by_record(block.weights) for _, block in self.parts)
        return min(float(worth.min(initial=np.inf, where=worth > 0)) for worth in worths)

    def scale(self, value: float) -> float:
        """What a difference in value is large or small beside. For a p-median, that is the distance left to save."""
        return max(min(value, self.whole - value), 0.0)

    def start(self, members: Iterable[int] = ()) -> Growing:
        growing = Growing(self)
        for element in members:
            growing.add(element)
        return growing


class Growing:
    """A set that grows one element at a time."""

    def __init__(self, function: SetFunction) -> None:
        self._n = function.n
        self._trackers = [family.tracker(block) for family, block in function.parts]
        self.members: list[int] = []

    def gain(self, element: int) -> float:
        return sum(tracker.gain(element) for tracker in self._trackers)

    def gains(self) -> Array:
        """The gain of every element; 0 for the members."""
        gains = sum((tracker.gains() for tracker in self._trackers), np.zeros(self._n))
        gains[self.members] = 0.0
        return gains

    def add(self, element: int) -> None:
        for tracker in self._trackers:
            tracker.add(element)
        self.members.append(int(element))


def _loaded(blocks: Iterable[Block]) -> Iterator[Block]:
    """A term's blocks as one sparse block and one dense one, with equal records merged."""
    sparse: list[SparseBlock] = []
    dense: list[Block] = []
    for block in blocks:
        if isinstance(block, DenseBlock) and np.count_nonzero(block.values) > _DENSE_FROM * block.values.size:
            dense.append(replace(block, distances=None))
        else:
            sparse.append(replace(block, distances=None).sparse())
    if sparse:
        yield merge_equal(SparseBlock.stacked(sparse) if len(sparse) > 1 else sparse[0])
    if dense:
        fields = [name for name in ("weights", "values", "caps") if getattr(dense[0], name) is not None]
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(block, name) for block in dense], axis=-1) for name in fields
        }
        yield merge_equal(replace(dense[0], **joined))

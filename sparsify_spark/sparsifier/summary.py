"""The small, mergeable state that the first pass leaves: all that the importances depend on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.elements import GroundSet
from sparsify_spark.objectives.block import Block, SparseBlock
from sparsify_spark.objectives.family import Family
from sparsify_spark.objectives.max_type import FacilityLocation
from sparsify_spark.objectives.reach import ReachFirst
from sparsify_spark.sparsifier.guarantee import log_sets


class Method(str, Enum):
    """How the importances are found."""

    SINGLETONS = "singletons"
    LEAST_CUTS = "least-cuts"  # the table holds the n × n pair weights
    LISTING = "listing"  # the table holds F(S) for each bit mask S, and NaN where S is not protected
    KEEP_ALL = "keep-all"
    CELLS = "cells"  # a sample of a p-median's distances; the totals are not known, and stand as 0


@dataclass(frozen=True)
class Reach:
    """What pass 1 saw of a table that has every distance, should a merge join it with one that has not."""

    family: ReachFirst
    useful: int


@dataclass(frozen=True)
class Dropped:
    """The elements that a sparsifier lacks, and what pass 1 found with them."""

    count: int  # at least
    largest_total: float  # after a merge, also the most that any kept element's total may lack
    whole: float  # the records' F(E); after a merge, perhaps an estimate
    unreachable: int


@dataclass(frozen=True)
class Pool:
    """The elements are those of many candidates that a build chose to keep."""

    among: int
    own: bool  # the candidates are the records
    start: Sequence[str] = ()  # a set that the build refined on the full data


@dataclass(frozen=True, eq=False)
class Summary:
    ground: GroundSet
    totals: Array  # the records' share of F({j}), for each element
    records: int
    useful: int  # the records that have a weight and a value; the others add nothing to any set
    bonus: Array | None = None  # a plain value for each element, which is added to F and never sampled
    method: Method = Method.SINGLETONS
    table: Array | None = None  # what the method needs beyond the totals
    spread: float = 1.0  # how much more a record's share of F can be than its share of the totals
    reach: Reach | None = None
    floor: float = 0.0  # τ: the error of a set is relative to this, if the set is worth less
    dropped: Dropped | None = None
    pool: Pool | None = None

    @property
    def singletons(self) -> Array:
        """F({j}) for each element."""
        return self.totals if self.bonus is None else self.totals + self.bonus

    @property
    def scales(self) -> Array:
        """What each element's error is relative to."""
        return np.maximum(self.singletons, self.floor)

    @property
    def whole(self) -> float | None:
        """F(E), where elements were dropped and the records no longer tell it."""
        return self.dropped.whole + sum(self.bonuses.values()) if self.dropped else None

    @property
    def bonuses(self) -> dict[str, float]:
        """The bonus of each element that has one, by its label."""
        return (
            {} if self.bonus is None else {self.ground.labels[at]: self.bonus[at] for at in np.flatnonzero(self.bonus)}
        )

    @property
    def listed(self) -> Array | None:
        """Which of the 2^n sets are protected, where they were listed."""
        return ~np.isnan(self.table) if self.method is Method.LISTING and self.table is not None else None

    def cut_down(self, kept: Array, whole: float, unreachable: int) -> Summary:
        """With the masked elements alone. `whole` and `unreachable` are for a summary that has dropped none yet."""
        before = self.dropped or Dropped(0, 0.0, float(whole), unreachable)
        largest = float(self.totals[~kept].max(initial=before.largest_total))
        return replace(
            self,
            ground=self.ground.only(kept),
            totals=self.totals[kept],
            bonus=None if self.bonus is None else self.bonus[kept],
            dropped=replace(before, count=before.count + int((~kept).sum()), largest_total=largest),
        )

    def log_sets(self, k: int | None) -> float:
        """ln M, for the M protected sets."""
        listed = self.listed
        if self.method is Method.CELLS and self.pool:  # the pool depends on the sample, so every candidate counts
            return log_sets(self.pool.among, k)
        return log_sets(len(self.ground), k) if listed is None else math.log(listed.sum())

    def bonus_parts(self) -> list[tuple[Family, Block]]:
        """The bonus, if there is one, as records that have one element each."""
        if self.bonus is None:
            return []
        n = len(self.ground)
        block = SparseBlock(n=n, weights=np.ones(n), offsets=np.arange(n + 1), elements=np.arange(n), values=self.bonus)
        return [(FacilityLocation(), block)]

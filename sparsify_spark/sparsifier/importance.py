"""Upper bounds on p_i = max over S of α_i·f_i(S) / F(S)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sparsify_spark.arrays import Array, inverse
from sparsify_spark.max_flow import all_least_cuts
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.family import Family, largest_sum
from sparsify_spark.sparsifier.listing import ByListing
from sparsify_spark.sparsifier.pairs import ByLeastCuts
from sparsify_spark.sparsifier.summary import Method, Summary


class Importance(Protocol):
    def of(self, family: Family, block: Block) -> Array:
        """The importance of each record."""


@dataclass(frozen=True, eq=False)
class BySingletons:
    """For monotone F, with r_ij = α_i·f_i({j}) / F({j}).

    A max-type record has p_i = max_j r_ij. Any other has f_i(S) ≤ Σ f_i({j}) and F(S) ≥ F({j}) for j in S, so the
    k largest r_ij bound it. With a floor τ, the totals count as at least τ, and α_i·f_i(E)/τ is a bound too.
    """

    inverse_totals: Array
    k: int | None
    floor: float = 0.0

    def of(self, family: Family, block: Block) -> Array:
        ratios = family.singletons(block) * block.by_element(self.inverse_totals)
        bound = block.record_max(ratios) if family.max_type else largest_sum(block, ratios, self.k)
        if self.floor and not family.max_type:
            bound = np.minimum(bound, family.wholes(block) / self.floor)
        return np.minimum(block.weights * bound, 1.0)


@dataclass(frozen=True)
class ByWeight:
    """For a pilot. With an infinite `unit`, every record is kept, with or without a weight."""

    unit: float

    def of(self, family: Family, block: Block) -> Array:
        return np.full(len(block), np.inf) if np.isinf(self.unit) else block.weights * self.unit


@dataclass(frozen=True, eq=False)
class ByCells:
    """A bound on a record's share of max(total distance, floor), for any set at all. The elements are rough centres.

    A record is no farther from a set than by way of its centre, and the centre no farther than by way of its cell's
    other records, on average.
    """

    weights: Array  # of each cell
    costs: Array
    farthest: float  # that a record is from its centre
    metric: str

    @property
    def cost(self) -> float:
        return float(self.costs.sum())

    @property
    def floor(self) -> float:
        """The lower it is, the more of the sample goes to far records. This gives them about half."""
        return self.cost / max(len(self.weights) / 2, 2)

    @property
    def total(self) -> float:
        """The importances add up to at most this."""
        return float(self._per_weight(np.arange(len(self.weights)), self.costs * inverse(self.weights)) @ self.weights)

    @property
    def ceiling(self) -> float:
        """The most that a unit of weight has."""
        return float(self._per_weight(np.arange(len(self.weights)), self.farthest).max())

    def of(self, family: Family, block: Block) -> Array:
        return np.minimum(block.weights * self._per_weight(*nearest_in(block)), 1.0)

    def _per_weight(self, cells: Array, distances: Array | float) -> Array:
        detour = 2.0 if self.metric == "cosine" else 1.0  # half a squared chord keeps no triangle inequality
        shares = inverse(self.weights)[cells]
        trips = detour * distances + detour**2 * self.costs[cells] * shares
        return (trips / self.floor if self.floor else 0.0) + detour**2 * shares


def nearest_in(block: Block) -> tuple[Array, Array]:
    """Each record's nearest element in a dense block, and the distance."""
    assert block.distances is not None
    least = block.distances.min(axis=0)
    return block.elements[(block.distances == least).argmax(axis=0)], least


class KeepAll:
    """Where no useful bound can be had, every record that can be worth anything is kept, whatever κ is."""

    def of(self, family: Family, block: Block) -> Array:
        return np.where(block.record_max(family.singletons(block)) * block.weights > 0, np.inf, 0.0)


def importance_of(summary: Summary, k: int | None) -> Importance:
    if summary.method is Method.SINGLETONS:
        return BySingletons(inverse(summary.scales) * summary.spread, k, summary.floor)
    if summary.table is None:
        return KeepAll()
    if summary.method is Method.LISTING:
        return ByListing(summary.table)
    weights = summary.table.reshape(len(summary.ground), -1)
    return ByLeastCuts(all_least_cuts(weights))

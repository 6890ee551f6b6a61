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
            bound = np.minimum(bound, family.values(block, block.by_element(np.ones(block.n, bool))) / self.floor)
        return np.minimum(block.weights * bound, 1.0)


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

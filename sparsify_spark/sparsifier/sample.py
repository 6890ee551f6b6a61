"""A sparsifier in memory."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array, inverse
from sparsify_spark.columns import to_numpy
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.reach import SPREAD, ReachFirst
from sparsify_spark.records.term import Term
from sparsify_spark.sparsifier import rows as stored
from sparsify_spark.sparsifier.guarantee import Guarantee
from sparsify_spark.sparsifier.summary import Method, Summary
from sparsify_spark.threads import in_threads

_SHARE = 1 << 16  # rows


@dataclass(frozen=True)
class Batch:
    """One build that went into a sparsifier, for monitoring and for telling builds apart in a merge."""

    fingerprint: str
    name: str | None
    created: str
    inputs: list[dict[str, Any]]  # one for each term
    records: int
    skipped_rows: int
    seconds: dict[str, float]


@dataclass(frozen=True, eq=False)
class Sample:
    terms: tuple[Term, ...]
    summary: Summary
    rows: pa.Table
    kappa: float
    delta: float
    k: int | None  # the largest protected set; None protects all sets
    seed: int
    batches: tuple[Batch, ...] = ()
    reading: tuple[dict[str, Any], ...] = ()  # each term's reading options, which `certify` reuses
    worst_error: float = 0.0  # the largest of `singleton_errors`
    engine: str | None = None  # on which it was built; a merge has none
    passes: int | None = None
    data_path: str | None = None
    witnesses: Mapping[str, list[float]] = field(default_factory=dict)  # a merge keeps a few draws of each batch
    answer: dict[str, Any] | None = None  # the result of the `run` that built it, for the report
    records_path: str | None = None
    spare: pa.Table | None = None  # with the summary's `reach`: the rows of `serving_everyone`
    _found: dict[int, tuple[pa.Table, list[Block]]] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return len(self.summary.ground)

    @property
    def monotone(self) -> bool:
        return all(term.family.monotone for term in self.terms)

    @property
    def is_p_median(self) -> bool:
        """Whether the most valuable set is the one with the least mean distance."""
        return len(self.terms) == 1 and self.summary.bonus is None and self.terms[0].is_p_median

    @property
    def of_distances(self) -> bool:
        """Whether it keeps a p-median's total distance, and has no table of values."""
        return self.summary.method is Method.CELLS

    @property
    def serving_everyone(self) -> Sample | None:
        """The sample of the same distance table under the definition for missing distances, where it is known."""
        reach = self.summary.reach
        if not reach or self.spare is None:
            return self if isinstance(self.terms[0].family, ReachFirst) else None
        totals = np.full(self.n, reach.family.weight)
        summary = Summary(self.summary.ground, totals, self.summary.records, reach.useful, spread=SPREAD)
        terms = (replace(self.terms[0], family=reach.family),)
        return replace(self, terms=terms, summary=summary, rows=self.spare, spare=None)

    @property
    def guarantee(self) -> Guarantee:
        return Guarantee(self.kappa, self.delta, self.summary.log_sets(self.k))

    @cached_property
    def lossless(self) -> bool:
        """Whether every record that matters was kept for certain, so that F′ is F."""
        whole = not self.summary.dropped and len(self.rows) == self.summary.useful
        return whole and bool((to_numpy(self.rows["probability"]) == 1).all())

    @property
    def eta(self) -> float:
        return 0.0 if self.lossless else self.guarantee.eta

    def protects(self, members: list[int]) -> bool:
        if (listed := self.summary.listed) is not None:
            return self.lossless or bool(listed[sum(1 << member for member in members)])
        return self.lossless or self.k is None or len(members) <= self.k

    def blocks(self, term: int) -> Iterator[Block]:
        own, rows = self.terms[term], stored.of_term(self.rows, term)
        if not own.index:
            return (block for _, block in stored.blocks_in(rows, own, self.summary.ground))
        # A search for neighbours costs far more than holding what it finds, so it is done once, on all the cores.
        if term not in self._found or self._found[term][0] is not self.rows:
            shares = [rows[start : start + _SHARE] for start in range(0, len(rows), _SHARE)]
            found = in_threads(lambda share: list(stored.blocks_in(share, own, self.summary.ground)), shares)
            self._found[term] = self.rows, [replace(block, distances=None) for some in found for _, block in some]
        return iter(self._found[term][1])

    def singleton_errors(self) -> Array:
        """|F′({j}) − F({j})| / F({j}) for each element: the part of the guarantee that can be checked for free."""
        estimates = np.zeros(self.n)
        for index, term in enumerate(self.terms):
            for block in self.blocks(index):
                estimates += block.element_sums(term.family.singletons(block))
        errors = np.abs(estimates - self.summary.totals) * inverse(self.summary.scales)
        listed = self.summary.listed
        return errors if listed is None else errors * listed[1 << np.arange(self.n)]

    def self_checked(self) -> Sample:
        return replace(self, worst_error=float(self.singleton_errors().max()))

    @property
    def breached(self) -> bool:
        return self.worst_error > self.eta + 1e-9

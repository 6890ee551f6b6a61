"""Whether a build protects every set, or the best ones; and then, how many of the elements it keeps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparsify_spark.arrays import Array, inverse
from sparsify_spark.pipeline.totals import Census
from sparsify_spark.sparsifier.guarantee import log_sets
from sparsify_spark.sparsifier.request import Sampling
from sparsify_spark.sparsifier.summary import Summary

MANY_RECORDS = 1_000_000  # a run that stores nothing does not keep more, if a floor helps
MANY_ELEMENTS = 50_000  # nor more elements
_RANK = 100  # stands for k where there is none
# Beside the k-th largest total: an element is kept from the first share on, and from the second if there is room.
_NEEDED, _USEFUL = 1 / 4, 1 / 200
_ALWAYS_KEPT = 1000


def least_kept(summary: Summary, censuses: Sequence[Census], kappa: float) -> tuple[float, float]:
    """The fewest records, and entries, that protecting every set keeps on average. The totals alone show it.

    An element keeps κ of its entries, or all of them. By Cauchy–Schwarz those cannot lie in too few records.
    """
    records = entries = 0.0
    for census in censuses:
        own = np.minimum(
            census.totals * inverse(census.peaks * census.heaviest), kappa * census.totals * inverse(summary.singletons)
        ).sum()
        records, entries = records + own**2 / (census.squared_widths or 1.0), entries + own
    return records, entries


def most_kept(summary: Summary, censuses: Sequence[Census], kappa: float) -> float:
    """Σp is at most the number of elements, and with a floor at most F(E)/τ."""
    importance = float((summary.totals * inverse(summary.scales)).sum())
    if summary.floor:
        importance = min(importance, sum(census.whole for census in censuses) / summary.floor)
    return min(kappa * importance * summary.spread, summary.records)


def with_floor(summary: Summary) -> Summary:
    """The largest total is a floor that costs no pass, and that only rises in a merge."""
    return replace(summary, floor=float(summary.singletons.max()))


def worth_keeping(summary: Summary, censuses: Sequence[Census], request: Sampling) -> Array:
    """A mask of the elements with the largest totals. No gain exceeds its element's total."""
    order = np.argsort(-summary.singletons, kind="stable")
    totals, n = summary.singletons[order], len(order)
    rank = min(request.depth or request.k or _RANK, n)
    least, most = (
        max(int((totals >= share * totals[rank - 1]).sum()), min(_ALWAYS_KEPT, n)) for share in (_NEEDED, _USEFUL)
    )
    worth = np.cumsum(totals)
    per_entry = sum(census.worth for census in censuses) / sum(census.entries for census in censuses)

    def records(count: int) -> float:
        kappa = request.kappa_for(count, request.k, log_sets(count, request.k))
        by_importance = kappa * min(worth[count - 1], sum(census.whole for census in censuses)) / summary.floor
        return min(by_importance, worth[count - 1] / per_entry, summary.records)

    room, count = max(MANY_RECORDS, 1.5 * records(least)), most
    while count > least and records(count) > room:
        count = max(math.floor(0.8 * count), least)
    kept = np.zeros(n, dtype=bool)
    kept[order[:count]] = True
    return kept


def cut_down(summary: Summary, censuses: Sequence[Census], kept: Array) -> tuple[Summary, list[Census]]:
    if kept.all():
        return summary, list(censuses)
    summary = summary.cut_down(kept, sum(c.whole for c in censuses), sum(c.unreachable for c in censuses))
    return summary, [replace(census, totals=census.totals[kept], peaks=census.peaks[kept]) for census in censuses]

"""When the compiled kernels take a batch, and how their sums become the figures of the plain passes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array, padded
from sparsify_spark.columns import to_numpy
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.objectives.distances import Candidates
from sparsify_spark.objectives.max_type import Coverage
from sparsify_spark.pipeline.passes import Shortcut
from sparsify_spark.pipeline.serving import by_member, ranks_of
from sparsify_spark.pipeline.tally import Tally
from sparsify_spark.records.term import Term, lists_values, points_of, weights_of
from sparsify_spark.solve.bounds import Bound, Thresholds
from sparsify_spark.sparsifier.summary import Summary

WORTH_LOADING = 2e8  # distances, from which the kernels repay their second of loading
_LIST_WORK = 40  # what they save on a record's list, in distances
_ROW_BYTES = 24  # of a point or a short list in a file, at a guess
_TASKS = 8  # that an input of unknown size is taken to have
_MOST_SITES, _MOST_SUPPORT, _MOST_DIMENSIONS = 2000, 48, 12


def for_totals(dataset: Dataset) -> Shortcut | None:
    term, size = dataset.term, sum(part.size for part in dataset.parts)
    shortcut = partial(_point_totals, term.candidates) if term.candidates else _list_totals
    if _pays(term, size / _ROW_BYTES):
        return shortcut
    if not dataset.parts and _pays(term, math.inf):
        return partial(_after, WORTH_LOADING / _work(term) / _TASKS, shortcut)
    return None


def for_certificate(
    term: Term, summary: Summary, sets: Sequence[list[int]], bounds: Sequence[Bound]
) -> Shortcut | None:
    """For one set and one bound."""
    if len(sets) != 1 or not sets[0] or len(bounds) != 1 or not isinstance(bounds[0], Thresholds):
        return None
    if not _pays(term, summary.records):
        return None
    if not term.candidates:
        return partial(_list_certificate, ranks_of(sets[0], len(summary.ground)), bounds[0])
    if term.candidates.ground.labels != summary.ground.labels or np.count_nonzero(bounds[0].x) > _MOST_SUPPORT:
        return None
    return partial(_point_certificate, term.candidates, sets[0], bounds[0])


def _pays(term: Term, records: float) -> bool:
    work = _work(term)
    return work > 0 and records * work >= WORTH_LOADING and find_spec("numba") is not None


def _work(term: Term) -> int:
    """What the kernels save on a record, or 0 if there are none for this term."""
    shape = term.shape
    if term.is_p_median and term.candidates and term.candidates.metric in ("manhattan", "euclidean"):
        count, dimensions = term.candidates.coordinates.shape
        return count if count <= _MOST_SITES and dimensions <= _MOST_DIMENSIONS else 0
    return _LIST_WORK if term.family == Coverage() and not (shape.has_distances or shape.wide) else 0


def _after(records: float, shortcut: Shortcut, batch: pa.RecordBatch, tally: Tally) -> bool:
    return tally.number("records") >= records and shortcut(batch, tally)


@cache
def _kernels() -> Any:
    """None on an executor that lacks Numba, or a place for its cache. The task then works in NumPy."""
    try:
        from sparsify_spark.pipeline import kernels
    except (ImportError, RuntimeError):
        return None
    return kernels


def _arguments(batch: pa.RecordBatch, candidates: Candidates) -> tuple[Array, Array, Array, bool]:
    """Always of the same types, as each other kind of array would be compiled for anew."""
    arrays = (points_of(batch).T, weights_of(batch), candidates.coordinates)
    axes, weights, sites = (np.require(array, float, ["C", "W"]) for array in arrays)
    return axes, weights, sites, candidates.metric == "manhattan"


def _point_totals(candidates: Candidates, batch: pa.RecordBatch, tally: Tally) -> bool:
    if not (kernels := _kernels()):
        return False
    arguments = _arguments(batch, candidates)
    (sums, best), weights = kernels.totals(*arguments), arguments[1]
    places, n = tally.numbering.fixed_positions(candidates.ground.array), len(sums)
    tally.vector("total")[places] += sums
    tally.vector("peak")[places] = np.maximum(tally.vector("peak")[places], best.max())
    _add(tally, records=len(best), useful=np.count_nonzero(best * weights), entries=len(best) * n)
    _add(tally, worth=sums.sum(), whole=best @ weights, squared_widths=len(best) * n * n)
    tally.top("widest", n)
    tally.top("heaviest", weights.max())
    return True


def _point_certificate(
    candidates: Candidates, members: list[int], bound: Thresholds, batch: pa.RecordBatch, tally: Tally
) -> bool:
    if not (kernels := _kernels()):
        return False
    arguments, x = _arguments(batch, candidates), np.minimum(bound.x, 1.0)
    sums, slopes, (served, trips, so_far) = kernels.certificate(*arguments, np.array(members), x, bound.band)
    weight, count = arguments[1].sum(), len(members)
    _add(tally, records=len(batch), entries=len(batch) * len(x), weight=weight, reached0=weight)
    _add(tally, whole=sums[0], value0=sums[1], constant0=sums[2], slopes0=slopes, distance0=trips.sum())
    steps = weight * (np.arange(count) == 0), np.diff(so_far, prepend=0.0)
    by_member(tally, 0, count)[:] += [served, served * (count == 1), trips, *steps]
    return True


def _lists(batch: pa.RecordBatch, tally: Tally) -> tuple[Array, Array, Array] | None:
    """The offsets, elements and weights, unless the lists have values."""
    if lists_values(batch):
        return None
    offsets, elements = to_numpy(batch["elements"].offsets), tally.numbering.positions(batch["elements"].flatten())
    return (
        np.require(offsets - offsets[0], np.int32),
        np.require(elements, np.int32, ["C", "W"]),
        np.require(weights_of(batch), float, ["C", "W"]),
    )


def _list_totals(batch: pa.RecordBatch, tally: Tally) -> bool:
    if not (kernels := _kernels()) or not (lists := _lists(batch, tally)):
        return False
    widths, weights = kernels.cover_totals(*lists, len(tally.numbering), tally.vector("total")), lists[2]
    _add(tally, records=len(widths), useful=np.count_nonzero(widths * weights), entries=widths.sum())
    _add(tally, worth=widths @ weights, whole=(widths > 0) @ weights, squared_widths=widths @ widths)
    tally.top("ones", 1)
    tally.top("widest", widths.max())
    tally.top("heaviest", weights.max())
    return True


def _list_certificate(ranks: Array, bound: Thresholds, batch: pa.RecordBatch, tally: Tally) -> bool:
    if not (kernels := _kernels()) or not (lists := _lists(batch, tally)):
        return False
    n, shares = len(tally.numbering), np.zeros((2, ranks.max() + 1))
    entries, whole, constant = kernels.cover_certificate(
        *lists, padded(ranks, n), padded(bound.x, n), bound.band, tally.vector("slopes0"), shares
    )
    covered = shares[0, 1:].sum()
    _add(tally, records=len(batch), entries=entries, weight=shares[0].sum(), whole=whole)
    _add(tally, value0=covered, covered0=covered, constant0=constant)
    by_member(tally, 0, ranks.max())[:2] += shares[:, 1:]
    return True


def _add(tally: Tally, **figures: Any) -> None:
    for name, figure in figures.items():
        tally.add(name, figure)

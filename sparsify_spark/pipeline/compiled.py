"""When the compiled kernels take a batch, and how their sums become the figures of the plain passes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.distances import Candidates
from sparsify_spark.pipeline.tally import Tally
from sparsify_spark.records.term import Term, points_of, weights_of
from sparsify_spark.solve.bounds import Thresholds

WORTH_LOADING = 2e8  # distances, from which the kernels repay their second of loading
_MOST_SITES, _MOST_SUPPORT, _MOST_DIMENSIONS = 2000, 48, 12


def pays(term: Term, records: float) -> bool:
    if not (term.is_p_median and term.candidates and term.candidates.metric in ("manhattan", "euclidean")):
        return False
    count, dimensions = term.candidates.coordinates.shape
    fits = count <= _MOST_SITES and dimensions <= _MOST_DIMENSIONS
    return fits and records * count >= WORTH_LOADING and find_spec("numba") is not None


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


@dataclass(frozen=True, eq=False)
class Totals:
    candidates: Candidates

    def __call__(self, batch: pa.RecordBatch, tally: Tally) -> bool:
        if not (kernels := _kernels()):
            return False
        arguments = _arguments(batch, self.candidates)
        (sums, best), weights = kernels.totals(*arguments), arguments[1]
        places, n = tally.numbering.positions(self.candidates.ground.array), len(sums)
        tally.vector("total")[places] += sums
        tally.vector("peak")[places] = np.maximum(tally.vector("peak")[places], best.max())
        counts = {"records": len(best), "useful": np.count_nonzero(best * weights), "entries": len(best) * n}
        for name, figure in (
            counts | {"worth": sums.sum(), "whole": best @ weights, "squared_widths": len(best) * n * n}
        ).items():
            tally.add(name, figure)
        tally.top("widest", n)
        tally.top("heaviest", weights.max())
        return True


@dataclass(frozen=True, eq=False)
class Certificate:
    """For one set and one bound, where the ground set is the candidates'."""

    candidates: Candidates
    members: list[int]
    bound: Thresholds

    def __call__(self, batch: pa.RecordBatch, tally: Tally) -> bool:
        if np.count_nonzero(self.bound.x) > _MOST_SUPPORT or not (kernels := _kernels()):
            return False
        arguments, x = _arguments(batch, self.candidates), np.minimum(self.bound.x, 1.0)
        sums, slopes, (served, trips, so_far) = kernels.certificate(
            *arguments, np.array(self.members), x, self.bound.band
        )
        weight, count = arguments[1].sum(), len(self.members)
        figures = dict(zip(("whole", "value0", "constant0"), sums, strict=True)) | {"slopes0": slopes}
        figures |= {"records": len(batch), "entries": len(batch) * len(x), "weight": weight, "reached0": weight}
        for name, figure in (figures | {"distance0": trips.sum()}).items():
            tally.add(name, figure)
        rows = [served, served * (count == 1), trips, weight * (np.arange(count) == 0), np.diff(so_far, prepend=0.0)]
        tally.table("members0", len(rows) * count)[:] += np.concatenate(rows)
        return True

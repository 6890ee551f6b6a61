"""How large the sample will be at any κ, from a pilot pass. It serves --size and the guard on the driver's memory."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.columns import to_numpy
from sparsify_spark.pipeline.sampling import Sampler, Scorer
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.records.stream import Stream
from sparsify_spark.sparsifier.rows import keep
from sparsify_spark.sparsifier.size_curve import SizeCurve

_PER_OCTAVE = 8
_BUCKETS = 400 * _PER_OCTAVE  # importances from 1 down to 2^-400
_WHOLE_PILOT = 1_000_000  # up to this many records, the pilot reads them all and the curve is exact
_ROW_BYTES, _ENTRY_BYTES = 150, 24  # on the driver, with working copies


def memory_ceiling(samplers: Sequence[Sampler], records: float) -> float:
    """The most that so many records can take, from pass 1 alone."""
    return sum(
        min(
            _bytes(sampler, sampler.census.records, sampler.census.entries),
            _bytes(sampler, records, records * sampler.census.widest),
        )
        for sampler in samplers
    )


def memory_of(records: Any, entries: Any, dimensions: int = 0) -> Any:
    return records * (_ROW_BYTES + 16 * dimensions) + entries * _ENTRY_BYTES


def _bytes(sampler: Sampler, records: Any, entries: Any) -> Any:
    candidates = sampler.dataset.term.candidates
    return memory_of(records, entries, candidates.coordinates.shape[1] if candidates else 0)


def size_curve(samplers: Sequence[Sampler], size: int) -> SizeCurve:
    """Estimate the histogram from a sample a few times `size`, with draws of its own, so κ is independent of u_i."""
    whole = samplers[0].summary.records <= max(_WHOLE_PILOT, size)
    counts, sums, memory = np.sum([_pilot(s, math.inf if whole else 4.0 * max(size, 1000)) for s in samplers], axis=0)
    seen = counts > 0
    return SizeCurve(sums[seen] / counts[seen], counts[seen], memory[seen])


def _pilot(sampler: Sampler, kappa: float) -> list[Array]:
    scorer = sampler.scorer(kappa, "pilot")
    figures = Figures(sampler.dataset.reduce(partial(_histogram, scorer, kappa), ids=True, sieve=scorer.sieve))
    counts, sums, entries = (figures.table(name, _BUCKETS) for name in ("count", "sum", "entries"))
    return [counts, sums, _bytes(sampler, counts, entries)]


def _histogram(scorer: Scorer, kappa: float, stream: Stream) -> Iterator[pa.RecordBatch]:
    tally = Tally()
    for batch, block, importances in scorer.scored(scorer.drawn(stream)):
        kept = keep(to_numpy(batch["draw"]), importances, min(kappa, 1e300))
        importances = importances[kept]
        stands_for = 1 / np.minimum(kappa * importances, 1.0)
        buckets = np.minimum(-_PER_OCTAVE * np.log2(importances), _BUCKETS - 1).astype(int)
        entries = block.record_sum(block.values > 0)[kept]
        for name, amounts in {"count": np.ones(len(kept)), "sum": importances, "entries": entries}.items():
            np.add.at(tally.table(name, _BUCKETS), buckets, stands_for * amounts)
    return tally.batches()

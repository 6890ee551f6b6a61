"""Whether the batches of a merge share records. An id has one draw, so equal draws show it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sparsify_spark.columns import to_numpy
from sparsify_spark.errors import InputError
from sparsify_spark.sparsifier.sample import Sample

_WITNESSES = 32  # the lowest draws of a batch, which outlast its records in a merge


def check_disjoint(named: Sequence[tuple[str, Sample]]) -> dict[str, list[float]]:
    """Gives the witnesses of all the batches."""
    witnesses = [_witnesses(sample) for _, sample in named]
    shared = _shared([sample for _, sample in named], witnesses)
    with_ids = all(term.shape.id for _, sample in named for term in sample.terms)
    seen: dict[str, tuple[int, bool]] = {}
    for at, (name, sample) in enumerate(named):
        for batch in sample.batches:
            vouched = bool(witnesses[at].get(batch.fingerprint))
            earlier, also_vouched = seen.setdefault(batch.fingerprint, (at, vouched))
            if earlier != at and (shared or not (with_ids and vouched and also_vouched)):
                raise InputError(
                    f"{named[earlier][0]} and {name} hold the same batch, which would count twice. "
                    "Leave one out; or, if they only look alike, build each with its own --batch. If the same users "
                    "return in each, add the batch's column to the id, as in --id day,id."
                )
    if shared:
        label, first, second = shared
        raise InputError(
            f"{'A record id' if label is None else f'The record id {label!r}'} is in two batches, of {named[first][0]} "
            f"and {named[second][0]}. Each record must lie in one batch. If the id starts again in each, or the same "
            "users return, add the batch's column to it, as in --id day,id."
        )
    joined: dict[str, list[float]] = {}
    for own in witnesses:
        for fingerprint, draws in own.items():
            joined[fingerprint] = joined.get(fingerprint, []) + draws
    return joined


def _witnesses(sample: Sample) -> dict[str, list[float]]:
    if sample.witnesses or len(sample.batches) != 1:
        return dict(sample.witnesses)
    return {sample.batches[0].fingerprint: np.sort(to_numpy(sample.rows["draw"]))[:_WITNESSES].tolist()}


def _shared(samples: Sequence[Sample], witnesses: Sequence[dict[str, list[float]]]) -> tuple[object, int, int] | None:
    """A record of two samples: its id, if either still has it, and their positions."""
    draws = [
        np.unique(np.concatenate([to_numpy(sample.rows["draw"]), *own.values()]))
        for sample, own in zip(samples, witnesses, strict=True)
    ]
    together = np.sort(np.concatenate(draws))
    for draw in together[1:][together[1:] == together[:-1]]:
        holders = [at for at, own in enumerate(draws) if draw in own]
        labels = [label for at in holders for label in _ids_with(samples[at], draw)]
        if len(set(map(str, labels))) <= 1:  # otherwise two ids have one draw by chance
            return next(iter(labels), None), holders[0], holders[1]
    return None


def _ids_with(sample: Sample, draw: float) -> list[object]:
    return sample.rows["id"].filter(to_numpy(sample.rows["draw"]) == draw).to_pylist()

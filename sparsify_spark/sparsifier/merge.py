"""One sparsifier from those of disjoint batches.

More data only raises F, so it only lowers each p_i. A record that one build over all the batches would keep was
therefore kept in its own batch, and the keep test, applied again to the stored records, finds exactly those.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from sparsify_spark import elements
from sparsify_spark.arrays import Array
from sparsify_spark.columns import to_numpy
from sparsify_spark.elements import GroundSet
from sparsify_spark.errors import InputError, refuse
from sparsify_spark.objectives.cuts import is_cut
from sparsify_spark.objectives.reach import ReachFirst
from sparsify_spark.progress import warn
from sparsify_spark.records.term import Term
from sparsify_spark.sparsifier import rows as stored
from sparsify_spark.sparsifier.importance import importance_of
from sparsify_spark.sparsifier.listing import MAX_LISTED, members_of
from sparsify_spark.sparsifier.overlap import check_disjoint
from sparsify_spark.sparsifier.pairs import MAX_VERTICES, add_pairs, why_keep_all
from sparsify_spark.sparsifier.request import Sampling
from sparsify_spark.sparsifier.sample import Sample
from sparsify_spark.sparsifier.size_curve import SizeCurve
from sparsify_spark.sparsifier.summary import Dropped, Method, Reach, Summary

_TWO_DEFINITIONS = (
    "one lacks distances and serves everyone first (format 2), and the other has only the old definition, in which a "
    "missing distance is the record's largest (format 1). Build the older one again."
)


def merge_samples(named: Sequence[tuple[str, Sample]], thinning: Sampling | None = None) -> Sample:
    """`thinning` asks for a smaller sample than the inputs allow."""
    for name, sample in named:
        if sample.summary.pool:
            raise InputError(
                f"{name} cannot be merged: its representatives were chosen among its own records or from a pool made "
                "for them. Build one sparsifier over all the batches."
            )
    samples = [sample for _, sample in named]
    serving = [other for sample in samples if (other := sample.serving_everyone)]
    all_can_serve, lacking = len(serving) == len(samples), _lack_distances(samples)
    if lacking and all_can_serve:
        samples = serving
    for (name, _), sample in zip(named[1:], samples[1:], strict=True):
        refuse([f"{named[0][0]} and {name} cannot be merged: {why}" for why in _differences(samples[0], sample)])
    witnesses = check_disjoint(named)
    merged = replace(_merged(samples, thinning), witnesses=witnesses)
    if lacking and not all_can_serve:
        warn(
            "The batches list different sites, so their union lacks distances. The merge counts a missing distance as "
            "the record's largest, and does not serve everyone first. Build the older ones again for that."
        )
    if lacking or not all_can_serve:
        return merged
    spare = _merged(serving, Sampling(kappa=merged.kappa))
    family = spare.terms[0].family
    assert isinstance(family, ReachFirst)
    return replace(merged, summary=replace(merged.summary, reach=Reach(family, spare.summary.useful)), spare=spare.rows)


def _lack_distances(samples: Sequence[Sample]) -> bool:
    """Whether they are p-medians whose union is no complete table."""
    if not all(sample.is_p_median for sample in samples):
        return False
    same_sites = len({frozenset(sample.summary.ground.labels) for sample in samples}) == 1
    return not same_sites or any(isinstance(sample.terms[0].family, ReachFirst) for sample in samples)


def _merged(samples: Sequence[Sample], thinning: Sampling | None) -> Sample:
    samples = _within_limit(samples)
    labels = (label for sample in samples for label in sample.summary.ground.labels)
    grounds = [sample.summary.ground for sample in samples]
    ground = GroundSet.of(labels, text=any(g.text for g in grounds), decimals=any(g.decimals for g in grounds))
    ground = replace(ground, partial=any(g.partial for g in grounds))
    k = min((sample.k for sample in samples if sample.k is not None), default=None)
    kappa = min(sample.kappa for sample in samples)
    merged = replace(
        samples[0],
        terms=_terms(samples),
        summary=_summary(samples, ground),
        rows=stored.assemble(
            [stored.renumbered(sample.rows, _places(sample, ground)) for sample in samples],
            text_ids=any(sample.rows["id"].type == pa.string() for sample in samples),
        ),
        kappa=kappa,
        delta=min(sample.delta for sample in samples),
        k=k,
        batches=tuple(batch for sample in samples for batch in sample.batches),
        reading=tuple(map(_joint_reading, zip(*(sample.reading for sample in samples), strict=True))),
        spare=None,
        engine=None,
        passes=None,
        data_path=None,
        answer=None,
        records_path=None,
    )
    return _thinned(replace(merged, summary=_with_table(merged, samples, thinning)), thinning).self_checked()


def _differences(first: Sample, other: Sample) -> list[str]:
    found = []
    if first.seed != other.seed:
        found.append(f"their seeds are {first.seed} and {other.seed}. Build every batch with one --seed.")
    if isinstance(first.terms[0].family, ReachFirst) != isinstance(other.terms[0].family, ReachFirst) and (
        first.is_p_median and other.is_p_median
    ):
        return [*found, _TWO_DEFINITIONS]
    definitions = [[term.definition() for term in sample.terms] for sample in (first, other)]
    if definitions[0] != definitions[1]:
        return [*found, f"their objectives differ, {definitions[0]} and {definitions[1]}. Build with the same one."]
    for mine, theirs in zip(first.terms, other.terms, strict=True):
        if (mine.shape.has_distances, mine.candidates is None) != (
            theirs.shape.has_distances,
            theirs.candidates is None,
        ):
            found.append("their values come from different shapes or from distances. Build with the same shape.")
        elif mine.candidates and theirs.candidates and not mine.candidates.same_as(theirs.candidates):
            found.append("their candidates differ. Build every batch with the same --candidates.")
    if first.summary.bonuses != other.summary.bonuses:
        found.append("their bonuses differ. Build every batch with the same --bonus; it counts once.")
    methods = {first.summary.method, other.summary.method}
    if len(methods) > 1 and methods != {Method.LEAST_CUTS, Method.KEEP_ALL}:
        named = " and ".join(sorted(method.value for method in methods))
        found.append(f"their importances were found by {named}. Build every batch with the same --importance.")
    return found


def _joint_reading(readings: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """How `certify` reads all the batches: as the last was read, and the rows that any of their conditions took."""
    joint = {key: value for key, value in readings[-1].items() if key != "where"}
    if any(reading.get("skip_bad_rows") for reading in readings):
        joint["skip_bad_rows"] = True
    conditions = list(dict.fromkeys(reading.get("where") for reading in readings))
    if None not in conditions:
        joint["where"] = "\nOR ".join(map(str, conditions))  # OR binds last, so it needs no brackets
    return joint


def _within_limit(samples: Sequence[Sample]) -> Sequence[Sample]:
    """Where the batches have too many elements together, and the rare ones may go, those with the largest totals."""
    may_drop = any(sample.summary.floor for sample in samples) and all(term.may_be_cut for term in samples[0].terms)
    if not may_drop or sum(sample.n for sample in samples) <= elements.MAX_ELEMENTS:
        return samples
    totals: dict[str, float] = defaultdict(float, dict.fromkeys(samples[0].summary.bonuses, np.inf))
    for sample in samples:
        for label, total in zip(sample.summary.ground.labels, sample.summary.totals.tolist(), strict=True):
            totals[label] += total
    largest, found = set(sorted(totals, key=lambda label: (-totals[label], label))[: elements.MAX_ELEMENTS]), []
    for sample in samples:
        kept = np.array([label in largest for label in sample.summary.ground.labels])
        if not kept.all():
            rows = stored.cut_down(sample.rows, sample.terms, sample.summary.ground, kept)
            rows = stored.renumbered(rows, np.maximum(np.cumsum(kept) - 1, 0))
            sample = replace(sample, rows=rows, summary=sample.summary.cut_down(kept, _whole(sample), 0))
        found.append(sample)
    return found


def _whole(sample: Sample) -> float:
    """The records' F(E): as pass 1 found it, or else as the sample estimates it."""
    if sample.summary.dropped:
        return sample.summary.dropped.whole
    blocks = ((term.family, block) for at, term in enumerate(sample.terms) for block in sample.blocks(at))
    return float(sum(family.wholes(block) @ block.weights for family, block in blocks))


def _terms(samples: Sequence[Sample]) -> tuple[Term, ...]:
    terms = samples[0].terms
    parts = [family for sample in samples if isinstance(family := sample.terms[0].family, ReachFirst)]
    return (replace(terms[0], family=ReachFirst.joining(parts)),) if parts else terms


def _places(sample: Sample, ground: GroundSet) -> Array:
    """Where each of a sample's elements is in the merged ground set."""
    return np.array([ground.position[label] for label in sample.summary.ground.labels], dtype=np.intp)


def _summary(samples: Sequence[Sample], ground: GroundSet) -> Summary:
    totals, bonus = np.zeros(len(ground)), samples[0].summary.bonuses
    for sample in samples:
        totals[_places(sample, ground)] += sample.summary.totals
    summary = Summary(
        ground,
        totals,
        records=sum(sample.summary.records for sample in samples),
        useful=sum(sample.summary.useful for sample in samples),
        bonus=np.array([bonus.get(label, 0.0) for label in ground.labels]) if bonus else None,
        method=samples[0].summary.method,
        spread=samples[0].summary.spread,
    )
    if floor := max(sample.summary.floor for sample in samples):
        summary = replace(summary, floor=max(floor, float(summary.singletons.max())))
    if dropped := [sample.summary.dropped for sample in samples if sample.summary.dropped]:
        count = max(sample.n + sample.summary.dropped.count for sample in samples if sample.summary.dropped)
        largest, unreachable = sum(one.largest_total for one in dropped), sum(one.unreachable for one in dropped)
        joint = Dropped(max(count - len(ground), 1), largest, sum(map(_whole, samples)), unreachable)
        summary = replace(summary, dropped=joint)
    return summary


def _with_table(merged: Sample, samples: Sequence[Sample], thinning: Sampling | None) -> Summary:
    summary, n = merged.summary, merged.n
    if summary.method is Method.LISTING:
        return replace(summary, table=np.sum([_listed(sample, merged) for sample in samples], axis=0))
    if not all(is_cut(term.family) for term in merged.terms):
        return summary
    wanted = thinning.size if thinning and thinning.size else _kappa_by_rule(merged, thinning)
    if reason := why_keep_all(summary, wanted):
        if all(sample.lossless for sample in samples):
            return replace(summary, method=Method.KEEP_ALL)
        if n > MAX_VERTICES:
            raise InputError(f"The batches cannot be merged: {reason}. Build one sparsifier over all the data.")
    weights = np.zeros((n, n))
    for sample in samples:
        places = _places(sample, summary.ground)
        weights[np.ix_(places, places)] += _pair_weights(sample).reshape(sample.n, -1)
    return replace(summary, method=Method.LEAST_CUTS, table=weights.ravel())


def _pair_weights(sample: Sample) -> Array:
    if sample.summary.table is not None:
        return sample.summary.table
    table = np.zeros(sample.n**2)  # the batch skipped the cuts, so all its records are here
    for index, term in enumerate(sample.terms):
        for block in sample.blocks(index):
            add_pairs(table, term.family, block)
    return table


def _listed(sample: Sample, merged: Sample) -> Array:
    """A batch's F(S) for every set of the merged elements. Those that it never saw add nothing to it."""
    table, most = sample.summary.table, merged.k or merged.n
    assert table is not None
    if sample.n < merged.n:
        small = members_of(np.arange(len(table)), sample.n).sum(axis=0) <= most
        if merged.n > MAX_LISTED or np.isnan(table[small]).any():
            raise InputError(
                "The batches have different elements, which --importance exact allows only without a matroid, "
                f"and up to {MAX_LISTED} in all. Build them without it."
            )
    members = members_of(np.arange(2**merged.n), merged.n)
    own = (1 << np.arange(sample.n)) @ members[_places(sample, merged.summary.ground)]
    return np.where(members.sum(axis=0) <= most, table[own], np.nan)


def _kappa_by_rule(sample: Sample, thinning: Sampling | None) -> float:
    if not thinning or thinning.size:
        return sample.kappa
    rule = replace(thinning, delta=sample.delta)
    return min(sample.kappa, rule.kappa_for(sample.n, sample.k, sample.summary.log_sets(sample.k)))


def _thinned(sample: Sample, thinning: Sampling | None) -> Sample:
    importance, found = importance_of(sample.summary, sample.k), [np.zeros(0)]
    for index, term in enumerate(sample.terms):
        rows = stored.of_term(sample.rows, index)
        blocks = stored.blocks_in(rows, term, sample.summary.ground, weight="record_weight")
        found += [importance.of(term.family, block) for _, block in blocks]
    # More data only lowers a true importance, so the stored one is still a bound, and may be the tighter.
    importances = np.minimum(np.concatenate(found), to_numpy(sample.rows["importance"]))
    kappa = _kappa_by_rule(sample, thinning)
    if thinning and thinning.size and sample.summary.method is not Method.KEEP_ALL:
        stands_for = 1 / to_numpy(sample.rows["probability"])
        curve = SizeCurve(importances, stands_for, stands_for)
        kappa = min(kappa, curve.kappa_for(curve.size, thinning.size))
    return replace(sample, rows=stored.kept_again(sample.rows, importances, kappa), kappa=kappa)

"""The last pass: what some sets are worth on the full data, and the linear bounds on every other set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparsify_spark import elements
from sparsify_spark.arrays import Array
from sparsify_spark.elements import GroundSet, check_count
from sparsify_spark.engines.dataset import Dataset, Vectors
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.family import Family
from sparsify_spark.pipeline import compiled
from sparsify_spark.pipeline.passes import check_not_empty, count_skipped, reduce_blocks
from sparsify_spark.pipeline.serving import BY_MEMBER, NOBODY, Serving, by_member, means_so_far, ranks_of
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.pipeline.totals import count_unreachable, note_unreachable
from sparsify_spark.records.numbering import Numbering
from sparsify_spark.solve.bounds import Bound
from sparsify_spark.sparsifier.summary import Summary


@dataclass(frozen=True, eq=False)
class Worth:
    """One set on the full data. All but `value` speak of the first term alone."""

    members: list[int]
    value: float
    covered_share: float  # of the weight, on records to which the set gives anything
    reached_weight: float  # of the records that have a distance to some member
    missed_weight: float  # of the others
    mean_distance: float | None
    unreached: int | None  # records that have none
    mean_distances: list[float | None] | None  # after each pick
    served: Array  # for each member: the share of the weight that it serves,
    alone: Array  # the share that no other member reaches,
    served_distances: Array | None  # and the mean distance of what it serves, or NaN


@dataclass(frozen=True, eq=False)
class Measured:
    ground: GroundSet  # the sparsifier's elements, then any others that the input has
    records: int
    skipped: int
    unreachable: int  # records that no element reaches
    complete: bool  # every record has an entry for every element
    whole: float  # F(E)
    linears: list[tuple[float, Array]]  # the constant and the slopes of each bound
    sets: list[Worth]
    outside: float  # no element that the ground set lacks has a larger total


@dataclass(frozen=True, eq=False)
class _Inspector:
    family: Family
    sets: Sequence[Array]  # as ranks
    bounds: Sequence[Bound]
    radius: float | None = None
    serves: bool = False  # whether to tell how the sets serve these records
    totals: bool = False  # whether to find those of the elements that the sparsifier lacks

    def __call__(self, block: Block, tally: Tally) -> None:
        family, weights = self.family, block.weights
        tally.add("records", len(block))
        tally.add("entries", block.values.size)
        tally.add("weight", weights.sum())
        tally.add("whole", family.wholes(block) @ weights)
        count_unreachable(block, self.radius, tally)
        if self.totals:
            tally.add_entries("total", block, family.singletons(block))
        for index, ranks in enumerate(self.sets):
            serving = Serving.of(block, ranks, self.radius) if self.serves else None
            values = (
                serving.values if serving and family.max_type else family.values(block, block.by_element(ranks > 0))
            )
            tally.add(f"value{index}", values @ weights)
            tally.add(f"covered{index}", (values > 0) @ weights)
            if serving:
                _add_serving(serving, weights, ranks, index, tally)
        for index, bound in enumerate(self.bounds):
            constant, slopes = bound.linear(family, block)
            tally.add(f"constant{index}", constant)
            tally.add(f"slopes{index}", slopes)


def _add_serving(serving: Serving, weights: Array, ranks: Array, index: int, tally: Tally) -> None:
    places, count = serving.places - NOBODY, int(ranks.max())
    table = by_member(tally, index, count)

    def summed(amounts: Array) -> Array:
        return np.bincount(places, amounts, count + 1)[1:]

    table[0] += summed(weights)
    if (alone := serving.reaching == 1).any():
        table[1] += summed(weights * alone)
    if serving.distances is not None:
        reached = np.isfinite(serving.distances)
        trips = np.where(reached, serving.distances, 0.0) * weights
        tally.add(f"distance{index}", trips.sum())
        tally.add(f"missed{index}", weights @ ~reached)
        tally.add(f"unreached{index}", len(reached) - np.count_nonzero(reached))
        table[2] += summed(trips)
        tally.add(f"reached{index}", weights @ reached)
        if serving.steps:
            table[3:] += serving.steps


def measure(
    inputs: Sequence[Dataset], summary: Summary, sets: Sequence[list[int]], bounds: Sequence[Bound], *, as_built: bool
) -> Measured:
    """`as_built` says that the input is the build's, so what pass 1 found of the dropped elements still holds."""
    ground, ranks = summary.ground, [ranks_of(members, len(summary.ground)) for members in sets]
    dropped = summary.dropped if as_built else None
    anew = ground.partial and not as_built
    slopes, figures = tuple(f"slopes{at}" for at in range(len(bounds))), 1000 + sum(map(len, sets)) * len(BY_MEMBER)
    vectors = Vectors(("total",), most=1) if anew else Vectors(slopes, most=elements.MAX_ELEMENTS + 1)
    vectors = replace(vectors, figures=figures + (len(bounds) + 1) * len(ground))
    found: list[Figures] = []
    for dataset in inputs:
        term = dataset.term
        inspector = _Inspector(term.family, ranks, bounds, term.radius, not found and term.family.monotone, anew)
        shortcut = None if anew else compiled.for_certificate(term, summary, sets, bounds)
        found.append(
            reduce_blocks(dataset, inspector, ground, closed=bool(dropped), vectors=vectors, shortcut=shortcut)
        )
    skipped, unreachable = count_skipped(found), dropped.unreachable if dropped else note_unreachable(found)
    check_not_empty(found)
    records = round(sum(figures.sum("records") for figures in found))
    outside = dropped.largest_total if dropped else 0.0
    if anew:
        outside = sum(float(figures.of_others("total").sum()) for figures in found)
    else:
        others = set().union(*(figures.labels for figures in found))
        check_count(len(others))
        ground = replace(ground, labels=(*ground.labels, *sorted(others)))
    for family, block in summary.bonus_parts():
        tally = Tally(Numbering(summary.ground.array))
        _Inspector(family, ranks, bounds)(block, tally)
        found.append(tally.figures())

    def total(name: str) -> float:
        return sum(figures.sum(name) for figures in found)

    distances = inputs[0].term.shape.has_distances
    return Measured(
        ground=ground,
        records=records,
        skipped=skipped,
        unreachable=unreachable,
        complete=total("entries") == records * len(ground),
        whole=(dropped and summary.whole) or total("whole"),
        outside=outside,
        linears=[
            (total(f"constant{index}"), np.sum([figures.vector(f"slopes{index}", ground) for figures in found], axis=0))
            for index in range(len(bounds))
        ],
        sets=[_worth(members, total(f"value{at}"), found[0], at, distances) for at, members in enumerate(sets)],
    )


def _worth(members: list[int], value: float, figures: Figures, index: int, distances: bool) -> Worth:
    table = figures.table(f"members{index}", len(BY_MEMBER) * len(members)).reshape(len(BY_MEMBER), len(members))
    served, alone, trips, step_weight, step_distance = table
    weight, reached = figures.sum("weight") or 1.0, figures.sum(f"reached{index}")
    mean = figures.sum(f"distance{index}") / reached if reached else None
    own_means = np.divide(trips, served, out=np.full(len(members), np.nan), where=served > 0)
    return Worth(
        members=members,
        value=value,
        covered_share=figures.sum(f"covered{index}") / weight,
        reached_weight=reached,
        missed_weight=figures.sum(f"missed{index}"),
        mean_distance=mean,
        unreached=round(figures.sum(f"unreached{index}")) if distances else None,
        mean_distances=[*means_so_far(step_weight, step_distance)[:-1], mean] if step_weight.any() else None,
        served=served / weight,
        alone=alone / weight,
        served_distances=own_means if distances else None,
    )

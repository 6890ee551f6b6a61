"""The last pass: what a set is worth on the full data, and the linear bounds on every other set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.elements import GroundSet
from sparsify_spark.engines.dataset import Dataset
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.family import Family
from sparsify_spark.pipeline.passes import check_not_empty, count_skipped, reduce_blocks
from sparsify_spark.pipeline.tally import Tally
from sparsify_spark.solve.bounds import Bound
from sparsify_spark.sparsifier.summary import Summary


@dataclass(frozen=True, eq=False)
class Measured:
    ground: GroundSet  # the sparsifier's elements, then any others that the input has
    records: int
    skipped: int
    value: float
    whole: float  # F(E)
    linears: list[tuple[float, Array]]  # the constant and the slopes of each bound
    # The rest speak of the first term alone.
    covered_share: float  # the share of the weight on records to which the set gives anything
    mean_distance: float | None
    unreached: int | None  # records with no distance to any member


@dataclass(frozen=True, eq=False)
class _Inspector:
    family: Family
    members: Array
    bounds: Sequence[Bound]

    def __call__(self, block: Block, tally: Tally) -> None:
        family, weights = self.family, block.weights
        chosen = block if block.distances is None or not family.max_type else block.only(self.members)
        values = family.values(chosen, chosen.by_element(self.members))
        tally.add("records", len(block))
        tally.add("weight", weights.sum())
        tally.add("value", values @ weights)
        tally.add("covered", (values > 0) @ weights)
        tally.add("whole", family.values(block, block.by_element(np.ones(block.n, dtype=bool))) @ weights)
        if chosen.distances is not None:
            near = chosen.only(self.members)
            assert near.distances is not None
            nearest = -near.record_max(-near.distances, empty=-np.inf)
            reached = np.isfinite(nearest)
            tally.add("distance", nearest[reached] @ weights[reached])
            tally.add("reached_weight", reached @ weights)
            tally.add("unreached", len(block) - reached.sum())
        for index, bound in enumerate(self.bounds):
            constant, slopes = bound.linear(family, block)
            tally.add(f"constant{index}", constant)
            tally.add(f"slopes{index}", slopes)


def measure(inputs: Sequence[Dataset], summary: Summary, members: Array, bounds: Sequence[Bound]) -> Measured:
    ground = summary.ground
    found = [
        reduce_blocks(dataset, _Inspector(dataset.term.family, members, bounds), ground.labels) for dataset in inputs
    ]
    skipped = count_skipped(found)
    check_not_empty(found)
    records = round(sum(figures.sum("records") for figures in found))
    for family, block in summary.bonus_parts():
        tally = Tally(ground.labels)
        _Inspector(family, members, bounds)(block, tally)
        found.append(tally.figures())
    others = set().union(*(figures.labels for figures in found)) - set(ground.labels)
    ground = replace(ground, labels=(*ground.labels, *sorted(others)), integers=ground.integers and not others)

    def total(name: str) -> float:
        return sum(figures.sum(name) for figures in found)

    first, distances = found[0], inputs[0].term.shape.has_distances
    return Measured(
        ground=ground,
        records=records,
        skipped=skipped,
        value=total("value"),
        whole=total("whole"),
        linears=[
            (total(f"constant{index}"), np.sum([figures.sums(f"slopes{index}", ground) for figures in found], axis=0))
            for index in range(len(bounds))
        ],
        covered_share=first.sum("covered") / (first.sum("weight") or 1.0),
        mean_distance=first.sum("distance") / first.sum("reached_weight") if first.sum("reached_weight") else None,
        unreached=round(first.sum("unreached")) if distances else None,
    )

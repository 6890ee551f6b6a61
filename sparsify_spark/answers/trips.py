"""Shorter trips for a p-median that lacks distances.

Its own values give a missed record so large a penalty that a search hardly sees the trips, and rounding may hide them.
So it is solved again with smaller penalties, and the sets are compared by weight first and by distance apart.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparsify_spark.objectives.reach import Penalised, ReachFirst, Service, best_served
from sparsify_spark.pipeline.serving import Serving, ranks_of
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.maximize import Solution, Solver
from sparsify_spark.sparsifier.sample import Sample

_MILD = 4  # times the longest trip: the penalty under which the relaxation says most of distances


@dataclass(frozen=True)
class Trips:
    """Of one set, on the sample."""

    service: Service
    longest: float

    @classmethod
    def of(cls, sample: Sample, members: list[int]) -> Trips:
        ranks, missed, served, distance, longest = ranks_of(members, sample.n), 0.0, 0.0, 0.0, 0.0
        for block in sample.blocks(0):
            trips = Serving.of(block, ranks, None).distances
            assert trips is not None
            reached = np.isfinite(trips)
            missed += block.weights @ ~reached
            served += block.weights @ reached
            distance += block.weights[reached] @ trips[reached]
            longest = max(longest, trips[reached].max(initial=0.0))
        return cls(Service(missed, distance / served if served else 0.0), longest)

    @property
    def mild_penalty(self) -> float:
        return _MILD * (self.longest or 1.0)


def penalised(sample: Sample, penalty: float) -> SetFunction:
    return SetFunction.of(replace(sample, terms=(replace(sample.terms[0], family=Penalised(penalty)),)))


def shortened(sample: Sample, solver: Solver, constraints: Constraints, first: Solution) -> Solution:
    family, trips = sample.terms[0].family, Trips.of(sample, first.members)
    assert isinstance(family, ReachFirst)

    def solved(penalty: float) -> Solution:
        return replace(solver, function=penalised(sample, penalty)).maximize(constraints)

    mild = solved(trips.mild_penalty)
    sets = [first.members, mild.members]
    strict = max(family.penalty_beside(trips.service.mean_distance), trips.mild_penalty)
    if Trips.of(sample, mild.members).service.misses_more_than(trips.service) and strict < family.penalty / 16:
        sets.append(solved(strict).members)
    best = sets[best_served([Trips.of(sample, members).service for members in sets])]
    return replace(first, members=best, rivals=tuple(sets), penalised=(trips.mild_penalty, mild))

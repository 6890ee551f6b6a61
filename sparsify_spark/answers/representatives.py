"""Selecting and certifying where the sample is one of distances, and no table of it against the candidates exists."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sparsify_spark.answers import wording
from sparsify_spark.answers.describing import problem_of, result_of
from sparsify_spark.answers.limits import Limits
from sparsify_spark.answers.proof import PROGRESS, Goal, note_miss
from sparsify_spark.answers.question import Search
from sparsify_spark.answers.result import Result
from sparsify_spark.engines.dataset import Dataset, how_read
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.block import DenseBlock
from sparsify_spark.objectives.max_type import FacilityLocation
from sparsify_spark.pipeline.passes import check_not_empty, count_skipped
from sparsify_spark.pipeline.representatives.certify import Inspector, Trips
from sparsify_spark.pipeline.tally import Figures
from sparsify_spark.progress import step, warn
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.linear import most_elements
from sparsify_spark.solve.maximize import Solver
from sparsify_spark.solve.medoids.rounds import Rounds, floor_of, ordered
from sparsify_spark.solve.relaxation import BANDS
from sparsify_spark.sparsifier.sample import Sample

NO_SHARE = "--share speaks of coverage, and says little of distances. Give -k, or --objective coverage with a --radius."
_WHOLE_TABLE = 4_000_000  # entries, up to which the other optimisers get the table that they need
_SWEEPS_SECONDS = 30


class Answer:
    """The best set for a question, and what is known of the best."""

    def __init__(self, sample: Sample, limits: Limits, search: Search, start: Sequence[int] = ()) -> None:
        if limits.share:
            raise InputError(NO_SHARE)
        self._sample, self._search, self._problem = sample, search, problem_of(sample)
        self._constraints = constraints = limits.on(sample.summary.ground)
        if not most_elements(constraints):
            raise InputError("No element fits the constraints. Loosen them.")
        self._moved = self._built_for(constraints)
        self._rounds = Rounds(self._problem, constraints, search.seed, start or self._moved)
        self._gap: float | None = None
        self.members = list(start)

    def solve(self) -> Answer:
        rounds, optimizer = self._rounds, self._search.optimizer
        with step("Selecting"):
            if optimizer in ("swaps", "local-search"):
                self._improve(thorough=optimizer == "local-search")
                members = rounds.members
            else:
                members = self._on_whole_table()
            self.members = self._ordered(members)
        if self._constraints.k and len(self.members) < self._constraints.k:
            reason = "every record is at a chosen point" if not rounds.cost else "no other element helps and fits"
            warn(f"Selection stopped early, at {len(self.members)} of {self._constraints.k}: {reason}.")
        return self

    def selection(self) -> Result:
        sample, rounds = self._sample, self._rounds
        cost = self._constraints.knapsack.spent(self.members) if self._constraints.knapsack else None
        ratio = min(rounds.floor / (self._problem.cost(self.members) or 1.0), 1.0) if rounds.cost else 1.0
        guarantee = wording.of_representatives(sample, ratio)
        facts = {"optimizer": self._search.optimizer, "gap": self._gap, "cost": cost, "guarantee": guarantee}
        return result_of(sample, self.members, **facts)

    def certified(self, dataset: Dataset, goal: Goal, *, as_built: bool) -> dict[str, Any]:
        """With `as_built`, the input is the build's, and the passes may improve on the set."""
        rounds, problem, exact = self._rounds, self._problem, as_built and self._sample.lossless
        if exact:  # the driver has all the records
            with step("Certifying on the full data"):
                inspector, stopped = Inspector(problem.sites, [self._tightened(goal)]), None
                figures = inspector.on(problem.points, problem.weights)
            best, floor, farthest = inspector.trips(figures)[0], rounds.floor, problem.farthest
            if goal.target:
                stopped = "target" if floor >= goal.target * best.so_far[-1] else "no-progress"
        else:
            figures, best, floor, stopped = self._by_passes(dataset, goal, improve=as_built)
            farthest = figures.sum("farthest")
            if (records := round(figures.sum("records"))) != self._sample.summary.records:
                warn(
                    f"This input has {records:,} records; the sparsifier was built on {self._sample.summary.records:,}."
                )
        self.members, facts = best.members, self._facts(best, floor, farthest, figures.sum("weight") or 1.0)
        note_miss(goal, facts["distance_ratio"], stopped)
        skipped = {} if exact else {"skipped_rows": count_skipped([figures])}
        return facts | skipped | {"stopped": stopped} | how_read([dataset])

    def _built_for(self, constraints: Constraints) -> list[int]:
        """The set that the build refined on the full data, if it answers this question."""
        pool, ground = self._sample.summary.pool, self._sample.summary.ground
        members = ground.indices(pool.start if pool else (), "")
        fits = not constraints.clashes(members) and set(constraints.required) <= set(members)
        return members if fits else []

    def _improve(self, *, thorough: bool) -> None:
        rounds = self._rounds
        if self._moved and rounds.priced and not thorough:  # the build has searched far more sites
            rounds.run(1, 0.1)
            return
        rounds.descend(0.5)
        count = int(np.clip(_SWEEPS_SECONDS / self._problem.sweep_seconds, 2, 5))
        if thorough:
            rounds.run(2 * count, 1.0, enough=1 - 1e-5)
        else:
            rounds.run(count, 0.5)

    def _tightened(self, goal: Goal) -> list[int]:
        rounds = self._rounds
        if goal.target or not rounds.floor:
            rounds.run(goal.max_passes, 1.5 if goal.target else 0.5, **({"enough": goal.target} if goal.target else {}))
        return self._ordered(rounds.members) if self._search.optimizer in ("swaps", "local-search") else self.members

    def _on_whole_table(self) -> list[int]:
        problem, search = self._problem, self._search
        if len(problem.points) * problem.n > _WHOLE_TABLE:
            raise InputError(
                f"--optimizer {search.optimizer} needs a table of every record against every candidate, and that would "
                f"have over {_WHOLE_TABLE:,} entries. Leave it out, or use local-search or --target."
            )
        table = problem.points.to(problem.sites, by_column=True).T
        block = DenseBlock(
            n=problem.n, weights=problem.weights, elements=np.arange(problem.n), values=table.max(axis=0) - table
        )
        function = SetFunction(problem.n, [(FacilityLocation(), block)], self._sample.lossless)
        solution = Solver.timed(function, search.optimizer, search.seed, search.time_limit).maximize(self._constraints)
        members, self._gap = solution.members or self._rounds.members, solution.gap
        self._rounds.offer(members)
        if solution.gap is not None and solution.gap < 1:
            slack = function.value(members) * (solution.gap / (1 - solution.gap) + 1e-14)
            self._rounds.floor = max(problem.cost(members) - slack, 0.0)
            return self._rounds.members
        return members

    def _by_passes(self, dataset: Dataset, goal: Goal, *, improve: bool) -> tuple[Figures, Trips, float, str | None]:
        rounds, floor, ratio = self._rounds, 0.0, 0.0
        rivals = [self._ordered(self._moved)] if improve and self._moved else []
        with step("Preparing the bound"):
            if not improve:
                self._improve(thorough=False)
            rounds.smooth(0.05 if self._problem.sites.has_many_dimensions and not goal.target else 0.5)
        members = self.members
        for count in range(1, goal.max_passes + 1):
            with step(
                "Certifying on the full data" if count == 1 else f"Certifying again, from a ratio of {ratio:.5f}"
            ):
                sets = [members, *(rival for rival in rivals if set(rival) != set(members))]
                inspector = Inspector(self._problem.sites, sets, rounds.portable())
                figures = Figures(dataset.reduce(inspector))
            check_not_empty([figures])
            best = min(inspector.trips(figures), key=lambda trips: trips.so_far[-1])
            constant, slopes = inspector.linear(figures)
            floor, members = max(floor, floor_of(rounds.constraints, constant, slopes)), best.members
            before, ratio = ratio, floor / best.so_far[-1] if best.so_far[-1] else 1.0
            if goal.target is None or ratio >= goal.target:
                return figures, best, floor, "target" if goal.target else None
            if count > 2 and ratio - before < PROGRESS * (1 - before):
                return figures, best, floor, "no-progress"
            if count < goal.max_passes:
                rival = rounds.corrected(slopes, BANDS[min(count, len(BANDS) - 1)])
                rivals = [self._ordered(rival)] if improve and rival else []
        return figures, best, floor, "max-passes"

    def _ordered(self, members: Sequence[int]) -> list[int]:
        return ordered(self._problem, members, self._constraints.required)

    def _facts(self, best: Trips, floor: float, farthest: float, weight: float) -> dict[str, Any]:
        cost = float(best.so_far[-1])
        floor, farthest = float(min(floor, cost)), max(farthest, cost)
        value, bound, alone = farthest - cost, farthest - floor, float(len(best.members) == 1)
        ids = self._sample.summary.ground.ids(best.members)
        served = [
            {"element": element, "share": own / weight, "alone": alone, "mean_distance": far / own if own else None}
            for element, own, far in zip(ids, best.served.tolist(), best.distances.tolist(), strict=True)
        ]
        return {
            "value": value,
            "upper_bound": bound,
            "certified_ratio": value / bound if bound else 1.0,
            "mean_distance": cost / weight,
            "mean_distance_bound": floor / weight,
            "distance_ratio": floor / cost if cost else 1.0,
            "mean_distances": (best.so_far / weight).tolist(),
            "served": served,
            "unreached": 0,
            "unreachable": 0,
        }


def certified_answer(sample: Sample, dataset: Dataset, limits: Limits, search: Search, goal: Goal) -> Result:
    answer = Answer(sample, limits, search).solve()
    facts = answer.certified(dataset, goal, as_built=True)
    return replace(answer.selection(), **facts)


def certified_set(sample: Sample, dataset: Dataset, members: list[int], limits: Limits, goal: Goal) -> Result:
    if not members:
        raise InputError("The set is empty, and so has no distances. Name at least one element.")
    limits = limits if limits.bounded else replace(limits, k=len(members))
    facts = Answer(sample, limits, Search(), members).certified(dataset, goal, as_built=False)
    return result_of(sample, members, guarantee=wording.promise(sample), **facts)

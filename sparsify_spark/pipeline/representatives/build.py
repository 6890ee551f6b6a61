"""From records to a pool of candidates and, for a p-median, a sample of their distances."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.columns import to_numpy
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.cloud import Cloud
from sparsify_spark.objectives.distances import Candidates
from sparsify_spark.pipeline.build import batch_of, fingerprint_of
from sparsify_spark.pipeline.representatives import limits
from sparsify_spark.pipeline.representatives.cells import Pull, cells_of, nearest_records
from sparsify_spark.pipeline.representatives.survey import Survey, labels_in
from sparsify_spark.pipeline.sampling import draws_for
from sparsify_spark.progress import step
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.medoids.problem import Problem, nearest
from sparsify_spark.solve.medoids.rounds import Rounds
from sparsify_spark.sparsifier import rows as stored
from sparsify_spark.sparsifier.draws import Draws
from sparsify_spark.sparsifier.guarantee import log_sets
from sparsify_spark.sparsifier.importance import ByCells
from sparsify_spark.sparsifier.request import Sampling
from sparsify_spark.sparsifier.sample import Sample
from sparsify_spark.sparsifier.summary import Method, Pool, Summary

_TRIES = 4
_POOR = 2  # rough centres that cost so many times as much as the sample's solution are replaced by it


@dataclass(frozen=True, eq=False)
class _Sampled:
    rows: pa.Table
    kappa: float
    floor: float = 0.0
    error: float = 0.0  # of the sample, on the cost of the rough centres


class Builder:
    def __init__(
        self,
        survey: Survey,
        request: Sampling,
        required: Collection[str],
        excluded: Collection[str],
        seconds: dict[str, float],
    ) -> None:
        self._survey, self._request, self._seconds = survey, request, seconds
        self._own, self._dataset = not len(survey.candidates.ground), survey.dataset
        self._among = survey.records if self._own else len(survey.candidates.ground)
        self._required, self._excluded = (
            [survey.candidates.ground.spelled(label) for label in labels] for labels in (required, excluded)
        )
        self._fingerprint = fingerprint_of(
            [self._dataset], request.batch, survey.records, (), np.array([survey.weight])
        )
        self._cloud = Cloud.of(np.ones((1, survey.candidates.coordinates.shape[1])), survey.candidates.metric)

    def pool_within(self, radius: float) -> tuple[Candidates, Pool]:
        """For the usual route: all the records, or a sample of them by weight."""
        survey = self._survey
        with step("Pass 1: candidates", self._seconds, "candidates"):
            if survey.records <= limits.ALL_CANDIDATES:
                return self._candidates_in(survey.everything(self._draws("pool"))), Pool(self._among, own=True)
            rows = survey.by_weight(limits.ALL_CANDIDATES, self._draws("pool"))
            points = Cloud.of(stored.points_in(rows), self._cloud.metric)
            size = limits.pool_within(radius, points, survey.records, self._request.k)
            keys = to_numpy(rows["draw"]) / to_numpy(rows["record_weight"])
            return self._candidates_in(rows.take(np.argsort(keys, kind="stable")[:size])), Pool(self._among, own=True)

    def p_median(self) -> Sample:
        survey, request = self._survey, self._request
        size, start = limits.pool_size(self._cloud, survey.records, self._among, request.k), list[str]()
        if survey.records <= limits.ALL_CANDIDATES and not request.stated:
            with step("Pass 2: gathering", self._seconds, "sampling"):
                rows = survey.everything(self._draws("keep"))
            sampled = _Sampled(rows.filter(to_numpy(rows["weight"]) > 0), self._kappa_by_rule())
            pool = self._candidates_in(rows) if self._own else survey.candidates
            if len(pool.ground) > size:
                pool, start = self._narrowed(sampled, *self._solved(sampled.rows, thorough=True), size)
        else:
            sampled, pool, rounds = self._by_cells()
            if size < self._among:
                pool, start = self._narrowed(sampled, pool, rounds, size)
            else:
                pool = self._candidates_in(survey.everything(self._draws("pool"))) if self._own else survey.candidates
        ground = replace(pool.ground, partial=len(pool.ground) < self._among)
        summary = Summary(
            ground,
            np.zeros(len(ground)),
            survey.records,
            survey.useful,
            method=Method.CELLS,
            floor=sampled.floor,
            pool=Pool(self._among, self._own, tuple(start)),
        )
        return Sample(
            terms=(replace(self._dataset.term, candidates=pool),),
            summary=summary,
            rows=sampled.rows,
            kappa=sampled.kappa,
            delta=request.delta,
            k=request.k,
            seed=request.seed,
            batches=(
                batch_of(
                    [self._dataset], request.batch, self._fingerprint, survey.records, survey.skipped, self._seconds
                ),
            ),
            reading=(self._dataset.source.reading(),),
            worst_error=sampled.error,
            engine=self._dataset.engine,
            passes=self._dataset.passes,
        )

    def _by_cells(self) -> tuple[_Sampled, Candidates, Rounds]:
        """A pilot gives rough centres, their cells give the importances, and the sample is solved."""
        survey = self._survey
        with step("Pass 1: a pilot", self._seconds, "pilot"):
            rows = survey.by_weight(limits.pilot_size(self._k), self._draws("pilot"))
            sites, rounds = self._solved(rows, thorough=False)
        for attempt in range(_TRIES):
            members = sorted(rounds.members)
            centres = Candidates.of(list(map(str, range(len(members)))), sites.coordinates[members], sites.metric)
            with step("Pass 1: cells", self._seconds, "totals"):
                cells = cells_of(survey, centres)
            kappa = self._kappa(cells)
            with step("Pass 2: sampling", self._seconds, "sampling"):
                rows = survey.by_cells(cells, centres, kappa, self._draws("keep" + "+" * attempt))
            with step("Solving on the sample", self._seconds, "solving"):
                sites, rounds = self._solved(rows, thorough=True, more=(sites, members))
            if _POOR * rounds.cost >= cells.cost:
                break
        estimate = nearest(rounds.problem.points, centres.cloud)[1] @ rounds.problem.weights
        return _Sampled(rows, kappa, cells.floor, abs(estimate / cells.cost - 1) if cells.cost else 0.0), sites, rounds

    def _solved(
        self, rows: pa.Table, *, thorough: bool, more: tuple[Candidates, list[int]] | None = None
    ) -> tuple[Candidates, Rounds]:
        """The sample's best k among very many sites: its own points, or a random share of the candidates."""
        if not len(rows):
            raise InputError("The sample kept no record. Ask for a larger one.")
        points, most = (
            Cloud.of(stored.points_in(rows), self._cloud.metric),
            limits.wide_size(self._cloud, len(rows), self._k),
        )
        if self._own:
            labels, coordinates = labels_in(rows), stored.points_in(rows)
            keys = to_numpy(rows["draw"]) / np.minimum(to_numpy(rows["importance"]), 1.0)
        else:
            labels, coordinates = list(self._survey.candidates.ground.labels), self._survey.candidates.coordinates
            keys = np.random.default_rng(self._request.seed).random(len(labels))
        keys[np.isin(labels, self._excluded)] = np.inf
        chosen = np.argsort(keys, kind="stable")[: min(most, np.isfinite(keys).sum())]
        pieces = [([labels[at] for at in chosen], coordinates[chosen])]
        if more:
            pieces.append(([more[0].ground.labels[at] for at in more[1]], more[0].coordinates[more[1]]))
        sites = self._joined([*pieces, self._named])
        if not len(sites.ground):
            raise InputError("--exclude leaves no candidate. Exclude fewer.")
        required = tuple(sites.ground.indices(self._required, "--require"))
        constraints = Constraints(len(sites.ground), max(self._k, len(required)), required)
        rounds = Rounds(Problem(points, to_numpy(rows["weight"]), sites.cloud), constraints, self._request.seed)
        rounds.descend(0.3)
        if thorough:
            rounds.run(2, 0.3)
        return sites, rounds

    def _narrowed(
        self, sampled: _Sampled, sites: Candidates, rounds: Rounds, size: int
    ) -> tuple[Candidates, list[str]]:
        """The pool, and the set to start from: each medoid moved to the middle of its cell."""
        members, problem, labels = rounds.members, rounds.problem, sites.ground.labels
        with step("Moving the medoids", self._seconds, "moves"):
            cells, distances = problem.cells(members)
            weights, costs = (np.bincount(cells, problem.weights * x, len(members)) for x in (1.0, distances))
            pull = Pull(problem.sites.take(members), costs / np.maximum(weights, np.finfo(float).tiny))
            moved, points = self._nearest(pull.on_data(self._survey, problem.points, problem.weights))
        start: list[str] = []
        for member, label in zip(members, moved, strict=True):
            stays = labels[member] in self._required or label in start
            start.append(labels[member] if stays else label)
        others = [*members, *(self._for_fewer(problem, len(members)) if self._request.lasting else ())]
        others += np.argsort(-rounds.x, kind="stable")[
            : min(np.count_nonzero(rounds.x > 0.05), 2 * len(members))
        ].tolist()
        others += np.random.default_rng(self._request.seed).permutation(len(labels))[:size].tolist()
        others = list(dict.fromkeys(others))[: max(size - len(moved), len(members))]
        return self._joined([(list(moved), points), ([labels[at] for at in others], sites.coordinates[others])]), list(
            dict.fromkeys(start)
        )

    def _for_fewer(self, problem: Problem, k: int) -> list[int]:
        """Good sites for the smaller k that may be asked for later."""
        found: list[int] = []
        while k > 1:
            k = (k + 1) // 3 or 1
            rounds = Rounds(problem, Constraints(problem.n, k), self._request.seed)
            rounds.descend(0.2)
            found += rounds.members
        return found

    def _nearest(self, centres: Cloud) -> tuple[list[str], Array]:
        if self._own:
            labels, points = nearest_records(self._survey, centres, self._excluded)
            return list(labels), points
        given = self._survey.candidates
        allowed = np.flatnonzero(~np.isin(given.ground.labels, self._excluded))
        places = allowed[nearest(centres, Cloud(given.cloud.embedded[allowed], centres.metric), rough=True)[0]]
        return [given.ground.labels[at] for at in places], given.coordinates[places]

    @cached_property
    def _named(self) -> tuple[list[str], Array]:
        """The required elements."""
        given = self._survey.candidates
        if self._own and self._required:
            return self._survey.named(self._required)
        return self._required, given.coordinates[given.ground.indices(self._required, "--require")]

    def _candidates_in(self, rows: pa.Table) -> Candidates:
        pieces = [(labels_in(rows), stored.points_in(rows))]
        return self._joined(pieces if len(rows) == self._survey.records else [*pieces, self._named])

    def _joined(self, pieces: list[tuple[list[str], Array]]) -> Candidates:
        labels, points = [label for some, _ in pieces for label in some], np.concatenate([own for _, own in pieces])
        joined = Candidates.of(labels, points, self._cloud.metric, text=self._survey.text_ids)
        if self._own:
            return joined
        given = self._survey.candidates.ground
        return replace(joined, ground=replace(given, labels=joined.ground.labels))

    @property
    def _k(self) -> int:
        if self._request.k is None:
            raise InputError("Give -k: the sample and the pool are made for so many representatives, or fewer.")
        return self._request.k

    def _kappa_by_rule(self) -> float:
        k = self._request.k
        return self._request.kappa_for(self._among, k, log_sets(self._among, k))

    def _kappa(self, cells: ByCells) -> float:
        request, kappa = self._request, self._kappa_by_rule()
        if request.size:
            kappa = request.size / cells.total
        elif not request.stated:
            kappa = min(kappa, limits.sample_size(self._cloud, self._k) / cells.total)
        limits.check_fits(self._cloud, min(kappa * cells.total, self._survey.useful), request.driver_limit_mb)
        return float(f"{kappa:.6g}")  # so that the order of a sum cannot change the sample

    def _draws(self, purpose: str) -> Draws:
        return draws_for(self._dataset.term, self._request.seed, 0, purpose, self._fingerprint)

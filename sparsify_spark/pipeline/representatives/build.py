"""From records to a pool of candidates and, for a p-median, a sample of their distances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.columns import to_numpy
from sparsify_spark.engines.dataset import how_read
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.cloud import Cloud
from sparsify_spark.objectives.distances import Candidates
from sparsify_spark.pipeline.build import batch_of, fingerprint_of
from sparsify_spark.pipeline.representatives import limits
from sparsify_spark.pipeline.representatives.cells import Pull, cells_of, lloyd
from sparsify_spark.pipeline.representatives.sites import Piece, Sites, piece_of
from sparsify_spark.pipeline.representatives.survey import Survey
from sparsify_spark.pipeline.sampling import draws_for
from sparsify_spark.progress import step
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


def _by_priority(rows: pa.Table) -> pa.Table:
    """Of a sample by weight. Its first rows are then a smaller one."""
    return rows.take(np.argsort(to_numpy(rows["draw"]) / to_numpy(rows["record_weight"]), kind="stable"))


class Builder:
    def __init__(self, survey: Survey, sites: Sites, request: Sampling, seconds: dict[str, float]) -> None:
        self._survey, self._sites, self._request, self._seconds = survey, sites, request, seconds
        self._dataset = survey.dataset
        totals = np.array([survey.weight])
        self._fingerprint = fingerprint_of([self._dataset], request.batch, survey.records, (), totals)
        self._cloud = Cloud.of(np.ones((1, survey.candidates.coordinates.shape[1])), survey.candidates.metric)

    def pool_within(self, radius: float) -> tuple[Candidates, Pool]:
        """For coverage: all the records, or a sample of them by weight."""
        survey = self._survey
        with step("Pass 1: candidates", self._seconds, "candidates"):
            if survey.records <= limits.ALL_CANDIDATES:
                rows = survey.everything(self._draws("pool"))
            else:
                rows = survey.by_weight(limits.ALL_CANDIDATES, self._draws("pool"))
                size = limits.pool_within(radius, self._points(rows), survey.records, self._request.k)
                rows = _by_priority(rows)[:size]
            return self._sites.of_records(rows), Pool(survey.records, own=True)

    def p_median(self) -> Sample:
        survey, sites = self._survey, self._sites
        size = limits.pool_size(self._cloud, survey.records, sites.count, self._request.k)
        if survey.records <= limits.ALL_CANDIDATES and not self._request.stated:
            with step("Pass 2: gathering", self._seconds, "sampling"):
                rows = survey.everything(self._draws("keep"))
            sampled = _Sampled(rows.filter(to_numpy(rows["weight"]) > 0), self._kappa_by_rule())
            if sites.count <= size:
                return self._sample(sampled, sites.of_records(rows) if sites.own else survey.candidates)
            pieces = [sites.some(rows, limits.wide_size(self._cloud, self._k))]
            wide, rounds = self._solved(sampled.rows, to_numpy(sampled.rows["weight"]), pieces, thorough=True)
        else:
            sampled, wide, rounds = self._by_cells()
            if sites.count <= size:
                pool = sites.of_records(survey.everything(self._draws("pool"))) if sites.own else survey.candidates
                return self._sample(sampled, pool)
        return self._sample(sampled, *self._narrowed(wide, rounds, size))

    def _sample(self, sampled: _Sampled, pool: Candidates, start: Sequence[str] = ()) -> Sample:
        survey, request = self._survey, self._request
        batch = batch_of(
            [self._dataset], request.batch, self._fingerprint, survey.records, survey.skipped, self._seconds
        )
        ground = replace(pool.ground, partial=len(pool.ground) < self._sites.count)
        summary = Summary(
            ground,
            np.zeros(len(ground)),
            survey.records,
            survey.useful,
            method=Method.CELLS,
            floor=sampled.floor,
            pool=Pool(self._sites.count, self._sites.own, tuple(start)),
        )
        return Sample(
            terms=(replace(self._dataset.term, candidates=pool),),
            summary=summary,
            rows=sampled.rows,
            kappa=sampled.kappa,
            delta=request.delta,
            k=request.k,
            seed=request.seed,
            batches=(batch,),
            reading=(self._dataset.source.reading(),),
            worst_error=sampled.error,
            **how_read([self._dataset]),
        )

    def _by_cells(self) -> tuple[_Sampled, Candidates, Rounds]:
        """A pilot gives rough centres, their cells give the importances, and the sample is solved."""
        survey, wide, first = self._survey, limits.wide_size(self._cloud, self._k), limits.pilot_size(self._k)
        with step("Pass 1: a pilot", self._seconds, "pilot"):
            pilot = _by_priority(survey.by_weight(max(wide, first) if self._sites.own else first, self._draws("pilot")))
            weights = np.maximum(to_numpy(pilot["record_weight"][:first]), survey.weight / first)
            sites, rounds = self._solved(pilot[:first], weights, [self._sites.some(pilot, first)], thorough=False)
        for attempt in range(_TRIES):
            members = sorted(rounds.members)
            centres = Candidates.of(list(map(str, range(len(members)))), sites.coordinates[members], sites.metric)
            with step("Pass 1: cells", self._seconds, "totals"):
                cells = cells_of(survey, centres)
            kappa = self._kappa(cells)
            with step("Pass 2: sampling", self._seconds, "sampling"):
                rows = survey.by_cells(cells, centres, kappa, self._draws("keep" + "+" * attempt))
            with step("Solving on the sample", self._seconds, "solving"):
                # A kept record would flatter itself as a site, by all its weight. So the sites are the pilot's, with
                # only those of the sample that the centres serve worst.
                weights = to_numpy(rows["weight"])
                distances = nearest(self._points(rows), centres.cloud)[1]
                worst = rows.take(np.argsort(-distances * to_numpy(rows["record_weight"]), kind="stable"))
                pieces = [self._sites.some(pilot, wide), piece_of(sites, members)]
                pieces += [self._sites.some(worst, 2 * self._k)] if self._sites.own else []
                sites, rounds = self._solved(rows, weights, pieces, thorough=True)
            if _POOR * rounds.cost >= cells.cost:
                break
        error = abs(distances @ weights / cells.cost - 1) if cells.cost else 0.0
        return _Sampled(rows, kappa, cells.floor, float(error)), sites, rounds

    def _points(self, rows: pa.Table) -> Cloud:
        if not len(rows):
            raise InputError("The sample kept no record. Ask for a larger one.")
        return Cloud.of(stored.points_in(rows), self._cloud.metric)

    def _solved(
        self, rows: pa.Table, weights: Array, pieces: list[Piece], *, thorough: bool
    ) -> tuple[Candidates, Rounds]:
        pool = self._sites.pool(pieces)
        points = self._points(rows)
        constraints = self._sites.constraints(pool, self._k)
        rounds = Rounds(Problem(points, weights, pool.cloud), constraints, self._request.seed)
        rounds.descend(0.3 if thorough else 0.1)
        if thorough and not points.has_many_dimensions:
            rounds.run(2, 0.3)
        return pool, rounds

    def _narrowed(self, sites: Candidates, rounds: Rounds, size: int) -> tuple[Candidates, list[str]]:
        """The pool, and the set to start from: each medoid moved to the middle of its cell.

        The middles of other cells, coarser and finer, join the pool too.
        """
        members, problem, k = rounds.members, rounds.problem, len(rounds.members)
        with step("Moving the medoids", self._seconds, "moves"):
            centres = [Pull.of(problem, problem.sites.take(members)).on_data(self._survey, problem)]
            centres += [
                lloyd(problem, count, self._request.seed + at)
                for at, count in enumerate(limits.cell_counts(k, lasting=self._request.lasting))
            ]
            middles = Cloud(np.concatenate([one.embedded for one in centres]), sites.metric)
            labels, points = self._sites.nearest_to(middles)
        start, coordinates = piece_of(sites, members)
        for at, label in enumerate(labels[:k]):
            if start[at] not in self._sites.required and label not in start:
                start[at], coordinates[at] = label, points[at]
        taken = {*start, *labels}
        favoured = np.argsort(-rounds.x, kind="stable")[: np.count_nonzero(rounds.x > 0.05)].tolist()
        at_random = np.random.default_rng(self._request.seed).permutation(problem.n)[:size].tolist()
        others = [at for at in dict.fromkeys([*members, *favoured, *at_random]) if sites.ground.labels[at] not in taken]
        room = max(size - len(taken), 0)
        return self._sites.pool([(start, coordinates), (labels, points), piece_of(sites, others[:room])]), start

    @property
    def _k(self) -> int:
        if self._request.k is None:
            raise InputError("Give -k: the sample and the pool are made for so many representatives, or fewer.")
        return self._request.k

    def _kappa_by_rule(self) -> float:
        k = self._request.k
        return self._request.kappa_for(self._sites.count, k, log_sets(self._sites.count, k))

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

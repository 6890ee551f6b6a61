"""Where the sites of a pool come from: the records themselves, or a file with too many candidates to try them all."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from sparsify_spark.arrays import Array
from sparsify_spark.errors import InputError
from sparsify_spark.objectives.cloud import Cloud
from sparsify_spark.objectives.distances import Candidates
from sparsify_spark.pipeline.representatives.cells import nearest_records
from sparsify_spark.pipeline.representatives.survey import Survey, labels_in
from sparsify_spark.solve.constraints import Constraints
from sparsify_spark.solve.medoids.problem import nearest
from sparsify_spark.sparsifier import rows as stored

Piece = tuple[list[str], Array]  # some sites: their labels and their points


def piece_of(sites: Candidates, places: Sequence[int]) -> Piece:
    return [sites.ground.labels[at] for at in places], sites.coordinates[list(places)]


class Sites:
    def __init__(self, survey: Survey, required: Collection[str], excluded: Collection[str], seed: int) -> None:
        self._survey, self._given, self._seed = survey, survey.candidates, seed
        self.own = not len(self._given.ground)  # whether the records are the candidates
        self.count = survey.records if self.own else len(self._given.ground)
        self.required = [self._given.ground.spelled(label) for label in required]
        self._excluded = [self._given.ground.spelled(label) for label in excluded]

    def of_records(self, rows: pa.Table) -> Candidates:
        pieces = [(labels_in(rows), stored.points_in(rows))]
        return self._joined(pieces) if len(rows) == self._survey.records else self.pool(pieces)

    def pool(self, pieces: list[Piece]) -> Candidates:
        """These sites with the required and the excluded ones, so that the options mean something in the pool."""
        return self._joined([*pieces, self._named])

    def constraints(self, pool: Candidates, k: int) -> Constraints:
        required, excluded = (tuple(pool.ground.indices(ids, "")) for ids in (self.required, self._excluded))
        if len(excluded) == len(pool.ground):
            raise InputError("--exclude leaves no candidate. Exclude fewer.")
        return Constraints(len(pool.ground), max(k, len(required)), required, excluded)

    def some(self, rows: pa.Table, count: int) -> Piece:
        """So many sites that are not excluded: the first of these records, or candidates at random."""
        if self.own:
            labels = labels_in(rows)
            chosen = self._allowed(labels)[:count]
            return [labels[at] for at in chosen], stored.points_in(rows)[chosen]
        shuffled = np.random.default_rng(self._seed).permutation(self._allowed(self._given.ground.labels))
        return piece_of(self._given, shuffled[:count].tolist())

    def nearest_to(self, centres: Cloud) -> Piece:
        """For each centre, the nearest site that is not excluded. Among the records, that takes a pass."""
        if self.own:
            labels, points = nearest_records(self._survey, centres, self._excluded)
            return list(labels), points
        allowed = self._allowed(self._given.ground.labels)
        places, _ = nearest(centres, self._given.cloud.take(allowed), rough=True)
        return piece_of(self._given, allowed[places].tolist())

    def _allowed(self, labels: Sequence[str]) -> Array:
        return np.flatnonzero(~np.isin(labels, self._excluded))

    @cached_property
    def _named(self) -> Piece:
        labels = [*self.required, *self._excluded]
        if self.own and labels:
            return self._survey.named(labels)
        return piece_of(self._given, self._given.ground.indices(labels, "--require or --exclude"))

    def _joined(self, pieces: list[Piece]) -> Candidates:
        labels = [label for some, _ in pieces for label in some]
        points = np.concatenate([some for _, some in pieces])
        joined = Candidates.of(labels, points, self._given.metric, text=self._survey.text_ids)
        if self.own:
            return joined
        return replace(joined, ground=replace(self._given.ground, labels=joined.ground.labels))

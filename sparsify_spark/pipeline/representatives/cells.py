"""The passes over the cells of a few centres. Each costs a distance for every record and centre."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsify_spark.arrays import Array, inverse
from sparsify_spark.columns import mask_of
from sparsify_spark.objectives.block import Block
from sparsify_spark.objectives.cloud import Cloud
from sparsify_spark.objectives.distances import Candidates
from sparsify_spark.pipeline.passes import reduce_blocks
from sparsify_spark.pipeline.representatives.survey import Labeller, Survey
from sparsify_spark.pipeline.tally import Figures, Tally
from sparsify_spark.records.stream import Stream
from sparsify_spark.records.term import points_of, weights_of
from sparsify_spark.solve.medoids.problem import Problem, least_in, nearest
from sparsify_spark.sparsifier import rows as stored
from sparsify_spark.sparsifier.importance import ByCells, nearest_in

_NEAR = 0.3  # of a cell's mean distance: a point nearer to its medoid pulls no harder than one at this
_LLOYD_STEPS = 2
_MOST_SUMS = 500_000  # that a task sends back; past that, the sample alone gives the centres


def cells_of(survey: Survey, centres: Candidates) -> ByCells:
    count, term = len(centres.ground), replace(survey.dataset.term, candidates=centres)
    found = reduce_blocks(survey.dataset, _add_cells, centres.ground, term=term)
    return ByCells(found.table("weights", count), found.table("costs", count), found.max("farthest"), centres.metric)


def _add_cells(block: Block, tally: Tally) -> None:
    cells, distances = nearest_in(block)
    tally.table("weights", block.n)[:] += np.bincount(cells, block.weights, block.n)
    tally.table("costs", block.n)[:] += np.bincount(cells, distances * block.weights, block.n)
    tally.top("farthest", distances.max())


@dataclass(frozen=True, eq=False)
class Pull:
    """A step of Weiszfeld's method from each medoid. The record nearest to where it ends is a better medoid."""

    medoids: Cloud
    scales: Array  # each cell's mean distance

    @classmethod
    def of(cls, problem: Problem, medoids: Cloud) -> Pull:
        cells, distances = nearest(problem.points, medoids, rough=True)
        weights, costs = (np.bincount(cells, problem.weights * x, len(medoids)) for x in (1.0, distances))
        return cls(medoids, costs * inverse(weights))

    def add(self, points: Cloud, weights: Array, tally: Tally) -> None:
        from scipy.sparse import csc_array

        count, dimensions = self.medoids.embedded.shape
        found = (least_in(points.take(rows).to(self.medoids, rough=True)) for rows in points.shares(count))
        cells, distances = map(np.concatenate, zip(*found, strict=True))
        near, strengths = _NEAR * self.scales[cells], np.ones((len(cells), 1))
        if points.metric == "manhattan":
            offsets = np.abs(points.embedded - self.medoids.embedded[cells])
            strengths = inverse(np.maximum(offsets, near[:, None] / dimensions))
        elif points.metric != "cosine":
            strengths = inverse(np.maximum(distances, near))[:, None]
        members = csc_array((weights, cells, np.arange(len(cells) + 1)), shape=(count, len(cells)))
        tally.table("strengths", count * self._width)[:] += (members @ strengths).ravel()
        if self._width == 1:  # which spares a copy of the points
            sums = members.multiply(strengths.T).tocsr() @ points.embedded
        else:
            sums = members @ (strengths * points.embedded)
        tally.table("sums", count * dimensions)[:] += sums.ravel()

    def centres(self, figures: Figures) -> Cloud:
        medoids = self.medoids.embedded
        sums = figures.table("sums", medoids.size).reshape(medoids.shape)
        strengths = figures.table("strengths", len(medoids) * self._width).reshape(len(medoids), -1)
        metric = "manhattan" if self.medoids.metric == "manhattan" else "euclidean"
        return Cloud(np.where(strengths > 0, sums * inverse(strengths), medoids), metric)

    def on_data(self, survey: Survey, problem: Problem) -> Cloud:
        if self.medoids.embedded.size <= _MOST_SUMS and len(problem.points) < survey.useful:
            return self.centres(Figures(survey.dataset.reduce(self._on_stream)))
        tally = Tally()
        self.add(problem.points, problem.weights, tally)
        return self.centres(tally.figures())

    @property
    def _width(self) -> int:
        return self.medoids.embedded.shape[1] if self.medoids.metric == "manhattan" else 1

    def _on_stream(self, stream: Stream) -> Iterator[pa.RecordBatch]:
        tally = Tally()
        for batch in stream:
            self.add(Cloud.of(points_of(batch), self.medoids.metric), weights_of(batch), tally)
        return tally.batches()


def lloyd(problem: Problem, count: int, seed: int) -> Cloud:
    """The middles of so many cells of the sample, from a few steps of k-means."""
    from scipy.sparse import csc_array

    rng, size = np.random.default_rng(seed), len(problem.points)
    points = replace(problem.points, metric="manhattan" if problem.points.metric == "manhattan" else "euclidean")
    centres = points.take(np.argsort(rng.exponential(size=size) / problem.weights)[:count])
    for _ in range(_LLOYD_STEPS):
        cells = nearest(points, centres, rough=True)[0]
        members = csc_array((problem.weights, cells, np.arange(size + 1)), shape=(len(centres), size))
        weights = np.bincount(cells, problem.weights, len(centres))
        centres = replace(centres, embedded=(members @ points.embedded)[weights > 0] / weights[weights > 0, None])
    return centres


def nearest_records(survey: Survey, centres: Cloud, excluded: Collection[str]) -> tuple[Sequence[str], Array]:
    """For each centre, the label and the point of the nearest record."""
    task = partial(_nearest, centres, survey.candidates.metric, survey.labeller, pa.array(list(excluded), pa.string()))
    found = survey.dataset.least(task)
    return found["id"].to_pylist(), stored.points_in(found)


def _within(points: Cloud, centres: Cloud, reaches: Array) -> Array:
    """The points that, on every axis, lie within some centre's reach."""
    hopeful = np.arange(len(points))
    for axis, middles in enumerate(centres.embedded.T):
        order, own = np.argsort(middles - reaches), points.embedded[hopeful, axis]
        ends = np.append(-np.inf, np.maximum.accumulate((middles + reaches)[order]))
        hopeful = hopeful[own <= ends[np.searchsorted((middles - reaches)[order], own, side="right")]]
    return hopeful


def _nearest(
    centres: Cloud, metric: str, labeller: Labeller, excluded: pa.Array, stream: Stream
) -> Iterator[pa.RecordBatch]:
    scores, best = np.full(len(centres), np.inf), np.zeros_like(centres.embedded[:, :0])
    labels = np.full(len(centres), "", dtype=object)
    for batch in stream:
        if len(excluded):
            batch = batch.filter(~mask_of(pc.is_in(labeller(batch["id"]), excluded)))
        if not len(batch):
            continue
        points = points_of(batch)
        cloud = Cloud(Cloud.of(points, metric).embedded, centres.metric)
        if not cloud.has_many_dimensions:
            hopeful = _within(cloud, centres, scores)
            batch, points, cloud = batch.take(hopeful), points[hopeful], cloud.take(hopeful)
        best = best if best.size else np.zeros((len(centres), points.shape[1]))
        for rows in cloud.shares(len(centres)):
            table = cloud.take(rows).to(centres, rough=True, by_column=True)
            least = table.min(axis=0)
            if len(better := np.flatnonzero(least < scores)):
                winners = rows.start + table[:, better].argmin(axis=0)
                scores[better], best[better] = least[better], points[winners]
                labels[better] = labeller(batch["id"].take(winners)).to_pylist()
    if best.size:
        columns = {"group": np.arange(len(scores)), "score": scores, "id": labels.tolist()}
        yield pa.RecordBatch.from_pydict(columns | {"point": stored.point_lists(best)})

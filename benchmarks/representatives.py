"""Representatives, against k-medoids libraries on one machine and against MLlib's KMeans on Spark."""

from __future__ import annotations

import gzip
import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.ml.clustering import KMeans
from pyspark.ml.functions import array_to_vector
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import sparsify_spark as ss
from benchmarks import workloads
from benchmarks.measure import local_spark, show, timed, whole_process
from benchmarks.proofs import DATA
from benchmarks.workloads import Workload
from sparsify_spark.arrays import Array

MEDIAN: dict[str, Any] = {"objective": "facility-location", "metric": "euclidean"}
_OPTIMA = {10: 398_561_730, 25: 234_600_221, 100: 108_002_205}  # Duran-Mateluna, Ales and Elloumi, rounded down
_FASHION = Path("/usr/share/datasets/fashion-mnist/train-images-idx3-ubyte.gz")  # Debian's dataset-fashion-mnist


def against_peers(repeats: int) -> None:
    rows, towns, images = [], DATA / "usa13509.csv", workloads.FOLDER / "fashion.npy"
    if towns.exists():
        points: Array = np.loadtxt(towns, delimiter=",", skiprows=1, usecols=(1, 2))
        for k, optimum in _OPTIMA.items():
            workload = Workload(towns, MEDIAN | {"id": "id", "coords": "x,y", "k": k})
            rows.append(
                [
                    f"US towns, k = {k}",
                    f"{optimum / len(points):,.1f}",
                    *_side_by_side(workload, "fasterpam", points, repeats),
                ]
            )
    if _FASHION.exists():
        points = np.frombuffer(gzip.decompress(_FASHION.read_bytes()), np.uint8, offset=16).reshape(-1, 784)
        images.parent.mkdir(parents=True, exist_ok=True)
        np.save(images, points)
        rows.append(
            [
                "Fashion-MNIST, k = 100",
                "",
                *_side_by_side(Workload(images, MEDIAN | {"k": 100}), "onebatch", points, repeats),
            ]
        )
    header = [
        "",
        "optimum",
        "mean distance",
        "the peer's",
        "ratio",
        "seconds",
        "the peer's",
        "× its time",
        "GB",
        "the peer's",
    ]
    show("Against FasterPAM and OneBatchPAM, whole processes", header, rows)


def _side_by_side(workload: Workload, peer: str, points: Array, repeats: int) -> list[Any]:
    words = [
        ".venv-peers/bin/python",
        Path(__file__).with_name("medoid_peer.py"),
        peer,
        workload.options["k"],
        workload.path,
    ]
    rounds = [(workload.run(), whole_process(words)) for _ in range(repeats)]
    ours, theirs = (json.loads(str(process.output)) for process in rounds[0])
    points = points.astype(float)
    their_mean = np.sqrt(_squares(points, points[theirs["selected"]]).min(axis=1)).mean()
    costs = [(a.seconds, b.seconds, a.seconds / b.seconds, a.gigabytes, b.gigabytes) for a, b in rounds]
    quality = [f"{ours['mean_distance']:,.1f}", f"{their_mean:,.1f}", f"{ours['distance_ratio']:.4f}"]
    return [*quality, *map(median, zip(*costs, strict=True))]


def against_kmeans(_: int) -> None:
    plane: dict[str, Any] = MEDIAN | {"id": "id", "coords": "x,y", "k": 50}
    jobs = {
        "20 million points, k = 50": Workload(workloads.points().path, plane),
        "2 million embeddings, k = 100": Workload(
            workloads.embeddings().path, MEDIAN | {"id": "id", "coords": "vector", "k": 100}
        ),
    }
    small, rows = Workload(workloads.points(workloads.RECORDS // 10).path, plane), []
    with local_spark(**{"spark.driver.memory": "8g"}) as spark:  # room for KMeans's cache
        ss.run(workloads.points(100_000).path, spark=spark, **plane)
        for name, workload in jobs.items():
            seconds, result = timed(ss.run, workload.path, spark=spark, **workload.options)
            frame = spark.read.parquet(str(workload.path))
            frame = frame.select("vector" if "vector" in frame.columns else F.array("x", "y").alias("vector"))
            their_seconds, medoids = timed(_snapped_kmeans, frame, workload.options["k"])
            means = [f"{result.mean_distance:.6g}", f"{_mean_distance(frame, medoids):.6g}"]
            rows.append(
                [
                    name,
                    *means,
                    seconds,
                    their_seconds,
                    seconds / their_seconds,
                    f"{result.distance_ratio:.4f}",
                    result.candidate_pool,
                ]
            )
    show(
        "Against KMeans with each centre moved to a record, warm",
        ["", "mean distance", "KMeans's", "seconds", "KMeans's", "× its time", "ratio", "pool"],
        rows,
    )
    runs = {
        "2 million": small.run("--engine=spark"),
        "20 million": Workload(workloads.points().path, plane).run("--engine=spark"),
    }
    sizes = [(name, run.seconds, run.own_gigabytes) for name, run in runs.items()]
    show("The points on Spark, whole process", ["records", "seconds", "GB in the Python driver"], sizes)


def _snapped_kmeans(frame: DataFrame, k: int) -> Array:
    model = KMeans(k=k, seed=0).fit(frame.select(array_to_vector(F.col("vector")).alias("features")))
    found = frame.mapInArrow(
        partial(_nearest, np.array(model.clusterCenters())), "centre long, square double, point array<double>"
    )
    best = found.groupBy("centre").agg(F.min_by("point", "square")).collect()
    return np.array([point for _, point in best])


def _nearest(centres: Array, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for points in map(_points, batches):
        squares = _squares(points, centres)
        columns = [np.arange(len(centres)), squares.min(axis=0), list(points[squares.argmin(axis=0)])]
        yield pa.RecordBatch.from_arrays(columns, ["centre", "square", "point"])


def _mean_distance(frame: DataFrame, medoids: Array) -> float:
    def sums(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for points in map(_points, batches):
            yield pa.RecordBatch.from_pydict(
                {"total": [np.sqrt(_squares(points, medoids).min(axis=1)).sum()], "count": [len(points)]}
            )

    return frame.mapInArrow(sums, "total double, count long").selectExpr("sum(total) / sum(count)").collect()[0][0]


def _points(batch: pa.RecordBatch) -> Array:
    return batch["vector"].flatten().to_numpy().reshape(len(batch), -1).astype(float)


def _squares(points: Array, centres: Array) -> Array:
    return np.maximum((points**2).sum(axis=1)[:, None] + (centres**2).sum(axis=1) - 2 * points @ centres.T, 0.0)

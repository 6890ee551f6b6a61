"""From ten million records to a billion, generated on the fly, each size in a process of its own."""

from __future__ import annotations

import json
import sys

import numpy as np
from pyspark.sql import functions as F

import sparsify_spark as ss
from benchmarks import workloads
from benchmarks.measure import local_spark, show, whole_process


def one(records: int) -> None:
    """Points in twenty square clusters. They are a hash of the id, so every pass sees the same ones."""
    centres = np.random.default_rng(0).random((2, 20))
    with local_spark() as spark:
        cluster = (F.col("id") % 20).cast("int")
        axes = {
            axis: F.get(F.array(*map(F.lit, centres[at].tolist())), cluster) + F.hash("id", F.lit(at)) * (0.08 / 2**31)
            for at, axis in enumerate("xy")
        }
        frame = spark.range(records, numPartitions=max(2, records // 5_000_000)).withColumns(axes)
        print(json.dumps(ss.run(frame, **workloads.points(1000).options).to_dict()))


def main(_: int) -> None:
    rows = []
    for records in (10**7, 10**8, 10**9):
        run = whole_process([sys.executable, "-m", "benchmarks.scale", records])
        result = json.loads(str(run.output))
        figures = [run.seconds, run.gigabytes, run.own_gigabytes]
        rows.append(
            [f"{result['records']:,}", *figures, f"{result['sparsifier_size']:,}", f"{result['certified_ratio']:.4f}"]
        )
    header = ["records", "seconds", "GB in all", "GB in the Python driver", "kept", "certified ratio"]
    show("Scale: `run` on generated points, whole process", header, rows)


if __name__ == "__main__":
    one(int(sys.argv[1]))

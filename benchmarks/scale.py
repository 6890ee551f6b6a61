"""A hundred million records and a billion, on both engines, each size in a process of its own."""

from __future__ import annotations

import json
import os
import sys

import numpy as np
from pyspark.sql import functions as F

import sparsify_spark as ss
from benchmarks import workloads
from benchmarks.measure import local_spark, show, whole_process
from benchmarks.workloads import Workload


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


def _in_files(records: int) -> Workload:
    """The points' files many times over, through links. Without --id, each copy draws on its own."""
    points = workloads.points()
    folder = points.path.with_name(f"linked-{records}")
    for copy in range(0 if folder.exists() else records // workloads.RECORDS):
        (folder / f"copy={copy}").mkdir(parents=True)
        for file in points.path.glob("*.parquet"):
            os.link(file, folder / f"copy={copy}" / file.name)
    return Workload(folder, {key: value for key, value in points.options.items() if key != "id"})


def main(_: int) -> None:
    rows = []
    for records in (10**8, 10**9):
        runs = {
            "Arrow, from files": _in_files(records).run(),
            "Spark, from a DataFrame": whole_process([sys.executable, "-m", "benchmarks.scale", records]),
        }
        for name, run in runs.items():
            result = json.loads(str(run.output))
            figures = [run.seconds, run.gigabytes, run.own_gigabytes, f"{result['sparsifier_size']:,}"]
            rows.append([name, f"{result['records']:,}", *figures, f"{result['distance_ratio']:.4f}"])
    show(
        "Scale: `run` on points, whole process",
        ["", "records", "seconds", "GB in all", "GB in the driver", "kept", "ratio"],
        rows,
    )


if __name__ == "__main__":
    one(int(sys.argv[1]))

"""Whole processes on the same Parquet files: the command against the libraries that work in memory."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median

from benchmarks import workloads
from benchmarks.measure import Process, show, whole_process
from benchmarks.workloads import Workload

PEERS = ("apricot", "submodlib", "numpy")
_LADDER = (1_000_000, 5_000_000)


def ours(workload: Workload) -> Process:
    output = ["--out", workloads.FOLDER / "sparsifier", "--overwrite", "--json", "--quiet", "--master", "local[2]"]
    return whole_process([sys.executable, "-m", "sparsify_spark", "run", workload.path, *workload.flags(), *output])


def theirs(name: str, workload: Workload) -> Process:
    sites = [workload.options["candidates"]] if "candidates" in workload.options else []
    script = Path(__file__).with_name("peer.py")
    return whole_process([".venv-peers/bin/python", script, name, workload.options["k"], workload.path, *sites])


def main(title: str, make: Callable[[int], Workload], repeats: int) -> None:
    rows, beaten = [], set()
    for records in (*_LADDER, workloads.RECORDS):
        workload, last = make(records), records == workloads.RECORDS
        rounds = [{"sparsify-spark": ours(workload)}]
        rounds[0] |= {name: theirs(name, workload) for name in PEERS if name not in beaten or name == "apricot"}
        rounds += [
            {"sparsify-spark": ours(workload), "apricot": theirs("apricot", workload)}
            for _ in range((repeats - 1) * last)
        ]
        for name, first in rounds[0].items():
            rows.append((f"{records:,}", name, *_figures(name, [found for found in rounds if name in found])))
            if first.output is None or first.seconds > 2 * rounds[0]["sparsify-spark"].seconds:
                beaten.add(name)  # it would only fall further behind
    show(
        f"{title}, whole process",
        ["records", "", "seconds", "GB", "× our time", "× our memory", "picks shared"],
        rows,
    )


def _figures(name: str, rounds: list[dict[str, Process]]) -> list[object]:
    pairs = [(found[name], found["sparsify-spark"]) for found in rounds]
    if any(run.output is None for run, _ in pairs):
        return ["out of memory", *[""] * 4]
    picks = [set(json.loads(str(run.output).splitlines()[-1])["selected"]) for run in pairs[0]]
    return [
        median(run.seconds for run, _ in pairs),
        median(run.gigabytes for run, _ in pairs),
        median(run.seconds / own.seconds for run, own in pairs),
        median(run.gigabytes / own.gigabytes for run, own in pairs),
        f"{len(picks[0] & picks[1])} of {len(picks[0])}",
    ]

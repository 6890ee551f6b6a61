"""Whole processes on the same Parquet files: the command against the libraries that work in memory."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from statistics import median

from benchmarks import workloads
from benchmarks.measure import Process, show, whole_process
from benchmarks.workloads import Workload

_LADDER = {1_000_000: ("numpy", "apricot", "submodlib"), workloads.RECORDS: ("numpy", "apricot")}


def theirs(name: str, workload: Workload) -> Process:
    sites = [workload.options["candidates"]] if "candidates" in workload.options else []
    script = Path(__file__).with_name("peer.py")
    return whole_process([".venv-peers/bin/python", script, name, workload.options["k"], workload.path, *sites])


def main(title: str, make: Callable[[int], Workload], repeats: int) -> None:
    rows = []
    for records, peers in _LADDER.items():
        workload = make(records)
        rounds = [
            {"sparsify-spark": workload.run(), **{name: theirs(name, workload) for name in peers}}
            for _ in range(repeats)
        ]
        rows += [(f"{records:,}", name, *_figures(name, rounds)) for name in rounds[0]]
    show(
        f"{title}, whole process",
        ["records", "", "seconds", "GB", "× our time", "× our memory", "× our user time", "picks shared"],
        rows,
    )


def _figures(name: str, rounds: list[dict[str, Process]]) -> list[object]:
    pairs = [(found[name], found["sparsify-spark"]) for found in rounds]
    if any(run.output is None for run, _ in pairs):
        return ["out of memory", *[""] * 5]
    picks = [set(json.loads(str(run.output).splitlines()[-1])["selected"]) for run in pairs[0]]
    return [
        median(run.seconds for run, _ in pairs),
        median(run.gigabytes for run, _ in pairs),
        median(run.seconds / own.seconds for run, own in pairs),
        median(run.gigabytes / own.gigabytes for run, own in pairs),
        median(run.user_seconds / own.user_seconds for run, own in pairs),
        f"{len(picks[0] & picks[1])} of {len(picks[0])}",
    ]

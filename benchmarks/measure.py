"""Clocks and memory."""

from __future__ import annotations

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
from pyspark.sql import SparkSession

from sparsify_spark.engines.spark.session import start_session

_MEMORY_LIMIT = 0.96 * psutil.virtual_memory().total


@contextmanager
def local_spark(**settings: str) -> Iterator[SparkSession]:
    with tempfile.TemporaryDirectory() as folder:
        spark = start_session("local[2]", None, settings, Path(folder) / "spark.log")
        yield spark
        spark.stop()


def timed(work: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work(*arguments, **keywords)
    return time.perf_counter() - start, result


@dataclass(frozen=True)
class Process:
    seconds: float
    gigabytes: float  # the peak of the resident memory of the process and all its descendants, summed
    own_gigabytes: float  # the same for the process alone
    user_seconds: float  # that the cores spent in it, without the kernel's share
    output: str | None  # None if it ran out of memory


def whole_process(words: Sequence[object]) -> Process:
    start, peak, own = time.perf_counter(), 0, 0
    before = os.times().children_user
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(list(map(str, words)), stdout=output)
        while True:
            with suppress(psutil.Error):
                sizes = [member.memory_info().rss for member in [process, *process.children(recursive=True)]]
                peak, own = max(peak, sum(sizes)), max(own, sizes[0])
            if peak > _MEMORY_LIMIT:
                process.kill()
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                code = process.wait(0.2)
                break
        if code and peak <= _MEMORY_LIMIT and code != -9:
            raise RuntimeError(f"{words} failed with {code}")
        output.seek(0)
        seconds, user_seconds = time.perf_counter() - start, os.times().children_user - before
        return Process(seconds, peak / 1e9, own / 1e9, user_seconds, None if code else output.read())


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """A table in Markdown."""
    lines = [
        header,
        ["---"] * len(header),
        *([f"{x:.3g}" if isinstance(x, float) else str(x) for x in row] for row in rows),
    ]
    print(f"\n{title}\n", *("| " + " | ".join(line) + " |" for line in lines), sep="\n", flush=True)

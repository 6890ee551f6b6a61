"""What surrounds a command while it runs: its Spark session, and progress on standard error."""

from __future__ import annotations

import logging
import shutil
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.text import Text

from sparsify_spark.cli.screen import printable
from sparsify_spark.progress import step

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class LazySpark:
    """Starts Spark on the first call, so that a mistake in the options costs no start-up."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = options
        self._session: SparkSession | None = None
        self.log: Path | None = None

    def __call__(self) -> SparkSession:
        if self._session is None:
            from sparsify_spark.pipeline.session import start_session

            warnings.filterwarnings("ignore", module="pyspark")
            logging.getLogger("py4j").setLevel(logging.CRITICAL)
            for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger"):  # they dump errors that we explain
                logging.getLogger(name).disabled = True
            self.log = Path(tempfile.mkdtemp(prefix="sparsify-spark-")) / "spark.log"
            options = self._options
            with step("Starting Spark"):
                self._session = start_session(options.get("master"), options.get("remote"), options["spark"], self.log)
        return self._session

    def tasks(self) -> str:
        """How far the running stage is. Spark Connect does not tell."""
        with suppress(Exception):
            tracker = self._session.sparkContext.statusTracker()  # type: ignore[union-attr]
            stage: Any = tracker.getStageInfo(min(tracker.getActiveStageIds()))
            return f", {stage.numCompletedTasks} of {stage.numTasks} tasks done"
        return ""

    def close(self, *, keep_log: bool) -> None:
        if self._session is not None:
            with suppress(Exception):
                self._session.stop()
        if self.log and not keep_log:
            shutil.rmtree(self.log.parent, ignore_errors=True)


class Progress(logging.Handler):
    """A live line in a terminal; elsewhere a line when a step ends, and one now and then while it lasts."""

    def __init__(self, spark: LazySpark) -> None:
        super().__init__()
        self._spark = spark
        self._console = Console(file=sys.stderr, highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._done = threading.Event()
        self._watcher: threading.Thread | None = None

    def emit(self, record: logging.LogRecord) -> None:
        message, phase = printable(record.getMessage()), getattr(record, "step", None)
        if phase:
            self.stop()
        if phase == "start":
            self._done.clear()
            self._watcher = threading.Thread(target=self._watch, args=(message,), daemon=True)
            self._watcher.start()
        else:
            self._console.print(message if phase else f"warning: {message}", style="dim" if phase else "yellow")

    def stop(self) -> None:
        self._done.set()
        if self._watcher:
            self._watcher.join()

    def _watch(self, title: str) -> None:
        start = time.perf_counter()

        def line() -> Text:
            return Text(f"{title}: {time.perf_counter() - start:.0f} s so far{self._spark.tasks()}")

        if self._console.is_terminal:
            with self._console.status(line()) as status:
                while not self._done.wait(0.5):
                    status.update(line())
        else:
            while not self._done.wait(30):
                self._console.print(line())

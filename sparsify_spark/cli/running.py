"""Progress on standard error while a command runs."""

from __future__ import annotations

import logging
import sys
import threading
import time

from rich.console import Console
from rich.text import Text

from sparsify_spark.cli.screen import printable
from sparsify_spark.engines.launcher import LazySpark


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
        elif record.levelno >= logging.WARNING:
            self._console.print(f"warning: {message}", style="yellow")
        else:
            self._console.print(message, style="dim")

    def stop(self) -> None:
        self._done.set()
        if self._watcher:
            self._watcher.join()

    def _watch(self, title: str) -> None:
        start = time.perf_counter()

        def line() -> Text:
            return Text(f"{title}: {time.perf_counter() - start:.0f} s so far{self._spark.progress()}")

        if self._console.is_terminal:
            with self._console.status(line()) as status:
                while not self._done.wait(0.5):
                    status.update(line())
        else:
            while not self._done.wait(30):
                self._console.print(line())

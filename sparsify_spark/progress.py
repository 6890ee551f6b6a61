"""Progress and warnings go to the `sparsify_spark` logger. Warnings also travel with the result."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("sparsify_spark")
_warnings: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@contextmanager
def step(title: str, seconds: dict[str, float] | None = None, key: str = "") -> Iterator[None]:
    """Announce a step, and add the time that it takes to `seconds[key]`."""
    log.info(title, extra={"step": "start"})
    start = time.perf_counter()
    yield
    elapsed = time.perf_counter() - start
    if seconds is not None:
        seconds[key] = round(seconds.get(key, 0.0) + elapsed, 3)
    log.info("%s: %.1f s", title, elapsed, extra={"step": "end"})


def warn(message: str) -> None:
    gathered = _warnings.get()
    if gathered is None or message not in gathered:
        log.warning(message)
        if gathered is not None:
            gathered.append(message)


@contextmanager
def gathering_warnings() -> Iterator[list[str]]:
    """The list of warnings given inside the block, shared with any enclosing one."""
    gathered = _warnings.get()
    gathered = [] if gathered is None else gathered
    token = _warnings.set(gathered)
    try:
        yield gathered
    finally:
        _warnings.reset(token)

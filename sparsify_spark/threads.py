"""Work on the driver that NumPy can do on all the cores at once."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Share = TypeVar("Share")
Found = TypeVar("Found")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    work: Callable[[Share], Found], shares: Sequence[Share], stop: Callable[[], None] = lambda: None
) -> Iterator[Found]:
    """The results in order, so that sums come out the same on every run. Few wait at a time.

    `stop` is called at the end, before the threads are waited for.
    """
    from threadpoolctl import threadpool_limits

    threads = min(cores(), len(shares))
    if threads < 2:
        yield from map(work, shares)
        return
    waiting: deque[Future[Found]] = deque()
    with threadpool_limits(cores() // threads, "blas"), ThreadPoolExecutor(threads) as pool:
        try:
            for share in shares:
                waiting.append(pool.submit(work, share))
                if len(waiting) > 2 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            stop()

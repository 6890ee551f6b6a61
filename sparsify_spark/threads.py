"""Work on the driver that NumPy can do on all the cores at once."""

from __future__ import annotations

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from typing import Any, TypeVar

Share = TypeVar("Share")
Found = TypeVar("Found")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_blas_thread() -> Any:
    """For many small products, on which more threads would only wait for one another."""
    return _blas(len(sys.modules)).limit(limits=1)


@lru_cache(1)
def _blas(modules: int) -> Any:
    """Finding the libraries is slow, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def in_threads(
    work: Callable[[Share], Found], shares: Sequence[Share], stop: Callable[[], None] = lambda: None
) -> Iterator[Found]:
    """The results in order, so that sums come out the same on every run. Few wait at a time.

    `stop` is called at the end, before the threads are waited for.
    """
    threads = min(cores(), len(shares))
    if threads < 2:
        yield from map(work, shares)
        return
    waiting: deque[Future[Found]] = deque()
    with _blas(len(sys.modules)).limit(limits=cores() // threads), ThreadPoolExecutor(threads) as pool:
        try:
            for share in shares:
                waiting.append(pool.submit(work, share))
                if len(waiting) > 2 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            stop()

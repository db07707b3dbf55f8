"""Running a solve on another thread, and cancelling it."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from pyomo_fuzzy.progress import show_progress
from pyomo_fuzzy.undo import interrupts_deferred

_T = TypeVar("_T")

#: The seconds between two moves of a progress bar, while waiting.
_PROGRESS_INTERVAL = 0.5

# Even two cores get three solves, since three of unequal length then keep both busy.
_MAX_PARALLEL = 3

#: Set once the solve on this thread is no longer wanted.
CANCELLED: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)
_ON_ONE_CORE: ContextVar[bool] = ContextVar("on_one_core", default=False)


@contextmanager
def on_one_core() -> Iterator[None]:
    """Keep the solves of this thread from running side by side, as others use the other cores."""
    token = _ON_ONE_CORE.set(True)
    try:
        yield
    finally:
        _ON_ONE_CORE.reset(token)


def cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def max_parallel_solves(threads: int) -> int:
    """Return how many solves may run at once. `threads` is the user's limit, and 0 for none."""
    if _ON_ONE_CORE.get() or cores() < 2:
        return 1
    return min(threads or _MAX_PARALLEL, _MAX_PARALLEL)


@contextmanager
def in_background(*tasks: Callable[[], _T]) -> Iterator[list[Callable[[], _T]]]:
    """Start `tasks` in turn on one thread, which ends with the context.

    Yields for each task a function that waits for it and returns its result. On exit, the task
    that is running finds `CANCELLED` set, and the others never start.
    """
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(max_workers=1, initializer=CANCELLED.set, initargs=(cancelled,))
    try:
        yield [partial(_wait_for, pool.submit(task)) for task in tasks]
    finally:
        with interrupts_deferred():
            cancelled.set()
            pool.shutdown(cancel_futures=True)


def _wait_for(future: Future[_T]) -> _T:
    """Return the result of `future`, and keep the progress bar moving meanwhile."""
    while not wait([future], _PROGRESS_INTERVAL).done:
        show_progress()
    return future.result()

"""Running a solve on another thread, and calling it off."""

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
_PULSE = 0.5

#: Set once the solve on this thread is no longer wanted.
CANCELLED: ContextVar[threading.Event | None] = ContextVar("called_off", default=None)
_IS_ALONE: ContextVar[bool] = ContextVar("is_alone", default=False)


@contextmanager
def on_one_core() -> Iterator[None]:
    """Keep the solves of this thread from running side by side, as others use the other cores."""
    token = _IS_ALONE.set(True)
    try:
        yield
    finally:
        _IS_ALONE.reset(token)


def cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def room_for_solves(threads: int | None) -> int:
    """Return how many solves may run at once, if the user allows that many `threads`.

    Two cores get three, since three searches of unequal length then keep both busy.
    """
    return 1 if _IS_ALONE.get() or cores() < 2 else min(threads or 3, 3)


@contextmanager
def in_background(*works: Callable[[], _T]) -> Iterator[list[Callable[[], _T]]]:
    """Start `works` in turn on one thread, which ends with the context.

    Yields for each the function that waits for it.
    """
    called_off = threading.Event()
    pool = ThreadPoolExecutor(1, initializer=CANCELLED.set, initargs=(called_off,))
    try:
        yield [partial(_result, pool.submit(work)) for work in works]
    finally:
        with interrupts_deferred():
            called_off.set()
            pool.shutdown(cancel_futures=True)


def _result(future: Future[_T]) -> _T:
    while not wait([future], _PULSE).done:
        show_progress()
    return future.result()

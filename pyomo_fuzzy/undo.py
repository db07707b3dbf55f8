"""Changes that are taken back whatever happens, Ctrl-C included."""

from __future__ import annotations

import gc
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Journal:
    """A context that undoes every recorded change on exit, unless `keep` was called.

    Record an undo step before making its change, and write it so that it may run twice, or
    without the change. Where changes are undone even on success, enter the journal twice, as in
    ``with Journal() as journal, journal``: Ctrl-C can strike just as an exit begins, and the other
    exit then does its work. So no moment exists at which an interrupt can leave a change behind.

    Put a loop that ends in an ``if``, or a comprehension with one, into a function of its own. In
    Python 3.12 and 3.13.0, Ctrl-C on its jump back skips every ``with`` of the same function.
    """

    def __init__(self) -> None:
        self._steps: list[tuple[Callable[..., object], tuple[Any, ...]]] = []

    def record(self, undo: Callable[..., object], *arguments: Any) -> None:
        """Call ``undo(*arguments)`` on exit, before the steps recorded earlier."""
        self._steps.append((undo, arguments))

    def assign(self, target: Any, attribute: str, value: Any) -> None:
        """Set an attribute until exit."""
        self.record(setattr, target, attribute, getattr(target, attribute))
        setattr(target, attribute, value)

    def keep(self) -> None:
        """Keep the changes recorded so far."""
        self._steps = []

    def __enter__(self) -> Journal:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._steps:
            return
        with interrupts_deferred():
            while self._steps:
                undo, arguments = self._steps[-1]
                undo(*arguments)
                self._steps.pop()


def _is_main_thread() -> bool:
    """Tell whether this is the only thread that gets signals and may set their handlers."""
    return threading.current_thread() is threading.main_thread()


@contextmanager
def interrupts_deferred() -> Iterator[list[Any]]:
    """Hold Ctrl-C back until exit, and yield a list that is empty until it comes."""
    received: list[Any] = []
    handler = signal.getsignal(signal.SIGINT)
    if not _is_main_thread() or not callable(handler):
        yield received
        return
    try:
        signal.signal(signal.SIGINT, lambda *arguments: received.append(arguments))
        yield received
    finally:
        signal.signal(signal.SIGINT, handler)
    if received:
        handler(*received[0])


@contextmanager
def interrupts_reraised() -> Iterator[None]:
    """Raise Ctrl-C again on exit, in case the code inside swallowed it or made an error of it."""
    raised: list[BaseException] = []
    handler = signal.getsignal(signal.SIGINT)
    if not _is_main_thread() or not callable(handler):
        yield
        return

    def remember_interrupt(*arguments: Any) -> None:
        signal.signal(signal.SIGINT, handler)  # Also if this strikes in the `finally` below.
        try:
            handler(*arguments)
        except BaseException as interrupt:
            raised.append(interrupt)
            raise

    try:
        signal.signal(signal.SIGINT, remember_interrupt)
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is remember_interrupt:
            signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0]


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which would rescan the whole model as objects pile up.

    That saves about a third of the time that declaring many soft constraints takes.
    Pyomo's `PauseGC` does the same, but raises when two threads leave it out of order.
    """
    was_enabled = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if was_enabled:
            gc.enable()

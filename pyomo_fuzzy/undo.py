"""Changes that are taken back whatever happens, Ctrl-C included."""

from __future__ import annotations

import gc
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

# The signals for which programs have handlers that raise. Not every system has them all.
_SIGNAL_NAMES = ("INT", "TERM", "ALRM", "HUP", "QUIT", "USR1", "USR2", "XCPU", "VTALRM", "BREAK")
_SIGNALS = [
    getattr(signal, f"SIG{name}") for name in _SIGNAL_NAMES if hasattr(signal, f"SIG{name}")
]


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


def interrupts_deferred() -> AbstractContextManager[list[BaseException]]:
    """Hold interrupts back until exit, and yield a list that is empty until one comes.

    An interrupt is what a signal's handler raises: Ctrl-C, or such as `SystemExit` on SIGTERM and
    `TimeoutError` on SIGALRM. The handler itself runs at once, so one that returns stops nothing.
    """
    return _interrupts_raised_on_exit(also_at_once=False)


def interrupts_reraised() -> AbstractContextManager[list[BaseException]]:
    """Raise an interrupt again on exit, in case the code inside swallowed it or made an error."""
    return _interrupts_raised_on_exit(also_at_once=True)


@contextmanager
def _interrupts_raised_on_exit(*, also_at_once: bool) -> Iterator[list[BaseException]]:
    raised: list[BaseException] = []
    handlers = _python_handlers()
    is_open = True

    def stand_in(number: int, frame: object) -> None:
        if not is_open:  # Another signal has struck in the `finally` below.
            _put_back(handlers, stand_in)
        try:
            handlers[number](number, frame)
        except BaseException as interrupt:
            raised.append(interrupt)
            if also_at_once or not is_open:
                _put_back(handlers, stand_in)
                raise

    try:
        for number in handlers:
            signal.signal(number, stand_in)
        yield raised
    finally:
        try:
            _put_back(handlers, stand_in)
        finally:
            is_open = False
        if raised:
            raise raised[0]


def _python_handlers() -> dict[int, Callable[..., object]]:
    """Return the handlers that are written in Python, if this thread runs them."""
    if not _is_main_thread():
        return {}
    handlers = zip(_SIGNALS, map(signal.getsignal, _SIGNALS), strict=True)
    return {number: handler for number, handler in handlers if callable(handler)}


def _put_back(handlers: dict[int, Callable[..., object]], stand_in: object) -> None:
    """Install `handlers` wherever `stand_in` has not been replaced meanwhile, Ctrl-C's last."""
    for number, handler in reversed(handlers.items()):
        if signal.getsignal(number) is stand_in:
            signal.signal(number, handler)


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

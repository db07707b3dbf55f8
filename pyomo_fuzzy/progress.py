"""A progress bar that stays out of sight until a call has taken a while."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

#: The seconds after which a bar appears unasked.
DELAY = 3.0


class Progress:
    """Counts steps on a tqdm bar. Without a bar it does nothing."""

    def __init__(self, bar: "tqdm | None" = None) -> None:
        self._bar = bar

    def step(self, count: int = 1) -> None:
        """Count finished steps. A `count` of 0 only moves the clock on."""
        if self._bar is not None:
            self._bar.update(count)

    def say(self, state: str) -> None:
        """Show `state` beside the count."""
        if self._bar is not None:
            self._bar.set_postfix_str(state, refresh=False)
            self._bar.update(0)


_SHOWN: ContextVar[Progress | None] = ContextVar("progress", default=None)


def show_progress(state: str | None = None, steps: int = 0) -> None:
    """Show `state` on this thread's bar, if it has one, or else count `steps` on it."""
    shown = _SHOWN.get()
    if shown is None:
        return
    if state is None:
        shown.step(steps)
    else:
        shown.say(state)


def is_watched() -> bool:
    """Tell whether this is a notebook or a terminal, where somebody may be waiting."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(
    title: str, unit: str, wanted: bool | None = None, total: int | None = None
) -> Iterator[Progress]:
    """Yield a bar on standard error, which is wiped on exit.

    Parameters
    ----------
    wanted
        True shows it at once, and False never. None shows it in a terminal or a notebook, at the
        first update after `DELAY`.
    """
    is_shown = is_watched() if wanted is None else wanted
    if not is_shown:
        yield Progress()
        return
    from tqdm import tqdm

    delay = 0.0 if wanted else DELAY
    with tqdm(
        desc=title, total=total, unit=f" {unit}", leave=False, delay=delay, miniters=0
    ) as bar:
        shown = Progress(bar)
        token = _SHOWN.set(shown)
        try:
            yield shown
        finally:
            _SHOWN.reset(token)

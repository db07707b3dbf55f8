"""The time limit of one call, and each stage's share of it."""

import re
import time
from typing import NamedTuple

#: A solver that stops within this part of its time before the end has stopped for lack of time.
_EARLY = 0.1

#: How solvers speak of their limits on other things than time.
_OTHER_LIMITS = r"iteration|evaluation|node|solution ?limit|maxsol|memory|objective|gap|by SIG"

#: Kept back for a solver to stop and for the result: these seconds, but at most this part of all.
_SECONDS_TO_FINISH = 0.1
_PART_TO_FINISH = 0.05


class Limit(NamedTuple):
    """The limit that stopped a solve, and what the user can do about it."""

    name: str
    remedy: str


class Clock:
    """Runs from its creation, on `time.monotonic`.

    Attributes
    ----------
    limit, deadline
        The seconds that the call may take, and when its solves must end. None without a limit.
    """

    def __init__(self, limit: float | None) -> None:
        self.limit = limit
        self.deadline: float | None = None
        if limit is not None:
            kept_back = min(_SECONDS_TO_FINISH, _PART_TO_FINISH * limit)
            self.deadline = time.monotonic() + limit - kept_back

    @property
    def is_over(self) -> bool:
        """Whether no time is left."""
        return is_past(self.deadline)

    def end_of(self, share: float) -> float | None:
        """Return when a stage must end that gets this `share` of what is left."""
        if self.deadline is None:
            return self.deadline
        left = max(self.deadline - time.monotonic(), 0.0)
        return self.deadline - (1 - share) * left

    def limit_met(self, words: str, began: float, end: float | None) -> Limit:
        """Tell which limit has just stopped a solve that had the time from `began` to `end`.

        `words` are what the solver said of it.
        """
        own = Limit(f"the solver's own: {words or 'it does not say which'}", "Raise that limit")
        if end is None or self.limit is None or re.search(_OTHER_LIMITS, words, re.IGNORECASE):
            return own
        option = f"time_limit={self.limit:g}"
        if time.monotonic() >= end - _EARLY * max(end - began, 0.0):
            return Limit(option, f"Raise {option}")
        if "time" in words.lower():  # Some solvers round their time down, or count that of threads.
            return Limit(words, f"Raise any time limit of the solver's own, or else {option}")
        return own


def is_past(deadline: float | None) -> bool:
    """Tell whether there is a `deadline` on `time.monotonic`, and it has come."""
    return deadline is not None and time.monotonic() >= deadline

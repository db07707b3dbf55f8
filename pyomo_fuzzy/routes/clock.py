"""The time limit of one call, and each stage's share of it."""

import time

#: Kept back for a solver to stop and for the result: these seconds, but at most this part of all.
_SECONDS_TO_FINISH = 0.1
_PART_TO_FINISH = 0.05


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


def is_past(deadline: float | None) -> bool:
    """Tell whether there is a `deadline` on `time.monotonic`, and it has come."""
    return deadline is not None and time.monotonic() >= deadline

"""The time limit of one call, and each stage's share of it."""

import time

#: A solver that stops within this part of its time before the end has stopped for lack of time.
_EARLY = 0.1

#: Kept back for a solver to stop and for the result: these seconds, but at most this part of all.
_SECONDS_TO_FINISH = 0.1
_PART_TO_FINISH = 0.05


class Clock:
    """Runs from its creation, on `time.monotonic`.

    Attributes
    ----------
    limit, deadline
        The seconds that the call may take, and when its solves must end. None without a limit.
    is_patient
        Whether a stage may have all the time that is left, and not only its share.
    has_cut
        Whether a stage was stopped at the end of its share.
    """

    def __init__(self, limit: float | None) -> None:
        self.limit = limit
        self.deadline: float | None = None
        if limit is not None:
            kept_back = min(_SECONDS_TO_FINISH, _PART_TO_FINISH * limit)
            self.deadline = time.monotonic() + limit - kept_back
        self.is_patient = False
        self.has_cut = False

    @property
    def is_over(self) -> bool:
        """Whether no time is left."""
        return is_past(self.deadline)

    @property
    def has_time_to_spare(self) -> bool:
        """Whether a stage was cut short, and yet a good part of the time is left."""
        left = (self.deadline or 0.0) - time.monotonic()
        return self.has_cut and left > _EARLY * (self.limit or 0.0)

    def end_of(self, share: float) -> float | None:
        """Return when a stage must end that gets this `share` of what is left."""
        if self.deadline is None or self.is_patient:
            return self.deadline
        left = max(self.deadline - time.monotonic(), 0.0)
        return self.deadline - (1 - share) * left

    def note_stop(self, began: float, end: float | None) -> None:
        """Note that a stage which had the time from `began` to `end` has just met some limit."""
        if end is not None and end != self.deadline:
            self.has_cut |= time.monotonic() >= end - _EARLY * (end - began)


def is_past(deadline: float | None) -> bool:
    """Tell whether there is a `deadline` on `time.monotonic`, and it has come."""
    return deadline is not None and time.monotonic() >= deadline

"""Whether a plan is proven optimal, and if not, why not."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class Cause(Enum):
    """What kept a plan from being proven optimal."""

    #: A limit on time, nodes or the like stopped a solve.
    LIMIT = auto()
    #: The solver could not keep to an earlier optimum, or its plan broke once it was rounded.
    ROUNDING = auto()
    #: The user's MIP gap is wide beside the range from z0 to z1.
    MIP_GAP = auto()
    #: An objective has no best value.
    UNBOUNDED = auto()


class Reason(NamedTuple):
    """A cause, and the sentence that tells the user of it."""

    cause: Cause
    note: str


@dataclass(frozen=True)
class Proof:
    """The reasons why a plan may not be optimal. Without any, it is.

    A plan that rests on several solves is proven only if each of them was, so their proofs
    combine with ``&``.
    """

    reasons: tuple[Reason, ...] = ()

    @classmethod
    def lacking(cls, cause: Cause, note: str) -> Proof:
        """Return the proof that is incomplete for one reason."""
        return cls((Reason(cause, note),))

    def __and__(self, other: Proof) -> Proof:
        return Proof(tuple(dict.fromkeys(self.reasons + other.reasons)))

    @property
    def is_optimal(self) -> bool:
        """Whether the plan is proven optimal."""
        return not self.reasons

    @property
    def is_cut_short(self) -> bool:
        """Whether a solve ended before it had done what it was asked."""
        return any(reason.cause in (Cause.LIMIT, Cause.ROUNDING) for reason in self.reasons)

    @property
    def notes(self) -> list[str]:
        """The sentences for a report, each once, in the order of `Cause`."""
        ordered = sorted(self.reasons, key=lambda reason: reason.cause.value)
        return list(dict.fromkeys(reason.note for reason in ordered))


_LIMIT_NOTE = "A solve stopped at a limit: the plan is feasible, and nothing more is guaranteed."

PROVEN = Proof()
STOPPED_AT_LIMIT = Proof.lacking(Cause.LIMIT, _LIMIT_NOTE)
LOST_IN_ROUNDING = Proof.lacking(Cause.ROUNDING, _LIMIT_NOTE)

"""Whether a plan is proven optimal, and if not, why not."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class Cause(Enum):
    """What kept a plan from being proven optimal."""

    #: A limit on time, nodes or the like stopped a solve.
    LIMIT = auto()
    #: The solver failed in a later solve, or could not decide it.
    FAILURE = auto()
    #: The solver could not keep to an earlier optimum, or its plan broke once it was rounded.
    ROUNDING = auto()
    #: The user's MIP gap is wide beside the range from z0 to z1.
    MIP_GAP = auto()
    #: A local solver went from a plan to a worse one, or to none.
    LOCAL = auto()
    #: An objective has no best value.
    UNBOUNDED = auto()


class Reason(NamedTuple):
    """A cause, and the `note` that tells the user of it.

    For a solve that was cut short, `why` is a clause that can follow "because".
    """

    cause: Cause
    note: str
    why: str = ""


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

    @classmethod
    def cut_short(cls, cause: Cause, why: str, remedy: str = "") -> Proof:
        """Return the proof of a plan whose solve ended early, with a sentence on the `remedy`."""
        note = f"The plan is feasible but may not be the best, because {why}. {remedy}"
        return cls((Reason(cause, note.rstrip(), why),))

    def replacing(self, vague: Proof, precise: Proof) -> Proof:
        """Return this proof with the reasons of `precise` in place of any of `vague`."""
        others = tuple(reason for reason in self.reasons if reason not in vague.reasons)
        return self if others == self.reasons else Proof(others) & precise

    def __and__(self, other: Proof) -> Proof:
        return Proof(tuple(dict.fromkeys(self.reasons + other.reasons)))

    @property
    def is_optimal(self) -> bool:
        """Whether the plan is proven optimal."""
        return not self.reasons

    @property
    def is_cut_short(self) -> bool:
        """Whether a solve ended before it had done what it was asked."""
        return any(reason.why for reason in self.reasons)

    @property
    def why(self) -> str:
        """Why the first such solve ended, as a clause that can follow "because"."""
        return next((reason.why for reason in self.reasons if reason.why), "it is not proven")

    @property
    def warnings(self) -> list[str]:
        """The notes on what went wrong in the solver, which the user had no cause to expect."""
        return [r.note for r in self.reasons if r.cause in (Cause.FAILURE, Cause.ROUNDING)]

    @property
    def notes(self) -> list[str]:
        """The sentences for a report, each once, in the order of `Cause`."""
        ordered = sorted(self.reasons, key=lambda reason: reason.cause.value)
        return list(dict.fromkeys(reason.note for reason in ordered))


PROVEN = Proof()

#: What a route says of an unfinished plan. The dispatcher then names the limit.
STOPPED_AT_LIMIT = Proof.cut_short(Cause.LIMIT, "a solve stopped at a limit")

LOST_IN_ROUNDING = Proof.cut_short(
    Cause.ROUNDING,
    "the solver's best plan held only within its rounding",
    "Make any big M smaller, scale the model better, or tighten the solver's tolerances.",
)

LEFT_A_BETTER_PLAN = Proof.lacking(
    Cause.LOCAL,
    "The plan is feasible but may not be the best, because the local solver ended at a worse one "
    "or at none, and the plan that was known before was kept. Try other initial values.",
)

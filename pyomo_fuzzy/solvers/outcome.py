"""What a solve came to, in the same terms for every solver."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

#: Variables, each with the value that a solver found for it.
Values: TypeAlias = list[tuple[VarData, float]]

#: The dual of each constraint.
Duals: TypeAlias = Mapping[ConstraintData, float]


class Status(Enum):
    """Why a solver stopped."""

    OPTIMAL = "optimal"
    LIMIT = "stopped at a limit"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"
    UNKNOWN = "undecided"
    FAILED = "failed"


class Cause(Enum):
    """A reason for a status that decides how a retry is read."""

    #: CBC's preprocessing said infeasible, which it also says of some feasible models.
    CBC_PREPROCESSING = auto()
    SEGMENTATION_FAULT = auto()


@dataclass(frozen=True)
class Outcome:
    """A status, and the values that the solver found, none of them loaded yet.

    Attributes
    ----------
    values
        Unless the status is optimal they may be infeasible: some solvers hand back their last
        iterate.
    detail
        Why the solver stopped, as text for the user. Code goes by `status` and `cause`.
    """

    status: Status
    values: Values | None = None
    detail: str = ""
    duals: Duals | None = None
    cause: Cause | None = None


# Pyomo has three enumerations of termination conditions, so their members are listed by name.
_CONDITIONS = {
    Status.OPTIMAL: "optimal locallyOptimal globallyOptimal convergenceCriteriaSatisfied",
    Status.LIMIT: "maxTimeLimit maxIterations maxEvaluations iterationLimit objectiveLimit "
    "minFunctionValue minStepLength feasible intermediateNonInteger resourceInterrupt",
    Status.INFEASIBLE: "infeasible provenInfeasible locallyInfeasible",
    Status.UNBOUNDED: "unbounded",
    Status.INFEASIBLE_OR_UNBOUNDED: "infeasibleOrUnbounded",
    Status.UNKNOWN: "other unknown",
}
_STATUSES = {name: status for status, names in _CONDITIONS.items() for name in names.split()}

# What a solver's own message shows, where Pyomo has no condition for it or picks a wrong one.
# The first that matches counts.
_MESSAGE_PATTERNS = (
    (r"(\w+ )?limit|memory|maxsolutions", Status.LIMIT),
    (r".*(infeasible or unbounded|has no dual feasible)", Status.INFEASIBLE_OR_UNBOUNDED),
    (r".*has no (primal |integer )?feasible solution", Status.INFEASIBLE),
    (r".*has unbounded (primal )?solution", Status.UNBOUNDED),
    (r"unscaled infeasibilities|non-optimal|intermediate infeasible", Status.UNKNOWN),
)
_CTRL_C_PATTERN = r"(user ?)?(interrupt|aborted)|optimization was terminated by the user"


def status_of(condition: Enum | str, message: str = "") -> Status:
    """Translate a termination condition of any generation of interface, and the solver's message.

    Raises
    ------
    KeyboardInterrupt
        If the solver caught Ctrl-C itself.
    """
    name = _name_of(condition)
    status = _STATUSES.get(name, Status.FAILED)
    if status is Status.OPTIMAL or name == "licensingProblems":
        return status
    message = message.lower()
    corrected = _status_in_message(message, reported=status)
    if corrected is not None:
        return corrected
    if name in ("interrupted", "userInterrupt") or re.match(_CTRL_C_PATTERN, message):
        raise KeyboardInterrupt
    return status


def _status_in_message(message: str, reported: Status) -> Status | None:
    """Return the status that `message` shows, if it overrules the one that Pyomo `reported`."""
    # A reason for infeasibility may name the user's components, so only its beginning counts.
    find = re.match if reported in (Status.INFEASIBLE, Status.UNBOUNDED) else re.search
    for pattern, status in _MESSAGE_PATTERNS:
        is_conclusive = status not in (Status.LIMIT, Status.UNKNOWN)
        if is_conclusive and reported is Status.FAILED:
            continue  # A failed run proves nothing about the model.
        if find(pattern, message):
            return status
    return None


def outcome_of(
    condition: Enum | str, message: str, read_values: Callable[[], Values | None]
) -> Outcome:
    """Return what a solve came to, and call `read_values` only if they may be a plan."""
    name = _name_of(condition)
    status = status_of(condition, message)
    is_relaxation = name == "intermediateNonInteger"
    may_have_plan = status in (Status.OPTIMAL, Status.LIMIT, Status.UNKNOWN) and not is_relaxation
    values = read_values() if may_have_plan else None
    return Outcome(status, values, detail=message or name)


def _name_of(condition: Enum | str) -> str:
    return getattr(condition, "name", str(condition))

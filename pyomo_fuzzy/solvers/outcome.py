"""What a solve came to, in the same words for every solver."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any


class Status(Enum):
    """Why a solver stopped."""

    OPTIMAL = "optimal"
    LIMIT = "stopped at a limit"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible or unbounded"
    UNKNOWN = "undecided"
    FAILED = "failed"


# The termination conditions of Pyomo's three enumerations, by name.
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

# What a solver's own words show, where Pyomo has no condition for them or picks a wrong one.
# The first that matches counts.
_WORDS = (
    (r"(\w+ )?limit|memory|maxsolutions", Status.LIMIT),
    (r".*(infeasible or unbounded|has no dual feasible)", Status.INFEASIBLE_OR_UNBOUNDED),
    (r".*has no (primal |integer )?feasible solution", Status.INFEASIBLE),
    (r".*has unbounded (primal )?solution", Status.UNBOUNDED),
    (r"unscaled infeasibilities|non-optimal|intermediate infeasible", Status.UNKNOWN),
)
_CTRL_C = r"(user ?)?(interrupt|aborted)|optimization was terminated by the user"


def status_of(condition: Any, words: str = "") -> Status:
    """Translate a termination condition of any generation of interface, and the solver's words.

    Raises
    ------
    KeyboardInterrupt
        If the solver caught Ctrl-C itself.
    """
    name, words = getattr(condition, "name", str(condition)), words.lower()
    status = _STATUSES.get(name, Status.FAILED)
    if status is Status.OPTIMAL or name == "licensingProblems":
        return status
    # The reason for a verdict may name the user's components, so only its first words count.
    find = re.match if status in (Status.INFEASIBLE, Status.UNBOUNDED) else re.search
    for pattern, shown in _WORDS:
        may_follow = status is not Status.FAILED or shown in (Status.LIMIT, Status.UNKNOWN)
        if may_follow and find(pattern, words):  # No verdict is drawn from a failed run.
            return shown
    if name in ("interrupted", "userInterrupt") or re.match(_CTRL_C, words):
        raise KeyboardInterrupt
    return status


@dataclass(frozen=True)
class Outcome:
    """A status, and the values that the solver found, none of them loaded yet.

    Unless the status is optimal the values may be infeasible: some solvers hand back their last
    iterate.
    """

    status: Status
    values: list[tuple[Any, float]] | None = None
    detail: str = ""
    duals: Mapping[Any, float] | None = None


def outcome_of(
    condition: Any, words: str, read: Callable[[], list[tuple[Any, float]] | None]
) -> Outcome:
    """Return what a solve came to, with the values from `read` if they may be a plan."""
    name, status = getattr(condition, "name", str(condition)), status_of(condition, words)
    is_relaxation = name == "intermediateNonInteger"
    has_plan = status in (Status.OPTIMAL, Status.LIMIT, Status.UNKNOWN) and not is_relaxation
    return Outcome(status, read() if has_plan else None, words or name)

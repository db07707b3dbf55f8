"""What a solve came to, in the same words for every solver."""

from __future__ import annotations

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
_STATUSES = {
    **dict.fromkeys(
        ("optimal", "locallyOptimal", "globallyOptimal", "convergenceCriteriaSatisfied"),
        Status.OPTIMAL,
    ),
    **dict.fromkeys(
        (
            "maxTimeLimit",
            "maxIterations",
            "maxEvaluations",
            "iterationLimit",
            "objectiveLimit",
            "minFunctionValue",
            "minStepLength",
            "feasible",
            "intermediateNonInteger",
        ),
        Status.LIMIT,
    ),
    **dict.fromkeys(("infeasible", "provenInfeasible", "locallyInfeasible"), Status.INFEASIBLE),
    "unbounded": Status.UNBOUNDED,
    "infeasibleOrUnbounded": Status.INFEASIBLE_OR_UNBOUNDED,
    "other": Status.INFEASIBLE_OR_UNBOUNDED,  # glpsol's word for both
    "unknown": Status.UNKNOWN,
}


def status_of(condition: Any) -> Status:
    """Translate a termination condition of any generation of interface."""
    return _STATUSES.get(getattr(condition, "name", str(condition)), Status.FAILED)


@dataclass(frozen=True)
class Outcome:
    """A status, and the values that the solver found, none of them loaded yet.

    After a limit the values may be infeasible: some solvers hand back their last iterate.
    """

    status: Status
    values: list[tuple[Any, float]] | None = None
    detail: str = ""

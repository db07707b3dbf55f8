"""What a run of GLPK found."""

from dataclasses import dataclass

from pyomo.contrib.solver.common.results import TerminationCondition

OPTIMAL = TerminationCondition.convergenceCriteriaSatisfied
INFEASIBLE = TerminationCondition.provenInfeasible
UNBOUNDED = TerminationCondition.unbounded
FAILED = TerminationCondition.error


@dataclass(frozen=True)
class GlpkResult:
    """Why a run ended, with its numbers in the order of the columns and rows.

    `values` is a feasible point or None, and only an optimal LP has duals and reduced costs.
    """

    condition: TerminationCondition
    message: str = ""
    values: list[float] | None = None
    objective: float | None = None
    bound: float | None = None
    duals: list[float] | None = None
    reduced_costs: list[float] | None = None

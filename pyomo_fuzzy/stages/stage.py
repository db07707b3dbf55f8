"""A stage: one optimisation over the user's model. Every method is a few of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.grading import exact_grades, losses, violations
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.quantities import (
    ABOVE,
    BELOW,
    BODY,
    GRADE,
    LOSS,
    SIGNED_VALUE,
    VARIABLE,
    Quantity,
    Term,
)

#: The objective coefficient of a lone nu or sum of grades. A grade changes so little for one unit
#: of x that at a coefficient of 1 the reduced costs can sink under the solver's tolerance.
GRADE_COST = 1024.0


class StageHints(NamedTuple):
    """How a stage is best solved. None of this changes its optimum.

    Attributes
    ----------
    time_share
        Branching uses all the time that it gets, so a discrete stage first gets only this part of
        what is left.
    is_near
        Whether the optimum lies near that of the stage that was solved last, or near `start`.
    wants_duals
        Whether its solution should have duals, where there are any.
    start
        A plan from which branching may begin.
    gap, absolute_gap
        A relative and an absolute MIP gap at which a route may stop, if it reports its best bound.
    is_flat
        Whether most variables have no cost, so that simplex may be done at once.
    is_optional
        Whether the method can go on without a plan of it, so that it never gets more of the time
        than its share.
    """

    time_share: float = 1 / 3
    is_near: bool = False
    wants_duals: bool = False
    start: Plan | None = None
    gap: float = 0.0
    absolute_gap: float = 0.0
    is_flat: bool = False
    is_optional: bool = False


@dataclass(frozen=True, eq=False)
class Stage:
    """Maximise the sum of `objective`, subject to `constraints` and the user's model.

    The model's hard rows hold, and its soft rows hold to within their tolerances.

    Attributes
    ----------
    label
        What is solved for, in logs and messages.
    ranges
        By objective, the signed values that earn grades 0 and 1. Any other has no grade.
    beyond_tolerance
        Whether a soft row may go on giving, to a grade below 0.
    if_unbounded
        For the error message: what the user can do then, besides adding a constraint.
    """

    label: str
    objective: Sequence[Term] = ()
    constraints: Sequence[StageConstraint] = ()
    ranges: Mapping[int, Range] = field(default_factory=dict)
    beyond_tolerance: bool = False
    if_unbounded: str = ""
    hints: StageHints = StageHints()  # noqa: RUF009  (immutable)

    def terms(self) -> list[Term]:
        """Return the terms of the constraints and then of the objective."""
        in_constraints = [term for constraint in self.constraints for term in constraint.terms]
        return [*in_constraints, *self.objective]

    def with_constraints(self, *constraints: StageConstraint, **changes: Any) -> Stage:
        """Return the stage with further constraints, and with `changes` to its other fields."""
        return replace(self, constraints=(*self.constraints, *constraints), **changes)

    def with_hints(self, **changes: Any) -> Stage:
        """Return the stage with `changes` to the fields of its `StageHints`."""
        return replace(self, hints=self.hints._replace(**changes))

    def values_at(self, problem: Problem, plan: Plan) -> dict[Quantity, Floats]:
        """Return each quantity at its best for `plan`."""
        below, above = violations(problem, plan)
        values = {
            BODY: plan.bodies,
            BELOW: below,
            ABOVE: above,
            GRADE: exact_grades(problem, plan, self.ranges),
            LOSS: losses(problem, plan),
            SIGNED_VALUE: plan.signed_values,
            VARIABLE: plan.x,
        }
        for term in self.terms():
            if term.quantity not in values:
                values[term.quantity] = term.quantity.at(values)
        return values

    def value_at(self, problem: Problem, plan: Plan) -> float:
        """Return the objective at `plan`."""
        values = self.values_at(problem, plan)
        return float(sum(t.factors @ values[t.quantity][t.numbers] for t in self.objective))


def objective_term(problem: Problem, number: int, sign: float = 1.0) -> Term:
    """Return the signed value of one of the user's objectives, at a size that suits a solver."""
    return SIGNED_VALUE(number, sign * problem.objectives[number].cost_scale)

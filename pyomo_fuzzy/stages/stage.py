"""A stage: a linear objective to maximise, and a list of holds. Every method is a few of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import Floats, Ints
from pyomo_fuzzy.problem.grading import exact_grades, violations
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem

#: The cost of a lone nu or sum of grades. A grade changes so little for one unit of x that at a
#: cost of 1 the reduced costs can sink under the solver's tolerance.
GRADE_COST = 1024.0

#: A smaller importance asks for a grade that no solver can tell from 0, and gets no row.
LEAST_IMPORTANCE = 1e-9

#: Below this importance the grade that a row is owed nears the solver's tolerance, so the row
#: is multiplied by `_MAGNIFIED`.
_SLIGHT_IMPORTANCE, _MAGNIFIED = 2.0**-13, 1024.0


@dataclass(frozen=True)
class Quantity:
    """A family of numbers that a plan has. Call it with some of their numbers for a `Term`.

    A method may define its own, as further variables from 0 up. `at` then gives their best
    values at a plan, from those of the quantities here.
    """

    name: str
    integer: bool = False
    at: Callable[[Mapping[Quantity, Floats]], Any] = field(
        default=lambda _: np.zeros(1), compare=False
    )

    def __call__(self, numbers: Any, factors: Any = 1.0) -> Term:
        """Return ``factors * self[numbers]``."""
        numbers = np.array(numbers, np.intp, ndmin=1)
        if isinstance(factors, float):
            return Term(self, numbers, np.full(len(numbers), factors))
        return Term(self, *np.broadcast_arrays(numbers, factors))


#: Of each soft row: its value, and how far that is below its lower and above its upper bound.
BODY, BELOW, ABOVE = Quantity("body"), Quantity("below"), Quantity("above")
#: Of each soft row and then each goal.
GRADE = Quantity("grade")
#: Of each goal.
SIGNED_VALUE = Quantity("gain")
#: The user's own variables, by their column in the problem's algebra.
VARIABLE = Quantity("variable")
#: nu over the smallest weight, which lies from 0 to 1 whatever the size of the weights.
NU = Quantity("nu")


class Term(NamedTuple):
    """Some members of a quantity, each with a factor. A transformation's may be symbolic."""

    quantity: Quantity
    numbers: Ints
    factors: Any


@dataclass(frozen=True, eq=False)
class StageConstraint:
    """``least <= sum of terms <= most``: a row for each member of the terms, or one if `summed`.

    Attributes
    ----------
    rounding
        If the limits come from an earlier solve, the magnitude on which their error depends.
    scales
        The factors wanted for the rows.
    optimum
        A plan of an earlier stage, if this one admits none but that stage's optima. A route may
        know a quicker way than rows to keep to them.
    """

    name: str
    terms: Sequence[Term]
    least: Any = -math.inf
    most: Any = math.inf
    summed: bool = False
    rounding: Any = 0.0
    scales: Any = 1.0
    optimum: Plan | None = None

    @cached_property
    def is_bound(self) -> bool:
        """Whether it only bounds variables, and so needs no row."""
        (quantity, _, factors), *others = self.terms
        is_plain = (
            quantity not in (BODY, SIGNED_VALUE)
            and factors.dtype != object
            and (factors == 1).all()
        )
        return bool(is_plain) and not (others or self.summed)


def bounded(
    term: Term,
    least: Any = -math.inf,
    most: Any = math.inf,
    rounding: Any = 0.0,
    optimum: Plan | None = None,
) -> StageConstraint:
    """Hold each member of `term` within limits."""
    return StageConstraint(
        f"held_{term.quantity.name}", [term], least, most, False, rounding, 1.0, optimum
    )


def balance(numbers: Ints, importances: Floats, symbolic: Any = None) -> StageConstraint:
    """Hold ``grade >= importance * NU``, which is ``w * alpha >= nu``. No importance exceeds 1."""
    kept = importances >= LEAST_IMPORTANCE
    numbers, factors = numbers[kept], (importances if symbolic is None else symbolic)[kept]
    nu = replace(NU, at=lambda q: np.min(q[GRADE][numbers] / importances[kept], keepdims=True))
    scales = np.where(importances[kept] < _SLIGHT_IMPORTANCE, _MAGNIFIED, 1.0)
    return StageConstraint("balance", [GRADE(numbers), nu(0, -factors)], least=0.0, scales=scales)


@dataclass(frozen=True, eq=False)
class Stage:
    """Maximise the sum of `objective` over the plans that keep the hard rows and `constraints`.

    Attributes
    ----------
    ranges
        By goal, the gains that earn grades 0 and 1. Any other goal has no grade.
    beyond_tolerance
        Whether a soft row may go on giving, to a grade below 0.
    time_share
        Branching uses all the time that it gets, so a discrete stage first gets only this part of
        what is left.
    is_near
        Whether the optimum lies near that of the stage that was solved last, or near `start`.
    wants_duals
        Whether its plan should have duals, where there are any.
    start
        A plan from which branching may begin.
    gap
        A relative MIP gap at which a route may stop, if its plan then has a `bound`.
    cutoff
        If the optimum is below this, a route may return any plan, or call the stage infeasible.
    is_flat
        Whether the objective leaves most variables free, so that simplex may be done at once.
    """

    label: str
    objective: Sequence[Term] = ()
    constraints: Sequence[StageConstraint] = ()
    ranges: Mapping[int, Range] = field(default_factory=dict)
    beyond_tolerance: bool = False
    time_share: float = 1 / 3
    is_near: bool = False
    wants_duals: bool = False
    start: Plan | None = None
    gap: float = 0.0
    cutoff: float = -math.inf
    is_flat: bool = False

    def terms(self) -> list[Term]:
        """Return the terms of the holds and then of the objective."""
        return [
            *(term for constraint in self.constraints for term in constraint.terms),
            *self.objective,
        ]

    def with_constraints(self, *constraints: StageConstraint, **changes: Any) -> Stage:
        """Return the stage with further holds, and any other changes."""
        return replace(self, constraints=(*self.constraints, *constraints), **changes)

    def eased(self, slack: float, ranges_too: bool) -> Stage:
        """Return the stage with what it holds from earlier solves eased by a relative `slack`."""
        constraints = [
            replace(h, least=h.least - slack * h.rounding, most=h.most + slack * h.rounding)
            for h in self.constraints
        ]
        constraints = (
            [replace(constraint, optimum=None) for constraint in constraints]
            if ranges_too
            else constraints
        )
        ranges = {
            g: replace(ends, slack=max(ends.slack, ranges_too * slack * ends.size))
            for g, ends in self.ranges.items()
        }
        return replace(self, constraints=constraints, ranges=ranges)

    def values_at(self, problem: Problem, plan: Plan) -> dict[Quantity, Floats]:
        """Return each quantity at its best for `plan`."""
        grades = exact_grades(problem, plan, self.ranges)
        below, above = violations(problem, plan)
        values = {BODY: plan.bodies, BELOW: below, ABOVE: above, GRADE: grades}
        values |= {SIGNED_VALUE: plan.signed_values, VARIABLE: plan.x}
        for quantity, *_ in self.terms():
            if quantity not in values:
                values[quantity] = quantity.at(values)
        return values

    def value_at(self, problem: Problem, plan: Plan) -> float:
        """Return the objective at `plan`."""
        values = self.values_at(problem, plan)
        return float(sum(factors @ values[q][numbers] for q, numbers, factors in self.objective))


def signed_value(problem: Problem, g: int, sign: float = 1.0) -> Term:
    """Return the gain of goal `g`, at a size that suits a solver."""
    return SIGNED_VALUE(g, sign * problem.objectives[g].cost_scale)


def objective_kept(problem: Problem, g: int, plan: Plan, most: float = math.inf) -> StageConstraint:
    """Hold goal `g` at its gain in `plan`, or at `most` if that is less."""
    objective, least = problem.objectives[g], min(float(plan.signed_values[g]), most)
    size = objective.size(plan.terms[g])
    return StageConstraint(
        "held_gain", [SIGNED_VALUE(g)], least, rounding=size, scales=objective.cost_scale
    )

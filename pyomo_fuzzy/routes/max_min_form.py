"""Recognising a stage with the shape of (20) or (21), which a search over nu can take apart.

Here and in the searches, t is the value of `NU`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyomo_fuzzy.numerics import Floats, Ints
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.constraints import LEAST_IMPORTANCE, Balance, StageConstraint, bounded
from pyomo_fuzzy.stages.integral_rows import limits_at, limits_beyond
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.quantities import GRADE, NU, SIGNED_VALUE, Term
from pyomo_fuzzy.stages.stage import Stage, StageHints, objective_term

#: The t that the search of an LP tries first.
FIRST_TRIAL = 0.5

#: The first trial only has to find a good plan, so it may stop at this relative MIP gap.
FIRST_GAP = 1e-3


@dataclass(frozen=True, eq=False)
class MaxMinForm:
    """A stage with one graded objective, in which t only sets floors under the grades.

    With alpha for the grades of the soft rows and alpha_0 for that of the objective, it is::

        maximise    nu_cost * t + row_costs @ alpha + objective_cost * alpha_0
        subject to  alpha   >= grade_lower + importances * t
                    alpha_0 >= objective_importance * t
                    t_lower <= t <= 1

    No row has both a `grade_lower` and an importance.

    Attributes
    ----------
    stage
        The stage that has this form.
    rest
        That stage without t and alpha_0. Its constraints concern the soft rows alone.
    objective_number, ends
        Which objective is graded, and its signed values that earn grades 0 and 1.
    """

    problem: Problem
    stage: Stage
    rest: Stage
    objective_number: int
    ends: Range
    importances: Floats
    objective_importance: float
    grade_lower: Floats
    t_lower: float
    nu_cost: float
    row_costs: Floats
    objective_cost: float

    @classmethod
    def of(cls, layout: Layout) -> MaxMinForm | None:
        """Return the stage of `layout` in this form, if it has it."""
        stage = layout.stage
        problem = layout.problem
        balance = _sole_balance(layout)
        if balance is None or len(stage.ranges) != 1 or stage.beyond_tolerance:
            return None
        ((number, ends),) = stage.ranges.items()
        count = len(problem.rows)

        grades, nu = balance.terms
        importances = np.zeros(len(problem.components))
        importances[grades.numbers] = -nu.factors
        others = [c for c in stage.constraints if c is not balance and c.terms[0].quantity != NU]
        form = cls(
            problem=problem,
            stage=stage,
            rest=replace(stage, constraints=others, ranges={}),
            objective_number=number,
            ends=ends,
            importances=importances[:count],
            objective_importance=float(importances[count + number]),
            grade_lower=layout.of_rows(GRADE, layout.lower),
            t_lower=float(layout.lower[layout.starts[NU]]),
            nu_cost=float(layout.costs[layout.starts[NU]]),
            row_costs=layout.of_rows(GRADE, layout.costs),
            objective_cost=float(layout.costs[layout.columns(GRADE, count + number)]),
        )
        is_objective_graded = ends.width > 0 and form.objective_importance > 0
        t_ends_at_one = importances.max() == 1 and layout.upper[layout.starts[NU]] >= 1
        if not (is_objective_graded and t_ends_at_one):
            return None
        return form if form._has_its_costs(layout) and form._has_free_grades(layout) else None

    def _has_its_costs(self, layout: Layout) -> bool:
        """Tell whether the stage rewards only t, as (20), or the objective's grade too, as (21)."""
        if any(term.quantity not in (GRADE, NU) for term in self.stage.objective):
            return False
        rewards_only_t = self.nu_cost > 0 and not self.row_costs.any()
        return bool((layout.costs >= 0).all()) and (self.objective_cost > 0 or rewards_only_t)

    def _has_free_grades(self, layout: Layout) -> bool:
        """Tell whether only grades of soft rows are constrained, and none that t bounds."""
        if (self.grade_lower * self.importances).any():
            return False
        if (layout.of_rows(GRADE, layout.upper) != 1).any():
            return False
        for constraint in self.rest.constraints:
            for term in constraint.terms:
                if term.quantity is not GRADE or (term.numbers >= len(self.problem.rows)).any():
                    return False
                if not constraint.is_bound and self.importances[term.numbers].any():
                    return False
        return True

    @property
    def first_t(self) -> float:
        """The t of the first trial on an integer model."""
        return _first_estimate(self.importances, self.objective_importance)

    @property
    def grades_cost(self) -> float:
        """What all the grades together earn, if each is 1."""
        return float(self.row_costs.sum()) + self.objective_cost

    def objective_grade(self, plan: Plan) -> float:
        """Return the objective's grade, which may lie outside 0 to 1."""
        return float(plan.signed_values[self.objective_number] - self.ends.low) / self.ends.width

    def t_at(self, plan: Plan) -> float:
        """Return the largest t that the grades of `plan` allow."""
        values = self.stage.values_at(self.problem, plan)
        return min(float(values[NU][0]), 1.0)

    def floors(self, t: float) -> Floats:
        """Return the least grade of each soft row at `t`."""
        return self.grade_lower + self.importances * t

    def with_floors(self, t: float, objective: Sequence[Term]) -> Stage:
        """Return `rest` with this `objective`, and every soft row at its floor for `t` or above."""
        floors = bounded(GRADE(self.problem.row_numbers), self.floors(t))
        return self.rest.with_constraints(floors, objective=objective)

    def at_fixed_grades(self, t: float) -> Stage:
        """Return the stage for the objective's best value at `t`. No higher grade can help it."""
        rows = np.flatnonzero(self.importances)
        ceilings = bounded(GRADE(rows), upper=self.importances[rows] * t)
        objective = objective_term(self.problem, self.objective_number)
        return self.with_floors(t, [objective]).with_constraints(ceilings)

    def integral_limits(self, t: float) -> list[StageConstraint]:
        """Return what `t` asks of the integral rows, rounded to their steps."""
        return limits_at(self.problem, self._floors_that_follow(t))

    def strictly_beyond(self, t: float) -> list[StageConstraint]:
        """Return what any t above `t` asks of the integral rows.

        These constraints test for every larger t at once. Without them, CBC takes minutes to prove
        nu on a small roster.
        """
        return limits_beyond(self.problem, self._floors_that_follow(t))

    def _floors_that_follow(self, t: float) -> Floats:
        return np.where(self.importances > 0, self.floors(t), np.nan)


def _first_estimate(importances: Floats, objective_importance: float) -> float:
    """Estimate the best t from the importances alone.

    The objective's grade is 1 where the rows have grade 0, and 0 where they have grade 1. If it
    falls in a straight line with their mean grade, it is ``1 - mean(importances) * t``. That has
    to be at least ``objective_importance * t``.
    """
    counted = importances[importances >= LEAST_IMPORTANCE]
    mean = math.fsum(counted) / max(len(counted), 1)
    return min(1 / (mean + objective_importance), 1.0)


def first_trial(problem: Problem, number: int, rows: Ints, importances: Floats) -> Stage:
    """Return the step with which a search for nu begins. It needs neither z0 nor z1.

    The `importances` are those of the `rows`, and then that of the objective.
    """
    of_rows = importances[:-1]
    t = _first_estimate(of_rows, importances[-1]) if problem.is_discrete else FIRST_TRIAL
    grades = np.where(of_rows >= LEAST_IMPORTANCE, t * of_rows, 0.0)
    fixed = bounded(GRADE(rows), grades, grades)
    objective = objective_term(problem, number)
    return Stage("a first level", [objective], [fixed], hints=StageHints(gap=FIRST_GAP))


def is_at_fixed_grades(layout: Layout) -> bool:
    """Tell whether a stage optimises one of the user's objectives, with every grade fixed."""
    stage = layout.stage
    if stage.ranges or len(stage.objective) != 1:
        return False
    (term,) = stage.objective
    if term.quantity != SIGNED_VALUE or len(term.numbers) != 1:
        return False
    grades = layout.span(GRADE)
    return np.array_equal(layout.lower[grades], layout.upper[grades])


def _sole_balance(layout: Layout) -> Balance | None:
    """Return the stage's `Balance`, if `NU` occurs in its rows and in no others."""
    on_nu = [c for c in layout.constraints if any(term.quantity == NU for term in c.terms)]
    if len(on_nu) == 1 and isinstance(on_nu[0], Balance):
        return on_nu[0]
    return None

"""Recognising a stage with the shape of (20) or (21), which a search over nu can take apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyomo_fuzzy.numerics import Floats, Ints
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.stage import (
    GRADE,
    LEAST_IMPORTANCE,
    NU,
    SIGNED_VALUE,
    Stage,
    Term,
    bounded,
    signed_value,
)

#: The t that a search tries first. It is the best if the objective falls in a straight line.
FIRST_TRIAL = 0.5

#: That trial only has to find a good plan, so it may stop at this relative MIP gap.
FIRST_GAP = 1e-3


@dataclass(frozen=True, eq=False)
class MaxMinForm:
    """Maximise ``nu_cost * t + row_costs @ alpha + goal_cost * alpha_0``, for t from `least_nu`.

    Each row's alpha is at least ``importances * t``, and that of the one graded goal `g` at least
    ``own * t``. `rest` has the other holds, which concern the soft rows alone.
    """

    problem: Problem
    rest: Stage
    g: int
    ends: Range
    own: float
    importances: Floats
    least: Floats
    least_nu: float
    nu_cost: float
    row_costs: Floats
    objective_cost: float

    @classmethod
    def of(cls, layout: Layout) -> MaxMinForm | None:
        """Return the stage of `layout` in this form, if it has it."""
        stage, problem, count = layout.stage, layout.problem, len(layout.problem.rows)
        on_nu = [
            constraint
            for constraint in layout.constraints
            if any(t.quantity == NU for t in constraint.terms)
        ]
        if len(stage.ranges) != 1 or [constraint.name for constraint in on_nu] != ["balance"]:
            return None
        ((g, ends),), (grades, nu) = stage.ranges.items(), on_nu[0].terms
        importances = np.zeros(len(problem.components))
        importances[grades.numbers] = -nu.factors
        others = [h for h in stage.constraints if h is not on_nu[0] and h.terms[0].quantity != NU]
        least, costs = (layout.of_rows(GRADE, x) for x in (layout.lower, layout.costs))
        nu_column, own_column = layout.starts[NU], layout.columns(GRADE, count + g)
        nu_cost, objective_cost = layout.costs[[nu_column, own_column]].tolist()
        in_rows = [
            term for constraint in others if not constraint.is_bound for term in constraint.terms
        ]
        suits = (
            ends.width > 0
            and not stage.beyond_tolerance
            and importances[count + g] > 0
            and importances.max() == 1 <= layout.upper[nu_column]
            and all(term.quantity in (GRADE, NU) for term in stage.objective)
            and (layout.costs >= 0).all()
            and (objective_cost > 0 or (nu_cost > 0 and not costs.any()))
            and not (least * importances[:count]).any()
            and (layout.of_rows(GRADE, layout.upper) == 1).all()
            and all(t.quantity is GRADE and all(t.numbers < count) for h in others for t in h.terms)
            and not any(importances[t.numbers].any() for t in in_rows)
        )
        if not suits:
            return None
        rest, least_nu = (
            replace(stage, constraints=others, ranges={}),
            float(layout.lower[nu_column]),
        )
        own, of_rows = float(importances[count + g]), importances[:count]
        return cls(
            problem, rest, g, ends, own, of_rows, least, least_nu, nu_cost, costs, objective_cost
        )

    def objective_grade(self, plan: Plan) -> float:
        """Return the goal's grade, which may lie outside 0 to 1."""
        return float(plan.signed_values[self.g] - self.ends.low) / self.ends.width

    def floors(self, t: float) -> Floats:
        """Return the least grade of each soft row at `t`."""
        return self.least + self.importances * t

    def above(self, t: float, objective: Sequence[Term]) -> Stage:
        """Return a stage without nu or the goal's grade, in which every row reaches `t`."""
        floors = bounded(GRADE(self.problem.row_numbers), self.floors(t))
        return self.rest.with_constraints(floors, objective=objective)

    def at_fixed_grades(self, t: float) -> Stage:
        """Return the stage for the best gain at `t`. A higher grade never helps it."""
        rows = np.flatnonzero(self.importances)
        fixed = bounded(GRADE(rows), most=self.importances[rows] * t)
        return self.above(t, [signed_value(self.problem, self.g)]).with_constraints(fixed)


def first_trial(problem: Problem, g: int, rows: Ints, importances: Floats) -> Stage:
    """Return the step with which a search for nu begins. It needs neither z0 nor z1."""
    grades = FIRST_TRIAL * importances * (importances >= LEAST_IMPORTANCE)
    fixed = bounded(GRADE(rows), grades, grades)
    return Stage("a first level", [signed_value(problem, g)], [fixed], gap=FIRST_GAP)


def is_at_fixed_grades(layout: Layout) -> bool:
    """Tell whether a stage optimises one gain, with every grade fixed."""
    objective, grades = layout.stage.objective, layout.span(GRADE)
    is_gain = [(term.quantity, len(term.numbers)) for term in objective] == [(SIGNED_VALUE, 1)]
    is_fixed = np.array_equal(layout.lower[grades], layout.upper[grades])
    return is_gain and is_fixed and not layout.stage.ranges

"""Checking a plan against the user's own model, in which the soft rows may give."""

from collections.abc import Iterator

import numpy as np

from pyomo_fuzzy.algebra.feasibility import (
    Infeasibility,
    broken_logic,
    broken_rows,
    broken_sos,
    broken_variables,
)
from pyomo_fuzzy.algebra.values import remember_values, set_values
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, Floats
from pyomo_fuzzy.problem.big_m import BigMAlgebra
from pyomo_fuzzy.problem.grading import amounts_at
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.undo import Journal


def infeasibilities(
    problem: Problem, x: Floats, least: float | Floats = 0.0
) -> Iterator[Infeasibility]:
    """Yield what the plan `x` breaks, if each soft row must have a grade of at least `least`.

    Unless the model is an LP or a MILP without logic, its variables must have the values `x`.
    """
    algebra = problem.algebra
    soft_count = len(problem.rows)
    # A grade has the solver's error too, unless it is fixed at 1.
    grades = np.where(np.less(least, 1), least * (1 - FEASIBILITY_TOL), 1.0)
    allowed = np.zeros((2, len(algebra.components)))
    allowed[:, :soft_count] = amounts_at(problem, grades)
    if isinstance(algebra, BigMAlgebra):  # What these rows come from is checked as it is written.
        allowed[:, algebra.reformulated] = np.inf
    below, above = allowed

    unselected = problem.unselected_rows()
    for number, broken in broken_rows(algebra, x, below, above):
        if number >= soft_count:
            yield broken
        elif number not in unselected:
            yield broken._replace(what="the tolerance of ")
    yield from broken_variables(algebra, x)
    yield from broken_sos(algebra.sos)
    if problem.has_logic:
        yield from broken_logic(problem.model, skip=set(map(id, problem.components)))


def first_infeasibility(problem: Problem, plan: Plan, least: Floats) -> Infeasibility | None:
    """Return something that `plan` breaks, or None, and leave the model as it was."""
    with Journal() as journal, journal:
        if problem.has_logic or not problem.is_lp_or_milp:
            remember_values(plan.variables, journal)
            set_values(plan.variables, plan.values)
        return next(infeasibilities(problem, plan.x, least), None)

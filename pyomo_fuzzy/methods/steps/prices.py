"""The prices of a plan: the duals and reduced costs of the user's own objective."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.visitor import identify_variables

from pyomo_fuzzy.algebra.values import remember_values, set_values
from pyomo_fuzzy.errors import FuzzySolverError, FuzzyUnboundedError
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.grading import violations
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.stage import ABOVE, BELOW, VARIABLE, Stage, bounded, signed_value
from pyomo_fuzzy.undo import Journal


def find_prices(problem: Problem, runner: Runner, plan: Plan, stage: Stage | None) -> Any:
    """Return the contents of the Suffixes by name, or the reason why there are none.

    The integers are fixed. The prices are those of `stage`, or without one those of the
    objective with each soft row's bound moved to where `plan` put it.
    """
    algebra, rows = problem.algebra, problem.row_numbers
    if len(problem.objectives) != 1 and stage is None:
        return f"the model has {len(problem.objectives) or 'no'} objectives"
    if algebra.sos or algebra.has_domain_gaps or problem.has_logic:
        return "the model has disjunctions, SOS sets or domains with gaps"
    if stage is None or plan.duals is None:
        integral = np.flatnonzero(algebra.integer)
        holds = [bounded(VARIABLE(integral), plan.x[integral], plan.x[integral])]
        if stage is None:
            stage = Stage("", [signed_value(problem, 0)])
            sides = zip((BELOW, ABOVE), violations(problem, plan), problem.limits[2:], strict=True)
            for quantity, amounts, tolerances in sides:
                moved = np.minimum(amounts, tolerances)
                rounding = (moved > 0) * (1 + np.abs(plan.bodies))
                holds.append(bounded(quantity(rows), moved, moved, rounding))
        try:
            plan = runner.improve(
                stage.with_constraints(*holds, label="the prices", wants_duals=True),
                replace(plan, duals=None),
            )
        except (FuzzySolverError, FuzzyUnboundedError) as error:
            return f"their solve failed ({str(error).partition('. ')[0]})"
    if plan.duals is None:
        return f"the solver '{runner.driver.name}' gave none" if plan.optimal else "of a limit"
    factor = (
        problem.objectives[0].sign / problem.objectives[0].cost_scale
        if problem.objectives
        else -1.0
    )
    duals = factor * plan.duals["rows"] + 0.0
    is_row = np.ones(len(duals), dtype=bool)
    is_row[rows] = ~problem.is_variable  # The price of a soft bound is a reduced cost.
    constraints = [algebra.components[i] for i in np.flatnonzero(is_row).tolist()]
    reduced = _reduced_costs(problem, plan, duals * is_row)
    return {
        "dual": ByComponent(constraints, duals[is_row].tolist()),
        "rc": ByComponent(algebra.variables, reduced.tolist()),
    }


def _reduced_costs(problem: Problem, plan: Plan, duals: Floats) -> Floats:
    """Return the gradient of the objective, less those of the rows times their duals."""
    algebra = problem.algebra
    reduced: Floats = -(algebra.matrix.T @ duals)
    curved = [(-duals[i], expression) for i, expression in algebra.nonlinear.items()]
    for objective, columns in zip(problem.objectives, algebra.objective_columns, strict=True):
        reduced[columns] += objective.sign * objective.coefficients[:-1]
        curved += [(1.0, objective.rest)] * (objective.rest is not None)
    with Journal() as journal, journal:
        if curved:
            remember_values(plan.variables, journal)
            set_values(plan.variables, plan.values)
        for factor, expression in (pair for pair in curved if pair[0]):
            used = list(identify_variables(expression, include_fixed=False))
            slopes = differentiate(expression, wrt_list=used, mode=Modes.reverse_numeric)
            reduced[algebra.columns_of(used)] += factor * np.array(slopes, dtype=float)
    return reduced + 0.0

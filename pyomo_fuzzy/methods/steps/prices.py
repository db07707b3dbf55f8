"""The prices of a plan: the duals and reduced costs of the user's own objective."""

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.numeric_expr import SumExpression

from pyomo_fuzzy.algebra.values import price_suffixes, remember_values, set_values
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.errors import FuzzyError
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.grading import violations
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.constraints import bounded, integers_fixed
from pyomo_fuzzy.stages.quantities import ABOVE, BELOW
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage, objective_term
from pyomo_fuzzy.undo import Journal, interrupts_reraised
from pyomo_fuzzy.walkers import identify_variables


class NoPrices(Exception):
    """A plan has no prices. The message completes "There are no prices, because"."""


def find_prices(
    problem: Problem, runner: Runner, solution: Solution, stage: Stage | None
) -> dict[str, ByComponent]:
    """Return the contents of the Suffixes ``dual`` and ``rc``, or raise `NoPrices`.

    The integers are fixed. The prices are those of `stage`, or without one those of the
    objective with each soft row's bound moved to where the plan put it. A price is NaN if the
    solver gave none, or if it rests on one that is NaN or on a derivative that Pyomo lacks.
    """
    algebra = problem.algebra
    if len(problem.objectives) != 1 and stage is None:
        raise NoPrices(f"the model has {len(problem.objectives) or 'no'} objectives")
    if algebra.sos or algebra.has_domain_gaps or problem.has_logic:
        raise NoPrices("the model has disjunctions, SOS sets or domains with gaps")
    if stage is None:
        solution = _solve_for_duals(runner, _with_bounds_moved(problem, solution.plan), solution)
    elif solution.sensitivity.row_duals is None:
        solution = _solve_for_duals(runner, stage, solution)
    if solution.sensitivity.row_duals is None:
        gave_none = f"the solver '{runner.driver.name}' gave none"
        raise NoPrices(solution.proof.why if solution.proof.is_cut_short else gave_none)

    # A stage maximises the objective signed and scaled, or else the penalties negated.
    to_users_terms = -1.0
    if problem.objectives:
        to_users_terms = problem.objectives[0].sign / problem.objectives[0].cost_scale
    duals = to_users_terms * solution.sensitivity.row_duals + 0.0
    is_row = np.ones(len(duals), dtype=bool)
    is_row[problem.row_numbers] = ~problem.is_variable  # A soft bound has a reduced cost.
    rows = [algebra.components[i] for i in np.flatnonzero(is_row).tolist()]
    reduced_costs = _reduced_costs(problem, solution.plan, np.where(is_row, duals, 0.0))
    return {
        "dual": ByComponent(rows, duals[is_row].tolist()),
        "rc": ByComponent(algebra.variables, reduced_costs.tolist()),
    }


def notes_on_missing(problem: Problem, prices: dict[str, ByComponent]) -> list[str]:
    """Return a note if some of the `prices` that the model asks for are unknown."""
    if np.isnan(list(prices["dual"].values())).any():
        return [
            "The solver gave no dual for some rows. They are left out of the Suffix dual, and "
            "their variables out of rc."
        ]
    wants_rc = any(suffix.local_name == "rc" for suffix in price_suffixes(problem.model.model()))
    if wants_rc and np.isnan(list(prices["rc"].values())).any():
        return [
            "Some variables have no reduced cost, because Pyomo cannot differentiate a term in "
            "which they stand."
        ]
    return []


def _with_bounds_moved(problem: Problem, plan: Plan) -> Stage:
    """Return the stage that optimises the objective with each violation fixed as in `plan`."""
    constraints = []
    sides = zip((BELOW, ABOVE), violations(problem, plan), problem.limits.tolerances, strict=True)
    for quantity, amounts, tolerances in sides:
        moved = np.minimum(amounts, tolerances)
        rounding = np.where(moved > 0, 1 + np.abs(plan.bodies), 0.0)
        constraints.append(bounded(quantity(problem.row_numbers), moved, moved, rounding=rounding))
    return Stage("", [objective_term(problem, 0)], constraints)


def _solve_for_duals(runner: Runner, stage: Stage, solution: Solution) -> Solution:
    fixed = integers_fixed(runner.problem, solution.plan)
    stage = stage.with_constraints(fixed, label="the prices").with_hints(wants_duals=True)
    try:
        return runner.improve(stage, solution.without_sensitivity())
    except FuzzyError as error:
        first_sentence = str(error).partition(". ")[0]
        raise NoPrices(f"their solve failed ({first_sentence})") from error


def _reduced_costs(problem: Problem, plan: Plan, duals: Floats) -> Floats:
    """Return the gradient of the objective, less those of the rows times their duals."""
    algebra = problem.algebra
    reduced: Floats = -(algebra.matrix.T @ duals)
    nonlinear = [(-duals[i], terms) for i, terms in algebra.nonlinear.items() if duals[i]]
    for objective, columns in zip(problem.objectives, algebra.objective_columns, strict=True):
        reduced[columns] += objective.sign * objective.coefficients[:-1]
        if objective.rest is not None:
            nonlinear.append((1.0, objective.rest))
    if nonlinear:
        with Journal() as journal, journal, interrupts_reraised():
            remember_values(plan.variables, journal)
            set_values(plan.variables, plan.values)
            _add_gradients(problem, nonlinear, reduced)
    return reduced + 0.0


def _add_gradients(problem: Problem, weighted: list[tuple[float, Expr]], total: Floats) -> None:
    """Add to `total` each expression's gradient at the present values, times its factor."""
    for factor, expression in weighted:
        terms = expression.args if isinstance(expression, SumExpression) else [expression]
        for term in terms:
            variables = list(identify_variables(term, include_fixed=False))
            if variables:
                total[problem.algebra.columns_of(variables)] += factor * _gradient(term, variables)


def _gradient(term: Expr, variables: list[VarData]) -> Floats:
    """Return the derivatives of `term`, with NaN for those that Pyomo cannot give."""
    try:
        derivatives = differentiate(term, wrt_list=variables, mode=Modes.reverse_numeric)
        gradient = np.array(derivatives, dtype=float)
    except Exception:  # It lacks some functions, and an external one may raise anything.
        return np.full(len(variables), np.nan)
    return np.where(np.isfinite(gradient), gradient, np.nan)

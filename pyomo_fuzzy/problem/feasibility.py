"""The one check of a plan against the user's own model."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core.base import Constraint, LogicalConstraint
from pyomo.core.expr.numeric_expr import SumExpression
from pyomo.gdp import Disjunct, Disjunction

from pyomo_fuzzy.algebra.scaling import SMALL_ROW
from pyomo_fuzzy.algebra.values import remember_values, set_values
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, RELATIVE_FEASIBILITY_TOL, Floats
from pyomo_fuzzy.problem.algebra import Algebra
from pyomo_fuzzy.problem.grading import amounts_at
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.undo import Journal

#: The multiple of its allowance by which a row may miss once its variables are within bounds.
_LEANING = 1e3


class Infeasibility(NamedTuple):
    """A part of the model that a plan breaks."""

    component: Any
    amount: float
    what: str = ""
    value: float | None = None

    def __str__(self) -> str:
        return f"{self.what}'{self.component.name}' by {self.amount:.6g}"


def activities(algebra: Algebra, x: Floats) -> tuple[Floats, Floats]:
    """Return each row's value at `x`, and how far honest rounding may have moved it.

    If there are nonlinear terms, the model's variables must hold `x`.
    """
    values = algebra.matrix @ x + algebra.constants
    sizes = algebra.magnitudes @ np.abs(x) + np.abs(algebra.constants)
    units = np.minimum(np.where(algebra.largest > 0, algebra.largest / SMALL_ROW, 1.0), 1.0)
    for number, expression in algebra.nonlinear.items():
        total, size = _evaluate(expression)
        values[number] += total
        sizes[number], units[number] = sizes[number] + size, 1
    return values, FEASIBILITY_TOL * units + RELATIVE_FEASIBILITY_TOL * sizes


def _evaluate(expression: Any) -> tuple[float, float]:
    """Return the value of an expression and the size of its terms, or NaN if it has none."""
    terms = expression.args if isinstance(expression, SumExpression) else [expression]
    try:
        numbers = np.array([value(term, exception=False) for term in terms], dtype=float)
    except (TypeError, ValueError, ArithmeticError):
        return np.nan, np.nan
    return float(numbers.sum()), float(np.abs(numbers).sum())


def infeasibilities(
    problem: Problem, x: Floats, least: float | Floats = 0.0
) -> Iterator[Infeasibility]:
    """Yield what the plan `x` breaks, if each soft row must have a grade of `least`.

    A part that cannot be evaluated is broken by NaN. If the model is not plainly linear, its
    variables must hold `x`.
    """
    algebra, count = problem.algebra, len(problem.rows)
    values, allowance = activities(algebra, x)
    short, over = algebra.lower - values, values - algebra.upper
    # A grade has the solver's error too.
    below, above = amounts_at(problem, np.asarray(least) * (1 - FEASIBILITY_TOL))
    short[:count] -= below
    over[:count] -= above
    # Nor may a row lean on a huge coefficient times a variable that is a hair beyond its bound.
    shift = algebra.matrix @ (np.clip(x, algebra.column_lower, algebra.column_upper) - x)
    excess, within = np.maximum(short, over), np.maximum(short - shift, over + shift)
    excess = np.where(within > _LEANING * allowance, within, excess)
    is_broken = ~(excess <= allowance)
    is_broken[list(problem.unselected_rows())] = False
    for i in np.flatnonzero(is_broken):
        what = "the tolerance of " if i < count else ""
        yield Infeasibility(algebra.components[i], excess[i], what, values[i])
    excess = np.maximum(algebra.column_lower - x, x - algebra.column_upper)
    for j in np.flatnonzero(~(excess <= FEASIBILITY_TOL + RELATIVE_FEASIBILITY_TOL * np.abs(x))):
        yield Infeasibility(algebra.variables[j], excess[j], "the bounds of ", x[j])
    excess = np.abs(x - np.round(x))
    for j in np.flatnonzero(algebra.integer & (excess > FEASIBILITY_TOL)):
        yield Infeasibility(algebra.variables[j], excess[j], "the integrality of ", x[j])
    for sos in algebra.sos:
        yield from _in_set(sos)
    if problem.has_logic:
        yield from _in_logic(problem.model, set(map(id, problem.components)))


def first_infeasibility(problem: Problem, plan: Plan, least: Floats) -> Infeasibility | None:
    """Return something that `plan` breaks, and leave the model as it was."""
    with Journal() as journal, journal:
        if not problem.is_lp_or_milp:
            remember_values(plan.variables, journal)
            set_values(plan.variables, plan.values)
        return next(infeasibilities(problem, plan.x, least), None)


def _in_set(sos: Any) -> Iterator[Infeasibility]:
    members = sorted(sos.get_items(), key=lambda item: value(item[1]))
    sizes = np.abs([variable.value or 0.0 for variable, _ in members])
    if len(sizes) > sos.level:
        outside = sizes.sum() - np.convolve(sizes, np.ones(sos.level), "valid").max()
        if outside > FEASIBILITY_TOL * len(sizes) + RELATIVE_FEASIBILITY_TOL * sizes.sum():
            yield Infeasibility(sos, outside, "the SOS set ")


def _in_logic(block: Any, soft: set[int]) -> Iterator[Infeasibility]:
    for statement in block.component_data_objects(LogicalConstraint, active=True):
        if value(statement.expr, exception=False) is False:
            yield Infeasibility(statement, 1.0)
    for choice in block.component_data_objects(Disjunction, active=True):
        chosen = sum(bool(disjunct.indicator_var.value) for disjunct in choice.disjuncts)
        is_known = all(disjunct.indicator_var.value is not None for disjunct in choice.disjuncts)
        if (is_known and not chosen) or (choice.xor and chosen > 1):
            yield Infeasibility(choice, abs(chosen - 1))
    for disjunct in block.component_data_objects(Disjunct, active=True):
        if disjunct.indicator_var.value:
            for row in disjunct.component_data_objects(Constraint, active=True):
                total, size = _evaluate(row.body)
                ends = ((-1, row.lb), (1, row.ub))
                excess = max((s * (total - end) for s, end in ends if end is not None), default=0)
                if (
                    excess > FEASIBILITY_TOL + RELATIVE_FEASIBILITY_TOL * size
                    and id(row) not in soft
                ):
                    yield Infeasibility(row, excess)
            yield from _in_logic(disjunct, soft)

"""Checking a point against a Pyomo model: its rows, bounds, integrality, SOS sets and logic."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core.base import Constraint, LogicalConstraint
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.sos import SOSConstraintData
from pyomo.core.expr.numeric_expr import SumExpression
from pyomo.gdp import Disjunction
from pyomo.gdp.disjunct import DisjunctionData

from pyomo_fuzzy.algebra.disjuncts import DisjunctTree
from pyomo_fuzzy.algebra.domains import distances_to_domains
from pyomo_fuzzy.algebra.linear_form import LinearForm
from pyomo_fuzzy.algebra.scaling import SMALL_ROW
from pyomo_fuzzy.algebra.terms import terms_of
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.modeling.internals import expand_template
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, RELATIVE_FEASIBILITY_TOL, Floats

#: With its variables clipped to their bounds, a row may miss by this many times its allowance.
_CLIPPED_ALLOWANCE = 1e3

_ON_GAPS = " (most solvers ignore the gaps in a domain, so model them with binary variables)"


class Infeasibility(NamedTuple):
    """A component that a point breaks by `amount`, which is NaN if it cannot be evaluated.

    `what` goes before its name in a message, such as ``"the bounds of "``. `value` is that of the
    row or variable at the point. `advice` ends the message.
    """

    component: ComponentData
    amount: float
    what: str = ""
    value: float | None = None
    advice: str = ""

    def __str__(self) -> str:
        return f"{self.what}'{self.component.name}' by {self.amount:.6g}{self.advice}"


def activities(form: LinearForm, x: Floats) -> tuple[Floats, Floats]:
    """Return each row's value at `x`, and its allowance: how far rounding may have moved it.

    If there are nonlinear terms, the model's variables must have the values `x`.
    """
    values = form.matrix @ x + form.constants
    sizes = form.magnitudes @ np.abs(x) + np.abs(form.constants)
    # The absolute tolerance shrinks for a linear row of tiny coefficients, or any x would pass.
    units = np.where(form.largest > 0, np.minimum(form.largest / SMALL_ROW, 1.0), 1.0)
    for number, expression in form.nonlinear.items():
        total, size = _evaluate(expression)
        values[number] += total
        sizes[number] += size
        units[number] = 1
    return values, FEASIBILITY_TOL * units + RELATIVE_FEASIBILITY_TOL * sizes


def broken_rows(
    form: LinearForm, x: Floats, below: Floats | float = 0.0, above: Floats | float = 0.0
) -> Iterator[tuple[int, Infeasibility]]:
    """Yield the number of each row that `x` breaks, and by how much.

    Each row may lie `below` its lower bound and `above` its upper bound by these amounts.
    """
    values, allowance = activities(form, x)
    under = form.lower - values - below
    over = values - form.upper - above
    excess = np.maximum(under, over)

    # A row may hold only because a huge coefficient multiplies a variable that is just outside
    # its bounds. Clipping the variables shows that.
    shift = form.matrix @ (np.clip(x, form.column_lower, form.column_upper) - x)
    clipped_excess = np.maximum(under - shift, over + shift)
    excess = np.where(clipped_excess > _CLIPPED_ALLOWANCE * allowance, clipped_excess, excess)

    holds = excess <= allowance  # False for NaN.
    for i in np.flatnonzero(~holds).tolist():
        yield i, Infeasibility(form.components[i], excess[i], value=values[i])


def broken_variables(form: LinearForm, x: Floats) -> Iterator[Infeasibility]:
    """Yield the variables that are outside their bounds, not integral, or in a domain's gap."""
    excess = np.maximum(form.column_lower - x, x - form.column_upper)
    allowance = FEASIBILITY_TOL + RELATIVE_FEASIBILITY_TOL * np.abs(x)
    holds = excess <= allowance  # False for NaN.
    for j in np.flatnonzero(~holds):
        yield Infeasibility(form.variables[j], excess[j], "the bounds of ", x[j])
    fraction = np.abs(x - np.round(x))
    for j in np.flatnonzero(form.integer & (fraction > FEASIBILITY_TOL)):
        yield Infeasibility(form.variables[j], fraction[j], "the integrality of ", x[j])
    yield from broken_domains(form, np.where(holds, x, np.nan))


def broken_domains(form: LinearForm, x: Floats) -> Iterator[Infeasibility]:
    """Yield the variables that lie in a gap of their domain. Those at NaN are passed over."""
    distances = distances_to_domains(form, x)
    for j in np.flatnonzero(distances > FEASIBILITY_TOL + RELATIVE_FEASIBILITY_TOL * np.abs(x)):
        yield Infeasibility(
            form.variables[j], distances[j], what="the domain of ", value=x[j], advice=_ON_GAPS
        )


def broken_sos(sets: Collection[SOSConstraintData]) -> Iterator[Infeasibility]:
    """Yield the special ordered sets that the model's present values break.

    A set of level n allows n neighbouring members to be nonzero. It is broken by the total size
    of the members outside the best such window.
    """
    for sos in sets:
        by_weight = sorted(sos.get_items(), key=_sos_weight)
        sizes = np.abs([variable.value or 0.0 for variable, _ in by_weight])
        if len(sizes) <= sos.level:
            continue
        window_sums = np.convolve(sizes, np.ones(sos.level), "valid")
        outside = sizes.sum() - window_sums.max()
        if outside > FEASIBILITY_TOL * len(sizes) + RELATIVE_FEASIBILITY_TOL * sizes.sum():
            yield Infeasibility(sos, outside, "the SOS set ")


def broken_logic(block: BlockData, skip: Collection[int] = ()) -> Iterator[Infeasibility]:
    """Yield the logical constraints, disjunctions and rows of selected disjuncts that are broken.

    They are judged at the model's present values. `skip` has the ids of rows to leave out.
    """
    tree = DisjunctTree(block)
    selected = [disjunct for disjunct in tree.disjuncts if tree.is_selected(disjunct)]
    for holder in (block, *selected):
        for statement in holder.component_data_objects(LogicalConstraint, active=True):
            if value(statement.expr, exception=False) is False:
                yield Infeasibility(statement, 1.0)
        for disjunction in holder.component_data_objects(Disjunction, active=True):
            yield from _broken_disjunction(disjunction)
    for disjunct in selected:
        for row in disjunct.component_data_objects(Constraint, active=True):
            if id(row) not in skip:
                yield from _broken_constraint(row)


def _broken_disjunction(disjunction: DisjunctionData) -> Iterator[Infeasibility]:
    """Yield `disjunction` if too few or too many of its disjuncts are selected."""
    indicators = [disjunct.indicator_var.value for disjunct in disjunction.disjuncts]
    selected = sum(map(bool, indicators))
    has_too_few = selected == 0 and None not in indicators
    has_too_many = disjunction.xor and selected > 1
    if has_too_few or has_too_many:
        yield Infeasibility(disjunction, abs(selected - 1))


def _broken_constraint(row: ConstraintData) -> Iterator[Infeasibility]:
    """Yield `row` if the model's present values break it."""
    expand_template(row)
    body, size = _evaluate(row.body)
    under = -np.inf if row.lb is None else row.lb - body
    over = -np.inf if row.ub is None else body - row.ub
    excess = max(under, over)
    beyond_rounding = excess - RELATIVE_FEASIBILITY_TOL * size
    if beyond_rounding > 0 and beyond_rounding > FEASIBILITY_TOL * _unit_of(row):
        yield Infeasibility(row, excess)


def _unit_of(row: ConstraintData) -> float:
    """Return the factor by which a row's absolute tolerance shrinks, as in `activities`."""
    terms = terms_of(row.body)
    largest = max(map(abs, terms.coefficients), default=0.0)
    return min(largest / SMALL_ROW, 1.0) if largest and terms.rest is None else 1.0


def _sos_weight(item: tuple[ComponentData, Expr]) -> float:
    _, weight = item
    return float(value(weight))


def _evaluate(expression: Expr) -> tuple[float, float]:
    """Return the value of an expression and the total size of its terms, or NaN for both."""
    terms = expression.args if isinstance(expression, SumExpression) else [expression]
    try:
        numbers = np.array([value(term, exception=False) for term in terms], dtype=float)
    except (TypeError, ValueError, ArithmeticError):
        return np.nan, np.nan
    return float(numbers.sum()), float(np.abs(numbers).sum())

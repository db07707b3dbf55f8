"""The least and the greatest value of an expression, from the bounds of its variables."""

import math
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException, IntervalException
from pyomo.common.numeric_types import native_numeric_types
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr.numeric_expr import MonomialTermExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.internals import declared_bounds, set_declared_bounds
from pyomo_fuzzy.problem.rows import numeric_value, read_row
from pyomo_fuzzy.undo import Journal

Interval = tuple[float, float]


class Intervals:
    """Soft bounds count at their widest, and those of the hard variables in `loose` not at all."""

    def __init__(self, loose: Collection[int], with_units: bool) -> None:
        self._loose, self._with_units = loose, with_units
        self._known: dict[int, Interval] = {}

    def of(self, expression: Any) -> Interval:
        """Return limits that `expression` cannot pass. Those of a linear one are tight."""
        if (span := self._known.get(id(expression))) is not None:
            return span
        if expression.__class__ in native_numeric_types:
            return expression, expression
        if expression.is_variable_type():
            span = self._known[id(expression)] = self._of_variable(expression)
            return span
        if expression.__class__ is MonomialTermExpression:
            return _scaled(numeric_value(expression.args[0]), self.of(expression.args[1]))
        terms = generate_standard_repn(expression, quadratic=False)
        spans = list(map(_scaled, terms.linear_coefs, map(self.of, terms.linear_vars)))
        if terms.nonlinear_expr is not None:
            spans.append(self._of_nonlinear(terms.nonlinear_expr))
        least, most = map(sum, zip((terms.constant, terms.constant), *spans, strict=True))
        return least, most

    def _of_variable(self, variable: Any) -> Interval:
        if variable.fixed and variable.value is not None:
            return variable.value, variable.value
        least, most = _endless(variable.bounds)
        owner, gives = variable.parent_component(), (0.0, 0.0)
        values = store.declaration_of(variable) if _is_soft(owner) else None
        if values and store.may_give(values):
            row = read_row(variable, values, self._with_units, [])
            gives = numeric_value(row.below), numeric_value(row.above)
        if not any(gives):
            if id(variable) not in self._loose:
                return least, most
            gives = math.inf, math.inf
        floor, ceiling = _endless(variable.domain.bounds())
        return max(least - gives[0], floor), min(most + gives[1], ceiling)

    def _of_nonlinear(self, expression: Any) -> Interval:
        with Journal() as journal, journal:
            for variable in identify_variables(expression, include_fixed=False):
                ends = [end if math.isfinite(end) else None for end in self.of(variable)]
                journal.record(set_declared_bounds, variable, *declared_bounds(variable))
                set_declared_bounds(variable, *ends)
            with suppress(InfeasibleConstraintException, IntervalException):
                return _endless(compute_bounds_on_expr(expression))
        return -math.inf, math.inf


def _endless(bounds: tuple[Any, Any]) -> Interval:
    lower, upper = bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _scaled(factor: float, span: Interval) -> Interval:
    if factor == 0:
        return 0.0, 0.0
    least, most = span if factor > 0 else span[::-1]
    return factor * least, factor * most


def _is_soft(component: Any) -> bool:
    return component is not None and store.has_softness(component)

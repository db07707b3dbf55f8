"""Lower and upper bounds on an expression, from the bounds of its variables."""

import math
from collections.abc import Collection
from contextlib import suppress

from pyomo.common.errors import InfeasibleConstraintException, IntervalException
from pyomo.common.numeric_types import native_numeric_types
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import MonomialTermExpression

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.internals import declared_bounds, set_declared_bounds
from pyomo_fuzzy.problem.rows import numeric_value, read_row
from pyomo_fuzzy.undo import Journal
from pyomo_fuzzy.walkers import generate_standard_repn, identify_variables

#: A lower and an upper bound, which may be infinite.
Interval = tuple[float, float]


class Intervals:
    """Bounds that hold at every plan of a call, so soft ones count with their tolerances spent.

    Parameters
    ----------
    repairable
        The identities of the variables whose hard bounds a repair may break without limit.
    """

    def __init__(self, repairable: Collection[int], with_units: bool) -> None:
        self._repairable = repairable
        self._with_units = with_units
        self._by_variable: dict[int, Interval] = {}

    def of(self, expression: Expr) -> Interval:
        """Return bounds on `expression`. Those of a linear one are tight."""
        known = self._by_variable.get(id(expression))
        if known is not None:
            return known
        if expression.__class__ in native_numeric_types:
            return expression, expression
        if expression.is_variable_type():
            self._by_variable[id(expression)] = self._of_variable(expression)
            return self._by_variable[id(expression)]
        if expression.__class__ is MonomialTermExpression:
            coefficient, variable = expression.args
            return _scaled(numeric_value(coefficient), self.of(variable))
        return self._of_sum(expression)

    def _of_sum(self, expression: Expr) -> Interval:
        repn = generate_standard_repn(expression, quadratic=False)
        terms = [
            _scaled(coefficient, self.of(variable))
            for coefficient, variable in zip(repn.linear_coefs, repn.linear_vars, strict=True)
        ]
        if repn.nonlinear_expr is not None:
            terms.append(self._of_nonlinear(repn.nonlinear_expr))
        return (
            sum((lower for lower, _ in terms), repn.constant),
            sum((upper for _, upper in terms), repn.constant),
        )

    def _of_variable(self, variable: VarData) -> Interval:
        if variable.fixed and variable.value is not None:
            return variable.value, variable.value
        lower, upper = _interval(*variable.bounds)
        below, above = self._tolerances(variable)
        if not (below or above):
            if id(variable) not in self._repairable:
                return lower, upper
            below = above = math.inf
        domain_lower, domain_upper = _interval(*variable.domain.bounds())
        return max(lower - below, domain_lower), min(upper + above, domain_upper)

    def _tolerances(self, variable: VarData) -> tuple[float, float]:
        """Return how far `variable` may go below and above its bounds, as declared."""
        component = variable.parent_component()
        if component is None or not store.has_softness(component):
            return 0.0, 0.0
        declared = store.declaration_of(variable)
        if not (declared and store.may_give(declared)):
            return 0.0, 0.0
        row = read_row(variable, declared, self._with_units, [])
        return numeric_value(row.below), numeric_value(row.above)

    def _of_nonlinear(self, expression: Expr) -> Interval:
        """Ask Pyomo's interval arithmetic, with each variable's bounds widened meanwhile."""
        with Journal() as journal, journal:
            for variable in identify_variables(expression, include_fixed=False):
                widened = [bound if math.isfinite(bound) else None for bound in self.of(variable)]
                journal.record(set_declared_bounds, variable, *declared_bounds(variable))
                set_declared_bounds(variable, *widened)
            with suppress(InfeasibleConstraintException, IntervalException):
                return _interval(*compute_bounds_on_expr(expression))
        return -math.inf, math.inf


def _interval(lower: float | None, upper: float | None) -> Interval:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def _scaled(factor: float, interval: Interval) -> Interval:
    if factor == 0:  # 0 times an infinite bound would be NaN.
        return 0.0, 0.0
    lower, upper = interval
    if factor > 0:
        return factor * lower, factor * upper
    return factor * upper, factor * lower

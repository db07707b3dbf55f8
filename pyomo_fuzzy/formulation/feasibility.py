"""Whether the values in a model satisfy it."""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import Any

from pyomo.core.base import Constraint

from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.modeling.rows import current_value

_TOLERANCE = 1e-5


def is_outside(value: float, lower: float | None, upper: float | None) -> bool:
    """Tell whether `value` misses its bounds by more than a solver would allow."""
    if lower is not None and not value >= lower - _TOLERANCE * (1 + abs(lower)):
        return True
    return upper is not None and not value <= upper + _TOLERANCE * (1 + abs(upper))


def first_broken(
    model: Any, variables: Iterable[Any], soft: Container[int] = ()
) -> tuple[Any, float] | None:
    """Return a constraint or variable that the current values break, and its value.

    Components whose `id` is in `soft` are not held to their bounds.
    """
    for variable in variables:
        value = variable.value
        if value is None or variable.fixed or not variable.is_numeric_type():
            continue
        bounds = variable.domain.bounds() if id(variable) in soft else variable.bounds
        fractional = variable.is_integer() and abs(value - round(value)) > _TOLERANCE
        if fractional or is_outside(value, *bounds):
            return variable, value
    for constraint in model.component_data_objects(Constraint, active=True):
        if id(constraint) not in soft:
            value = current_value(bounded_expression(constraint)[1], constraint)
            if is_outside(value, constraint.lb, constraint.ub):
                return constraint, value
    return None

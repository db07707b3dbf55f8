"""One side of a soft row: whether its bound limits anything, and the amount of its tolerance."""

import math
from typing import TypeAlias

from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy.algebra.expressions import is_plain_zero
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling import checks
from pyomo_fuzzy.modeling.expressions import constant_part
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.modeling.tolerances import Relative
from pyomo_fuzzy.modeling.units import in_units, units_of
from pyomo_fuzzy.numerics import INFINITE_BOUND

#: What one side declares as its tolerance: an amount, a `Relative`, a `Curve` or None.
Declared: TypeAlias = Expr


def is_unbounded(bound: Expr, outward: int, member: ComponentData) -> bool:
    """Tell whether `bound` is huge in the direction `outward`. Refuse one that is not valid."""
    is_plain = bound.__class__ in native_numeric_types
    number = bound if is_plain else _checked_value(bound, "bound", member)
    if outward * number >= INFINITE_BOUND:
        return True
    if not math.isfinite(number):
        raise _not_finite(bound, "bound", member)
    return False


def read_tolerance(
    declared: Declared,
    bound: Expr,
    member: ComponentData,
    with_units: bool,
    units: Expr,
    zeros: list[ComponentData],
) -> Expr:
    """Return the tolerance of one side as an amount in the row's `units`, or 0 for a hard side."""
    if declared is None or bound is None:
        return 0
    if type(declared) is not Relative:
        if checks.number(declared, "tolerance", member) == math.inf:
            return math.inf
        return in_units(declared, units, member) if with_units else declared
    if declared.f is None:
        return 0

    fraction = checks.number(declared.f, "tolerance", member, may_be_infinite=False)
    if not value(bound) and not member.is_variable_type():
        bound = _bound_in_body(bound, member)
    amount = declared.f * _absolute_value(bound)
    if with_units and units_of(bound) is None:
        amount = in_units(amount, units, member)
    if declared.at_least is not None and not is_plain_zero(declared.at_least):
        floor = read_tolerance(declared.at_least, bound, member, with_units, units, zeros)
        amount = _maximum(amount, floor)

    is_listed = bool(zeros) and zeros[-1] is member  # By its other side.
    if fraction and not value(amount) and not is_listed:
        zeros.append(member)
    return amount


def _bound_in_body(bound: Expr, member: ComponentData) -> Expr:
    """Return what stands for the bound of a row whose `bound` is now 0, such as ``x >= load``."""
    _, body, _ = bounded_expression(member)
    constant = constant_part(body)
    if not math.isfinite(_checked_value(constant, "constant term", member)):
        raise _not_finite(constant, "constant term", member)
    return bound - constant


def _absolute_value(amount: Expr) -> Expr:
    """Return the absolute value. SCIP's interfaces take no ``abs`` of a Param, but a power."""
    return abs(amount) if amount.__class__ in native_numeric_types else (amount**2) ** 0.5


def _maximum(first: Expr, second: Expr) -> Expr:
    """Return the larger. Pyomo's own expression for that is unknown to its checker of units."""
    if first.__class__ in native_numeric_types and second.__class__ in native_numeric_types:
        return max(first, second)
    return (first + second + _absolute_value(first - second)) / 2


def _checked_value(amount: Expr, role: str, member: ComponentData) -> Expr:
    """Return the present value of `amount`, the `role` of `member`, which must be a number."""
    try:
        number = value(amount, exception=False)
    except (ArithmeticError, TypeError, ValueError):
        number = None
    if number.__class__ not in native_numeric_types and not checks.is_number(number):
        raise _not_finite(amount, role, member)
    return number


def _not_finite(amount: Expr, role: str, member: ComponentData) -> FuzzyModelError:
    explanation = ""
    if amount.__class__ not in native_numeric_types:
        _, explanation = checks.reading(amount)
    return FuzzyModelError(
        f"A {role} of '{member.name}' is '{amount}'{explanation}. Give it a finite value."
    )

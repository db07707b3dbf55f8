"""A soft constraint or variable as a row with two sides."""

import math
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.expressions import constant_part
from pyomo_fuzzy.modeling.internals import bounded_expression, declared_bounds
from pyomo_fuzzy.modeling.tolerances import Band, Curve, Relative
from pyomo_fuzzy.modeling.units import in_units, units_of
from pyomo_fuzzy.numerics import INFINITE_BOUND, Floats, Mask

_NO_PRICES: tuple[Any, ...] = (None, None)
_STRAIGHT: tuple[Any, ...] = ((), ())


class Row(NamedTuple):
    """``lower - below <= body <= upper + above``, with grade 1 between `lower` and `upper`.

    The fields stay symbolic in mutable Params. An absent bound is None, and the tolerance of a
    hard or absent side is 0. `penalties` and `curves` have an entry for each side. A curve is its
    pieces ``(reach, slope)``, each meaning ``violation <= (reach - slope * grade) * tolerance``.
    """

    component: Any
    body: Any
    lower: Any
    upper: Any
    below: Any
    above: Any
    weight: Any
    priority: int = 0
    penalties: tuple[Any, ...] = _NO_PRICES
    curves: tuple[Any, ...] = _STRAIGHT


class Limits(NamedTuple):
    """The bounds and tolerances of the soft rows, as arrays. An absent bound is infinite."""

    lower: Floats
    upper: Floats
    below: Floats
    above: Floats

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """`lower` and `upper`, indexed by side."""
        return self.lower, self.upper

    @property
    def tolerances(self) -> tuple[Floats, Floats]:
        """`below` and `above`, indexed by side."""
        return self.below, self.above


def numeric_value(amount: Any) -> float:
    """Return the present value of a number or an expression of Params."""
    number: float = amount if amount.__class__ in native_numeric_types else value(amount)
    return number


def numeric_values(amounts: Any) -> Floats:
    """Return the present values of an array that may hold expressions of Params."""
    if amounts.dtype == object:
        amounts = np.reshape(list(map(numeric_value, amounts.flat)), amounts.shape)
    return np.asarray(amounts, dtype=float)


def may_be_nonzero(factors: Any) -> Mask:
    """Tell which factors are not 0, or are expressions of Params that may change."""
    if factors.dtype != object:
        return np.asarray(factors != 0)
    return np.array([x.__class__ not in native_numeric_types or x != 0 for x in factors], bool)


def as_array(amounts: list[Any]) -> Any:
    """Return an array of floats, or of objects if some of `amounts` are expressions."""
    is_plain = native_numeric_types.issuperset(map(type, amounts))
    return np.fromiter(amounts, float if is_plain else object, len(amounts))


def weight_of(member: Any, values: store.Declaration) -> Any:
    """Return the weight that `values` declare, checked but still symbolic."""
    if (importance := values.get("importance")) is not None:
        checks.number(importance, "importance", member)
        return 1 / importance
    if (weight := values.get("weight")) is not None:
        checks.number(weight, "weight", member)
        return weight
    return 1


def priority_of(member: Any, values: store.Declaration) -> int:
    """Return the present priority that `values` declare."""
    priority = values.get("priority")
    return 0 if priority is None else int(checks.number(priority, "priority", member))


def read_row(member: Any, values: store.Declaration, with_units: bool, zeros: list[Any]) -> Row:
    """Return `member` as a row. Add it to `zeros` if `Relative` leaves one of its sides hard."""
    is_variable = member.is_variable_type()
    if is_variable:
        body, (lower, upper) = member, declared_bounds(member)
    else:
        lower, body, upper = bounded_expression(member)
    if lower is not None and not _is_limit(lower, -1, member):
        lower = None
    if upper is not None and not _is_limit(upper, 1, member):
        upper = None

    below = above = values.get("tolerance")
    if type(below) is Band:
        below, above = _sides(below, member, lower, upper)
    weight, priority, prices, curves = 1, 0, _NO_PRICES, _STRAIGHT
    if len(values) > 1 or "tolerance" not in values:
        weight, priority = weight_of(member, values), priority_of(member, values)
        prices = _sides(values.get("penalty"), member, lower, upper)
        for price in (price for price in prices if price is not None):
            checks.number(price, "penalty", member)
        if "tolerance" not in values:
            below, above = (None if price is None else math.inf for price in prices)
    if type(below) is Curve or type(above) is Curve:
        curves = tuple(x._pieces() if type(x) is Curve else () for x in (below, above))
        below, above = (x.points[-1][0] if type(x) is Curve else x for x in (below, above))
    if is_variable:
        # Where the domain is as tight as the bound, nothing can give.
        least, most = member.domain.bounds()
        if lower is not None and least is not None and least >= numeric_value(lower):
            below = None
        if upper is not None and most is not None and most <= numeric_value(upper):
            above = None
    units = (units_of(body),) if with_units else None
    if units and is_variable:  # A variable's bounds may be bare numbers.
        lower, upper = (b if b is None else in_units(b, units[0], member) for b in (lower, upper))
    below = 0 if lower is None or below is None else _side(below, lower, member, units, zeros)
    above = 0 if upper is None or above is None else _side(above, upper, member, units, zeros)
    return Row(member, body, lower, upper, below, above, weight, priority, prices, curves)


def _sides(given: Any, member: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    if type(given) is not Band:
        return given, given
    if not member.is_variable_type():
        checks.check_band(member, lower, upper)
    return given.below, given.above


def _is_limit(bound: Any, outward: int, member: Any) -> bool:
    number = bound if bound.__class__ in native_numeric_types else _value_of(bound, "bound", member)
    if outward * number >= INFINITE_BOUND:
        return False
    if not math.isfinite(number):
        raise _not_finite(bound, "bound", member)
    return True


def _value_of(amount: Any, role: str, member: Any) -> Any:
    try:
        number = value(amount, exception=False)
    except (ArithmeticError, TypeError, ValueError):
        number = None
    if number.__class__ not in native_numeric_types and not checks.is_number(number):
        raise _not_finite(amount, role, member)
    return number


def _not_finite(amount: Any, role: str, member: Any) -> FuzzyModelError:
    said = "" if amount.__class__ in native_numeric_types else checks.reading(amount)[1]
    return FuzzyModelError(
        f"A {role} of '{member.name}' is '{amount}'{said}. Give it a finite value."
    )


def _limit_in_body(bound: Any, member: Any) -> Any:
    """Return what stands for the limit of a row whose `bound` is now 0, such as ``x >= load``."""
    constant = constant_part(bounded_expression(member)[1])
    if not math.isfinite(_value_of(constant, "constant term", member)):
        raise _not_finite(constant, "constant term", member)
    return bound - constant


def _size(amount: Any) -> Any:
    """Return the absolute value. SCIP's interfaces take no ``abs`` of a Param, but a power."""
    return abs(amount) if amount.__class__ in native_numeric_types else (amount**2) ** 0.5


def _side(
    tolerance: Any, bound: Any, member: Any, units: tuple[Any] | None, zeros: list[Any]
) -> Any:
    """Return the tolerance of one side. `units` holds the row's units, if the model has any."""
    if type(tolerance) is not Relative:
        if checks.number(tolerance, "tolerance", member) == math.inf:
            return math.inf
        return in_units(tolerance, units[0], member) if units else tolerance
    if tolerance.f is None:
        return 0
    part = checks.number(tolerance.f, "tolerance", member, may_be_endless=False)
    if not numeric_value(bound) and not member.is_variable_type():
        bound = _limit_in_body(bound, member)
    amount = tolerance.f * _size(bound)
    if units and units_of(bound) is None:
        amount = in_units(amount, units[0], member)
    floor = tolerance.at_least
    if floor is not None and not (floor.__class__ in native_numeric_types and floor == 0):
        floor = _side(floor, bound, member, units, zeros)
        if amount.__class__ in native_numeric_types and floor.__class__ in native_numeric_types:
            amount = max(amount, floor)
        else:  # Pyomo's own expression for a maximum is unknown to its checker of units.
            amount = (amount + floor + _size(amount - floor)) / 2
    if part and not numeric_value(amount) and not (zeros and zeros[-1] is member):
        zeros.append(member)
    return amount


def current_value(expression: Any, owner: Any) -> float:
    """Evaluate an expression of `owner`, or say which of its variables has no value."""
    found: float | None
    try:
        if expression.__class__ is LinearExpression:
            found = 0.0
            for term in expression.args:
                if term.__class__ is MonomialTermExpression:
                    coefficient, variable = term.args
                    found += numeric_value(coefficient) * variable.value
                else:
                    found += term if term.__class__ in native_numeric_types else term(False)
        else:
            found = value(expression, exception=False)
    except TypeError:
        found = None
    if found is not None:
        return found
    # A solver gives no value to a variable whose coefficient is 0, and none is needed.
    try:
        reduced = generate_standard_repn(expression).to_expression(sort=False)
    except (TypeError, ValueError):
        reduced = expression
    for variable in identify_variables(reduced):
        if variable.value is None:
            raise FuzzyModelError(
                f"'{variable.name}' has no value, so '{owner.name}' cannot be evaluated. Solve "
                "the model first, or give the variable a value."
            )
    return float(value(reduced))

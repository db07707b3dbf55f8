"""A soft constraint or variable as a row with two sides."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from pyomo_fuzzy.aliases import Expr, ExprArray
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.internals import bounded_expression, declared_bounds
from pyomo_fuzzy.modeling.tolerances import Band, Curve
from pyomo_fuzzy.modeling.units import in_units, units_of
from pyomo_fuzzy.numerics import Floats, Mask
from pyomo_fuzzy.problem.sides import Declared, is_unbounded, read_tolerance
from pyomo_fuzzy.walkers import generate_standard_repn, identify_variables

#: The lines ``(reach, slope)`` of a curved grade. A straight grade has none.
Pieces: TypeAlias = tuple[tuple[float, float], ...]

# Most rows share these, so that they take no memory of their own.
_NO_PENALTIES = (None, None)
_STRAIGHT: tuple[Pieces, Pieces] = ((), ())


class Row(NamedTuple):
    """``lower - below <= body <= upper + above``, with grade 1 between `lower` and `upper`.

    The fields stay symbolic in mutable Params. Their names are stored in transformed models.

    Attributes
    ----------
    component
        The constraint, or the variable whose bounds are soft. A variable is its own `body`.
    lower, upper
        The bounds, with None for an absent one.
    below, above
        The tolerances, with 0 for a hard or absent side.
    penalties
        For each side, the cost of a unit of violation, or None.
    curves
        For each side, the pieces ``(reach, slope)`` of a curved grade. Each of them means
        ``violation <= (reach - slope * grade) * tolerance``.
    """

    component: ComponentData
    body: Expr
    lower: Expr
    upper: Expr
    below: Expr
    above: Expr
    weight: Expr
    priority: int = 0
    penalties: tuple[Expr, ...] = _NO_PENALTIES
    curves: tuple[Pieces, ...] = _STRAIGHT


def hard_row(component: ComponentData, lower: Expr, body: Expr, upper: Expr) -> Row:
    """Return ``lower <= body <= upper`` as a row without tolerance."""
    return Row(component=component, body=body, lower=lower, upper=upper, below=0, above=0, weight=1)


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


def numeric_value(amount: Expr) -> float:
    """Return the present value of a number or an expression of Params."""
    number: float = amount if amount.__class__ in native_numeric_types else value(amount)
    return number


def numeric_values(amounts: ExprArray) -> Floats:
    """Return the present values of an array that may hold expressions of Params."""
    if amounts.dtype == object:
        amounts = np.reshape(list(map(numeric_value, amounts.flat)), amounts.shape)
    return np.asarray(amounts, dtype=float)


def may_be_nonzero(factors: ExprArray) -> Mask:
    """Tell which factors are not 0, or are expressions of Params that may change."""
    if factors.dtype != object:
        return np.asarray(factors != 0)
    return np.array([x.__class__ not in native_numeric_types or x != 0 for x in factors], bool)


def as_array(amounts: list[Expr]) -> ExprArray:
    """Return an array of floats, or of objects if some of `amounts` are expressions."""
    is_plain = native_numeric_types.issuperset(map(type, amounts))
    return np.fromiter(amounts, float if is_plain else object, len(amounts))


def weight_of(member: ComponentData, declaration: store.Declaration) -> Expr:
    """Return the declared weight, which is 1 / importance, checked but still symbolic."""
    importance = declaration.get("importance")
    if importance is not None:
        checks.number(importance, "importance", member)
        return 1 / importance
    weight = declaration.get("weight")
    if weight is not None:
        checks.number(weight, "weight", member)
        return weight
    return 1


def priority_of(member: ComponentData, declaration: store.Declaration) -> int:
    """Return the present value of the declared priority."""
    priority = declaration.get("priority")
    return 0 if priority is None else int(checks.number(priority, "priority", member))


def read_row(
    member: ComponentData, values: store.Declaration, with_units: bool, zeros: list[ComponentData]
) -> Row:
    """Return a soft constraint or variable as a row, and refuse any bad number in it.

    Parameters
    ----------
    member
        The constraint or variable.
    values
        What is declared on it: its tolerance, weight, priority and penalty.
    with_units
        Whether the model has units. If so, the tolerances are converted to those of the row.
    zeros
        `member` is appended to this if a `Relative` tolerance comes to 0, leaving a side hard.
    """
    is_variable = member.is_variable_type()
    lower, body, upper = _bounded_body(member, is_variable)
    below, above = _by_side(values.get("tolerance"), member, lower, upper)

    weight = 1
    priority = 0
    penalties = _NO_PENALTIES
    has_only_tolerance = len(values) == 1 and "tolerance" in values
    if not has_only_tolerance:  # Most rows skip this, and a model may have very many.
        weight = weight_of(member, values)
        priority = priority_of(member, values)
        penalties = _penalties_of(member, values, lower, upper)
        if "tolerance" not in values:  # A side with only a penalty may give without limit.
            below, above = (None if penalty is None else math.inf for penalty in penalties)

    curves = _STRAIGHT
    if type(below) is Curve or type(above) is Curve:
        below, lower_pieces = _split_curve(below)
        above, upper_pieces = _split_curve(above)
        curves = (lower_pieces, upper_pieces)

    if is_variable:
        below, above = _within_domain(member, lower, upper, below, above)
    units = units_of(body) if with_units else None
    if with_units and is_variable:  # A variable's bounds may be bare numbers.
        lower = None if lower is None else in_units(lower, units, member)
        upper = None if upper is None else in_units(upper, units, member)
    below = read_tolerance(below, lower, member, with_units, units, zeros)
    above = read_tolerance(above, upper, member, with_units, units, zeros)
    # Keywords would slow this call, which is made for every soft row.
    return Row(member, body, lower, upper, below, above, weight, priority, penalties, curves)


def _bounded_body(member: ComponentData, is_variable: bool) -> tuple[Expr, Expr, Expr]:
    """Return the lower bound, body and upper bound, with None for a bound that limits nothing."""
    if is_variable:
        body = member
        lower, upper = declared_bounds(member)
    else:
        lower, body, upper = bounded_expression(member)
    if lower is not None and is_unbounded(lower, -1, member):
        lower = None
    if upper is not None and is_unbounded(upper, 1, member):
        upper = None
    return lower, body, upper


def _by_side(
    declared: Declared, member: ComponentData, lower: Expr, upper: Expr
) -> tuple[Declared, Declared]:
    """Return a tolerance or penalty for the lower side and for the upper. A `Band` has two."""
    if type(declared) is not Band:
        return declared, declared
    if not member.is_variable_type():
        checks.check_band(member, lower, upper)
    return declared.below, declared.above


def _penalties_of(
    member: ComponentData, declaration: store.Declaration, lower: Expr, upper: Expr
) -> tuple[Expr, Expr]:
    """Return the penalty of each side, checked but still symbolic, or None."""
    penalties = _by_side(declaration.get("penalty"), member, lower, upper)
    for penalty in penalties:
        if penalty is not None:
            checks.number(penalty, "penalty", member)
    return penalties


def _split_curve(declared: Declared) -> tuple[Declared, Pieces]:
    """Return a side's tolerance and the pieces of its grade. A curve's last point ends both."""
    if type(declared) is not Curve:
        return declared, ()
    last_amount, _ = declared.points[-1]
    return last_amount, declared._pieces()


def _within_domain(
    variable: VarData, lower: Expr, upper: Expr, below: Declared, above: Declared
) -> tuple[Declared, Declared]:
    """Return the tolerances, with None where the domain is as tight as the bound."""
    domain_lower, domain_upper = variable.domain.bounds()
    if lower is not None and domain_lower is not None and domain_lower >= numeric_value(lower):
        below = None
    if upper is not None and domain_upper is not None and domain_upper <= numeric_value(upper):
        above = None
    return below, above


def current_value(expression: Expr, owner: ComponentData) -> float:
    """Evaluate an expression of `owner`, or say which of its variables has no value."""
    number: float | None
    try:
        if expression.__class__ is LinearExpression:
            number = _linear_value(expression)
        else:
            number = value(expression, exception=False)
    except TypeError:  # Some value is None.
        number = None
    if number is not None:
        return number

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


def _linear_value(expression: LinearExpression) -> float:
    """Add up the terms directly, which spares most rows Pyomo's general walk of the tree."""
    total = 0.0
    for term in expression.args:
        if term.__class__ is MonomialTermExpression:
            coefficient, variable = term.args
            total += numeric_value(coefficient) * variable.value
        elif term.__class__ in native_numeric_types:
            total += term
        else:
            total += term(exception=False)
    return total

"""A row as its author wrote it, where Pyomo has kept that."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pyomo.common.numeric_types import native_types, value
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr.numeric_expr import MonomialTermExpression, NegationExpression, SumExpression
from pyomo.core.expr.numvalue import is_fixed
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression
from pyomo.core.expr.visitor import replace_expressions

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.numerics import ROUNDING_TOL

#: A coefficient with more digits than a reader wants, unlike a number inside an index.
_LONG_NUMBER = re.compile(r"(?<![\w.\[,'])\d+\.\d{7,}(?:e[-+]?\d+)?(?=[*/ )]|$)")


class Sides(NamedTuple):
    """The two sides of a row whose body is ``left - right``. An inequality has the smaller left."""

    left: Expr
    right: Expr


def sides_of(row: ConstraintData) -> Sides | None:
    """Return the sides of a row that has variables on both, which Pyomo gives the bound 0."""
    relation = row.expr
    if not isinstance(relation, (EqualityExpression, InequalityExpression)):
        return None
    return Sides(*relation.args) if all(map(has_variables, relation.args)) else None


def value_and_bound(
    row: ConstraintData, body: float, values: Mapping[int, float]
) -> tuple[float, float] | None:
    """Return both sides of a row with variables on both, where its body has the value `body`.

    The `values` of the variables are by their `id`. Pyomo stores ``a >= b`` as ``b <= a``, so the
    left side of an inequality is taken for the bound if it alone has a constant.
    """
    sides = sides_of(row)
    if sides is None:
        return None
    try:
        left, right = (value(replace_expressions(side, values), exception=False) for side in sides)
    except (ArithmeticError, ValueError):
        return None
    if left is None or right is None:
        return None
    # Fuzzy data or a transformation may have made the row into another.
    if abs(left - right - body) > ROUNDING_TOL * (1 + abs(left) + abs(right)):
        return None
    is_turned = not row.equality and _has_constant(sides.left) and not _has_constant(sides.right)
    return (right, left) if is_turned else (left, right)


def _has_constant(expression: Expr) -> bool:
    return any(map(is_fixed, terms_of(expression)))


def has_variables(expression: Expr) -> bool:
    """Tell whether `expression` has a variable, even a fixed one."""
    return expression.__class__ not in native_types and bool(expression.is_potentially_variable())


def row_text(row: ConstraintData, lower: float, upper: float) -> str:
    """Write a whole row with these limits on its body, and with the present values of Params."""
    sides = sides_of(row)
    is_range = lower != upper and np.isfinite(lower) and np.isfinite(upper)
    if is_range:
        return f"{number_text(lower)} <= {sum_text(row.body)} <= {number_text(upper)}"
    limit = upper if np.isfinite(upper) else lower
    relation = "<=" if np.isfinite(upper) else ">="
    if lower == upper:
        relation = "=="
    if sides is None:
        return f"{sum_text(row.body)} {relation} {number_text(limit)}"
    right = sum_text(sides.right)
    if limit:  # A soft row has moved.
        right += f" {'+' if limit > 0 else '-'} {number_text(abs(limit))}"
    return f"{sum_text(sides.left)} {relation} {right}"


def number_text(number: float) -> str:
    """Write a number with as many digits as its owner is likely to have typed."""
    return f"{number + 0.0:.10g}"  # Adding 0.0 turns -0.0 into 0.0.


def sum_text(expression: Expr) -> str:
    """Write an expression term by term."""
    first, *others = [_term_text(term) for term in terms_of(expression) or [0]]
    texts = [first]
    for text in others:
        texts.append(f"- {text[1:]}" if text.startswith("-") else f"+ {text}")
    return " ".join(texts)


def terms_of(expression: Expr) -> list[Expr]:
    """Return the terms of a sum in order, with inner sums and named expressions opened."""
    terms = []
    pending = [expression]
    while pending:
        term = pending.pop()
        is_named = term.__class__ not in native_types and term.is_named_expression_type()
        if is_named or isinstance(term, SumExpression):
            pending += reversed(term.args)
        else:
            terms.append(term)
    return terms


def _term_text(term: Expr) -> str:
    if not has_variables(term):
        return number_text(value(term))
    if isinstance(term, MonomialTermExpression):
        coefficient, variable = term.args
        return _factor_text(value(coefficient)) + str(variable.name)
    if isinstance(term, NegationExpression):
        (inner,) = term.args
        text = sum_text(inner)
        needs_parentheses = len(terms_of(inner)) > 1 or text.startswith("-")
        return f"-({text})" if needs_parentheses else f"-{text}"
    text = _LONG_NUMBER.sub(lambda number: f"{float(number.group()):.6g}", str(term))
    return "-" + text[2:] if text.startswith("- ") else text


def _factor_text(coefficient: float) -> str:
    if abs(coefficient) == 1:
        return "-" if coefficient < 0 else ""
    text = number_text(coefficient)
    if float(text) != coefficient:  # It was computed, and its last digits say nothing.
        text = f"{coefficient:.6g}"
    return f"{text}*"

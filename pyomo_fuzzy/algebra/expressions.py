"""Arrays of factors and bounds as Pyomo expressions, many rows at a time.

The expressions are built from Pyomo's nodes directly, which is several times quicker than its
operators. Numbers and terms that are the same in every row are one object, which saves memory.
"""

import math
from collections.abc import Iterable
from itertools import compress, repeat

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import MonomialTermExpression, SumExpression
from pyomo.core.expr.relational_expr import InequalityExpression

from pyomo_fuzzy.aliases import Expr, ExprArray
from pyomo_fuzzy.numerics import Floats, Ints, Mask


def is_plain_zero(amount: Expr) -> bool:
    """Tell whether `amount` is the number 0, rather than an expression that may change."""
    return amount.__class__ in native_numeric_types and amount == 0


def products(factors: ExprArray, indices: Ints, columns: ExprArray) -> Iterable[Expr]:
    """Return each of `factors` times the matching entry of ``columns[indices]``."""
    has_one_factor = _is_uniform(factors)
    if has_one_factor and _is_uniform(indices):
        product = _times(factors[0].item(), columns[indices[0]])
        return repeat(product, len(indices))
    chosen = columns[indices]
    if has_one_factor and factors[0] == 1:
        return list(chosen)
    if factors.dtype != object and set(map(type, chosen)) == {VarData}:
        return map(MonomialTermExpression, zip(_entries(factors), chosen, strict=True))
    return map(_times, _entries(factors), chosen)


def sums(
    factors: ExprArray, indices: Ints, is_kept: Mask, columns: ExprArray, extra: Expr = None
) -> Iterable[SumExpression]:
    """Return for each row i the sum over j of ``factors[i, j] * columns[indices[i, j]]``.

    Only the terms with ``is_kept[i, j]`` are in it. `extra`, if given, is added to every sum.
    """
    terms_by_row: Iterable[Iterable[Expr]]
    if len(factors) == 1:
        terms_by_row = [products(factors[0], indices[0], columns)]
    else:  # Many short rows are built a term at a time, since their j-th terms are alike.
        terms_by_place = map(products, factors.T, indices.T, repeat(columns))
        terms_by_row = zip(*terms_by_place, strict=True)
    if not is_kept.all():
        terms_by_row = map(compress, terms_by_row, is_kept.tolist())
    if extra is not None:
        terms_by_row = ([*terms, extra] for terms in terms_by_row)
    return map(SumExpression, map(list, terms_by_row))


def relations(
    bodies: Iterable[Expr], lower: ExprArray, upper: ExprArray, scales: Floats
) -> Iterable[Expr]:
    """Return ``lower <= body <= upper`` times its scale for each row, or None if it is free."""
    return map(_relation, bodies, _entries(lower), _entries(upper), _entries(scales))


def _relation(body: Expr, lower: Expr, upper: Expr, scale: float) -> Expr:
    has_lower = lower.__class__ is not float or lower > -math.inf
    has_upper = upper.__class__ is not float or upper < math.inf
    if scale != 1:
        lower = scale * lower
        body = scale * body
        upper = scale * upper
    if has_lower and has_upper:
        return lower, body, upper
    if has_lower:
        return InequalityExpression((lower, body), strict=False)
    if has_upper:
        return InequalityExpression((body, upper), strict=False)
    return None


def _times(factor: Expr, column: Expr) -> Expr:
    if factor.__class__ is not float:
        return factor * column
    if factor == 1:
        return column
    is_variable = column.__class__ not in native_numeric_types and column.is_variable_type()
    return MonomialTermExpression((factor, column)) if is_variable else factor * column


def _is_uniform(array: ExprArray) -> bool:
    """Tell whether `array` has one number throughout."""
    return array.dtype != object and len(array) > 0 and bool((array == array[0]).all())


def _entries(array: ExprArray) -> Iterable[Expr]:
    """Return the entries as Python's own numbers, which are one object if they are all alike."""
    return repeat(array[0].item(), len(array)) if _is_uniform(array) else array.tolist()

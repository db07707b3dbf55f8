"""The linear terms of an expression."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr.numeric_expr import (
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    SumExpression,
)

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.walkers import generate_standard_repn

_VARIABLES = frozenset((VarData, ScalarVar))
_SUMS = frozenset((LinearExpression, SumExpression))


class Terms(NamedTuple):
    """``constant + coefficients @ variables + rest``, with each of `variables` once.

    `rest` is the nonlinear part, or None, and `in_rest` are its variables.
    """

    constant: float
    coefficients: Sequence[float]
    variables: Sequence[VarData]
    rest: Expr = None
    in_rest: Sequence[VarData] = ()


def terms_of(expression: Expr) -> Terms:
    """Return the terms at the present values of Params and fixed variables."""
    # Most rows are sums of numbers times distinct free variables. `_gather` reads those in less
    # than half of Pyomo's time, which is much of a call that solves little or nothing.
    constants: list[float] = []
    coefficients: list[float] = []
    variables: list[VarData] = []
    is_plain = _gather((expression,), 1.0, constants, coefficients, variables)
    if is_plain and all(coefficients) and len(set(map(id, variables))) == len(variables):
        return Terms(sum(constants), coefficients, variables)

    repn = generate_standard_repn(expression, quadratic=False)
    return Terms(
        constant=float(repn.constant),
        coefficients=list(map(float, repn.linear_coefs)),
        variables=repn.linear_vars,
        rest=repn.nonlinear_expr,
        in_rest=repn.nonlinear_vars,
    )


def _gather(
    nodes: Iterable[Expr],
    sign: float,
    constants: list[float],
    coefficients: list[float],
    variables: list[VarData],
) -> bool:
    """Add `sign` times the terms of `nodes` to the lists.

    Return False at the first term that is not a number, a free variable or their product.
    """
    for node in nodes:
        kind = node.__class__
        if kind is MonomialTermExpression:
            coefficient, variable = node.args
            if coefficient.__class__ not in native_numeric_types or variable.fixed:
                return False
            coefficients.append(sign * float(coefficient))
            variables.append(variable)
        elif kind in _VARIABLES and not node.fixed:
            coefficients.append(sign)
            variables.append(node)
        elif kind in native_numeric_types:
            constants.append(sign * float(node))
        elif kind in _SUMS or kind is NegationExpression:
            inner_sign = sign if kind in _SUMS else -sign
            if not _gather(node.args, inner_sign, constants, coefficients, variables):
                return False
        else:
            return False
    return True


def is_linear_row(row: ConstraintData) -> bool:
    """Tell whether a constraint is linear at the present values of its fixed variables."""
    return row.expr.polynomial_degree() in (0, 1)

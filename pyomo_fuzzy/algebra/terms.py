"""The linear terms of an expression."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr.numeric_expr import (
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    SumExpression,
)
from pyomo.repn import generate_standard_repn

_VARIABLES = frozenset((VarData, ScalarVar))
_SUMS = frozenset((LinearExpression, SumExpression))


class Terms(NamedTuple):
    """``constant + coefficients @ variables + rest``, each variable once, and those `in_rest`."""

    constant: float
    coefficients: Sequence[float]
    variables: Sequence[Any]
    rest: Any = None
    in_rest: Sequence[Any] = ()


def terms_of(expression: Any) -> Terms:
    """Return the terms at the present values of Params and fixed variables.

    Most rows are sums of numbers times distinct free variables, which are read here in less
    than half the time. Pyomo reads all others.
    """
    constants: list[float] = []
    coefficients: list[float] = []
    variables: list[Any] = []
    is_plain = _gather((expression,), 1.0, constants, coefficients, variables)
    if is_plain and all(coefficients) and len(set(map(id, variables))) == len(variables):
        return Terms(sum(constants), coefficients, variables)
    found = generate_standard_repn(expression, quadratic=False)
    linear = float(found.constant), list(map(float, found.linear_coefs)), found.linear_vars
    return Terms(*linear, found.nonlinear_expr, found.nonlinear_vars)


def _gather(
    nodes: Any, sign: float, constants: list[float], coefficients: list[float], variables: list[Any]
) -> bool:
    """Add the terms of `nodes` to the lists, and tell whether they were all plain."""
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
            inner = sign if kind in _SUMS else -sign
            if not _gather(node.args, inner, constants, coefficients, variables):
                return False
        else:
            return False
    return True

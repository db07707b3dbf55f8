"""What Pyomo's expressions are made of."""

import sys
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from typing import Any

from pyomo.core.base import Block, BooleanVar, Constraint, Objective, SOSConstraint, Var
from pyomo.core.base.block import SubclassOf
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import (
    DivisionExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.core.pyomoobject import PyomoObject
from pyomo.gdp import Disjunct

from pyomo_fuzzy.modeling.units import units_of
from pyomo_fuzzy.undo import collector_paused

#: Nodes that cannot nest, so that walking a shared one twice costs little.
_SHALLOW = frozenset((LinearExpression, InequalityExpression, EqualityExpression))


def variables_of(model: Any) -> list[Any]:
    """Return the variables that `model` and its blocks declare, Boolean ones too."""
    return list(model.component_data_objects((Var, BooleanVar), descend_into=SubclassOf(Block)))


def used_variables(model: Any) -> list[Any]:
    """Return the variables in the active rows and objectives of `model`, wherever they live."""
    where = {"active": True, "descend_into": (Block, Disjunct)}
    rows = model.component_data_objects((Constraint, Objective), **where)
    sets = model.component_data_objects(SOSConstraint, **where)
    with collector_paused():
        return variables_in(chain((row.expr for row in rows), *(s.get_variables() for s in sets)))


def variables_in(expressions: Iterable[Any]) -> list[Any]:
    """Return their variables, by one loop that is several times quicker than Pyomo's visitor."""
    found, walked = {}, set()
    pending = [list(expressions)]
    while pending:
        for node in pending.pop():
            kind = node.__class__
            if kind is MonomialTermExpression:
                variable = node.args[1]
                found[id(variable)] = variable
            elif kind is VarData:
                found[id(node)] = node
            elif kind in _SHALLOW:
                pending.append(node.args)
            elif not isinstance(node, PyomoObject):
                continue
            elif node.is_variable_type():
                found[id(node)] = node
            elif node.is_expression_type() and id(node) not in walked:
                walked.add(id(node))
                pending.append(node.args)
    return list(found.values())


def constant_part(expression: Any) -> Any:
    """Return the terms made of numbers, Params and fixed continuous variables.

    Params stay symbolic. Fixed variables count by their present values, since some solver
    interfaces take no function of a variable, fixed or not.
    """
    total, pending = 0, [(1, expression)]
    while pending:
        factor, node = pending.pop()
        if not is_potentially_variable(node):
            total = total + factor * node
        elif node.is_variable_type():
            if _is_given(node):
                total = total + factor * _frozen(node)
        elif isinstance(node, SumExpression) or node.is_named_expression_type():
            pending += [(factor, term) for term in node.args]
        elif isinstance(node, NegationExpression):
            pending.append((-factor, node.args[0]))
        elif isinstance(node, ProductExpression):
            left, right = node.args if is_potentially_variable(node.args[1]) else node.args[::-1]
            if isinstance(right, VarData) and not _is_given(right):
                continue
            scale = constant_part(left)
            if isinstance(scale, PyomoObject) or scale:
                pending.append((factor * scale, right))
        elif isinstance(node, DivisionExpression) and _is_data(node.args[1]):
            pending.append((factor / constant_part(node.args[1]), node.args[0]))
        elif _is_data(node):
            total = total + factor * _frozen(node)
    return total


def _frozen(node: Any) -> Any:
    """Return the value of `node` in its units, or `node` itself if it has no value."""
    if (number := node(exception=False)) is None:
        return node
    units = units_of(node) if "pint" in sys.modules else None
    return number if units is None else number * units


def _is_given(variable: Any) -> bool:
    """Tell whether `variable` stands for data. A fixed integer stands for a decision."""
    return bool(variable.fixed and variable.is_continuous())


def _is_data(expression: Any) -> bool:
    return all(map(_is_given, identify_variables(expression)))


class Ties:
    """The rows that tie a variable to an integer one, as ``x <= 100 * y`` does.

    So does ``x <= z`` beside ``z == 100 * y``.
    """

    def __init__(self, model: Any) -> None:
        self._model = model

    @cached_property
    def _stand_ins(self) -> set[int]:
        """The continuous variables that an equality defines by integer ones."""
        found: set[int] = set()
        if not all(v.is_continuous() for v in self._model.component_data_objects(Var)):
            for row in self._model.component_data_objects(Constraint, active=True):
                variables = list(identify_variables(row.expr)) if row.equality else []
                continuous = [id(v) for v in variables if v.is_continuous()]
                if len(continuous) == 1 < len(variables):
                    found.update(continuous)
        return found

    def __contains__(self, member: Any) -> bool:
        variables = [] if member.is_variable_type() else list(identify_variables(member.expr))
        return len(variables) > 1 and any(
            not variable.is_continuous() or id(variable) in self._stand_ins
            for variable in variables
        )

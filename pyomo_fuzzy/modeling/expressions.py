"""What Pyomo's expressions are made of."""

import sys
from collections.abc import Iterable
from functools import cached_property

from pyomo.core.base import Block, BooleanVar, Constraint, Objective, SOSConstraint, Var
from pyomo.core.base.block import BlockData, SubclassOf
from pyomo.core.base.constraint import ConstraintData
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
from pyomo.core.pyomoobject import PyomoObject
from pyomo.gdp import Disjunct

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.modeling.units import units_of
from pyomo_fuzzy.undo import collector_paused
from pyomo_fuzzy.walkers import identify_variables

#: Nodes that cannot nest, so that walking a shared one twice costs little.
_SHALLOW = frozenset((LinearExpression, InequalityExpression, EqualityExpression))


def variables_of(model: BlockData) -> list[VarData]:
    """Return the variables that `model` and its blocks declare, Boolean ones too."""
    return list(model.component_data_objects((Var, BooleanVar), descend_into=SubclassOf(Block)))


def used_variables(model: BlockData) -> list[VarData]:
    """Return the variables in the active rows and objectives of `model`, wherever they live."""
    where = {"active": True, "descend_into": (Block, Disjunct)}
    rows = model.component_data_objects((Constraint, Objective), **where)
    sos_sets = model.component_data_objects(SOSConstraint, **where)
    with collector_paused():
        expressions = [row.expr for row in rows]
        for sos in sos_sets:
            expressions.extend(sos.get_variables())
        return variables_in(expressions)


def variables_in(expressions: Iterable[Expr]) -> list[VarData]:
    """Return their variables, by one loop that is several times quicker than Pyomo's visitor."""
    found = {}
    walked = set()
    pending = [list(expressions)]
    while pending:
        for node in pending.pop():
            # The commonest nodes are told by their class, which saves calling their methods.
            kind = node.__class__
            if kind is MonomialTermExpression:
                _, variable = node.args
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


def constant_part(expression: Expr) -> Expr:
    """Return the data in a row's body: its terms of numbers, Params and fixed continuous variables.

    Pyomo may store ``x >= load`` as ``load - x <= 0``. A relative tolerance is then meant as a part
    of `load`, which this finds again. A fixed integer is a decision, and so is not data.

    Products are multiplied out, so that of ``2 * (x - p)`` is ``-2 * p``. Any other function of a
    decision, such as ``(x + 1)**2``, adds nothing: nobody reads its 1 as the row's limit. Params
    stay symbolic. Fixed variables count by their present values, since some solver interfaces take
    no function of a variable, fixed or not.
    """
    total = 0
    # The nodes that are yet to be read, each with the factor that it has in the whole expression.
    pending = [(1, expression)]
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
            (negated,) = node.args
            pending.append((-factor, negated))
        elif isinstance(node, ProductExpression):
            left, right = node.args
            if not is_potentially_variable(right):
                right, left = node.args
            if isinstance(right, VarData) and not _is_given(right):
                continue  # The usual term, a coefficient times a variable, has no constant part.
            scale = constant_part(left)
            if isinstance(scale, PyomoObject) or scale != 0:
                pending.append((factor * scale, right))
        elif isinstance(node, DivisionExpression) and _is_data(node.args[1]):
            numerator, denominator = node.args
            pending.append((factor / constant_part(denominator), numerator))
        elif _is_data(node):
            total = total + factor * _frozen(node)
    return total


def _frozen(node: Expr) -> Expr:
    """Return the value of `node` in its units, or `node` itself if it has no value."""
    number = node(exception=False)
    if number is None:
        return node
    units = units_of(node) if "pint" in sys.modules else None
    return number if units is None else number * units


def _is_given(variable: VarData) -> bool:
    """Tell whether `variable` stands for data. A fixed integer stands for a decision."""
    return bool(variable.fixed and variable.is_continuous())


def _is_data(expression: Expr) -> bool:
    """Tell whether every variable in `expression` stands for data."""
    return all(map(_is_given, identify_variables(expression)))


class Ties:
    """The rows that tie a variable to an integer one, as ``x <= 100 * y`` does.

    So does ``x <= z`` beside ``z == 100 * y``.
    """

    def __init__(self, model: BlockData) -> None:
        self._model = model

    @cached_property
    def _defined_by_integers(self) -> set[int]:
        """The `id` of each continuous variable that an equality defines by integer ones."""
        found: set[int] = set()
        if all(variable.is_continuous() for variable in self._model.component_data_objects(Var)):
            return found
        for row in self._model.component_data_objects(Constraint, active=True):
            if not row.equality:
                continue
            variables = list(identify_variables(row.expr))
            continuous = [variable for variable in variables if variable.is_continuous()]
            if len(continuous) == 1 and len(variables) > 1:
                found.add(id(continuous[0]))
        return found

    def __contains__(self, member: ConstraintData | VarData) -> bool:
        if member.is_variable_type():
            return False
        variables = list(identify_variables(member.expr))
        return len(variables) > 1 and any(
            not variable.is_continuous() or id(variable) in self._defined_by_integers
            for variable in variables
        )

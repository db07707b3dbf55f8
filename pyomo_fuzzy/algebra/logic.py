"""Disjunctions and logical constraints, as linear rows over binary variables.

A *literal* is a linear expression that is 1 where a proposition is true, and 0 where it is false.
Every logical operator bounds the number of its arguments that are true: ``a.implies(b)`` asks for
at least one of ``1 - a`` and ``b``. So a statement is a row in the sum of their literals, and an
operator inside another gets a new binary variable as its own literal.
"""

import math
from typing import NamedTuple

from pyomo.common.numeric_types import value
from pyomo.core.base import (
    Binary,
    Block,
    BooleanVar,
    LogicalConstraint,
    Objective,
    SOSConstraint,
    VarList,
)
from pyomo.core.base.boolean_var import BooleanVarData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor
from pyomo.gdp.disjunct import DisjunctData, DisjunctionData

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS, check_is_algebraic
from pyomo_fuzzy.algebra.disjuncts import DisjunctTree
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.errors import FuzzyModelError

_COUNTING = (logical.ExactlyExpression, logical.AtLeastExpression, logical.AtMostExpression)
_OPERATORS = (
    logical.NotExpression,
    logical.AndExpression,
    logical.OrExpression,
    logical.XorExpression,
    logical.ImplicationExpression,
    logical.EquivalenceExpression,
    *_COUNTING,
)


class LogicRow(NamedTuple):
    """``lower <= body <= upper``, which helps to state `source` or to define its variable."""

    source: ComponentData
    lower: float | None
    body: Expr
    upper: float | None


class _Count(NamedTuple):
    """The proposition that from `least` to `most` of `literals` are 1."""

    literals: list[Expr]
    least: int
    most: int


class LinearLogic:
    """The rows that say which disjuncts of `tree` may be selected together.

    The model is left as it is. The new variables live in this object, which the rows need.

    Attributes
    ----------
    rows
        Those of the disjunctions and logical constraints. No two of these share a new variable,
        unless it stands for a disjunct or a Boolean variable.
    definitions
        The rows that define the variables of nested disjuncts and of Boolean variables.

    Raises
    ------
    FuzzyModelError
        If a part of the model cannot be stated so. The message names it.
    """

    def __init__(self, tree: DisjunctTree) -> None:
        tree.check()
        self._tree = tree
        self._left_out = set(tree.left_out)
        self._check_contents()
        self.rows: list[LogicRow] = []
        self.definitions: list[LogicRow] = []
        self._block = Block(concrete=True)
        self._block.logic = VarList(domain=Binary)
        self._never = self._block.logic.add()
        self._never.fix(0)
        self._indicators: dict[DisjunctData, VarData] = {}
        self._booleans: dict[int, tuple[BooleanVarData, VarData]] = {}

        for disjunction in tree.disjunctions:
            self._add_disjunction(disjunction)
        statements = tree.model.component_data_objects(
            LogicalConstraint, active=True, descend_into=BLOCKS_AND_DISJUNCTS
        )
        for statement in statements:
            if tree.holder(statement) not in self._left_out:
                self._add_statement(statement)

    def indicator(self, disjunct: DisjunctData) -> VarData:
        """Return the binary variable that is 1 just if the rows of `disjunct` count.

        That is Pyomo's own, unless the disjunct is nested. It is fixed if the matter is decided.
        """
        return self._indicators.get(disjunct, self._never)

    def is_new(self, variable: VarData) -> bool:
        """Tell whether `variable` is one of those that the model does not have."""
        return variable.parent_component() is self._block.logic

    def booleans(self) -> list[tuple[BooleanVarData, VarData]]:
        """Return each Boolean variable that has a binary variable, with that."""
        found = dict(self._booleans)
        root = self._tree.model.model()
        for boolean in root.component_data_objects(BooleanVar, descend_into=BLOCKS_AND_DISJUNCTS):
            binary = boolean.get_associated_binary()
            if binary is not None and not boolean.fixed:
                found.setdefault(id(boolean), (boolean, binary))
        return list(found.values())

    def _check_contents(self) -> None:
        """Refuse what a disjunct can hold that no binary variable can switch off."""
        for disjunct in self._tree.disjuncts:
            if disjunct not in self._left_out:
                check_is_algebraic(disjunct)
                kinds = (Objective, SOSConstraint)
                other = next(disjunct.component_data_objects(kinds, active=True), None)
                if other is not None:
                    raise FuzzyModelError(
                        f"'{other.name}' is an active {other.ctype.__name__} in a disjunct, which "
                        "cannot be reformulated. Move it out of the disjunct, or deactivate it."
                    )

    def _add_disjunction(self, disjunction: DisjunctionData) -> None:
        """Ask for one disjunct that counts, or at least one, if the disjunction itself counts."""
        outer = self._condition_of(disjunction)
        members = [disjunct for disjunct in disjunction.disjuncts if disjunct.active]
        for disjunct in members:
            self._indicators[disjunct] = self._nested(disjunct, outer)
        total = sum(self._indicators[disjunct] for disjunct in members)
        surplus = total - (1 if outer is None else outer)
        self.rows.append(LogicRow(disjunction, 0, surplus, 0 if disjunction.xor else None))

    def _condition_of(self, member: ComponentData) -> VarData | None:
        holder = self._tree.holder(member)
        return None if holder is None else self.indicator(holder)

    def _nested(self, disjunct: DisjunctData, outer: VarData | None) -> VarData:
        """Return a variable for "`disjunct` is selected, and `outer` is 1"."""
        own = disjunct.binary_indicator_var
        if own.fixed:
            _constant(own, disjunct)  # This refuses one that is fixed without a value.
        if outer is None:
            return own
        for one, other in ((own, outer), (outer, own)):
            if one.fixed:
                return other if one.value else one
        return self._at_least(2, [own, outer], disjunct, self.definitions)

    def _add_statement(self, statement: ComponentData) -> None:
        """Add the rows of a logical constraint, which hold if its disjunct counts."""
        condition = self._condition_of(statement)
        counts = 1 if condition is None else condition
        walker = StreamBasedExpressionVisitor(
            beforeChild=lambda node, child, _: (isinstance(child, _OPERATORS), child),
            exitNode=lambda node, arguments: self._count(node, arguments, statement),
        )
        parts = [statement.expr]
        while parts:
            part = parts.pop()
            if isinstance(part, logical.AndExpression):
                parts += part.args
                continue
            if isinstance(part, _OPERATORS):
                literals, least, most = walker.walk_expression(part)
            else:
                literals, least, most = _Count([self._literal(part, statement)], 1, 1)
            total = sum(literals)
            size = len(literals)
            if least > 0:
                self.rows.append(LogicRow(statement, 0, total - least * counts, None))
            if most < size:
                self.rows.append(LogicRow(statement, None, total + (size - most) * counts, size))

    def _count(self, node: Expr, arguments: list[Expr], source: ComponentData) -> _Count:
        """Return an operator as a count. Those among its `arguments` are counts already."""
        if isinstance(node, _COUNTING):
            given, *counted = arguments
            if is_potentially_variable(given):
                raise _unsupported(given, source)
            number = _constant(given, source)
            least = 0 if isinstance(node, logical.AtMostExpression) else math.ceil(number)
            most = (
                len(counted) if isinstance(node, logical.AtLeastExpression) else math.floor(number)
            )
            return _Count([self._literal(argument, source) for argument in counted], least, most)

        literals = [self._literal(argument, source) for argument in arguments]
        size = len(literals)
        if isinstance(node, logical.ImplicationExpression | logical.EquivalenceExpression):
            literals[0] = 1 - literals[0]
        if isinstance(node, logical.NotExpression):
            return _Count(literals, 0, 0)
        if isinstance(node, logical.AndExpression):
            return _Count(literals, size, size)
        if isinstance(node, logical.OrExpression | logical.ImplicationExpression):
            return _Count(literals, 1, size)
        return _Count(literals, 1, 1)

    def _literal(self, proposition: Expr, source: ComponentData) -> Expr:
        """Return the literal of a count, a variable or a constant in the statement `source`."""
        if isinstance(proposition, _Count):
            literals, least, most = proposition
            if least > most:
                return 0
            has_enough = self._at_least(least, literals, source, self.rows)
            return has_enough - self._at_least(most + 1, literals, source, self.rows)
        if isinstance(proposition, BooleanVarData):
            return self._binary_of(proposition)
        if isinstance(proposition, VarData) and proposition.is_binary():
            return proposition
        if is_potentially_variable(proposition):
            raise _unsupported(proposition, source)
        return int(bool(_constant(proposition, source)))

    def _at_least(
        self, least: int, literals: list[Expr], source: ComponentData, rows: list[LogicRow]
    ) -> Expr:
        """Return a literal for "`least` or more of `literals` are 1", and define it in `rows`."""
        size = len(literals)
        if not 0 < least <= size:
            return int(least <= 0)
        if size == 1:
            return literals[0]
        holds = self._block.logic.add()
        total = sum(literals)
        # For "all" and "any", a row for each literal gives a tighter relaxation than their sum.
        if least == size:
            rows += [LogicRow(source, 0, literal - holds, None) for literal in literals]
        else:
            rows.append(LogicRow(source, 0, total - least * holds, None))
        if least == 1:
            rows += [LogicRow(source, None, literal - holds, 0) for literal in literals]
        else:
            rows.append(LogicRow(source, None, total - (size - least + 1) * holds, least - 1))
        return holds

    def _binary_of(self, boolean: BooleanVarData) -> VarData:
        """Return the variable for `boolean`: its associated one, unless only one is fixed."""
        if id(boolean) not in self._booleans:
            associated = boolean.get_associated_binary()
            binary = associated
            if associated is None or associated.fixed != boolean.fixed:
                binary = self._block.logic.add()
                if boolean.fixed:
                    binary.fix(int(_constant(boolean, boolean)))
                if associated is not None:
                    self.definitions.append(LogicRow(boolean, 0, binary - associated, 0))
            self._booleans[id(boolean)] = (boolean, binary)
        _, binary = self._booleans[id(boolean)]
        return binary


def _constant(datum: Expr, source: ComponentData) -> float:
    """Return the value of a Param, a fixed variable or a number that `source` needs."""
    number = value(datum, exception=False)
    if number is None or not math.isfinite(number):
        raise FuzzyModelError(
            f"'{source.name}' needs '{datum}', whose value is {number}. Give it a finite value."
        )
    return float(number)


def _unsupported(part: Expr, source: ComponentData) -> FuzzyModelError:
    return FuzzyModelError(
        f"The logical constraint '{source.name}' cannot be made linear, because of '{part}'. "
        "State that part as a Constraint within a Disjunct, and use the disjunct's indicator_var."
    )

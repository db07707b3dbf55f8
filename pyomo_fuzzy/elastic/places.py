"""Where the mutable Params and fixed variables of a model stand, and what they multiply."""

import math
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Literal, TypeAlias

from pyomo.common.numeric_types import native_types, value
from pyomo.core.base import LogicalConstraint
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import (
    DivisionExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.relational_expr import TrivialRelationalExpression

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.modeling.fuzzy_params import is_fuzzy
from pyomo_fuzzy.modeling.internals import bounded_expression, declared_bounds
from pyomo_fuzzy.numerics import INFINITE_BOUND
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.undo import collector_paused
from pyomo_fuzzy.walkers import identify_mutable_parameters, identify_variables

#: A member of a mutable Param, or a fixed variable.
Datum: TypeAlias = ParamData | VarData

#: The part of a row, an objective or a variable in which a datum stands.
Part: TypeAlias = Literal["lower", "body", "upper"]


class Places:
    """One walk over the rows of `problem`, the bounds of their variables, and the `objectives`.

    Attributes
    ----------
    rows
        The constraints that count, those in disjuncts too.
    variables
        The variables that are used, fixed or free, by id.
    data
        The data that stand in a row or a bound and have a finite value, by id.
    first_place
        For each of those, by its id, the first row or variable in which it stands.
    coefficients
        For each datum that shares a term with a free variable, by its id, where it first does.
    in_logic
        For each datum in a logical constraint, by its id, that constraint.
    is_nonlinear
        Whether some row is not linear in the free variables.
    """

    def __init__(self, problem: Problem, objectives: Iterable[ObjectiveData] = ()) -> None:
        self.rows = [row for row in problem.disjunct_tree.constraints() if not _is_trivial(row)]
        self.objectives = list(objectives)
        self.variables: dict[int, VarData] = {}
        self.data: dict[int, Datum] = {}
        self.first_place: dict[int, ComponentData] = {}
        self.coefficients: dict[int, tuple[Datum, ComponentData]] = {}
        self.in_logic: dict[int, ComponentData] = {}
        self.is_nonlinear = False
        self._by_part: dict[tuple[int, Part], list[Datum]] = {}
        self._members: dict[int, list[ComponentData]] = {}
        #: For each datum, the data with which it is not linear, which may include itself.
        self._factors: dict[int, list[tuple[list[Datum], ComponentData]]] = {}
        with collector_paused():
            self._read(problem)

    def data_in(self, member: ComponentData, *parts: Part) -> list[Datum]:
        """Return the data in these `parts` of a row, an objective or a variable's bounds."""
        return [datum for part in parts for datum in self._by_part.get((id(member), part), ())]

    def members_with(self, datum: Datum) -> list[ComponentData]:
        """Return the rows, objectives and variables in which `datum` stands."""
        return self._members.get(id(datum), [])

    def nonlinear_with(
        self, datum: Datum, changing: Collection[int]
    ) -> tuple[Datum, ComponentData] | None:
        """Return a datum that changes too and with which `datum` is not linear, and the place.

        It is `datum` itself in a term such as ``1 / p``. `changing` has the ids of the others.
        """
        for others, place in self._factors.get(id(datum), ()):
            for other in others:
                if other is datum or id(other) in changing:
                    return other, place
        return None

    def _read(self, problem: Problem) -> None:
        for row in self.rows:
            lower, body, upper = bounded_expression(row)
            self._read_part(row, "body", body)
            self._read_part(row, "lower", lower)
            self._read_part(row, "upper", upper)
        is_nonlinear = self.is_nonlinear
        for objective in self.objectives:
            self._read_part(objective, "body", objective.expr)
        self.is_nonlinear = is_nonlinear
        for variable in problem.algebra.variables:
            self.variables.setdefault(id(variable), variable)
        for variable in list(self.variables.values()):
            lower, upper = declared_bounds(variable)
            self._read_part(variable, "lower", lower)
            self._read_part(variable, "upper", upper)
        if problem.has_logic:
            logic = problem.model.component_data_objects(
                LogicalConstraint, active=True, descend_into=BLOCKS_AND_DISJUNCTS
            )
            for constraint in logic:
                for param in identify_mutable_parameters(constraint.expr):
                    self.in_logic.setdefault(id(param), constraint)

    def _read_part(self, member: ComponentData, part: Part, expression: Expr) -> None:
        if expression.__class__ in native_types:
            return
        found = self._walk(expression, member)
        if not found:
            return
        self._by_part[id(member), part] = found
        for datum in found:
            self._members.setdefault(id(datum), []).append(member)
            is_new = id(datum) not in self.data and not isinstance(member, ObjectiveData)
            if is_new and _has_finite_value(datum):
                self.data[id(datum)] = datum
                self.first_place[id(datum)] = member

    def _walk(self, expression: Expr, member: ComponentData) -> list[Datum]:
        """Return the data in `expression`, and record its variables and its products."""
        found: dict[int, Datum] = {}
        variables = self.variables
        pending = [expression]
        while pending:
            node = pending.pop()
            if node.__class__ is MonomialTermExpression:
                factor, variable = node.args
                if factor.__class__ in native_types:  # The commonest term is spared the rest.
                    node = variable
            if node.__class__ in native_types:
                continue
            if node.is_variable_type():
                variables[id(node)] = node
                if node.fixed:
                    found[id(node)] = node
            elif node.is_expression_type():
                is_sum = isinstance(node, SumExpression | NegationExpression)
                if not (is_sum or node.is_named_expression_type()):
                    self._record_term(node, member)
                pending.extend(reversed(node.args))
            elif _is_mutable_param(node):
                found[id(node)] = node
        return list(found.values())

    def _record_term(self, node: Expr, member: ComponentData) -> None:
        """Record which operands of a product, a quotient or a function meet in it."""
        if isinstance(node, ProductExpression | DivisionExpression):
            left, right = node.args
            pairs = [(left, right)]
            if isinstance(node, DivisionExpression):
                pairs.append((right, right))
        else:
            pairs = [(node, node)]
        for one, other in pairs:
            if one.__class__ in native_types or other.__class__ in native_types:
                continue
            first = _contents(one)
            second = first if other is one else _contents(other)
            self._record_factors(first, second, member)
            if other is not one:
                self._record_factors(second, first, member)

    def _record_factors(
        self, one: tuple[list[Datum], bool], other: tuple[list[Datum], bool], member: ComponentData
    ) -> None:
        data, has_variable = one
        other_data, other_has_variable = other
        self.is_nonlinear |= has_variable and other_has_variable
        for datum in data:
            if other_has_variable:
                self.coefficients.setdefault(id(datum), (datum, member))
            if other_data:
                self._factors.setdefault(id(datum), []).append((other_data, member))


def _contents(expression: Expr) -> tuple[list[Datum], bool]:
    """Return the data in `expression`, and whether it has a free variable."""
    variables = list(identify_variables(expression))
    fixed = [variable for variable in variables if variable.fixed]
    params = list(filter(_is_mutable_param, identify_mutable_parameters(expression)))
    return params + fixed, len(fixed) < len(variables)


def _is_mutable_param(leaf: Expr) -> bool:
    return isinstance(leaf, ParamData) and not leaf.is_constant() and not is_fuzzy(leaf)


def _has_finite_value(datum: Datum) -> bool:
    number = value(datum, exception=False)
    return isinstance(number, Real) and math.fabs(number) < INFINITE_BOUND


def _is_trivial(row: ConstraintData) -> bool:
    return row.expr.__class__ is TrivialRelationalExpression

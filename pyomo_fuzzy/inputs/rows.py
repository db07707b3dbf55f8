"""A row's constant and coefficients as the modeller wrote them.

`LinearForm` moves everything to one side, and adds fixed variables into the constant. Here each
number keeps the sign that it has on its own side, and a fixed variable stays a variable.
"""

from typing import NamedTuple

from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import (
    DivisionExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.expr.relational_expr import EqualityExpression, RangedExpression

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.inputs.input import Input, Side
from pyomo_fuzzy.numerics import INFINITE_BOUND


class Sum:
    """An expression as ``constant + sum(coefficient * variable) + sum(rest)``.

    Attributes
    ----------
    terms
        Each variable, fixed or free, with its coefficient, by the variable's id.
    rest
        The terms that are not linear in the fixed and free variables, each with its coefficient.
    sources
        The expressions of Params that make each coefficient, by the id of its variable or term.
        Those of the constant have the key None.
    """

    __slots__ = ("constant", "rest", "sources", "terms")

    def __init__(self, expression: Expr) -> None:
        self.constant = 0.0
        self.terms: dict[int, tuple[VarData, float]] = {}
        self.rest: list[tuple[Expr, float]] = []
        self.sources: dict[int | None, list[Expr]] = {}
        pending: list[tuple[Expr, float, tuple[Expr, ...]]] = [(expression, 1.0, ())]
        while pending:
            node, factor, sources = pending.pop()
            if node.__class__ is MonomialTermExpression:
                number, node = node.args
                if number.__class__ not in native_numeric_types:
                    sources = (*sources, number)
                    number = value(number)
                self._add_term(node, factor * number, sources)
            elif is_data(node):
                self._add_constant(node, factor, sources)
            elif node.is_variable_type():
                self._add_term(node, factor, sources)
            elif isinstance(node, SumExpression) or node.is_named_expression_type():
                pending += [(term, factor, sources) for term in reversed(node.args)]
            elif isinstance(node, NegationExpression):
                pending.append((node.arg(0), -factor, sources))
            elif isinstance(node, ProductExpression) and any(map(is_data, node.args)):
                number, other = node.args if is_data(node.arg(0)) else reversed(node.args)
                pending.append((other, factor * value(number), (*sources, number)))
            elif isinstance(node, DivisionExpression) and is_data(node.arg(1)):
                other, number = node.args
                pending.append((other, factor / value(number), (*sources, number)))
            else:
                self._add_nonlinear(node, factor, sources)

    @property
    def has_constant(self) -> bool:
        """Whether a constant is written, which may be a Param that is 0."""
        return self.constant != 0 or None in self.sources

    def _add_constant(self, node: Expr, factor: float, sources: tuple[Expr, ...]) -> None:
        if node.__class__ not in native_numeric_types:
            sources = (*sources, node)
            node = value(node)
        self.constant += float(factor * node)
        if sources:
            self.sources.setdefault(None, []).extend(sources)

    def _add_nonlinear(self, term: Expr, factor: float, sources: tuple[Expr, ...]) -> None:
        """Add a term, and take its coefficient out of a product such as ``(3 * x) * y``."""
        first = term
        while isinstance(first, ProductExpression | DivisionExpression) and not is_data(first):
            first = first.arg(0)
        if is_data(first) and value(first):
            sources = (*sources, first)
            factor *= value(first)
            term = term / value(first)
        self.rest.append((term, float(factor)))
        self.sources[id(term)] = list(sources)

    def _add_term(self, variable: VarData, factor: float, sources: tuple[Expr, ...]) -> None:
        key = id(variable)
        if key in self.terms:
            factor += self.terms[key][1]
        self.terms[key] = (variable, float(factor))
        if sources:
            self.sources.setdefault(key, []).extend(sources)


class WrittenRow(NamedTuple):
    """The numbers of one row.

    Attributes
    ----------
    constants
        One, or two for a range. A limit that is infinite has none.
    terms
        Each variable, fixed or free, with its coefficient as written, and the `Input.sign` of that.
    rest
        The same for each term that is not linear in the fixed and free variables.
    sums
        What stands on each side of the relation, or in the three places of a range.
    """

    constants: list[Input]
    terms: list[tuple[VarData, float, int]]
    rest: list[tuple[Expr, float, int]]
    sums: list[Sum]

    @property
    def has_constant(self) -> bool:
        """Whether a constant is written, which may be a Param that is 0."""
        return any(side.has_constant for side in self.sums)


def is_data(node: Expr) -> bool:
    """Tell whether `node` is a number or an expression of Params alone."""
    return node.__class__ in native_numeric_types or not node.is_potentially_variable()


def read_row(row: ConstraintData) -> WrittenRow:
    """Return the numbers of `row`, at the present values of its Params."""
    relation = row.expr
    if isinstance(relation, RangedExpression):
        return _read_range(row, *relation.args)
    left, right = map(Sum, relation.args)
    # Pyomo's body is the left side less the right, unless only the right has variables.
    is_reversed = is_data(relation.arg(0)) and not is_data(relation.arg(1))
    sign = -1 if is_reversed else 1
    side: Side = "lower" if is_reversed else "upper"
    if isinstance(relation, EqualityExpression):
        side = "both"

    is_on_left = left.has_constant if left.has_constant != right.has_constant else is_reversed
    if is_on_left:
        constant = Input(row, "constant", left.constant - right.constant, side=side, sign=-sign)
    else:
        constant = Input(row, "constant", right.constant - left.constant, side=side, sign=sign)

    terms = []
    for key, (variable, number) in left.terms.items():
        on_right = right.terms[key][1] if key in right.terms else 0.0
        terms.append((variable, number - on_right, sign))
    for key, (variable, number) in right.terms.items():
        if key not in left.terms:
            terms.append((variable, number, -sign))
    constants = [constant] if abs(constant.value) < INFINITE_BOUND else []
    rest = [(term, number, sign) for term, number in left.rest]
    rest += [(term, number, -sign) for term, number in right.rest]
    return WrittenRow(constants, terms, rest, [left, right])


def _read_range(row: ConstraintData, lower: Expr, body: Expr, upper: Expr) -> WrittenRow:
    middle = Sum(body)
    sums = [middle]
    constants = []
    limits: dict[Side, Expr] = {"lower": lower, "upper": upper}
    if row.equality:
        limits = {"both": upper}
    for side, limit in limits.items():
        if limit is not None and abs(value(limit)) < INFINITE_BOUND:
            sums.append(Sum(limit))
            constants.append(Input(row, "constant", value(limit) - middle.constant, side=side))
    terms = [(variable, number, 1) for variable, number in middle.terms.values()]
    rest = [(term, number, 1) for term, number in middle.rest]
    return WrittenRow(constants, terms, rest, sums)

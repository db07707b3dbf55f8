"""An expression as an affine function of its fuzzy Params.

Nothing here recurses, since a sum of Params nests as deep as it is long. A subexpression that
several others share is visited once.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pyomo.core.base.component import ComponentData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import (
    DivisionExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    NPV_SumExpression,
    ProductExpression,
    SumExpression,
)
from pyomo.core.pyomoobject import PyomoObject

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.fuzzy_params import described, first_fuzzy, is_fuzzy

_CRISP_LEAVES = frozenset((int, float, VarData, type(None)))


@dataclass(slots=True)
class _Visit:
    """A node on the way down, its arguments still to visit, and whether any so far was fuzzy."""

    node: Expr
    arguments: Iterator[Expr]
    is_fuzzy: bool = False


class Affine:
    """One expression as ``constant + sum(param * multiplier)`` over its fuzzy Params.

    The constant and the multipliers may hold variables, and need not be linear in them.

    Parameters
    ----------
    owner
        The row or objective that holds the expression, for messages.
    known_crisp
        The identities of the named Expressions that hold no fuzzy Param. Those found here are
        added, so that rows which share one do not each walk it.

    Attributes
    ----------
    params
        The fuzzy Params by identity.
    """

    def __init__(self, expression: Expr, owner: ComponentData, known_crisp: set[int]) -> None:
        self.expression = expression
        self.params: dict[int, ParamData] = {}
        self._owner = owner
        #: The nodes that hold a fuzzy Param by identity, each after its arguments. Plain terms
        #: ``param * variable`` of a sum, which are most of them, are left out for speed.
        self._nodes: dict[int, Expr] = {}
        if expression.__class__ not in _CRISP_LEAVES:
            self._walk(known_crisp)

    def _walk(self, known_crisp: set[int]) -> None:
        """Collect the fuzzy Params in `params`, and the nodes that hold any of them in `_nodes`.

        Both are keyed by identity. A node enters `_nodes` after its arguments, so one loop over it
        can rebuild the expression upwards, and one in reverse can pass factors down. Named
        Expressions with nothing fuzzy are added to `known_crisp`, which later rows then skip.

        The stack stands in for recursion, since a sum of Params nests as deep as it is long.
        """
        entered: set[int] = set()  # A node that several others share is entered once.
        above_root = _Visit(None, iter((self.expression,)))
        stack = [above_root]
        while True:
            visit = stack[-1]
            # This reads on through the node's arguments, and stops at one that has its own. Fuzzy
            # Params on the way go into `params`, and set `visit.is_fuzzy`.
            child = self._next_to_enter(visit, entered, known_crisp)
            if child is not None:
                entered.add(id(child))
                stack.append(_Visit(child, iter(child.args)))
                continue
            if visit is above_root:
                return
            stack.pop()
            if visit.is_fuzzy:
                self._nodes[id(visit.node)] = visit.node
                stack[-1].is_fuzzy = True  # So is its parent.
            elif visit.node.is_named_expression_type():
                known_crisp.add(id(visit.node))

    def _next_to_enter(
        self, visit: _Visit, entered: set[int], known_crisp: set[int]
    ) -> Expr | None:
        """Note the fuzzy arguments of `visit`, up to one that must be walked, and return that."""
        params = self.params
        is_sum = isinstance(visit.node, SumExpression)
        for node in visit.arguments:
            kind = node.__class__
            if kind is MonomialTermExpression:
                coefficient = node.args[0]
                if coefficient.__class__ in _CRISP_LEAVES:
                    continue
                if is_sum and is_fuzzy(coefficient):
                    params[id(coefficient)] = coefficient
                    visit.is_fuzzy = True
                    continue
            elif kind in _CRISP_LEAVES or not isinstance(node, PyomoObject):
                continue
            if is_fuzzy(node):
                params[id(node)] = node
                visit.is_fuzzy = True
            elif id(node) in entered:
                visit.is_fuzzy |= id(node) in self._nodes
            elif node.is_expression_type() and id(node) not in known_crisp:
                return node
        return None

    def multipliers(self) -> dict[int, Expr]:
        """Return what each Param multiplies in all, by its identity. Refuse what is not affine.

        This is differentiation in reverse mode: from the root down, each node hands what it is
        multiplied by to its fuzzy arguments, until only the Params are left.
        """
        if not self.params:
            return {}
        found: dict[int, Expr] = {id(self.expression): 1}
        for key, node in reversed(self._nodes.items()):
            for argument, factor in self._factors_of_arguments(node, found.pop(key)):
                own = id(argument)
                found[own] = found[own] + factor if own in found else factor
        return found

    def _factors_of_arguments(self, node: Expr, outer: Expr) -> list[tuple[Expr, Expr]]:
        """Return each fuzzy argument of `node` with its factor in ``outer * node``."""
        if isinstance(node, SumExpression):
            return self._factors_of_terms(node, outer)
        if node.is_named_expression_type():
            return [(node.args[0], outer)]
        if isinstance(node, NegationExpression):
            return [(node.args[0], -outer)]
        if isinstance(node, ProductExpression):
            left, right = node.args
            if not self._is_fuzzy(right):
                return [(left, outer * right)]
            if not self._is_fuzzy(left):
                return [(right, outer * left)]
        if isinstance(node, DivisionExpression):
            numerator, denominator = node.args
            if not self._is_fuzzy(denominator):
                return [(numerator, outer / denominator)]
        raise self._not_affine(node)

    def _factors_of_terms(self, total: Expr, outer: Expr) -> list[tuple[Expr, Expr]]:
        params = self.params
        is_one = outer.__class__ is int and outer == 1
        factors = []
        for term in total.args:
            if term.__class__ is MonomialTermExpression and id(term.args[0]) in params:
                param, variable = term.args
                factors.append((param, variable if is_one else outer * variable))
            elif self._is_fuzzy(term):
                factors.append((term, outer))
        return factors

    def _is_fuzzy(self, node: Expr) -> bool:
        return id(node) in self._nodes or id(node) in self.params

    def _not_affine(self, node: Expr) -> FuzzyModelError:
        text = str(node)
        if len(text) > 80:
            text = text[:77] + "..."
        return FuzzyModelError(
            f"'{self._owner.name}' is not affine in {described(first_fuzzy(node))}: it holds "
            f"{text}. Fuzzy Params may be added, and multiplied by anything that is not fuzzy. "
            "Give the product, quotient or function a FuzzyParam of its own."
        )

    def at(self, values: Mapping[int, Expr]) -> Expr:
        """Return a copy with `values` for the Params, by identity. It shares the crisp parts."""
        copies = {key: values[key] for key in self.params}
        for key, node in self._nodes.items():
            arguments = []
            for argument in node.args:
                if argument.__class__ is MonomialTermExpression and id(argument.args[0]) in copies:
                    coefficient, variable = argument.args
                    arguments.append(MonomialTermExpression((copies[id(coefficient)], variable)))
                else:
                    arguments.append(copies.get(id(argument), argument))
            copies[key] = _rebuilt(node, arguments)
        return copies.get(id(self.expression), self.expression)


def _rebuilt(node: Expr, arguments: list[Expr]) -> Expr:
    """Return a node like `node`. Pyomo's operators turn arithmetic on numbers into a number."""
    kind = node.__class__
    if kind is LinearExpression:
        return LinearExpression(arguments)
    if kind is MonomialTermExpression:
        return MonomialTermExpression(tuple(arguments))
    if kind is NPV_SumExpression or node.is_named_expression_type():
        first, *others = arguments
        return sum(others, first)
    if isinstance(node, SumExpression):
        are_numbers = all(type(argument) in (int, float) for argument in arguments)
        return sum(arguments) if are_numbers else SumExpression(arguments)
    if isinstance(node, NegationExpression):
        return -arguments[0]
    left, right = arguments
    return left * right if isinstance(node, ProductExpression) else left / right

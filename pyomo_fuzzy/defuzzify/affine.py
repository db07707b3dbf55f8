"""An expression as an affine function of its fuzzy Params.

Nothing here recurses, since a sum of Params nests as deep as it is long. A part that several
others share is visited once.
"""

from collections.abc import Mapping
from typing import Any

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

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.fuzzy_params import described, first_fuzzy, is_fuzzy

_CRISP = frozenset((int, float, VarData, type(None)))


class Affine:
    """One expression of the row or objective `owner`.

    `crisp` has the identities of the named Expressions that are known to hold no fuzzy Param, and
    gains those found here.

    Attributes
    ----------
    params
        The fuzzy Params by identity.
    """

    def __init__(self, expression: Any, owner: Any, crisp: set[int]) -> None:
        self.expression, self._owner = expression, owner
        self.params: dict[int, Any] = {}
        #: The nodes above a fuzzy Param by identity, each after its arguments. Plain terms
        #: ``param * variable`` of a sum, which are most of them, are left out.
        self._nodes: dict[int, Any] = {}
        if expression.__class__ not in _CRISP:
            self._walk(crisp)

    def _walk(self, crisp: set[int]) -> None:
        params, nodes, seen = self.params, self._nodes, set()
        # Each frame has a node, its arguments still to visit, and whether one was fuzzy.
        stack: list[list[Any]] = [[None, iter((self.expression,)), False]]
        while stack:
            frame = stack[-1]
            is_sum = isinstance(frame[0], SumExpression)
            for node in frame[1]:
                if (kind := node.__class__) is MonomialTermExpression:
                    if (factor := node.args[0]).__class__ in _CRISP:
                        continue
                    if is_sum and is_fuzzy(factor):
                        params[id(factor)], frame[2] = factor, True
                        continue
                elif kind in _CRISP or not isinstance(node, PyomoObject):
                    continue
                if is_fuzzy(node):
                    params[id(node)], frame[2] = node, True
                elif id(node) in seen:
                    frame[2] |= id(node) in nodes
                elif node.is_expression_type() and id(node) not in crisp:
                    seen.add(id(node))
                    stack.append([node, iter(node.args), False])
                    break
            else:
                node, _, is_above = stack.pop()
                if is_above and stack:
                    nodes[id(node)], stack[-1][2] = node, True
                elif stack and node.is_named_expression_type():
                    crisp.add(id(node))

    def multipliers(self) -> dict[int, Any]:
        """Return what each Param multiplies in all, by its identity. Refuse what is not affine."""
        params, nodes = self.params, self._nodes
        found: dict[int, Any] = {id(self.expression): 1} if params else {}

        def is_above(node: Any) -> bool:
            return id(node) in nodes or id(node) in params

        def add(node: Any, factor: Any) -> None:
            found[id(node)] = found[id(node)] + factor if id(node) in found else factor

        for key, node in reversed(nodes.items()):
            outer, args = found.pop(key), node.args
            if isinstance(node, SumExpression):
                is_one = outer.__class__ is int and outer == 1
                for term in args:
                    if term.__class__ is MonomialTermExpression and id(term.args[0]) in params:
                        param, variable = term.args
                        add(param, variable if is_one else outer * variable)
                    elif is_above(term):
                        add(term, outer)
            elif node.is_named_expression_type():
                add(args[0], outer)
            elif isinstance(node, NegationExpression):
                add(args[0], -outer)
            elif isinstance(node, ProductExpression) and not all(map(is_above, args)):
                inner, other = args if is_above(args[0]) else args[::-1]
                add(inner, outer * other)
            elif isinstance(node, DivisionExpression) and not is_above(args[1]):
                add(args[0], outer / args[1])
            else:
                text = str(node)
                raise FuzzyModelError(
                    f"'{self._owner.name}' is not affine in {described(first_fuzzy(node))}: it "
                    f"holds {text if len(text) <= 80 else text[:77] + '...'}. Fuzzy Params may be "
                    "added, and multiplied by anything that is not fuzzy. Give the product, "
                    "quotient or function a FuzzyParam of its own."
                )
        return found

    def at(self, values: Mapping[int, Any]) -> Any:
        """Return a copy with `values` for the Params, by identity. It shares the crisp parts."""
        new = {key: values[key] for key in self.params}
        for key, node in self._nodes.items():
            args = [
                MonomialTermExpression((new[id(arg.args[0])], arg.args[1]))
                if arg.__class__ is MonomialTermExpression and id(arg.args[0]) in new
                else new.get(id(arg), arg)
                for arg in node.args
            ]
            new[key] = _rebuilt(node, args)
        return new.get(id(self.expression), self.expression)


def _rebuilt(node: Any, args: list[Any]) -> Any:
    """Return a node like `node`. Pyomo's operators turn arithmetic on numbers into a number."""
    kind = node.__class__
    if kind is MonomialTermExpression or kind is LinearExpression:
        return kind(args if kind is LinearExpression else tuple(args))
    if kind is NPV_SumExpression or node.is_named_expression_type():
        return sum(args[1:], args[0])
    if isinstance(node, SumExpression):
        return sum(args) if all(type(arg) in (int, float) for arg in args) else SumExpression(args)
    if isinstance(node, NegationExpression):
        return -args[0]
    return args[0] * args[1] if isinstance(node, ProductExpression) else args[0] / args[1]

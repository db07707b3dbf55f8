"""Naming what is too large or too deeply nested for Python to work with.

Looking for such things beforehand would slow every call. So the model is searched only once Python
has raised its own error, or before it is copied. Nothing here recurses.
"""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import cache
from typing import Any

from pyomo.common.numeric_types import value
from pyomo.core.base import Block, Constraint, Expression, Objective, Param, Var
from pyomo.core.base.block import BlockData, SubclassOf
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.expr.numeric_expr import MonomialTermExpression, NegationExpression, SumExpression
from pyomo.core.pyomoobject import PyomoObject

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.errors import FuzzyModelError, shown
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.internals import declared_bounds
from pyomo_fuzzy.modeling.tolerances import Band, Relative
from pyomo_fuzzy.numerics import TOO_LARGE, is_too_large

#: Pyomo makes up to about this many nested calls for one level of blocks or of an expression.
_CALLS_PER_LEVEL = 20

#: The nested calls of `clone` above an expression and below its leaves, with some to spare.
_CALLS_AROUND = 40


@contextmanager
def extremes_refused(model: object) -> Iterator[None]:
    """Turn an `OverflowError` or a `RecursionError` into one that names its cause in `model`."""
    try:
        yield
    except (OverflowError, RecursionError, FuzzyModelError) as error:
        if not isinstance(model, BlockData):
            raise
        root = model.model() or model
        message = None
        if isinstance(error, RecursionError):
            message = _too_deep_in(root)
        elif _comes_from_overflow(error):
            message = _too_large_in(root)
        if message is None:
            raise
        raise FuzzyModelError(message) from None


def _comes_from_overflow(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, OverflowError):
        error = error.__cause__
    return error is not None


def copy_of(model: BlockData, copies: dict[int, Any]) -> BlockData:
    """Return ``model.clone(copies)``, and refuse an expression that is too deep for that.

    `clone` answers a `RecursionError` by trying again at every level, and so would never end.
    """
    calls_left = sys.getrecursionlimit() - _stack_depth() - _CALLS_AROUND
    copied: set[int] = set()
    with extremes_refused(model):
        for member, expression in _expressions_to_copy(model):
            if _takes_more_calls(expression, calls_left, copied):
                raise FuzzyModelError(
                    f"An expression of '{member.name}' is nested so deep that Pyomo cannot copy it "
                    f"within Python's limit of {sys.getrecursionlimit()} nested calls, or "
                    f"about {calls_left // _calls_to_copy(True)} levels. Add up Params with "
                    "quicksum, put some parts in an Expression each, or raise that limit with "
                    "sys.setrecursionlimit."
                )
        return model.clone(copies)


def _expressions_to_copy(model: BlockData) -> Iterator[tuple[Component | ComponentData, Expr]]:
    """Yield the expression of each row and objective, and those in tolerances and the like."""
    anywhere = SubclassOf(Block)
    kinds = (Constraint, Objective, Expression)
    for member in model.component_data_objects(kinds, descend_into=anywhere):
        yield member, member.expr
    for component in model.component_objects((Constraint, Objective, Var), descend_into=anywhere):
        pending: list[Any] = list(store.declarations_on(component))
        while pending:
            declared = pending.pop()
            if isinstance(declared, dict):
                pending += declared.values()
            elif isinstance(declared, Band | Relative):
                pending += vars(declared).values()
            elif isinstance(declared, PyomoObject):
                yield component, declared


def _stack_depth() -> int:
    depth = 0
    frame = inspect.currentframe()
    while frame is not None:
        depth += 1
        frame = frame.f_back
    return depth


class _Leaf:
    """A leaf of an expression whose copy is the depth of the call that copied it."""

    def __deepcopy__(self, memo: dict[int, Any]) -> int:
        return _stack_depth()


@cache
def _calls_to_copy(has_list: bool) -> int:
    """Measure the nested calls that copy one level. They vary with Pyomo's and Python's version."""

    def above(node: Expr) -> Expr:
        return SumExpression([node]) if has_list else NegationExpression((node,))

    at_one_level = deepcopy(above(_Leaf())).args[0]
    at_two_levels = deepcopy(above(above(_Leaf()))).args[0].args[0]
    return int(at_two_levels - at_one_level)


def _takes_more_calls(expression: Expr, most: int, copied: set[int]) -> bool:
    """Tell whether copying `expression` nests more than `most` calls, given the nodes `copied`."""
    pending = [(expression, 0)]
    while pending:
        node, calls = pending.pop()
        if node.__class__ is MonomialTermExpression:  # Most nodes are, and hold only leaves.
            node = node.args[0]
        is_inner = isinstance(node, PyomoObject) and node.is_expression_type()
        if not is_inner or node.is_component_type() or id(node) in copied:
            continue
        copied.add(id(node))
        calls += _calls_to_copy(isinstance(node.args, list))
        if calls > most:
            return True
        pending += [(argument, calls) for argument in reversed(node.args)]
    return False


def _blocks_in(model: BlockData) -> Iterator[tuple[BlockData, int]]:
    """Yield each block, and how many blocks hold it."""
    pending = [(model, 0)]
    seen = {id(model)}  # A Reference may lead back up.
    while pending:
        block, depth = pending.pop()
        yield block, depth
        for inner in block.component_data_objects(SubclassOf(Block), descend_into=False):
            if id(inner) not in seen:
                seen.add(id(inner))
                pending.append((inner, depth + 1))


def _expressions_in(model: BlockData) -> Iterator[tuple[ComponentData, Expr]]:
    """Yield the value of each Param and variable, their bounds, and then each expression."""
    blocks = [block for block, _ in _blocks_in(model)]
    for block in blocks:
        for param in block.component_objects(Param, descend_into=False):
            if param.mutable:
                yield from ((member, member(exception=False)) for member in param.sparse_values())
        for variable in block.component_data_objects(Var, descend_into=False):
            yield from ((variable, own) for own in (variable.value, *declared_bounds(variable)))
    for block in blocks:
        kinds = (Constraint, Objective, Expression)
        for member in block.component_data_objects(kinds, descend_into=False):
            yield member, member.expr


def _nodes_in(expression: Expr) -> Iterator[tuple[Expr, int]]:
    """Yield each node of `expression` once, with its depth on the first way that led to it."""
    pending = [(expression, 0)]
    seen = set()
    while pending:
        node, depth = pending.pop()
        yield node, depth
        if isinstance(node, PyomoObject) and node.is_expression_type() and id(node) not in seen:
            seen.add(id(node))
            pending += [(argument, depth + 1) for argument in node.args]


def _too_large_in(model: BlockData) -> str | None:
    remedy = "Give a smaller number, or None for a bound that limits nothing."
    for member, expression in _expressions_in(model):
        for node, _ in _nodes_in(expression):
            if is_too_large(node):
                return f"'{member.name}' holds {shown(node)}. {remedy}"
    for member, expression in _expressions_in(model):
        sides = expression.args if member.ctype is Constraint else [expression]
        if any(map(_overflows, sides)):
            return f"'{member.name}' comes to a number {TOO_LARGE}. Scale its data down."
    return None


def _overflows(expression: Expr) -> bool:
    try:
        return is_too_large(value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError) as error:
        return isinstance(error, OverflowError)


def _too_deep_in(model: BlockData) -> str | None:
    limit = sys.getrecursionlimit()
    too_deep = f"which is more than Pyomo can follow within Python's limit of {limit} nested calls"
    otherwise = "or raise that limit with sys.setrecursionlimit."

    block, block_depth = max(_blocks_in(model), key=lambda found: found[1])
    deepest = None
    expression_depth = 0
    for member, expression in _expressions_in(model):
        depth = max(depth for _, depth in _nodes_in(expression))
        if depth > expression_depth:
            deepest = member
            expression_depth = depth
        if depth > limit:
            break

    if max(block_depth, expression_depth) * _CALLS_PER_LEVEL < limit:
        return None
    if deepest is not None and expression_depth > block_depth:
        return (
            f"The expression of '{deepest.local_name}' is nested {expression_depth} deep, "
            f"{too_deep}. Give some of its parts variables of their own, {otherwise}"
        )
    while block.parent_block() is not model:  # The full name would be too deep as well.
        block = block.parent_block()
    return (
        f"The blocks in '{block.name}' are nested {block_depth} deep, {too_deep}. Put them side by "
        f"side in an indexed Block, {otherwise}"
    )

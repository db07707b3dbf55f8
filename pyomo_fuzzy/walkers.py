"""Finding the variables, parameters and terms of an expression, from any thread.

Pyomo's functions of the same names use one walker for the whole process, so two threads that call
them at once get each other's results.
"""

import os
import threading
from collections.abc import Iterator

from pyomo.common.numeric_types import native_types
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr import visitor
from pyomo.repn import StandardRepn, standard_repn

from pyomo_fuzzy.aliases import Expr

_WALKER_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):  # A child must not begin with the walker in mid-walk.
    os.register_at_fork(
        before=_WALKER_LOCK.acquire,
        after_in_parent=_WALKER_LOCK.release,
        after_in_child=_WALKER_LOCK.release,
    )


def generate_standard_repn(expression: Expr, quadratic: bool = True) -> StandardRepn:
    """Call Pyomo's function, which walks any nonlinear terms, in one thread at a time."""
    with _WALKER_LOCK:
        try:
            return standard_repn.generate_standard_repn(expression, quadratic=quadratic)
        except BaseException:
            # Stopped in mid-walk, as by Ctrl-C, the walker would fail in every later call.
            visitor.identify_variables.visitor = visitor.IdentifyVariableVisitor()  # noqa: TID251
            raise


def identify_variables(expression: Expr, include_fixed: bool = True) -> Iterator[VarData]:
    """Return the variables of `expression`, each once, in the order in which they appear."""
    found = {
        id(leaf): leaf
        for leaf in _leaves(expression)
        if leaf.is_variable_type() and (include_fixed or not leaf.fixed)
    }
    return iter(found.values())


def identify_mutable_parameters(expression: Expr) -> Iterator[ParamData]:
    """Return the mutable Params of `expression`, each once, in the order in which they appear."""
    found = {
        id(leaf): leaf
        for leaf in _leaves(expression)
        if not leaf.is_variable_type() and leaf.is_fixed() and not leaf.is_constant()
    }
    return iter(found.values())


def _leaves(expression: Expr) -> list[Expr]:
    """Return the leaves of `expression` from left to right, but for plain numbers."""
    leaves = []
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        if node.__class__ in native_types:
            continue
        if node.is_expression_type():
            waiting.extend(reversed(node.args))
        else:
            leaves.append(node)
    return leaves

"""The limits of soft rows at a level below 1, while the inputs that they come from change."""

import math
from collections.abc import Callable

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.inputs.catalogue import Inputs
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.expressions import constant_part
from pyomo_fuzzy.modeling.tolerances import Band, Relative
from pyomo_fuzzy.problem.grading import amounts_at
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.rows import Row

#: Returns an expression with the change of each Param and fixed variable in it added.
Changed = Callable[[Expr], Expr]


class Level:
    """What the soft rows of `problem` may use of their tolerances, and keep the grade `level`.

    A tolerance changes with the Params in it, and a `Relative` one with its row's limit.

    Attributes
    ----------
    members
        The rows and variables that may use some.
    """

    def __init__(self, problem: Problem, level: float, inputs: Inputs) -> None:
        self._problem = problem
        self._inputs = inputs
        self.members = [row.component for row in problem.rows] if level < 1 else []
        self._numbers = {id(member): number for number, member in enumerate(self.members)}
        self._amounts = np.array(amounts_at(problem, level)) if self.members else np.zeros((2, 0))

    def moves(self, member: ComponentData) -> bool:
        """Tell whether `member` is one of `members`."""
        return id(member) in self._numbers

    def allowance(self, member: ComponentData, side: int, limit: Expr, changed: Changed) -> Expr:
        """Return how far `member` may go beyond the new `limit` of a side, 0 lower and 1 upper."""
        number = self._numbers[id(member)]
        amount = float(self._amounts[side, number])
        if amount in (0.0, math.inf):
            return amount
        row = self._problem.rows[number]
        tolerance = row.above if side else row.below
        share = amount / value(tolerance)
        declared = (store.declaration_of(member) or {}).get("tolerance")
        if type(declared) is Band:
            declared = declared.above if side else declared.below
        if type(declared) is not Relative:
            return share * changed(tolerance)

        # The tolerance is the larger of f * abs(base) and a floor. Either piece, with the sign
        # that the base has now, is linear and never allows too much.
        old_base, new_base = self._bases(row, side, limit, changed)
        if not math.isclose(value(declared.f) * abs(old_base), value(tolerance)):
            return amount
        return amount / old_base * new_base

    def _bases(self, row: Row, side: int, limit: Expr, changed: Changed) -> tuple[float, Expr]:
        """Return what a `Relative` tolerance is a part of, as it is and after the changes."""
        old_limit = value(row.upper if side else row.lower)
        if old_limit or row.component is row.body:
            return old_limit, limit
        constant = constant_part(row.body)  # Its fixed variables are numbers.
        new_base = limit - changed(constant)
        for variable, coefficient, sign in self._inputs.row(row.component).terms:
            new_value = changed(variable)
            if new_value is not variable and variable.is_continuous():
                new_base -= sign * coefficient * (new_value - variable.value)
        return -value(constant), new_base

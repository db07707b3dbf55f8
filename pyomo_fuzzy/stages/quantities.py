"""The numbers that a stage may optimise or constrain, and linear terms in them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_fuzzy.aliases import ExprArray
from pyomo_fuzzy.numerics import Floats, Ints


@dataclass(frozen=True)
class Quantity:
    """An indexed family of numbers that a plan has. Call it with some indices for a `Term`.

    A method may define its own, which become further variables from 0 up.

    Attributes
    ----------
    at
        For such a variable, returns its best values at a plan from those of the built-in
        quantities. That lets a plan be judged in any stage, and serve it as a MIP start.
    """

    name: str
    integer: bool = False
    at: Callable[[Values], Floats] = field(default=lambda _: np.zeros(1), compare=False)

    def __call__(self, numbers: ArrayLike, factors: float | ExprArray = 1.0) -> Term:
        """Return ``factors * self[numbers]``."""
        numbers = np.array(numbers, np.intp, ndmin=1)
        if isinstance(factors, float):
            return Term(self, numbers, np.full(len(numbers), factors))
        return Term(self, *np.broadcast_arrays(numbers, factors))


class Term(NamedTuple):
    """Some members of a quantity, each with a factor. A transformation's may hold Params."""

    quantity: Quantity
    numbers: Ints
    factors: ExprArray


#: The values of quantities at one plan.
Values = Mapping[Quantity, Floats]

#: The value of each soft row.
BODY = Quantity("body")
#: How far each soft row is below its lower bound.
BELOW = Quantity("below")
#: How far each soft row is above its upper bound.
ABOVE = Quantity("above")
#: The grade of each soft row, and then of each objective.
GRADE = Quantity("grade")
#: What each soft row's grade has lost, times its tolerance. See `stages.losses`.
LOSS = Quantity("loss")
#: The value of each objective without its constant, signed so that more is better.
SIGNED_VALUE = Quantity("signed_value")
#: The user's own variables, by their column in the problem's algebra.
VARIABLE = Quantity("variable")
#: nu over the smallest weight, which lies from 0 to 1 whatever the size of the weights.
NU = Quantity("nu")

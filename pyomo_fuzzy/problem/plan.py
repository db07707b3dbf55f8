"""A plan: the values of the variables, and what follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyomo.core.base.var import VarData

from pyomo_fuzzy.numerics import Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """One point of a problem. What a solve knew about it is in a `Solution`.

    Attributes
    ----------
    variables, values
        What is loaded into the model.
    x
        The values of the variables in the problem's algebra.
    bodies
        The value of each soft row.
    terms, signed_values
        For each objective, the values of its terms and its signed value. See `ObjectiveInfo`.
    unselected
        The numbers of the soft rows whose disjunct is not selected. They have grade 1.
    """

    variables: Sequence[VarData]
    values: Sequence[float]
    x: Floats
    bodies: Floats
    terms: Sequence[Floats]
    signed_values: Floats
    unselected: Sequence[int] = ()

"""A plan: the values of the variables, and what follows from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo_fuzzy.numerics import Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """The values of `variables`, with the soft rows' bodies and the goals' terms and gains there.

    Attributes
    ----------
    x
        The values of the variables in the problem's algebra.
    nu
        The solver's own figure for `NU`.
    optimal
        False after a limit.
    slopes
        The change in its stage's objective for a unit of each row's grade, if the route knows.
    duals
        The same for a unit of each limit, if the stage asked and the route knows: under ``"rows"``
        for the rows of the algebra, and under a hold's name for its members.
    bound
        What its stage's objective cannot exceed, as far as the route knows.
    most_nu
        The same for `NU`.
    claimed
        If there are integers, its stage's objective as the solver had it, before they were rounded.
    is_sum_best
        Whether the route has made sure that no plan with its nu has a larger sum of grades.
    idle
        The numbers of the soft rows whose disjunct is not chosen. They have grade 1.
    face
        What its route knows of where all the optima of its stage lie.
    """

    variables: Sequence[Any]
    values: Sequence[float]
    x: Floats
    bodies: Floats
    terms: Sequence[Floats]
    signed_values: Floats
    nu: float = 0.0
    optimal: bool = True
    slopes: Floats | None = None
    duals: Mapping[str, Floats] | None = None
    face: Any = None
    bound: float = math.inf
    most_nu: float = 1.0
    is_sum_best: bool = False
    unselected: Sequence[int] = ()
    claimed: float = math.nan

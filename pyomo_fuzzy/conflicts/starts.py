"""Where a local solver begins on a subproblem."""

from collections.abc import Iterator

import numpy as np

from pyomo_fuzzy.conflicts.subproblem import Subproblem
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import Floats

#: Where between its bounds a variable is put. Many functions are flat in the very middle.
_HIGH = 0.85
_LOW = 0.15


def starting_point(system: ConstraintSystem, subproblem: Subproblem) -> Floats:
    """Return a value for each column: the subproblem's own start, or else the model's values.

    A variable without a value gets 1, as 0 would break log(x) and 1/x. A slack gets 0.
    """
    values = subproblem.start
    if values is None:
        variables = [system.algebra.variables[column] for column in subproblem.columns]
        values = np.array([variable.value for variable in variables], dtype=float)
    start = np.zeros(len(subproblem.costs))
    start[: len(values)] = np.nan_to_num(values, nan=1.0)
    start = np.where(subproblem.integer, start.round(), start)
    return np.clip(start, subproblem.column_lower, subproblem.column_upper)


def starts_elsewhere(
    system: ConstraintSystem, subproblem: Subproblem, feasible_elsewhere: Floats
) -> Iterator[Floats]:
    """Yield starts to try after the model's own values.

    The first is `feasible_elsewhere`, a point over all of the system's variables that satisfied
    some other rows. Then come the high end of each range, the low end, and a mix of the two. An
    open range is taken to end a few times the variable's size away from its value.
    """
    own = starting_point(system, subproblem)
    known = feasible_elsewhere[subproblem.columns]
    if not np.isnan(known).all():
        yield np.where(np.isnan(known), own, known)

    reach = 3 * (np.abs(own) + 1)
    lower = np.where(np.isinf(subproblem.column_lower), own - reach, subproblem.column_lower)
    upper = np.where(np.isinf(subproblem.column_upper), own + reach, subproblem.column_upper)
    # From an even start, a model that is symmetric in its variables would keep them equal.
    shifts = np.random.default_rng(0).uniform(-0.1, 0.1, len(own))
    yield lower + (_HIGH + shifts) * (upper - lower)
    yield lower + (_LOW + shifts) * (upper - lower)
    if len(own) > 1:
        yield lower + (np.where(shifts > 0, _HIGH, _LOW) + shifts) * (upper - lower)

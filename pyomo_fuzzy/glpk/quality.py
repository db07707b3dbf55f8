"""How far an answer is from feasible and from optimal, in the model's own units.

GLPK applies its tolerances after scaling the rows, the columns and the objective, so an answer
that it accepts can be far off in the model. These measures compare with ``tol_bnd`` and
``tol_dj``: each is absolute for terms of ordinary size, and relative for large or small ones.
"""

from collections.abc import Sequence

import numpy as np

from pyomo_fuzzy.numerics import Floats

from .arrays import Arrays
from .options import TOLERANCE

# GLPK's own share of a bound's size that is added to the feasibility tolerance.
_RELATIVE = 1e-3


def primal_error(problem: Arrays, values: Sequence[float]) -> float:
    """Return the largest violation of a bound or a row."""
    x = np.asarray(values, dtype=float)
    if not np.isfinite(x).all():
        return np.inf
    sizes = abs(problem.matrix)
    activity = problem.matrix @ x
    row_sums = sizes @ np.ones(len(x))
    unit = np.where(row_sums > 0, np.minimum(row_sums, 1), 1)
    rows = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
    columns = np.maximum(problem.lower - x, x - problem.upper)
    return max(
        _largest(rows / (unit + _RELATIVE * (sizes @ np.abs(x)))),
        _largest(columns / (1 + _RELATIVE * np.abs(x))),
    )


def dual_error(problem: Arrays, values: Sequence[float], duals: Sequence[float]) -> float:
    """Return the fastest rate at which a feasible move would improve the objective."""
    unit = min(_largest(np.abs(problem.cost)), 1.0)
    if not unit:
        return 0.0
    sign = -1 if problem.maximise else 1
    x, y, cost = np.asarray(values), sign * np.asarray(duals), sign * problem.cost
    sizes = abs(problem.matrix)

    # A dual of the wrong sign is dropped, and shows up in the reduced costs of its row's columns.
    activity = problem.matrix @ x
    y = y - _improving(y, activity, problem.row_lower, problem.row_upper, sizes @ np.abs(x))
    reduced = cost - y @ problem.matrix
    wrong = _improving(reduced, x, problem.lower, problem.upper, np.abs(x))
    return _largest(np.abs(wrong) / (unit + _RELATIVE * (np.abs(cost) + np.abs(y) @ sizes)))


def _improving(rates: Floats, at: Floats, lower: Floats, upper: Floats, size: Floats) -> Floats:
    """Keep the rates whose downhill direction is not stopped by a bound."""
    room = np.where(rates > 0, at - lower, upper - at)
    return np.where(room > TOLERANCE * (1 + _RELATIVE * size), rates, 0.0)


def _largest(numbers: Floats) -> float:
    return float(np.nan_to_num(numbers, nan=np.inf).max(initial=0.0))

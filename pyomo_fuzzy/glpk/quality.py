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
    magnitudes = abs(problem.matrix)
    activity = problem.matrix @ x
    row_violations = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
    # A row whose coefficients are all small has a smaller unit than 1.
    row_norms = magnitudes @ np.ones(len(x))
    row_units = np.where(row_norms > 0, np.minimum(row_norms, 1), 1)
    row_scales = row_units + _RELATIVE * (magnitudes @ np.abs(x))

    bound_violations = np.maximum(problem.lower - x, x - problem.upper)
    bound_scales = 1 + _RELATIVE * np.abs(x)
    return max(_largest(row_violations / row_scales), _largest(bound_violations / bound_scales))


def dual_error(problem: Arrays, values: Sequence[float], duals: Sequence[float]) -> float:
    """Return the fastest rate at which a feasible move would improve the objective.

    With costs ``c``, matrix ``A`` and duals ``y``, the reduced costs are ``c - y @ A``. At a
    minimum, a bound stops each column from moving the way that its reduced cost favours.
    """
    unit = min(_largest(np.abs(problem.cost)), 1.0)
    if not unit:
        return 0.0
    sign = -1 if problem.maximise else 1  # From here on, the objective is minimised.
    cost = sign * problem.cost
    x = np.asarray(values)
    y = sign * np.asarray(duals)
    magnitudes = abs(problem.matrix)

    # A dual of the wrong sign is dropped, and shows up in the reduced costs of its row's columns.
    y = y - _improving_rates(
        y,
        at=problem.matrix @ x,
        lower=problem.row_lower,
        upper=problem.row_upper,
        size=magnitudes @ np.abs(x),
    )
    reduced_costs = cost - y @ problem.matrix
    improving = _improving_rates(
        reduced_costs, at=x, lower=problem.lower, upper=problem.upper, size=np.abs(x)
    )
    scales = unit + _RELATIVE * (np.abs(cost) + np.abs(y) @ magnitudes)
    return _largest(np.abs(improving) / scales)


def _improving_rates(
    rates: Floats, *, at: Floats, lower: Floats, upper: Floats, size: Floats
) -> Floats:
    """Return the rates whose downhill direction no bound stops, and 0 for the others."""
    distance = np.where(rates > 0, at - lower, upper - at)
    return np.where(distance > TOLERANCE * (1 + _RELATIVE * size), rates, 0.0)


def _largest(numbers: Floats) -> float:
    return float(np.nan_to_num(numbers, nan=np.inf).max(initial=0.0))

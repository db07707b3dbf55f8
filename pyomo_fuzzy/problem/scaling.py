"""The factors for the rows that stand for soft rows and objectives."""

import numpy as np

from pyomo_fuzzy.algebra.scaling import MAX_SCALED_SIZE, Scaling, finite_size, fitted
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.objectives import ObjectiveInfo, Range
from pyomo_fuzzy.problem.rows import Limits

#: A smaller tolerance is scaled up, so that a solver's own tolerance stays small beside it.
_SMALL_TOLERANCE = 1 / 16

#: An objective's row is not scaled down so far that a coefficient falls below this.
_SMALL_COST = 1e-5


def soft_scales(limits: Limits, finest: Floats, sizes: Scaling | None) -> Floats:
    """Return the factor for each soft row, by which a small tolerance is brought near 1.

    A solver lets a row be broken by about 1e-7, which must stay small beside the tolerance, and
    beside the part 1 / `finest` of it. Without `sizes`, the coefficients are taken to be near 1.
    """
    lower, upper, below, above = limits
    tolerance = np.where((below > 0) & (above > 0), np.minimum(below, above), below + above)
    wanted = finest / np.where(tolerance < _SMALL_TOLERANCE, tolerance, 1.0)
    bounds, widest, soft = finite_size(lower, upper), finite_size(below, above), slice(len(lower))
    wanted = np.maximum(wanted / np.maximum(wanted * bounds / MAX_SCALED_SIZE, 1.0), 1.0)
    if sizes is None:
        return fitted(wanted, 1.0, np.maximum(widest, 1.0), bounds + widest)
    wanted = np.maximum(wanted, sizes.factors[soft])
    largest = np.maximum(sizes.largest[soft], widest)
    return fitted(wanted, sizes.smallest[soft], largest, bounds + widest)


def objective_scale(objective: ObjectiveInfo, ends: Range) -> float:
    """Return the factor for an objective's row.

    Dividing by z1 - z0 puts the solver's tolerance in units of grade, but must not push
    coefficients down to where solvers drop them.
    """
    if not ends.width:
        wanted = objective.cost_scale
    elif ends.width < 1:
        wanted = min(1 / ends.width, max(1.0, MAX_SCALED_SIZE / (abs(ends.low) + ends.width)))
    else:
        floor = 1.0 if objective.rest is not None else min(1.0, _SMALL_COST / objective.smallest)
        wanted = max(1 / ends.width, floor)
    return float(fitted(wanted, objective.smallest, max(objective.largest, ends.width), ends.low))

"""The factors for the rows that stand for soft rows and objectives."""

import numpy as np

from pyomo_fuzzy.algebra.scaling import MAX_SCALED_SIZE, Scaling, finite_size, fitted, power_of_two
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.objectives import ObjectiveInfo, Range
from pyomo_fuzzy.problem.rows import Limits

#: A smaller tolerance is scaled up, so that a solver's own tolerance stays small beside it.
_SMALL_TOLERANCE = 1 / 16

#: An objective's row is not scaled down so far that a coefficient falls below this.
_SMALL_COST = 1e-5


def soft_scales(limits: Limits, finest: Floats, sizes: Scaling | None) -> Floats:
    """Return the factor for each soft row, by which a small tolerance is brought near 1.

    A solver lets a row be broken by about 1e-7, which must stay small beside the row's tolerance.

    Parameters
    ----------
    limits
        The bounds and tolerances of the soft rows.
    finest
        For each, by how many times more finely than usual its grade must be solved.
    sizes
        The sizes of their coefficients. Without it, these are taken to be near 1.
    """
    below, above = limits.tolerances
    has_two_soft_sides = (below > 0) & (above > 0)
    narrowest = np.where(has_two_soft_sides, np.minimum(below, above), np.maximum(below, above))
    wanted = finest / np.where(narrowest < _SMALL_TOLERANCE, narrowest, 1.0)

    # Scale up no further than keeps the bound at MAX_SCALED_SIZE, and never down for its sake.
    bound = finite_size(*limits.bounds)
    overshoot = np.maximum(wanted * bound / MAX_SCALED_SIZE, 1.0)
    wanted = np.maximum(wanted / overshoot, 1.0)

    # In ``body + tolerance * grade <= bound + tolerance`` the tolerance is also a coefficient.
    widest = finite_size(below, above)
    if sizes is None:
        return fitted(wanted, smallest=1.0, largest=np.maximum(widest, 1.0), limit=bound + widest)
    soft = slice(len(bound))
    return fitted(
        np.maximum(wanted, sizes.factors[soft]),
        smallest=sizes.smallest[soft],
        largest=np.maximum(sizes.largest[soft], widest),
        limit=bound + widest,
    )


def capped_for_big_ms(scales: Floats, big_ms: Floats, sizes: Scaling) -> Floats:
    """Lower the `scales` of the soft rows whose big M they would make huge, where that is safe."""
    with np.errstate(divide="ignore"):
        ceilings = power_of_two(MAX_SCALED_SIZE / big_ms.max(axis=0))
    capped: Floats = np.minimum(scales, np.maximum(ceilings, sizes.factors[: len(scales)]))
    return capped


def objective_scale(objective: ObjectiveInfo, graded_range: Range) -> float:
    """Return the factor for an objective's row, ``signed value - width * grade >= low``.

    Dividing by the width of the range puts the solver's tolerance in units of grade. That must
    neither make the bound huge, nor push coefficients down to where solvers drop them.
    """
    width = graded_range.width
    if not width:
        wanted = objective.cost_scale
    elif width < 1:
        ceiling = max(1.0, MAX_SCALED_SIZE / (abs(graded_range.low) + width))
        wanted = min(1 / width, ceiling)
    else:
        is_linear = objective.rest is None
        floor = min(1.0, _SMALL_COST / objective.smallest) if is_linear else 1.0
        wanted = max(1 / width, floor)
    largest = max(objective.largest, width)
    return float(fitted(wanted, objective.smallest, largest, graded_range.low))

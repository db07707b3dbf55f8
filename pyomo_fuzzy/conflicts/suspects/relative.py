"""The value that a soft limit needs, if its tolerance is `Relative` and so changes with it."""

import math

from pyomo.common.numeric_types import value

from pyomo_fuzzy.conflicts.parts import LOWER, UPPER
from pyomo_fuzzy.conflicts.suspects.candidates import Candidate
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.tolerances import Band, Relative


def with_its_tolerance(
    system: ConstraintSystem, candidate: Candidate, needed: float
) -> float | None:
    """Correct `needed`, which takes the tolerance to stay as it is. None if that cannot be done.

    With the share s of the tolerance spent, a bound b makes the limit ``b + s * t(b)``, where
    ``t(b) = max(f * abs(b), at_least)``. That is solved for b on each piece of t.
    """
    number = candidate.number
    if system.level == 1 or number.kind in ("coefficient", "fixed"):
        return needed
    shift = number.sign * (needed - number.value)
    side = LOWER if shift < 0 else UPPER
    declared = (store.declaration_of(number.component) or {}).get("tolerance")
    if isinstance(declared, Band):
        declared = declared.below if side == LOWER else declared.above
    if not isinstance(declared, Relative):
        return needed
    problem = system.problem
    rows = (i for i, row in enumerate(problem.rows) if row.component is number.component)
    row = next(rows, None)
    if row is None:  # It lies outside the targets, and is hard.
        return needed

    limits = problem.limits
    bound = float((limits.lower, limits.upper)[side][row])
    tolerance = float((limits.below, limits.above)[side][row])
    if bound != number.sign * number.value or not tolerance:
        return None  # The constant is not the bound, or not all of it.
    if candidate.row is None:
        limit = float(system.bounds[side, candidate.column])
    else:
        limit = float(system.limits[side, row])
    spent = (limit - bound) / tolerance
    fraction = float(value(declared.f))
    floor = float(value(declared.at_least or 0))
    target = limit + shift
    slopes = [1 + spent * fraction, 1 - spent * fraction]
    solutions = [target - spent * floor, *(target / slope for slope in slopes if slope)]
    for new in solutions:
        if math.isclose(new + spent * max(fraction * abs(new), floor), target):
            return number.sign * new
    return None

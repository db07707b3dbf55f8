"""Rounded limits for the soft rows that have only integer variables, with integer coefficients.

The body of such a row moves in steps. If its grade allows it to be 7.6, it can be only 7. A solver
does not see that while the grade is a variable, and its relaxation spends the 0.6 of every row.
"""

from collections.abc import Iterator

import numpy as np

from pyomo_fuzzy.numerics import FEASIBILITY_TOL, ROUNDING_TOL, Floats
from pyomo_fuzzy.problem.grading import amounts_at
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.quantities import BODY

#: A floor from an earlier solve may be eased, but never by this much of a grade.
_EASING = 10 * FEASIBILITY_TOL

#: A row with a larger coefficient is not rounded, which keeps the arithmetic exact.
_LARGEST_COEFFICIENT = 1e9


def limits_at(problem: Problem, floors: Floats) -> list[StageConstraint]:
    """Return rounded limits that every plan satisfies whose grades are at least `floors`.

    A soft row whose floor is NaN gets none.
    """
    return list(_limits(problem, np.maximum(floors - _EASING, 0.0), is_strict=False))


def limits_beyond(problem: Problem, floors: Floats) -> list[StageConstraint]:
    """Return rounded limits that every plan satisfies whose grades are above `floors`."""
    return list(_limits(problem, floors, is_strict=True))


def _limits(problem: Problem, floors: Floats, *, is_strict: bool) -> Iterator[StageConstraint]:
    if not (problem.is_lp_or_milp and problem.is_discrete):
        return
    steps = _steps(problem)
    is_rounded = (steps > 0) & ~np.isnan(floors)
    below, above = amounts_at(problem, np.nan_to_num(floors))
    # With its sign, either side reads ``sign * body <= sign * bound + allowed violation``.
    for name, sign, bounds, allowed in (
        ("integral_lower", -1.0, problem.limits.lower, below),
        ("integral_upper", 1.0, problem.limits.upper, above),
    ):
        may_give = (allowed > FEASIBILITY_TOL) & np.isfinite(allowed) & np.isfinite(bounds)
        rows = np.flatnonzero(is_rounded & may_give)
        if not len(rows):
            continue
        constants = sign * problem.algebra.constants[rows]
        room = sign * bounds[rows] + allowed[rows] - constants
        if is_strict:
            count = np.ceil((room - ROUNDING_TOL) / steps[rows]) - 1
        else:
            count = np.floor((room + FEASIBILITY_TOL) / steps[rows])
        yield StageConstraint(name, [BODY(rows, sign)], upper=count * steps[rows] + constants)


def _steps(problem: Problem) -> Floats:
    """Return the step in which each soft row's body moves, or 0 if it has none."""
    algebra = problem.algebra
    sizes = algebra.magnitudes.data
    is_whole = (sizes == np.round(sizes)) & (sizes <= _LARGEST_COEFFICIENT)
    is_integral = algebra.integer[algebra.magnitudes.indices] & is_whole
    all_integral = algebra.by_row(np.minimum, is_integral.astype(float), 0.0) > 0
    all_integral[list(problem.disjuncts)] = False  # Such a row may not be in force.
    divisors = algebra.by_row(np.gcd, np.where(is_integral, sizes, 0).astype(np.int64), 0.0)
    return np.where(all_integral, divisors, 0.0)[: len(problem.rows)]

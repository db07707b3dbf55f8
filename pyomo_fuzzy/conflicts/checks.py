"""What can be told of rows and bounds without a solver."""

import numpy as np

from pyomo_fuzzy.algebra.linear_form import are_crossed
from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.conflicts.parts import Parts
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import (
    FEASIBILITY_TOL,
    RELATIVE_FEASIBILITY_TOL,
    ROUGH_ACCURACY,
    Floats,
    Ints,
    Mask,
)

#: Integers up to this size are exact in a double.
_LARGEST_EXACT = 2.0**53


def self_contradiction(system: ConstraintSystem, parts: Parts, integer: Mask) -> Parts:
    """Return a pair of crossed bounds or a row that no values satisfy, or else no parts."""
    found = system.no_parts()
    crossed = np.flatnonzero(are_crossed(*system.bounds_of(parts, integer)))
    if len(crossed):
        found.bounds[:, crossed[0]] = True
        return found & parts
    rows = np.flatnonzero(parts.rows & (system.indicator < 0))
    impossible = rows[are_impossible(system, rows, integer)]
    return found.with_numbers(impossible[:1])


def are_impossible(system: ConstraintSystem, rows: Ints, integer: Mask) -> Mask:
    """Tell which of `rows` no values satisfy, whatever the bounds."""
    lower, upper = tightened_limits(system, rows, integer)
    size = np.maximum(np.abs(system.constants[rows]), 1.0)
    rounding = ROUGH_ACCURACY * size * system.factors[rows]
    is_false_constant = system.is_constant[rows] & (np.maximum(lower, -upper) > rounding)
    is_impossible: Mask = is_false_constant | are_crossed(lower, upper)
    return is_impossible


def tightened_limits(system: ConstraintSystem, rows: Ints, integer: Mask) -> tuple[Floats, Floats]:
    """Return the limits of `rows`, moved in to values that their `integer` variables can reach.

    Branching alone would never end on ``2x - 2y == 1``.
    """
    lower = system.lower[rows]
    upper = system.upper[rows]
    if not integer.any():
        return lower, upper
    divisor = _common_divisors(system.matrix[rows], integer)
    divisor[system.is_nonlinear[rows]] = np.nan
    has_divisor = ~np.isnan(divisor)
    raised = divisor * np.ceil((lower - FEASIBILITY_TOL) / divisor)
    lowered = divisor * np.floor((upper + FEASIBILITY_TOL) / divisor)
    return np.where(has_divisor, raised, lower), np.where(has_divisor, lowered, upper)


def violated_rows(system: ConstraintSystem, rows: Ints, x: Floats) -> Ints:
    """Return those of the linear `rows` that `x` violates by more than rounding."""
    matrix = system.matrix[rows]
    values = matrix @ x
    violation = np.maximum(system.lower[rows] - values, values - system.upper[rows])
    allowed = FEASIBILITY_TOL + RELATIVE_FEASIBILITY_TOL * (abs(matrix) @ np.abs(x))
    is_satisfied = violation <= allowed  # False for NaN
    return np.compress(~is_satisfied, rows)


def _common_divisors(matrix: SparseMatrix, integer: Mask) -> Floats:
    """Return the greatest common divisor of each row's coefficients.

    It is NaN unless all of the row's coefficients and variables are integers.
    """
    sizes = np.abs(matrix.data)
    is_integral = integer[matrix.indices] & (sizes == np.round(sizes)) & (sizes < _LARGEST_EXACT)
    has_terms = np.diff(matrix.indptr) > 0
    starts = matrix.indptr[:-1][has_terms]
    greatest = np.gcd.reduceat(np.where(is_integral, sizes, 1).astype(np.int64), starts)
    is_all_integral = np.logical_and.reduceat(is_integral, starts)
    divisors = np.full(len(has_terms), np.nan)
    divisors[has_terms] = np.where(is_all_integral, greatest, np.nan)
    return divisors

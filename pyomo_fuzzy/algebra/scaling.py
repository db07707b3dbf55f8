"""Keeping the numbers of a row where solvers read them rightly.

Every factor is a power of two, so that scaling rounds nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyomo_fuzzy.algebra.linear_form import LinearForm
from pyomo_fuzzy.numerics import INFINITE_BOUND, Floats

#: HiGHS drops a coefficient this small. On a bounded variable it is harmless.
DROP_TOL = 1e-9

#: The smallest size of a coefficient that is safe from being dropped.
MIN_COEFFICIENT = 4 * DROP_TOL

#: The largest safe size of a coefficient. HiGHS refuses a whole model for one of 1e15.
MAX_COEFFICIENT = 1e14

#: A coefficient this much smaller than its row's largest is lost in double precision.
DOUBLE_PRECISION = 1e-15

#: A row whose coefficients are all below this would vanish in a solver's absolute tolerance.
SMALL_ROW = 1e-3

#: The same beside integers, where solvers are less exact. CBC may discard a plan for such a row.
_SMALL_ROW_OF_MIP = 1 / 16

#: Scaling a bound or a cost beyond this would ask for more digits than a solver has.
MAX_SCALED_SIZE = 1e6

#: A scaled bound stays below this, with room to round its factor up, so that it remains a bound.
_MAX_BOUND = INFINITE_BOUND / 4


def finite_size(lower: Floats, upper: Floats) -> Floats:
    """Return the larger finite absolute value of each pair, or 0 if neither is finite."""
    both = np.abs([lower, upper])
    sizes: Floats = np.where(both < np.inf, both, 0.0).max(axis=0)
    return sizes


def fitted(
    wanted: ArrayLike, smallest: Floats | float, largest: Floats | float, limit: Floats | float
) -> Floats:
    """Return for each row the factor nearest to `wanted` that keeps its numbers safe.

    `smallest` and `largest` are the sizes of the row's coefficients, and `limit` is its bound.
    Where no factor suits them all, the large numbers are kept safe.
    """
    smallest_kept = np.maximum(smallest, DOUBLE_PRECISION * largest)
    with np.errstate(divide="ignore"):
        floor = np.divide(MIN_COEFFICIENT, smallest_kept)
        coefficient_ceiling = np.divide(MAX_COEFFICIENT, largest)
        bound_ceiling = np.divide(_MAX_BOUND, np.abs(limit))
    ceiling = np.minimum(coefficient_ceiling, bound_ceiling)
    factors: Floats = power_of_two(np.minimum(np.maximum(wanted, floor), ceiling))
    return factors


class Scaling:
    """The sizes of the numbers in each row of `algebra`, and the factor that makes them safe.

    Attributes
    ----------
    largest, smallest
        For each row, the size of its largest coefficient, and that of its smallest one that a
        solver must not drop.
    limits
        For each row, the size of its larger finite bound, less its constant term.
    factors
        For each row, what to multiply it by. This is 1 for a row that is safe as it stands.
    entry_rows
        For each entry of the matrix, its row.
    term_sizes
        For each entry of the matrix, how large its term can be within the variable's bounds.
    """

    def __init__(self, algebra: LinearForm) -> None:
        matrix = algebra.magnitudes
        self.largest = algebra.largest
        self.limits = finite_size(
            algebra.lower - algebra.constants, algebra.upper - algebra.constants
        )
        self.entry_rows = np.repeat(np.arange(len(self.limits)), np.diff(matrix.indptr))
        variable_sizes = np.abs([algebra.column_lower, algebra.column_upper]).max(axis=0, initial=1)
        self.term_sizes = matrix.data * variable_sizes[matrix.indices]

        row_largest = self.largest[self.entry_rows]
        matters = self.term_sizes > DROP_TOL * row_largest
        is_representable = matrix.data >= DOUBLE_PRECISION * row_largest
        kept = np.where(matters & is_representable, matrix.data, np.inf)
        self.smallest = algebra.by_row(np.minimum, kept, np.inf)

        # A row of small coefficients is scaled up until the largest is 1, if its bound allows.
        small = _SMALL_ROW_OF_MIP if algebra.integer.any() else SMALL_ROW
        is_small = (self.largest > 0) & (self.largest < small)
        is_small[list(algebra.nonlinear)] = False
        divisors = np.where(is_small, np.maximum(self.largest, self.limits / MAX_SCALED_SIZE), 1.0)
        wanted = np.maximum(1 / divisors, 1.0)
        self.factors = fitted(wanted, self.smallest, self.largest, self.limits)


def big_m_factors(smallest: ArrayLike, largest: ArrayLike, size: ArrayLike) -> Any:
    """Return the factor for each row with a big M, by which its small coefficients come near 1.

    `smallest` and `largest` are the sizes of its coefficients without the M. The former may be a
    soft row's tolerance. `size` is that of its largest number, which is usually the M.
    """
    wanted = np.minimum(np.divide(1, smallest), np.divide(MAX_SCALED_SIZE, size))
    wanted = np.maximum(wanted, np.divide(1, largest))
    return power_of_two(np.fmax(np.minimum(wanted, np.divide(MAX_COEFFICIENT, size)), 1.0))


def power_of_two(size: ArrayLike) -> Any:
    """Return the power of two nearest to `size`. Scaling by it rounds nothing."""
    return 2.0 ** np.round(np.log2(size))

"""Keeping the numbers of a row where solvers read them rightly.

Every factor is a power of two, so that scaling rounds nothing.
"""

from typing import Any

import numpy as np

from pyomo_fuzzy.algebra.linear_form import LinearForm
from pyomo_fuzzy.numerics import INFINITE_BOUND, Floats

#: HiGHS drops a coefficient this small. On a bounded variable it is harmless.
DROP_TOL = 1e-9

#: Safe sizes for a coefficient. HiGHS refuses a whole model for one of 1e15.
MIN_COEFFICIENT, MAX_COEFFICIENT = 4 * DROP_TOL, 1e14

#: A coefficient this much smaller than its row's largest is lost in double precision.
DOUBLE_PRECISION = 1e-15

#: A row whose coefficients are all below this would vanish in a solver's absolute tolerance.
SMALL_ROW = 1e-3

#: Scaling a bound or a cost beyond this would ask for more digits than a solver has.
MAX_SCALED_SIZE = 1e6


def finite_size(lower: Any, upper: Any) -> Floats:
    """Return the size of the larger finite end of each pair, or 0."""
    ends = np.abs([lower, upper])
    sizes: Floats = np.where(ends < np.inf, ends, 0.0).max(axis=0)
    return sizes


def fitted(wanted: Any, smallest: Any, largest: Any, limit: Any) -> Floats:
    """Return the factors nearest to `wanted` that make rows with these sizes safe."""
    with np.errstate(divide="ignore"):
        ceiling = np.minimum(
            np.divide(MAX_COEFFICIENT, largest), np.divide(INFINITE_BOUND / 4, np.abs(limit))
        )
        floor = np.divide(MIN_COEFFICIENT, np.maximum(smallest, DOUBLE_PRECISION * largest))
    scales: Floats = power_of_two(np.minimum(np.maximum(wanted, floor), ceiling))
    return scales


class Scaling:
    """The sizes of the user's rows, and in `factors` what makes each safe as it stands."""

    def __init__(self, algebra: LinearForm) -> None:
        matrix, self.largest = algebra.magnitudes, algebra.largest
        self.limits = finite_size(*np.subtract([algebra.lower, algebra.upper], algebra.constants))
        #: For each coefficient: its row, and the most that its term can come to.
        self.owners = np.repeat(np.arange(len(self.limits)), np.diff(matrix.indptr))
        reach = np.abs([algebra.column_lower, algebra.column_upper]).max(axis=0, initial=1)
        self.effects = matrix.data * reach[matrix.indices]
        beside = self.largest[self.owners]
        counts = (self.effects > DROP_TOL * beside) & (matrix.data >= DOUBLE_PRECISION * beside)
        #: Each row's smallest coefficient that a solver must not drop.
        self.smallest = algebra.by_row(np.minimum, np.where(counts, matrix.data, np.inf), np.inf)
        is_small = (self.largest > 0) & (self.largest < SMALL_ROW)
        is_small[list(algebra.nonlinear)] = False
        lifted = 1 / np.where(
            is_small, np.maximum(self.largest, self.limits / MAX_SCALED_SIZE), 1.0
        )
        self.factors = fitted(np.maximum(lifted, 1.0), self.smallest, self.largest, self.limits)


def power_of_two(size: Any) -> Any:
    """Return the power of two nearest to `size`. Scaling by it rounds nothing."""
    return 2.0 ** np.round(np.log2(size))

"""The array types and the numerical tolerances that several folders share."""

import sys
from collections.abc import Collection
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

_MOST = int(sys.float_info.max)

#: A bound of this size is no bound, as to the solvers.
INFINITE_BOUND = 1e20

#: The relative error in a plan's values, from a solver that returns every digit.
FULL_ACCURACY = 1e-9

#: The same from a solver that returns 8 digits, or that is not known.
ROUGH_ACCURACY = 1e-7

#: The same on a nonlinear model.
NONLINEAR_ACCURACY = 1e-6

#: A solver may break a row by this much, so a smaller difference of amounts or grades is noise.
ROUNDING_TOL = 1e-6

#: What is off by more than this is wrong, whichever solver found it.
FEASIBILITY_TOL = 1e-5

#: Beside `FEASIBILITY_TOL`, a row may miss by this fraction of the size of its terms, since SCIP's
#: tolerance is relative.
RELATIVE_FEASIBILITY_TOL = 2e-6

#: A difference this many times a solver's accuracy is real.
SAFETY_FACTOR = 100

#: The relative error of a sum of many doubles.
SUMMATION_ERROR = 1e-14

#: The largest size of a priority. Every whole number up to it is exact as a float.
LARGEST_PRIORITY = 1e15

#: What a message says of a number that `is_too_large`.
TOO_LARGE = "beyond 1.8e308, which is the most that a float can hold"


def is_too_large(number: object) -> bool:
    """Tell whether `number` is an integer or a fraction that no float can stand for."""
    return isinstance(number, int | Fraction) and not -_MOST <= number <= _MOST


def stands_apart(value: float, others: Collection[float]) -> bool:
    """Tell whether `value` is further from three or more `others` than they are from each other."""
    if len(others) < 3:
        return False
    lowest = min(others)
    highest = max(others)
    return max(lowest - value, value - highest) > highest - lowest

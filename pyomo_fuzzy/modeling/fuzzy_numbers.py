"""Numbers that are known only roughly.

Pickled models and results name these classes by this module's path, and hold their fields by name.
"""

import math
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

from pyomo_fuzzy.errors import FuzzyModelError, FuzzyOptionError, shown
from pyomo_fuzzy.numerics import is_too_large

_PLAIN = frozenset((int, float))


@dataclass(frozen=True, init=False, repr=False)
class Trapezoid:
    """A number that lies between `a1` and `a4`, and most plausibly between `a2` and `a3`.

    Parameters
    ----------
    a1, a2, a3, a4 : float
        The corners, from least to greatest. They may coincide.

    Raises
    ------
    FuzzyModelError
        If a corner is not a finite number, or the corners are out of order.
    """

    a1: float
    a2: float
    a3: float
    a4: float

    def __init__(self, a1: float, a2: float, a3: float, a4: float) -> None:
        a1, a2, a3, a4 = self._checked(a1, a2, a3, a4)
        vars(self).update(a1=a1, a2=a2, a3=a3, a4=a4)  # A frozen dataclass refuses assignment.

    def _checked(self, *corners: Any) -> list[float]:
        """Return the corners as floats, if they are finite numbers in order."""

        def refuse(fault: str) -> FuzzyModelError:
            return FuzzyModelError(f"{type(self).__name__}{shown(corners)} {fault}.")

        for corner in corners:
            # A test against the abstract class Real is slow, and a table has many corners.
            is_real = type(corner) in _PLAIN or (
                isinstance(corner, Real | Decimal) and not isinstance(corner, bool)
            )
            is_float = type(corner) is float or (is_real and not is_too_large(corner))
            if not (is_float and math.isfinite(corner)):
                raise refuse(f"has the corner {shown(corner)}. Give finite numbers")
        numbers = list(map(float, corners))
        if numbers != sorted(numbers):
            raise refuse("has its corners out of order. Give them from least to greatest")
        return numbers

    @property
    def corners(self) -> tuple[float, float, float, float]:
        """The four corners. The middle two of a triangle are equal."""
        return self.a1, self.a2, self.a3, self.a4

    @property
    def expected(self) -> float:
        """The mean of the four corners."""
        return ((self.a1 + self.a4) + (self.a2 + self.a3)) / 4

    def cut(self, h: float) -> tuple[float, float]:
        """Return the least and the greatest value whose plausibility is at least `h`.

        Parameters
        ----------
        h : float
            From 0, which gives the outer corners, to 1, which gives the inner ones.
        """
        if not 0 <= h <= 1:
            raise FuzzyOptionError(
                f"{self!r} has no cut at h={shown(h)}. Give a number from 0 to 1."
            )
        if h == 1:
            return self.a2, self.a3
        lower = self.a1 + h * (self.a2 - self.a1)
        upper = self.a4 - h * (self.a4 - self.a3)
        return lower, upper

    def __repr__(self) -> str:
        return f"Trapezoid({self.a1:.10g}, {self.a2:.10g}, {self.a3:.10g}, {self.a4:.10g})"


class Triangle(Trapezoid):
    """A number that is about `likely`, and lies between `low` and `high`.

    It is the `Trapezoid` whose middle corners coincide.

    Parameters
    ----------
    low, likely, high : float
        The corners, from least to greatest. They may coincide.
    """

    def __init__(self, low: float, likely: float, high: float) -> None:
        low, likely, high = self._checked(low, likely, high)
        vars(self).update(a1=low, a2=likely, a3=likely, a4=high)

    @property
    def low(self) -> float:
        """The least value."""
        return self.a1

    @property
    def likely(self) -> float:
        """The most plausible value."""
        return self.a2

    @property
    def high(self) -> float:
        """The greatest value."""
        return self.a4

    def __repr__(self) -> str:
        return f"Triangle({self.a1:.10g}, {self.a2:.10g}, {self.a4:.10g})"

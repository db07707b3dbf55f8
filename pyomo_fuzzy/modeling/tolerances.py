"""Tolerances that are more than a number.

Pickled models name these classes by this module's path, and hold their fields by name.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from numbers import Real
from typing import Any

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.numerics import FULL_ACCURACY


@dataclass(frozen=True)
class Relative:
    """A tolerance in proportion to the bound that it loosens.

    Parameters
    ----------
    f : float or Param
        The share of the bound's absolute value: 0.1 lets ``x <= 80`` reach 88. Where the
        bound is 0, the constant part of the body stands for it, as in ``x - 80 <= 0``.
    at_least : float or Param, default 0
        The least tolerance, in the row's own units. Without it ``x <= y`` stays hard.
    """

    f: Any
    at_least: Any = 0


@dataclass(frozen=True)
class Band:
    """A tolerance, or a penalty, for each side of an equality, a ranged row or a variable's bounds.

    Both are measured on Pyomo's ``body``, which is ``x - y`` for ``x == y``.

    Parameters
    ----------
    below, above : float, Param, Relative or Curve, optional
        How far the body may fall below its lower bound, and rise above its upper bound. A side
        left out is hard.
    """

    below: Any = None
    above: Any = None


@dataclass(frozen=True, init=False)
class Curve:
    """A tolerance over which the grade falls ever more steeply.

    Parameters
    ----------
    points : Mapping
        From amounts of violation, in the row's own units, to grades. Straight lines join them,
        from grade 1 at no violation. The last grade is 0, and its amount is the tolerance.

    Raises
    ------
    FuzzyModelError
        If the curve rises, flattens, or does not end at grade 0.
    """

    points: tuple[tuple[float, float], ...]

    def __init__(self, points: Mapping[float, float]) -> None:
        def refuse(fault: str) -> FuzzyModelError:
            example = "Give amounts and their grades, as in Curve({4: 0.9, 8: 0.5, 10: 0})."
            return FuzzyModelError(f"Curve({points!r}) {fault}. {example}")

        pairs = list(points.items()) if hasattr(points, "items") else []
        for number in (number for pair in pairs for number in pair):
            if isinstance(number, bool) or not isinstance(number, Real | Decimal):
                raise refuse(f"holds {number!r}, which is no number")
        found = sorted((float(a), float(grade)) for a, grade in pairs if (a, grade) != (0, 1))
        if not found or found[-1][1] != 0:
            raise refuse("does not end at grade 0")
        if not all(0 < amount < math.inf and 0 <= grade <= 1 for amount, grade in found):
            raise refuse("needs finite amounts above 0, and grades from 0 to 1")
        object.__setattr__(self, "points", tuple(found))
        falls = [fall for _, _, fall in self._lines()]
        for (amount, _), before, after in zip(found, falls, falls[1:], strict=False):
            if after < before * (1 - FULL_ACCURACY):
                raise refuse(
                    f"flattens at {amount:g}. A curve must fall ever more steeply, which keeps "
                    "an LP an LP"
                )

    def _lines(self) -> list[tuple[float, float, float]]:
        pairs = pairwise([(0.0, 1.0), *self.points])
        return [(end, low, (high - low) / (end - start)) for (start, high), (end, low) in pairs]

    def _pieces(self) -> tuple[tuple[float, float], ...]:
        """Return the lines ``violation <= (reach - slope * grade) * tolerance``, steepest first."""
        tolerance, pieces, latest = self.points[-1][0], [], math.inf
        for amount, grade, fall in reversed(self._lines()):
            if 0 < fall < latest * (1 - FULL_ACCURACY):
                pieces.append(((amount + grade / fall) / tolerance, 1 / (fall * tolerance)))
                latest = fall
        is_straight = len(pieces) == 1 and math.isclose(pieces[0][1], 1)
        return () if is_straight else tuple(pieces)

    def __repr__(self) -> str:
        return "Curve({" + ", ".join(f"{a:g}: {grade:g}" for a, grade in self.points) + "})"

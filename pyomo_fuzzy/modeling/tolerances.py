"""Tolerances that are more than a number.

Pickled models name these classes by this module's path, and hold their fields by name.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import chain, pairwise
from numbers import Real
from typing import Any, NamedTuple

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.errors import FuzzyModelError, shown
from pyomo_fuzzy.numerics import FULL_ACCURACY, is_too_large

#: How far rounding may move a grade that was computed, such as cos(pi / 2).
_FORMULA_ERROR = 1e-12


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

    f: Expr
    at_least: Expr = 0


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


def _without_rounding(grade: float) -> float:
    """Return 0 or 1 for a grade that misses it only as a formula's result does."""
    for end in (0.0, 1.0):
        if abs(grade - end) <= _FORMULA_ERROR:
            return end
    return grade


class _Segment(NamedTuple):
    """A straight part of a `Curve`: the point at which it ends, and the grade lost per unit."""

    amount: float
    grade: float
    steepness: float


@dataclass(frozen=True, init=False)
class Curve:
    """A tolerance over which the grade falls ever more steeply.

    Parameters
    ----------
    points : Mapping, or pairs
        From amounts of violation, in the row's own units, to grades. Straight lines join them,
        from grade 1 at no violation. The last grade is 0, and its amount is the tolerance.

    Raises
    ------
    FuzzyModelError
        If the curve rises, flattens, or does not end at grade 0.
    """

    points: tuple[tuple[float, float], ...]

    def __init__(self, points: Mapping[float, float] | Iterable[tuple[float, float]]) -> None:
        def refuse(fault: str) -> FuzzyModelError:
            example = "Give amounts and their grades, as in Curve({4: 0.9, 8: 0.5, 10: 0})."
            return FuzzyModelError(f"Curve({shown(points)}) {fault}. {example}")

        given = points.items() if hasattr(points, "items") else points
        try:
            pairs = [(amount, grade) for amount, grade in given]
        except (TypeError, ValueError):
            raise refuse("is neither a dict nor a list of pairs") from None
        for number in chain.from_iterable(pairs):
            if isinstance(number, bool) or not isinstance(number, Real | Decimal):
                raise refuse(f"holds {shown(number)}, which is no number")
            if is_too_large(number):
                raise refuse(f"holds {shown(number)}")
        found = sorted((float(amount), _without_rounding(float(grade))) for amount, grade in pairs)
        found = [point for point in found if point != (0, 1)]  # Every curve starts there.
        if len(dict(found)) < len(found):
            raise refuse("has an amount twice")
        grades = [grade for _, grade in found]
        if not grades or grades[-1] != 0:
            raise refuse("does not end at grade 0")
        if not all(0 < amount < math.inf and 0 <= grade <= 1 for amount, grade in found):
            raise refuse("needs finite amounts above 0, and grades from 0 to 1")
        object.__setattr__(self, "points", tuple(found))
        for before, after in pairwise(self._segments()):
            if after.steepness < before.steepness * (1 - FULL_ACCURACY):
                raise refuse(
                    f"flattens at {before.amount:g}. A curve must fall ever more steeply, which "
                    "keeps an LP an LP"
                )

    def _segments(self) -> list[_Segment]:
        segments = []
        for (start, start_grade), (end, end_grade) in pairwise([(0.0, 1.0), *self.points]):
            steepness = (start_grade - end_grade) / (end - start)
            segments.append(_Segment(end, end_grade, steepness))
        return segments

    @lru_cache(maxsize=256)  # noqa: B019  (Many rows share a curve, which is small and immutable.)
    def _pieces(self) -> tuple[tuple[float, float], ...]:
        """Return the curve as linear inequalities, steepest first, each as ``(reach, slope)``.

        The curve is concave, so a point lies under it if it lies under every segment's line::

            violation <= (reach - slope * grade) * tolerance

        `reach` is where that line meets grade 0, and `slope` the violation that costs a whole
        grade along it, both as parts of the tolerance. A flat segment says only that the grade is
        at most 1, and gives no piece. A straight curve gives none, being an ordinary tolerance.
        """
        tolerance, _ = self.points[-1]
        pieces = []
        previous_steepness = math.inf
        for amount, grade, steepness in reversed(self._segments()):
            is_new_line = steepness < previous_steepness * (1 - FULL_ACCURACY)
            if steepness > 0 and is_new_line:
                reach = (amount + grade / steepness) / tolerance
                slope = 1 / (steepness * tolerance)
                pieces.append((reach, slope))
                previous_steepness = steepness
        slopes = [slope for _, slope in pieces]
        is_straight = len(slopes) == 1 and math.isclose(slopes[0], 1)
        return () if is_straight else tuple(pieces)

    def __repr__(self) -> str:
        points = ", ".join(f"{amount:g}: {grade:g}" for amount, grade in self.points)
        return "Curve({" + points + "})"

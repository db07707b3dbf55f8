"""What `uncertainty` and `confidence` make of a fuzzy number.

In a side ``g <= 0`` of a row, every reading gives a Param one value where what it multiplies is
positive, and another where that is negative. With ``[L, U]`` its cut at some height, they are::

    (1 - caution) * L + caution * U   and   (1 - caution) * U + caution * L
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.modeling.checks import is_number
from pyomo_fuzzy.modeling.fuzzy_params import described

NAMES = ("expected", "necessity", "possibility", "credibility", "jimenez")


def check_uncertainty(given: Any) -> Any:
    """Return a valid `uncertainty`, as the check of an option does."""
    if not (given in NAMES if isinstance(given, str) else callable(given)):
        raise ValueError(f"one of {', '.join(map(repr, NAMES))}, or a function of a fuzzy number")
    return given


@dataclass(frozen=True)
class Reading:
    """One way to read a side. Without a `height`, each Param has its `single` value."""

    label: str
    height: float | None = None
    caution: float = 0.5
    function: Callable[[Any], Any] | None = None
    #: The caution on each side of an equality, or None if this reading has none for one.
    equality_caution: float | None = 0.5

    def single(self, param: Any) -> float:
        """Return the value of a Param in an objective."""
        if self.function is None:
            expected: float = param.number.expected
            return expected
        remedy = "Give a function that takes a Triangle or a Trapezoid and returns a finite number."
        try:
            found = self.function(param.number)
        except Exception as error:
            raise FuzzyOptionError(
                f"{self.label} raised {error!r} for {described(param)}. {remedy}"
            ) from error
        if not (is_number(found) and math.isfinite(found)):
            raise FuzzyOptionError(
                f"{self.label} returned {found!r} for {described(param)}. {remedy}"
            )
        return float(found)

    def pair(self, param: Any) -> tuple[float, float]:
        """Return the values of a Param that multiplies something positive, and negative."""
        if self.height is None:
            return (single := self.single(param)), single
        (low, high), caution = param.number.cut(self.height), self.caution
        if low == high:
            return low, low
        return (1 - caution) * low + caution * high, (1 - caution) * high + caution * low

    def for_equality(self) -> "Reading | None":
        """Return the reading of each side of an equality, if there is one."""
        caution = self.equality_caution
        return None if caution is None else replace(self, caution=caution)


def reading_of(options: Mapping[str, Any]) -> Reading:
    """Return the reading that checked `options` ask for."""
    kind, c = options.get("uncertainty", "expected"), options.get("confidence")
    label = f"uncertainty={getattr(kind, '__name__', None) or repr(kind)}"
    if callable(kind) or kind == "expected":
        if c is not None:
            others = ", ".join(map(repr, NAMES[1:]))
            raise FuzzyOptionError(
                f"confidence={c:g} does not apply to {label}, which gives each FuzzyParam one "
                f"value. Leave it out, or give as uncertainty one of {others}."
            )
        return Reading(label, function=kind if callable(kind) else None)
    if c is None:
        raise FuzzyOptionError(f"{label} needs the option confidence. Give a number from 0 to 1.")
    label += f" with confidence={c:g}"
    if kind == "credibility":
        kind, c = ("necessity", 2 * c - 1) if c > 0.5 else ("possibility", 2 * c)
    if kind == "necessity":
        return Reading(label, 1 - c, 1.0, equality_caution=None)
    if kind == "possibility":
        return Reading(label, c, 0.0, equality_caution=0.0)
    return Reading(label, 0.5, c, equality_caution=c / 2)

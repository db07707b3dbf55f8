"""What `uncertainty` and `confidence` make of a fuzzy number.

In a side ``g <= 0`` of a row, every reading gives a Param one value where what it multiplies is
positive, and another where that is negative. With ``[L, U]`` its cut at some height, they are::

    (1 - caution) * L + caution * U   and   (1 - caution) * U + caution * L

So a caution of 1 takes the worst end of the cut, and a caution of 0 the best.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pyomo.core.base.param import ParamData

from pyomo_fuzzy.errors import FuzzyOptionError, shown
from pyomo_fuzzy.modeling.checks import is_number
from pyomo_fuzzy.modeling.fuzzy_numbers import Trapezoid
from pyomo_fuzzy.modeling.fuzzy_params import described

_WITH_CONFIDENCE = ("necessity", "possibility", "credibility", "jimenez")
_NAMES = ("expected", *_WITH_CONFIDENCE)


@dataclass(frozen=True)
class Reading:
    """One way to turn fuzzy numbers into plain ones.

    Attributes
    ----------
    label
        The options that asked for it, in words.
    height
        The membership at which a fuzzy number is cut. If None, each Param has its `single` value.
    caution
        From 0 to 1, the weight of the end of the cut that makes a row harder to meet.
    equality_caution
        The same on each side of an equality, or None if this reading refuses equalities.
    function
        The user's own way to find the `single` value, in place of the expected value.
    """

    label: str
    height: float | None = None
    caution: float = 0.5
    equality_caution: float | None = 0.5
    function: Callable[[Trapezoid], Any] | None = None

    def single(self, param: ParamData) -> float:
        """Return the one value of a Param, as an objective takes it."""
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
                f"{self.label} returned {shown(found)} for {described(param)}. {remedy}"
            )
        return float(found)

    def by_sign(self, param: ParamData) -> tuple[float, float]:
        """Return the values of a Param where it multiplies something positive, and negative."""
        if self.height is None:
            single = self.single(param)
            return single, single
        low, high = param.number.cut(self.height)
        if low == high:
            return low, low
        caution = self.caution
        return (1 - caution) * low + caution * high, (1 - caution) * high + caution * low

    def for_equality(self) -> Reading | None:
        """Return the reading of each side of an equality, if there is one."""
        if self.equality_caution is None:
            return None
        return replace(self, caution=self.equality_caution)


def check_uncertainty(given: Any) -> Any:
    """Return a valid `uncertainty`, as the check of an option does."""
    is_valid = given in _NAMES if isinstance(given, str) else callable(given)
    if not is_valid:
        raise ValueError(f"one of {', '.join(map(repr, _NAMES))}, or a function of a fuzzy number")
    return given


def check_confidence(options: Mapping[str, Any]) -> None:
    """Refuse a `confidence` that the `uncertainty` has no use for, or the lack of one it needs."""
    uncertainty = options.get("uncertainty", "expected")
    confidence = options.get("confidence")
    is_needed = not callable(uncertainty) and uncertainty != "expected"
    if is_needed and confidence is None:
        raise FuzzyOptionError(
            f"{_label(uncertainty)} needs the option confidence. Give a number from 0 to 1."
        )
    if confidence is not None and not is_needed:
        others = ", ".join(map(repr, _WITH_CONFIDENCE))
        raise FuzzyOptionError(
            f"confidence={confidence:g} does not apply to {_label(uncertainty)}, which gives each "
            f"FuzzyParam one value. Leave it out, or give as uncertainty one of {others}."
        )


def reading_of(options: Mapping[str, Any]) -> Reading:
    """Return the reading that checked `options` ask for."""
    check_confidence(options)
    uncertainty = options.get("uncertainty", "expected")
    label = _label(uncertainty)
    if callable(uncertainty):
        return Reading(label, function=uncertainty)
    if uncertainty == "expected":
        return Reading(label)
    confidence = options["confidence"]
    label += f" with confidence={confidence:g}"
    if uncertainty == "necessity":
        return _necessity(label, confidence)
    if uncertainty == "possibility":
        return _possibility(label, confidence)
    if uncertainty == "credibility":
        # It is the mean of the two, and necessity is above 0 only where possibility is 1.
        if confidence > 0.5:
            return _necessity(label, 2 * confidence - 1)
        return _possibility(label, 2 * confidence)
    # Jimenez compares expected intervals, which for a trapezoid are the cuts at one half.
    return Reading(label, height=0.5, caution=confidence, equality_caution=confidence / 2)


def _necessity(label: str, confidence: float) -> Reading:
    return Reading(label, height=1 - confidence, caution=1.0, equality_caution=None)


def _possibility(label: str, confidence: float) -> Reading:
    return Reading(label, height=confidence, caution=0.0, equality_caution=0.0)


def _label(uncertainty: Any) -> str:
    return f"uncertainty={getattr(uncertainty, '__name__', None) or repr(uncertainty)}"

"""The errors and the warning that the package raises."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData

from pyomo_fuzzy.numerics import TOO_LARGE, is_too_large


class FuzzyError(Exception):
    """Base class of every error of the package."""


class FuzzyModelError(FuzzyError, ValueError):
    """The model, or the softness declared on it, cannot be used as it stands."""


class FuzzyOptionError(FuzzyError, ValueError):
    """An option is unknown, has a bad value or does not apply to the method."""


class FuzzyInfeasibleError(FuzzyError):
    """No plan exists, even with the tolerances spent.

    Attributes
    ----------
    shortfalls : Mapping
        The extra tolerance that each row needs, in the row's own units, chosen for the least
        total counted in tolerances. Empty if more tolerance is not the remedy.
    conflict : Conflict or None
        If the hard rows and bounds conflict, some that cannot hold together. The search for them
        is brief, so they may not be minimal. None if it failed, or if they are not the cause.
    """

    conflict: Any = None  # Also for an error that was pickled without one.

    def __init__(
        self, message: str, shortfalls: Mapping[Any, float] | None = None, conflict: Any = None
    ) -> None:
        super().__init__(message)
        self.conflict = conflict
        self.shortfalls: Mapping[Any, float] = {} if shortfalls is None else shortfalls


class FuzzyUnboundedError(FuzzyError):
    """An objective has no best value, so its grade has no scale."""


class FuzzySolverError(FuzzyError):
    """The solver is missing, failed, or reached a limit before it found a plan."""


class FuzzyWarning(UserWarning):
    """The call went ahead, but perhaps not as the modeller meant."""


def warn(message: str) -> None:
    """Issue a `FuzzyWarning` against the first caller outside the package."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("pyomo_fuzzy."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, FuzzyWarning, stacklevel=level)


def shown(given: Any) -> str:
    """Quote in a message what a user gave, even if `repr` would fail or fill the screen."""
    if is_too_large(given):
        sign = "-" if given < 0 else ""
        return f"about {sign}1e{round(math.log10(abs(int(given))))} ({TOO_LARGE})"
    try:
        return repr(given)
    except (ValueError, RecursionError):  # It has an int of thousands of digits, or nests too deep.
        return f"<a {type(given).__name__} too large to show>"


def model_name(model: BlockData) -> str:
    """Refer to `model` in a message. Pyomo calls an unnamed model 'unknown'."""
    return "the model" if model.name == "unknown" else f"the model '{model.name}'"


def name_some(components: Sequence[Component | ComponentData], limit: int = 3) -> str:
    """Name the first few `components`, and count the rest."""
    names = ", ".join(f"'{component.name}'" for component in components[:limit])
    if len(components) <= limit:
        return names
    return f"{names} and {len(components) - limit} more"

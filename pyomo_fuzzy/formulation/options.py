"""The options of `solve` and of the transformations, and their checks."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.numeric_types import value
from pyomo.core.expr.numvalue import NumericValue

from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.formulation.bounds import BOUNDS


def _number(wanted: str, test: Callable[[float], bool]) -> Callable[[Any], float]:
    def check(given: Any) -> float:
        if isinstance(given, NumericValue) and given.is_fixed():
            given = value(given, exception=False)
        if isinstance(given, bool) or not isinstance(given, Real):
            raise ValueError(wanted)
        if not (math.isfinite(given) and test(float(given))):
            raise ValueError(wanted)
        return float(given)

    return check


positive = _number("a positive, finite number", lambda x: x > 0)
_finite = _number("a finite number", math.isfinite)


def _objective_value(given: Any) -> Any:
    number = _finite(given)
    return given if isinstance(given, NumericValue) else number  # It may carry units.


def _one_of(*choices: Any) -> Callable[[Any], Any]:
    def check(given: Any) -> Any:
        if not isinstance(given, str | int) or given not in choices:
            raise ValueError(f"one of {', '.join(map(repr, choices))}")
        return given

    return check


def _mapping(given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise ValueError("a dict of the solver's own options")
    return dict(given)


def _option(description: str, check: Callable[[Any], Any] = lambda given: given) -> Any:
    return field(default=None, metadata={"description": description, "check": check})


@dataclass(frozen=True, eq=False)
class Options:
    """Checked options. One that was not given is None."""

    epsilon: float | None = _option("Allowed shortfall of nu from its best value", positive)
    bound: str | None = _option("The bound from which M is taken", _one_of(*BOUNDS))
    M: float | None = _option("M itself, instead of epsilon and bound", positive)
    level: float | None = _option(
        "The grade, from 0 to 1, that every soft row must reach",
        _number("a number from 0 to 1", lambda x: 0 <= x <= 1),
    )
    z0: Any = _option("The objective value with grade 0", _objective_value)
    z1: Any = _option("The objective value with grade 1", _objective_value)
    objective_weight: float | None = _option("The weight of the objective's grade", positive)
    objective_importance: float | None = _option("1 / objective_weight", positive)
    solver: Any = _option("A solver's name, or a solver object")
    solver_options: dict[str, Any] | None = _option("Options for every solve", _mapping)
    time_limit: float | None = _option(
        "Seconds for all solves together", _number("0 or more seconds", lambda x: x >= 0)
    )
    tee: bool | None = _option("Whether to show the solver's log", _one_of(True, False))
    targets: Any = _option("The components whose softness counts; the rest stay hard")
    route: str | None = _option(
        "'model' solves the rewritten Pyomo model even where the tuned route applies",
        _one_of("auto", "model"),
    )


_FIELDS = {option.name: option.metadata for option in fields(Options)}

NAMES = tuple(_FIELDS)
SOLVING = ("solver", "solver_options", "time_limit", "tee", "targets", "route")
GRADING = ("z0", "z1", "objective_weight", "objective_importance")

_EXCLUSIVE = (("M", "epsilon"), ("M", "bound"), ("objective_weight", "objective_importance"))


def overridden(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return `given` on top of those `defaults` that it does not contradict."""
    named = {name for name, setting in given.items() if setting is not None}
    dropped = {name for pair in _EXCLUSIVE if named & {*pair} for name in pair if name not in named}
    kept = {name: setting for name, setting in defaults.items() if name not in dropped}
    return kept | {name: x for name, x in given.items() if x is not None or name not in kept}


def check_is_known(name: Any, setting: Any, user: str, offered: Collection[str]) -> None:
    """Refuse a name that is no option at all, and suggest one of those `offered`."""
    if name not in _FIELDS and name not in offered:
        close = difflib.get_close_matches(str(name), offered, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"It takes {', '.join(offered)}."
        raise FuzzyOptionError(f"{name}={setting!r} is not an option of {user}. {hint}")


def parse(
    given: Mapping[str, Any], allowed: Collection[str], user: str, required: Collection[str] = ()
) -> Options:
    """Check the `given` options against those that `user`, a method or function, takes."""
    checked = {}
    for name, setting in given.items():
        check_is_known(name, setting, user, allowed)
        if setting is None:
            continue
        if name not in allowed:
            raise FuzzyOptionError(
                f"{name}={setting!r} does not apply to {user}. Leave it out; the options that "
                f"apply are {', '.join(allowed)}."
            )
        try:
            checked[name] = _FIELDS[name]["check"](setting)
        except ValueError as wanted:
            raise FuzzyOptionError(f"{name}={setting!r} is not valid. Give {wanted}.") from None
    for name in required:
        if name not in checked:
            purpose = _FIELDS[name]["description"].lower()
            raise FuzzyOptionError(f"{user} needs the option {name}: {purpose}.")
    for first, second in _EXCLUSIVE:
        if first in checked and second in checked:
            raise FuzzyOptionError(
                f"{first}={given[first]!r} and {second}={given[second]!r} were both given, and "
                "one decides the other. Give only one."
            )
    return Options(**checked)


def config_for(name: str, allowed: Collection[str]) -> ConfigDict:
    """Return the `CONFIG` of a transformation that takes these options."""
    config = ConfigDict(name)
    for option in allowed:
        known = _FIELDS[option]
        config.declare(option, ConfigValue(None, known["check"], known["description"]))
    config.declare("reverse", ConfigValue(description="The token that apply_to returned"))
    return config

"""How an option is declared and checked, and the options that several methods share."""

import difflib
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from pyomo.common.numeric_types import value
from pyomo.core.expr.numvalue import NumericValue

from pyomo_fuzzy.aliases import Expr, Targets
from pyomo_fuzzy.errors import FuzzyOptionError, shown
from pyomo_fuzzy.modeling.fuzzy_params import first_fuzzy, refuse_fuzzy
from pyomo_fuzzy.numerics import LARGEST_PRIORITY, is_too_large

#: Checked options by name. One that was not given is absent.
Options = Mapping[str, Any]


class Option(NamedTuple):
    """One keyword of a method.

    Attributes
    ----------
    name, description
        The keyword, and what it is for.
    check
        Returns the value to use, or raises a `ValueError` that says what is wanted.
    decides
        The options that it makes pointless, which may not be given with it.
    is_light
        Whether it leaves the rows, z0 and z1 as they are, so that a sweep's cases can share them.
    is_required
        Whether a call without it is an error.
    default
        The value to use if none is given, where its absence would say something else.
    """

    name: str
    description: str
    check: Callable[[Any], Any] = lambda given: given
    decides: tuple[str, ...] = ()
    is_light: bool = False
    is_required: bool = False
    default: Any = None


def number(wanted: str, test: Callable[[float], bool]) -> Callable[[Any], float]:
    """Return the check for a finite number that passes `test`."""

    def check(given: Any) -> float:
        if isinstance(given, NumericValue) and given.is_fixed() and first_fuzzy(given) is None:
            given = value(given, exception=False)
        is_real = (
            isinstance(given, Real) and not isinstance(given, bool) and not is_too_large(given)
        )
        if not (is_real and math.isfinite(given) and test(float(given))):
            raise ValueError(wanted)
        return float(given)

    return check


def one_of(*choices: Any) -> Callable[[Any], Any]:
    """Return the check for one of `choices`."""

    def check(given: Any) -> Any:
        if not isinstance(given, str | int) or given not in choices:
            raise ValueError(f"one of {', '.join(map(repr, choices))}")
        return given

    return check


positive = number("a positive, finite number", lambda x: x > 0)
fraction = number("a number from 0 to 1", lambda x: 0 <= x <= 1)


def _objective_value(given: Any) -> Expr:
    checked = number("a finite number", math.isfinite)(given)
    return given if isinstance(given, NumericValue) else checked  # It may carry units.


def as_solver_options(given: Any) -> dict[str, Any]:
    """Return a copy of the solver's own options."""
    if not isinstance(given, Mapping):
        raise ValueError("a dict of the solver's own options")
    return dict(given)


def reusable(given: Targets) -> Targets:
    """Return targets that can be gone through more than once."""
    return list(map(reusable, given)) if isinstance(given, Iterator | list | tuple) else given


PROGRESS = Option("progress", "Whether to show a progress bar", one_of(True, False))
ENDS = (
    Option("z0", "The objective value with grade 0", _objective_value),
    Option("z1", "The objective value with grade 1", _objective_value),
)
PRIORITY = Option(
    "objective_priority",
    "The objective's priority",
    number(
        "a whole number from -1e15 to 1e15", lambda x: x.is_integer() and abs(x) <= LARGEST_PRIORITY
    ),
)
GRADING = (
    *ENDS,
    Option(
        "objective_weight",
        "The objective's weight",
        positive,
        decides=("objective_importance",),
        is_light=True,
    ),
    Option("objective_importance", "1 / objective_weight", positive, is_light=True),
    PRIORITY,
)


def _exclusive_pairs(options: Sequence[Option]) -> list[tuple[str, str]]:
    """Return the pairs of names that may not be given together."""
    return [(option.name, other) for option in options for other in option.decides]


def overridden(defaults: Options, given: Options, options: Sequence[Option]) -> dict[str, Any]:
    """Return `given` on top of those `defaults` that it does not contradict."""
    contradicted: set[str] = set()
    for pair in _exclusive_pairs(options):
        if any(name in given for name in pair):
            contradicted.update(pair)
    uncertainty = given.get("uncertainty")
    if uncertainty == "expected" or callable(uncertainty):  # These take no confidence.
        contradicted.add("confidence")
    kept = {name: setting for name, setting in defaults.items() if name not in contradicted}
    return {**kept, **given}


def check_is_known(name: Any, setting: Any, user: str, offered: Collection[str]) -> None:
    """Refuse a name that is not among those `offered`, and suggest one that is."""
    if name not in offered:
        close = difflib.get_close_matches(str(name), offered, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"It takes {', '.join(offered)}."
        raise FuzzyOptionError(f"{name}={shown(setting)} is not an option of {user}. {hint}")


def parse(
    given: Options, options: Sequence[Option], user: str, others: Sequence[Option] = ()
) -> Options:
    """Return the options that were `given`, checked and with their defaults. None is not given.

    Parameters
    ----------
    options
        Those that apply.
    user
        The function or method that takes them, as a message should name it.
    others
        Those that exist elsewhere in the package, and so are no misspellings.
    """
    applicable = {option.name: option for option in options}
    existing = {option.name for option in others}
    checked = {option.name: option.default for option in options if option.default is not None}
    for name, setting in given.items():
        if name not in existing:
            check_is_known(name, setting, user, applicable)
        if setting is None:
            continue
        if name not in applicable:
            raise FuzzyOptionError(
                f"{name}={shown(setting)} does not apply to {user}. Leave it out; the options that "
                f"apply are {', '.join(applicable)}."
            )
        checked[name] = _checked(applicable[name], setting)
    for option in options:
        if option.is_required and option.name not in checked:
            purpose = option.description.lower()
            raise FuzzyOptionError(f"{user} needs the option {option.name}: {purpose}.")
    for first, second in _exclusive_pairs(options):
        if first in checked and second in checked:
            raise FuzzyOptionError(
                f"{first}={given[first]!r} and {second}={given[second]!r} were both given, and "
                "one decides the other. Give only one."
            )
    return checked


def _checked(option: Option, setting: Any) -> Any:
    if isinstance(setting, NumericValue):
        refuse_fuzzy(setting, f"The option {option.name}")
    try:
        return option.check(setting)
    except ValueError as wanted:
        raise FuzzyOptionError(
            f"{option.name}={shown(setting)} is not valid. Give {wanted}."
        ) from None

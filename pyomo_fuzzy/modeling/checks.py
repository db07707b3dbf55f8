"""Checks of declared values. They run on declaration, and again on the data of each solve."""

import math
import sys
from collections.abc import Collection, Iterable
from datetime import date, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias, cast

from pyomo.common.numeric_types import value as evaluate
from pyomo.core.base import Constraint, Param
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.pyomoobject import PyomoObject

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.errors import FuzzyModelError, shown, warn
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.fuzzy_params import refuse_fuzzy
from pyomo_fuzzy.modeling.internals import bounded_expression, members_by_index
from pyomo_fuzzy.modeling.tables import Index, is_numpy_time
from pyomo_fuzzy.modeling.tolerances import Band, Curve, Relative
from pyomo_fuzzy.modeling.values import (
    Declared,
    Rule,
    is_indexed,
    pick,
    stored_forms,
    tables_in,
    varies,
)
from pyomo_fuzzy.numerics import LARGEST_PRIORITY, is_too_large
from pyomo_fuzzy.walkers import identify_mutable_parameters, identify_variables

#: The keys that rank rows against each other.
RANKING = ("weight", "importance", "priority")
#: The keys that may have a `Band`.
_SIDED = ("tolerance", "penalty")

#: For each key that takes numbers, the lowest that it takes, and what to give instead.
_LOWEST = {
    "tolerance": 0.0,
    "penalty": 0.0,
    "priority": -LARGEST_PRIORITY,
    "weight": 1e-300,
    "importance": 1e-300,
    "z0": -1e308,
    "z1": -1e308,
}
_HIGHEST = {**dict.fromkeys(_LOWEST, sys.float_info.max), "priority": LARGEST_PRIORITY}
_REMEDIES = {
    "tolerance": "Give a number of 0 or more, in the row's own units, or math.inf for no limit.",
    "penalty": "Give a finite price of 0 or more, in the objective's units for each of the row's.",
    "priority": "Give a whole number from -1e15 to 1e15.",
    "weight": "Give a positive, finite number.",
    "importance": "Give a positive, finite number.",
    "z0": "Give a finite number.",
    "z1": "Give a finite number.",
}

#: What a value is declared on, and what a message about it names.
Owner: TypeAlias = Component | ComponentData


def declaration(component: Owner, **values: Declared) -> store.Declaration:
    """Return the stored form of the keywords that a user gave for `component`."""
    _check_one_weighting(component, values)
    return stored_forms(values, component)


def _check_one_weighting(component: Owner, values: store.Declaration) -> None:
    if values.get("weight") is not None and values.get("importance") is not None:
        raise FuzzyModelError(
            f"'{component.name}' was given both weight={values['weight']} and "
            f"importance={values['importance']}. Give one: importance=k means weight=1/k."
        )


def number(value: Declared, name: str, owner: Owner, may_be_infinite: bool = True) -> float:
    """Return the present value of what `owner` declares under `name`, or refuse it.

    Only a tolerance may be infinite, and only if `may_be_infinite`.
    """
    # Each solve asks this of every row, so a plain number that is valid takes the shortest way.
    is_plain = type(value) is int or (type(value) is float and name != "priority")
    if is_plain and _LOWEST[name] <= value <= _HIGHEST[name]:
        return cast(float, value)
    if isinstance(value, PyomoObject):
        refuse_fuzzy(value, f"The {name} of", owner)
        present, quoted = _present_value(value)
    else:
        present = value
        quoted = shown(value)
    if is_number(present) and _is_valid(float(present), name, may_be_infinite=may_be_infinite):
        return float(present)
    remedy = _remedy(value, present, name)
    raise FuzzyModelError(f"The {name} of '{owner.name}' is {quoted}. {remedy}")


def _is_valid(value: float, name: str, *, may_be_infinite: bool) -> bool:
    if math.isnan(value) or value < _LOWEST[name]:
        return False
    if name == "priority":
        return value.is_integer() and value <= LARGEST_PRIORITY
    return value < math.inf or (name == "tolerance" and may_be_infinite)


def _is_one_quantity(value: Declared) -> bool:
    """Tell whether `value` is a Pyomo object that stands for a single number."""
    return isinstance(value, PyomoObject) and value.is_numeric_type() and not is_indexed(value)


def _present_value(value: PyomoObject) -> tuple[Any, str]:
    """Return what `value` evaluates to, or None if it is no constant, and words that quote it."""
    if not _is_one_quantity(value):
        return None, f"'{value}'"
    if not value.is_fixed():
        return None, f"'{value}', which holds a free variable"
    present, words = reading(value)
    return present, f"'{value}'{words}"


def _remedy(value: Declared, present: object, name: str) -> str:
    """Say what to give in place of `value`, which evaluates to `present` and is not valid."""
    if isinstance(present, date | time | timedelta) or is_numpy_time(present):
        return "A date or a timedelta is no number. Convert it to the row's own units."
    if isinstance(value, list | tuple) or getattr(value, "ndim", None):
        return "For one value a member, give a dict, a Series, an indexed Param or a rule."
    if _is_one_quantity(value):
        if not value.is_fixed():
            return "Use numbers and Params only."
        if isinstance(present, str | Decimal):
            return "Put a float in the Param."
    return _REMEDIES[name]


def is_number(value: object) -> bool:
    """Tell whether `value` is a real number that fits a float, and does not only pass for one."""
    if isinstance(value, float):
        return True
    is_real = isinstance(value, Real) and not isinstance(value, bool) and not is_numpy_time(value)
    return is_real and not is_too_large(value)


def reading(expression: Expr) -> tuple[Any, str]:
    """Return the present value of `expression` or None, and the words that report it."""
    try:
        found = evaluate(expression, exception=False)
        if found is None and expression.is_expression_type():
            # Pyomo also answers None where arithmetic fails.
            leaves = (*identify_mutable_parameters(expression), *identify_variables(expression))
            if all(leaf(exception=False) is not None for leaf in leaves):
                found = expression()
    except (ArithmeticError, TypeError, ValueError) as error:
        return None, f", which cannot be evaluated ({error})"
    if found is None:
        return None, ", which has no value"
    return found, f" = {found}" if is_number(found) else f" = {shown(found)}"


def _check_value(value: Declared, name: str, owner: Owner) -> None:
    """Check each number that `value` is made of. A `Curve` has checked its own."""
    if name in _SIDED and type(value) is Band:
        sides = [value.below, value.above]
    else:
        sides = [value]
    for side in sides:
        if name == "tolerance" and type(side) is Relative:
            _check_amount(side.f, name, owner, may_be_infinite=False)
            _check_amount(side.at_least, name, owner, may_be_infinite=False)
        elif name != "tolerance" or type(side) is not Curve:
            _check_amount(side, name, owner, may_be_infinite=True)


def _check_amount(amount: Declared, name: str, owner: Owner, *, may_be_infinite: bool) -> None:
    if amount is None:
        return
    if _is_one_quantity(amount) and not amount.is_potentially_variable():
        present, _ = reading(amount)
        if present is None:  # A mutable Param may be given its first value after the declaration.
            return
    number(amount, name, owner, may_be_infinite=may_be_infinite)


def check_band(member: ComponentData, lower: Expr, upper: Expr) -> None:
    """Refuse a `Band` on a constraint that lacks one of these bounds."""
    if lower is None or upper is None:
        raise FuzzyModelError(
            f"'{member.name}' has one side, and was given a Band. Pyomo may have turned the row "
            "round, so below and above are ambiguous. Give a single tolerance or penalty."
        )


def check_member(member: ComponentData, values: store.Declaration) -> None:
    """Check the values that fall to one member."""
    for name, value in values.items():
        if name in _REMEDIES:
            _check_value(value, name, member)
    if any(type(values.get(name)) is Band for name in _SIDED) and member.ctype is Constraint:
        bounded_expression(member)  # Refuses a range with a variable in its bounds.
        check_band(member, member.lb, member.ub)


def warn_if_idle(owner: Owner, declarations: Iterable[store.Declaration | None]) -> None:
    """Warn if the members of `owner` are ranked, but none of those has a tolerance."""
    idle = None
    for values in filter(None, declarations):
        ranked_by = [name for name in RANKING if values.get(name) is not None]
        if ranked_by:
            if store.may_give(values):
                return
            idle = ranked_by[-1]
    if idle is not None:
        warn(
            f"The {idle} given for '{owner.name}' has no effect, because a row without a "
            f"tolerance is hard. Give it a tolerance too, or leave out the {idle}."
        )


def check_keys(component: Component, values: store.Declaration) -> None:
    """Refuse a table with a key that is not in `component`'s index set."""
    for name, value in values.items():
        for table in tables_in(value):
            known = members_by_index(component)
            if table.keys() <= known.keys():  # The usual case, without a loop in Python.
                continue
            for key in table:
                if key not in known and key not in component.index_set():
                    raise unknown_key(name, key, f"'{component.name}'", list(component)[:3])


def unknown_key(name: str, key: Index, where: str, examples: list[Index]) -> FuzzyModelError:
    """Return the error for a key that fits no member."""
    like = f", such as {', '.join(map(repr, examples))}" if examples else ""
    return FuzzyModelError(
        f"The {name} for {where} has the key {getattr(key, 'name', key)!r}, which is not in its "
        f"index set. Key it by index{like}."
    )


def check_component(component: Component) -> None:
    """Check the default declaration of a constructed `component` for all its members."""
    values = store.default_of(component) or {}
    _check_one_weighting(component, values)
    check_keys(component, values)
    # Checking member by member is slow. It is needed only where a check in bulk leaves it open,
    # and then it gives the error that names the member.
    needs_each_member = False
    for name, value in values.items():
        if name not in _REMEDIES:
            continue
        if varies(value):
            needs_each_member |= not _are_valid_plain_numbers(_in_bulk(value, component), name)
        else:
            _check_value(value, name, component)
            needs_each_member |= type(value) is Band  # Each member must have two sides.
    if needs_each_member:
        look_up = store.reader(component)
        for index, member in component.items():
            check_member(member, look_up(index, member) or {})


def _in_bulk(value: Declared, component: Component) -> Collection[Declared]:
    """Return the members' values by the quickest way, or `value` itself if there is none."""
    members = members_by_index(component)
    if type(value) is dict:
        return value.values()
    if type(value) is Rule:
        return [value.at(index) for index in members]
    if is_indexed(value) and value.ctype is Param:
        found = list(map(members_by_index(value).get, members))
        if value.mutable:
            found = [None if entry is None else entry(exception=False) for entry in found]
        if None not in found:
            return found
        # Only indexing the Param gives its default.
        return [pick(value, index, member) for index, member in members.items()]
    return [value]


def _are_valid_plain_numbers(values: Collection[Declared], name: str) -> bool:
    """Tell, without a loop in Python, whether all `values` are certain to be valid for `name`."""
    plain_types = {int} if name == "priority" else {int, float}
    if not plain_types.issuperset(map(type, values)):
        return False
    is_in_range = (
        min(values, default=1) >= _LOWEST[name] and max(values, default=1) <= _HIGHEST[name]
    )
    return is_in_range and not any(map(math.isnan, values))

"""Checks of declared values. They run on declaration, and again on the data of each solve."""

import math
from collections.abc import Collection, Iterable
from datetime import date, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, cast

from pyomo.common.numeric_types import value as evaluate
from pyomo.core.base import Constraint, Param
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables
from pyomo.core.pyomoobject import PyomoObject

from pyomo_fuzzy.errors import FuzzyModelError, warn
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.fuzzy_params import refuse_fuzzy
from pyomo_fuzzy.modeling.internals import bounded_expression, members_by_index
from pyomo_fuzzy.modeling.tables import is_numpy_time
from pyomo_fuzzy.modeling.tolerances import Band, Curve, Relative
from pyomo_fuzzy.modeling.values import Rule, is_indexed, pick, stored_form, tables_in, varies

RANKING = ("weight", "importance", "priority")
_SIDED = ("tolerance", "penalty")
_POSITIVE = "Give a positive, finite number."
_REMEDIES = {
    "tolerance": "Give a number of 0 or more, in the row's own units, or math.inf for no limit.",
    "penalty": "Give a finite price of 0 or more, in the objective's units for each of the row's.",
    "priority": "Give a whole number.",
    "weight": _POSITIVE,
    "importance": _POSITIVE,
    "z0": "Give a finite number.",
    "z1": "Give a finite number.",
}
_LOWEST = {"tolerance": 0.0, "weight": 1e-300, "importance": 1e-300, "z0": -1e308, "z1": -1e308}
_LOWEST |= {"penalty": 0.0, "priority": -1e15}


def declaration(component: Any, **values: Any) -> store.Declaration:
    """Return the stored form of the keywords that a user gave for `component`."""
    _check_one_weighting(component, values)
    return {name: stored_form(v, component) for name, v in values.items() if v is not None}


def _check_one_weighting(component: Any, values: store.Declaration) -> None:
    if values.get("weight") is not None and values.get("importance") is not None:
        raise FuzzyModelError(
            f"'{component.name}' was given both weight={values['weight']} and "
            f"importance={values['importance']}. Give one: importance=k means weight=1/k."
        )


def number(value: Any, name: str, owner: Any, may_be_endless: bool = True) -> float:
    """Return the present value of what `owner` declares under `name`."""
    is_plain = type(value) is int or (type(value) is float and name != "priority")
    if is_plain and _LOWEST[name] <= value < math.inf:
        return cast(float, value)
    shown, remedy, present = repr(value), _REMEDIES[name], value
    if isinstance(value, PyomoObject):
        refuse_fuzzy(value, f"The {name} of", owner)
        shown = f"'{value}'"
        if not value.is_numeric_type() or is_indexed(value):
            present = None
        elif not value.is_fixed():
            shown, present = f"{shown}, which holds a free variable", None
            remedy = "Use numbers and Params only."
        else:
            present, said = reading(value)
            shown += said
            if isinstance(present, str | Decimal):
                remedy = "Put a float in the Param."
    if is_number(present) and _LOWEST[name] <= (found := float(present)):
        is_valid = found.is_integer() if name == "priority" else found < math.inf
        if is_valid or (name == "tolerance" and may_be_endless):
            return found
    if isinstance(present, date | time | timedelta) or is_numpy_time(present):
        remedy = "A date or a timedelta is no number. Convert it to the row's own units."
    elif isinstance(value, list | tuple) or (hasattr(value, "ndim") and value.ndim):
        remedy = "For one value a member, give a dict, a Series, an indexed Param or a rule."
    raise FuzzyModelError(f"The {name} of '{owner.name}' is {shown}. {remedy}")


def is_number(value: Any) -> bool:
    """Tell whether `value` is a real number, and not something that only passes for one."""
    if isinstance(value, float):
        return True
    return isinstance(value, Real) and not isinstance(value, bool) and not is_numpy_time(value)


def reading(expression: Any) -> tuple[Any, str]:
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
    return found, f" = {found}" if is_number(found) else f" = {found!r}"


def _check_value(value: Any, name: str, owner: Any) -> None:
    if name in _SIDED and type(value) is Band:
        pieces = [value.below, value.above]
    else:
        pieces = [value]
    for piece in (p for p in pieces if name != "tolerance" or type(p) is not Curve):
        is_relative = name == "tolerance" and type(piece) is Relative
        for amount in (piece.f, piece.at_least) if is_relative else (piece,):
            # A mutable Param may be given its first value after the declaration.
            awaited = isinstance(amount, PyomoObject) and amount.is_numeric_type()
            awaited = awaited and not is_indexed(amount) and not amount.is_potentially_variable()
            if amount is not None and not (awaited and reading(amount)[0] is None):
                number(amount, name, owner, may_be_endless=not is_relative)


def check_band(member: Any, lower: Any, upper: Any) -> None:
    """Refuse a `Band` on a constraint that lacks one of these bounds."""
    if lower is None or upper is None:
        raise FuzzyModelError(
            f"'{member.name}' has one side, and was given a Band. Pyomo may have turned the row "
            "round, so below and above are ambiguous. Give a single tolerance or penalty."
        )


def check_member(member: Any, values: store.Declaration) -> None:
    """Check the values that fall to one member."""
    for name, value in values.items():
        if name in _REMEDIES:
            _check_value(value, name, member)
    if any(type(values.get(name)) is Band for name in _SIDED) and member.ctype is Constraint:
        bounded_expression(member)
        check_band(member, member.lb, member.ub)


def warn_if_idle(owner: Any, declarations: Iterable[store.Declaration | None]) -> None:
    """Warn if the members of `owner` are ranked, but none of those has a tolerance."""
    idle = None
    for values in filter(None, declarations):
        for name in RANKING:
            if values.get(name) is not None:
                if store.may_give(values):
                    return
                idle = name
    if idle is not None:
        warn(
            f"The {idle} given for '{owner.name}' has no effect, because a row without a "
            f"tolerance is hard. Give it a tolerance too, or leave out the {idle}."
        )


def check_keys(component: Any, values: store.Declaration) -> None:
    """Refuse a table with a key that is not in `component`'s index set."""
    for name, value in values.items():
        for table in tables_in(value):
            known = members_by_index(component)
            if all(map(known.__contains__, table)):
                continue
            for key in table:
                if key not in known and key not in component.index_set():
                    raise unknown_key(name, key, f"'{component.name}'", list(component)[:3])


def unknown_key(name: str, key: Any, where: str, examples: list[Any]) -> FuzzyModelError:
    """Return the error for a key that fits no member."""
    like = f", such as {', '.join(map(repr, examples))}" if examples else ""
    return FuzzyModelError(
        f"The {name} for {where} has the key {getattr(key, 'name', key)!r}, which is not in its "
        f"index set. Key it by index{like}."
    )


def check_component(component: Any) -> None:
    """Check the default declaration of a constructed `component` for all its members."""
    values = store.default_of(component) or {}
    _check_one_weighting(component, values)
    check_keys(component, values)
    doubtful = False
    for name, value in values.items():
        if name not in _REMEDIES:
            continue
        if not varies(value):
            _check_value(value, name, component)
            doubtful |= type(value) is Band
        else:
            doubtful |= not _all_plainly_good(_in_bulk(value, component), name)
    if doubtful:
        look_up = store.reader(component)
        for index, member in component.items():
            check_member(member, look_up(index, member) or {})


def _in_bulk(value: Any, component: Any) -> Collection[Any]:
    """Return the members' values by the quickest way, or a stand-in that is no number."""
    indices = members_by_index(component)
    if type(value) is dict:
        return value.values()
    if type(value) is Rule:
        return [value.at(index) for index in indices]
    if is_indexed(value) and value.ctype is Param:
        found = list(map(members_by_index(value).get, indices))
        if value.mutable:
            found = [entry if entry is None else entry(exception=False) for entry in found]
        if None not in found:
            return found
        return [pick(value, index, member) for index, member in indices.items()]
    return [value]


def _all_plainly_good(values: Collection[Any], name: str) -> bool:
    if not ({int} if name == "priority" else {int, float}).issuperset(map(type, values)):
        return False
    return math.isfinite(sum(values)) and min(values, default=1) >= _LOWEST[name]

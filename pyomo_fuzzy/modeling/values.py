"""The kinds of value that a tolerance or a weight takes, and each member's share of one."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import replace
from fractions import Fraction
from typing import Any

from pyomo.core.base.component import Component
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.initializer import Initializer
from pyomo.core.pyomoobject import PyomoObject

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.tolerances import Band, Relative

PLAIN = frozenset((int, float, type(None)))


class Rule:
    """A rule ``(block, *index)`` and what it has returned.

    It is called once for each member, also for members added later, as `pyomo.dae` does. A
    pickle holds the answers, and the function only if that can be imported by name. Pickled
    models name this class by this module's path.
    """

    def __init__(self, component: Any, function: Callable[..., Any] | None) -> None:
        self.component = component
        self.function = function
        self.answers: dict[Any, Any] = {}

    def at(self, index: Any) -> Any:
        """Return the value for the member `index`."""
        if index not in self.answers:
            self.answers[index] = self.call(self.component.parent_block(), index)
        return self.answers[index]

    def call(self, block: Any, index: Any) -> Any:
        """Call the function, as Pyomo would call a rule."""
        if self.function is None:
            raise FuzzyModelError(
                f"'{self.component.name}' at index {index!r} is newer than the model's pickle, "
                "which could not hold the rule for its tolerance or weight. Call soften again, "
                "or use a module-level function."
            )
        try:
            if index is None:
                answer = Initializer(self.function)(block, index)
            else:
                answer = self.function(block, *(index if type(index) is tuple else (index,)))
        except Exception as error:
            raise FuzzyModelError(
                f"The rule for the tolerance or weight of '{self.component.name}' raised "
                f"{error!r} at index {index!r}. A rule takes (block, *index) and returns that "
                "member's value."
            ) from error
        return answer if type(answer) in PLAIN else _plain(answer)

    def __deepcopy__(self, memo: dict[int, Any]) -> Rule:
        twin = memo[id(self)] = Rule(None, self.function)
        twin.component = deepcopy(self.component, memo)
        twin.answers = deepcopy(self.answers, memo)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        if self.function is not None and self.component.is_constructed():
            for index in self.component:
                self.at(index)
        module = sys.modules.get(getattr(self.function, "__module__", None) or "")
        importable = getattr(module, getattr(self.function, "__qualname__", ""), None)
        return {**vars(self), "function": self.function if importable is self.function else None}


def _plain(value: Any) -> Any:
    """Turn a NumPy scalar or a fraction into a plain number."""
    if isinstance(value, Fraction):
        return float(value)
    is_numpy = type(value).__module__ == "numpy" and getattr(value, "shape", None) == ()
    return value.item() if is_numpy else value


def stored_form(value: Any, component: Any) -> Any:
    """Return `value` as the store keeps it: a copy that is plain and can be pickled."""
    if type(value) in PLAIN or isinstance(value, PyomoObject | Rule):
        return value
    if isinstance(value, Relative | Band):
        return replace(value, **{k: stored_form(v, component) for k, v in vars(value).items()})
    if isinstance(value, Mapping) or _is_series(value):
        table = dict(value) if type(value) is dict else _table(value, component)
        if not PLAIN.issuperset(map(type, table.values())):
            table = {key: _plain(entry) for key, entry in table.items()}
        return table
    if callable(value) and not isinstance(value, type):
        return Rule(component, value)
    return _plain(value)


def _is_series(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series)


def _table(value: Any, component: Any) -> dict[Any, Any]:
    table = {}
    for key, entry in value.items():
        if isinstance(key, PyomoObject):
            raise FuzzyModelError(
                f"A table for '{component.name}' has the component '{key}' as a key. Key it by "
                "index, or call soften on each component."
            )
        index = normalize_index(_plain(key))
        if index in table:
            raise FuzzyModelError(
                f"A table for '{component.name}' has the key {key!r} twice. Keep one of them."
            )
        table[index] = entry
    return table


def is_indexed(value: Any) -> bool:
    """Tell whether `value` is an indexed Pyomo component, such as a Param."""
    return isinstance(value, Component) and bool(value.is_indexed())


def parts(value: Any) -> Iterator[Any]:
    """Yield `value`, or what it is made of if it is a `Relative` or a `Band`."""
    if isinstance(value, Relative | Band):
        for part in vars(value).values():
            yield from parts(part)
    else:
        yield value


def varies(value: Any) -> bool:
    """Tell whether a stored value may differ between members."""
    return any(isinstance(part, dict | Rule) or is_indexed(part) for part in parts(value))


def pick(value: Any, index: Any, member: Any, block: Any = None) -> Any:
    """Return the share of a stored value that falls to `member`, whose key is `index`.

    A rule is called afresh on `block`, if one is given.
    """
    kind = type(value)
    if kind in PLAIN:
        return value
    if kind is dict:
        return value.get(index)
    if kind is Rule:
        return value.at(index) if block is None else value.call(block, index)
    if kind is Relative or kind is Band:
        return kind(*(pick(part, index, member, block) for part in vars(value).values()))
    if is_indexed(value):
        try:
            return value[index]
        except (KeyError, ValueError) as error:
            raise FuzzyModelError(
                f"'{value.name}' has no value at index {index!r}, which '{member.name}' needs. "
                "Give it a value there or a default; a tolerance of 0 keeps a row hard."
            ) from error
    return value

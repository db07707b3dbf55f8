"""The kinds of value that a tolerance or a weight takes, and each member's share of one."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any, TypeAlias

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.initializer import Initializer
from pyomo.core.base.param import IndexedParam
from pyomo.core.pyomoobject import PyomoObject

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.tables import (
    PLAIN,
    Index,
    WithDefault,
    is_table,
    plain,
    read_table,
    with_default,
)
from pyomo_fuzzy.modeling.tolerances import Band, Relative

#: A tolerance, weight or the like: a number, a Param or an expression of Params; a `Relative`,
#: `Band` or `Curve`; a table or a rule of those; or None.
Declared: TypeAlias = Any


class Rule:
    """A rule ``(block, *index)`` and what it has returned.

    It is called once for each member, also for members added later, as `pyomo.dae` does. A
    pickle holds the answers, and the function only if that can be imported by name. Pickled
    models name this class by this module's path.
    """

    def __init__(self, component: Component, function: Callable[..., Declared] | None) -> None:
        self.component = component
        self.function = function
        self.answers: dict[Index, Declared] = {}

    def at(self, index: Index) -> Declared:
        """Return the value for the member `index`."""
        if index not in self.answers:
            self.answers[index] = self.call(self.component.parent_block(), index)
        return self.answers[index]

    def call(self, block: BlockData, index: Index) -> Declared:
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
            elif type(index) is tuple:
                answer = self.function(block, *index)
            else:
                answer = self.function(block, index)
        except Exception as error:
            raise FuzzyModelError(
                f"The rule for the tolerance or weight of '{self.component.name}' raised "
                f"{error!r} at index {index!r}. A rule takes (block, *index) and returns that "
                "member's value."
            ) from error
        return answer if type(answer) in PLAIN else plain(answer)

    def __deepcopy__(self, memo: dict[int, Any]) -> Rule:
        # Unlike a pickle, a clone keeps the function, and need not call it for every member.
        copied = Rule(None, self.function)
        memo[id(self)] = copied
        copied.component = deepcopy(self.component, memo)
        copied.answers = deepcopy(self.answers, memo)
        return copied

    def __getstate__(self) -> dict[str, Any]:
        if self.function is not None and self.component.is_constructed():
            for index in self.component:
                self.at(index)
        function = self.function if _is_importable(self.function) else None
        return {**vars(self), "function": function}


def _is_importable(function: object) -> bool:
    """Tell whether `function` is found under its own name in its module, as pickle requires."""
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    name = getattr(function, "__qualname__", "")
    return getattr(module, name, None) is function


def stored_form(value: Declared, component: Component) -> Declared:
    """Return `value` as the store keeps it: a copy that is plain and can be pickled."""
    if type(value) in PLAIN or isinstance(value, PyomoObject | Rule):
        return value
    if isinstance(value, Relative | Band):
        fields = {name: stored_form(part, component) for name, part in vars(value).items()}
        return replace(value, **fields)
    if is_table(value):
        table = read_table(value, component)
        look_up = with_default(value, table)
        if look_up is None:
            return table
        rule = Rule(component, look_up)
        rule.answers.update(table)  # A clone then has its own Params in them.
        return rule
    if callable(value) and not isinstance(value, type):
        return Rule(component, value)
    return plain(value)


def stored_forms(values: Mapping[str, Declared], component: Component) -> dict[str, Declared]:
    """Return the stored form of each of `values` that is not None."""
    return {
        name: stored_form(value, component) for name, value in values.items() if value is not None
    }


def is_indexed(value: Declared) -> bool:
    """Tell whether `value` is an indexed Pyomo component, such as a Param."""
    return isinstance(value, Component) and bool(value.is_indexed())


def parts(value: Declared) -> Iterator[Declared]:
    """Yield `value`, or what it is made of if it is a `Relative` or a `Band`."""
    if isinstance(value, Relative | Band):
        for part in vars(value).values():
            yield from parts(part)
    else:
        yield value


def tables_in(value: Declared) -> Iterator[dict[Index, Declared]]:
    """Yield the entries of each table that a stored value was made from."""
    for part in parts(value):
        if type(part) is dict:
            yield part
        elif type(part) is Rule and isinstance(part.function, WithDefault):
            yield part.function.table


def leaves_out(value: Declared, index: Index) -> bool:
    """Tell whether a stored value is a table with neither an entry nor a default for `index`."""
    table = value.function if type(value) is Rule else value
    return isinstance(table, dict | WithDefault) and index not in table


def varies(value: Declared) -> bool:
    """Tell whether a stored value may differ between members."""
    return any(isinstance(part, dict | Rule) or is_indexed(part) for part in parts(value))


def pick(
    value: Declared, index: Index, member: ComponentData, block: BlockData | None = None
) -> Declared:
    """Return the share of a stored value that falls to `member`, whose key is `index`.

    A rule is called afresh on `block`, if one is given.
    """
    # This runs for every row, so it compares exact types, which is quicker than isinstance.
    kind = type(value)
    if kind in PLAIN:
        return value
    if kind is dict:
        return value.get(index)
    if kind is Rule:
        return value.at(index) if block is None else value.call(block, index)
    if kind is Relative or kind is Band:
        return kind(*(pick(part, index, member, block) for part in vars(value).values()))
    if kind is IndexedParam or is_indexed(value):
        try:
            found = value[index]
        except (KeyError, ValueError) as error:
            raise FuzzyModelError(
                f"'{value.name}' has no value at index {index!r}, which '{member.name}' needs. "
                "Give it a value there or a default; a tolerance of 0 keeps a row hard."
            ) from error
        return found if type(found) in PLAIN or isinstance(found, PyomoObject) else plain(found)
    return value

"""`FuzzyParam`, and finding one in an expression.

Its ctype stays `Param`. Pickled models name these classes by this module's path.
"""

import math
import sys
from typing import Any
from weakref import WeakValueDictionary

from pyomo.common.modeling import NOTSET
from pyomo.core.base.component import Component, ComponentData, ModelComponentFactory
from pyomo.core.base.param import IndexedParam, Param, ParamData, ScalarParam
from pyomo.core.pyomoobject import PyomoObject

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.errors import FuzzyModelError, shown
from pyomo_fuzzy.modeling.fuzzy_numbers import Trapezoid, Triangle
from pyomo_fuzzy.modeling.internals import (
    Cells,
    MoreColumns,
    OwnMembers,
    check_param_value,
    declared_units,
    declares_scalar,
    let_scip_read_as_params,
)
from pyomo_fuzzy.modeling.tables import Index, plain
from pyomo_fuzzy.numerics import is_too_large
from pyomo_fuzzy.undo import Journal, collector_paused

#: The FuzzyParams of this process, by identity. A row may use one of another model.
_alive: WeakValueDictionary[int, "FuzzyParam"] = WeakValueDictionary()


class _Line(tuple[Any, ...]):
    """A line of a DataFrame. It becomes a fuzzy number once an error can name its member."""

    __slots__ = ()


def _from_frame(given: Any) -> Any:
    """Turn a DataFrame into a dict of its lines, and leave anything else as it is."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(given, pandas.DataFrame):
        return given
    repeated = given.index[given.index.duplicated()].tolist()
    if repeated:
        raise FuzzyModelError(
            f"A DataFrame for a FuzzyParam has the key {repeated[0]!r} twice. Keep one of them."
        )
    return dict(zip(given.index, map(_Line, given.to_numpy().tolist()), strict=True))


class FuzzyParamData(ParamData):
    """One member of a `FuzzyParam`."""

    __slots__ = ("_number",)
    _number: Trapezoid | None

    def __init__(self, component: Param) -> None:
        ParamData.__init__(self, component)
        self._number = None

    @property
    def number(self) -> Trapezoid | None:
        """The fuzzy number, or None if the member holds a plain one."""
        return self._number

    def set_value(self, value: Any, idx: Index = NOTSET) -> None:
        """Give the member a fuzzy number or a plain one."""
        if not isinstance(value, Trapezoid):
            value = self._checked(value)
        if not isinstance(value, Trapezoid):
            super().set_value(value, idx)
            self._number = None
            return
        component = self.parent_component()
        if component._is_restricted:  # Pyomo checks only the plain value against the domain.
            for end in (value.a1, value.a4):
                check_param_value(self, idx, end)
        super().set_value((value.a2 + value.a3) / 2, idx)
        self._number = value

    def _checked(self, value: Any) -> Any:
        """Return `value` as a fuzzy number, a plain one, or an expression without fuzzy data."""
        if isinstance(value, FuzzyParamData):
            return value.number or value()
        if type(value) is _Line:
            return self._from_line(value)
        if isinstance(value, PyomoObject):
            refuse_fuzzy(value, "The value of", self)
            return value
        value = plain(value)
        is_number = type(value) is int or (type(value) is float and not math.isnan(value))
        if (not is_number and value is not Param.NoValue) or is_too_large(value):
            raise FuzzyModelError(
                f"'{self.name}' was given {shown(value)}. Give a Triangle, a Trapezoid or a number."
            )
        return value

    def _from_line(self, line: _Line) -> Trapezoid:
        if len(line) not in (3, 4):
            raise FuzzyModelError(
                f"The DataFrame for '{self.name}' has the line {line!r}. Give three columns "
                "for triangles, or four for trapezoids."
            )
        try:
            return Triangle(*line) if len(line) == 3 else Trapezoid(*line)
        except FuzzyModelError as error:
            raise FuzzyModelError(f"'{self.name}' cannot be set: {error}") from None


@ModelComponentFactory.register("Parameter data that is known only roughly.")
class FuzzyParam(MoreColumns, OwnMembers, Param):
    """A mutable `Param` whose members may be fuzzy numbers.

    A member's plain value is the middle of its core, so an ordinary solver sees the nominal
    model. Its ``number`` is its `Triangle` or `Trapezoid`, or None if it was given a plain number.
    Assign either kind to change it.

    Parameters
    ----------
    *sets
        Index sets, as for `Param`.
    initialize
        A `Triangle`, a `Trapezoid` or a plain number; a dict or rule of those; or a DataFrame
        whose three or four columns are the corners.
    **keywords
        ``default``, ``within``, ``validate``, ``units``, ``name`` and ``doc``, as for `Param`.
    """

    def __new__(cls, *sets: Any, **keywords: Any) -> Any:
        """Choose the scalar or the indexed class."""
        if cls is FuzzyParam:
            cls = ScalarFuzzyParam if declares_scalar(sets) else IndexedFuzzyParam
        return super().__new__(cls)

    def __init__(self, *sets: Any, **keywords: Any) -> None:
        if not keywords.setdefault("mutable", True):
            raise FuzzyModelError(
                f"A FuzzyParam was given mutable={keywords['mutable']!r}, and Pyomo would put its "
                "plain value into the rows. Leave mutable out."
            )
        if "initialize" in keywords:
            keywords["initialize"] = _from_frame(keywords["initialize"])
        super().__init__(*sets, **keywords)
        self._is_restricted = bool(keywords.keys() & {"within", "domain", "validate"})
        _alive[id(self)] = self

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        _alive[id(self)] = self

    def construct(self, data: Any = None) -> None:
        """Build the members."""
        with collector_paused():
            super().construct(_from_frame(data))

    def store_values(self, new_values: Any, check: bool = True) -> None:
        """Set many members, from anything that `initialize` takes but a rule. All are checked."""
        super().store_values(_from_frame(new_values))

    def _new_member(self) -> FuzzyParamData:
        return FuzzyParamData(self) if self.is_indexed() else self

    def _assign(self, index: Index, member: FuzzyParamData, value: Any) -> None:
        is_expression = isinstance(value, PyomoObject) and not isinstance(value, FuzzyParamData)
        if is_expression and declared_units(self) is None:
            # As in a Param, an expression counts by its value now. With units, set_value converts.
            expression = member._checked(value)
            value = expression()
        member.set_value(value, index)

    def _more_columns(self) -> tuple[list[str], Cells]:
        return ["Number"], lambda index, member: [member.number]


class ScalarFuzzyParam(FuzzyParam, ScalarParam, FuzzyParamData):
    """A single fuzzy Param."""

    def __init__(self, *sets: Any, **keywords: Any) -> None:
        self._number = None
        super().__init__(*sets, **keywords)


class IndexedFuzzyParam(FuzzyParam, IndexedParam):
    """Fuzzy Params over index sets."""


# A member without a spread stays in its rows, as any other Param does.
let_scip_read_as_params(FuzzyParamData, ScalarFuzzyParam)


def any_exists() -> bool:
    """Tell whether any model of this process has a `FuzzyParam`."""
    return bool(_alive)


def is_fuzzy(leaf: Expr) -> bool:
    """Tell whether a leaf of an expression is a fuzzy number with a spread, or a table of them."""
    if isinstance(leaf, FuzzyParamData):
        number = leaf._number
        return number is not None and number.a1 < number.a4
    return isinstance(leaf, IndexedFuzzyParam)


def first_fuzzy(expression: Expr) -> Any:
    """Return a fuzzy Param that `expression` holds, or None."""
    if not _alive:  # Most programs have no fuzzy data, and should not pay for the search.
        return None
    pending = [expression]
    walked = set()
    while pending:
        node = pending.pop()
        if is_fuzzy(node):
            return node
        if isinstance(node, tuple | list):
            pending += node
        elif isinstance(node, PyomoObject) and node.is_expression_type() and id(node) not in walked:
            walked.add(id(node))
            pending += node.args
    return None


def refuse_fuzzy(
    expression: Expr, role: str, owner: Component | ComponentData | None = None, remedy: str = ""
) -> None:
    """Refuse a fuzzy Param in a place that has no reading for one: `role`, of `owner`."""
    param = first_fuzzy(expression)
    if param is not None:
        place = role if owner is None else f"{role} '{owner.name}'"
        raise FuzzyModelError(
            f"{place} holds {described(param)}, and only constraints and objectives may hold "
            f"fuzzy data. {remedy or 'Give a plain number or an ordinary Param.'}"
        )


def described(param: FuzzyParam | FuzzyParamData) -> str:
    """Refer to a fuzzy Param and its number in a message."""
    number = "" if param.is_indexed() else f" = {param.number!r}"
    return f"the FuzzyParam '{param.name}'{number}"


def for_a_case(param: Param, setting: Any, journal: Journal) -> Any:
    """Return a sweep's `setting` for `param`, whose fuzzy numbers return when `journal` closes."""
    if not isinstance(param, FuzzyParam):
        values = setting.values() if isinstance(setting, dict) else [setting]
        for given in values:
            if isinstance(given, Trapezoid) or first_fuzzy(given) is not None:
                raise FuzzyModelError(
                    f"A case gives the ordinary Param '{param.name}' the fuzzy value {given}. "
                    "Declare it as a FuzzyParam, or give a plain number."
                )
        return setting
    journal.record(_restore, [(member, member.number) for member in param.sparse_values()])
    return _from_frame(setting)


def _restore(numbers: list[tuple[FuzzyParamData, Trapezoid | None]]) -> None:
    for member, number in numbers:
        member._number = number

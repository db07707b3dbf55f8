"""`FuzzyParam`, and finding one in an expression.

Its ctype stays `Param`. Pickled models name these classes by this module's path.
"""

import sys
from typing import Any
from weakref import WeakValueDictionary

from pyomo.common.modeling import NOTSET
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.global_set import UnindexedComponent_set
from pyomo.core.base.param import IndexedParam, Param, ParamData, ScalarParam
from pyomo.core.pyomoobject import PyomoObject

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.fuzzy_numbers import Trapezoid, Triangle
from pyomo_fuzzy.modeling.tables import plain
from pyomo_fuzzy.undo import Journal, collector_paused

#: The FuzzyParams of this process, by identity. A row may use one of another model.
_alive: WeakValueDictionary[int, Any] = WeakValueDictionary()


class _Line(tuple[Any, ...]):
    """A line of a DataFrame. It becomes a fuzzy number once an error can name its member."""

    __slots__ = ()


def _from_frame(given: Any) -> Any:
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(given, pandas.DataFrame):
        return given
    for key in given.index[given.index.duplicated()]:
        raise FuzzyModelError(
            f"A DataFrame for a FuzzyParam has the key {key!r} twice. Keep one of them."
        )
    return dict(zip(given.index, map(_Line, given.to_numpy().tolist()), strict=True))


class FuzzyParamData(ParamData):
    """One member of a `FuzzyParam`."""

    __slots__ = ("_number",)
    _number: Trapezoid | None

    def __init__(self, component: Any) -> None:
        ParamData.__init__(self, component)
        self._number = None

    @property
    def number(self) -> Trapezoid | None:
        """The fuzzy number, or None if the member holds a plain one."""
        return self._number

    def set_value(self, value: Any, idx: Any = NOTSET) -> None:
        """Give the member a fuzzy number or a plain one."""
        if not isinstance(value, Trapezoid):
            value = self._checked(value)
        if not isinstance(value, Trapezoid):
            super().set_value(value, idx)
            self._number = None
            return
        if (component := self.parent_component())._is_restricted:
            for end in (value.a1, value.a4):
                component._validate_value(idx, end, data=self)
        super().set_value((value.a2 + value.a3) / 2, idx)
        self._number = value

    def _checked(self, value: Any) -> Any:
        if isinstance(value, FuzzyParamData):
            return value.number or value()
        if type(value) is _Line:
            if len(value) not in (3, 4):
                raise FuzzyModelError(
                    f"The DataFrame for '{self.name}' has the line {value!r}. Give three columns "
                    "for triangles, or four for trapezoids."
                )
            try:
                return Triangle(*value) if len(value) == 3 else Trapezoid(*value)
            except FuzzyModelError as error:
                raise FuzzyModelError(f"'{self.name}' cannot be set: {error}") from None
        if isinstance(value, PyomoObject):
            refuse_fuzzy(value, "The value of", self)
            return value
        value = plain(value)
        if value is not Param.NoValue and (type(value) not in (int, float) or value != value):
            raise FuzzyModelError(
                f"'{self.name}' was given {value!r}. Give a Triangle, a Trapezoid or a number."
            )
        return value


@ModelComponentFactory.register("Parameter data that is known only roughly.")
class FuzzyParam(Param):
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
            is_scalar = not sets or (len(sets) == 1 and sets[0] is UnindexedComponent_set)
            cls = ScalarFuzzyParam if is_scalar else IndexedFuzzyParam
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

    def _member(self, index: Any) -> Any:
        member = self._data[index] = FuzzyParamData(self) if self.is_indexed() else self
        member._index = index
        return member

    def _getitem_when_not_present(self, index: Any) -> Any:
        member = super()._getitem_when_not_present(index)
        return member if isinstance(member, FuzzyParamData) else self._member(index)

    def _setitem_when_not_present(self, index: Any, value: Any, _check_domain: bool = True) -> Any:
        try:
            return self._setitem_impl(index, self._member(index), value)
        except BaseException:
            self._data.pop(index, None)
            raise

    def _setitem_impl(self, index: Any, obj: Any, value: Any) -> Any:
        is_expression = isinstance(value, PyomoObject) and not isinstance(value, FuzzyParamData)
        if is_expression and self._units is None:
            value = obj._checked(value)()
        obj.set_value(value, index)
        return obj

    def _pprint(self) -> tuple[Any, ...]:
        header, items, columns, row = super()._pprint()
        return header, items, (*columns, "Number"), lambda k, v: [*row(k, v), v.number]


class ScalarFuzzyParam(FuzzyParam, ScalarParam, FuzzyParamData):
    """A single fuzzy Param."""

    def __init__(self, *sets: Any, **keywords: Any) -> None:
        self._number = None
        super().__init__(*sets, **keywords)


class IndexedFuzzyParam(FuzzyParam, IndexedParam):
    """Fuzzy Params over index sets."""


def any_exists() -> bool:
    """Tell whether any model of this process has a `FuzzyParam`."""
    return bool(_alive)


def is_fuzzy(leaf: Any) -> bool:
    """Tell whether a leaf of an expression is a fuzzy number, or a table of them."""
    if isinstance(leaf, FuzzyParamData):
        return leaf._number is not None
    return isinstance(leaf, IndexedFuzzyParam)


def first_fuzzy(expression: Any) -> Any:
    """Return a fuzzy Param that `expression` holds, or None."""
    pending, walked = [expression] if _alive else [], set()
    while pending:
        if is_fuzzy(node := pending.pop()):
            return node
        if isinstance(node, tuple | list):
            pending += node
        elif isinstance(node, PyomoObject) and node.is_expression_type() and id(node) not in walked:
            walked.add(id(node))
            pending += node.args
    return None


def refuse_fuzzy(expression: Any, role: str, owner: Any = None, remedy: str = "") -> None:
    """Refuse a fuzzy Param in a place that has no reading for one: `role`, of `owner`."""
    if (param := first_fuzzy(expression)) is not None:
        place = role if owner is None else f"{role} '{owner.name}'"
        raise FuzzyModelError(
            f"{place} holds {described(param)}, and only constraints and objectives may hold "
            f"fuzzy data. {remedy or 'Give a plain number or an ordinary Param.'}"
        )


def described(param: Any) -> str:
    """Refer to a fuzzy Param and its number in a message."""
    number = "" if param.is_indexed() else f" = {param.number!r}"
    return f"the FuzzyParam '{param.name}'{number}"


def for_a_case(param: Any, setting: Any, journal: Journal) -> Any:
    """Return a sweep's `setting` for `param`, whose fuzzy numbers return when `journal` closes."""
    if not isinstance(param, FuzzyParam):
        for given in setting.values() if isinstance(setting, dict) else [setting]:
            if isinstance(given, Trapezoid) or first_fuzzy(given) is not None:
                raise FuzzyModelError(
                    f"A case gives the ordinary Param '{param.name}' the fuzzy value {given}. "
                    "Declare it as a FuzzyParam, or give a plain number."
                )
        return setting
    journal.record(_restore, [(member, member.number) for member in param.sparse_values()])
    return _from_frame(setting)


def _restore(numbers: list[tuple[Any, Trapezoid | None]]) -> None:
    for member, number in numbers:
        member._number = number

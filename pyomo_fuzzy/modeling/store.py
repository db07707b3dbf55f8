"""Where softness is kept, and the one look-up that reads it.

A constraint, variable or objective component carries its softness in one attribute, so that it
follows the component through `clone`, pickle, renaming and a move to another block, and goes
when the component is deleted. Format 1 of that attribute, which pickled models hold, is::

    {"format": 1,
     "default": declaration or None,            # for every member, present and future
     "members": {index: (member, declaration or None)}}

A declaration is a dict with any of the keys ``tolerance``, ``weight``, ``importance``,
``priority``, ``penalty``, ``z0`` and ``z1``, whose values come from `values.stored_form`. In a
default, ``inequalities_only`` leaves out equalities. A declaration is replaced, never edited, so
members may share one. A later release may add keys, so an unknown one is an error.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

from pyomo.core.base import Var
from pyomo.core.base.component import Component, ComponentData

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.tables import Index
from pyomo_fuzzy.modeling.values import Declared, pick, varies
from pyomo_fuzzy.undo import Journal

FORMAT = 1
_ATTRIBUTE = "_pyomo_fuzzy"
_KEYS = {
    "tolerance",
    "weight",
    "importance",
    "priority",
    "penalty",
    "z0",
    "z1",
    "inequalities_only",
}

Declaration: TypeAlias = dict[str, Declared]
#: The attribute's value, in the format above.
_Entry: TypeAlias = dict[str, Any]
#: Gives a member's own values, from its index and itself.
Reader: TypeAlias = Callable[[Index, ComponentData], Declaration | None]

#: The variables of this process that were seen to have softness, by identity.
_watched: WeakValueDictionary[int, Var] = WeakValueDictionary()


def check_format(stored: dict[str, Any], latest: int, owner: Component | ComponentData) -> None:
    """Refuse a format that a later release stored on `owner`."""
    if stored["format"] > latest:
        raise FuzzyModelError(
            f"'{owner.name}' was stored in format {stored['format']}, and this release of "
            f"pyomo-fuzzy reads up to format {latest}. Upgrade pyomo-fuzzy."
        )


def check_keys(
    keys: Iterable[str], known: Collection[str], owner: Component | ComponentData
) -> None:
    """Refuse a key that a later release stored on `owner`, and whose meaning would be lost."""
    for key in keys:
        if key not in known:
            raise FuzzyModelError(
                f"'{owner.name}' was stored with {key!r}, which this release of pyomo-fuzzy does "
                "not know. Upgrade pyomo-fuzzy."
            )


def _entry(component: Component) -> _Entry | None:
    entry: _Entry | None = vars(component).get(_ATTRIBUTE)
    if entry is not None:
        check_format(entry, FORMAT, component)
    return entry


def _new_entry(default: Declaration | None) -> _Entry:
    return {"format": FORMAT, "default": default, "members": {}}


def _put(component: Component, entry: _Entry | None) -> None:
    if entry is None:
        vars(component).pop(_ATTRIBUTE, None)
        _watched.pop(id(component), None)
    else:
        vars(component)[_ATTRIBUTE] = entry
        watch(component)


def watch(component: Component) -> None:
    """Remember `component` if it is a softened Var, since rows of other models may use it."""
    if isinstance(component, Var) and has_softness(component):
        _watched[id(component)] = component


def watches_more_than(seen: set[int]) -> bool:
    """Tell whether any model has a softened Var whose `id` is not among those `seen`."""
    return not seen.issuperset(_watched)


def has_softness(component: Component) -> bool:
    """Tell whether anything was declared on `component` or one of its members."""
    return _ATTRIBUTE in vars(component)


def may_give(values: Declaration) -> bool:
    """Tell whether a member's values have a tolerance, or a penalty that stands for one."""
    if "tolerance" in values:
        return values["tolerance"] is not None
    return values.get("penalty") is not None


def default_of(component: Component) -> Declaration | None:
    """Return the declaration that holds for the members without one of their own."""
    entry = _entry(component)
    return None if entry is None else entry["default"]


def declarations_on(component: Component) -> list[Declaration | None]:
    """Return every declaration that `component` holds."""
    entry = _entry(component)
    if entry is None:
        return []
    return [entry["default"], *(declaration for _, declaration in entry["members"].values())]


def set_default(component: Component, declaration: Declaration | None, journal: Journal) -> None:
    """Give `component` and all its members one declaration, or none."""
    journal.record(_put, component, _entry(component))
    _put(component, None if declaration is None else _new_entry(declaration))


def set_members(
    changes: Iterable[tuple[ComponentData, Declaration | None]], journal: Journal
) -> None:
    """Give each member its own declaration. None makes it hard."""
    for member, declaration in changes:
        component = member.parent_component()
        entry = _entry(component)
        if entry is None:
            if declaration is None:
                continue
            journal.record(_put, component, None)
            entry = _new_entry(default=None)
            _put(component, entry)
        members = entry["members"]
        index = member.index()
        if index in members:
            journal.record(members.__setitem__, index, members[index])
        else:
            journal.record(members.pop, index, None)
        members[index] = (member, declaration)


def reader(component: Component) -> Reader:
    """Return the look-up from ``(index, member)`` of `component` to that member's own values."""
    entry = _entry(component) or _new_entry(default=None)
    default = entry["default"]
    members = entry["members"]
    check_keys(default or (), _KEYS, component)
    inequalities_only = default is not None and default.get("inequalities_only", False)
    varying = [(name, value) for name, value in (default or {}).items() if varies(value)]

    def look_up(index: Index, member: ComponentData) -> Declaration | None:
        declared_on, own = members.get(index, (None, None))
        values: Declaration | None
        # A member that was deleted and made anew does not inherit the old one's declaration.
        if declared_on is member:
            check_keys(own or (), _KEYS, component)
            values = own
        elif inequalities_only and member.equality:
            values = None
        elif varying:
            values = default.copy()
            for name, value in varying:
                values[name] = pick(value, index, member)
        else:
            values = default
        return values

    return look_up


def declarations_of(component: Component) -> Iterator[Declaration | None]:
    """Yield the values of each member of `component`, or its default while it has none."""
    look_up = reader(component)
    if not (component.is_constructed() and len(component)):
        yield default_of(component)
    else:
        yield from (look_up(index, member) for index, member in component.items())


def reader_of_members() -> Callable[[ComponentData], Declaration | None]:
    """Return a `declaration_of` for many members, which reads each of their components once."""
    readers: dict[int, Reader] = {}

    def look_up(member: ComponentData) -> Declaration | None:
        owner = member.parent_component()
        if id(owner) not in readers:
            readers[id(owner)] = reader(owner)
        return readers[id(owner)](member.index(), member)

    return look_up


def declaration_of(member: ComponentData) -> Declaration | None:
    """Return the values declared for one constraint, variable or objective."""
    return reader(member.parent_component())(member.index(), member)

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
from typing import Any
from weakref import WeakValueDictionary

from pyomo.core.base import Var

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.values import pick, varies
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

Declaration = dict[str, Any]

#: The variables of this process that were seen to have softness, by identity.
_watched: WeakValueDictionary[int, Any] = WeakValueDictionary()


def check_format(stored: dict[str, Any], latest: int, owner: Any) -> None:
    """Refuse a format that a later release stored on `owner`."""
    if stored["format"] > latest:
        raise FuzzyModelError(
            f"'{owner.name}' was stored in format {stored['format']}, and this release of "
            f"pyomo-fuzzy reads up to format {latest}. Upgrade pyomo-fuzzy."
        )


def check_keys(keys: Iterable[str], known: Collection[str], owner: Any) -> None:
    """Refuse a key that a later release stored on `owner`, and whose meaning would be lost."""
    for key in keys:
        if key not in known:
            raise FuzzyModelError(
                f"'{owner.name}' was stored with {key!r}, which this release of pyomo-fuzzy does "
                "not know. Upgrade pyomo-fuzzy."
            )


def _entry(component: Any) -> dict[str, Any] | None:
    entry: dict[str, Any] | None = vars(component).get(_ATTRIBUTE)
    if entry is not None:
        check_format(entry, FORMAT, component)
    return entry


def _put(component: Any, entry: dict[str, Any] | None) -> None:
    if entry is None:
        vars(component).pop(_ATTRIBUTE, None)
        _watched.pop(id(component), None)
    else:
        vars(component)[_ATTRIBUTE] = entry
        watch(component)


def watch(component: Any) -> None:
    """Remember `component` if it is a softened Var, since rows of other models may use it."""
    if isinstance(component, Var) and has_softness(component):
        _watched[id(component)] = component


def watches_more_than(seen: set[int]) -> bool:
    """Tell whether any model has a softened Var whose `id` is not among those `seen`."""
    return not seen.issuperset(_watched)


def has_softness(component: Any) -> bool:
    """Tell whether anything was declared on `component` or one of its members."""
    return _ATTRIBUTE in vars(component)


def may_give(values: Declaration) -> bool:
    """Tell whether a member's values have a tolerance, or a penalty that stands for one."""
    return values.get("tolerance" if "tolerance" in values else "penalty") is not None


def default_of(component: Any) -> Declaration | None:
    """Return the declaration that holds for the members without one of their own."""
    entry = _entry(component)
    return None if entry is None else entry["default"]


def declarations_on(component: Any) -> list[Declaration | None]:
    """Return every declaration that `component` holds."""
    entry = _entry(component)
    return [] if entry is None else [entry["default"], *(d for _, d in entry["members"].values())]


def set_default(component: Any, declaration: Declaration | None, journal: Journal) -> None:
    """Give `component` and all its members one declaration, or none."""
    journal.record(_put, component, _entry(component))
    entry = {"format": FORMAT, "default": declaration, "members": {}}
    _put(component, None if declaration is None else entry)


def set_members(changes: Iterable[tuple[Any, Declaration | None]], journal: Journal) -> None:
    """Give each member its own declaration. None makes it hard."""
    for member, declaration in changes:
        component = member.parent_component()
        entry = _entry(component)
        if entry is None:
            if declaration is None:
                continue
            journal.record(_put, component, None)
            entry = {"format": FORMAT, "default": None, "members": {}}
            _put(component, entry)
        members, index = entry["members"], member.index()
        if index in members:
            journal.record(members.__setitem__, index, members[index])
        else:
            journal.record(members.pop, index, None)
        members[index] = (member, declaration)


def reader(component: Any) -> Callable[[Any, Any], Declaration | None]:
    """Return the look-up from ``(index, member)`` of `component` to that member's own values."""
    entry = _entry(component) or {"default": None, "members": {}}
    default, members = entry["default"], entry["members"]
    check_keys(default or (), _KEYS, component)
    inequalities_only = default is not None and default.get("inequalities_only", False)
    varying = [(name, value) for name, value in (default or {}).items() if varies(value)]

    def look_up(index: Any, member: Any) -> Declaration | None:
        own = members.get(index)
        found: Declaration | None
        if own is not None and own[0] is member:
            check_keys((found := own[1]) or (), _KEYS, component)
        elif inequalities_only and member.equality:
            found = None
        elif varying:
            found = default.copy()
            for name, value in varying:
                found[name] = pick(value, index, member)
        else:
            found = default
        return found

    return look_up


def declarations_of(component: Any) -> Iterator[Declaration | None]:
    """Yield the values of each member of `component`, or its default while it has none."""
    look_up = reader(component)
    if not (component.is_constructed() and len(component)):
        yield default_of(component)
    else:
        yield from (look_up(index, member) for index, member in component.items())


def reader_of_members() -> Callable[[Any], Declaration | None]:
    """Return a `declaration_of` for many members, which reads each of their components once."""
    readers = {}

    def look_up(member: Any) -> Declaration | None:
        if id(owner := member.parent_component()) not in readers:
            readers[id(owner)] = reader(owner)
        return readers[id(owner)](member.index(), member)

    return look_up


def declaration_of(member: Any) -> Declaration | None:
    """Return the values declared for one constraint, variable or objective."""
    return reader(member.parent_component())(member.index(), member)

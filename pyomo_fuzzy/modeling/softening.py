"""`soften` and `harden`, for components that already exist."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pyomo.common.modeling import NOTSET
from pyomo.core.base import Block, Constraint, Reference, Var
from pyomo.core.base.block import BlockData, SubclassOf
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.dae import ContinuousSet

from pyomo_fuzzy.errors import FuzzyModelError, warn
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.internals import declared_bounds
from pyomo_fuzzy.modeling.tolerances import Band
from pyomo_fuzzy.modeling.values import parts, pick
from pyomo_fuzzy.undo import Journal


class _Whole(NamedTuple):
    """A component with all its members, present and future."""

    component: Any
    inequalities_only: bool = False


class _Member(NamedTuple):
    """One member, with the block and index that a rule or a table knows it by."""

    member: Any
    block: Any
    index: Any
    index_set: Any


def soften(
    target: Any, tolerance: Any = NOTSET, weight: Any = None, importance: Any = None
) -> None:
    """Let existing constraints, or the bounds of variables, give way.

    The model still solves as the crisp model in any solver. A second call on the same target
    replaces the first. After an error nothing has changed.

    Parameters
    ----------
    target
        A constraint or variable, one member, a slice, a `Reference`, a block, or a list of
        these. A block stands for all its inequalities, those of its sub-blocks too. A variable
        stands for its declared bounds; its domain stays hard.
    tolerance
        How far each row may give, in its own units: a number, a Param, an expression of Params,
        a `Relative`, a `Band`, or a dict, pandas Series or rule ``(block, *index)`` of these.
        0, None or a missing key keeps a row hard.
    weight, importance
        How much each row matters, in the same forms. A larger importance earns a higher grade.
        ``importance=k`` means ``weight=1/k``, so give only one. Both default to 1.

    Raises
    ------
    FuzzyModelError
        If a target, value or key is not valid.
    """
    selected = list(_select(target))
    if not selected:
        return
    first = selected[0][0]
    if tolerance is NOTSET:
        raise FuzzyModelError(
            f"soften was given no tolerance for '{first.name}'. Pass tolerance=, also when only "
            "the weight changes: each call replaces the one before."
        )
    given = {"tolerance": tolerance, "weight": weight, "importance": importance}
    with Journal() as journal:
        for whole in (entry for entry in selected if isinstance(entry, _Whole)):
            values = checks.declaration(whole.component, **given)
            if whole.inequalities_only:
                values["inequalities_only"] = True
            store.set_default(whole.component, values, journal)
            if whole.component.is_constructed():
                checks.check_component(whole.component)
        if members := [entry for entry in selected if isinstance(entry, _Member)]:
            values = checks.declaration(members[0].member, **given)
            store.set_members(_shares(members, values), journal)
        _check_variables(selected)
        _warn_of_discretisation(target, selected)
        journal.keep()


def harden(target: Any) -> None:
    """Make soft constraints, or the softened bounds of variables, hard again.

    Parameters
    ----------
    target
        Anything that `soften` takes. On a block it hardens every constraint and variable.
    """
    with Journal() as journal:
        for entry in _select(target, everything=True):
            if isinstance(entry, _Whole):
                store.set_default(entry.component, None, journal)
            else:
                store.set_members([(entry.member, None)], journal)
        journal.keep()


def restate(target: Any, name: str, value: Any, journal: Journal) -> None:
    """Replace the tolerance, weight or importance of `target` until `journal` closes.

    Its other values stay, and so do the members that a table leaves out.
    """
    if isinstance(target, Component):
        block, indices = target.parent_block(), target.index_set()
        members = [_Member(member, block, index, indices) for index, member in target.items()]
    else:
        members = [_own(target)]
    stated = checks.declaration(target, **{name: value})
    table = stated.get(name)
    dropped = ("tolerance",) if name == "tolerance" else ("weight", "importance")
    changes = []
    for entry, (member, own) in zip(members, _shares(members, stated), strict=True):
        if type(table) is not dict or entry.index in table:
            before = store.declaration_of(member) or {}
            changes.append((member, {k: v for k, v in before.items() if k not in dropped} | own))
    store.set_members(changes, journal)


def members_of(target: Any) -> Iterator[Any]:
    """Yield every constraint and variable that `target` stands for, as `harden` reads it."""
    for entry in _select(target, everything=True):
        yield from entry.component.values() if isinstance(entry, _Whole) else [entry.member]


def _own(member: Any) -> _Member:
    return _Member(
        member, member.parent_block(), member.index(), member.parent_component().index_set()
    )


def _select(target: Any, everything: bool = False) -> Iterator[_Whole | _Member]:
    if isinstance(target, IndexedComponent_slice):
        yield from _select_slice(target, everything)
    elif isinstance(target, BlockData):
        yield from _select_block(target, everything)
    elif isinstance(target, Block):
        yield from _select(list(target.values()), everything)
    elif isinstance(target, Component | ComponentData):
        if target.ctype not in (Constraint, Var):
            raise FuzzyModelError(
                f"'{target.name}' is of type {target.ctype.__name__}. Only constraints and the "
                "bounds of variables can be soft; for an objective, use FuzzyObjective."
            )
        if not isinstance(target, Component):
            yield _own(target)
        elif target.is_reference():
            for index, member in target.items():
                block = target.parent_block()
                block = member.model() if block is None else block
                yield _Member(member, block, index, target.index_set())
        else:
            yield _Whole(target)
    elif isinstance(target, Iterable) and not isinstance(target, str):
        for item in target:
            yield from _select(item, everything)
    else:
        raise FuzzyModelError(
            f"The target {target!r} is not part of a model. Pass a constraint, a variable, a "
            "slice, a block or a list of them, such as model.capacity."
        )


def _select_slice(target: Any, everything: bool) -> Iterator[_Whole | _Member]:
    items = list(target)
    if items and all(isinstance(item, Constraint) and not item.is_indexed() for item in items):
        # As in m.block[:].limit: the rows have no index of their own, only that of the slice.
        yield from _select(Reference(target), everything)
    else:
        yield from _select(items, everything)


def _select_block(block: Any, everything: bool) -> Iterator[_Whole | _Member]:
    ctypes = (Constraint, Var) if everything else Constraint
    for component in block.component_objects(ctypes, descend_into=SubclassOf(Block)):
        members = [m for m in component.values() if everything or not m.equality]
        if len(members) == len(component) and not component.is_reference():
            yield _Whole(component, inequalities_only=True)
        else:
            yield from map(_own, members)


def _shares(
    members: list[_Member], values: store.Declaration
) -> Iterator[tuple[Any, store.Declaration]]:
    """Yield each member with its own share of `values`, checked."""
    indices = {entry.index for entry in members}
    index_sets = {id(entry.index_set): entry.index_set for entry in members}.values()
    for name, value in values.items():
        for table in (part for part in parts(value) if type(part) is dict):
            for key in table:
                if key not in indices and not any(key in known for known in index_sets):
                    examples = [entry.index for entry in members[:3]]
                    raise checks.unknown_key(name, key, f"'{members[0].member.name}'", examples)
    for member, block, index, _ in members:
        own = {name: pick(value, index, member, block) for name, value in values.items()}
        checks.check_member(member, own)
        yield member, own


def _warn_of_discretisation(target: Any, selected: list[_Whole | _Member]) -> None:
    """Warn if `target` spans rows or blocks to which `pyomo.dae` will add some that stay hard."""
    is_reference = isinstance(target, Component) and target.is_reference()
    if not (is_reference or isinstance(target, IndexedComponent_slice | Block | BlockData)):
        return
    spanned = {}
    for entry in selected:
        item = entry.member if isinstance(entry, _Member) else entry.component.parent_block()
        while item is not None and item is not target:
            spanned[id(item.parent_component())] = item.parent_component()
            item = None if item.parent_component() is target else item.parent_block()
    for component in spanned.values():
        for part in component.index_set().subsets() if component.is_indexed() else ():
            if isinstance(part, ContinuousSet) and not part.get_discretization_info():
                warn(
                    f"'{component.name}' will grow when '{part.name}' is discretised, and its new "
                    "rows will be hard. Call soften after discretising, or on a whole constraint, "
                    "or use FuzzyConstraint."
                )
                return


def _check_variables(selected: list[_Whole | _Member]) -> None:
    """Refuse to soften variables of which none has a bound to soften."""
    groups = [
        list(entry.component.values())
        for entry in selected
        if isinstance(entry, _Whole) and entry.component.ctype is Var
    ]
    groups.append([e.member for e in selected if isinstance(e, _Member) and e.member.ctype is Var])
    for variables in groups:
        if variables and not any(map(_has_bound_to_soften, variables)):
            raise FuzzyModelError(
                f"'{variables[0].name}' has no declared bound on a side that its tolerance "
                f"loosens, and its domain {variables[0].domain} stays hard. Declare the bound "
                "with bounds= before calling soften."
            )


def _has_bound_to_soften(variable: Any) -> bool:
    tolerance = (store.declaration_of(variable) or {}).get("tolerance")
    sides = (tolerance.below, tolerance.above) if type(tolerance) is Band else (True, True)
    bounds = declared_bounds(variable)
    return any(
        side is not None and bound is not None for side, bound in zip(sides, bounds, strict=True)
    )

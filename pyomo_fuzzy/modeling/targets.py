"""The constraints and variables that a target of `soften` stands for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pyomo.core.base import Block, Constraint, Reference, Var
from pyomo.core.base.block import BlockData, SubclassOf
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.dae import ContinuousSet

from pyomo_fuzzy.errors import FuzzyModelError, warn


class Whole(NamedTuple):
    """A component with all its members, present and future."""

    component: Any
    inequalities_only: bool = False


class Member(NamedTuple):
    """One member, with the block and index that a rule or a table knows it by."""

    member: Any
    block: Any
    index: Any
    index_set: Any


def members_of(target: Any) -> Iterator[Any]:
    """Yield every constraint and variable that `target` stands for, as `harden` reads it."""
    for entry in select(target, everything=True):
        yield from entry.component.values() if isinstance(entry, Whole) else [entry.member]


def own_place(member: Any) -> Member:
    """Return `member` under its own block and index."""
    return Member(
        member, member.parent_block(), member.index(), member.parent_component().index_set()
    )


def select(target: Any, everything: bool = False) -> Iterator[Whole | Member]:
    """Yield what `target` stands for; with `everything`, all rows and variables of a block."""
    if isinstance(target, IndexedComponent_slice):
        yield from _select_slice(target, everything)
    elif isinstance(target, BlockData):
        yield from _select_block(target, everything)
    elif isinstance(target, Block):
        yield from select(list(target.values()), everything)
    elif isinstance(target, Component | ComponentData):
        if target.ctype not in (Constraint, Var):
            raise FuzzyModelError(
                f"'{target.name}' is of type {target.ctype.__name__}. Only constraints and the "
                "bounds of variables can be soft; for an objective, use FuzzyObjective."
            )
        if not isinstance(target, Component):
            yield own_place(target)
        elif target.is_reference():
            for index, member in target.items():
                block = target.parent_block()
                block = member.model() if block is None else block
                yield Member(member, block, index, target.index_set())
        else:
            yield Whole(target)
    elif isinstance(target, Iterable) and not isinstance(target, str):
        for item in target:
            yield from select(item, everything)
    else:
        raise FuzzyModelError(
            f"The target {target!r} is not part of a model. Pass a constraint, a variable, a "
            "slice, a block or a list of them, such as model.capacity."
        )


def _select_slice(target: Any, everything: bool) -> Iterator[Whole | Member]:
    items = list(target)
    if items and all(
        isinstance(item, Constraint | Var) and not item.is_indexed() for item in items
    ):
        # As in m.block[:].limit: the rows have no index of their own, only that of the slice.
        yield from select(Reference(target), everything)
    else:
        yield from select(items, everything)


def _select_block(block: Any, everything: bool) -> Iterator[Whole | Member]:
    ctypes = (Constraint, Var) if everything else Constraint
    for component in block.component_objects(ctypes, descend_into=SubclassOf(Block)):
        members = [m for m in component.values() if everything or not m.equality]
        if len(members) == len(component) and not component.is_reference():
            yield Whole(component, inequalities_only=True)
        else:
            yield from map(own_place, members)


def warn_of_discretisation(target: Any, selected: list[Whole | Member]) -> None:
    """Warn if `target` spans rows or blocks to which `pyomo.dae` will add some that stay hard."""
    is_reference = isinstance(target, Component) and target.is_reference()
    if not (is_reference or isinstance(target, IndexedComponent_slice | Block | BlockData)):
        return
    spanned = {}
    for entry in selected:
        item = entry.member if isinstance(entry, Member) else entry.component.parent_block()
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

"""The constraints and variables that a target of `soften` stands for."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pyomo.core.base import Block, Constraint, Reference, Var
from pyomo.core.base.block import BlockData, SubclassOf
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.dae import ContinuousSet
from pyomo.gdp.disjunct import DisjunctData

from pyomo_fuzzy.errors import FuzzyModelError, name_some, warn

#: The names of the blocks in which Pyomo's transformations write disjuncts, piecewise functions
#: and logic. That of ``nonlinear_to_pwl`` holds the modeller's own rows, in their own units.
#: ``_fuzzy_data`` has the rows that reading fuzzy data adds.
_GENERATED = re.compile(
    r"_pyomo_gdp_.*|_pyomo_contrib_(?!nonlinear_to_pwl).*"
    r"|(logic_to_linear|_logical_to_disjunctive|_fuzzy_data)(_\d+)?"
)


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
    return members_in(select(target, everything=True))


def members_in(selected: Iterable[Whole | Member]) -> Iterator[Any]:
    """Yield every constraint and variable among what `select` yielded."""
    for entry in selected:
        yield from entry.component.values() if isinstance(entry, Whole) else [entry.member]


def own_place(member: Any) -> Member:
    """Return `member` under its own block and index."""
    return Member(
        member, member.parent_block(), member.index(), member.parent_component().index_set()
    )


def is_generated(component: Any, within: Any = None) -> bool:
    """Tell whether a constraint is part of a piecewise function, or of transformed GDP or logic.

    Such rows define a structure, which giving way would break. Only the blocks below `within`
    are looked at, so that a generated block which is named as a target stands for its rows.
    """
    block = component.parent_block()
    while block is not None and block is not within:
        if (
            isinstance(block, PiecewiseData)
            or (isinstance(block, DisjunctData) and block.transformation_block is not None)
            or _GENERATED.fullmatch(block.parent_component().local_name)
        ):
            return True
        block = block.parent_block()
    return False


def select_or_warn(
    target: Any, everything: bool = False, equalities: bool = False
) -> list[Whole | Member]:
    """Return what `select` yields, and warn of the parts of `target` that can have no effect."""
    selected: list[Whole | Member] = []
    parts, empty = list(_parts(target)), []
    for part in parts:
        count = len(selected)
        selected += select(part, everything, equalities)
        if len(selected) == count:
            empty.append(part)
    if blocks := [part for part in empty if isinstance(part, Block | BlockData)]:
        warn(
            f"The target {name_some(blocks)} selects nothing. A block stands for its inequalities, "
            "without generated rows; name any other row or variable directly."
        )
    if len(blocks) < len(empty) or not parts:
        warn(
            "A target selects nothing: it is an empty list, slice or Reference, or a deleted "
            "member. Check its indices."
        )
    owners = {id(owner): owner for owner in (entry[0].parent_component() for entry in selected)}
    if strays := [owner for owner in owners.values() if owner.parent_block() is None]:
        warn(
            f"The target {name_some(strays)} belongs to no model, so no solve sees it. Add it to a "
            "model, or take the target from the model that will be solved."
        )
    return selected


def _parts(target: Any) -> Iterator[Any]:
    is_single = isinstance(target, ComponentData | Component | IndexedComponent_slice | str)
    if is_single or not isinstance(target, Iterable):
        yield target
    else:
        for item in target:
            yield from _parts(item)


def select(
    target: Any, everything: bool = False, equalities: bool = False
) -> Iterator[Whole | Member]:
    """Yield what `target` stands for; with `everything`, all rows and variables of a block.

    With `equalities`, a block stands for those too.
    """
    if isinstance(target, IndexedComponent_slice):
        yield from _select_slice(target, everything, equalities)
    elif isinstance(target, BlockData):
        yield from _select_block(target, everything, equalities)
    elif isinstance(target, Block):
        yield from select(list(target.values()), everything, equalities)
    elif isinstance(target, Component | ComponentData):
        if target.parent_component() is None:  # A member that has been deleted.
            return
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
            yield from select(item, everything, equalities)
    else:
        raise FuzzyModelError(
            f"The target {target!r} is not part of a model. Pass a constraint, a variable, a "
            "slice, a block or a list of them, such as model.capacity."
        )


def _select_slice(target: Any, everything: bool, equalities: bool) -> Iterator[Whole | Member]:
    items = list(target)
    if items and all(
        isinstance(item, Constraint | Var) and not item.is_indexed() for item in items
    ):
        # As in m.block[:].limit: the rows have no index of their own, only that of the slice.
        yield from select(Reference(target), everything, equalities)
    else:
        yield from select(items, everything, equalities)


def _select_block(block: Any, everything: bool, equalities: bool) -> Iterator[Whole | Member]:
    ctypes = (Constraint, Var) if everything else Constraint
    for component in block.component_objects(ctypes, descend_into=SubclassOf(Block)):
        if not (everything or component.is_reference()) and is_generated(component, block):
            continue
        members = [m for m in component.values() if everything or equalities or not m.equality]
        if component.is_reference() and not everything:
            members = [m for m in members if not is_generated(m.parent_component(), block)]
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

"""The constraints and variables that a target of `soften` stands for."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from pyomo.core.base import Block, Constraint, ConstraintList, Reference, Var
from pyomo.core.base.block import BlockData, SubclassOf
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.core.base.set import SetData
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp.disjunct import DisjunctData

from pyomo_fuzzy.aliases import Targets
from pyomo_fuzzy.errors import FuzzyModelError, name_some, shown, warn
from pyomo_fuzzy.modeling.tables import Index

#: The names of the blocks in which Pyomo's transformations write disjuncts, piecewise functions
#: and logic. That of ``nonlinear_to_pwl`` holds the modeller's own rows, in their own units.
#: ``_fuzzy_data`` has the rows that reading fuzzy data adds.
_GENERATED = re.compile(
    r"_pyomo_gdp_.*|_pyomo_contrib_(?!nonlinear_to_pwl).*"
    r"|(logic_to_linear|_logical_to_disjunctive|_fuzzy_data)(_\d+)?"
)

#: The name of the rows that ``reduce_collocation_points`` of `pyomo.dae` writes.
_INTERPOLATION = re.compile(r".+_interpolation_constraints(_\d+)?")


class Whole(NamedTuple):
    """A component with all its members, present and future."""

    component: Component
    inequalities_only: bool = False

    @property
    def item(self) -> Component:
        """What is selected."""
        return self.component


class Member(NamedTuple):
    """One member, with the block and index that a rule or a table knows it by."""

    member: ComponentData
    block: BlockData
    index: Index
    index_set: SetData

    @property
    def item(self) -> ComponentData:
        """What is selected."""
        return self.member


Selected: TypeAlias = Whole | Member


def members_of(target: Targets) -> Iterator[ComponentData]:
    """Yield every constraint and variable that `target` stands for, as `harden` reads it."""
    return members_in(select(target, everything=True))


def members_in(selected: Iterable[Selected]) -> Iterator[ComponentData]:
    """Yield every constraint and variable among what `select` yielded."""
    for entry in selected:
        if isinstance(entry, Whole):
            yield from entry.component.values()
        else:
            yield entry.member


def own_place(member: ComponentData) -> Member:
    """Return `member` under its own block and index."""
    index_set = member.parent_component().index_set()
    return Member(member, member.parent_block(), member.index(), index_set)


def is_generated(component: Component, within: BlockData | None = None) -> bool:
    """Tell whether a constraint is part of a piecewise function, a discretisation, GDP or logic.

    Such rows define a structure, which giving way would break. Only the blocks below `within`
    are looked at, so that a generated block which is named as a target stands for its rows.
    """
    if _is_discretisation(component):
        return True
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


def _is_discretisation(component: Component) -> bool:
    """Tell whether `pyomo.dae` wrote a constraint. It marks them by nothing but their names."""
    name = component.local_name
    block = component.parent_block()
    if block is not None and name.endswith("_disc_eq"):
        return isinstance(block.component(name.removesuffix("_disc_eq")), DerivativeVar)
    if name.endswith("_cont_eq") and component.is_indexed():
        sets = [s for s in component.index_set().subsets() if isinstance(s, ContinuousSet)]
        return any(name.endswith(f"_{continuous.local_name}_cont_eq") for continuous in sets)
    return isinstance(component, ConstraintList) and bool(_INTERPOLATION.fullmatch(name))


def select(
    target: Targets, *, everything: bool = False, equalities: bool = False
) -> Iterator[Selected]:
    """Yield what `target` stands for.

    A block stands for its inequalities, without generated rows. With `equalities` it stands for
    those too, and with `everything` for all its rows and variables.
    """
    for part in _parts(target):
        yield from _select_part(part, everything=everything, equalities=equalities)


def select_or_warn(
    target: Targets, *, everything: bool = False, equalities: bool = False
) -> list[Selected]:
    """Return what `select` yields, and warn of the parts of `target` that can have no effect."""
    parts = list(_parts(target))
    selected: list[Selected] = []
    empty_blocks = []
    has_other_empty_part = not parts
    for part in parts:
        found = list(_select_part(part, everything=everything, equalities=equalities))
        if found:
            selected += found
        elif isinstance(part, Block | BlockData):
            empty_blocks.append(part)
        else:
            has_other_empty_part = True
    if empty_blocks:
        warn(
            f"The target {name_some(empty_blocks)} selects nothing. A block stands for its "
            "inequalities, without generated rows; name any other row or variable directly."
        )
    if has_other_empty_part:
        warn(
            "A target selects nothing: it is an empty list, slice or Reference, or a deleted "
            "member. Check its indices."
        )
    _warn_if_in_no_model(selected)
    return selected


def _warn_if_in_no_model(selected: list[Selected]) -> None:
    parents = (entry.item.parent_component() for entry in selected)
    distinct = {id(parent): parent for parent in parents}.values()
    strays = [parent for parent in distinct if parent.parent_block() is None]
    if strays:
        warn(
            f"The target {name_some(strays)} belongs to no model, so no solve sees it. Add it to a "
            "model, or take the target from the model that will be solved."
        )


def _parts(target: Targets) -> Iterator[Targets]:
    """Yield `target`, or its items if it is a list or the like, however deeply nested."""
    is_single = isinstance(target, ComponentData | Component | IndexedComponent_slice | str)
    if is_single or not isinstance(target, Iterable):
        yield target
    else:
        for item in target:
            yield from _parts(item)


def _select_part(part: Targets, *, everything: bool, equalities: bool) -> Iterator[Selected]:
    """Yield what one of the `_parts` of a target stands for."""
    if isinstance(part, IndexedComponent_slice):
        yield from select(_resolved(part), everything=everything, equalities=equalities)
    elif isinstance(part, BlockData):
        yield from _select_block(part, everything=everything, equalities=equalities)
    elif isinstance(part, Block):
        yield from select(list(part.values()), everything=everything, equalities=equalities)
    elif isinstance(part, Component | ComponentData):
        yield from _select_rows_or_variables(part)
    else:
        raise FuzzyModelError(
            f"The target {shown(part)} is not part of a model. Pass a constraint, a variable, a "
            "slice, a block or a list of them, such as model.capacity."
        )


def _resolved(target: IndexedComponent_slice) -> Targets:
    """Return the items of a slice, as a Reference if they need the slice's index."""
    items = list(target)
    are_scalar = all(isinstance(item, Constraint | Var) and not item.is_indexed() for item in items)
    if items and are_scalar:
        # As in m.block[:].limit: the rows have no index of their own, only that of the slice.
        return Reference(target)
    return items


def _select_rows_or_variables(target: Component | ComponentData) -> Iterator[Selected]:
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
        # Softness is stored with the members themselves, but keyed by the Reference's index.
        home = target.parent_block()
        for index, member in target.items():
            block = member.model() if home is None else home
            yield Member(member, block, index, target.index_set())
    else:
        yield Whole(target)


def _select_block(block: BlockData, *, everything: bool, equalities: bool) -> Iterator[Selected]:
    ctypes = (Constraint, Var) if everything else Constraint
    for component in block.component_objects(ctypes, descend_into=SubclassOf(Block)):
        if everything:
            members = list(component.values())
        elif component.is_reference():
            rows = _rows_of(component, equalities=equalities)
            members = [row for row in rows if not is_generated(row.parent_component(), block)]
        elif is_generated(component, block):
            continue
        else:
            members = _rows_of(component, equalities=equalities)
        if len(members) == len(component) and not component.is_reference():
            yield Whole(component, inequalities_only=True)
        else:
            yield from map(own_place, members)


def _rows_of(constraint: Constraint, *, equalities: bool) -> list[ConstraintData]:
    return [row for row in constraint.values() if equalities or not row.equality]


def warn_of_discretisation(target: Targets, selected: list[Selected]) -> None:
    """Warn if `target` spans rows or blocks to which `pyomo.dae` will add some that stay hard."""
    is_reference = isinstance(target, Component) and target.is_reference()
    if not (is_reference or isinstance(target, IndexedComponent_slice | Block | BlockData)):
        return
    for component in _spanned(target, selected):
        continuous_set = _undiscretised_set(component)
        if continuous_set is not None:
            warn(
                f"'{component.name}' will grow when '{continuous_set.name}' is discretised, and "
                "its new rows will be hard. Call soften after discretising, or on a whole "
                "constraint, or use FuzzyConstraint."
            )
            return


def _spanned(target: Targets, selected: list[Selected]) -> Iterable[Component]:
    """Return the components of which `target` takes only the members that exist today.

    They are the parents of the selected members, and the blocks from there up to `target`.
    """
    spanned = {}
    for entry in selected:
        item = entry.member if isinstance(entry, Member) else entry.component.parent_block()
        while item is not None and item is not target:
            parent = item.parent_component()
            spanned[id(parent)] = parent
            if parent is target:
                break
            item = item.parent_block()
    return spanned.values()


def _undiscretised_set(component: Component) -> ContinuousSet | None:
    """Return a ContinuousSet in the index of `component` that has yet to be discretised."""
    if not component.is_indexed():
        return None
    for subset in component.index_set().subsets():
        if isinstance(subset, ContinuousSet) and not subset.get_discretization_info():
            return subset
    return None

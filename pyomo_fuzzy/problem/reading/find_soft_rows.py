"""Finding the soft rows of a model."""

import math
from collections.abc import Callable, Iterator

from pyomo.core.base import Block, Constraint, Var
from pyomo.core.base.block import BlockData, SubclassOf
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.relational_expr import TrivialRelationalExpression

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS
from pyomo_fuzzy.algebra.disjuncts import DisjunctTree
from pyomo_fuzzy.aliases import Targets
from pyomo_fuzzy.errors import FuzzyModelError, model_name, name_some, warn
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.expressions import Ties, used_variables
from pyomo_fuzzy.modeling.targets import members_in, members_of, select, select_or_warn
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.problem.grouping import Grouping
from pyomo_fuzzy.problem.reading import guards
from pyomo_fuzzy.problem.rows import Row, numeric_value, read_row

#: Stands for ``rows=None`` in a repair.
ANY_ROW = ...

#: A constraint or a variable, and what has been declared for it.
_Declared = tuple[ConstraintData | VarData, store.Declaration | None]


def find_soft_rows(
    model: BlockData, targets: Targets, grouping: Grouping, *, with_units: bool, thorough: bool
) -> list[Row]:
    """Return the active rows and variables that can give, each once, in declaration order.

    Softened variables from outside the model's active blocks come last. The rows are searched
    for them if any is known to exist. `thorough` searches in any case, and so also finds those
    of another model that is a copy which the package has never seen.
    """
    is_target = _target_test(model, targets, grouping)
    candidates = _declared(model, thorough)
    if grouping.groups:
        candidates = _with_groups_together(candidates, grouping)
    rows: list[Row] = []
    zeros: list[ConstraintData | VarData] = []
    for member, declaration in candidates:
        if declaration and store.may_give(declaration) and is_target(member):
            row = read_row(member, declaration, with_units, zeros)
            if numeric_value(row.above) or numeric_value(row.below):
                rows.append(row)
    guards.check_disjuncts(model, rows, is_target)
    _warn_of_zeros(zeros, Ties(model))
    return rows


def rows_to_repair(
    model: BlockData, soft: list[Row], chosen: Targets, grouping: Grouping, *, with_units: bool
) -> list[Row]:
    """Return the rows that may give in a repair: those `chosen`, else the `soft` ones, else all.

    One that is not soft gives without limit.
    """
    if chosen is not ANY_ROW:
        members = list(members_in(select_or_warn(chosen, equalities=True)))
        resolve_targets(model, members)
    elif soft:
        return soft
    else:
        members = list(members_in(select(model, equalities=True)))
    active = set(map(id, DisjunctTree(model).constraints()))
    soft_by_identity = {id(row.component): row for row in soft}
    declaration_of = store.reader_of_members()
    rows = {}
    for member in grouping.widened(members):
        if id(member) in soft_by_identity:
            rows[id(member)] = soft_by_identity[id(member)]
        elif member.is_variable_type() or (id(member) in active and _is_in_force(member)):
            unlimited = {**(declaration_of(member) or {}), "tolerance": math.inf}
            unlimited.pop("penalty", None)  # A repair has no use for it.
            row = read_row(member, unlimited, with_units, [])
            if row.below or row.above:
                rows[id(member)] = row
    return list(rows.values())


def resolve_targets(model: BlockData, targets: Targets) -> list[ConstraintData | VarData]:
    """Return the constraints and variables that `targets` stands for.

    Those of another model are refused, except for variables that this one uses.
    """
    members = list(members_of(targets))
    parents = [member.parent_component() for member in members]
    components = {id(component): component for component in parents}
    root = model.model()
    foreign = [component for component in components.values() if component.model() is not root]
    if foreign:
        used = {id(variable.parent_component()) for variable in used_variables(model)}
        unused = [component for component in foreign if id(component) not in used]
        if unused:
            raise FuzzyModelError(
                f"The target '{unused[0].name}' is not part of {model_name(model)}. Take "
                "the targets from the model that is being solved or transformed."
            )
    return members


def _target_test(
    model: BlockData, targets: Targets, grouping: Grouping
) -> Callable[[ConstraintData | VarData], bool]:
    if targets is None:
        return lambda member: True
    wanted = set(map(id, grouping.widened(resolve_targets(model, targets))))
    return lambda member: id(member) in wanted


def _warn_of_zeros(zeros: list[ConstraintData | VarData], ties: Ties) -> None:
    """Warn of the rows on which a `Relative` tolerance comes to 0, once for each remedy."""
    # Room in a row such as x <= 100 * y would let x run while y is off.
    if_tied = "Each ties a variable to an integer one, which is best left so: harden it."
    otherwise = "Soften them with Relative(f, at_least=...) to give them some room."
    by_remedy: dict[str, list[ConstraintData | VarData]] = {}
    for member in zeros:
        by_remedy.setdefault(if_tied if member in ties else otherwise, []).append(member)
    for remedy, members in by_remedy.items():
        count = "1 row" if len(members) == 1 else f"{len(members)} rows"
        warn(
            f"A Relative tolerance is 0 on {count} with a bound of 0, and that side stays hard: "
            f"{name_some(members)}. {remedy}"
        )


def _with_groups_together(
    candidates: Iterator[_Declared], grouping: Grouping
) -> Iterator[_Declared]:
    """Move the rows of each group to the place of its first, where a report will list it."""
    declaration_of = store.reader_of_members()
    for member, declaration in candidates:
        if id(member) not in grouping.written:
            yield member, declaration
            for other in grouping.grouped_with(member):
                yield other, declaration_of(other)


def _declared(model: BlockData, thorough: bool) -> Iterator[_Declared]:
    """Yield each member that is in force, of the components on which anything was declared."""
    seen: set[int] = set()  # The identities of whole components, and of single members.
    references = []
    tree = DisjunctTree(model)
    for component in model.component_objects(
        (Constraint, Var), active=True, descend_into=BLOCKS_AND_DISJUNCTS
    ):
        if component.is_reference():
            references.append(component)
        elif store.has_softness(component) and id(component) not in seen:
            seen.add(id(component))
            if tree.is_unused(tree.holder(component)):
                continue
            store.watch(component)
            checks.check_keys(component, store.default_of(component) or {})
            look_up = store.reader(component)
            for index, member in component.items():
                if _is_in_force(member):
                    yield member, look_up(index, member)
    for reference in references:
        yield from _declared_in_reference(reference, seen)
    if thorough or _has_soft_variables_elsewhere(model, seen):
        yield from _declared_elsewhere(model, seen)


def _declared_in_reference(reference: Component, seen: set[int]) -> Iterator[_Declared]:
    """Yield what a Reference brings in from outside the active blocks, as a solver sees it too."""
    for member in reference.values():
        component = member.parent_component()
        is_new = id(component) not in seen and id(member) not in seen
        if is_new and store.has_softness(component) and _is_in_force(member):
            seen.add(id(member))
            yield member, store.declaration_of(member)


def _has_soft_variables_elsewhere(model: BlockData, seen: set[int]) -> bool:
    """Tell whether a search of the rows could find any. It costs as much as reading them."""
    if store.watches_more_than(seen):
        return True
    variables = model.model().component_objects(Var, descend_into=SubclassOf(Block))
    return any(store.has_softness(var) and id(var) not in seen for var in variables)


def _declared_elsewhere(model: BlockData, seen: set[int]) -> Iterator[_Declared]:
    """Yield the softened variables that the rows use, other than those `seen`."""
    variables = used_variables(model)
    parents = [variable.parent_component() for variable in variables]
    components = dict(zip(map(id, parents), parents, strict=True))
    readers = {}
    for key, component in components.items():
        if key not in seen and component is not None and store.has_softness(component):
            checks.check_keys(component, store.default_of(component) or {})
            readers[key] = store.reader(component)
    if not readers:
        return
    for variable, parent in zip(variables, parents, strict=True):
        if id(parent) in readers and id(variable) not in seen:
            if record.locate(variable) is not None:
                raise FuzzyModelError(
                    f"A fuzzy transformation elsewhere has already widened the soft bounds of "
                    f"'{variable.name}', which {model_name(model)} uses. Undo it with "
                    "apply_to(model, reverse=token), or transform a block that holds both."
                )
            yield variable, readers[id(parent)](variable.index(), variable)


def _is_in_force(member: ConstraintData | VarData) -> bool:
    """Tell whether `member` is a variable, or an active row that is not trivial."""
    if member.is_variable_type():
        return True
    return bool(member.active) and member.expr.__class__ is not TrivialRelationalExpression

"""Finding the soft rows of a model."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from pyomo.core.base import Block, Constraint, Var
from pyomo.core.base.block import SubclassOf
from pyomo.core.expr.relational_expr import TrivialRelationalExpression

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS
from pyomo_fuzzy.defuzzify import fuzzy_record
from pyomo_fuzzy.errors import FuzzyModelError, model_name, name_some, warn
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.expressions import Ties, used_variables
from pyomo_fuzzy.modeling.targets import members_in, members_of, select, select_or_warn
from pyomo_fuzzy.problem import guards, record
from pyomo_fuzzy.problem.rows import Row, numeric_value, read_row

#: Stands for ``rows=None`` in a repair.
ANY_ROW = ...


def find_soft_rows(model: Any, targets: Any, with_units: bool, thorough: bool = False) -> list[Row]:
    """Return the active rows and variables that can give, each once, in declaration order.

    Softened variables from outside the model's active blocks come last. The rows are searched
    for them if any is known to exist. `thorough` searches in any case, and so also finds those
    of another model that is a copy which the package has never seen.
    """
    is_target = _target_test(model, targets)
    rows: list[Row] = []
    zeros: list[Any] = []
    for member, values in fuzzy_record.as_read(model, _declared(model, thorough)):
        if values and store.may_give(values) and is_target(member):
            row = read_row(member, values, with_units, zeros)
            if numeric_value(row.above) or numeric_value(row.below):
                rows.append(row)
    guards.check_disjuncts(model, rows, is_target)
    _warn_of_zeros(zeros, Ties(model))
    return rows


def rows_to_repair(model: Any, soft: list[Row], chosen: Any, with_units: bool) -> list[Row]:
    """Return the rows that may give in a repair: those `chosen`, else the `soft` ones, else all.

    One that is not soft gives without limit.
    """
    is_open = chosen is ANY_ROW
    if is_open and soft:
        return soft
    live = model.component_data_objects(Constraint, active=True, descend_into=BLOCKS_AND_DISJUNCTS)
    active = set(map(id, live))
    parts = (
        select_or_warn(chosen, equalities=True) if not is_open else select(model, equalities=True)
    )
    members = list(members_in(parts))
    if not is_open:
        resolve_targets(model, members)
    known, rows = {id(row.component): row for row in soft}, {}
    sources, declared = fuzzy_record.own_rows(model), store.reader_of_members()
    for member in (*members, *fuzzy_record.twins_of(model, members)):
        if id(member) in known:
            rows[id(member)] = known[id(member)]
        elif member.is_variable_type() or (id(member) in active and _is_live(member)):
            values = {**(declared(sources.get(id(member), member)) or {}), "tolerance": math.inf}
            values.pop("penalty", None)  # A repair has no use for it.
            if (row := read_row(member, values, with_units, [])).below or row.above:
                rows[id(member)] = row
    return list(rows.values())


def _warn_of_zeros(zeros: list[Any], ties: Ties) -> None:
    # Room in a row such as x <= 100 * y would let x run while y is off.
    tied = "Each ties a variable to an integer one, which is best left so: harden it."
    free = "Soften them with Relative(f, at_least=...) to give them some room."
    groups: dict[str, list[Any]] = {}
    for member in zeros:
        groups.setdefault(tied if member in ties else free, []).append(member)
    for remedy, members in groups.items():
        count = "1 row" if len(members) == 1 else f"{len(members)} rows"
        warn(
            f"A Relative tolerance is 0 on {count} with a bound of 0, and that side stays hard: "
            f"{name_some(members)}. {remedy}"
        )


def resolve_targets(model: Any, targets: Any) -> list[Any]:
    """Return the constraints and variables that `targets` stands for."""
    members = list(members_of(targets))
    owners = {id(c): c for c in (m.parent_component() for m in members)}
    root = model.model()
    if foreign := [component for component in owners.values() if component.model() is not root]:
        used = {id(variable.parent_component()) for variable in used_variables(model)}
        for component in (component for component in foreign if id(component) not in used):
            raise FuzzyModelError(
                f"The target '{component.name}' is not part of {model_name(model)}. Take "
                "the targets from the model that is being solved or transformed."
            )
    return members


def _target_test(model: Any, targets: Any) -> Callable[[Any], bool]:
    if targets is None:
        return lambda member: True
    members = resolve_targets(model, targets)
    wanted = set(map(id, (*members, *fuzzy_record.twins_of(model, members))))
    return lambda member: id(member) in wanted


def _declared(model: Any, thorough: bool) -> Iterator[tuple[Any, store.Declaration | None]]:
    seen: set[int] = set()
    references = []
    where = {"active": True, "descend_into": BLOCKS_AND_DISJUNCTS}
    for component in model.component_objects((Constraint, Var), **where):
        if component.is_reference():
            references.append(component)
        elif store.has_softness(component) and id(component) not in seen:
            seen.add(id(component))
            store.watch(component)
            checks.check_keys(component, store.default_of(component) or {})
            look_up = store.reader(component)
            for index, member in component.items():
                if _is_live(member):
                    yield member, look_up(index, member)
    # A Reference brings in rows from outside the model's active blocks, and a solver sees them.
    for reference in references:
        for member in reference.values():
            is_new = id(member.parent_component()) not in seen and id(member) not in seen
            if is_new and store.has_softness(member.parent_component()) and _is_live(member):
                seen.add(id(member))
                yield member, store.declaration_of(member)
    if thorough or _has_soft_variables_elsewhere(model, seen):
        yield from _declared_elsewhere(model, seen)


def _has_soft_variables_elsewhere(model: Any, seen: set[int]) -> bool:
    around = model.model().component_objects(Var, descend_into=SubclassOf(Block))
    unseen = (c for c in around if store.has_softness(c) and id(c) not in seen)
    return store.watches_more_than(seen) or next(unseen, None) is not None


def _declared_elsewhere(
    model: Any, seen: set[int]
) -> Iterator[tuple[Any, store.Declaration | None]]:
    """Yield the softened variables that the rows use, other than those `seen`."""
    variables = used_variables(model)
    owners = [variable.parent_component() for variable in variables]
    readers = {}
    for key, owner in dict(zip(map(id, owners), owners, strict=True)).items():
        if key not in seen and owner is not None and store.has_softness(owner):
            checks.check_keys(owner, store.default_of(owner) or {})
            readers[key] = store.reader(owner)
    if not readers:
        return
    for variable, owner in zip(variables, owners, strict=True):
        if id(owner) in readers and id(variable) not in seen:
            if record.locate(variable) is not None:
                raise FuzzyModelError(
                    f"A fuzzy transformation elsewhere has already widened the soft bounds of "
                    f"'{variable.name}', which {model_name(model)} uses. Undo it with "
                    "apply_to(model, reverse=token), or transform a block that holds both."
                )
            yield variable, readers[id(owner)](variable.index(), variable)


def _is_live(member: Any) -> bool:
    if member.is_variable_type():
        return True
    return bool(member.active) and member.expr.__class__ is not TrivialRelationalExpression

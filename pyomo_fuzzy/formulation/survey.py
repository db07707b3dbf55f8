"""Finding the soft rows of a model."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from pyomo.core.base import Constraint, Var
from pyomo.core.expr.relational_expr import TrivialRelationalExpression

from pyomo_fuzzy.errors import FuzzyModelError, a_few, model_name, warn
from pyomo_fuzzy.formulation import guards
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.rows import Row, present, read_row
from pyomo_fuzzy.modeling.targets import members_of


def find_rows(model: Any, targets: Any, with_units: bool) -> list[Row]:
    """Return the active rows and variables that can give, each once, in declaration order."""
    is_target = _target_test(model, targets)
    rows: list[Row] = []
    zeros: list[Any] = []
    for member, values in _declared(model):
        if values and values.get("tolerance") is not None and is_target(member):
            row = read_row(member, values, with_units, zeros)
            if present(row.above) or present(row.below):
                rows.append(row)
    guards.check_disjuncts(model, rows, is_target)
    if zeros:
        count = "1 row" if len(zeros) == 1 else f"{len(zeros)} rows"
        warn(
            f"A Relative tolerance is 0 on {count} with a bound of 0, and that side stays hard: "
            f"{a_few(zeros)}. Use Relative(f, at_least=...) to give every row some room."
        )
    return rows


def resolve_targets(model: Any, targets: Any) -> list[Any]:
    """Return the constraints and variables that `targets` stands for."""
    members = list(members_of(targets))
    root = model.model()
    for component in {id(c): c for c in (m.parent_component() for m in members)}.values():
        if component.model() is not root:
            raise FuzzyModelError(
                f"The target '{component.name}' is not part of {model_name(model)}. Take "
                "the targets from the model that is being solved or transformed."
            )
    return members


def _target_test(model: Any, targets: Any) -> Callable[[Any], bool]:
    if targets is None:
        return lambda member: True
    wanted = set(map(id, resolve_targets(model, targets)))
    return lambda member: id(member) in wanted


def _declared(model: Any) -> Iterator[tuple[Any, store.Declaration | None]]:
    seen: set[int] = set()
    references = []
    for component in model.component_objects((Constraint, Var), active=True):
        if component.is_reference():
            references.append(component)
        elif store.has_softness(component) and id(component) not in seen:
            seen.add(id(component))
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


def _is_live(member: Any) -> bool:
    if member.is_variable_type():
        return True
    return bool(member.active) and member.expr.__class__ is not TrivialRelationalExpression

"""Reading the soft rows and objectives of a model, with the options that describe them."""

from collections.abc import Mapping
from typing import Any

from pyomo.core.base import Objective
from pyomo.core.base.block import BlockData
from pyomo.core.base.objective import ObjectiveData

from pyomo_fuzzy.algebra.blocks import check_is_model
from pyomo_fuzzy.aliases import Expr, Targets
from pyomo_fuzzy.errors import FuzzyOptionError, name_some
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.units import has_units, in_units, units_of
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.problem.grouping import Grouping
from pyomo_fuzzy.problem.objectives import ObjectiveInfo, check_order
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.reading import guards
from pyomo_fuzzy.problem.reading.find_soft_rows import find_soft_rows, rows_to_repair
from pyomo_fuzzy.problem.rows import (
    Row,
    numeric_value,
    priority_of,
    weight_of,
)


def read_problem(
    model: BlockData,
    targets: Targets,
    stated: Mapping[str, Any],
    *,
    like: Problem | None = None,
    for_rewriting: bool = False,
    to_repair: Targets = None,
    penalty: float | None = None,
    grouping: Grouping | None = None,
) -> Problem:
    """Read a model that has not been transformed.

    Parameters
    ----------
    targets
        Where softness counts, or None for everywhere.
    stated
        The options that describe the model's one objective, such as z0.
    like
        An earlier problem of this model, since which only weights have changed.
    for_rewriting
        Whether to spare the work that only serves to find z0 and z1, if they are given.
    to_repair
        For a repair, the rows that may give.
    penalty
        The penalty of the rows that declare none.
    """
    check_is_model(model)
    record.check_not_transformed(model)
    grouping = grouping or Grouping()
    with_units = has_units(model.model())
    thorough = not for_rewriting if like is None else bool(like.is_variable.any())
    rows = find_soft_rows(model, targets, grouping, with_units=with_units, thorough=thorough)
    if to_repair is not None:
        rows = rows_to_repair(model, rows, to_repair, grouping, with_units=with_units)
    if penalty is not None:
        rows = [_with_default_penalty(row, penalty) for row in rows]

    components = list(model.component_data_objects(Objective, active=True))
    guards.check_scaling(model, rows, components)
    _check_stated_applies(stated, components)
    objectives = []
    for number, component in enumerate(components):
        units = units_of(component.expr) if with_units else None
        declaration = _declaration_with(stated, component)
        z0, z1 = _ends(component, declaration, units)
        weight = weight_of(component, declaration)
        priority = priority_of(component, declaration)
        if like is None:
            needs_terms = not for_rewriting or z0 is None or z1 is None
            objective = ObjectiveInfo(component, units, split=needs_terms)
        else:
            objective = like.objectives[number]
        objectives.append(objective.stated(weight, z0, z1, priority))

    problem = Problem(model, rows, objectives, grouping, is_repair=to_repair is not None)
    if like is not None:
        problem.may_reformulate = like.may_reformulate
        if "algebra" in vars(like):  # Weights play no part in it.
            problem.algebra = like.algebra
    return problem


def _with_default_penalty(row: Row, penalty: float) -> Row:
    return row._replace(penalties=tuple(penalty if own is None else own for own in row.penalties))


def _check_stated_applies(stated: Mapping[str, Any], objectives: list[ObjectiveData]) -> None:
    if stated and len(objectives) != 1:
        name, setting = next(iter(stated.items()))
        found = f"{len(objectives)}: {name_some(objectives)}" if objectives else "none"
        raise FuzzyOptionError(
            f"{name}={setting} needs exactly one active objective, and the model has {found}. "
            "Leave it out, or declare each objective as a FuzzyObjective."
        )


def _declaration_with(stated: Mapping[str, Any], objective: ObjectiveData) -> store.Declaration:
    """Return what is declared for `objective`, with the `stated` options on top."""
    declaration = dict(store.declaration_of(objective) or {})
    if "objective_weight" in stated or "objective_importance" in stated:
        declaration.update(weight=None, importance=None)  # Either one overrides both.
    for name, setting in stated.items():
        declaration[name.removeprefix("objective_")] = setting
    return declaration


def _ends(
    objective: ObjectiveData, declaration: store.Declaration, units: Expr | None
) -> tuple[float | None, float | None]:
    """Return z0 and z1 as numbers in the objective's `units`, or None where not given."""

    def end(name: str) -> float | None:
        given = declaration.get(name)
        if given is None:
            return None
        checks.number(given, name, objective)
        return float(numeric_value(given if units is None else in_units(given, units, objective)))

    z0 = end("z0")
    z1 = end("z1")
    if z0 is not None and z1 is not None:
        check_order(objective, z0, z1)
    return z0, z1

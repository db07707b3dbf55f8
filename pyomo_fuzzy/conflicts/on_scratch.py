"""Trials on any solver, through a Pyomo model of their own. The user's model is only read."""

import time
from typing import Any

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core.base import (
    ConcreteModel,
    ConstraintList,
    Integers,
    Objective,
    SOSConstraint,
    Var,
    VarList,
)
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from pyomo_fuzzy.conflicts.subproblem import Reply, Subproblem
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.undo import collector_paused


def solve_on_scratch(
    system: ConstraintSystem,
    subproblem: Subproblem,
    driver: Driver,
    deadline: float | None,
    is_discrete: bool,
) -> Reply:
    """Solve a trial. The duals come too if it has costs and the solver has them."""
    with collector_paused():
        model = ConcreteModel()
        x = _add_variables(model, system, subproblem, is_discrete)
        rows = _add_rows(model, system, subproblem, x)
        model.unselected = Var(bounds=(0, 1), initialize=0)  # Some interfaces refuse a constant.
        model.cost = Objective(
            expr=model.unselected + sum(x[j] for j in np.flatnonzero(subproblem.costs))
        )
    seconds = None if deadline is None else max(deadline - time.monotonic(), 0.0)
    wants_duals = bool(subproblem.costs.any()) and not is_discrete
    outcome = driver.solve(model, seconds, is_discrete, wants_duals)
    if outcome.values is None:
        return Reply(outcome.status, detail=outcome.detail)
    found, prices = {id(variable): number for variable, number in outcome.values}, outcome.duals
    plan = np.array([found.get(id(variable), variable.value) for variable in x], dtype=float)
    duals = None if prices is None else np.array([prices.get(row, 0.0) for row in rows])
    return Reply(outcome.status, plan, duals, outcome.detail)


def _add_variables(
    model: Any, system: ConstraintSystem, subproblem: Subproblem, is_discrete: bool
) -> list[Any]:
    model.x = Var(range(len(subproblem.costs)))
    x, own = list(model.x.values()), [system.algebra.variables[j] for j in subproblem.columns]
    start = np.zeros(len(x))
    # 0 would break log(x) and 1/x.
    start[: len(own)] = np.nan_to_num(np.array([v.value for v in own], dtype=float), nan=1.0)
    start = np.clip(
        np.where(subproblem.integer, start.round(), start), subproblem.least, subproblem.most
    )
    for j, variable in enumerate(x):
        if subproblem.integer[j]:
            variable.domain = Integers
        variable.bounds = _finite(subproblem.least[j]), _finite(subproblem.most[j])
        variable.set_value(float(start[j]), skip_validation=True)
    if is_discrete and system.algebra.has_domain_gaps:
        for variable, original in zip(x, own, strict=False):
            if not (original.is_integer() or original.is_continuous()):
                variable.domain = original.domain
    return x


def _add_rows(
    model: Any, system: ConstraintSystem, subproblem: Subproblem, x: list[Any]
) -> list[Any]:
    twins = {
        id(system.algebra.variables[j]): x[k] for k, j in enumerate(subproblem.columns.tolist())
    }
    starts, columns = subproblem.matrix.indptr.tolist(), subproblem.matrix.indices.tolist()
    pairs = zip(subproblem.matrix.data.tolist(), columns, strict=True)
    terms = [MonomialTermExpression((a, x[j])) for a, j in pairs]
    model.rows, model.spare, added = ConstraintList(), VarList(), []
    for k, i in enumerate(subproblem.rows.tolist()):
        if system.is_sos[i]:
            added.append(_add_set(model, system.components[i], twins))
            continue
        body = LinearExpression(terms[starts[k] : starts[k + 1]])
        if (curve := system.algebra.nonlinear.get(i)) is not None:
            twins.update({id(v): v.value for v in identify_variables(curve) if v.fixed})
            body = body + float(system.factors[i]) * replace_expressions(curve, twins)
        lower, upper = _finite(subproblem.lower[k]), _finite(subproblem.upper[k])
        added.append(model.rows.add(body == lower if lower == upper else (lower, body, upper)))
    return added


def _add_set(model: Any, sos: Any, twins: dict[int, Any]) -> Any:
    members, weights = [], [value(weight) for _, weight in sos.get_items()]
    for variable, _ in sos.get_items():
        members.append(model.spare.add() if variable.fixed else twins[id(variable)])
        if variable.fixed:
            model.rows.add(members[-1] == variable.value)
    model.rows.add(model.spare.add() == sum(members))  # CBC reads no member that is in no row.
    added = SOSConstraint(rule=lambda _: (members, weights), sos=sos.level)
    model.add_component(f"set{len(model.component_map())}", added)
    return added


def _finite(bound: float) -> float | None:
    return float(bound) if abs(bound) < np.inf else None

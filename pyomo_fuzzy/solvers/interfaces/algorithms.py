"""Solvers that are written in Pyomo and work on the model itself: GDPopt, MindtPy, cyipopt."""

import math
from dataclasses import replace
from typing import Any

from pyomo.core.base import Constraint, Objective, minimize
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.modeling.expressions import variables_of
from pyomo_fuzzy.solvers.interfaces.internals import owner_of
from pyomo_fuzzy.solvers.interfaces.messages import results_message
from pyomo_fuzzy.solvers.outcome import Outcome, outcome_of
from pyomo_fuzzy.solvers.settings import Request
from pyomo_fuzzy.undo import Journal
from pyomo_fuzzy.walkers import identify_variables


def solve_algorithm(solver: SolverObject, model: BlockData, request: Request) -> Outcome:
    """Drive a solver that takes keywords and always loads its answer."""
    solver = _new_solver_like(owner_of(solver))
    with Journal() as journal, journal:
        _minimize_objectives(model, journal)
        if request.family.needs_start:
            _give_start_values(model)
        results = solver.solve(model, **_keywords(solver, request))
    return outcome_of(
        results.solver.termination_condition,
        results_message(results),
        lambda: [(v, v.value) for v in variables_of(model) if v.value is not None],
    )


def _new_solver_like(used: SolverObject) -> SolverObject:
    """Return a new object with the same configuration. A used one keeps its last solve's bounds."""
    solver = type(used)()
    for name in {"config", "CONFIG"} & vars(used).keys():
        setattr(solver, name, getattr(used, name))
    return solver


def _minimize_objectives(model: BlockData, journal: Journal) -> None:
    """Turn each maximisation into a minimisation, until `journal` closes.

    When maximising, GDPopt's LOA in Pyomo 6.10.1 calls its first plan optimal.
    """
    for objective in model.component_data_objects(Objective, active=True):
        if not objective.is_minimizing():
            journal.assign(objective, "expr", -objective.expr)
            journal.assign(objective, "sense", minimize)


def _keywords(solver: SolverObject, request: Request) -> dict[str, Any]:
    keywords = request.options_over({})
    if request.seconds is not None and "time_limit" in solver.CONFIG:
        keywords["time_limit"] = math.ceil(request.seconds)
    if "options" in solver.CONFIG:
        keywords = _nest_ipopt_options(solver, keywords, request)
    if request.tee:
        keywords["tee"] = True
    return keywords


def _nest_ipopt_options(
    solver: SolverObject, keywords: dict[str, Any], request: Request
) -> dict[str, Any]:
    """Move what is no keyword of cyipopt's own under ``options``, which it hands to Ipopt."""
    own = {name: setting for name, setting in keywords.items() if name in solver.CONFIG}
    others = {name: setting for name, setting in keywords.items() if name not in own}
    given = {**own.get("options", {}), **others}
    options = replace(request, options=given).options_over(solver.config.options)
    if request.seconds is not None and request.family.time_option:
        options.setdefault(request.family.time_option, float(request.seconds))
    return {**own, "options": options}


def _give_start_values(model: BlockData) -> None:
    for component in model.component_data_objects((Constraint, Objective), active=True):
        for variable in identify_variables(component.expr, include_fixed=False):
            if variable.value is None:
                variable.set_value(_start_value(variable), skip_validation=True)


def _start_value(variable: VarData) -> float:
    """Return the value nearest to 1 within the bounds. 0 would break log(x) and 1/x."""
    lower, upper = variable.bounds
    start: float = 1
    if lower is not None:
        start = max(lower, start)
    if upper is not None:
        start = min(start, upper)
    return start

"""One call for each generation of Pyomo's solver interfaces.

Each runs a borrowed solver once, raises nothing for a bad status, and loads no value.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pyomo.common.config import ConfigDict
from pyomo.common.enums import SolverAPIVersion
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.core.base import BooleanVar, Objective, Var, minimize
from pyomo.core.base.block import Block, SubclassOf
from pyomo.opt import OptSolver, SolverStatus
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_fuzzy.solvers.borrowing import legacy_values, owner_of
from pyomo_fuzzy.solvers.families import Family, is_gap_option
from pyomo_fuzzy.solvers.outcome import Outcome, Status, status_of
from pyomo_fuzzy.undo import Journal

_WITH_VALUES = (Status.OPTIMAL, Status.LIMIT)


@dataclass(frozen=True)
class Request:
    """The settings of one solve. `close_gap` asks for a MIP gap of 0, unless the user set one."""

    family: Family
    options: Mapping[str, Any]
    time_limit: float | None
    tee: bool
    close_gap: bool

    def options_over(self, own: Any, config_gap: float | None = None) -> dict[str, Any]:
        """Return the solver's `own` options, overridden by the request's."""
        merged = {**dict(own.items()), **self.options}
        user_gap = config_gap is not None or any(map(is_gap_option, merged))
        if self.close_gap and self.family.gap_option and not user_gap:
            merged[self.family.gap_option] = 0.0
        return merged


def interface_of(solver: Any) -> Callable[[Any, Any, Request], Outcome]:
    """Return the function that drives `solver`."""
    version = solver.api_version() if hasattr(solver, "api_version") else SolverAPIVersion.V1
    if version == SolverAPIVersion.V2:
        return _solve_contrib
    if version == SolverAPIVersion.APPSI:
        return _solve_appsi
    owner = owner_of(solver)
    has_config = isinstance(getattr(owner, "CONFIG", None), ConfigDict)
    if has_config and not isinstance(owner, OptSolver | LegacySolverWrapper):
        return _solve_algorithm
    return _solve_legacy


def _config_gap(solver: Any) -> float | None:
    config = getattr(solver, "config", None)
    return getattr(config, "rel_gap", getattr(config, "mip_gap", None))


def _solve_contrib(solver: Any, model: Any, request: Request) -> Outcome:
    keywords: dict[str, Any] = {"tee": True} if request.tee else {}
    if request.time_limit is not None:
        keywords["time_limit"] = request.time_limit
    results = solver.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=request.options_over(solver.config.solver_options, _config_gap(solver)),
        **keywords,
    )
    status = status_of(results.termination_condition)
    found = status in _WITH_VALUES and results.solution_status.name != "noSolution"
    values = list(results.solution_loader.get_vars().items()) if found else None
    return Outcome(status, values, results.termination_condition.name)


def _solve_appsi(solver: Any, model: Any, request: Request) -> Outcome:
    config = solver.config
    config.load_solution = False
    config.stream_solver = config.stream_solver or request.tee
    if request.time_limit is not None:
        config.time_limit = request.time_limit
    for name in dir(type(owner_of(solver))):
        if name.endswith("_options") and isinstance(own := getattr(solver, name), dict):
            own.update(request.options_over(own, _config_gap(solver)))
    results = solver.solve(model)
    status = status_of(results.termination_condition)
    found = status in _WITH_VALUES and results.best_feasible_objective is not None
    values = list(results.solution_loader.get_primals().items()) if found else None
    return Outcome(status, values, results.termination_condition.name)


def _solve_legacy(solver: Any, model: Any, request: Request) -> Outcome:
    owner = owner_of(solver)
    options = request.options_over(getattr(solver, "options", {}), _config_gap(solver))
    keywords: dict[str, Any] = {"tee": True} if request.tee else {}
    limit = request.time_limit
    if limit is None:  # The wrappers would overwrite a limit in their own configuration.
        limit = getattr(getattr(solver, "config", None), "time_limit", None)
    if limit is not None and not isinstance(owner, OptSolver):
        keywords["timelimit"] = limit
    elif limit is not None and request.family.time_option:
        options[request.family.time_option] = limit
    elif limit is not None:
        keywords["timelimit"] = max(1, math.floor(limit))  # glpsol takes whole seconds only.
    if isinstance(owner, PersistentSolver):
        solver.set_instance(model)
    results = solver.solve(model, load_solutions=False, options=options, **keywords)

    condition = results.solver.termination_condition
    status = status_of(condition)
    if condition.name == "other" and results.solver.status != SolverStatus.ok:
        status = Status.UNKNOWN
    values = legacy_values(results, solver) if status in _WITH_VALUES else None
    return Outcome(status, values, str(condition))


def _solve_algorithm(solver: Any, model: Any, request: Request) -> Outcome:
    """Drive GDPopt, MindtPy and their like, which take keywords and always load their answer."""
    # They carry bounds over from one solve to the next, so each solve gets a new object.
    solver, used = type(owner_of(solver))(), owner_of(solver)
    for name in {"config", "CONFIG"} & vars(used).keys():
        setattr(solver, name, getattr(used, name))
    keywords = dict(request.options)
    if request.tee:
        keywords["tee"] = True
    if request.time_limit is not None and "time_limit" in solver.CONFIG:
        keywords["time_limit"] = math.ceil(request.time_limit)
    with Journal() as journal, journal:
        # When maximising, GDPopt's LOA in Pyomo 6.10.1 calls its first plan optimal.
        for objective in model.component_data_objects(Objective, active=True):
            if not objective.is_minimizing():
                journal.assign(objective, "expr", -objective.expr)
                journal.assign(objective, "sense", minimize)
        condition = solver.solve(model, **keywords).solver.termination_condition
    status = status_of(condition)
    variables = model.component_data_objects((Var, BooleanVar), descend_into=SubclassOf(Block))
    values = [(v, v.value) for v in variables if v.value is not None]
    return Outcome(status, values if status in _WITH_VALUES else None, str(condition))

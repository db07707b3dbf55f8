"""One call for each generation of Pyomo's solver interfaces.

Each runs a borrowed solver once, raises nothing for a bad status, and loads no value.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pyomo.common.config import ConfigDict
from pyomo.common.enums import SolverAPIVersion
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.opt import OptSolver
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.GAMS import GAMSDirect, GAMSShell
from pyomo.solvers.plugins.solvers.GLPK import GLPKSHELL
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_fuzzy.solvers.interfaces.algorithms import solve_algorithm
from pyomo_fuzzy.solvers.interfaces.borrowing import hide_false_suffixes, owner_of
from pyomo_fuzzy.solvers.interfaces.internals import (
    legacy_duals,
    legacy_values,
    native_model,
    overhear_gams,
    overhear_results,
    program_log,
)
from pyomo_fuzzy.solvers.interfaces.messages import (
    gams_words,
    glpsol_words,
    library_words,
    message_of,
)
from pyomo_fuzzy.solvers.outcome import Outcome, Status, outcome_of
from pyomo_fuzzy.solvers.settings import Request, option_tables, whole
from pyomo_fuzzy.undo import Journal

#: CBC says this of some models that have a plan.
CBC_GIVES_UP = "Pre-processing says infeasible"


def interface_of(solver: Any) -> Callable[[Any, Any, Request], Outcome]:
    """Return the function that drives `solver`."""
    version = solver.api_version() if hasattr(solver, "api_version") else SolverAPIVersion.V1
    if version == SolverAPIVersion.V2:
        return _solve_contrib
    if version == SolverAPIVersion.APPSI:
        return _solve_appsi
    owner = owner_of(solver)
    if isinstance(owner, GAMSShell | GAMSDirect):
        return _solve_gams
    has_config = isinstance(getattr(owner, "CONFIG", None), ConfigDict)
    if has_config and not isinstance(owner, OptSolver | LegacySolverWrapper):
        return solve_algorithm
    return _solve_legacy


def _solve_contrib(solver: Any, model: Any, request: Request) -> Outcome:
    keywords: dict[str, Any] = {"tee": True} if request.tee else {}
    if request.seconds is not None:
        keywords["time_limit"] = request.seconds
    _ask_for_start(solver, request)
    results = solver.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=request.options_over(solver.config.solver_options),
        **keywords,
    )
    found = results.solution_status.name != "noSolution"
    outcome = outcome_of(
        results.termination_condition,
        library_words(native_model(solver, results)),
        lambda: list(results.solution_loader.get_vars().items()) if found else None,
    )
    return _with_duals(outcome, request, lambda: results.solution_loader.get_duals())


def _ask_for_start(solver: Any, request: Request) -> None:
    config = getattr(solver, "config", None)
    for name in ("warmstart", "warmstart_discrete_vars") if request.has_start else ():
        if isinstance(config, ConfigDict) and name in config:
            config[name] = True


def _with_duals(outcome: Outcome, request: Request, read: Callable[[], Any]) -> Outcome:
    if request.wants_duals and outcome.status is Status.OPTIMAL:
        with suppress(Exception):  # Each interface has its own error for having none.
            return replace(outcome, duals=read() or None)
    return outcome


def _solve_appsi(solver: Any, model: Any, request: Request) -> Outcome:
    config = solver.config
    config.load_solution = False
    _ask_for_start(solver, request)
    config.stream_solver = config.stream_solver or request.tee
    if request.seconds is not None:
        config.time_limit = request.seconds
    for own in option_tables(solver):
        own.update(request.options_over(own))
    results = solver.solve(model)
    found = results.best_feasible_objective is not None
    outcome = outcome_of(
        results.termination_condition,
        library_words(native_model(solver)),
        lambda: list(results.solution_loader.get_primals().items()) if found else None,
    )
    return _with_duals(outcome, request, lambda: results.solution_loader.get_duals())


def _solve_legacy(solver: Any, model: Any, request: Request) -> Outcome:
    owner, limit, time_option = owner_of(solver), request.seconds, request.family.time_option
    is_wrapper = not isinstance(owner, OptSolver)
    options = request.options_over(getattr(solver, "options", {}), isinstance(owner, GLPKSHELL))
    keywords: dict[str, Any] = {"tee": True} if request.tee else {}
    if limit is None:  # The wrappers would overwrite a limit in their own configuration.
        limit = getattr(getattr(solver, "config", None), "time_limit", None)
    if limit is not None and is_wrapper:
        keywords["timelimit"] = limit
    elif limit is not None and time_option:
        options[time_option] = limit
    elif limit is not None:
        keywords["timelimit"] = whole(limit)
    if request.wants_duals and not is_wrapper:
        keywords["suffixes"] = ["dual"]
    if is_wrapper:
        _ask_for_start(solver, request)
    elif request.has_start and owner.warm_start_capable():
        keywords["warmstart"] = True
    if isinstance(owner, PersistentSolver):
        solver.set_instance(model)
    wrapped, began = overhear_results(solver), time.perf_counter()
    with Journal() as journal, journal:
        hide_false_suffixes(model, journal, components=True)
        results = solver.solve(model, load_solutions=False, options=options, **keywords)

    words = library_words(native_model(solver, *wrapped[-1:])) or message_of(results)
    if isinstance(owner, GLPKSHELL):
        words = glpsol_words(program_log(solver))
    condition = results.solver.termination_condition
    outcome = outcome_of(condition, words, lambda: legacy_values(results, solver))
    # When the time runs out in its preprocessing, CBC says infeasible.
    is_late = "timelimit" in keywords and time.perf_counter() - began >= keywords["timelimit"]
    if outcome.status is Status.INFEASIBLE and is_late and isinstance(owner, SystemCallSolver):
        return Outcome(Status.LIMIT, detail="it said infeasible only after its time had run out")
    if outcome.values is None and CBC_GIVES_UP in program_log(solver):
        return outcome if "preprocess" in options else Outcome(Status.UNKNOWN, detail=CBC_GIVES_UP)
    if wrapped:
        return _with_duals(outcome, request, lambda: wrapped[-1].solution_loader.get_duals())
    if is_wrapper:
        return _with_duals(outcome, request, lambda: solver.get_duals())
    return _with_duals(outcome, request, lambda: legacy_duals(results))


def _solve_gams(solver: Any, model: Any, request: Request) -> Outcome:
    """Drive GAMS, which takes keywords, and its own options as statements."""
    keywords = {**solver.options, **request.options}
    keywords["add_options"] = statements = list(keywords.get("add_options") or ())
    if request.closes_gap:
        statements.append("option optcr=0;")
    if request.seconds is not None:
        statements.append(f"option reslim={whole(request.seconds)};")
    if request.tee:
        keywords["tee"] = True
    parsed = overhear_gams(solver)
    results = solver.solve(model, **{**keywords, "load_solutions": False})
    # Pyomo 6.10.1 calls an integer plan optimal, whatever stopped the solver.
    stop = gams_words(parsed[-1][1]) if parsed else ""
    condition = "other" if stop else results.solver.termination_condition
    return outcome_of(
        condition, stop or message_of(results), lambda: legacy_values(results, solver)
    )

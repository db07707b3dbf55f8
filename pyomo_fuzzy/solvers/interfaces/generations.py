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
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.core.base.block import BlockData
from pyomo.opt import OptSolver, SolverResults, TerminationCondition
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.CBCplugin import CBCSHELL
from pyomo.solvers.plugins.solvers.GAMS import GAMSDirect, GAMSShell
from pyomo.solvers.plugins.solvers.GLPK import GLPKSHELL
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.solvers.interfaces.algorithms import solve_algorithm
from pyomo_fuzzy.solvers.interfaces.borrowing import hide_false_suffixes
from pyomo_fuzzy.solvers.interfaces.internals import (
    capture_gams_statistics,
    capture_wrapped_results,
    legacy_duals,
    legacy_values,
    native_model,
    owner_of,
    program_log,
    unmark_cbc_solution,
)
from pyomo_fuzzy.solvers.interfaces.messages import (
    gams_message,
    glpsol_message,
    library_message,
    results_message,
)
from pyomo_fuzzy.solvers.outcome import Cause, Duals, Outcome, Status, outcome_of
from pyomo_fuzzy.solvers.settings import Request, option_tables, whole_seconds
from pyomo_fuzzy.undo import Journal

# CBC prints this for some models that are feasible.
_CBC_PREPROCESSING_MESSAGE = "Pre-processing says infeasible"

# CBC prints this where its preprocessing has changed the model, and still says optimal.
_CBC_POSTPROCESSING_MESSAGE = "Postprocessing changed objective"


def interface_of(solver: SolverObject) -> Callable[[SolverObject, BlockData, Request], Outcome]:
    """Return the function that drives `solver`."""
    version = solver.api_version() if hasattr(solver, "api_version") else SolverAPIVersion.V1
    if version == SolverAPIVersion.V2:
        return _solve_contrib
    if version == SolverAPIVersion.APPSI:
        return _solve_appsi
    owner = owner_of(solver)
    if isinstance(owner, GAMSShell | GAMSDirect):
        return _solve_gams
    if isinstance(owner, OptSolver):
        return _solve_legacy
    has_config = isinstance(getattr(owner, "CONFIG", None), ConfigDict)
    if has_config and not isinstance(owner, LegacySolverWrapper):
        return solve_algorithm
    return _solve_wrapper


def _solve_contrib(solver: SolverObject, model: BlockData, request: Request) -> Outcome:
    """Drive a solver of ``pyomo.contrib.solver``."""
    keywords = _tee_keyword(request)
    if request.seconds is not None:
        keywords["time_limit"] = request.seconds
    _configure_warm_start(solver, request)
    _configure_for_duals(solver, request)
    results = solver.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=request.options_over(solver.config.solver_options),
        **keywords,
    )
    has_solution = results.solution_status is not SolutionStatus.noSolution
    outcome = outcome_of(
        results.termination_condition,
        library_message(native_model(solver, results)),
        lambda: list(results.solution_loader.get_vars().items()) if has_solution else None,
    )
    return _with_duals(outcome, request, lambda: results.solution_loader.get_duals())


def _solve_appsi(solver: SolverObject, model: BlockData, request: Request) -> Outcome:
    """Drive a solver of ``pyomo.contrib.appsi``, which takes its settings only as attributes."""
    config = solver.config
    config.load_solution = False
    config.stream_solver = config.stream_solver or request.tee
    if request.seconds is not None:
        config.time_limit = request.seconds
    _configure_warm_start(solver, request)
    for table in option_tables(solver):
        table.update(request.options_over(table))
    results = solver.solve(model)
    has_solution = results.best_feasible_objective is not None
    outcome = outcome_of(
        results.termination_condition,
        library_message(native_model(solver)),
        lambda: list(results.solution_loader.get_primals().items()) if has_solution else None,
    )
    return _with_duals(outcome, request, lambda: results.solution_loader.get_duals())


def _solve_wrapper(solver: SolverObject, model: BlockData, request: Request) -> Outcome:
    """Drive a newer solver behind the legacy interface, or any other object with a ``solve``."""
    options = request.options_over(getattr(solver, "options", {}))
    keywords = _tee_keyword(request)
    limit = _legacy_time_limit(solver, request)
    if limit is not None:
        keywords["timelimit"] = limit
    _configure_warm_start(solver, request)
    _configure_for_duals(solver, request)
    captured = capture_wrapped_results(solver)
    results = _call_legacy(solver, model, options, keywords)

    wrapped = captured[-1] if captured else None
    message = library_message(native_model(solver, wrapped)) or results_message(results)
    condition = results.solver.termination_condition
    outcome = outcome_of(condition, message, lambda: legacy_values(results, solver))
    if wrapped is None:
        return _with_duals(outcome, request, lambda: solver.get_duals())
    return _with_duals(outcome, request, lambda: wrapped.solution_loader.get_duals())


def _solve_legacy(solver: SolverObject, model: BlockData, request: Request) -> Outcome:
    """Drive an `OptSolver`, whether it runs a program or calls a library."""
    owner = owner_of(solver)
    is_glpsol = isinstance(owner, GLPKSHELL)
    options = request.options_over(getattr(solver, "options", {}), in_whole_seconds=is_glpsol)
    keywords = _tee_keyword(request)
    limit = _legacy_time_limit(solver, request)
    if limit is not None and request.family.time_option:
        options[request.family.time_option] = limit
    elif limit is not None:
        keywords["timelimit"] = whole_seconds(limit)
    if request.wants_duals:
        keywords["suffixes"] = ["dual"]
    if request.has_start and owner.warm_start_capable():
        keywords["warmstart"] = True
    if isinstance(owner, PersistentSolver):
        solver.set_instance(model)
    if isinstance(owner, CBCSHELL):
        unmark_cbc_solution(solver)

    began = time.perf_counter()
    results = _call_legacy(solver, model, options, keywords)
    is_late = "timelimit" in keywords and time.perf_counter() - began >= keywords["timelimit"]

    if is_glpsol:
        message = glpsol_message(program_log(solver))
    else:
        message = library_message(native_model(solver)) or results_message(results)
    condition = results.solver.termination_condition
    outcome = outcome_of(condition, message, lambda: legacy_values(results, solver))
    # When the time runs out in its preprocessing, CBC says infeasible.
    if outcome.status is Status.INFEASIBLE and is_late and isinstance(owner, SystemCallSolver):
        return Outcome(Status.LIMIT, detail="it said infeasible only after its time had run out")
    outcome = _distrust_cbc_preprocessing(outcome, solver, options)
    return _with_duals(outcome, request, lambda: legacy_duals(results))


def _legacy_time_limit(solver: SolverObject, request: Request) -> float | None:
    """Return the limit to pass. Given none, a wrapper would erase that of its configuration."""
    if request.seconds is not None:
        return request.seconds
    return getattr(getattr(solver, "config", None), "time_limit", None)


def _call_legacy(
    solver: SolverObject, model: BlockData, options: dict[str, Any], keywords: dict[str, Any]
) -> SolverResults:
    with Journal() as journal, journal:
        hide_false_suffixes(model, journal, components=True)
        return solver.solve(model, load_solutions=False, options=options, **keywords)


def _distrust_cbc_preprocessing(
    outcome: Outcome, solver: SolverObject, options: dict[str, Any]
) -> Outcome:
    """Leave the model undecided if only CBC's default preprocessing calls it infeasible.

    The same goes for an optimum whose value changes when the preprocessing is undone.
    """
    if "preprocess" in options:
        return outcome
    if outcome.status is Status.OPTIMAL and _CBC_POSTPROCESSING_MESSAGE in program_log(solver):
        return Outcome(Status.UNKNOWN, outcome.values, _CBC_POSTPROCESSING_MESSAGE)
    if outcome.values is None and _CBC_PREPROCESSING_MESSAGE in program_log(solver):
        return Outcome(
            Status.UNKNOWN, detail=_CBC_PREPROCESSING_MESSAGE, cause=Cause.CBC_PREPROCESSING
        )
    return outcome


def _solve_gams(solver: SolverObject, model: BlockData, request: Request) -> Outcome:
    """Drive GAMS, which takes keywords, and its own options as statements."""
    keywords = {**solver.options, **request.options, **_tee_keyword(request)}
    statements = list(keywords.get("add_options") or ())
    if request.closes_gap:
        statements.append("option optcr=0;")
    if request.seconds is not None:
        statements.append(f"option reslim={whole_seconds(request.seconds)};")
    keywords.update(add_options=statements, load_solutions=False)
    statistics = capture_gams_statistics(solver)
    results = solver.solve(model, **keywords)

    # Pyomo 6.10.1 calls an integer plan optimal, whatever stopped the solver.
    message = gams_message(statistics[-1]) if statistics else ""
    if message:
        condition = TerminationCondition.other
    else:
        condition = results.solver.termination_condition
        message = results_message(results)
    return outcome_of(condition, message, lambda: legacy_values(results, solver))


def _tee_keyword(request: Request) -> dict[str, Any]:
    """Return ``tee=True`` or nothing, since False would override a solver object's own setting."""
    return {"tee": True} if request.tee else {}


def _configure_warm_start(solver: SolverObject, request: Request) -> None:
    config = getattr(solver, "config", None)
    if not request.has_start or not isinstance(config, ConfigDict):
        return
    for name in ("warmstart", "warmstart_discrete_vars"):
        if name in config:
            config[name] = True


def _configure_for_duals(solver: SolverObject, request: Request) -> None:
    """Keep the NL writer from presolving rows away, which would leave them without duals."""
    writer = getattr(getattr(solver, "config", None), "writer_config", None)
    if request.wants_duals and writer is not None and "linear_presolve" in writer:
        writer.linear_presolve = False


def _with_duals(outcome: Outcome, request: Request, read_duals: Callable[[], Duals]) -> Outcome:
    if request.wants_duals and outcome.status is Status.OPTIMAL:
        with suppress(Exception):  # Each interface has its own error for having none.
            return replace(outcome, duals=read_duals() or None)
    return outcome

"""The private names of Pyomo's solver interfaces that the package relies on.

Most give what a borrowed solver object knows about its solve, and has no public way to tell.
"""

import math
import re
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from pyomo.common.tempfiles import TempfileManager
from pyomo.core.base.component import ComponentData
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import SolverResults
from pyomo.opt.base.solvers import _extract_version
from pyomo.solvers.plugins.solvers.CBCplugin import CBCSHELL

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.solvers.outcome import Duals, Values
from pyomo_fuzzy.undo import Journal, interrupts_deferred

#: With these unset, an interface builds a new instance and leaves the user's own alone.
INSTANCE_ATTRIBUTES = (
    "_solver_model",
    "_xp_prob",
    "_model",
    "_pyomo_model",
    "_last_results_object",
    "_rc",
    "_log",
)
#: Refers to the configuration, or during a solve to that of the call.
ACTIVE_CONFIG = "_active_config"
#: Whether ``gurobi_direct`` has an environment of its own.
MANAGES_ENVIRONMENT = "_manage_env"

_XPRESS_CTRL_C = 2  # xpress.StopType.CTRLC


def owner_of(solver: SolverObject) -> SolverObject:
    """Return the object that holds the state: `solver`, or the one that it delegates to."""
    return getattr(getattr(solver, "available", None), "__self__", solver)


def temporary_file_contexts() -> int:
    """Count the open contexts of Pyomo's manager of temporary files."""
    return len(TempfileManager._context_stack)


def wait_for_version(
    solver: SolverObject, seconds: float, ask_cbc: Callable[[], str], journal: Journal
) -> None:
    """Give a program these `seconds` to print its version, until `journal` closes.

    CBC's interface has a fixed limit, so it gets what the program prints from `ask_cbc`.
    """
    owner = owner_of(solver)
    if getattr(owner, "_version_timeout", seconds) < seconds:
        _override(owner, "_version_timeout", seconds, journal)
    if getattr(type(owner), "_get_version", None) is CBCSHELL._get_version:
        _override(owner, "_get_version", lambda: _extract_version(ask_cbc()), journal)


def _override(owner: SolverObject, name: str, value: object, journal: Journal) -> None:
    """Set an attribute until `journal` closes, and leave none on the object if it had none."""
    state = owner.__dict__
    if name in state:
        journal.record(state.__setitem__, name, state[name])
    else:
        journal.record(state.pop, name, None)
    state[name] = value


def native_model(solver: SolverObject, results: object = None) -> Any:
    """Return the model object of the solver's own library after a solve, if there is one."""
    for holder in (owner_of(solver), getattr(results, "solution_loader", None)):
        for name in ("_solver_model", "_xp_prob"):
            native = getattr(holder, "__dict__", {}).get(name)
            if native is not None:
                return native
    return None


def program_log(solver: SolverObject) -> str:
    """Return what a solver that runs as a program printed in its last solve."""
    return getattr(owner_of(solver), "_log", None) or ""


def append_to_log(solver: SolverObject, text: str) -> None:
    """Add to what `program_log` returns, until the solver's borrowing ends."""
    owner_of(solver)._log = program_log(solver) + text


def keep_log_of_ipopt_v2(solver: SolverObject) -> None:
    """Keep for `program_log` what the newest interface to Ipopt leaves only in its results."""

    def keep(arguments: tuple[Any, ...], _: object) -> None:
        results, *_others = arguments
        append_to_log(solver, results.solver_log or "")

    _call_after(solver, ("_run_ipopt",), keep)


def exit_code(solver: SolverObject) -> int:
    """Return a program's last exit code, which is minus the signal if one ended it."""
    return getattr(owner_of(solver), "_rc", None) or 0


def gurobi_callback(solver: SolverObject) -> Any:
    """Return the function that was given to a Gurobi solver's ``set_callback``, or None."""
    return getattr(owner_of(solver), "_callback_func", None)


def keep_callback(solver: SolverObject, callback: Callable[..., None]) -> None:
    """Set a borrowed Gurobi solver's callback, which APPSI would drop with the old instance."""
    solver.set_callback(callback)
    _call_after(solver, ("_reinit",), lambda *_: solver.set_callback(callback))


def unmark_cbc_solution(solver: SolverObject) -> None:
    """Take CBC's stars out of its solution file before Pyomo reads that.

    They mark a row or a variable that misses its bounds, if only by rounding. Where the first of
    either has them, Pyomo finds no values at all.
    """

    def unmark(*_: object) -> None:
        path = Path(owner_of(solver)._soln_file or "")
        if path.is_file():
            path.write_bytes(re.sub(rb"(?m)^\*\*", b"  ", path.read_bytes()))

    _call_after(solver, ("_apply_solver",), unmark)


def capture_wrapped_results(solver: SolverObject) -> list[Any]:
    """Return a list that will get the results which a legacy wrapper translates, and then drops."""
    captured: list[Any] = []

    def capture(arguments: tuple[Any, ...], _: object) -> None:
        captured.append(arguments[-1])

    _call_after(solver, ("_map_results",), capture)
    return captured


def capture_gams_statistics(solver: SolverObject) -> list[Mapping[str, float]]:
    """Return a list that will get the status codes which a GAMS interface reads."""
    captured: list[Mapping[str, float]] = []

    def capture(_: object, returned: tuple[object, Mapping[str, float]]) -> None:
        _solution, statistics = returned
        captured.append(statistics)

    _call_after(solver, ("_parse_dat_results", "_parse_gdx_results"), capture)
    return captured


def _call_after(
    solver: SolverObject, methods: tuple[str, ...], hook: Callable[[tuple[Any, ...], Any], None]
) -> None:
    """Call ``hook(arguments, returned)`` after each of these `methods` that `solver` has.

    The wrappers are private attributes of the object, so they go when its borrowing ends.
    """
    owner = owner_of(solver)

    def wrapper(method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        returned = method(*arguments, **keywords)
        hook(arguments, returned)
        return returned

    for name in methods:
        if hasattr(type(owner), name):
            owner.__dict__[name] = partial(wrapper, getattr(owner, name))


def legacy_values(results: SolverResults, solver: SolverObject) -> Values | None:
    """Read the values in a legacy results object, without loading them."""
    symbols = vars(results).get("_smap")
    if not len(results.solution) or symbols is None:
        return None
    found = {}
    # Some solvers leave out the variables that have a default value, such as 0.
    default = solver.default_variable_value() if hasattr(solver, "default_variable_value") else None
    if default is not None:
        for component in symbols.bySymbol.values():
            if component.is_variable_type():
                found[id(component)] = (component, default)
    for symbol, entry in results.solution(0).variable.items():
        variable = _component_of(symbol, symbols)
        # A variable without a block is the writer's own, such as the one for a constant term.
        if variable is not None and "Value" in entry and variable.parent_block() is not None:
            found[id(variable)] = (variable, entry["Value"])
    return [(v, x) for v, x in found.values() if x is None or not math.isnan(x)]


def legacy_duals(results: SolverResults) -> Duals:
    """Read the duals in a legacy results object, which may leave out those that are 0."""
    symbols = vars(results)["_smap"]
    duals = {}
    for symbol, entry in results.solution(0).constraint.items():
        constraint = _component_of(symbol, symbols)
        if constraint is not None and "Dual" in entry:
            duals[constraint] = entry["Dual"]
    return duals


def _component_of(symbol: str, symbols: SymbolMap) -> ComponentData | None:
    return symbols.bySymbol.get(symbol, symbols.aliases.get(symbol))


@contextmanager
def ctrl_c_kept_from_xpress(solver: SolverObject) -> Iterator[None]:
    """Give Ctrl-C back to Python while Xpress runs. Xpress lets it end the process.

    Xpress installs its own handler as it starts. A callback, which it calls whenever it checks
    the time, puts Python's back, and stops the solve once Ctrl-C has come.
    """

    def on_time_check(problem: Any, _: object) -> int:
        handler = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is threading.main_thread() and callable(handler):
            signal.signal(signal.SIGINT, handler)
        if interrupts:
            problem.interrupt(_XPRESS_CTRL_C)
        return 0

    def add_callback(arguments: tuple[Any, ...], _: object) -> None:
        first, *_others = arguments
        problem = first if hasattr(first, "controls") else native_model(solver)
        if hasattr(problem, "addCheckTimeCallback"):
            problem.addCheckTimeCallback(on_time_check, None, 0)

    # The legacy interfaces make the problem in the first, and the new ones get it in the second.
    _call_after(solver, ("_set_instance", "_apply_solver_controls"), add_callback)
    with interrupts_deferred() as interrupts:
        yield

"""What a borrowed solver object knows about its solve, and has no public way to tell."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from pyomo_fuzzy.solvers.interfaces.borrowing import owner_of
from pyomo_fuzzy.undo import interrupts_deferred

_XPRESS_CTRL_C = 2  # xpress.StopType.CTRLC


def native_model(solver: Any, results: Any = None) -> Any:
    """Return the model object of the solver's own library after a solve, if there is one."""
    for holder in (owner_of(solver), getattr(results, "solution_loader", None)):
        for name in ("_solver_model", "_xp_prob"):
            if (native := getattr(holder, "__dict__", {}).get(name)) is not None:
                return native
    return None


def program_log(solver: Any) -> str:
    """Return what a solver that runs as a program printed in its last solve."""
    return getattr(owner_of(solver), "_log", None) or ""


def exit_code(solver: Any) -> int:
    """Return a program's last exit code, which is minus the signal if one ended it."""
    return getattr(owner_of(solver), "_rc", None) or 0


def overhear_results(solver: Any) -> list[Any]:
    """Collect the results that a borrowed legacy wrapper translates, and then drops."""
    return _overhear(solver, ("_map_results",), lambda arguments, _: arguments[-1])


def overhear_gams(solver: Any) -> list[Any]:
    """Collect the values and status codes that a borrowed GAMS interface reads."""
    return _overhear(solver, ("_parse_dat_results", "_parse_gdx_results"), lambda _, read: read)


def _overhear(solver: Any, methods: tuple[str, ...], pick: Callable[..., Any]) -> list[Any]:
    owner, heard = owner_of(solver), []

    def listen(method: Any, *arguments: Any, **keywords: Any) -> Any:
        answer = method(*arguments, **keywords)
        heard.append(pick(arguments, answer))
        return answer

    for name in methods:
        if hasattr(type(owner), name):
            vars(owner)[name] = partial(listen, getattr(owner, name))
    return heard


def legacy_values(results: Any, solver: Any) -> list[tuple[Any, float]] | None:
    """Read the values in a legacy results object, without loading them."""
    symbols = vars(results).get("_smap")
    if not len(results.solution) or symbols is None:
        return None
    found = {}
    default = solver.default_variable_value() if hasattr(solver, "default_variable_value") else None
    if default is not None:
        for item in symbols.bySymbol.values():
            if item.is_variable_type():
                found[id(item)] = (item, default)
    for symbol, entry in results.solution(0).variable.items():
        variable = symbols.bySymbol.get(symbol, symbols.aliases.get(symbol))
        if variable is not None and "Value" in entry and variable.parent_block() is not None:
            found[id(variable)] = (variable, entry["Value"])
    return [pair for pair in found.values() if pair[1] is None or not math.isnan(pair[1])]


def legacy_duals(results: Any) -> dict[Any, float]:
    """Read the duals in a legacy results object, which may leave out those that are 0."""
    symbols, found = vars(results)["_smap"], {}
    for symbol, entry in results.solution(0).constraint.items():
        row = symbols.bySymbol.get(symbol, symbols.aliases.get(symbol))
        if row is not None and "Dual" in entry:
            found[row] = entry["Dual"]
    return found


@contextmanager
def ctrl_c_kept_from_xpress(solver: Any) -> Iterator[None]:
    """Give Ctrl-C back to Python while Xpress runs. Xpress lets it end the process."""

    def listen(problem: Any, _: Any) -> int:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and callable(handler := signal.getsignal(signal.SIGINT)):
            signal.signal(signal.SIGINT, handler)
        if received:
            problem.interrupt(_XPRESS_CTRL_C)
        return 0

    def watch(arguments: tuple[Any, ...], _: Any) -> None:
        problem = arguments[0] if hasattr(arguments[0], "controls") else native_model(solver)
        if hasattr(problem, "addCheckTimeCallback"):
            problem.addCheckTimeCallback(listen, None, 0)

    # The legacy interfaces make the problem in the first, and the new ones get it in the second.
    _overhear(solver, ("_set_instance", "_apply_solver_controls"), watch)
    with interrupts_deferred() as received:
        yield

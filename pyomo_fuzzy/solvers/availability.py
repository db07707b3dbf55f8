"""From the user's ``solver=`` to a solver object that is known to be installed."""

import importlib
import importlib.util
import inspect
import shutil

from pyomo.opt import SolverFactory

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.errors import FuzzyOptionError, FuzzySolverError, shown
from pyomo_fuzzy.solvers.interfaces.borrowing import borrow_solver
from pyomo_fuzzy.solvers.interfaces.versions import allow_slow_start, check_version_timeout
from pyomo_fuzzy.solvers.lock import lock_pyomo
from pyomo_fuzzy.undo import Journal, interrupts_deferred

# Those of these that are installed are suggested in place of a missing solver.
_WELL_KNOWN = (
    "highs",
    "glpk_direct",
    "glpk",
    "cbc",
    "scip_direct",
    "gurobi_direct",
    "cplex_direct",
    "xpress_direct",
    "ipopt",
    "pounce",
)


def find_solver(given: str | SolverObject) -> tuple[str, SolverObject]:
    """Return the name and the object of a solver that is given as either.

    Raises
    ------
    FuzzyOptionError
        If `given` is neither.
    FuzzySolverError
        If the solver is not installed.
    """
    if isinstance(given, str):
        name = given
        solver = _create(given)
    elif isinstance(given, type) or not callable(getattr(given, "solve", None)):
        raise FuzzyOptionError(
            f"solver={shown(given)} is not a solver. Give a name such as 'highs', or an object "
            "from SolverFactory."
        )
    else:
        name = getattr(given, "name", type(given).__name__)
        solver = given
    if not _is_available(solver, belongs_to_user=solver is given):
        installed = [other for other in _WELL_KNOWN if _is_available(_create(other))]
        raise FuzzySolverError(
            f"The solver '{name}' is not available. Install it, or use one of these: "
            f"{', '.join(installed)}."
        )
    return name, solver


def _create(name: str) -> SolverObject | None:
    """Return a new solver, or None if `name` is neither a plugin of Pyomo's nor a program."""
    if name.startswith("pounce") and importlib.util.find_spec("pyomo_pounce"):
        importlib.import_module("pyomo_pounce")  # Registers itself.
    program, _, _ = name.partition(":")
    if program not in SolverFactory and not shutil.which(program):
        return None
    with interrupts_deferred():  # The factory would swallow Ctrl-C, and return no solver.
        return SolverFactory(name)


def _is_available(solver: SolverObject | None, belongs_to_user: bool = False) -> bool:
    if solver is None:
        return False
    if not hasattr(solver, "available"):
        return True
    # This may import the solver's library, which Pyomo gives up on for good if that is cut short.
    with Journal() as journal, journal, interrupts_deferred():
        lock_pyomo(journal)
        if belongs_to_user:
            borrow_solver(solver, journal)
        allow_slow_start(solver, journal)
        return _ask_if_available(solver)


def _ask_if_available(solver: SolverObject) -> bool:
    try:
        if "exception_flag" in inspect.signature(solver.available).parameters:
            return bool(solver.available(exception_flag=False))
        return bool(solver.available())
    except Exception as error:  # Some interfaces answer no by raising, each in its own way.
        check_version_timeout(error)
        return False

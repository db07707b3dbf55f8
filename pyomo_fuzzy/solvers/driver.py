"""Any Pyomo solver, by name or as an object, behind one call."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import shutil
import threading
from collections.abc import Mapping
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.opt import SolverFactory

from pyomo_fuzzy.errors import FuzzyOptionError, FuzzySolverError
from pyomo_fuzzy.solvers.borrowing import borrow_model, borrow_solver, owner_of
from pyomo_fuzzy.solvers.families import family_of
from pyomo_fuzzy.solvers.highs import check_highs_options
from pyomo_fuzzy.solvers.interfaces import Request, interface_of
from pyomo_fuzzy.solvers.outcome import Outcome, Status
from pyomo_fuzzy.solvers.settings import gap_allowed, users_settings
from pyomo_fuzzy.undo import Journal, interrupts_deferred

DEFAULT = "highs"

# Pyomo's writers and interfaces share process-wide state: the stack of temporary files, the
# redirection of standard output and the pausing of the collector.
PYOMO_LOCK = threading.RLock()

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


class Driver:
    """A solver with the options that reach each of its solves.

    Raises
    ------
    FuzzySolverError
        If the solver is not installed.
    """

    def __init__(self, solver: Any, options: Mapping[str, Any] | None, tee: bool) -> None:
        solver = DEFAULT if solver is None else solver
        self.is_default = isinstance(solver, str) and solver == DEFAULT
        self.options = dict(options or {})
        self.tee = tee
        if isinstance(solver, str):
            self.name, self._solver = solver, _create(solver)
        elif isinstance(solver, type) or not callable(getattr(solver, "solve", None)):
            raise FuzzyOptionError(
                f"solver={solver!r} is not a solver. Give a name such as 'highs', or an object "
                "from SolverFactory."
            )
        else:
            self.name, self._solver = getattr(solver, "name", type(solver).__name__), solver
        if not _is_available(self._solver):
            usable = [name for name in _WELL_KNOWN if _is_available(_create(name))]
            raise FuzzySolverError(
                f"The solver '{self.name}' is not available. Install it, or use one of these: "
                f"{', '.join(usable)}."
            )
        self.family = family_of(owner_of(self._solver))
        if self.is_default:
            check_highs_options(self.options)

    def gap_allowed(self, size: float) -> float:
        """Return how far from an optimum of magnitude `size` the user's own gaps let a MIP stop.

        It is 0 if the user set none.
        """
        return gap_allowed(users_settings(self._solver, self.options), size)

    def solve(self, model: Any, time_limit: float | None, discrete: bool) -> Outcome:
        """Solve `model` once, to a gap of 0 if it is `discrete` and the user set no other.

        The solver object is left as it was. So is the model, except that a solver may mark its
        variables stale, and one that always loads its answer sets their values.
        """
        request = Request(self.family, self.options, time_limit, self.tee, discrete)
        with PYOMO_LOCK, Journal() as journal, journal:
            borrow_solver(self._solver, journal)
            borrow_model(model, journal)
            return self._run(model, request)

    def _run(self, model: Any, request: Request) -> Outcome:
        try:
            return interface_of(self._solver)(self._solver, model, request)
        except InfeasibleConstraintException as error:
            return Outcome(Status.INFEASIBLE, detail=str(error))
        except Exception as error:
            raise FuzzySolverError(
                f"The solver '{self.name}' raised {type(error).__name__}: {error}\nCheck that it "
                "handles this kind of model and these solver_options, or pass another as solver=."
            ) from error


def _create(name: str) -> Any:
    if name.startswith("pounce") and importlib.util.find_spec("pyomo_pounce"):
        importlib.import_module("pyomo_pounce")  # Registers itself.
    program = name.partition(":")[0]
    if program not in SolverFactory and not shutil.which(program):
        return None
    with interrupts_deferred():  # The factory would swallow Ctrl-C, and return no solver.
        return SolverFactory(name)


def _is_available(solver: Any) -> bool:
    if solver is None:
        return False
    if not hasattr(solver, "available"):
        return True
    # This may import the solver's library, which Pyomo gives up on for good if that is cut short.
    with PYOMO_LOCK, interrupts_deferred(), Journal() as journal:
        borrow_solver(solver, journal)
        try:
            is_legacy = "exception_flag" in inspect.signature(solver.available).parameters
            return bool(solver.available(exception_flag=False) if is_legacy else solver.available())
        except Exception:  # Some interfaces answer no by raising, each in its own way.
            return False

"""Any Pyomo solver, by name or as an object, behind one call."""

import importlib
import importlib.util
import inspect
import logging
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.opt import SolverFactory

from pyomo_fuzzy.errors import FuzzyOptionError, FuzzySolverError
from pyomo_fuzzy.solvers.families import HIGHS, XPRESS, family_of
from pyomo_fuzzy.solvers.highs import check_highs_options, own_threads, share_threads
from pyomo_fuzzy.solvers.interfaces.algorithms import MPEC_SOLVERS, solve_mpec, split_mpec_options
from pyomo_fuzzy.solvers.interfaces.borrowing import borrow_model, borrow_solver, owner_of
from pyomo_fuzzy.solvers.interfaces.generations import CBC_GIVES_UP, interface_of
from pyomo_fuzzy.solvers.interfaces.internals import ctrl_c_kept_from_xpress, exit_code
from pyomo_fuzzy.solvers.lock import lock_pyomo
from pyomo_fuzzy.solvers.matrix.loading import matrix_loader
from pyomo_fuzzy.solvers.outcome import Outcome, Status
from pyomo_fuzzy.solvers.settings import Request, gap_allowed, users_settings
from pyomo_fuzzy.undo import Journal, interrupts_deferred, interrupts_insisted

DEFAULT = "highs"

# How a scheduler, a shell's ulimit or the kernel ends a program that has used up its share.
_KILLED = {-s.value: s.name for s in signal.Signals if s.name in ("SIGKILL", "SIGTERM", "SIGXCPU")}

_CRASHED = "it crashed with a segmentation fault"

_WELL_KNOWN = ["highs", "glpk_direct", "glpk", "cbc", "scip_direct", "gurobi_direct"]
_WELL_KNOWN += ["cplex_direct", "xpress_direct", "ipopt", "pounce"]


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
        if not _is_available(self._solver, is_users=self._solver is solver):
            usable = [name for name in _WELL_KNOWN if _is_available(_create(name))]
            raise FuzzySolverError(
                f"The solver '{self.name}' is not available. Install it, or use one of these: "
                f"{', '.join(usable)}."
            )
        self.family = family_of(owner_of(self._solver))
        if self.is_default:
            check_highs_options(self.options)
        settings = self._settings()
        #: How many solves on matrices may run at once. Only HiGHS lets go of Python meanwhile.
        self.max_parallel = share_threads(settings, tee) if self.family is HIGHS else 1
        #: What loads rows into the solver's own library, if it works on matrices.
        self.load = matrix_loader(self._solver, settings, tee)
        self._inner: Driver | None = None
        if self.name in MPEC_SOLVERS:
            self._inner = Driver(*split_mpec_options(self.name, self._settings()), tee)

    def _settings(self) -> dict[str, Any]:
        with Journal() as journal, journal:
            lock_pyomo(journal)  # Another thread may have borrowed the same object.
            return users_settings(self._solver, self.options)

    def gap_allowed(self, size: float) -> float:
        """Return how far from an optimum of magnitude `size` the user's own gaps let a MIP stop.

        It is 0 if the user set none.
        """
        return gap_allowed(self._settings(), size)

    def solve(
        self,
        model: Any,
        time_limit: float | None,
        discrete: bool,
        wants_duals: bool = False,
        has_start: bool = False,
    ) -> Outcome:
        """Solve `model` once, to a gap of 0 if it is `discrete` and the user set no other.

        With `has_start`, the variables hold a plan to begin from. The solver object is left as it
        was. So is the model, except that a solver may mark its variables stale, and one that
        always loads its answer sets their values.
        """
        began = time.perf_counter()
        if discrete and self.family.aborts_on_integers:
            return Outcome(Status.FAILED, detail="it takes no integer variables")

        def left() -> float | None:
            return time_limit and max(0.0, time_limit - (time.perf_counter() - began))

        if (inner := self._inner) is not None:
            return self._solve_mpec(model, lambda m, more: inner.solve(m, left(), discrete or more))
        outcome = self._solve_once(
            model, self.options, time_limit, discrete, wants_duals, has_start
        )
        for other in self.family.second_tries:
            if outcome.status is not Status.UNKNOWN or left() == 0:
                break
            # Some versions of HiGHS drop integrality when they are told which LP solver to use.
            if other.keys() & self._settings().keys() or (discrete and "solver" in other):
                continue
            again = self._try_again(model, {**self.options, **other}, left(), discrete, wants_duals)
            # Without preprocessing, CBC 2.10 crashes in writing that the bounds leave no integers.
            if (outcome.detail, again.detail) == (CBC_GIVES_UP, _CRASHED):
                outcome = replace(outcome, status=Status.INFEASIBLE)
            elif again.status in (Status.UNKNOWN, Status.LIMIT):
                outcome = replace(again, values=again.values or outcome.values)
            elif again.status is not Status.FAILED:
                outcome = again
        return outcome

    def _try_again(self, *arguments: Any) -> Outcome:
        """Solve with options of our own, whose failure Pyomo should not log to the user."""
        log, thread = logging.getLogger("pyomo.opt"), threading.get_ident()

        def is_from_elsewhere(record: logging.LogRecord) -> bool:
            return record.thread != thread

        with Journal() as journal, journal:
            journal.record(log.removeFilter, is_from_elsewhere)
            log.addFilter(is_from_elsewhere)
            return self._solve_once(*arguments)

    def _solve_mpec(self, model: Any, solve: Callable[[Any, bool], Outcome]) -> Outcome:
        with Journal() as journal, journal:
            lock_pyomo(journal)
            return self._caught(solve_mpec, self.name, self._settings(), model, solve)

    def _caught(self, call: Callable[..., Outcome], *arguments: Any) -> Outcome:
        """Return the outcome of `call`, also where it tells it by raising.

        This has a frame of its own, as Ctrl-C on a line ``try:`` can skip a ``with`` around it.
        """
        try:
            return call(*arguments)
        except FuzzySolverError:
            raise
        except Exception as error:
            return self._outcome_of(error)

    def _solve_once(
        self,
        model: Any,
        options: Mapping[str, Any],
        time_limit: float | None,
        discrete: bool,
        wants_duals: bool,
        has_start: bool = False,
    ) -> Outcome:
        with Journal() as journal, journal:
            lock_pyomo(journal)
            settings = users_settings(self._solver, options)
            wishes = self.tee, discrete, wants_duals, has_start
            request = Request(self.family, options, settings, time_limit, *wishes)
            borrow_solver(self._solver, journal)
            borrow_model(model, journal)
            with interrupts_insisted(), self._precautions(settings):
                return self._caught(interface_of(self._solver), self._solver, model, request)

    def _precautions(self, settings: Mapping[str, Any]) -> AbstractContextManager[None]:
        """Return what keeps the solver's library from harming the rest of the process."""
        if self.family is XPRESS:
            return ctrl_c_kept_from_xpress(self._solver)
        return own_threads(settings) if self.family is HIGHS else nullcontext()

    def _outcome_of(self, error: Exception) -> Outcome:
        """Return the status that an interface reports by raising `error`, or else raise."""
        if isinstance(error, InfeasibleConstraintException):
            return Outcome(Status.INFEASIBLE, detail=str(error))
        if isinstance(error, subprocess.TimeoutExpired):
            return Outcome(Status.LIMIT, detail="it overran its time limit and was killed")
        if isinstance(error, MemoryError) or "out of memory" in str(error).lower():
            return Outcome(Status.LIMIT, detail="out of memory")
        if (code := exit_code(self._solver)) in _KILLED:
            return Outcome(Status.LIMIT, detail=f"it was killed by {_KILLED[code]}")
        if code == -signal.SIGSEGV:
            return Outcome(Status.FAILED, detail=_CRASHED)
        if code == -signal.SIGINT:
            raise KeyboardInterrupt from None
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


def _is_available(solver: Any, is_users: bool = False) -> bool:
    if solver is None:
        return False
    if not hasattr(solver, "available"):
        return True
    # This may import the solver's library, which Pyomo gives up on for good if that is cut short.
    with Journal() as journal, journal, interrupts_deferred():
        lock_pyomo(journal)
        if is_users:
            borrow_solver(solver, journal)
        try:
            is_legacy = "exception_flag" in inspect.signature(solver.available).parameters
            return bool(solver.available(exception_flag=False) if is_legacy else solver.available())
        except Exception:  # Some interfaces answer no by raising, each in its own way.
            return False

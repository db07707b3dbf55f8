"""Any Pyomo solver, by name or as an object, behind one call."""

import logging
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.base.block import BlockData

from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.errors import FuzzySolverError
from pyomo_fuzzy.solvers.availability import find_solver
from pyomo_fuzzy.solvers.families import HIGHS, IPOPT, XPRESS, family_of
from pyomo_fuzzy.solvers.highs import check_highs_options, own_threads, share_threads
from pyomo_fuzzy.solvers.interfaces.borrowing import borrow_model, borrow_solver
from pyomo_fuzzy.solvers.interfaces.generations import interface_of
from pyomo_fuzzy.solvers.interfaces.instances import callback_watched, warn_of_lost_settings
from pyomo_fuzzy.solvers.interfaces.internals import (
    ctrl_c_kept_from_xpress,
    exit_code,
    owner_of,
    program_log,
)
from pyomo_fuzzy.solvers.interfaces.ipopt import ipopt_message, keep_log
from pyomo_fuzzy.solvers.interfaces.mpec import MPEC_SOLVERS, solve_mpec, split_mpec_options
from pyomo_fuzzy.solvers.interfaces.versions import allow_slow_start, check_version_timeout
from pyomo_fuzzy.solvers.lock import lock_pyomo
from pyomo_fuzzy.solvers.matrix.loading import matrix_loader
from pyomo_fuzzy.solvers.outcome import Cause, Outcome, Status
from pyomo_fuzzy.solvers.settings import (
    Request,
    gap_allowed,
    has_gap,
    nlp_solver_of,
    options_of_instance,
    users_settings,
    writes_a_log,
)
from pyomo_fuzzy.undo import Journal, interrupts_reraised

DEFAULT = "highs"

# The exit codes of a program that a scheduler, a shell's ulimit or the kernel has ended for using
# up its share, with the names of the signals. Not every system has all three.
_KILLED = {-s.value: s.name for s in signal.Signals if s.name in ("SIGKILL", "SIGTERM", "SIGXCPU")}


class Driver:
    """A solver with the options that reach each of its solves.

    Parameters
    ----------
    solver : str or solver object or None
        None is HiGHS.
    options : Mapping or None
        The solver's own options, which override those on a solver object.
    tee : bool
        Whether to show the solver's log.

    Raises
    ------
    FuzzySolverError
        If the solver is not installed.
    """

    def __init__(
        self, solver: str | SolverObject | None, options: Mapping[str, Any] | None, tee: bool
    ) -> None:
        if solver is None:
            solver = DEFAULT
        self.is_default = isinstance(solver, str) and solver == DEFAULT
        self.options = dict(options or {})
        self.tee = tee
        self.name, self._solver = find_solver(solver)
        self.family = family_of(owner_of(self._solver))
        if self.is_default:
            check_highs_options(self.options)
        self._take_over_from_instance()
        settings = self._settings()
        if not (tee or writes_a_log(self._solver)):
            quiet = self.family.quiet
            self.options.update({name: quiet[name] for name in quiet.keys() - settings.keys()})
        #: How many solves on matrices may run at once. Only HiGHS releases the GIL meanwhile.
        self.max_parallel = share_threads(settings, tee) if self.family is HIGHS else 1
        #: What loads rows into the solver's own library, if it works on matrices.
        self.load = matrix_loader(self._solver, settings, tee)
        #: Whether the user set options that speak of a whole solve, as a gap or a limit does.
        self.is_tuned = bool(settings.keys() - {"threads"})
        self._mpec_subsolver: Driver | None = None
        if self.name in MPEC_SOLVERS:
            subsolver, suboptions = split_mpec_options(self.name, self._settings())
            self._mpec_subsolver = Driver(subsolver, suboptions, tee)

    def _take_over_from_instance(self) -> None:
        """Make options of the parameters on a persistent solver's instance, which is not used."""
        with Journal() as journal, journal:
            lock_pyomo(journal)
            self.options.update(options_of_instance(self._solver, self.options))
            warn_of_lost_settings(self._solver)

    def _settings(self) -> dict[str, Any]:
        """Return all that the user set, on the solver object and in the options."""
        with Journal() as journal, journal:
            lock_pyomo(journal)  # Another thread may have borrowed the same object.
            return users_settings(self._solver, self.options)

    def expect_big_m(self) -> None:
        """Tighten the solver's tolerance on integers, if it needs that and the user set none."""
        users = {name.lower() for name in self._settings()}
        for name, setting in self.family.for_big_m.items():
            # CBC takes any beginning of an option's name.
            if not any(map(name.lower().startswith, users)):
                self.options[name] = setting

    @property
    def has_users_gap(self) -> bool:
        """Whether the user has set a MIP gap, even one of 0."""
        return has_gap(self._settings())

    def gap_allowed(self, size: float) -> float:
        """Return how far from an optimum of magnitude `size` the user's own gaps let a MIP stop.

        It is 0 if the user set none.
        """
        return gap_allowed(self._settings(), size)

    def nlp_subsolver(self) -> "Driver":
        """Return the solver to which GDPopt or MindtPy hands its NLPs. Any other is its own."""
        if not self.family.has_subsolvers:
            return self
        name, options = nlp_solver_of(self._solver, self.options)
        return Driver(name, options, self.tee)

    def solve(
        self,
        model: BlockData,
        time_limit: float | None,
        discrete: bool,
        wants_duals: bool = False,
        has_start: bool = False,
    ) -> Outcome:
        """Solve `model`, to a gap of 0 if it is `discrete` and the user set no other.

        With `has_start`, the variables hold a plan to begin from. The solver object is left as it
        was. So is the model, except that a solver may mark its variables stale, and one that
        always loads its answer sets their values.
        """
        if discrete and self.family.aborts_on_integers:
            return Outcome(Status.FAILED, detail="it takes no integer variables")
        seconds_left = _countdown(time_limit)
        if self._mpec_subsolver is not None:
            return self._solve_mpec(model, self._mpec_subsolver, seconds_left, discrete)
        request = Request(
            family=self.family,
            options=self.options,
            settings=self._settings(),
            time_limit=time_limit,
            tee=self.tee,
            discrete=discrete,
            wants_duals=wants_duals,
            has_start=has_start,
        )
        first_try = self._solve_for_duals if wants_duals else self._solve_once
        outcome = first_try(model, request)
        for options in self.family.second_tries:
            if outcome.status is not Status.UNKNOWN or seconds_left() == 0:
                break
            if _may_retry_with(options, request):
                retry = request.for_retry(options, seconds_left())
                outcome = _combine(outcome, self._solve_quietly(model, retry))
        return outcome

    def _solve_for_duals(self, model: BlockData, request: Request) -> Outcome:
        """Solve again without asking for duals if that fails, as it can where there are none."""
        seconds_left = _countdown(request.time_limit)
        with suppress(FuzzySolverError):
            outcome = self._solve_once(model, request)
            if outcome.status is not Status.FAILED:
                return outcome
        without_duals = replace(request, wants_duals=False, time_limit=seconds_left())
        return self._solve_once(model, without_duals)

    def _solve_mpec(
        self,
        model: BlockData,
        subsolver: "Driver",
        seconds_left: Callable[[], float | None],
        discrete: bool,
    ) -> Outcome:
        def solve_transformed(copy: BlockData, has_new_integers: bool) -> Outcome:
            return subsolver.solve(copy, seconds_left(), discrete or has_new_integers)

        with Journal() as journal, journal:
            lock_pyomo(journal)
            solve = partial(solve_mpec, self.name, self._settings(), model, solve_transformed)
            return self._catch_status(solve)

    def _solve_quietly(self, model: BlockData, request: Request) -> Outcome:
        """Solve without Pyomo's log of a failure, for options that the user did not choose."""
        logger = logging.getLogger("pyomo.opt")
        this_thread = threading.get_ident()

        def is_from_another_thread(record: logging.LogRecord) -> bool:
            return record.thread != this_thread

        with Journal() as journal, journal:
            journal.record(logger.removeFilter, is_from_another_thread)
            logger.addFilter(is_from_another_thread)
            return self._solve_once(model, request)

    def _solve_once(self, model: BlockData, request: Request) -> Outcome:
        with Journal() as journal, journal:
            lock_pyomo(journal)
            borrow_solver(self._solver, journal)
            allow_slow_start(self._solver, journal)
            borrow_model(model, journal)
            solve = partial(interface_of(self._solver), self._solver, model, request)
            if self.family is IPOPT:
                keep_log(self._solver)
            with interrupts_reraised(), self._precautions(request.settings):
                return self._in_own_words(self._catch_status(solve))

    def _own_words(self) -> str:
        """Return why Ipopt stopped in the solve that has just ended, or "" for another solver."""
        return ipopt_message(program_log(self._solver)) if self.family is IPOPT else ""

    def _in_own_words(self, outcome: Outcome) -> Outcome:
        words = self._own_words()
        return replace(outcome, detail=words) if words else outcome

    def _precautions(self, settings: Mapping[str, Any]) -> AbstractContextManager[None]:
        """Return what keeps the solver's library from harming the process or hiding an error."""
        if self.family is XPRESS:
            return ctrl_c_kept_from_xpress(self._solver)
        if self.family is HIGHS:
            return own_threads(settings)
        return callback_watched(self._solver)

    def _catch_status(self, solve: Callable[[], Outcome]) -> Outcome:
        """Return the outcome of `solve`, also where the interface reports it by raising.

        This has a frame of its own, as Ctrl-C on a line ``try:`` can skip a ``with`` around it.
        """
        try:
            return solve()
        except FuzzySolverError:
            raise
        except Exception as error:
            return self._outcome_of_error(error)

    def _outcome_of_error(self, error: Exception) -> Outcome:
        """Return the status that an interface reports by raising `error`, or else raise."""
        check_version_timeout(error)
        if isinstance(error, InfeasibleConstraintException):
            return Outcome(Status.INFEASIBLE, detail=str(error))
        if isinstance(error, subprocess.TimeoutExpired):
            return Outcome(Status.LIMIT, detail="it overran its time limit and was killed")
        if isinstance(error, MemoryError) or "out of memory" in str(error).lower():
            return Outcome(Status.LIMIT, detail="out of memory")
        code = exit_code(self._solver)
        if code in _KILLED:
            return Outcome(Status.LIMIT, detail=f"it was killed by {_KILLED[code]}")
        if code == -signal.SIGSEGV:
            detail = "it crashed with a segmentation fault"
            return Outcome(Status.FAILED, detail=detail, cause=Cause.SEGMENTATION_FAULT)
        if code == -signal.SIGINT:
            raise KeyboardInterrupt from None
        if self._own_words():  # It gave up, and the interface looked for a solution all the same.
            return Outcome(Status.FAILED)
        raise FuzzySolverError(
            f"The solver '{self.name}' raised {type(error).__name__}: {error}\nCheck that it "
            "handles this kind of model and these solver_options, or pass another as solver=."
        ) from error


def _countdown(time_limit: float | None) -> Callable[[], float | None]:
    """Return a function that tells how much of `time_limit`, counted from now, is left."""
    began = time.perf_counter()

    def seconds_left() -> float | None:
        if time_limit is None:
            return None
        return max(0.0, time_limit - (time.perf_counter() - began))

    return seconds_left


def _may_retry_with(options: Mapping[str, Any], request: Request) -> bool:
    """Tell whether `options` override nothing that the user set, and keep the model the same."""
    if options.keys() & request.settings.keys():
        return False
    # Some versions of HiGHS drop integrality when they are told which LP solver to use.
    return not (request.discrete and "solver" in options)


def _combine(undecided: Outcome, retry: Outcome) -> Outcome:
    """Return what is known after an undecided solve and a retry with other options."""
    # Without preprocessing, CBC 2.10 crashes in writing that the bounds leave no integers.
    if undecided.cause is Cause.CBC_PREPROCESSING and retry.cause is Cause.SEGMENTATION_FAULT:
        return replace(undecided, status=Status.INFEASIBLE)
    if retry.status is Status.FAILED:
        return undecided
    if retry.status in (Status.UNKNOWN, Status.LIMIT):
        return replace(retry, values=retry.values or undecided.values)
    return retry

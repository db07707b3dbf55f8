"""The solver's interface for ``pyomo.contrib.solver``."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timezone
from types import ModuleType
from typing import TYPE_CHECKING, Any

from pyomo.common.errors import ApplicationError, InfeasibleConstraintException
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.core.base.block import BlockData
from pyomo.core.staleflag import StaleFlagManager

from .loader import GlpkSolutionLoader
from .options import Settings, read_settings
from .result import INFEASIBLE, OPTIMAL, GlpkResult

if TYPE_CHECKING:
    from .arrays import Arrays

# Solves take turns. Some builds of GLPK share one allocator and one output hook among all
# threads, and Pyomo's compiler pauses the garbage collector in a way that cannot interleave.
_lock = threading.RLock()


def lock() -> threading.RLock:
    """Return the lock that every use of GLPK must hold."""
    return _lock


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


class GlpkDirect(SolverBase):
    """GLPK's LP and MILP solvers, called in this process through swiglpk.

    Parameters
    ----------
    **kwds
        Defaults for every solve, as for `solve`.
    """

    CONFIG = BranchAndBoundConfig()

    def available(self) -> Availability:
        """Return whether swiglpk can be imported."""
        try:
            import swiglpk  # noqa: F401
        except ImportError:
            return Availability.NotFound
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        """Return GLPK's version."""
        glpk = _require_swiglpk()
        return glpk.GLP_MAJOR_VERSION, glpk.GLP_MINOR_VERSION

    def solve(self, model: BlockData, **kwds: Any) -> Results:
        """Solve an LP or a MILP.

        Parameters
        ----------
        model : Block
            A linear model with at most one active objective.
        **kwds
            Fields of Pyomo's ``BranchAndBoundConfig``, such as ``time_limit``, ``rel_gap``,
            ``abs_gap`` and ``tee``, with GLPK's own options in ``solver_options``.

        Returns
        -------
        Results
            Its ``extra_info`` holds a ``message`` and counts of ``iterations`` and ``nodes``.

        Raises
        ------
        IncompatibleModelError
            If the model has a nonlinear term, an SOS constraint or several objectives.
        ValueError
            If an option, a coefficient or a bound is invalid.
        NoOptimalSolutionError
            If no optimum is found and ``raise_exception_on_nonoptimal_result`` is true.
        NoFeasibleSolutionError
            If no feasible point is found and ``load_solutions`` is true.
        """
        with _lock:
            start = time.perf_counter()
            timestamp = datetime.now(timezone.utc)
            config = self.config(value=kwds, preserve_implicit=True)
            timer = config.timer or HierarchicalTimer()
            results = Results()
            results.solver_name = self.name
            results.solver_version = self.version()
            results.solver_config = config
            _solve(model, config, read_settings(config), timer, results)
            _raise_if_asked(results, config)
            if config.load_solutions:
                results.solution_loader.load_solution()
            results.timing_info.start_timestamp = timestamp
            results.timing_info.wall_time = time.perf_counter() - start
            results.timing_info.timer = timer
            return results


def _raise_if_asked(results: Results, config: BranchAndBoundConfig) -> None:
    """Raise if `config` asks for an optimum, or for a solution to load, and there is none."""
    condition = results.termination_condition
    reason = f"glpk_direct ended with {condition.name}. {results.extra_info.message}".strip()
    if config.raise_exception_on_nonoptimal_result and condition is not OPTIMAL:
        raise NoOptimalSolutionError(f"{reason} {NoOptimalSolutionError.default_message}")
    if config.load_solutions and results.solution_status is SolutionStatus.noSolution:
        raise NoFeasibleSolutionError(f"{reason} {NoFeasibleSolutionError.default_message}")


def _require_swiglpk() -> ModuleType:
    try:
        import swiglpk
    except ImportError as error:
        raise ApplicationError(
            f"glpk_direct needs swiglpk, which failed to import ({error}). "
            "Run `pip install swiglpk`."
        ) from error
    module: ModuleType = swiglpk
    return module


@contextmanager
def _timed(timer: HierarchicalTimer, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)


def _solve(
    model: BlockData,
    config: BranchAndBoundConfig,
    settings: Settings,
    timer: HierarchicalTimer,
    results: Results,
) -> None:
    """Compile and solve `model`, and fill in `results`."""
    # These bring in swiglpk and SciPy, which registering the solver must not.
    from .arrays import build_arrays
    from .branching import solve_milp
    from .simplex import solve_lp
    from .workspace import Workspace

    StaleFlagManager.mark_all_as_stale()
    results.solver_log = ""
    results.extra_info.iterations = 0
    results.extra_info.nodes = 0
    try:
        with _timed(timer, "compile"):
            problem = build_arrays(model)
    except InfeasibleConstraintException as error:
        _report(model, None, GlpkResult(INFEASIBLE, str(error)), results)
        return
    with _timed(timer, "optimize"), Workspace(problem, settings, config.tee) as workspace:
        found = solve_milp(workspace) if problem.integer.any() else solve_lp(workspace)
    results.solver_log = "".join(workspace.log)
    results.extra_info.iterations = workspace.iterations
    results.extra_info.nodes = workspace.nodes
    _report(model, problem, found, results)


def _report(model: BlockData, problem: Arrays | None, found: GlpkResult, results: Results) -> None:
    """Put what GLPK `found` into Pyomo's `results`. There is no `problem` if compiling ended it."""
    results.termination_condition = found.condition
    results.extra_info.message = found.message
    if problem is None:
        results.solution_loader = GlpkSolutionLoader(model, [], [], found)
        return
    results.solution_loader = GlpkSolutionLoader(
        model, problem.variables, problem.constraints, found
    )
    if found.values is not None:
        optimal = found.condition is OPTIMAL
        results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
    if problem.has_objective and found.condition is not INFEASIBLE:
        no_bound = math.inf if problem.maximise else -math.inf
        results.incumbent_objective = found.objective
        results.objective_bound = no_bound if found.bound is None else found.bound

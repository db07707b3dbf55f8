"""HiGHS on matrices, kept warm between solves."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.common.dependencies import attempt_import

from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.solvers.families import HIGHS
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.undo import interrupts_deferred

highspy, _ = attempt_import("highspy")

Floats = NDArray[np.float64]

_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kUnboundedOrInfeasible": Status.INFEASIBLE_OR_UNBOUNDED,
    **dict.fromkeys(("kTimeLimit", "kIterationLimit", "kMemoryLimit"), Status.LIMIT),
    **dict.fromkeys(("kObjectiveBound", "kObjectiveTarget"), Status.LIMIT),
}


def _end_threads() -> None:
    """End the workers that HiGHS keeps for the calling thread. Its next run starts new ones."""
    if "highspy" in sys.modules:
        highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):  # A child would wait for ever for workers that it lacks.
    os.register_at_fork(before=_end_threads)


@contextmanager
def own_threads(options: Mapping[str, Any]) -> Iterator[None]:
    """Let HiGHS run with the `threads` in `options`, and later runs with theirs.

    It refuses to run while its workers are not as many as that option says.
    """
    try:
        if options.get("threads"):
            _end_threads()
        yield
    finally:
        if options.get("threads"):
            _end_threads()


def check_highs_options(options: Mapping[str, Any]) -> None:
    """Refuse an option that HiGHS would ignore."""
    if not options:
        return
    highs = highspy.Highs()
    highs.silent()
    for name, setting in options.items():
        try:
            accepted = highs.setOptionValue(name, setting) == highspy.HighsStatus.kOk
        except TypeError:
            accepted = False
        if not accepted:
            raise FuzzyOptionError(
                f"HiGHS refuses {name}={setting!r} in solver_options. Check the name and the "
                "value against its documentation."
            )
        highs.silent()


@dataclass(frozen=True)
class LinearProgram:
    """``row_lower <= matrix @ x <= row_upper`` and ``lower <= x <= upper``."""

    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Vertex:
    """An optimal solution. `slopes` is the objective's change for a unit of each variable."""

    x: Floats
    slopes: Floats


class NotSolved(Exception):
    """HiGHS stopped without an optimum."""

    def __init__(self, status: Status, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class WarmHighs:
    """One matrix in HiGHS, solved for one objective and set of bounds after another."""

    def __init__(self, program: LinearProgram, options: Mapping[str, Any], tee: bool) -> None:
        self._options = options
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", tee)
        highs.setOptionValue("log_to_console", False)
        if tee:
            highs.cbLogging.subscribe(lambda event: sys.stdout.write(event.message))
        # Exact steepest edge spends a solve with the basis on each row before it starts.
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self._set(self._options)

        matrix = program.matrix.tocsc()
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.sense_ = highspy.ObjSense.kMaximize
        lp.col_cost_ = np.zeros(matrix.shape[1])
        lp.col_lower_, lp.col_upper_ = program.lower, program.upper
        lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
        columns = lp.a_matrix_
        columns.start_, columns.index_, columns.value_ = matrix.indptr, matrix.indices, matrix.data
        if highs.passModel(lp) == highspy.HighsStatus.kError:
            raise NotSolved(Status.FAILED, "HiGHS refused the matrix")
        if dropped := np.count_nonzero(matrix.data) - highs.getNumNz():
            raise NotSolved(Status.FAILED, f"HiGHS dropped {dropped} coefficients as too small")

    def _set(self, options: Mapping[str, Any]) -> None:
        for name, setting in options.items():
            self._highs.setOptionValue(name, setting)

    def set_bounds(self, first: int, lower: Floats, upper: Floats) -> None:
        """Change the bounds of consecutive variables."""
        columns = np.arange(first, first + len(lower), dtype=np.int32)
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def maximise(self, costs: Floats, interior: bool, deadline: float | None) -> Vertex:
        """Solve by interior point, or by simplex from the last basis, before `time.monotonic`."""
        highs = self._highs
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        highs.setOptionValue("solver", "ipm" if interior else "simplex")
        self._set(self._options)
        self._run(deadline)
        for other in HIGHS.second_tries:
            if highs.getModelStatus().name == "kUnknown" and not other.keys() & self._options:
                self._run_afresh(other, deadline)
        reported, info = highs.getModelStatus().name, highs.getInfo()
        status = _STATUSES.get(reported, Status.UNKNOWN)
        if status is not Status.OPTIMAL:
            raise NotSolved(status, f"HiGHS reported {reported[1:]}")
        if info.num_primal_infeasibilities or info.num_dual_infeasibilities:
            raise NotSolved(Status.UNKNOWN, "the solution misses the conditions of optimality")
        solution = highs.getSolution()
        return Vertex(np.array(solution.col_value), np.array(solution.col_dual))

    def _run_afresh(self, options: Mapping[str, Any], deadline: float | None) -> None:
        usual = {name: self._highs.getOptionValue(name)[1] for name in options}
        self.forget()
        self._set(options)
        try:
            self._run(deadline)
        finally:
            self._set(usual)

    def _run(self, deadline: float | None) -> None:
        """Run until done or Ctrl-C. An exception must not cross HiGHS, so it is asked to stop."""
        left = math.inf if deadline is None else max(0.0, deadline - time.monotonic())
        left = min(left, float(self._options.get("time_limit", math.inf)))
        # HiGHS counts the time of all its runs together.
        self._set({"time_limit": self._highs.getRunTime() + left})
        with interrupts_deferred() as received, own_threads(self._options):

            def listen(event: Any) -> None:
                event.interrupt(bool(received))

            callbacks = (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt)
            for callback in callbacks:
                callback.subscribe(listen)
            self._highs.run()
            for callback in callbacks:
                callback.unsubscribe(listen)

    def forget(self) -> None:
        """Drop the basis, so that the next solve starts afresh, with presolve."""
        self._highs.clearSolver()

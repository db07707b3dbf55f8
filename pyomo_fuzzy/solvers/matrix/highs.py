"""HiGHS on matrices, kept warm between solves."""

import math
import sys
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_fuzzy.dependencies import highspy
from pyomo_fuzzy.numerics import ROUNDING_TOL, Floats, Mask
from pyomo_fuzzy.progress import show_progress
from pyomo_fuzzy.solvers.families import HIGHS
from pyomo_fuzzy.solvers.highs import own_threads
from pyomo_fuzzy.solvers.matrix.highs_attempts import ONLY_PROVE, Attempt, lp_attempts, mip_attempts
from pyomo_fuzzy.solvers.matrix.protocol import Hints, MatrixRows, MatrixSolution, NotSolved
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.solvers.parallel import CANCELLED
from pyomo_fuzzy.undo import interrupts_deferred

_Options = Mapping[str, Any]

# HiGHS's own codes
_DEVEX_PRICING = 1
_SOLUTION_IS_FEASIBLE = 2

#: The search for a ray runs in stretches of at least so many iterations, and of this part of the
#: number of rows after the first. It ends after so many stretches.
_STRETCH = 2_000
_STRETCH_PER_ROW = 1 / 8
_MOST_STRETCHES = 24

#: Iterations are slow once so many rows of the basis inverse fill more columns than this.
_SAMPLED_ROWS = 8
_MOST_FILLED = 1_500

_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kUnboundedOrInfeasible": Status.INFEASIBLE_OR_UNBOUNDED,
    "kTimeLimit": Status.LIMIT,
    "kIterationLimit": Status.LIMIT,
    "kMemoryLimit": Status.LIMIT,
    "kObjectiveBound": Status.LIMIT,
    "kObjectiveTarget": Status.LIMIT,
    "kSolutionLimit": Status.LIMIT,
    "kInterrupt": Status.LIMIT,
}


class HighsMatrixSolver:
    """A `MatrixSolver` that also `ExplainsInfeasibility` and `ReachesTarget`.

    HiGHS minimises the negated costs.
    """

    def __init__(self, rows: MatrixRows, options: _Options, tee: bool) -> None:
        self._options = options
        _, self._width = rows.matrix.shape
        #: For each of HiGHS's rows, whether `extend` added it.
        self._is_further = np.zeros(0, dtype=bool)
        self._is_warm = False
        self._is_mip = False
        self._highs = highspy.Highs()
        has_log = tee or bool(options.get("log_file"))
        self._set({"output_flag": has_log, "log_to_console": False})
        # Exact steepest edge spends a solve with the basis on each row before it starts.
        self._set({"simplex_dual_edge_weight_strategy": _DEVEX_PRICING})
        self._set({**HIGHS.no_gap, **options})
        if tee:
            self._highs.cbLogging.subscribe(lambda event: sys.stdout.write(event.message))
        self._add_columns(self._width)
        self.add_rows(rows)

    def add_rows(self, rows: MatrixRows) -> None:
        """Add to the rows that stay."""
        self._add_rows(rows, is_further=False)

    def extend(self, width: int, rows: MatrixRows | None) -> None:
        """Have `width` columns and these further rows."""
        added_rows = np.flatnonzero(self._is_further).astype(np.int32)
        if len(added_rows):
            self._highs.deleteRows(len(added_rows), added_rows)
            self._is_further = self._is_further[~self._is_further]
        added_columns = _indices(self._width, self._highs.getNumCol())
        if len(added_columns):
            self._highs.deleteCols(len(added_columns), added_columns)
        self._add_columns(width - self._width)
        if rows is not None:
            self._add_rows(rows, is_further=True)

    def set_columns(self, lower: Floats, upper: Floats, integer: Mask) -> None:
        """Set every column's bounds and integrality."""
        count = len(lower)
        columns = _indices(0, count)
        self._highs.changeColsBounds(count, columns, lower, upper)
        is_free_integer = integer & (lower < upper)
        was_mip = self._is_mip
        self._is_mip = bool(is_free_integer.any())
        if was_mip or self._is_mip:
            self._highs.changeColsIntegrality(count, columns, is_free_integer.astype(np.uint8))
            self._drop_basis()

    def set_rows(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the rows that stay."""
        staying = np.flatnonzero(~self._is_further).astype(np.int32)
        self._highs.changeRowsBounds(len(lower), staying, lower, upper)

    def maximise(self, costs: Floats, hints: Hints, deadline: float | None) -> MatrixSolution:
        """Solve with one set of options after another, until HiGHS decides or meets a limit."""
        highs = self._highs
        columns = _indices(0, len(costs))
        highs.changeColsCost(len(costs), columns, -costs)
        if self._is_mip and hints.start is not None:
            highs.setSolution(len(costs), columns, hints.start)

        if hints.falls_apart:
            self._drop_basis()

        deadline = self._with_users_limit(deadline)
        for attempt in self._attempts(hints):
            status, detail = self._run({**attempt.options, **self._options}, deadline)
            gives_way = highs.getModelStatus().name == attempt.gives_way_at
            if status is not Status.UNKNOWN and not gives_way:
                break
            if not (gives_way and self._is_mip):  # Else the next run starts from this incumbent.
                self._drop_basis()

        is_optimal = status is Status.OPTIMAL
        has_point = highs.getInfo().primal_solution_status == _SOLUTION_IS_FEASIBLE
        if not (is_optimal or (status is Status.LIMIT and has_point)):
            self._drop_basis()
            raise NotSolved(status, detail)
        self._is_warm = is_optimal
        return self._solution(is_optimal=is_optimal)._replace(detail=detail)

    def farkas_ray(self, deadline: float | None) -> Floats | None:
        """Return the dual ray, which only the simplex method without presolve leaves.

        That is quick while the basis inverse is sparse, and else far slower than other ways to
        the multipliers. So it then gives up, by counts that the machine's load does not change.
        """
        options = {**self._options, "solver": "simplex", "presolve": "off"}
        iterations = _STRETCH
        for _ in range(_MOST_STRETCHES):
            status, _ = self._run({**options, "simplex_iteration_limit": iterations}, deadline)
            met_iteration_limit = self._highs.getModelStatus().name == "kIterationLimit"
            if not met_iteration_limit or self._is_basis_inverse_dense():
                break
            iterations = max(_STRETCH, int(_STRETCH_PER_ROW * self._highs.getNumRow()))
        if status is not Status.INFEASIBLE:
            return None
        _, has_ray = self._highs.getDualRayExist()
        if not has_ray:
            return None
        _, _, ray = self._highs.getDualRay()
        return np.array(ray)

    def reach(self, costs: Floats, target: float, deadline: float | None) -> Floats:
        """Stop at the first solution that reaches `target`, and cut off the nodes that cannot."""
        highs = self._highs
        highs.changeColsCost(len(costs), _indices(0, len(costs)), -costs)
        cutoff = target - ROUNDING_TOL * (1 + abs(target))
        stops = {"objective_target": -target, "objective_bound": -cutoff, "mip_rel_gap": 0.0}
        options = {"solver": "choose", **ONLY_PROVE, **self._options, **stops, "mip_abs_gap": 0.0}
        status, detail = self._run(options, deadline)
        if highs.getInfo().primal_solution_status == _SOLUTION_IS_FEASIBLE:
            x = np.array(highs.getSolution().col_value)
            if costs @ x >= target:
                return x
            if costs @ x >= cutoff:
                raise NotSolved(Status.UNKNOWN, "a solution misses the target only by rounding")
        raise NotSolved(Status.INFEASIBLE if status is Status.OPTIMAL else status, detail)

    def _is_basis_inverse_dense(self) -> bool:
        """Judge by the sum of a few of its rows, of those that the iterations have changed."""
        _, basic = self._highs.getBasicVariables()
        of_columns = np.flatnonzero(basic >= 0)
        sample = np.zeros(len(basic))
        sample[of_columns[:: -max(len(of_columns) // _SAMPLED_ROWS, 1)]] = 1
        _, total = self._highs.getBasisTransposeSolve(sample)
        return bool(np.count_nonzero(total) > _MOST_FILLED)

    def _attempts(self, hints: Hints) -> list[Attempt]:
        if self._is_mip:
            return mip_attempts(hints, self._options)
        height = int(np.count_nonzero(~self._is_further))
        return lp_attempts(hints, height, is_warm=self._is_warm)

    def _with_users_limit(self, deadline: float | None) -> float | None:
        """Return when a solve must end. The user's own time limit is for all its runs together."""
        seconds = float(self._options.get("time_limit", math.inf))
        return deadline if seconds >= _seconds_until(deadline) else time.monotonic() + seconds

    def _run(self, options: _Options, deadline: float | None) -> tuple[Status, str]:
        """Run once with `options`, and return the status and the words for it."""
        highs = self._highs
        seconds = min(_seconds_until(deadline), float(options.get("time_limit", math.inf)))
        if not self._is_mip:  # For an LP, HiGHS counts the time of all its runs together.
            seconds += highs.getRunTime()
        if _is_serial(options):  # Starting a worker for each core can take longer than the run.
            options = {**options, "threads": 1}
        previous = {name: self._option(name) for name in options}
        self._set({**options, "time_limit": seconds})
        with interrupts_deferred() as interrupts, own_threads(options):
            self._run_until_interrupted(interrupts)
            self._set(previous)

        reported = highs.getModelStatus().name
        status = _STATUSES.get(reported, Status.UNKNOWN)
        if status is Status.OPTIMAL and not self._is_mip:
            info = highs.getInfo()
            if info.num_primal_infeasibilities or info.num_dual_infeasibilities:
                return Status.UNKNOWN, "the solution misses the conditions of optimality"
        return status, f"HiGHS reported {reported.removeprefix('k')}"

    def _run_until_interrupted(self, interrupts: list[BaseException]) -> None:
        """Run until done, interrupted or cancelled. HiGHS would swallow an exception."""
        highs = self._highs
        cancelled = CANCELLED.get()

        def poll(event: Any) -> None:
            is_cancelled = cancelled is not None and cancelled.is_set()
            event.interrupt(bool(interrupts) or is_cancelled)
            show_progress()

        callbacks = (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt)
        for callback in callbacks:
            callback.subscribe(poll)
        highs.run()
        for callback in callbacks:
            callback.unsubscribe(poll)

    def _solution(self, *, is_optimal: bool) -> MatrixSolution:
        found = self._highs.getSolution()
        staying_first = np.argsort(self._is_further, kind="stable")
        return MatrixSolution(
            x=np.array(found.col_value),
            slopes=-np.array(found.col_dual),
            optimal=is_optimal,
            activities=np.array(found.row_value)[staying_first],
            duals=-np.array(found.row_dual)[staying_first],
            bound=-self._highs.getInfo().mip_dual_bound if self._is_mip else math.inf,
        )

    def _add_columns(self, count: int) -> None:
        if count:
            self._highs.addVars(count, np.zeros(count), np.zeros(count))

    def _add_rows(self, rows: MatrixRows, *, is_further: bool) -> None:
        highs = self._highs
        matrix = rows.matrix
        expected_entries = highs.getNumNz() + matrix.nnz
        entries = (matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        status = highs.addRows(len(rows.lower), rows.lower, rows.upper, *entries)
        added = np.full(highs.getNumRow() - len(self._is_further), is_further)
        self._is_further = np.append(self._is_further, added)
        if status == highspy.HighsStatus.kError or highs.getNumNz() < expected_entries:
            raise NotSolved(Status.FAILED, "HiGHS refused or dropped a coefficient")

    def _option(self, name: str) -> Any:
        _, setting = self._highs.getOptionValue(name)
        return setting

    def _set(self, options: _Options) -> None:
        for name, setting in options.items():
            self._highs.setOptionValue(name, setting)

    def _drop_basis(self) -> None:
        """Let the next solve start afresh, with presolve."""
        self._highs.clearSolver()
        self._is_warm = False


def _is_serial(options: _Options) -> bool:
    """Tell whether a run with `options` is by the simplex method, and would use one thread."""
    may_be_parallel = options.keys() & {"parallel", "simplex_strategy", "threads"}
    return options.get("solver") == "simplex" and not may_be_parallel


def _indices(first: int, end: int) -> NDArray[np.int32]:
    return np.arange(first, end, dtype=np.int32)


def _seconds_until(deadline: float | None) -> float:
    return math.inf if deadline is None else max(0.0, deadline - time.monotonic())

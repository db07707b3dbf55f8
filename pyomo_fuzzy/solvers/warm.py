"""HiGHS on matrices, kept warm between solves."""

import math
import sys
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import Flags, Floats
from pyomo_fuzzy.solvers.families import HIGHS
from pyomo_fuzzy.solvers.highs import highspy, own_threads
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.undo import interrupts_deferred

_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kUnboundedOrInfeasible": Status.INFEASIBLE_OR_UNBOUNDED,
    **dict.fromkeys(("kTimeLimit", "kIterationLimit", "kMemoryLimit"), Status.LIMIT),
    **dict.fromkeys(("kObjectiveBound", "kObjectiveTarget", "kSolutionLimit"), Status.LIMIT),
}


class MatrixRows(NamedTuple):
    """``lower <= matrix @ x <= upper``, with a CSR matrix."""

    matrix: Any
    lower: Floats
    upper: Floats


class Vertex(NamedTuple):
    """A solution. At an LP's optimum, `slopes` and `duals` price its columns and its rows."""

    x: Floats
    slopes: Floats
    optimal: bool
    activities: Floats
    duals: Floats


class NotSolved(Exception):
    """The solver stopped without a solution."""

    def __init__(self, status: Status, detail: str) -> None:
        super().__init__(detail)
        self.status = status


class WarmHighs:
    """Rows that stay in HiGHS, solved for one objective and set of bounds after another."""

    def __init__(self, rows: MatrixRows, options: Mapping[str, Any], tee: bool) -> None:
        self._options, self._shape = options, rows.matrix.shape
        self._highs = highs = highspy.Highs()
        # Exact steepest edge spends a solve with the basis on each row before it starts.
        self._set(
            {"output_flag": tee, "log_to_console": False, "simplex_dual_edge_weight_strategy": 1}
        )
        self._set({**HIGHS.no_gap, **options})
        if tee:
            highs.cbLogging.subscribe(lambda event: sys.stdout.write(event.message))
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._is_warm = self._is_mip = False
        self._add(self._shape[1], rows)

    def _set(self, options: Mapping[str, Any]) -> None:
        for name, setting in options.items():
            self._highs.setOptionValue(name, setting)

    def _add(self, columns: int, rows: MatrixRows | None) -> None:
        if columns:
            self._highs.addVars(columns, np.zeros(columns), np.zeros(columns))
        if rows is not None:
            matrix, before = rows.matrix, self._highs.getNumNz()
            entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
            status = self._highs.addRows(len(rows.lower), rows.lower, rows.upper, *entries)
            if status == highspy.HighsStatus.kError or self._highs.getNumNz() < before + matrix.nnz:
                raise NotSolved(Status.FAILED, "HiGHS refused or dropped a coefficient")

    def extend(self, width: int, rows: MatrixRows | None) -> None:
        """Have `width` columns and these further rows, in place of any that were added before."""
        highs, (height, own) = self._highs, self._shape
        for delete, first, end in (
            (highs.deleteRows, height, highs.getNumRow()),
            (highs.deleteCols, own, highs.getNumCol()),
        ):
            if end > first:
                delete(end - first, np.arange(first, end, dtype=np.int32))
        self._add(width - own, rows)

    def set_columns(self, lower: Floats, upper: Floats, integer: Flags) -> None:
        """Set every column's bounds and integrality. With its integers fixed, a MIP is an LP."""
        count, columns = len(lower), np.arange(len(lower), dtype=np.int32)
        self._highs.changeColsBounds(count, columns, lower, upper)
        was_mip, integer = self._is_mip, integer & (lower < upper)
        self._is_mip = bool(integer.any())
        if was_mip or self._is_mip:
            self._highs.changeColsIntegrality(count, columns, integer.astype(np.uint8))
            self._forget()

    def set_rows(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the rows that stay."""
        self._highs.changeRowsBounds(
            len(lower), np.arange(len(lower), dtype=np.int32), lower, upper
        )

    def maximise(self, costs: Floats, interior: bool, deadline: float | None) -> Vertex:
        """Solve by interior point, or by simplex from the last basis, before `time.monotonic`."""
        highs, usual = self._highs, "choose" if self._is_mip else "simplex"
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        first = {"solver": "ipm"} if interior and not self._is_mip else {}
        again: list[Mapping[str, Any]] = [{}] if first or self._is_warm else []
        for other in (
            first,
            *again,
            *(t for t in HIGHS.second_tries if not (self._is_mip and "solver" in t)),
        ):
            status, said = self._run({"solver": usual, **other, **self._options}, deadline)
            if status is not Status.UNKNOWN:
                break
            self._forget()
        self._is_warm = status is Status.OPTIMAL
        if self._is_warm or (
            status is Status.LIMIT and highs.getInfo().primal_solution_status == 2
        ):
            solution = highs.getSolution()
            columns = np.array(solution.col_value), np.array(solution.col_dual)
            return Vertex(
                *columns, self._is_warm, np.array(solution.row_value), np.array(solution.row_dual)
            )
        self._forget()
        raise NotSolved(status, said)

    def _run(self, options: Mapping[str, Any], deadline: float | None) -> tuple[Status, str]:
        """Run until done or Ctrl-C. An exception must not cross HiGHS, so it is asked to stop."""
        highs = self._highs
        left = math.inf if deadline is None else max(0.0, deadline - time.monotonic())
        left = min(left, float(options.get("time_limit", math.inf)))
        usual = {name: highs.getOptionValue(name)[1] for name in options}
        # For an LP, HiGHS counts the time of all its runs together.
        self._set({**options, "time_limit": left + highs.getRunTime() * (not self._is_mip)})
        with interrupts_deferred() as received, own_threads(options):

            def listen(event: Any) -> None:
                event.interrupt(bool(received))

            callbacks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt
            for callback in callbacks:
                callback.subscribe(listen)
            highs.run()
            for callback in callbacks:
                callback.unsubscribe(listen)
            self._set(usual)
        reported, info = highs.getModelStatus().name, highs.getInfo()
        status = _STATUSES.get(reported, Status.UNKNOWN)
        misses = info.num_primal_infeasibilities or info.num_dual_infeasibilities
        if status is Status.OPTIMAL and misses and not self._is_mip:
            return Status.UNKNOWN, "the solution misses the conditions of optimality"
        return status, f"HiGHS reported {reported[1:]}"

    def _forget(self) -> None:
        """Drop the basis, so that the next solve starts afresh, with presolve."""
        self._highs.clearSolver()
        self._is_warm = False

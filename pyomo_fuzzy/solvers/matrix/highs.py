"""HiGHS on matrices, kept warm between solves."""

import math
import sys
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_fuzzy.numerics import Floats, Mask
from pyomo_fuzzy.progress import show_progress
from pyomo_fuzzy.solvers.families import HIGHS
from pyomo_fuzzy.solvers.highs import highspy, own_threads
from pyomo_fuzzy.solvers.matrix.protocol import Hints, MatrixRows, MatrixSolution, NotSolved
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.solvers.parallel import CANCELLED
from pyomo_fuzzy.undo import interrupts_deferred

_FEASIBLE = 2  # HiGHS's status for a solution

#: Simplex iterations for each row. A model that is nearly feasible needs fewer, and is then done
#: long before interior point would be. On any other, the try is wasted.
_BRIEF = 0.9

#: Sub-MIPs and restarts take most of the time of a proof, and find nothing beside a good start.
_ONLY_PROVE = dict.fromkeys(
    [f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost")]
    + ["mip_heuristic_run_feasibility_jump", "mip_allow_restart"],
    False,
)
_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kUnboundedOrInfeasible": Status.INFEASIBLE_OR_UNBOUNDED,
    **dict.fromkeys(("kTimeLimit", "kIterationLimit", "kMemoryLimit"), Status.LIMIT),
    **dict.fromkeys(("kObjectiveBound", "kObjectiveTarget", "kSolutionLimit"), Status.LIMIT),
    "kInterrupt": Status.LIMIT,
}


class HighsMatrixSolver:
    """A `MatrixSolver` solver. HiGHS minimises the negated costs, since its cutoff is for a minimum."""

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
        """Have `width` columns and these further rows."""
        highs, (height, own) = self._highs, self._shape
        for delete, first, end in (
            (highs.deleteRows, height, highs.getNumRow()),
            (highs.deleteCols, own, highs.getNumCol()),
        ):
            if end > first:
                delete(end - first, np.arange(first, end, dtype=np.int32))
        self._add(width - own, rows)

    def set_columns(self, lower: Floats, upper: Floats, integer: Mask) -> None:
        """Set every column's bounds and integrality."""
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

    def maximise(self, costs: Floats, hints: Hints, deadline: float | None) -> MatrixSolution:
        """Solve by interior point, or by simplex from the last basis."""
        highs, columns = self._highs, np.arange(len(costs), dtype=np.int32)
        highs.changeColsCost(len(costs), columns, -costs)
        usual: dict[str, Any] = {"solver": "simplex"}
        first = {"solver": "ipm"} if hints.is_far and not self._is_mip else {}
        again: list[Mapping[str, Any]] = [{}] if first or self._is_warm else []
        others = [t for t in HIGHS.second_tries if not (self._is_mip and "solver" in t)]
        if self._is_mip:
            usual = {"solver": "choose", "objective_bound": -hints.cutoff}
            if hints.start is not None:
                highs.setSolution(len(costs), columns, hints.start)
                usual |= _ONLY_PROVE if hints.is_start_good else {}
            usual |= {"mip_rel_gap": hints.gap} if hints.gap else {}
        brief = {"simplex_iteration_limit": int(_BRIEF * self._shape[0])}
        before: list[Mapping[str, Any]] = [brief] if first and hints.is_flat else []
        for other in [*before, first, *again, *others]:
            status, said = self._run({**usual, **other, **self._options}, deadline)
            is_cut_short = other is brief and said.endswith("IterationLimit")
            if status is not Status.UNKNOWN and not is_cut_short:
                break
            self._forget()
        self._is_warm, info = status is Status.OPTIMAL, highs.getInfo()
        if self._is_warm or (status is Status.LIMIT and info.primal_solution_status == _FEASIBLE):
            found, bound = highs.getSolution(), -info.mip_dual_bound if self._is_mip else math.inf
            x, slopes = np.array(found.col_value), -np.array(found.col_dual)
            activities, duals = np.array(found.row_value), -np.array(found.row_dual)
            return MatrixSolution(x, slopes, self._is_warm, activities, duals, bound)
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
            called_off = CANCELLED.get()

            def listen(event: Any) -> None:
                event.interrupt(bool(received or (called_off and called_off.is_set())))
                show_progress()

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

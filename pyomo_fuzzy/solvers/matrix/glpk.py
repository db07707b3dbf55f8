"""GLPK on matrices, with the basis of each solve carried over to the next."""

import math
import sys
import time
from dataclasses import replace
from typing import Any

import numpy as np
import swiglpk as glpk
from pyomo.common.dependencies import scipy

from pyomo_fuzzy.glpk import direct
from pyomo_fuzzy.glpk.arrays import Arrays
from pyomo_fuzzy.glpk.branching import solve_milp
from pyomo_fuzzy.glpk.options import Settings
from pyomo_fuzzy.glpk.simplex import solve_lp
from pyomo_fuzzy.glpk.verdict import Verdict
from pyomo_fuzzy.glpk.workspace import Workspace
from pyomo_fuzzy.numerics import Floats, Mask
from pyomo_fuzzy.solvers.matrix.protocol import Hints, MatrixRows, MatrixSolution, NotSolved
from pyomo_fuzzy.solvers.outcome import Status, status_of


class GlpkMatrixSolver:
    """A `MatrixSolver` solver. GLPK holds nothing between solves, since loading it again is cheap."""

    def __init__(self, rows: MatrixRows, settings: Settings, tee: bool) -> None:
        self._rows, self._settings, self._streams = rows, settings, [sys.stdout] * tee
        self._basis: tuple[list[int], list[int]] | None = None
        self._latest: Arrays | None = None
        self.extend(rows.matrix.shape[1], None)

    def extend(self, width: int, rows: MatrixRows | None) -> None:
        """Have `width` columns and these further rows."""
        self._width, self._more = width, [] if rows is None else [rows]

    def set_columns(self, lower: Floats, upper: Floats, integer: Mask) -> None:
        """Set every column's bounds and integrality."""
        self._columns = lower, upper, integer & (lower < upper)

    def set_rows(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the rows that stay."""
        self._rows = MatrixRows(self._rows.matrix, lower, upper)

    def maximise(self, costs: Floats, hints: Hints, deadline: float | None) -> MatrixSolution:
        """Solve from the last basis, and if that fails from a new one."""
        own = self._rows.matrix.copy()
        own.resize((own.shape[0], self._width))
        matrices, *ends = zip(self._rows._replace(matrix=own), *self._more, strict=True)
        matrix, (lower, upper) = scipy.sparse.vstack(matrices, "csr"), map(np.concatenate, ends)
        matrix.sum_duplicates()
        lower = np.minimum(lower, upper)  # They may cross by rounding.
        problem = Arrays([], [], True, True, costs, 0.0, matrix, lower, upper, *self._columns)
        was_warm, verdict = self._basis is not None, self._run(problem, deadline)
        if was_warm and status_of(verdict.condition) in (Status.FAILED, Status.UNKNOWN):
            verdict = self._run(problem, deadline)
        status = status_of(verdict.condition)
        if verdict.values is None or status not in (Status.OPTIMAL, Status.LIMIT):
            raise NotSolved(status, verdict.message or verdict.condition.name)
        x, bound = np.array(verdict.values), math.inf if verdict.bound is None else verdict.bound
        slopes, duals = (np.array(part or ()) for part in (verdict.reduced_costs, verdict.duals))
        slopes = slopes if len(slopes) else np.zeros(len(x))
        return MatrixSolution(x, slopes, status is Status.OPTIMAL, matrix @ x, duals, bound)

    def _run(self, problem: Arrays, deadline: float | None) -> Verdict:
        left = math.inf if deadline is None else deadline - time.monotonic()
        settings = replace(self._settings, seconds=min(self._settings.seconds, left))
        basis, latest, self._basis = self._basis, self._latest, None
        with direct.lock(), Workspace(problem, settings, self._streams) as workspace:
            if basis is not None and latest is not None and _restore(workspace, basis):
                # A basis stays optimal for the costs, or feasible for the bounds, that are kept.
                is_dual = np.array_equal(latest.cost, problem.cost)
                method = {"meth": glpk.GLP_DUALP, "r_test": glpk.GLP_RT_FLIP} if is_dual else {}
                simplex = {**method, **settings.simplex}
                workspace.settings = replace(settings, basis=None, simplex=simplex)
            if problem.integer.any():
                return solve_milp(workspace)
            if (verdict := solve_lp(workspace)).duals is not None:
                self._latest, handle = problem, workspace.handle
                height, width = problem.matrix.shape
                self._basis = (
                    [glpk.glp_get_row_stat(handle, i + 1) for i in range(height)],
                    [glpk.glp_get_col_stat(handle, j + 1) for j in range(width)],
                )
            return verdict


def _restore(workspace: Workspace, basis: Any) -> bool:
    """Give the rows and columns their statuses, and tell whether these make a basis."""
    height, width = workspace.problem.matrix.shape
    rows, columns = (basis[0] + [glpk.GLP_BS] * height), (basis[1] + [glpk.GLP_NL] * width)
    for set_status, statuses in (
        (glpk.glp_set_row_stat, rows[:height]),
        (glpk.glp_set_col_stat, columns[:width]),
    ):
        for k, status in enumerate(statuses, 1):
            set_status(workspace.handle, k, status)
    return bool((rows[:height] + columns[:width]).count(glpk.GLP_BS) == height)

"""GLPK on matrices, with the basis of each solve carried over to the next."""

import math
import sys
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import swiglpk as glpk

from pyomo_fuzzy.glpk import direct
from pyomo_fuzzy.glpk.arrays import Arrays
from pyomo_fuzzy.glpk.branching import solve_milp
from pyomo_fuzzy.glpk.options import Settings
from pyomo_fuzzy.glpk.result import GlpkResult
from pyomo_fuzzy.glpk.simplex import solve_lp
from pyomo_fuzzy.glpk.workspace import Workspace
from pyomo_fuzzy.numerics import Floats, Mask
from pyomo_fuzzy.solvers.matrix.protocol import (
    Hints,
    MatrixRows,
    MatrixSolution,
    NotSolved,
    stacked,
)
from pyomo_fuzzy.solvers.outcome import Status, status_of


class _Basis(NamedTuple):
    """GLPK's status for each row and column at an optimum, and the costs of that LP."""

    rows: list[int]
    columns: list[int]
    costs: Floats


class GlpkMatrixSolver:
    """A `MatrixSolver`. GLPK holds nothing between solves, since loading it again is cheap."""

    def __init__(self, rows: MatrixRows, settings: Settings, tee: bool) -> None:
        self._rows = rows
        self._further_rows: MatrixRows | None = None
        _, self._width = rows.matrix.shape
        self._settings = settings
        self._streams = [sys.stdout] if tee else []
        self._basis: _Basis | None = None

    def add_rows(self, rows: MatrixRows) -> None:
        """Add to the rows that stay. They join the basis."""
        height, width = self._rows.matrix.shape
        self._rows = stacked([self._rows, rows], width)
        if self._basis is not None:
            self._basis.rows[height:height] = [glpk.GLP_BS] * len(rows.lower)

    def extend(self, width: int, rows: MatrixRows | None) -> None:
        """Have `width` columns and these further rows."""
        self._width = width
        self._further_rows = rows

    def set_columns(self, lower: Floats, upper: Floats, integer: Mask) -> None:
        """Set every column's bounds and integrality."""
        self._column_lower = lower
        self._column_upper = upper
        self._integer = integer & (lower < upper)

    def set_rows(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the rows that stay."""
        self._rows = MatrixRows(self._rows.matrix, lower, upper)

    def maximise(self, costs: Floats, hints: Hints, deadline: float | None) -> MatrixSolution:
        """Solve from the last basis, and if that fails from a new one."""
        if hints.is_trial:
            raise NotSolved(Status.LIMIT, "GLPK settles few MILPs in a few nodes")
        problem = self._arrays(costs)
        had_basis = self._basis is not None
        verdict = self._run(problem, hints, deadline)
        if had_basis and status_of(verdict.condition) in (Status.FAILED, Status.UNKNOWN):
            verdict = self._run(problem, hints, deadline)
        status = status_of(verdict.condition)
        if verdict.values is None or status not in (Status.OPTIMAL, Status.LIMIT):
            raise NotSolved(status, verdict.message or verdict.condition.name)
        x = np.array(verdict.values)
        return MatrixSolution(
            x=x,
            slopes=np.array(verdict.reduced_costs) if verdict.reduced_costs else np.zeros(len(x)),
            optimal=status is Status.OPTIMAL,
            activities=problem.matrix @ x,
            duals=np.array(verdict.duals or ()),
            bound=math.inf if verdict.bound is None else verdict.bound,
            detail=verdict.message or verdict.condition.name,
        )

    def _arrays(self, costs: Floats) -> Arrays:
        """Return the whole problem, as GLPK can be given it safely."""
        blocks = [self._rows] if self._further_rows is None else [self._rows, self._further_rows]
        matrix, lower, upper = stacked(blocks, self._width)
        matrix.sum_duplicates()
        return Arrays(
            variables=[],
            constraints=[],
            has_objective=True,
            maximise=True,
            cost=costs,
            offset=0.0,
            matrix=matrix,
            row_lower=np.minimum(lower, upper),  # They may cross by rounding.
            row_upper=upper,
            lower=self._column_lower,
            upper=self._column_upper,
            integer=self._integer,
        )

    def _run(self, problem: Arrays, hints: Hints, deadline: float | None) -> GlpkResult:
        """Solve once. The last basis is used up, and only the optimum of an LP leaves a new one."""
        seconds_left = math.inf if deadline is None else deadline - time.monotonic()
        settings = replace(self._settings, seconds=min(self._settings.seconds, seconds_left))
        if hints.most_nodes is not None:
            settings = replace(settings, nodes=min(settings.nodes, hints.most_nodes))
        basis = self._basis
        self._basis = None
        with direct.lock(), Workspace(problem, settings, self._streams) as workspace:
            if basis is not None:
                _warm_start(workspace, basis)
            if problem.integer.any():
                return solve_milp(workspace)
            verdict = solve_lp(workspace)
            if verdict.duals is not None:
                self._basis = _read_basis(workspace)
            return verdict


def _read_basis(workspace: Workspace) -> _Basis:
    height, width = workspace.problem.matrix.shape
    return _Basis(
        rows=[glpk.glp_get_row_stat(workspace.handle, i) for i in range(1, height + 1)],
        columns=[glpk.glp_get_col_stat(workspace.handle, j) for j in range(1, width + 1)],
        costs=workspace.problem.cost,
    )


def _warm_start(workspace: Workspace, basis: _Basis) -> None:
    """Start from `basis`, with new rows basic and new columns not, if that is still a basis."""
    height, width = workspace.problem.matrix.shape
    rows = _fitted(basis.rows, height, glpk.GLP_BS)
    columns = _fitted(basis.columns, width, glpk.GLP_NL)
    for i, status in enumerate(rows, start=1):
        glpk.glp_set_row_stat(workspace.handle, i, status)
    for j, status in enumerate(columns, start=1):
        glpk.glp_set_col_stat(workspace.handle, j, status)
    if (rows + columns).count(glpk.GLP_BS) != height:
        return
    simplex = dict(workspace.settings.simplex)
    if np.array_equal(basis.costs, workspace.problem.cost):
        # With the same costs the basis is still dual feasible, which suits the dual method.
        simplex.setdefault("meth", glpk.GLP_DUALP)
        simplex.setdefault("r_test", glpk.GLP_RT_FLIP)
    workspace.settings = replace(workspace.settings, basis=None, simplex=simplex)


def _fitted(statuses: list[int], length: int, filler: int) -> list[int]:
    """Cut or pad `statuses` to `length`."""
    missing = max(length - len(statuses), 0)
    return statuses[:length] + [filler] * missing

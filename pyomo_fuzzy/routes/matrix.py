"""Solving a stage on matrices, which stay in the solver from one stage to the next."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.dependencies import scipy

from pyomo_fuzzy.algebra.scaling import DROP_TOL
from pyomo_fuzzy.numerics import FULL_ACCURACY, ROUGH_ACCURACY, ROUNDING_TOL, Floats
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.route import StageOutcome
from pyomo_fuzzy.solvers.matrix.protocol import (
    Hints,
    MatrixRows,
    MatrixSolution,
    MatrixSolver,
    NotSolved,
)
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.layout import Layout, Rows
from pyomo_fuzzy.stages.stage import ABOVE, BELOW, GRADE, NU, VARIABLE

#: From this many rows on, interior point beats a simplex that has far to go.
LARGE = 3000


def is_large(problem: Problem) -> bool:
    """Tell whether an LP of this size is solved by interior point."""
    return len(problem.algebra.components) >= LARGE


class MatrixRoute:
    """The route for LPs and MILPs. It never touches the model.

    The hard and the soft rows are loaded once. The rows of a stage's holds and ranges are added
    for that stage alone.
    """

    name = "the whole matrix"

    def __init__(self, problem: Problem, load: Callable[[MatrixRows], MatrixSolver]) -> None:
        self._problem, self._load = problem, load
        algebra, count, objectives = problem.algebra, len(problem.rows), problem.objectives
        matrix, end = algebra.matrix, algebra.matrix.indptr[count]
        #: The bodies and gains, which are the first columns of a layout, over x.
        self._expressions = _from_rows(
            [matrix.data[:end], *(objective.coefficients[:-1] for objective in objectives)],
            [matrix.indices[:end], *algebra.objective_columns],
            [
                np.diff(matrix.indptr[: count + 1]),
                *([len(own)] for own in algebra.objective_columns),
            ],
            len(algebra.variables),
        )
        self._transposed = self._expressions.T
        self._constants = np.append(algebra.constants[:count], np.zeros(len(objectives)))
        self._shape: Any = None
        self._is_pinned = False

    def accepts(self, layout: Layout) -> bool:
        """Accept every stage of a plainly linear model."""
        return self._problem.is_lp_or_milp

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Solve a stage, from the last basis if that is near."""
        first, variables = len(self._constants), layout.span(VARIABLE)
        costs = layout.costs.copy()
        costs[variables] += self._transposed @ layout.costs[:first]
        try:
            solver = self._loaded(layout)
            solver.extend(len(costs) - first, self._assemble(layout, layout.other_rows))
            lower, upper = self._on_faces(layout, solver)
            solver.set_columns(lower, upper, layout.integer[first:])
            stage, start = layout.stage, layout.start()
            is_far = is_large(self._problem) and not stage.is_near
            start = None if start is None else start[first:]
            hints = Hints(is_far, start, stage.is_near, stage.gap, stage.cutoff, stage.is_flat)
            vertex = solver.maximise(costs[first:], hints, deadline)
        except NotSolved as stop:
            return StageOutcome(stop.status, None, str(stop))
        columns, slopes = (np.append(np.zeros(first), part) for part in (vertex.x, vertex.slopes))
        plan = replace(
            self._problem.plan_at(self._problem.algebra.rounded(columns[variables])),
            nu=float(columns[layout.span(NU)].sum()),
            optimal=vertex.optimal,
            bound=vertex.bound,
            claimed=float((costs[first:] * vertex.x).sum()),
        )
        if vertex.optimal and not layout.is_discrete:
            plan = replace(
                plan, slopes=layout.of_rows(GRADE, slopes), face=self._face_of(vertex, costs)
            )
            if layout.stage.wants_duals:
                count, hard = (
                    len(self._problem.rows),
                    np.zeros(len(self._problem.algebra.components)),
                )
                hard[self._hard] = vertex.duals[: len(self._hard)]
                hard *= self._problem.scaling.factors
                plan = replace(
                    plan, duals=layout.prices(vertex.duals[len(self._hard) :], hard[count:])
                )
        return StageOutcome(Status.OPTIMAL if vertex.optimal else Status.LIMIT, plan)

    def _on_faces(self, layout: Layout, solver: MatrixSolver) -> tuple[Floats, Floats]:
        """Pin what earlier optima have settled, and return the bounds of the columns.

        Presolve then removes most of the model, and an eased hold has nothing to be spent on.
        """
        (height, width), first = self._size, len(self._constants)
        self._pins = np.full(width + height, np.nan)
        for plan in (constraint.optimum for constraint in layout.stage.constraints):
            if plan is not None and plan.face is not None and plan.face[0] == self._shape:
                self._pins = np.where(np.isnan(self._pins), plan.face[1], self._pins)
        columns, rows = self._pins[:width], self._pins[width:]
        was_pinned, self._is_pinned = self._is_pinned, not np.isnan(rows).all()
        if was_pinned or self._is_pinned:
            solver.set_rows(*(np.where(np.isnan(rows), end, rows) for end in self._ends))
        lower, upper = layout.lower[first:].copy(), layout.upper[first:].copy()
        lower[:width], upper[:width] = (
            np.fmax(lower[:width], columns),
            np.fmin(upper[:width], columns),
        )
        integral = layout.integer[first:]  # GLPK refuses a fractional bound on an integer.
        lower[integral], upper[integral] = (
            np.ceil(lower[integral] - ROUNDING_TOL),
            np.floor(upper[integral] + ROUNDING_TOL),
        )
        if (lower > upper + ROUGH_ACCURACY).any():
            raise NotSolved(Status.INFEASIBLE, "the bounds of a column cross")
        return np.minimum(lower, upper), upper

    def _face_of(self, vertex: MatrixSolution, costs: Floats) -> tuple[Any, Floats]:
        """Return the values of the columns and rows with a price, which every optimum shares."""
        height, width = self._size
        prices = np.abs(np.append(vertex.slopes[:width], vertex.duals[:height]))
        is_priced = prices > ROUNDING_TOL + FULL_ACCURACY * np.abs(costs).max(initial=0)
        values = np.append(vertex.x[:width], vertex.activities[:height])
        return self._shape, np.where(is_priced, values, self._pins)

    def _loaded(self, layout: Layout) -> MatrixSolver:
        """Return a solver that holds the hard and the soft rows of `layout`."""
        algebra, count = self._problem.algebra, len(self._problem.rows)
        own = [layout.numbers[q][layout.numbers[q] < count] for q in (BELOW, ABOVE, GRADE)]
        shape = [numbers.tobytes() for numbers in (*own, layout.row_scales)]
        if shape != self._shape:
            self._shape, soft = None, self._assemble(layout, layout.soft_rows)
            hard = count + np.flatnonzero(~algebra.is_constant[count:])
            scales = self._problem.scaling.factors[hard]
            matrix = _scaled(algebra.matrix[hard], scales)
            width = len(algebra.variables) + sum(map(len, own))
            matrix.resize((len(hard), width))
            rows = MatrixRows(
                scipy.sparse.vstack([matrix, soft.matrix[:, :width]], "csr"),
                np.r_[scales * (algebra.lower - algebra.constants)[hard], soft.lower],
                np.r_[scales * (algebra.upper - algebra.constants)[hard], soft.upper],
            )
            self._solver = self._load(rows)
            self._size, self._ends = rows.matrix.shape, rows[1:]
            self._hard, self._shape, self._is_pinned = hard, shape, False
        return self._solver

    def _assemble(self, layout: Layout, families: list[Rows]) -> Any:
        """Return rows over the solver's columns, with the bodies and gains written out."""
        if not families and self._shape is not None:
            return None
        first, width = len(self._constants), len(layout.costs)
        factors, columns, *others = (
            [getattr(rows, part).ravel() for rows in families]
            for part in ("factors", "columns", "lower", "upper", "scales")
        )
        lower, upper, scales = (np.concatenate([np.zeros(0), *parts]) for parts in others)
        lengths = [np.full(len(rows.numbers), rows.columns.shape[1]) for rows in families]
        matrix = _from_rows(factors, columns, lengths, width)
        of_expressions = matrix[:, :first]
        written, moved = of_expressions @ self._expressions, of_expressions @ self._constants
        written.resize((len(lower), width - first))
        integral = _scaled(matrix[:, first:] + written, scales)
        return MatrixRows(integral, scales * (lower - moved), scales * (upper - moved))


def _from_rows(factors: list[Any], columns: list[Any], lengths: list[Any], width: int) -> Any:
    """Return the matrix whose entries and lengths of rows come in these batches."""
    starts = np.cumsum(np.concatenate([[0], *lengths]), dtype=np.int32)
    data = np.concatenate([np.zeros(0), *factors])
    indices = np.concatenate([starts[:0], *columns], dtype=np.int32)
    return scipy.sparse.csr_array((data, indices, starts), (len(starts) - 1, width))


def _scaled(matrix: Any, scales: Any) -> Any:
    """Scale the rows of a CSR `matrix` in place, and drop what is still too small to count."""
    matrix.data = matrix.data * np.repeat(scales, np.diff(matrix.indptr))
    matrix.data[np.abs(matrix.data) <= DROP_TOL] = 0
    matrix.eliminate_zeros()
    return matrix

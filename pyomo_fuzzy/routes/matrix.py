"""Solving a stage on matrices, which stay in the solver from one stage to the next."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.common.dependencies import scipy

from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.scaling import DROPPED
from pyomo_fuzzy.routes.route import StageOutcome
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.solvers.warm import MatrixRows, NotSolved, WarmHighs
from pyomo_fuzzy.stages.layout import Layout, Rows
from pyomo_fuzzy.stages.stage import ABOVE, BELOW, GRADE, NU, VARIABLE

#: From this many rows on, interior point beats a simplex that has far to go.
LARGE = 3000


class MatrixRoute:
    """The route for LPs and MILPs. It never touches the model.

    The hard and the soft rows are loaded once. The rows of a stage's holds and ranges are added
    for that stage alone.
    """

    name = "the whole matrix"

    def __init__(self, problem: Problem, driver: Driver) -> None:
        self._problem, self._driver = problem, driver
        algebra, count, goals = problem.algebra, len(problem.rows), problem.goals
        sparse, gains = scipy.sparse, np.zeros((len(goals), len(algebra.variables)))
        for gain, goal, columns in zip(gains, goals, algebra.goal_columns, strict=True):
            gain[columns] = goal.coefficients[:-1]
        #: The bodies and gains, which are the first columns of a layout, over x.
        self._expressions = sparse.vstack([algebra.matrix[:count], sparse.csr_array(gains)], "csr")
        self._constants = np.r_[algebra.constants[:count], np.zeros(len(goals))]
        self._shape: Any = None

    def accepts(self, layout: Layout) -> bool:
        """Accept every stage of a plainly linear model."""
        return self._problem.is_plainly_linear

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Solve a stage, from the last basis if that is near."""
        first, variables = len(self._constants), layout.span(VARIABLE)
        costs = layout.costs.copy()
        costs[variables] += layout.costs[:first] @ self._expressions
        try:
            highs = self._loaded(layout)
            highs.extend(len(costs) - first, self._assemble(layout, layout.other_rows))
            highs.set_columns(layout.lower[first:], layout.upper[first:], layout.integer[first:])
            interior = len(self._problem.algebra.components) >= LARGE and not layout.stage.is_near
            vertex = highs.maximise(costs[first:], interior, deadline)
        except NotSolved as stop:
            return StageOutcome(stop.status, None, str(stop))
        columns, slopes = (np.r_[np.zeros(first), part] for part in (vertex.x, vertex.slopes))
        plan = replace(
            self._problem.plan_at(self._problem.algebra.rounded(columns[variables])),
            nu=float(columns[layout.span(NU)].sum()),
            optimal=vertex.optimal,
            slopes=layout.of_rows(GRADE, slopes),
        )
        return StageOutcome(Status.OPTIMAL if vertex.optimal else Status.LIMIT, plan)

    def _loaded(self, layout: Layout) -> WarmHighs:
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
            self._highs = WarmHighs(rows, self._driver.options, self._driver.tee)
            self._shape = shape
        return self._highs

    def _assemble(self, layout: Layout, families: list[Rows]) -> Any:
        """Return rows over the solver's columns, with the bodies and gains written out."""
        if not families and self._shape is not None:
            return None
        first, width = len(self._constants), len(layout.costs)
        factors, columns, lower, upper, scales = (
            np.concatenate([np.zeros(0), *(getattr(rows, part).ravel() for rows in families)])
            for part in ("factors", "columns", "lower", "upper", "scales")
        )
        lengths = [np.full(len(rows.numbers), rows.columns.shape[1]) for rows in families]
        starts = np.cumsum(np.concatenate([[0], *lengths]))
        matrix = scipy.sparse.csr_array((factors, columns.astype(int), starts), (len(lower), width))
        written = matrix[:, :first] @ self._expressions
        written.resize((len(lower), width - first))
        moved = matrix[:, :first] @ self._constants
        whole = _scaled(matrix[:, first:] + written, scales)
        return MatrixRows(whole, scales * (lower - moved), scales * (upper - moved))


def _scaled(matrix: Any, scales: Any) -> Any:
    """Return `matrix` with its rows scaled, and without what is still too small to count."""
    matrix = scipy.sparse.csr_array(matrix)
    matrix.data = matrix.data * np.repeat(scales, np.diff(matrix.indptr))
    matrix.data[np.abs(matrix.data) <= DROPPED] = 0
    matrix.eliminate_zeros()
    return matrix

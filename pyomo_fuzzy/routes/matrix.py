"""Solving a stage on matrices, which stay in the solver from one stage to the next."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_fuzzy.algebra.graph import components_of
from pyomo_fuzzy.numerics import FULL_ACCURACY, ROUGH_ACCURACY, ROUNDING_TOL, Floats, Ints
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.route import StageOutcome
from pyomo_fuzzy.solvers.matrix.lazy import LazySolver
from pyomo_fuzzy.solvers.matrix.protocol import (
    Hints,
    MatrixRows,
    MatrixSolution,
    MatrixSolver,
    NotSolved,
    stacked,
)
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.assembly import Assembler
from pyomo_fuzzy.stages.curves import PieceRows, has_curves
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.proof import PROVEN, STOPPED_AT_LIMIT
from pyomo_fuzzy.stages.quantities import ABOVE, BELOW, GRADE, NU, VARIABLE
from pyomo_fuzzy.stages.solution import Face, MipBounds, Sensitivity, Solution
from pyomo_fuzzy.stages.stage import Stage

#: From this many rows on, interior point beats a simplex that has far to go.
LARGE = 3000

#: That is not so if they fall into independent pieces of at most this many, where steps are cheap.
_SMALL_PIECE = 100


def is_large(problem: Problem) -> bool:
    """Tell whether an LP is so large that only a near basis helps."""
    return len(problem.algebra.components) >= LARGE


@dataclass(eq=False)
class _LoadedMatrix:
    """The hard rows and then the soft rows, in a solver.

    Attributes
    ----------
    key
        Equal for all the layouts that have these rows.
    lower, upper
        The bounds of the rows, where none is pinned to a face.
    hard_rows
        The number of each hard row in the problem's algebra.
    pieces
        If there are curves, which of their pieces each soft row is. The solver is then lazy.
    has_pinned_rows
        Whether the solver now has other bounds than `lower` and `upper`.
    """

    key: Hashable
    solver: MatrixSolver | LazySolver
    width: int
    lower: Floats
    upper: Floats
    hard_rows: Ints
    pieces: PieceRows | None
    has_pinned_rows: bool = False

    def add_pieces_for(self, layout: Layout, *, afresh: bool) -> None:
        """Give a lazy solver the pieces that `layout` needs, and if `afresh` no earlier ones."""
        if self.pieces is None or not isinstance(self.solver, LazySolver):
            return
        if afresh:
            self.solver.restart()
        self.solver.expect(*self.pieces.needed_by(layout))

    def pins_for(self, stage: Stage) -> Floats:
        """Return the value of each column and then each row on the stage's faces, or NaN.

        Once these are fixed, presolve removes most of the model, and the slack of an eased
        constraint has nothing to be spent on.
        """
        pins = np.full(self.width + len(self.lower), np.nan)
        for constraint in stage.constraints:
            face = constraint.face
            if face is not None and face.matrix_key == self.key:
                pins = np.where(np.isnan(pins), face.values, pins)
        return pins

    def pin_rows(self, pins: Floats) -> None:
        """Fix each row that has a value in `pins`, and give the others their own bounds."""
        values = pins[self.width :]
        is_free = np.isnan(values)
        had_pinned_rows = self.has_pinned_rows
        self.has_pinned_rows = not is_free.all()
        if had_pinned_rows or self.has_pinned_rows:
            lower = np.where(is_free, self.lower, values)
            upper = np.where(is_free, self.upper, values)
            self.solver.set_rows(lower, upper)

    def face_of(self, vertex: MatrixSolution, costs: Floats, pins: Floats) -> Face:
        """Return the optimal face of an LP that was solved with `pins`.

        By complementary slackness, a column or row with a price has one value in every optimum.
        """
        height = len(self.lower)
        prices = np.abs(np.append(vertex.slopes[: self.width], vertex.duals[:height]))
        noise = ROUNDING_TOL + FULL_ACCURACY * np.abs(costs).max(initial=0)
        values = np.append(vertex.x[: self.width], vertex.activities[:height])
        return Face(self.key, np.where(prices > noise, values, pins))


class MatrixRoute:
    """The route for LPs and MILPs. It never touches the model.

    The hard and the soft rows are loaded once. The rows of a stage's constraints and ranges are
    added for that stage alone.
    """

    name = "the whole matrix"

    def __init__(self, problem: Problem, load: Callable[[MatrixRows], MatrixSolver]) -> None:
        self._problem = problem
        self._load = load
        self._loaded: _LoadedMatrix | None = None
        self._assembler = Assembler(problem)
        self._offset = self._assembler.offset
        #: The basis from a stage without an objective is near to no optimum.
        self._had_objective = False

    def accepts(self, layout: Layout) -> bool:
        """Accept every stage of an LP or a MILP."""
        return self._problem.is_lp_or_milp

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Solve a stage, from the last basis if that is near."""
        offset = self._offset
        costs = self._assembler.costs(layout)
        width = len(costs) - offset
        hints = self._hints(layout)
        try:
            loaded = self._loaded_for(layout)
            stage_rows = None
            if layout.other_rows:
                stage_rows = self._assembler.rows(layout, layout.other_rows, width).written_out()
            pins = loaded.pins_for(layout.stage)
            # On a face, the pieces that were needed to find it are needed again.
            is_on_face = not np.isnan(pins).all()
            loaded.add_pieces_for(layout, afresh=hints.is_far and not is_on_face)
            loaded.solver.extend(width, stage_rows)
            loaded.pin_rows(pins)
            lower, upper = self._column_bounds(layout, pins[: loaded.width])
            loaded.solver.set_columns(lower, upper, layout.integer[offset:])
            self._had_objective = bool(layout.stage.objective)
            vertex = loaded.solver.maximise(costs[offset:], hints, deadline)
        except NotSolved as stop:
            if stop.status is Status.FAILED:
                self._loaded = None  # It may have taken only some of its rows.
            return StageOutcome(stop.status, None, str(stop))

        sensitivity = Sensitivity()
        if vertex.optimal and not layout.is_discrete:
            face = loaded.face_of(vertex, costs, pins)
            sensitivity = self._sensitivity(layout, vertex, loaded.hard_rows, face)
        values = self._by_layout_column(vertex.x)
        unrounded = values[layout.span(VARIABLE)]
        x = self._problem.algebra.rounded(unrounded)
        incumbent = float((costs[offset:] * vertex.x).sum())
        solution = Solution(
            plan=self._problem.plan_at(x),
            proof=PROVEN if vertex.optimal else STOPPED_AT_LIMIT,
            nu=float(values[layout.span(NU)].sum()),
            nu_by_piece=values[layout.span(NU)].tolist(),
            sensitivity=sensitivity,
            mip=MipBounds(incumbent, vertex.bound, unrounded, values),
        )
        status = Status.OPTIMAL if vertex.optimal else Status.LIMIT
        return StageOutcome(status, solution, vertex.detail)

    @cached_property
    def _falls_apart(self) -> bool:
        """Whether the rows fall into small pieces that share no variable."""
        matrix = self._problem.algebra.matrix
        height, _ = matrix.shape
        return bool(np.bincount(components_of(matrix)[:height]).max() <= _SMALL_PIECE)

    def _hints(self, layout: Layout) -> Hints:
        hints = layout.stage.hints
        start = layout.start()
        is_far = is_large(self._problem) and not (hints.is_near and self._had_objective)
        return Hints(
            is_far=is_far,
            start=None if start is None else start[self._offset :],
            is_start_good=hints.is_near,
            gap=hints.gap,
            absolute_gap=hints.absolute_gap,
            is_flat=hints.is_flat,
            falls_apart=is_far and not layout.is_discrete and self._falls_apart,
        )

    def _column_bounds(self, layout: Layout, pins: Floats) -> tuple[Floats, Floats]:
        """Return the bounds of the solver's columns, the first of which may have `pins`."""
        lower = layout.lower[self._offset :].copy()
        upper = layout.upper[self._offset :].copy()
        pinned = slice(len(pins))
        lower[pinned] = np.fmax(lower[pinned], pins)
        upper[pinned] = np.fmin(upper[pinned], pins)
        # GLPK refuses a fractional bound on an integer.
        integral = layout.integer[self._offset :]
        lower[integral] = np.ceil(lower[integral] - ROUNDING_TOL)
        upper[integral] = np.floor(upper[integral] + ROUNDING_TOL)
        if (lower > upper + ROUGH_ACCURACY).any():
            raise NotSolved(Status.INFEASIBLE, "the bounds of a column cross")
        return np.minimum(lower, upper), upper

    def _sensitivity(
        self, layout: Layout, vertex: MatrixSolution, hard_rows: Ints, face: Face
    ) -> Sensitivity:
        """Return what the optimum of an LP says, with the duals of its rows only if wanted."""
        problem = self._problem
        slopes = layout.of_rows(GRADE, self._by_layout_column(vertex.slopes))
        if not layout.stage.hints.wants_duals:
            return Sensitivity(grade_slopes=slopes, face=face)
        of_hard_rows, of_layout = np.split(vertex.duals, [len(hard_rows)])
        of_algebra = np.zeros(len(problem.algebra.components))
        of_algebra[hard_rows] = of_hard_rows * problem.scaling.factors[hard_rows]
        return Sensitivity(
            grade_slopes=slopes,
            row_duals=layout.row_duals(of_layout, of_algebra[len(problem.rows) :]),
            nu_duals=layout.nu_duals(of_layout),
            face=face,
        )

    def _by_layout_column(self, by_solver_column: Floats) -> Floats:
        return np.append(np.zeros(self._offset), by_solver_column)

    def _loaded_for(self, layout: Layout) -> _LoadedMatrix:
        """Return the hard and the soft rows of `layout`, which are loaded only if they differ."""
        has_columns = [layout.has_column(quantity) for quantity in (BELOW, ABOVE, GRADE)]
        big_ms = [] if layout.big_ms is None else [layout.big_ms.sizes]
        key = tuple(part.tobytes() for part in (*has_columns, layout.row_scales, *big_ms))
        if self._loaded is not None and self._loaded.key == key:
            return self._loaded
        self._loaded = None  # Nothing stale is left if the loading is interrupted.

        algebra = self._problem.algebra
        count = len(self._problem.rows)
        width = len(algebra.variables) + int(np.count_nonzero(has_columns))
        hard_rows = count + np.flatnonzero(~algebra.is_constant[count:])
        hard = self._assembler.hard_rows(hard_rows, width)
        soft = self._assembler.rows(layout, layout.soft_rows, width)
        solver: MatrixSolver | LazySolver
        pieces = None
        if layout.soft_rows and has_curves(self._problem):
            pieces = PieceRows.of(layout)
            solver = LazySolver(self._load, hard, soft, pieces.curves, pieces.slopes)
        else:
            solver = self._load(stacked([hard, soft.written_out()], width))
        self._loaded = _LoadedMatrix(
            key=key,
            solver=solver,
            width=width,
            lower=np.append(hard.lower, soft.lower),
            upper=np.append(hard.upper, soft.upper),
            hard_rows=hard_rows,
            pieces=pieces,
        )
        return self._loaded

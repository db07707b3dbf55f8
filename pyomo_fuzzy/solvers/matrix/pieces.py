"""Solving a MILP that falls into independent pieces, some of them at a time.

One search tree over many pieces has a node for each combination of theirs, and even the work at
its root grows faster than their number. But each call of a solver has its price too. So a batch of
pieces first gets a brief try, and is split further only if a few nodes do not settle it.
"""

import time
from collections import deque
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.algebra.graph import batches_of, components_of, places_by_label
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, Floats, Ints, Mask
from pyomo_fuzzy.solvers.matrix.loading import MatrixLoader
from pyomo_fuzzy.solvers.matrix.protocol import (
    Hints,
    MatrixRows,
    MatrixSolution,
    NotSolved,
    stacked,
)
from pyomo_fuzzy.solvers.outcome import Status

#: The most integer variables in a batch of several pieces: for a brief try, and for a full search.
_TRIED = 300
_BRANCHED = 12

#: A MILP is not worth splitting if one piece has this part of its integer variables.
_NEARLY_ALL = 0.8


class _Milp(NamedTuple):
    """Rows and columns. `numbers` are the places of the columns in the whole MILP."""

    rows: MatrixRows
    numbers: Ints
    lower: Floats
    upper: Floats
    integer: Mask

    def pieces(self) -> tuple[Ints, Ints]:
        """Return the piece of each row and then each column, and the integers in each piece."""
        pieces = components_of(self.rows.matrix)
        of_columns = pieces[len(self.rows.lower) :]
        return pieces, np.bincount(of_columns[self.integer], minlength=pieces.max() + 1)

    def falls_apart(self) -> bool:
        """Tell whether it is worth splitting."""
        total = np.count_nonzero(self.integer)
        if total <= _BRANCHED:
            return False
        _, sizes = self.pieces()
        return bool(sizes.max() < _NEARLY_ALL * total)

    def split(self, limit: int) -> list["_Milp"]:
        """Return batches of one piece, or of several with no more than `limit` integers."""
        pieces, sizes = self.pieces()
        # A piece without integers joins a batch that has some, so that each is a MILP.
        has_integers = sizes > 0
        batches = np.zeros(len(sizes), dtype=np.intp)
        batches[has_integers] = batches_of(sizes[has_integers], limit)
        count = int(batches.max()) + 1
        of_rows, of_columns = np.split(batches[pieces], [len(self.rows.lower)])
        places = zip(places_by_label(of_rows, count), places_by_label(of_columns), strict=True)
        return [self._part(rows, columns) for rows, columns in places]

    def admits(self, x: Floats) -> bool:
        """Tell whether `x` is a solution, given that it keeps to the bounds of the columns."""
        activities = self.rows.matrix @ x
        excess = np.maximum(self.rows.lower - activities, activities - self.rows.upper)
        fractions = np.abs(x - np.round(x))[self.integer]
        return bool(np.append(excess, fractions).max() <= FEASIBILITY_TOL)

    def _part(self, rows: Ints, columns: Ints) -> "_Milp":
        matrix, lower, upper = self.rows
        return _Milp(
            rows=MatrixRows(matrix[rows][:, columns], lower[rows], upper[rows]),
            numbers=self.numbers[columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
        )


class PiecewiseSolver:
    """A `MatrixSolver` that splits a MILP if that pays, and leaves all else to one from `load`."""

    def __init__(self, load: MatrixLoader, rows: MatrixRows) -> None:
        self._load = load
        self._whole = load(rows)
        self._rows = rows
        self._further_rows: list[MatrixRows] = []

    def add_rows(self, rows: MatrixRows) -> None:
        """Add to the rows that stay."""
        self._whole.add_rows(rows)
        _, width = self._rows.matrix.shape
        self._rows = stacked([self._rows, rows], width)

    def extend(self, width: int, rows: MatrixRows | None) -> None:
        """Have `width` columns and these further rows."""
        self._whole.extend(width, rows)
        self._further_rows = [] if rows is None else [rows]

    def set_columns(self, lower: Floats, upper: Floats, integer: Mask) -> None:
        """Set every column's bounds and integrality."""
        self._whole.set_columns(lower, upper, integer)
        self._lower = lower
        self._upper = upper
        self._integer = integer & (lower < upper)

    def set_rows(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the rows that stay."""
        self._whole.set_rows(lower, upper)
        self._rows = MatrixRows(self._rows.matrix, lower, upper)

    def maximise(self, costs: Floats, hints: Hints, deadline: float | None) -> MatrixSolution:
        """Solve in batches if there is a start, which stands in for any that runs out of time."""
        # Any other hint, such as a gap, speaks of the objective as a whole.
        others = hints._replace(start=None, is_far=False, is_start_good=False, is_flat=False)
        if hints.start is not None and others == Hints() and self._integer.any():
            milp = self._milp()
            if milp.falls_apart():
                return _Batches(self._load, costs, hints, deadline).solve(milp, hints.start)
        return self._whole.maximise(costs, hints, deadline)

    def _milp(self) -> _Milp:
        width = len(self._lower)
        return _Milp(
            rows=stacked([self._rows, *self._further_rows], width),
            numbers=np.arange(width),
            lower=self._lower,
            upper=self._upper,
            integer=self._integer,
        )


class _Batches:
    """The solves of one MILP."""

    def __init__(
        self, load: MatrixLoader, costs: Floats, hints: Hints, deadline: float | None
    ) -> None:
        self._load = load
        self._costs = costs
        self._is_start_good = hints.is_start_good
        self._deadline = deadline

    def solve(self, whole: _Milp, start: Floats) -> MatrixSolution:
        """Return the best solution of each batch, as one of the `whole`.

        Each full search gets an equal share of the time left. One that needs more comes again after
        the others. Raises `NotSolved` if a batch has no solution by then.
        """
        x = start.copy()
        bound = 0.0
        detail = ""
        is_optimal = True
        waiting = deque((batch, False) for batch in whole.split(_TRIED))
        while waiting:
            batch, has_had_share = waiting.popleft()
            is_trial = batch.falls_apart() and not self._is_late()
            end = self._end_of_share(1.0 if is_trial else 1 / (len(waiting) + 1))
            found = self._solve_one(batch, x[batch.numbers], end, is_trial=is_trial)
            x[batch.numbers] = found.x
            if found.optimal:
                bound += found.bound
            elif is_trial:
                waiting += [(smaller, False) for smaller in batch.split(_BRANCHED)]
            elif end != self._deadline and not (has_had_share or self._is_late()):
                waiting.append((batch, True))
            elif batch.admits(found.x):
                bound += found.bound
                detail = found.detail
                is_optimal = False
            else:
                raise NotSolved(Status.LIMIT, found.detail)
        return MatrixSolution(
            x=x,
            slopes=np.zeros(len(x)),
            optimal=is_optimal,
            activities=whole.rows.matrix @ x,
            duals=np.zeros(0),
            bound=bound,
            detail=detail,
        )

    def _solve_one(
        self, batch: _Milp, start: Floats, end: float | None, *, is_trial: bool
    ) -> MatrixSolution:
        """Solve a batch. If a limit leaves no solution, return `start`, with no bound."""
        solver = self._load(batch.rows)
        solver.set_columns(batch.lower, batch.upper, batch.integer)
        # A solver's heuristics would take most of the time of a small batch.
        is_small = is_trial or int(batch.integer.sum()) <= _BRANCHED
        is_start_good = is_small or self._is_start_good
        hints = Hints(start=start, is_start_good=is_start_good, is_trial=is_trial)
        try:
            return solver.maximise(self._costs[batch.numbers], hints, end)
        except NotSolved as stop:
            if stop.status is not Status.LIMIT:
                raise
            none = np.zeros(0)
            return MatrixSolution(
                x=start, slopes=none, optimal=False, activities=none, duals=none, detail=str(stop)
            )

    def _is_late(self) -> bool:
        return self._deadline is not None and time.monotonic() >= self._deadline

    def _end_of_share(self, share: float) -> float | None:
        if self._deadline is None or share == 1:
            return self._deadline
        now = time.monotonic()
        return now + share * (self._deadline - now)

"""Rows that a solver is given only once a solution breaks them.

The optimum of an LP with some of its rows is that of the whole LP if it satisfies the others, whose
duals are then 0. Until it does, rows are added and simplex goes on from its basis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.algebra.scaling import DROP_TOL
from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.numerics import FULL_ACCURACY, Floats, Ints, Mask
from pyomo_fuzzy.solvers.matrix.protocol import (
    Hints,
    MatrixRows,
    MatrixSolution,
    MatrixSolver,
    NotSolved,
)
from pyomo_fuzzy.solvers.outcome import Status


class FactoredRows(NamedTuple):
    """``lower <= terms @ expressions @ x <= upper``. An expression in many rows is stored once."""

    terms: SparseMatrix
    expressions: SparseMatrix
    lower: Floats
    upper: Floats

    def at(self, x: Floats) -> Floats:
        """Return the value of each row. `x` may have further columns."""
        _, width = self.expressions.shape
        values: Floats = self.terms @ (self.expressions @ x[:width])
        return values

    def written_out(self, numbers: Ints | None = None) -> MatrixRows:
        """Return some rows or all of them, without the coefficients that are too small to count."""
        if numbers is None:
            return MatrixRows(_product(self.terms, self.expressions), self.lower, self.upper)
        matrix = _product(self.terms[numbers], self.expressions)
        return MatrixRows(matrix, self.lower[numbers], self.upper[numbers])


class LazySolver:
    """Solves as if the `lazy` rows followed the other `rows`, by a solver from `load`.

    Parameters
    ----------
    groups, units
        For each lazy row. Of the rows in one group that a solution breaks, only that is added
        which it breaks by the most `units`.
    """

    def __init__(
        self,
        load: Callable[[MatrixRows], MatrixSolver],
        rows: MatrixRows,
        lazy: FactoredRows,
        groups: Ints,
        units: Floats,
    ) -> None:
        self._load = load
        self._rows = rows
        self._height = len(rows.lower)
        self._lazy = lazy
        self._groups = groups
        self._units = units
        self._is_checked = np.ones(len(groups), dtype=bool)
        self.restart()

    def restart(self) -> None:
        """Go on with a new solver, which has no lazy row."""
        self._solver = self._load(self._rows)
        #: The lazy rows that the solver has, in its order.
        self._added: Ints = np.arange(0)
        self._is_added = np.zeros(len(self._groups), dtype=bool)

    def expect(self, at_once: Mask, if_broken: Mask) -> None:
        """Say which lazy rows the next solves need `at_once`, and which only `if_broken`."""
        self._add(np.flatnonzero(at_once & ~self._is_added))
        self._is_checked = if_broken

    def extend(self, width: int, rows: MatrixRows | None) -> None:
        """Have `width` columns and these further rows."""
        self._solver.extend(width, rows)

    def set_columns(self, lower: Floats, upper: Floats, integer: Mask) -> None:
        """Set every column's bounds and integrality."""
        self._solver.set_columns(lower, upper, integer)

    def set_rows(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the rows that stay. A lazy row that is made an equality is added."""
        lazy = slice(self._height, None)
        self._lazy = self._lazy._replace(lower=lower[lazy], upper=upper[lazy])
        self._add(np.flatnonzero((lower[lazy] == upper[lazy]) & ~self._is_added))
        held = self._held_rows()
        self._solver.set_rows(lower[held], upper[held])

    def maximise(self, costs: Floats, hints: Hints, deadline: float | None) -> MatrixSolution:
        """Solve, and add rows, until the solution breaks none."""
        while True:
            found = self._solver.maximise(costs, hints, deadline)
            activities = self._lazy.at(found.x)
            broken = self._most_broken(activities)
            if not len(broken):
                return self._with_all_rows(found, activities)
            if not found.optimal:
                raise NotSolved(Status.LIMIT, found.detail)
            self._add(broken)
            hints = hints._replace(is_far=False, falls_apart=False)

    def _add(self, numbers: Ints) -> None:
        if len(numbers):
            self._solver.add_rows(self._lazy.written_out(numbers))
            self._added = np.append(self._added, numbers)
            self._is_added[numbers] = True

    def _held_rows(self) -> Ints:
        """Return the number among all the rows that stay of each that the solver has."""
        return np.append(np.arange(self._height), self._height + self._added)

    def _most_broken(self, activities: Floats) -> Ints:
        """Return the lazy row of each group that the solver lacks most."""
        excess = np.maximum(self._lazy.lower - activities, activities - self._lazy.upper)
        broken = np.flatnonzero((excess > FULL_ACCURACY) & self._is_checked & ~self._is_added)
        worst_first = broken[np.argsort(-excess[broken] / self._units[broken])]
        _, places = np.unique(self._groups[worst_first], return_index=True)
        most_broken: Ints = worst_first[places]
        return most_broken

    def _with_all_rows(self, found: MatrixSolution, of_lazy_rows: Floats) -> MatrixSolution:
        """Give `found` an activity for every row, and a dual if it has any."""
        held = self._held_rows()

        def spread(by_solver_row: Floats, of_lazy: Floats) -> Floats:
            staying = np.append(np.zeros(self._height), of_lazy)
            staying[held] = by_solver_row[: len(held)]
            return np.append(staying, by_solver_row[len(held) :])

        duals = found.duals
        if len(duals):
            duals = spread(duals, np.zeros(len(of_lazy_rows)))
        return found._replace(activities=spread(found.activities, of_lazy_rows), duals=duals)


def _product(terms: SparseMatrix, expressions: SparseMatrix) -> SparseMatrix:
    matrix = terms @ expressions
    matrix.data[np.abs(matrix.data) <= DROP_TOL] = 0
    matrix.eliminate_zeros()
    return matrix

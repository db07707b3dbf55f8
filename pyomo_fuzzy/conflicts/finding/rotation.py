"""Model rotation: showing that parts are necessary to a conflict, with no solve.

A point that violates just one part of an infeasible set shows that part to be necessary. Move one
variable until the part holds. If just one other part is then violated, it is necessary too, and
the new point is a start for further moves. Along a chain of n rows, this saves n solves.
"""

from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, Parts
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.numerics import FULL_ACCURACY, Floats, Ints, Mask

#: A part that is known to be necessary may lead to others from a new point. So many are followed.
_MOST_REVISITS = 16


def necessary_by_rotation(
    oracle: FeasibilityOracle, parts: Parts, removed: Parts, x: Floats, *, known: Parts
) -> Parts:
    """Return further necessary members of `parts`, given that all but `removed` hold at `x`.

    Only a few moves are followed to parts that are `known` already.
    """
    system = oracle.system
    rows = system.rows_of(parts)
    is_beyond_matrix = system.is_nonlinear | system.is_sos | (system.indicator >= 0)
    if oracle.has_domain_gaps or (rows & is_beyond_matrix).any():
        return system.no_parts()

    integer = oracle.integer_columns(parts)
    rotation = _Rotation(system, Parts(rows, parts.bounds), integer)
    rest = parts - removed
    # The test that found x left out the bounds of variables that only the removed rows use.
    bounds = system.bounds_of(rest, integer)
    start = np.clip(x, bounds[LOWER], bounds[UPPER])
    untested = Parts(rows & ~system.rows_of(rest), removed.bounds)
    found = rotation.run(start, untested.numbers(), known.numbers())
    return system.no_parts().with_numbers(found) & parts


class _Move(NamedTuple):
    """A change of `changes` in the `touched` rows of `values`, which leaves one row `violated`.

    The new values are computed only when the move is followed, so that waiting moves share them.
    """

    violated: int
    values: Floats
    touched: Ints
    changes: Floats


class _Rotation:
    """Linear parts as the rows of one matrix, in which each bound is a row with a single 1."""

    def __init__(self, system: ConstraintSystem, parts: Parts, integer: Mask) -> None:
        #: For each row here, the number of its part.
        self._numbers = parts.numbers()
        self._columns = np.flatnonzero(system.columns_in(parts.rows))
        self._is_integer = integer[self._columns]
        self._is_immovable = system.is_logic_column[self._columns]

        sides, bounded_columns = np.nonzero(parts.bounds)
        bounds = system.bounds[sides, bounded_columns]
        bound_rows = scipy.sparse.eye_array(system.width, format="csr")[bounded_columns]
        matrix = scipy.sparse.vstack([system.matrix[np.flatnonzero(parts.rows)], bound_rows], "csr")
        self._by_row = matrix[:, self._columns]
        self._by_column = self._by_row.tocsc()
        self._lower = np.append(system.lower[parts.rows], np.where(sides == LOWER, bounds, -np.inf))
        self._upper = np.append(system.upper[parts.rows], np.where(sides == UPPER, bounds, np.inf))
        self._lowest_allowed = self._lower - FULL_ACCURACY
        self._highest_allowed = self._upper + FULL_ACCURACY

    def run(self, x: Floats, untested: Ints, known: Ints) -> Ints:
        """Return the parts that moves from `x` violate alone. It violates only `untested` ones."""
        values = self._by_row @ x[self._columns]
        suspects = np.searchsorted(self._numbers, untested)
        violated = self._violated(suspects, values[suspects])
        if len(violated) != 1:
            return np.zeros(0, dtype=np.intp)
        is_known = np.isin(self._numbers, known)
        is_reached = np.zeros_like(is_known)
        is_reached[violated] = True
        waiting = self._moves(int(violated[0]), values, is_reached)
        revisits = 0
        while waiting:
            move = waiting.pop()
            revisits += is_known[move.violated]
            if is_known[move.violated] and revisits > _MOST_REVISITS:
                continue
            values = move.values.copy()
            values[move.touched] += move.changes
            waiting += self._moves(move.violated, values, is_reached)
        reached: Ints = self._numbers[is_reached]
        return reached

    def _moves(self, row: int, values: Floats, is_reached: Mask) -> list[_Move]:
        """Return the moves that satisfy `row` and violate one new row, which they mark reached."""
        by_row = self._by_row
        by_column = self._by_column
        shortfall = np.clip(values[row], self._lower[row], self._upper[row]) - values[row]
        in_row = slice(by_row.indptr[row], by_row.indptr[row + 1])
        moves = []
        for column, coefficient in zip(by_row.indices[in_row], by_row.data[in_row], strict=True):
            if self._is_immovable[column]:
                continue
            step = shortfall / coefficient
            if self._is_integer[column]:
                step = np.sign(step) * np.ceil(abs(step))
            in_column = slice(by_column.indptr[column], by_column.indptr[column + 1])
            touched = by_column.indices[in_column]
            changes = step * by_column.data[in_column]
            violated = self._violated(touched, values[touched] + changes)
            if len(violated) == 1 and not is_reached[violated[0]]:
                is_reached[violated[0]] = True
                moves.append(_Move(violated[0], values, touched, changes))
        return moves

    def _violated(self, rows: Ints, values: Floats) -> Ints:
        """Return those of `rows` whose `values` lie outside their limits."""
        is_outside = (values < self._lowest_allowed[rows]) | (values > self._highest_allowed[rows])
        violated: Ints = rows[is_outside]
        return violated

"""Some of a model's parts as a problem of their own, which any solver can take."""

from typing import Any, NamedTuple

import numpy as np
from pyomo.common.dependencies import scipy

from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import ROUNDING_TOL, Floats, Ints, Mask
from pyomo_fuzzy.solvers.outcome import Status

#: Beyond this, a big M misleads a solver more than it helps.
_LARGEST_M = 1e9

#: How many rows away a bound may come from, to serve a big M.
_PASSES = 4

#: How far a fenced integer may go: enough for most plans, and little enough to search.
_FENCE = 32.0


class Subproblem(NamedTuple):
    """Minimise ``costs @ x`` with ``lower <= matrix @ x <= upper`` and ``least <= x <= most``.

    `rows` and `columns` are numbers in the `ConstraintSystem`, which also have the nonlinear terms and the
    SOS sets. Further columns are slacks.
    """

    rows: Ints
    columns: Ints
    matrix: Any
    lower: Floats
    upper: Floats
    least: Floats
    most: Floats
    integer: Mask
    costs: Floats


class Reply(NamedTuple):
    """What a solver made of a trial. A dual is positive where a lower limit binds."""

    status: Status
    x: Floats | None = None
    duals: Floats | None = None
    detail: str = ""


def firm_rows(system: ConstraintSystem, rows: Mask, column_bounds: Floats) -> Mask:
    """Return those of `rows` that lie in no disjunct, or in one that `column_bounds` has chosen."""
    firm: Mask = rows & (np.append(column_bounds[0], 1)[system.indicator] >= 1)
    return firm


def subproblem_of(
    system: ConstraintSystem, rows: Mask, column_bounds: Floats, integer: Mask
) -> Subproblem:
    """Return the trial of `rows` within the bounds `column_bounds`.

    A row of an open disjunct gets a big M from this trial's own bounds. Where they give none it
    is left out, and the trial is a relaxation.
    """
    is_guarded = rows & ~firm_rows(system, rows, column_bounds)
    plain = np.flatnonzero(rows & ~is_guarded & ~system.is_constant)
    blocks = [(plain, system.matrix[plain], *system.ends(plain, integer))]
    if len(guarded := np.flatnonzero(is_guarded & ~system.is_nonlinear & ~system.is_sos)):
        linear = plain[~system.is_nonlinear[plain]]
        implied = _implied(
            system.matrix[linear], system.lower[linear], system.upper[linear], column_bounds
        )
        blocks += [_with_big_m(system, guarded, implied, sign) for sign in (1, -1)]
    numbers, matrices, lower, upper = zip(*blocks, strict=True)
    columns = np.flatnonzero(system.uses(rows))
    least, most = column_bounds[:, columns]
    return Subproblem(
        np.concatenate(numbers),
        columns,
        scipy.sparse.vstack(matrices, "csr")[:, columns],
        np.minimum(np.concatenate(lower), np.concatenate(upper)),
        np.concatenate(upper),
        np.minimum(least, most),
        most,
        integer[columns],
        np.zeros(len(columns)),
    )


def fenced(subproblem: Subproblem) -> Subproblem:
    """Give bounds to the integer variables that lack them. A plan within these is still a plan."""
    middle = np.clip(0.0, subproblem.least, subproblem.most)
    reach = np.where(subproblem.integer, _FENCE, np.inf)
    return subproblem._replace(
        least=np.where(np.isinf(subproblem.least), middle - reach, subproblem.least),
        most=np.where(np.isinf(subproblem.most), middle + reach, subproblem.most),
    )


def elastic(subproblem: Subproblem, gives: Mask) -> tuple[Subproblem, Ints]:
    """Let some of a trial's rows give at a cost. Returns also the row of each slack."""
    sides = [
        np.flatnonzero(gives & np.isfinite(end)) for end in (subproblem.lower, subproblem.upper)
    ]
    owners, signs = np.concatenate(sides), np.repeat([1.0, -1.0], list(map(len, sides)))
    count, zeros = len(owners), np.zeros(len(owners))
    slacks = scipy.sparse.csr_array((signs, (owners, np.arange(count))), (len(gives), count))
    return subproblem._replace(
        matrix=scipy.sparse.hstack([subproblem.matrix, slacks], "csr"),
        least=np.r_[subproblem.least, zeros],
        most=np.r_[subproblem.most, zeros + np.inf],
        integer=np.r_[subproblem.integer, zeros > 0],
        costs=np.r_[subproblem.costs, zeros + 1],
    ), subproblem.rows[owners]


def _with_big_m(
    system: ConstraintSystem, rows: Ints, column_bounds: Floats, sign: int
) -> tuple[Any, ...]:
    """Return ``sign * body + M * indicator <= limit + M`` for those rows that have an M."""
    limits = (system.upper if sign > 0 else -system.lower)[rows]
    rows, limits = rows[np.isfinite(limits)], limits[np.isfinite(limits)]
    matrix = sign * system.matrix[rows]
    entries = matrix.tocoo()
    highest = entries.data * column_bounds[(entries.data > 0).astype(int), entries.col]
    big = np.bincount(entries.row, highest, len(rows)) - limits
    has = np.flatnonzero(big < _LARGEST_M)
    big, places = (
        np.where(big > ROUNDING_TOL, big, 0.0)[has],
        (np.arange(len(has)), system.indicator[rows[has]]),
    )
    switched = matrix[has] + scipy.sparse.csr_array((big, places), (len(has), system.width))
    binds = np.flatnonzero(big > 0)
    return (
        rows[has][binds],
        switched[binds],
        np.full(len(binds), -np.inf),
        (limits[has] + big)[binds],
    )


def _implied(matrix: Any, lower: Floats, upper: Floats, column_bounds: Floats) -> Floats:
    """Return bounds that every plan of these rows within `column_bounds` obeys."""
    entries, column_bounds = matrix.tocoo(), column_bounds.copy()
    i, j = entries.row, entries.col
    for a, limits in ((entries.data, upper), (-entries.data, -lower)) * _PASSES:
        lowest = a * column_bounds[(a < 0).astype(int), j]
        is_open = np.isinf(lowest)
        lowest[is_open] = 0
        others = np.bincount(i, lowest, len(limits))[i] - lowest
        is_known = np.bincount(i, is_open, len(limits))[i] == is_open
        ends = (limits[i] - others) / a
        np.minimum.at(column_bounds[1], j[is_known & (a > 0)], ends[is_known & (a > 0)])
        np.maximum.at(column_bounds[0], j[is_known & (a < 0)], ends[is_known & (a < 0)])
    return column_bounds

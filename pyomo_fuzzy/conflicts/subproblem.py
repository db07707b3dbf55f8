"""Some of a model's parts as a problem of their own, which any solver can take."""

from typing import Any, NamedTuple

import numpy as np
from pyomo.common.dependencies import scipy

from pyomo_fuzzy.conflicts.system import Parts
from pyomo_fuzzy.numerics import NOISE, Flags, Floats, Ints
from pyomo_fuzzy.solvers.outcome import Status

#: Beyond this, a big M misleads a solver more than it helps.
_LARGEST_M = 1e9

#: How many rows away a bound may come from, to serve a big M.
_PASSES = 4

#: How far a fenced integer may go: enough for most plans, and little enough to search.
_FENCE = 32.0


class Trial(NamedTuple):
    """Minimise ``costs @ x`` with ``lower <= matrix @ x <= upper`` and ``least <= x <= most``.

    `rows` and `columns` are numbers in the `Parts`, which also have the nonlinear terms and the
    SOS sets. Further columns are slacks.
    """

    rows: Ints
    columns: Ints
    matrix: Any
    lower: Floats
    upper: Floats
    least: Floats
    most: Floats
    integer: Flags
    costs: Floats


class Reply(NamedTuple):
    """What a solver made of a trial. A dual is positive where a lower limit binds."""

    status: Status
    x: Floats | None = None
    duals: Floats | None = None
    detail: str = ""


def firm_rows(parts: Parts, rows: Flags, box: Floats) -> Flags:
    """Return those of `rows` that lie in no disjunct, or in one that `box` has chosen."""
    firm: Flags = rows & (np.append(box[0], 1)[parts.guard] >= 1)
    return firm


def trial_of(parts: Parts, rows: Flags, box: Floats, integer: Flags) -> Trial:
    """Return the trial of `rows` within the bounds `box`.

    A row of an open disjunct gets a big M from this trial's own bounds. Where they give none it
    is left out, and the trial is a relaxation.
    """
    is_guarded = rows & ~firm_rows(parts, rows, box)
    plain = np.flatnonzero(rows & ~is_guarded & ~parts.is_constant)
    blocks = [(plain, parts.matrix[plain], *parts.ends(plain, integer))]
    if len(guarded := np.flatnonzero(is_guarded & ~parts.is_curved & ~parts.is_set)):
        linear = plain[~parts.is_curved[plain]]
        implied = _implied(parts.matrix[linear], parts.lower[linear], parts.upper[linear], box)
        blocks += [_with_big_m(parts, guarded, implied, sign) for sign in (1, -1)]
    numbers, matrices, lower, upper = zip(*blocks, strict=True)
    columns = np.flatnonzero(parts.uses(rows))
    least, most = box[:, columns]
    return Trial(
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


def fenced(trial: Trial) -> Trial:
    """Give bounds to the integer variables that lack them. A plan within these is still a plan."""
    middle = np.clip(0.0, trial.least, trial.most)
    reach = np.where(trial.integer, _FENCE, np.inf)
    return trial._replace(
        least=np.where(np.isinf(trial.least), middle - reach, trial.least),
        most=np.where(np.isinf(trial.most), middle + reach, trial.most),
    )


def elastic(trial: Trial, gives: Flags) -> tuple[Trial, Ints]:
    """Let some of a trial's rows give at a cost. Returns also the row of each slack."""
    sides = [np.flatnonzero(gives & np.isfinite(end)) for end in (trial.lower, trial.upper)]
    owners, signs = np.concatenate(sides), np.repeat([1.0, -1.0], list(map(len, sides)))
    count, zeros = len(owners), np.zeros(len(owners))
    slacks = scipy.sparse.csr_array((signs, (owners, np.arange(count))), (len(gives), count))
    return trial._replace(
        matrix=scipy.sparse.hstack([trial.matrix, slacks], "csr"),
        least=np.r_[trial.least, zeros],
        most=np.r_[trial.most, zeros + np.inf],
        integer=np.r_[trial.integer, zeros > 0],
        costs=np.r_[trial.costs, zeros + 1],
    ), trial.rows[owners]


def _with_big_m(parts: Parts, rows: Ints, box: Floats, sign: int) -> tuple[Any, ...]:
    """Return ``sign * body + M * indicator <= limit + M`` for those rows that have an M."""
    limits = (parts.upper if sign > 0 else -parts.lower)[rows]
    rows, limits = rows[np.isfinite(limits)], limits[np.isfinite(limits)]
    matrix = sign * parts.matrix[rows]
    entries = matrix.tocoo()
    highest = entries.data * box[(entries.data > 0).astype(int), entries.col]
    big = np.bincount(entries.row, highest, len(rows)) - limits
    has = np.flatnonzero(big < _LARGEST_M)
    big, places = (
        np.where(big > NOISE, big, 0.0)[has],
        (np.arange(len(has)), parts.guard[rows[has]]),
    )
    switched = matrix[has] + scipy.sparse.csr_array((big, places), (len(has), parts.width))
    binds = np.flatnonzero(big > 0)
    return (
        rows[has][binds],
        switched[binds],
        np.full(len(binds), -np.inf),
        (limits[has] + big)[binds],
    )


def _implied(matrix: Any, lower: Floats, upper: Floats, box: Floats) -> Floats:
    """Return bounds that every plan of these rows within `box` obeys."""
    entries, box = matrix.tocoo(), box.copy()
    i, j = entries.row, entries.col
    for a, limits in ((entries.data, upper), (-entries.data, -lower)) * _PASSES:
        lowest = a * box[(a < 0).astype(int), j]
        is_open = np.isinf(lowest)
        lowest[is_open] = 0
        others = np.bincount(i, lowest, len(limits))[i] - lowest
        is_known = np.bincount(i, is_open, len(limits))[i] == is_open
        ends = (limits[i] - others) / a
        np.minimum.at(box[1], j[is_known & (a > 0)], ends[is_known & (a > 0)])
        np.maximum.at(box[0], j[is_known & (a < 0)], ends[is_known & (a < 0)])
    return box

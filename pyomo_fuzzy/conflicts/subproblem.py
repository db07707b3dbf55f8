"""Some of a model's rows as a problem of their own, which any solver can take."""

from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.conflicts.checks import tightened_limits
from pyomo_fuzzy.conflicts.parts import LOWER, UPPER
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.numerics import ROUNDING_TOL, Floats, Ints, Mask
from pyomo_fuzzy.solvers.outcome import Status

#: Beyond this, a big M misleads a solver more than it helps.
_LARGEST_M = 1e9

#: How many rows away a bound may come from, to serve a big M.
_PROPAGATION_PASSES = 4

#: How far an artificial bound lets an integer go: enough for most plans, and little to search.
_ARTIFICIAL_RANGE = 32.0


class Subproblem(NamedTuple):
    """Minimise ``costs @ x``, with ``lower <= matrix @ x <= upper`` and the bounds of the columns.

    Attributes
    ----------
    rows, columns
        Their numbers in the `ConstraintSystem`, which has the nonlinear terms and the SOS sets.
        Any further columns of `matrix` are slacks.
    has_domain_gaps
        Whether variables keep domains that are no intervals, such as {1, 2, 5}.
    start
        Where a local solver begins, for each of `columns`. None is at the model's own values.
    needs_optimum
        False if a good point serves, so that a hard MILP may stop as at a limit.
    """

    rows: Ints
    columns: Ints
    matrix: SparseMatrix
    lower: Floats
    upper: Floats
    column_lower: Floats
    column_upper: Floats
    integer: Mask
    costs: Floats
    has_domain_gaps: bool
    start: Floats | None = None
    needs_optimum: bool = True

    @property
    def is_unbounded(self) -> Mask:
        """Which columns lack a bound."""
        lacks_a_bound: Mask = np.isinf(self.column_upper - self.column_lower)
        return lacks_a_bound

    def with_rows(self, is_kept: Mask) -> "Subproblem":
        """Return the subproblem with only some of its rows."""
        kept = np.flatnonzero(is_kept)
        return self._replace(
            rows=self.rows[kept],
            matrix=self.matrix[kept],
            lower=self.lower[kept],
            upper=self.upper[kept],
        )

    def nearest_to_zero(self) -> Floats:
        """Return the point within the bounds that is nearest to 0."""
        point: Floats = np.clip(0.0, self.column_lower, self.column_upper)
        return point


class SubproblemOutcome(NamedTuple):
    """What a solver made of a subproblem. A dual is positive where a lower limit binds."""

    status: Status
    x: Floats | None = None
    duals: Floats | None = None
    detail: str = ""


class _RowBlock(NamedTuple):
    """``lower <= matrix @ x <= upper``, which stands for these `rows` of the system."""

    rows: Ints
    matrix: SparseMatrix
    lower: Floats
    upper: Floats


def enforced_rows(system: ConstraintSystem, rows: Mask, indicator_values: Floats) -> Mask:
    """Return those of `rows` that lie in no disjunct, or in one whose indicator is 1."""
    in_disjunct = system.indicator >= 0
    is_enforced = rows.copy()
    is_enforced[in_disjunct] &= indicator_values[system.indicator[in_disjunct]] >= 1
    return is_enforced


def build_subproblem(
    system: ConstraintSystem, rows: Mask, bounds: Floats, integer: Mask, *, has_domain_gaps: bool
) -> Subproblem:
    """Return the problem of satisfying `rows` within `bounds`, at no cost.

    A row in a disjunct that `bounds` do not select gets a big M from these same bounds. If they
    give none, or the row is not linear, it is left out, and the subproblem is a relaxation.
    """
    is_enforced = enforced_rows(system, rows, bounds[LOWER])
    enforced = np.flatnonzero(is_enforced & ~system.is_constant)
    lower, upper = tightened_limits(system, enforced, integer)
    blocks = [_RowBlock(enforced, system.matrix[enforced], lower, upper)]

    conditional = np.flatnonzero(rows & ~is_enforced & ~system.is_nonlinear & ~system.is_sos)
    if len(conditional):
        implied = _implied_bounds(system, enforced[~system.is_nonlinear[enforced]], bounds)
        blocks.append(_big_m_rows(system, conditional, implied, UPPER))
        blocks.append(_big_m_rows(system, conditional, implied, LOWER))

    columns = np.flatnonzero(system.columns_in(rows))
    lower = np.concatenate([block.lower for block in blocks])
    upper = np.concatenate([block.upper for block in blocks])
    column_lower, column_upper = bounds[:, columns]
    return Subproblem(
        rows=np.concatenate([block.rows for block in blocks]),
        columns=columns,
        matrix=scipy.sparse.vstack([block.matrix for block in blocks], "csr")[:, columns],
        lower=np.minimum(lower, upper),  # They may cross by rounding, and so may the bounds.
        upper=upper,
        column_lower=np.minimum(column_lower, column_upper),
        column_upper=column_upper,
        integer=integer[columns],
        costs=np.zeros(len(columns)),
        has_domain_gaps=has_domain_gaps,
    )


def with_artificial_bounds(subproblem: Subproblem) -> Subproblem:
    """Give bounds to the integer variables that lack them. A plan within these is still a plan."""
    lower = subproblem.column_lower
    upper = subproblem.column_upper
    middle = subproblem.nearest_to_zero()
    reach = np.where(subproblem.integer, _ARTIFICIAL_RANGE, np.inf)
    return subproblem._replace(
        column_lower=np.where(np.isinf(lower), middle - reach, lower),
        column_upper=np.where(np.isinf(upper), middle + reach, upper),
    )


def with_slacks(subproblem: Subproblem, is_elastic: Mask) -> tuple[Subproblem, Ints]:
    """Give each limit of the elastic rows a slack that costs 1.

    Returns the new subproblem, and for each slack the number of its row in the system.
    """
    with_lower = np.flatnonzero(is_elastic & np.isfinite(subproblem.lower))
    with_upper = np.flatnonzero(is_elastic & np.isfinite(subproblem.upper))
    rows = np.append(with_lower, with_upper)
    signs = np.append(np.ones(len(with_lower)), -np.ones(len(with_upper)))
    count = len(rows)
    slacks = scipy.sparse.csr_array((signs, (rows, np.arange(count))), (len(is_elastic), count))
    elastic = subproblem._replace(
        matrix=scipy.sparse.hstack([subproblem.matrix, slacks], "csr"),
        column_lower=np.append(subproblem.column_lower, np.zeros(count)),
        column_upper=np.append(subproblem.column_upper, np.full(count, np.inf)),
        integer=np.append(subproblem.integer, np.zeros(count, dtype=bool)),
        costs=np.append(subproblem.costs, np.ones(count)),
    )
    return elastic, subproblem.rows[rows]


def _big_m_rows(system: ConstraintSystem, rows: Ints, bounds: Floats, side: int) -> _RowBlock:
    """Return one side of `rows`, each to hold only if its indicator y is 1.

    With that side written as ``a @ x <= b``, the new row is::

        a @ x + M * y <= b + M,    M = (the largest a @ x within the bounds) - b

    A row is left out if M is too large to use, or so small that the bounds imply the row.
    """
    sign = 1 if side == UPPER else -1
    limits = system.upper if side == UPPER else -system.lower
    rows = rows[np.isfinite(limits[rows])]
    matrix = sign * system.matrix[rows]

    entries = matrix.tocoo()
    worst_side = np.where(entries.data > 0, UPPER, LOWER)
    largest_terms = entries.data * bounds[worst_side, entries.col]
    big_m = np.bincount(entries.row, largest_terms, len(rows)) - limits[rows]

    kept = np.flatnonzero((big_m > ROUNDING_TOL) & (big_m < _LARGEST_M))
    rows = rows[kept]
    big_m = big_m[kept]
    places = (np.arange(len(rows)), system.indicator[rows])
    indicator_terms = scipy.sparse.csr_array((big_m, places), (len(rows), system.width))
    no_lower = np.full(len(rows), -np.inf)
    return _RowBlock(rows, matrix[kept] + indicator_terms, no_lower, limits[rows] + big_m)


def _implied_bounds(system: ConstraintSystem, rows: Ints, bounds: Floats) -> Floats:
    """Return bounds that every point obeys which satisfies the linear `rows` and `bounds`."""
    entries = system.matrix[rows].tocoo()
    negated = -entries
    implied = bounds.copy()
    for _ in range(_PROPAGATION_PASSES):
        _propagate(entries, system.upper[rows], implied)
        _propagate(negated, -system.lower[rows], implied)
    return implied


def _propagate(entries: SparseMatrix, limits: Floats, bounds: Floats) -> None:
    """Tighten `bounds` in place by the rows ``entries @ x <= limits``, given in COO form.

    Each term is at most its row's limit, less the smallest sum of the row's other terms.
    """
    rows = entries.row
    columns = entries.col
    is_positive = entries.data > 0
    smallest = entries.data * bounds[np.where(is_positive, LOWER, UPPER), columns]
    is_infinite = np.isinf(smallest)
    smallest[is_infinite] = 0

    sum_of_others = np.bincount(rows, smallest, len(limits))[rows] - smallest
    infinite_others = np.bincount(rows, is_infinite, len(limits))[rows] - is_infinite
    new_bounds = (limits[rows] - sum_of_others) / entries.data

    gives_upper = (infinite_others == 0) & is_positive
    gives_lower = (infinite_others == 0) & ~is_positive
    np.minimum.at(bounds[UPPER], columns[gives_upper], new_bounds[gives_upper])
    np.maximum.at(bounds[LOWER], columns[gives_lower], new_bounds[gives_lower])

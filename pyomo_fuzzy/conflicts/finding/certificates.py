"""Checking multipliers from a solver: that they prove infeasibility, and that no fewer parts do.

Write the rows and bounds as ``G @ x >= b``. The minimal conflicts are exactly the supports of the
vertices of ``{y >= 0, y @ G == 0, y @ b == 1}`` (Gleeson and Ryan). A solution is a vertex if it is
the only one on its support, which linear algebra tells with no further solve.
"""

import numpy as np

from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, Certificate, Parts
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.numerics import (
    FEASIBILITY_TOL,
    FULL_ACCURACY,
    RELATIVE_FEASIBILITY_TOL,
    ROUNDING_TOL,
    SUMMATION_ERROR,
    Floats,
    Ints,
)

#: Terms cancel if their sum is at most this part of their size, once the multipliers are refined.
_CANCELLED = 1e-10

#: Two readings of a solver's multipliers, the rougher first. Each has the part of the largest
#: multiplier below which one is noise, and the part of their size at which terms cancel.
_READINGS = ((FULL_ACCURACY, ROUNDING_TOL), (SUMMATION_ERROR, _CANCELLED), (0.0, _CANCELLED))

#: In the test of rank, a singular value counts as 0 unless it is well above this.
_DAMPING = 1e-10

#: The test of rank must find a known solution to within this, and refining may change no
#: multiplier by a larger part of itself.
_LARGEST_ERROR = 1e-3


def as_vertex(system: ConstraintSystem, parts: Parts, rows: Ints, y: Floats) -> Certificate | None:
    """Return the vertex that the multipliers `y` of `rows` stand for, or None if they are none.

    It may use the bounds in `parts`.
    """
    for noise, cancelled in _READINGS:
        rough = _certificate(system, parts, *_without_noise(system, rows, y, noise), cancelled)
        refined = None if rough is None else _refined(system, rough)
        if rough is not None and refined is not None:
            vertex = _certificate(system, parts, rough.rows, refined, _CANCELLED)
            if vertex is not None:
                return vertex
    return None


def as_certificate(
    system: ConstraintSystem, parts: Parts, rows: Ints, y: Floats
) -> Certificate | None:
    """Do as `as_vertex` does, but take any multipliers that are right to a solver's accuracy."""
    found = as_vertex(system, parts, rows, y)
    for noise, _ in _READINGS:
        if found is None:
            kept = _without_noise(system, rows, y, noise)
            found = _certificate(system, parts, *kept, FEASIBILITY_TOL)
    return found


def certificate_of_contradiction(system: ConstraintSystem, parts: Parts) -> Certificate | None:
    """Return the multipliers of crossed limits, or of a false row without variables.

    Return None for a contradiction that needs integrality.
    """
    no_numbers = np.zeros(0, dtype=np.intp)
    both_sides = np.array([1.0, -1.0])
    for column in np.flatnonzero(parts.bounds.all(axis=0)):
        gap = system.bounds[LOWER, column] - system.bounds[UPPER, column]
        if gap > 0:
            return Certificate(no_numbers, np.zeros(0), np.full(2, column), both_sides / gap)
    for row in np.flatnonzero(parts.rows):
        lower = system.lower[row]
        upper = system.upper[row]
        if lower > upper:
            y = both_sides / (lower - upper)
            return Certificate(np.full(2, row), y, no_numbers, np.zeros(0))
        if system.is_constant[row] and not lower <= 0 <= upper:
            missed = lower if lower > 0 else upper
            return Certificate(np.array([row]), np.array([1 / missed]), no_numbers, np.zeros(0))
    return None


def support_of(system: ConstraintSystem, certificate: Certificate) -> Parts:
    """Return the rows and bounds that have a multiplier."""
    support = system.no_parts()
    support.rows[certificate.rows] = True
    support.bounds[_sides(certificate.bound_multipliers), certificate.columns] = True
    return support


def terms_of(system: ConstraintSystem, certificate: Certificate) -> Floats:
    """Return each multiplier times its limit, for the rows and then the bounds."""
    rows, y, columns, z = certificate
    limits = np.where(y > 0, system.lower[rows], system.upper[rows])
    return np.append(y * limits, z * system.bounds[_sides(z), columns])


def is_beyond_tolerances(system: ConstraintSystem, certificate: Certificate) -> bool:
    """Tell whether the parts stay infeasible when each gives as much as any solver allows."""
    multipliers = np.append(certificate.row_multipliers, certificate.bound_multipliers)
    absolute = FEASIBILITY_TOL * np.abs(multipliers).sum()
    relative = RELATIVE_FEASIBILITY_TOL * np.abs(terms_of(system, certificate)).sum()
    return bool(absolute + relative < 1)


def usable_bounds(system: ConstraintSystem, parts: Parts, columns: Ints) -> Floats:
    """Return the bounds that `parts` give `columns`, by side. Those of the logic always hold."""
    applies = parts.bounds[:, columns] | system.is_logic_column[columns]
    return np.where(applies, system.bounds[:, columns], [[-np.inf], [np.inf]])


def submatrix(system: ConstraintSystem, rows: Ints) -> tuple[SparseMatrix, Ints]:
    """Return some rows of the matrix over only the columns that they use, and those columns."""
    wide = system.matrix[rows]
    columns, indices = np.unique(wide.indices, return_inverse=True)
    shape = (len(rows), len(columns))
    return scipy.sparse.csr_array((wide.data, indices, wide.indptr), shape), columns


def largest_by_row(matrix: SparseMatrix) -> Floats:
    """Return the size of the largest entry of each row."""
    entries = matrix.tocoo()
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, entries.row, np.abs(entries.data))
    return largest


def _sides(multipliers: Floats) -> Ints:
    return np.where(multipliers > 0, LOWER, UPPER)


def _without_noise(
    system: ConstraintSystem, rows: Ints, y: Floats, noise: float
) -> tuple[Ints, Floats]:
    """Return the rows whose multiplier is no noise and takes a limit that they have, with those."""
    sizes = np.abs(y) * largest_by_row(system.matrix[rows])
    has_limit = np.isfinite(np.where(y > 0, system.lower[rows], system.upper[rows]))
    kept = has_limit & (sizes > noise * sizes.max(initial=0))
    return rows[kept], y[kept]


def _certificate(
    system: ConstraintSystem, parts: Parts, rows: Ints, y: Floats, cancelled: float
) -> Certificate | None:
    """Add the bounds that cancel what `y` leaves of the rows, if that gives a contradiction."""
    matrix, columns = submatrix(system, rows)
    z = -(y @ matrix)
    needs_bound = np.abs(z) > cancelled * (np.abs(y) @ abs(matrix))
    columns = columns[needs_bound]
    z = z[needs_bound]
    lower, upper = usable_bounds(system, parts, columns)
    if np.isinf(np.where(z > 0, lower, upper)).any():
        return None
    terms = terms_of(system, Certificate(rows, y, columns, z))
    gap = terms.sum()
    if not gap > _CANCELLED * np.abs(terms).sum():
        return None
    return Certificate(rows, y / gap, columns, z / gap)


def _refined(system: ConstraintSystem, certificate: Certificate) -> Floats | None:
    """Return the rows' multipliers to full precision, or None unless they alone would do.

    With one of them held, the columns without a bound must cancel, and that must settle all the
    others. The unknowns are their relative changes, so that small multipliers count as much.
    """
    y = certificate.row_multipliers
    if len(y) == 1:
        return y
    matrix, columns = submatrix(system, certificate.rows)
    is_free = ~np.isin(columns, certificate.columns)
    if is_free.sum() < len(y) - 1:
        return None
    terms = (scipy.sparse.diags_array(y) @ matrix[:, is_free]).T.tocsr()
    terms = scipy.sparse.diags_array(1 / largest_by_row(terms)) @ terms
    may_change = np.arange(len(y)) != np.abs(y).argmax()
    changes = _only_solution(terms[:, may_change], -terms.sum(axis=1))
    if changes is None or np.abs(changes).max() > _LARGEST_ERROR:
        return None
    refined = y.copy()
    refined[may_change] *= 1 + changes
    return refined


def _only_solution(matrix: SparseMatrix, right: Floats) -> Floats | None:
    """Solve ``matrix @ x == right`` by least squares, or return None if that has many solutions.

    The damped equations can always be factorised. They give back a random x from its right-hand
    side only if the columns are independent.
    """
    height, width = matrix.shape
    top = [_DAMPING * scipy.sparse.eye_array(height), matrix]
    bottom = [matrix.T, -_DAMPING * scipy.sparse.eye_array(width)]
    try:
        factors = scipy.sparse.linalg.splu(scipy.sparse.block_array([top, bottom], format="csc"))
    except RuntimeError:
        return None
    known = np.random.default_rng(0).normal(size=(width, 2))
    right_sides = np.zeros((height + width, 3))
    right_sides[:height] = np.column_stack([right, matrix @ known])
    solution, found = np.hsplit(factors.solve(right_sides)[height:], [1])
    is_unique = np.linalg.norm(found - known) < _LARGEST_ERROR
    return solution.ravel() if is_unique else None

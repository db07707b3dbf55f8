"""Whether linear equations have a solution in integers, decided by elimination.

Three equations may be impossible only because an odd number is not even. Branching never shows that
for integers without bounds, and the search for a conflict removes bounds.
"""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from pyomo_fuzzy.conflicts.subproblem import Subproblem
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, RELATIVE_FEASIBILITY_TOL, Mask

#: Branching does as well if no integer can move further than this.
_SHORT_RANGE = 8

#: A subproblem with more coefficients is left to the solver.
_MOST_ENTRIES = 2_000

#: So is one whose elimination would change more coefficients than this.
_MOST_CHANGES = 10_000

#: A coefficient counts as a fraction if one with at most this denominator rounds to it.
_LARGEST_DENOMINATOR = 10_000

#: The columns of a row, each with its coefficient.
_Terms = tuple[tuple[int, float], ...]


@dataclass
class _Equation:
    """The sum of ``terms[j] * x[j]`` is within `tolerance` of `constant`."""

    terms: dict[int, Fraction]
    constant: Fraction
    tolerance: float


def has_unsolvable_equations(subproblem: Subproblem, is_linear: Mask) -> bool:
    """Tell whether the equations among the rows that are linear rule out every integer point.

    False means only that this was not shown.
    """
    ranges = subproblem.column_upper - subproblem.column_lower
    is_wide = subproblem.integer & (ranges > _SHORT_RANGE)
    if not is_wide.any() or subproblem.matrix.nnz > _MOST_ENTRIES:
        return False
    constants = _constants_of_equations(subproblem.with_rows(is_linear))
    if not any(is_wide[column] for terms in constants for column, _ in terms):
        return False
    equations = [_in_fractions(terms, constant) for terms, constant in constants.items()]
    return _are_unsolvable([e for e in equations if e is not None], subproblem.integer)


def _constants_of_equations(subproblem: Subproblem) -> dict[_Terms, float]:
    """Return the sums that have one value, by an equality or by two opposite limits."""
    matrix = subproblem.matrix.sorted_indices()
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    limits: dict[_Terms, tuple[float, float]] = {}
    for column in np.flatnonzero(subproblem.column_lower == subproblem.column_upper).tolist():
        limits[((column, 1.0),)] = (subproblem.column_lower[column],) * 2
    for row, (start, end) in enumerate(pairwise(matrix.indptr.tolist())):
        if start == end:
            continue
        sign = 1 if matrix.data[start] > 0 else -1
        terms = tuple((column, sign * coefficient) for column, coefficient in entries[start:end])
        lower, upper = sorted((sign * subproblem.lower[row], sign * subproblem.upper[row]))
        known_lower, known_upper = limits.get(terms, (lower, upper))
        limits[terms] = (max(lower, known_lower), min(upper, known_upper))
    return {terms: float(lower) for terms, (lower, upper) in limits.items() if lower == upper}


def _in_fractions(terms: _Terms, constant: float) -> _Equation | None:
    """Return the equation with exact coefficients, or None if one is no simple fraction."""
    exact = {}
    for column, coefficient in terms:
        exact[column] = Fraction(coefficient).limit_denominator(_LARGEST_DENOMINATOR)
        if float(exact[column]) != coefficient:
            return None
    tolerance = FEASIBILITY_TOL + RELATIVE_FEASIBILITY_TOL * abs(constant)
    return _Equation(exact, Fraction(constant), tolerance)


def _are_unsolvable(equations: list[_Equation], integer: Mask) -> bool:
    """Reduce one equation after another to a single term, and put its value into the others."""
    changes = 0
    while equations and changes <= _MOST_CHANGES:
        equation = equations[-1]
        if len(equation.terms) > 1:
            changes += _reduce(equations, integer)
            continue
        equations.pop()
        if not equation.terms:
            continue  # It follows from the others, or contradicts them as a solver can see.
        ((column, coefficient),) = equation.terms.items()
        value = equation.constant / coefficient
        error = Fraction(equation.tolerance) / abs(coefficient)
        if integer[column]:
            if abs(value - round(value)) > error:
                return True
            if 2 * error >= 1:  # More than one integer would do.
                return False
            value = Fraction(round(value))
            error = Fraction(0)
        for other in equations:
            if column in other.terms:
                factor = other.terms.pop(column)
                other.constant -= factor * value
                other.tolerance += abs(factor) * error
    return False


def _reduce(equations: list[_Equation], integer: Mask) -> int:
    """Change one variable so that the last equation's other terms shrink, and count the changes.

    With ``x[k] = new - sum(q[j] * x[j])``, each coefficient ``a[j]`` loses ``q[j] * a[k]``. If
    ``x[k]`` is continuous, that can be all of it. Otherwise q must be integers, which leaves the
    remainders, as in Euclid's algorithm.
    """
    terms = equations[-1].terms
    pivot = min(terms, key=lambda column: (integer[column], abs(terms[column])))
    quotients = {j: a / terms[pivot] for j, a in terms.items() if j != pivot}
    if integer[pivot]:
        quotients = {j: Fraction(round(quotient)) for j, quotient in quotients.items()}
    affected = [equation.terms for equation in equations if pivot in equation.terms]
    for other in affected:
        for column, quotient in quotients.items():
            other[column] = other.get(column, 0) - quotient * other[pivot]
            if not other[column]:
                del other[column]
    return len(affected) * len(quotients)

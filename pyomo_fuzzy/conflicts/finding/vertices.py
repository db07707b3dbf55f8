"""A small minimal conflict among linear parts, from a few solves and without a deletion filter.

Every function here takes an oracle without integrality.
"""

from collections.abc import Iterator

import numpy as np

from pyomo_fuzzy.conflicts.finding.certificates import (
    as_vertex,
    is_beyond_tolerances,
    support_of,
    terms_of,
)
from pyomo_fuzzy.conflicts.finding.graph import nearest_first
from pyomo_fuzzy.conflicts.finding.multipliers import (
    Multipliers,
    by_alternative_system,
    by_farkas_ray,
    by_least_violation,
)
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import Certificate, Parts
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import Ints

#: A conflict of so few parts is easy to read, and no smaller one is looked for.
_FEW_PARTS = 8

#: Up to this many coefficients, the alternative system of all the parts is cheap to solve.
_SMALL_LP = 20_000

#: With more variables than this, that system is solved only as a last resort.
_WIDE_LP = 40_000

#: Rows are dense if there are this many for each variable, or for each row of a conflict on them.
_DENSE = 8

#: A smaller conflict is looked for in at most this part of the rows around a conflict.
_WORTH_SHRINKING = 0.9

#: The number of rows that an infeasible neighbourhood needs is found to within this part.
_PRECISION = 1 / 16


def find_vertex(oracle: FeasibilityOracle, parts: Parts, hard: Parts) -> Certificate | None:
    """Return the smallest verified vertex among cheap guesses, given that `parts` cannot hold.

    Those of `parts` that are `hard` are preferred, as they are not named.
    """
    system = oracle.system
    is_small = _is_small(system, parts)
    guess = by_farkas_ray(oracle, parts)
    if guess is None:
        guess = None if is_small else by_least_violation(oracle, parts)
    elif not len(guess.rows):  # A ray is slow where the conflict is vast, and so are the duals.
        is_wide = system.columns_in(parts.rows).sum() > _WIDE_LP
        guess = by_least_violation(oracle, parts) if is_wide else None
    best = verified(oracle, parts, guess)
    if best is None and guess is not None:
        best = _vertex_among(oracle, _only_rows(system, parts, guess.rows), hard)
    if best is None or (is_small and size_of(best) > _FEW_PARTS):
        best = _smaller(best, _vertex_among(oracle, parts, hard))
    return None if best is None else smallest_nearby(oracle, parts, hard, best)


def vertex_of_tall_lp(oracle: FeasibilityOracle, parts: Parts, hard: Parts) -> Certificate | None:
    """Return a verified vertex if `parts` are many rows over few variables, and cannot hold.

    The alternative system has a row for each variable, so it then decides sooner than the LP.
    """
    system = oracle.system
    is_tall = parts.rows.sum() > _DENSE * system.columns_in(parts.rows).sum()
    return _vertex_among(oracle, parts, hard) if is_tall and not _is_small(system, parts) else None


def verified(
    oracle: FeasibilityOracle, parts: Parts, guess: Multipliers | None
) -> Certificate | None:
    """Return `guess` if it is a vertex, and one that the solver's tolerance does not undo."""
    system = oracle.system
    vertex = None if guess is None else as_vertex(system, parts, *guess)
    if vertex is None or is_beyond_tolerances(system, vertex):
        return vertex
    return vertex if oracle.test(support_of(system, vertex)).is_infeasible else None


def smallest_nearby(
    oracle: FeasibilityOracle, parts: Parts, hard: Parts, vertex: Certificate
) -> Certificate:
    """Return `vertex`, or a smaller one among those of `parts` that use only its variables.

    An LP prefers the conflict that is violated most, such as a shortage over a whole season, to
    the few weeks that show the same. So this takes the rows nearest to some row of the conflict,
    as few as still cannot hold, and finds a vertex there.
    """
    system = oracle.system
    if size_of(vertex) <= _FEW_PARTS:
        return vertex
    support = support_of(system, vertex)
    is_used = system.columns_in(support.rows)
    is_inside = system.rows_of(parts) & ~system.rows_using(~is_used) & ~system.is_constant
    around = Parts(is_inside, parts.bounds & is_used)
    if not around - support or is_inside.sum() > _DENSE * len(vertex.rows):
        return vertex
    for order in _orders_from_centres(system, np.flatnonzero(is_inside), vertex):
        nearest = _fewest_infeasible(oracle, around, order)
        found = None if nearest is None else _vertex_among(oracle, nearest, hard)
        if found is not None and size_of(found) < size_of(vertex):
            return smallest_nearby(oracle, parts, hard, found)
    return vertex


def size_of(vertex: Certificate) -> int:
    """Return the number of rows and bounds that have a multiplier."""
    return len(vertex.rows) + len(vertex.columns)


def _is_small(system: ConstraintSystem, parts: Parts) -> bool:
    return bool(np.diff(system.matrix.indptr)[parts.rows].sum() <= _SMALL_LP)


def _vertex_among(oracle: FeasibilityOracle, parts: Parts, hard: Parts) -> Certificate | None:
    return verified(oracle, parts, by_alternative_system(oracle, parts, hard))


def _smaller(first: Certificate | None, second: Certificate | None) -> Certificate | None:
    found = [vertex for vertex in (first, second) if vertex is not None]
    return min(found, key=size_of, default=None)


def _only_rows(system: ConstraintSystem, parts: Parts, rows: Ints) -> Parts:
    """Return `rows` with all the bounds of `parts`."""
    return system.no_parts().with_numbers(rows) | parts.only_bounds()


def _orders_from_centres(
    system: ConstraintSystem, rows: Ints, vertex: Certificate
) -> Iterator[Ints]:
    """Yield `rows` by distance from the row that asks most of `vertex`, and from its two ends."""
    matrix = system.matrix[rows]
    demands = terms_of(system, vertex)[: len(vertex.rows)]
    centre = np.searchsorted(rows, vertex.rows[demands.argmax()])
    for _ in range(3):
        order = nearest_first(matrix, int(centre))
        yield rows[order]
        centre = order[-1]


def _fewest_infeasible(oracle: FeasibilityOracle, parts: Parts, order: Ints) -> Parts | None:
    """Bisect for the fewest first rows of `order` that cannot hold with the bounds of `parts`."""

    def first(count: int) -> Parts:
        return _only_rows(oracle.system, parts, order[:count])

    too_few = 0
    enough = int(_WORTH_SHRINKING * len(order))
    if not oracle.test(first(enough)).is_infeasible:
        return None
    while enough - too_few > max(1, _PRECISION * enough):
        middle = (too_few + enough) // 2
        if oracle.test(first(middle)).is_infeasible:
            enough = middle
        else:
            too_few = middle
    return first(enough)

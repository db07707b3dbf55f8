"""A conflict for each of a model's troubles, and for each place where one recurs.

Each conflict that is found is set aside, and the rest is searched again. All the conflicts that
one wrong number causes share its row or bound, so they go with the first of them. Searching the
whole model for each of hundreds would take quadratic time. So once there are several, two quicker
ways get a turn, which each find many.
"""

from collections.abc import Generator, Iterator

import numpy as np

from pyomo_fuzzy.algebra.graph import components_of
from pyomo_fuzzy.conflicts.finding.certificates import submatrix, support_of
from pyomo_fuzzy.conflicts.finding.graph import neighbours_together
from pyomo_fuzzy.conflicts.finding.multipliers import Multipliers, by_least_violation
from pyomo_fuzzy.conflicts.finding.one import conflict_at_vertex, find_infeasible_set
from pyomo_fuzzy.conflicts.finding.vertices import size_of, smallest_nearby, verified
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import LOWER, InfeasibleSet, Parts
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import FULL_ACCURACY, Ints

#: A stretch of rows is not halved once it has at most this many times those of a usual conflict.
_SHORT_STRETCH = 8


def independent_sets(
    oracle: FeasibilityOracle, soft: Parts, hard: Parts, first: InfeasibleSet
) -> Generator[InfeasibleSet, None, bool]:
    """Yield `first` and further conflicts, and return whether all that is left can hold.

    No two of them share a part of `soft`, other than a lower bound of 0.
    """
    if not first.parts & soft:  # The hard parts cannot hold, which hides all else.
        yield first
        return False
    rest = _Remainder(oracle, soft, hard)
    yield rest.set_aside(first)
    quicker_ways = [rest.by_halving, rest.by_duals]
    while True:
        found = find_infeasible_set(oracle, rest.soft, hard)
        if not isinstance(found, InfeasibleSet):
            return found.x is not None
        if not found.parts:  # The solver has changed its mind about the hard parts.
            return False
        yield rest.set_aside(found)
        if quicker_ways:
            yield from quicker_ways.pop()()


class _Remainder:
    """The `soft` parts that are in no conflict yet."""

    def __init__(self, oracle: FeasibilityOracle, soft: Parts, hard: Parts) -> None:
        self.soft = soft
        self._hard = hard
        self._oracle = oracle
        self._system = oracle.system
        self._row_counts: list[int] = []
        self._signs = self._system.no_parts()
        self._signs.bounds[LOWER] = self._system.bounds[LOWER] == 0

    def set_aside(self, found: InfeasibleSet) -> InfeasibleSet:
        """Take out a conflict, and return it. That a variable is not negative is not in doubt."""
        self.soft -= (found.parts - self._signs) or found.parts
        self._row_counts.append(int(found.parts.rows.sum()))
        self._oracle.solver.progress.say(f"{len(self._row_counts):,} conflicts")
        return found

    def by_duals(self) -> Iterator[InfeasibleSet]:
        """Yield the conflicts into which the duals of the least violation fall apart."""
        system = self._system
        relaxed = self._oracle.relaxed()
        linear = system.linear_parts()
        duals = by_least_violation(relaxed, (self.soft | self._hard) & linear)
        if duals is None:
            return
        sizes_that_stay: set[int] = set()  # What one conflict cannot lose, its like cannot either.
        for piece in _pieces(system, duals):
            if relaxed.solver.is_out_of_time:
                return
            left = (self.soft | self._hard) & linear
            vertex = verified(relaxed, left, piece)
            if vertex is None or (support_of(system, vertex) & system.all_parts) - left:
                continue
            size = size_of(vertex)
            if size not in sizes_that_stay:
                vertex = smallest_nearby(relaxed, left, self._hard, vertex)
            if size_of(vertex) == size:
                sizes_that_stay.add(size)
            found = conflict_at_vertex(self._oracle, self.soft, self._hard, vertex)
            if found.parts:
                yield self.set_aside(found)

    def by_halving(self) -> Iterator[InfeasibleSet]:
        """Yield the conflicts within ever longer stretches of neighbouring rows."""
        rows = np.flatnonzero(self.soft.rows)
        if len(rows):
            in_order = rows[neighbours_together(self._system.pattern[rows])]
            shortest = _SHORT_STRETCH * max(np.median(self._row_counts), 1)
            yield from self._in_halves_of(in_order, shortest)

    def _in_halves_of(self, rows: Ints, shortest: float) -> Iterator[InfeasibleSet]:
        if len(rows) <= shortest:
            return
        for half in np.array_split(rows, 2):
            if not self._oracle.test(self._left_of(half) | self._hard).is_infeasible:
                continue
            yield from self._in_halves_of(half, shortest)
            found = find_infeasible_set(self._oracle, self._left_of(half), self._hard)
            while isinstance(found, InfeasibleSet) and found.parts:
                yield self.set_aside(found)
                found = find_infeasible_set(self._oracle, self._left_of(half), self._hard)

    def _left_of(self, rows: Ints) -> Parts:
        """Return what is left of the groups of `rows`, with the bounds of their variables."""
        system = self._system
        groups = system.whole_groups(system.no_parts().with_numbers(rows))
        return system.without_idle_bounds(
            Parts(groups.rows, self.soft.bounds) & self.soft, self._hard
        )


def _pieces(system: ConstraintSystem, duals: Multipliers) -> list[Multipliers]:
    """Split multipliers into sets whose rows do not cancel a variable of another set."""
    sizes = np.abs(duals.y)
    is_real = sizes > FULL_ACCURACY * sizes.max(initial=0)
    rows = duals.rows[is_real]
    y = duals.y[is_real]
    if not len(rows):
        return []
    matrix, _ = submatrix(system, rows)
    signs = matrix.sign()
    has_both_signs = np.abs(np.sign(y) @ signs) < abs(signs).sum(axis=0)
    labels = components_of(matrix[:, has_both_signs])[: len(rows)]
    by_label = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[by_label])) + 1
    return [Multipliers(rows[members], y[members]) for members in np.split(by_label, starts)]

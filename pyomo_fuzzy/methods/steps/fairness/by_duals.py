"""Leximin on an LP.

Each round maximises the smallest of the free utilities, and freezes those whose rows have a dual.
By complementary slackness these are at that value in every optimum, so they can never rise. One
that is merely tight may still rise, and stays free. The argument needs convexity.

Each independent piece of the model has a smallest utility of its own, and one LP raises them all.
"""

import numpy as np

from pyomo_fuzzy.methods.steps.fairness.search import LeximinSearch
from pyomo_fuzzy.numerics import SAFETY_FACTOR, Floats, Mask
from pyomo_fuzzy.stages.constraints import bounded
from pyomo_fuzzy.stages.quantities import BODY, VARIABLE

#: With more free utilities in a piece, it pays to look for many at once that can no longer move.
_MANY = 16


class NoDuals(Exception):
    """The solver gives no duals."""


class ByDuals:
    """The rounds of one search."""

    def __init__(self, search: LeximinSearch) -> None:
        self._search = search
        self._utilities = search.utilities
        self._is_free = np.ones(len(search.utilities), dtype=bool)
        #: What each utility is kept at: its final value once it is frozen.
        self._floors = np.full(len(search.utilities), -np.inf)

    def run(self, depth: float | None, is_worst_best: bool) -> bool:
        """Settle up to `depth` distinct values, and return whether none is left to settle."""
        search = self._search
        has_first_round = is_worst_best and search.solution.sensitivity.nu_duals is not None
        previous = -np.inf
        distinct_values = 0
        rounds = 0
        while self._is_free.any():
            if rounds == 0 and has_first_round:
                worst = np.full(len(self._utilities), search.solution.nu)
            else:
                worst = self._raise_worst()
            if not search.solution.is_optimal:
                break
            rounds += 1
            lowest = worst[self._is_free].min()
            if lowest > previous + search.margin(lowest)[self._is_free].min():
                distinct_values += 1
            previous = lowest

            has_reached_ideal = self._freeze_at(worst)
            if distinct_values == depth:
                return not self._is_free.any()
            # Looking for constant rows costs solves, so it is done in rounds 1, 2, 4 and so on.
            if rounds.bit_count() == 1 and depth is None:
                has_many = search.count_by_piece(self._is_free) > _MANY
                self._freeze_constant(self._is_free & has_many & ~has_reached_ideal)
        return True

    def _raise_worst(self) -> Floats:
        solution, worst = self._search.raise_worst(self._is_free, wants_duals=True)
        if solution.is_optimal and solution.sensitivity.nu_duals is None:
            raise NoDuals
        self._search.solution = solution
        return worst

    def _freeze_at(self, worst: Floats) -> Mask:
        """Keep every free utility at the `worst` of its piece, and freeze those that cannot rise.

        Returns the utilities in whose piece some are frozen because the worst is their ideal.
        """
        is_free = self._is_free
        ideal = self._utilities.ideal
        current = self._search.current()
        margin = self._search.margin(worst)
        self._floors[is_free] = np.minimum(worst, current + margin / SAFETY_FACTOR)[is_free]
        is_ideal = is_free & (ideal <= worst + margin / SAFETY_FACTOR)
        self._floors[is_ideal] = ideal[is_ideal]
        # Their bounds may bear the whole dual of the piece, and leave only noise to the others.
        has_reached_ideal = self._search.count_by_piece(is_ideal) > 0
        is_tight = is_free & (current <= worst + 10 * margin)
        self._freeze(is_ideal | self._with_dual(is_tight & ~has_reached_ideal))
        return has_reached_ideal

    def _freeze_constant(self, among: Mask) -> None:
        if among.any():
            members = self._constant(among)
            self._floors[members] = self._search.current()[members]
            self._freeze(members)

    def _freeze(self, members: Mask) -> None:
        self._is_free = self._is_free & ~members
        face = self._search.solution.sensitivity.face
        self._search.kept = self._utilities.each_kept(self._floors, face)

    def _with_dual(self, is_tight: Mask) -> Mask:
        """Return the tight utilities whose rows have a dual, or all in a piece where none has."""
        search = self._search
        utilities = self._utilities
        duals = search.solution.sensitivity.nu_duals or {}
        sizes = np.zeros(len(utilities))
        for quantity, members in utilities.by_quantity():
            if quantity in duals:
                own = duals[quantity][utilities.numbers[members]]
                sizes[members] = np.abs(own / utilities.factors[members])
        totals = np.bincount(search.pieces, sizes)[search.pieces]
        has_dual = is_tight & (sizes > search.noise * totals)
        return np.where(search.count_by_piece(has_dual) > 0, has_dual, is_tight)

    def _constant(self, among: Mask) -> Mask:
        """Return the utilities `among` these whose rows have one value in every plan left.

        A random sum of the rows is maximised and minimised, and any row that moves is left out.
        Once none moves, none of the rest can, with probability 1.
        """
        search = self._search
        problem = search.problem
        start = search.solution.plan
        numbers = self._utilities.numbers
        sizes = problem.algebra.largest[: len(problem.rows)]
        allowance = search.noise * np.minimum(np.maximum(*problem.limits.tolerances), sizes)
        # The plans form a convex set, so a row that can move at all can move near this plan.
        reach = 1 + np.abs(start.x)
        nearby = bounded(VARIABLE(np.arange(len(start.x))), start.x - reach, start.x + reach)

        rng = np.random.default_rng(0)
        is_constant = np.isin(problem.row_numbers, numbers[among]) & (sizes > 0)
        is_constant[problem.split_rows.upper] = False  # Its lower side may still move.
        while is_constant.any():
            rows = np.flatnonzero(is_constant)
            factors = rng.uniform(1, 2, len(rows)) * rng.choice([-1, 1], len(rows)) / sizes[rows]
            for sign in (1, -1):
                moved = search.solve("what can move", [BODY(rows, sign * factors)], nearby)
                has_stayed = np.abs(moved.plan.bodies - start.bodies) <= allowance
                is_constant &= has_stayed & moved.is_optimal
            if is_constant.sum() == len(rows):
                break
        return among & np.isin(numbers, np.flatnonzero(is_constant))

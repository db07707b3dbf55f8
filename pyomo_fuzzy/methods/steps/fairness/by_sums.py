"""Leximin on any model.

The k-th worst utility is settled by maximising the sum of the k worst, with the worse ones kept.
That sum is linear in a level r and the shortfalls d below it::

    maximise    k * r - sum(d_i)
    subject to  d_i >= r - utility_i,  d_i >= 0

Only those k are solved for at which a new value may begin. Each independent piece of the model has
its own k and r, and one solve maximises the sums of them all.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.methods.steps.fairness.search import LeximinSearch
from pyomo_fuzzy.numerics import Floats, Ints, Mask
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.pieces import in_batches
from pyomo_fuzzy.stages.quantities import NU, Quantity, Values
from pyomo_fuzzy.stages.stage import GRADE_COST


class BySums:
    """The solves of one search.

    A *rank* counts the utilities of a piece from the worst, which has rank 1. What belongs to a
    piece, such as a rank or a value, stands in an array once for each of its utilities.
    """

    def __init__(self, search: LeximinSearch) -> None:
        self._search = search
        self._utilities = search.utilities
        self._sizes = search.count_by_piece(np.ones(len(search.utilities), dtype=bool))
        #: How many utilities the pieces with a lower number have.
        self._starts = np.searchsorted(np.sort(search.pieces), search.pieces)

    def run(self, depth: float | None, is_worst_best: bool) -> bool:
        """Raise the worst utility, then the second worst, and so on. The search keeps the plan.

        With the worse ranks kept, the utility of rank k is largest where the sum of the k worst is,
        and that sum is one linear stage. Ranks that share a value are settled by one solve.

        Stop after `depth` distinct values, and return False if that is why it stopped.
        `is_worst_best` says that the search's plan already maximises the worst utility.
        """
        search = self._search
        count = len(self._utilities)
        if not is_worst_best:
            search.solution, _ = search.raise_worst(np.ones(count, dtype=bool))
        settled = np.ones(count, dtype=np.intp)
        value = self._at_rank(search.current(), settled)
        search.kept = self._utilities.each_kept(value)

        # The `settled` worst utilities are proven as large as can be, and the last one is `value`.
        # Each pass settles more ranks, or leaves fewer utilities at that value, so the loop ends.
        distinct_values = 1
        while search.solution.is_optimal and distinct_values != depth:
            at_value = self._count_up_to(value)
            # If more utilities tie at this value and their sum cannot rise, they are all settled.
            has_ties = at_value > settled
            # Otherwise the next rank has a larger value. It is raised, and kept from then on.
            moves_on = ~has_ties & (settled < self._sizes)
            if not (has_ties | moves_on).any():
                break
            settled[moves_on] += 1
            self._raise_sums(has_ties | moves_on, np.where(has_ties, at_value, settled))
            is_stuck = has_ties & (self._count_up_to(value) >= at_value)
            settled[is_stuck] = at_value[is_stuck]
            if moves_on.any():
                distinct_values += 1
                value = np.where(moves_on, self._at_rank(search.current(), settled), value)
                name = f"rank{search.priority}_{distinct_values}"
                search.kept += self._ranks_kept(name, moves_on, settled, value)
        return distinct_values != depth

    def _at_rank(self, utilities: Floats, ranks: Ints) -> Floats:
        """Return the one of `utilities` that has the given rank in each piece."""
        order = np.lexsort((utilities, self._search.pieces))
        return utilities[order[self._starts + ranks - 1]]

    def _count_up_to(self, value: Floats) -> Ints:
        search = self._search
        return search.count_by_piece(search.current() <= value + search.margin(value))

    def _raise_sums(self, chosen: Mask, ranks: Ints) -> None:
        """Maximise the sums up to `ranks` in the `chosen` pieces, unless none can be better."""
        search = self._search
        utilities = self._utilities
        is_ideal = self._at_rank(search.current(), ranks) >= self._at_rank(utilities.ideal, ranks)
        if is_ideal[chosen].all():
            return

        def at_rank(values: Values) -> Floats:
            return self._at_rank(utilities.at(values), ranks)

        # The level r is ``sign * NU``, so that NU is from 0 up.
        _, firsts = np.unique(search.pieces, return_index=True)
        nu = replace(NU, at=lambda values: utilities.sign * at_rank(values)[firsts])
        shortfall = self._shortfall("short", at_rank)
        constraints = self._shortfall_rows(shortfall, chosen, np.zeros(len(chosen)), nu)
        pieces = np.unique(search.pieces[chosen])
        objective = [
            NU(pieces, utilities.sign * ranks[firsts[pieces]] * GRADE_COST),
            shortfall(np.flatnonzero(chosen), -GRADE_COST),
        ]
        search.solution = search.solve(f"the {ranks[chosen].max()} worst", objective, *constraints)

    def _ranks_kept(
        self, name: str, chosen: Mask, ranks: Ints, value: Floats
    ) -> list[StageConstraint]:
        """Keep the `ranks` of the `chosen` pieces at `value`, if the worse can be no better.

        The total shortfall below `value` may then not grow.
        """
        search = self._search
        shortfall = self._shortfall(name, lambda _: value)
        constraints = self._shortfall_rows(shortfall, chosen, value)
        shortfalls = np.maximum(value - search.current(), 0.0)
        roundings = ranks * (np.abs(value) + 1) / self._sizes
        places = np.flatnonzero(chosen)
        for batch in in_batches(search.pieces[chosen]):
            own = places[batch]
            total = StageConstraint(
                "shortfall",
                [shortfall(own)],
                upper=shortfalls[own].sum(),
                summed=True,
                rounding=roundings[own].sum(),
            )
            constraints.append(total)
        return constraints

    def _shortfall(self, name: str, level_at: Callable[[Values], Floats]) -> Quantity:
        """Return the variables d, for how far each utility lies below a level."""

        def at(values: Values) -> Floats:
            return np.maximum(level_at(values) - self._utilities.at(values), 0.0)

        return Quantity(name, at=at)

    def _shortfall_rows(
        self, shortfall: Quantity, chosen: Mask, level: Floats, nu: Quantity | None = None
    ) -> list[StageConstraint]:
        """Return ``utility + d >= level``, where ``sign * nu`` is added to the level if given."""
        utilities = self._utilities[chosen]
        constraints = []
        for quantity, members in utilities.by_quantity():
            places = np.flatnonzero(chosen)[members]
            amounts = quantity(utilities.numbers[members], utilities.factors[members])
            terms = [amounts, shortfall(places)]
            if nu is not None:
                terms.append(nu(self._search.pieces[places], -utilities.sign))
            name = f"{shortfall.name}_{quantity.name}"
            lower = level[places] - utilities.offsets[members]
            constraints.append(StageConstraint(name, terms, lower=lower))
        return constraints

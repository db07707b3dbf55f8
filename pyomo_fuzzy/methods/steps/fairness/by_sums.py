"""Leximin on any model.

The k-th worst utility is settled by maximising the sum of the k worst, with the worse ones kept.
That sum is linear in a level r and the shortfalls d below it::

    maximise    k * r - sum(d_i)
    subject to  d_i >= r - utility_i,  d_i >= 0

Only those k are solved for at which a new value may begin.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.methods.steps.fairness.search import LeximinSearch
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.quantities import NU, Quantity, Values
from pyomo_fuzzy.stages.stage import GRADE_COST


class BySums:
    """The solves of one search. A *rank* counts the utilities from the worst, which has rank 1."""

    def __init__(self, search: LeximinSearch) -> None:
        self._search = search
        self._utilities = search.utilities
        self._places = np.arange(len(search.utilities))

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
        value = float(search.current().min())
        search.kept = self._utilities.each_kept(np.full(count, value))

        # The `settled` worst utilities are proven as large as can be, and the last one is `value`.
        # Each pass settles more ranks, or leaves fewer utilities at that value, so the loop ends.
        settled = 1
        distinct_values = 1
        while search.solution.is_optimal and distinct_values != depth:
            at_value = self._count_up_to(value)
            if at_value > settled:
                # More utilities tie at this value. If their sum cannot rise, they are all settled.
                self._raise_sum(at_value)
                if self._count_up_to(value) >= at_value:
                    settled = at_value
            elif settled < count:
                # The next rank has a larger value. Raise it, and keep it for the later solves.
                settled += 1
                distinct_values += 1
                self._raise_sum(settled)
                value = float(np.sort(search.current())[settled - 1])
                search.kept += self._rank_kept(settled, value)
            else:
                break
        return distinct_values != depth

    def _count_up_to(self, value: float) -> int:
        return int((self._search.current() <= value + self._search.margin(value)).sum())

    def _raise_sum(self, rank: int) -> None:
        """Maximise the sum of the `rank` worst, unless the last of them is as good as can be."""
        search = self._search
        utilities = self._utilities
        if np.sort(search.current())[rank - 1] >= np.sort(utilities.ideal)[rank - 1]:
            return

        def at_rank(values: Values) -> Floats:
            return np.sort(utilities.at(values))[rank - 1 : rank]

        # The level r is ``sign * NU``, so that NU is from 0 up.
        nu = replace(NU, at=lambda values: utilities.sign * at_rank(values))
        shortfall = self._shortfall("short", at_rank)
        constraints = self._shortfall_rows(shortfall, 0.0, nu)
        objective = [
            NU(0, utilities.sign * rank * GRADE_COST),
            shortfall(self._places, -GRADE_COST),
        ]
        search.solution = search.solve(f"the {rank} worst", objective, *constraints)

    def _rank_kept(self, rank: int, value: float) -> list[StageConstraint]:
        """Keep the utility of this `rank` at `value`, given that the worse ones can be no better.

        The total shortfall below `value` may then not grow.
        """
        name = f"rank{self._search.priority}_{rank}"
        shortfall = self._shortfall(name, lambda _: np.array([value]))
        total = StageConstraint(
            "shortfall",
            [shortfall(self._places)],
            upper=np.maximum(value - self._search.current(), 0.0).sum(),
            summed=True,
            rounding=rank * (abs(value) + 1),
        )
        return [*self._shortfall_rows(shortfall, value), total]

    def _shortfall(self, name: str, level_at: Callable[[Values], Floats]) -> Quantity:
        """Return the variables d, for how far each utility lies below a level."""

        def at(values: Values) -> Floats:
            return np.maximum(level_at(values) - self._utilities.at(values), 0.0)

        return Quantity(name, at=at)

    def _shortfall_rows(
        self, shortfall: Quantity, level: float, nu: Quantity | None = None
    ) -> list[StageConstraint]:
        """Return ``utility + d >= level``, where ``sign * nu`` is added to the level if given."""
        utilities = self._utilities
        constraints = []
        for quantity, members in utilities.by_quantity():
            terms = [
                quantity(utilities.numbers[members], utilities.factors[members]),
                shortfall(self._places[members]),
            ]
            if nu is not None:
                terms.append(nu(0, np.full(members.sum(), -utilities.sign)))
            name = f"{shortfall.name}_{quantity.name}"
            lower = level - utilities.offsets[members]
            constraints.append(StageConstraint(name, terms, lower=lower))
        return constraints

"""The state of a leximin search, and the solves that both of its algorithms use."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.numerics import ROUNDING_TOL, SAFETY_FACTOR, Floats, Ints, Mask
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.pieces import pieces_of
from pyomo_fuzzy.stages.quantities import NU, Term, Values
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage
from pyomo_fuzzy.stages.utilities import Utilities


class Reached(NamedTuple):
    """A solution, and the constraints that keep what it reached."""

    solution: Solution
    kept: list[StageConstraint]


class LeximinSearch:
    """A search over `utilities` from a feasible solution. Each stage has the ranges of `base`.

    Attributes
    ----------
    solution
        The best so far.
    kept
        The constraints that keep the values which are settled.
    noise
        The relative error to expect in a utility.
    pieces
        The independent piece of each utility. One solve takes a step in every piece.
    """

    def __init__(
        self, session: Session, utilities: Utilities, base: Stage, solution: Solution
    ) -> None:
        self.problem = session.problem
        self.priority = session.priority
        self.utilities = utilities
        self.solution = solution
        self.kept: list[StageConstraint] = []
        self.noise = max(ROUNDING_TOL, SAFETY_FACTOR * session.runner.accuracy) / 10
        self._runner = session.runner
        self._base = base
        held = session.runner.held
        held = held.with_constraints(*base.constraints, ranges={**held.ranges, **base.ranges})
        self.pieces = pieces_of(self.problem, held, utilities.numbers)

    def values(self) -> Values:
        """Return the quantities at the best solution so far."""
        return self._base.values_at(self.problem, self.solution.plan)

    def current(self) -> Floats:
        """Return the utilities there."""
        return self.utilities.at(self.values())

    def margin(self, value: float | Floats) -> Floats:
        """Return by how much each utility may differ from `value` through rounding alone."""
        margins: Floats = self.noise * (np.abs(self.utilities.factors) + np.abs(value))
        return margins

    def count_by_piece(self, chosen: Mask) -> Ints:
        """Return for each utility how many in its piece are `chosen`."""
        counts = np.bincount(self.pieces[chosen], minlength=len(self.pieces))
        return counts[self.pieces]

    def solve(
        self,
        label: str,
        objective: list[Term],
        *constraints: StageConstraint,
        wants_duals: bool = False,
    ) -> Solution:
        """Return the optimum of a stage that keeps what is settled. The search does not move."""
        stage = self._base.with_constraints(*constraints, label=label, objective=objective)
        has_basis = self.solution.sensitivity.face is not None
        stage = stage.with_hints(wants_duals=wants_duals, is_near=has_basis)
        return self._runner.within(self.kept, self.solution).improve(stage, self.solution)

    def raise_worst(self, among: Mask, *, wants_duals: bool = False) -> tuple[Solution, Floats]:
        """Return a solution with the best smallest utility `among` some, in every piece.

        Each piece has a member of `NU`. Its smallest utility is written as ``sign * unit * NU``,
        so that `NU` is from 0 up, and each row ``utility >= smallest`` is divided by the size of
        the utility's factor.

        If the solution has duals, each utility `among` them gets the smallest of its piece in the
        array that is returned too.
        """
        utilities = self.utilities[among]
        _, pieces = np.unique(self.pieces[among], return_inverse=True)
        sign = utilities.sign
        sizes = np.abs(utilities.factors)
        units = _smallest_by_piece(sign * sizes, pieces)
        nu = replace(NU, at=lambda values: _smallest_by_piece(utilities.at(values), pieces) / units)
        at_least_smallest = []
        for quantity, members in utilities.by_quantity():
            amounts = quantity(utilities.numbers[members], np.sign(utilities.factors[members]))
            smallest = nu(pieces[members], -units[pieces[members]] / sizes[members])
            lower = -utilities.offsets[members] / sizes[members]
            name = f"worst_{quantity.name}"
            at_least_smallest.append(StageConstraint(name, [amounts, smallest], lower=lower))
        objective = [NU(np.arange(len(units)), sign * GRADE_COST)]
        solution = self.solve(
            "the next worst", objective, *at_least_smallest, wants_duals=wants_duals
        )
        smallest_utilities = np.zeros(len(among))
        if solution.sensitivity.nu_duals is not None:
            smallest_utilities[among] = (units * solution.nu_by_piece)[pieces]
        return solution, smallest_utilities


def _smallest_by_piece(values: Floats, pieces: Ints) -> Floats:
    smallest = np.full(pieces.max() + 1, np.inf)
    np.minimum.at(smallest, pieces, values)
    return smallest

"""The state of a leximin search, and the solves that both of its algorithms use."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.numerics import ROUNDING_TOL, SAFETY_FACTOR, Floats, Mask
from pyomo_fuzzy.stages.constraints import StageConstraint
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

    def values(self) -> Values:
        """Return the quantities at the best solution so far."""
        return self._base.values_at(self.problem, self.solution.plan)

    def current(self) -> Floats:
        """Return the utilities there."""
        return self.utilities.at(self.values())

    def margin(self, value: float) -> Floats:
        """Return by how much each utility may differ from `value` through rounding alone."""
        return self.noise * (np.abs(self.utilities.factors) + abs(value))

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

    def raise_worst(
        self, among: Mask, *constraints: StageConstraint, wants_duals: bool = False
    ) -> tuple[Solution, float]:
        """Return a solution with the best smallest utility `among` some, and that utility.

        The smallest is written as ``sign * unit * NU``, so that `NU` is from 0 up. Each row
        ``utility >= smallest`` is divided by the size of the utility's factor.
        """
        utilities = self.utilities[among]
        sign = utilities.sign
        sizes = np.abs(utilities.factors)
        unit = sizes.min() if sign > 0 else sizes.max()
        nu = replace(NU, at=lambda values: sign * utilities.at(values).min(keepdims=True) / unit)
        at_least_smallest = []
        for quantity, members in utilities.by_quantity():
            amounts = quantity(utilities.numbers[members], np.sign(utilities.factors[members]))
            smallest = nu(0, -sign * unit / sizes[members])
            lower = -utilities.offsets[members] / sizes[members]
            name = f"worst_{quantity.name}"
            at_least_smallest.append(StageConstraint(name, [amounts, smallest], lower=lower))
        solution = self.solve(
            "the next worst",
            [NU(0, sign * GRADE_COST)],
            *at_least_smallest,
            *constraints,
            wants_duals=wants_duals,
        )
        return solution, sign * unit * solution.nu

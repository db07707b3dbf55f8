"""The LPs that the sparse route solves, and what it remembers of them from stage to stage."""

from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import FULL_ACCURACY, Floats
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.max_min_form import FIRST_TRIAL, MaxMinForm
from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.routes.sparse.tangent import Tangent
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.quantities import GRADE
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage

#: Simplex takes longer than interior point if the floors move by more than this on average.
_FAR_FLOORS = 0.04

#: The same for the share of the grades in the objective.
_FAR_SHARE = 0.025


class Position(NamedTuple):
    """What sets one step apart from another.

    Attributes
    ----------
    floors
        The least grade of each soft row.
    grade_share
        The share of those grades in the objective, which is 0 in a step at fixed grades.
    """

    floors: Floats
    grade_share: float = 0.0


class SparseSteps:
    """Solves LPs with the route `inner`, each from the basis of the last if that is near.

    Attributes
    ----------
    is_cold
        Whether `inner` starts each step afresh, and gives duals only on request.
    accuracy
        The relative error in its plans.
    has_duals
        False once it has failed to give duals.
    tangent
        From the latest step at fixed grades.
    latest
        The solution of the latest step that had duals.
    """

    def __init__(self, problem: Problem, inner: Route, accuracy: float | None) -> None:
        self._problem = problem
        self._inner = inner
        self.is_cold = accuracy is not None
        self.accuracy = accuracy or FULL_ACCURACY
        self.has_duals = True
        self.tangent: Tangent | None = None
        self.latest: Solution | None = None
        #: The step whose optimal basis the solver has now.
        self._basis: Position | None = None

    def solve(self, stage: Stage, position: Position, deadline: float | None) -> StageOutcome:
        """Solve one step, and remember what its duals say."""
        wants_duals = stage.hints.wants_duals or self.is_cold
        stage = stage.with_hints(is_near=self._is_basis_near(position), wants_duals=wants_duals)
        self._basis = None
        outcome = self._inner.solve(Layout(self._problem, stage), deadline)
        solution = outcome.solution
        if solution is None:
            return outcome

        slopes = solution.sensitivity.grade_slopes
        if self.is_cold and solution.is_optimal:
            self.has_duals = slopes is not None
        if slopes is not None:
            self._basis = position
            self.latest = solution
            if not position.grade_share:
                self.tangent = _tangent(stage, position.floors, solution, slopes)
        return outcome

    def next_t(self, form: MaxMinForm) -> float:
        """Return the best guess of the largest feasible t."""
        return FIRST_TRIAL if self.tangent is None else self.tangent.newton_step(form)

    def _is_basis_near(self, position: Position) -> bool:
        if self._basis is None:
            return False
        floors_moved = np.abs(position.floors - self._basis.floors).sum()
        share_moved = abs(position.grade_share - self._basis.grade_share)
        are_floors_near = floors_moved <= _FAR_FLOORS * len(position.floors)
        return bool(are_floors_near and share_moved <= _FAR_SHARE)


def _tangent(stage: Stage, grades: Floats, solution: Solution, slopes: Floats) -> Tangent:
    """Return the tangent from a stage at fixed `grades`, whose objective has these `slopes`."""
    (term,) = stage.objective
    number = int(term.numbers[0])
    only_bounds_grades = all(
        constraint.is_bound and constraint.terms[0].quantity is GRADE
        for constraint in stage.constraints
    )
    return Tangent(
        objective_number=number,
        grades=grades,
        signed_value=float(solution.plan.signed_values[number]),
        slopes=slopes / term.factors[0],
        bounds_every_stage=only_bounds_grades,
    )

"""What the trials have shown of the best t: a plan below it, and a bound above it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import ROUNDING_TOL
from pyomo_fuzzy.routes.max_min_form import MaxMinForm
from pyomo_fuzzy.routes.route import StageOutcome
from pyomo_fuzzy.routes.search.steps import GivenUp, Steps
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.quantities import GRADE, NU
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage

#: The cost of t, beside 1 for the objective's grade, when a plan is improved by an LP.
_T_FIRST = 1e4


class _Point(NamedTuple):
    """The objective's `grade` in a plan whose soft rows reach `t`."""

    t: float
    grade: float


#: With every tolerance spent, the objective reaches z1.
_ALL_SPENT = _Point(0.0, 1.0)


class Bracket:
    """The best t lies from that of the `incumbent` to `upper`."""

    def __init__(self, form: MaxMinForm, steps: Steps) -> None:
        self._form = form
        self._steps = steps
        self._objective = form.problem.objectives[form.objective_number]
        self._incumbent: Solution | None = None
        #: The nearest points of V on either side of the best t, as far as they are known.
        self._reached = _ALL_SPENT
        self._missed: _Point | None = None
        self.upper = 1.0

    @property
    def has_plan(self) -> bool:
        """Whether there is an incumbent."""
        return self._incumbent is not None

    @property
    def incumbent(self) -> Solution:
        """The solution with the largest t so far, without which the search cannot go on."""
        if self._incumbent is None:
            raise GivenUp(StageOutcome(Status.UNKNOWN, None, "no trial found a plan"))
        return self._incumbent

    @property
    def lower(self) -> float:
        """The t of the incumbent."""
        return self.incumbent.nu

    @property
    def middle(self) -> float:
        """The t that halves the bracket."""
        return (self.lower + self.upper) / 2

    @property
    def is_set_by_objective(self) -> bool:
        """Whether the objective's grade keeps the incumbent's t from rising, and not just a row."""
        grade = self._form.objective_grade(self.incumbent.plan)
        return grade <= self._form.objective_importance * self.lower + ROUNDING_TOL

    def estimate(self) -> float:
        """Return where the best t is expected, if V is a straight line through two known points."""
        if self._missed is not None:
            t = self._crossing(self._reached, self._missed)
            return t if t < self.upper else self.middle
        grade = self._form.objective_grade(self.incumbent.plan)
        t = self._crossing(_ALL_SPENT, _Point(self.lower, grade))
        return min(t, 1.0) if t < self.upper or self.upper == 1 else self.middle

    def _crossing(self, left: _Point, right: _Point) -> float:
        """Return the t at which the line through two points meets ``s_0 * t``, or else infinity."""
        if right.t <= left.t or not np.isfinite(right.grade):
            return np.inf
        fall = max(left.grade - right.grade, 0.0) / (right.t - left.t)
        return (left.grade + fall * left.t) / (fall + self._form.objective_importance)

    def learn(self, t: float, trial: StageOutcome, *, may_tie: bool = False) -> bool:
        """Narrow the bracket by a trial at `t`, and tell whether it gave a new incumbent.

        If the trial excludes the incumbent without a step in t, a plan `may_tie` with it.
        """
        form = self._form
        status = trial.status
        solution = trial.solution
        is_bounded = self._objective.z1 is None  # Then a solve has found its best value.
        if status is Status.INFEASIBLE or (status is Status.INFEASIBLE_OR_UNBOUNDED and is_bounded):
            self.upper = min(self.upper, t)
            self._missed = _Point(t, -np.inf)
            return False
        if status is Status.LIMIT and solution is None:
            return False
        if status not in (Status.OPTIMAL, Status.LIMIT) or solution is None:
            raise GivenUp(trial)

        best_bound = solution.mip.best_bound
        if status is Status.OPTIMAL and best_bound == np.inf:  # The route reports no bound.
            best_value = solution.plan.signed_values[form.objective_number]
        else:
            best_value = best_bound / self._objective.cost_scale
        best_grade = (best_value - form.ends.low) / form.ends.width
        self.upper = min(self.upper, max(t, best_grade / form.objective_importance))

        grade = form.objective_grade(solution.plan)
        reaches_t = grade >= form.objective_importance * t
        if not reaches_t:
            self._missed = _Point(t, grade)
        return self.offer(solution, may_tie=may_tie and reaches_t)

    def offer(self, solution: Solution, *, may_tie: bool = False) -> bool:
        """Raise the t of `solution` as far as its integers allow, and keep it if it is the best."""
        form = self._form
        objective_grade = GRADE(len(form.problem.rows) + form.objective_number)
        for_t = replace(form.stage, objective=[NU(0, _T_FIRST), objective_grade])
        improved = self.improved(solution, for_t)
        if improved is None:
            return False
        margin = -ROUNDING_TOL if may_tie else ROUNDING_TOL
        if self._incumbent is not None and improved.nu <= self._incumbent.nu + margin:
            return False
        self._incumbent = improved
        if not self.is_set_by_objective:
            self._reached = _Point(improved.nu, form.objective_grade(improved.plan))
        return True

    def improved(self, solution: Solution, stage: Stage) -> Solution | None:
        """Return the best solution of `stage` with the same integers, and its exact t, if any."""
        form = self._form
        found = self._steps.with_integers_of(solution, stage)
        if found is None:
            return None
        t = form.t_at(found.plan)
        if form.objective_grade(found.plan) < -ROUNDING_TOL or t < form.t_lower - ROUNDING_TOL:
            return None
        return replace(found.without_sensitivity(), nu=t)

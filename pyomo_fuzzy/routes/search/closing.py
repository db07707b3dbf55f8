"""The order of the trials in one search, and its last solve."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import ROUGH_ACCURACY, ROUNDING_TOL
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.progress import show_progress
from pyomo_fuzzy.routes.max_min_form import FIRST_GAP, MaxMinForm
from pyomo_fuzzy.routes.route import StageOutcome
from pyomo_fuzzy.routes.search.bracket import Bracket
from pyomo_fuzzy.routes.search.steps import GivenUp, Steps
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.constraints import StageConstraint, bounded
from pyomo_fuzzy.stages.quantities import BODY, GRADE, NU
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage

#: How far above the incumbent a trial lies that has to exclude it. The second step serves where
#: the incumbent passes the first by the solver's tolerances.
_STEPS = (1e-5, 1e-4)

#: A bracket that is shorter than this is not worth a trial within it.
_NARROW = 0.01

#: Every so many rounds, a trial halves the bracket. That bounds their number, which would otherwise
#: be that of the plans whose t differ.
_HALVING = 4

#: A trial at an estimate may stop when it knows the objective's grade to within this much.
_ROUGH_GRADE = 0.01

#: The sum of grades is proven to within this much for each grade, as most solvers prove a crisp
#: objective by default. If the user has set a gap, it is proven to within this much in all.
_SUM_GAP = 1e-4

#: A bracket below this part of epsilon counts as closed, unless the user has set a gap.
_PART_OF_EPSILON = 0.02

#: The part of the sum's gap that the solver gets. The rest is for what rounding its plan loses.
_SOLVERS_PART = 0.8


class _Trial(NamedTuple):
    """A trial at `t`. Its `strict` constraints, if any, admit only the plans of a larger t."""

    t: float
    strict: Sequence[StageConstraint] = ()
    excludes_incumbent: bool = False
    start: Plan | None = None
    absolute_gap: float = 0.0


class Search:
    """One search for the optimum of the stage of `form`."""

    def __init__(self, form: MaxMinForm, steps: Steps, driver: Driver) -> None:
        self._form = form
        self._steps = steps
        self._driver = driver
        self._bracket = Bracket(form, steps)
        self._cost_scale = form.problem.objectives[form.objective_number].cost_scale

    def run(self, first_trial: StageOutcome | None) -> Solution:
        """Return the best solution, or raise `GivenUp`. The first trial is made if not given."""
        self._find_incumbent(first_trial)
        solution = self._best_of(self._close_in())
        return replace(solution, nu_bound=self._t_bound(solution))

    def _find_incumbent(self, first_trial: StageOutcome | None) -> None:
        """Look for a plan in the first trial and the stage's start, or else at the lowest t."""
        form = self._form
        if first_trial is None:
            stage = form.at_fixed_grades(form.first_t).with_hints(start=None, gap=FIRST_GAP)
            first_trial = self._steps.solve(stage)
        self._bracket.learn(form.first_t, first_trial)
        if form.stage.hints.start is not None:
            self._bracket.offer(Solution(form.stage.hints.start))
        if not self._bracket.has_plan:
            self._try(_Trial(form.t_lower))

    def _close_in(self) -> StageOutcome:
        """Narrow the bracket by trials, and then solve the stage itself within what is left.

        Each round looks for a much larger t where one is expected, and then tries to prove that
        the incumbent's is the best. That either succeeds or finds a better incumbent.
        """
        bracket = self._bracket
        for round_number in count(1):
            self._try_estimates(bracket.estimate() if round_number % _HALVING else bracket.middle)
            show_progress(f"nu from {bracket.lower:.4f} to {bracket.upper:.4f} of its cap")
            if bracket.upper <= bracket.lower + min(_STEPS):
                break
            for trial in self._proving_trials():
                # If the trial is a proof, the last solve has its t as a bound. So that begins now.
                with self._steps.meanwhile(partial(self._confined, trial.t)) as last_solve:
                    if self._try(trial):
                        break
                    if bracket.upper <= trial.t + ROUNDING_TOL or self._steps.is_out_of_time:
                        return last_solve()
            else:
                # Nothing was shown either way: a solver's limit stopped the trials, or their plans
                # reached t only by the solver's tolerances. Others would end in the same way.
                break
        return self._steps.solve(self._confined(bracket.upper))

    def _try_estimates(self, t: float) -> None:
        """Make a rough trial at `t`, and at each next estimate for as long as they are reached."""
        bracket = self._bracket
        gap = _ROUGH_GRADE * self._form.ends.width * self._cost_scale
        while t > bracket.lower + _NARROW:
            self._try(_Trial(t, absolute_gap=gap))
            if bracket.lower < t - ROUNDING_TOL:
                return
            t = bracket.estimate()

    def _proving_trials(self) -> Iterator[_Trial]:
        """Yield the trials that can show that no t is above the incumbent's, the quickest first."""
        bracket = self._bracket
        t = bracket.lower
        plan = bracket.incumbent.plan
        strict = self._form.strictly_beyond(t)
        if any((limit.at({BODY: plan.bodies}) > limit.upper + 0.5).any() for limit in strict):
            yield _Trial(t, strict, excludes_incumbent=True)
        elif bracket.is_set_by_objective:  # If no plan does better at this t, V(t) / s_0 is t.
            yield _Trial(t, strict, start=plan)
        for step in _STEPS:
            yield _Trial(min(t + step, 1.0))

    def _try(self, trial: _Trial) -> bool:
        """Make a trial, and tell whether it gave a new incumbent."""
        stage = self._form.at_fixed_grades(trial.t).with_constraints(*trial.strict)
        has_start = trial.start is not None
        stage = stage.with_hints(
            start=trial.start, is_near=has_start, absolute_gap=trial.absolute_gap
        )
        outcome = self._steps.solve(stage)
        return self._bracket.learn(trial.t, outcome, may_tie=trial.excludes_incumbent)

    def _confined(self, t_upper: float) -> Stage:
        """Return the stage with t up to `t_upper`, and down to what better grades could pay for."""
        form = self._form
        t = self._bracket.lower
        if self._is_closed(t_upper - t):
            t_upper = t
        start = self._incumbent_at_its_best()
        with_all_grades_at_one = form.nu_cost * t + form.grades_cost
        room = max(with_all_grades_at_one - self._value(start), 0.0)
        t_lower = max(t - room / form.nu_cost - ROUNDING_TOL, form.t_lower)
        floors = bounded(GRADE(form.problem.row_numbers), form.floors(t_lower))
        interval = bounded(NU(0), t_lower, max(t_upper, t))
        stage = form.stage.with_constraints(floors, interval, *form.integral_limits(t_lower))
        # Where the objective sets t, few other plans reach it, so the start is hard to beat.
        is_near = self._bracket.is_set_by_objective and t_upper - t_lower < _NARROW
        gap = _SOLVERS_PART * self._sum_gap()
        return stage.with_hints(start=start.plan, is_near=is_near, absolute_gap=gap)

    def _incumbent_at_its_best(self) -> Solution:
        """Return the incumbent, with the grades that the stage rewards raised by an LP."""
        incumbent = self._bracket.incumbent
        if not self._form.objective_cost:
            return incumbent
        return self._bracket.improved(incumbent, self._form.stage) or incumbent

    def _is_closed(self, width: float) -> bool:
        """Tell whether a bracket of this `width` is too narrow for the last solve to search.

        Its relaxation would collect M times the width in every node, which can hide for minutes
        that the sum of grades is proven. Epsilon is the cost of all grades over that of t.
        """
        form = self._form
        is_narrow = width * form.nu_cost <= _PART_OF_EPSILON * form.grades_cost
        return is_narrow and width <= 2 * min(_STEPS) and not self._driver.has_users_gap

    def _sum_gap(self) -> float:
        """Return the gap that the last solve may leave, which never costs more than noise in t."""
        if self._driver.has_users_gap:
            return 0.0
        return min(_SUM_GAP * self._form.grades_cost, ROUGH_ACCURACY * self._form.nu_cost)

    def _value(self, solution: Solution) -> float:
        """Return the objective of the stage that is searched."""
        return self._form.stage.value_at(self._form.problem, solution.plan)

    def _best_of(self, last: StageOutcome) -> Solution:
        """Return the better of the incumbent and the solution of the `last`, confined stage."""
        form = self._form
        if last.status not in (Status.OPTIMAL, Status.LIMIT):
            raise GivenUp(last)
        is_proven = self._steps.proof.is_optimal

        candidates = [self._incumbent_at_its_best()]
        if last.solution is not None:  # An LP removes the slack that branching and a gap leave.
            improved = self._bracket.improved(last.solution, form.stage)
            if improved is not None:
                candidates.insert(0, improved)
        winner = max(candidates, key=self._value)

        best_bound = np.inf
        if last.solution is not None and self._driver.family.sees_small_costs:
            best_bound = last.solution.mip.best_bound
        allowed = max(_SUM_GAP * form.objective_cost, self._sum_gap())
        meets_bound = best_bound - self._value(winner) <= allowed
        return replace(winner, proof=self._steps.proof, is_sum_best=is_proven and meets_bound)

    def _t_bound(self, solution: Solution) -> float:
        """Return what t cannot exceed, given that each trial may have used the user's MIP gap."""
        form = self._form
        size = abs(solution.plan.signed_values[form.objective_number])
        gap = self._driver.gap_allowed(size * self._cost_scale) / self._cost_scale
        gap_in_t = gap / form.ends.width / form.objective_importance
        return float(min(max(self._bracket.upper, solution.nu) + gap_in_t, 1.0))

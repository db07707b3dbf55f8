"""Solving (20) and (21) on an integer model, by a search over t, which is `NU`.

Their relaxation is weak, since a fraction of an integer buys a fraction of a grade. Write s for
the importances of the soft rows, and s_0 for that of the objective. With every grade fixed at
``s * t`` the model is as easy as the crisp one, and solving it is a *trial*. Let V(t) be the
objective's best grade there, which never rises with t. The best t is the largest with
``V(t) >= s_0 * t``, so it lies between t and ``V(t) / s_0``.

Each plan that a trial finds is improved by an LP with its integers fixed, and the next trial lies
just above the best t so far. Once that fails, the stage itself is solved with t confined.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import ROUNDING_TOL, SAFETY_FACTOR
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.progress import show_progress
from pyomo_fuzzy.routes.clock import is_past
from pyomo_fuzzy.routes.max_min_form import FIRST_GAP, FIRST_TRIAL, MaxMinForm, is_at_fixed_grades
from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.solvers.parallel import in_background
from pyomo_fuzzy.stages.constraints import StageConstraint, bounded, integers_fixed
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.proof import PROVEN, STOPPED_AT_LIMIT
from pyomo_fuzzy.stages.quantities import GRADE, NU
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage

#: How far above the best t a trial lies. The last stage searches what is in between.
_STEP = 1e-4

#: An interval of t that is shorter than this is not worth halving.
_NARROW = SAFETY_FACTOR * _STEP

#: Every so many trials, one halves the interval that is left. That bounds their number, which
#: would otherwise be that of the plans whose t differ.
_HALVING = 3

#: The part of the time that is kept for improving the last plan.
_RESERVE = 0.04

#: A sum of grades this near to the solver's bound is the best.
_SUM_NOISE = 1e-4


class _GivenUp(Exception):
    """A step ended in a way that the search cannot use."""

    def __init__(self, step: StageOutcome) -> None:
        super().__init__(step.detail or f"a step was {step.status.value}")
        self.status = Status.FAILED if step.status is Status.FAILED else Status.UNKNOWN


class _EarlyTrial(NamedTuple):
    """A stage at fixed grades that was solved before any search asked for it."""

    grades: bytes
    outcome: StageOutcome


class SearchRoute:
    """A search whose steps `inner` solves. `other` makes a route for a step on another thread."""

    name = "the search over levels"

    def __init__(
        self, problem: Problem, driver: Driver, inner: Route, other: Callable[[], Route] | None
    ) -> None:
        self._problem = problem
        self._driver = driver
        self._inner = inner
        self._other = other
        #: The first trial needs neither z0 nor z1, so it can be solved at the same time as they.
        self._early: _EarlyTrial | None = None

    def accepts(self, layout: Layout) -> bool:
        """Accept (20) and (21) on a MILP, and a first trial that is made ahead of them."""
        if not (self._problem.is_lp_or_milp and layout.is_discrete):
            return False
        form = MaxMinForm.of(layout)
        if form is None:
            return self._other is not None and is_at_fixed_grades(layout)
        return form.nu_cost > 0

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Return the stage's optimum, or after a limit the best plan and a bound on t."""
        form = MaxMinForm.of(layout)
        if form is None:
            outcome = self._inner.solve(layout, deadline)
            self._early = _EarlyTrial(layout.of_rows(GRADE, layout.lower).tobytes(), outcome)
            return outcome
        search = _Search(
            form, driver=self._driver, inner=self._inner, other=self._other, deadline=deadline
        )
        try:
            solution = search.run(self._take_early_trial(form))
        except _GivenUp as stop:
            return StageOutcome(stop.status, None, str(stop))
        if search.limit is None:
            return StageOutcome(Status.OPTIMAL, solution)
        return StageOutcome(Status.LIMIT, solution, search.limit)

    def _take_early_trial(self, form: MaxMinForm) -> StageOutcome | None:
        """Return the outcome of the first trial of `form`, if it is known. It serves only once."""
        early = self._early
        if early is None or early.grades != form.floors(FIRST_TRIAL).tobytes():
            return None
        self._early = None
        return early.outcome


class _Search:
    """One search. The best t lies between that of the incumbent and an upper bound."""

    def __init__(
        self,
        form: MaxMinForm,
        *,
        driver: Driver,
        inner: Route,
        other: Callable[[], Route] | None,
        deadline: float | None,
    ) -> None:
        self._form = form
        self._problem = form.problem
        self._objective = form.problem.objectives[form.objective_number]
        self._driver = driver
        self._inner = inner
        self._other = other
        self._deadline = deadline
        #: Branching ends here, which leaves time for the LPs that improve its plans.
        self._mip_deadline = deadline
        if deadline is not None:
            self._mip_deadline = deadline - _RESERVE * (deadline - time.monotonic())
        #: The solution with the largest t so far.
        self._incumbent: Solution | None = None
        self._t_upper = 1.0
        #: How far the steps are proven.
        self._proof = PROVEN
        #: The solver's words for the limit that stopped a step, if one did.
        self.limit: str | None = None

    def run(self, first_trial: StageOutcome | None) -> Solution:
        """Return the best solution, or raise `_GivenUp`. The first trial is made if not given."""
        self._find_incumbent(first_trial)
        last = self._close_in()
        solution = self._best_of(last)
        return replace(solution, nu_bound=self._t_bound(solution))

    @property
    def _best(self) -> Solution:
        """The incumbent, without which the search cannot go on."""
        if self._incumbent is None:
            raise _GivenUp(StageOutcome(Status.UNKNOWN, None, "no trial found a plan"))
        return self._incumbent

    def _find_incumbent(self, first_trial: StageOutcome | None) -> None:
        """Look for a plan in the first trial, then in the stage's start, then at the lowest t."""
        form = self._form
        if first_trial is None:
            stage = form.at_fixed_grades(FIRST_TRIAL).with_hints(start=None, gap=FIRST_GAP)
            first_trial = self._solve(stage, self._mip_deadline)
        self._learn(FIRST_TRIAL, first_trial)

        start = form.stage.hints.start
        has_positive_t = self._incumbent is not None and self._incumbent.nu != 0
        if start is not None and (not has_positive_t or first_trial.status is Status.LIMIT):
            self._offer(Solution(start))
        if self._incumbent is None:
            self._try(form.t_lower)

    def _close_in(self) -> StageOutcome:
        """Narrow the interval of t by trials, and then solve the stage itself within what is left.

        t is nu scaled to lie from 0 to 1. The best t lies between that of the incumbent, `_best`,
        and `_t_upper`. A trial, `_try`, solves an easier MILP with every grade fixed by t. It may
        lower `_t_upper`, and returns whether it found a better incumbent.

        Most trials lie just above the incumbent, not halfway. A plan that is found there usually
        raises t by far more than was asked, and a single failure ends the search.
        """
        for trial in count(1):
            best = self._best
            show_progress(f"nu from {best.nu:.4f} to {self._t_upper:.4f} of its cap")
            if self._t_upper <= best.nu + _STEP:
                break
            if trial % _HALVING == 0 and self._t_upper > best.nu + _NARROW:
                self._try((best.nu + self._t_upper) / 2)  # This bounds the number of trials.
                continue

            # Where rows of integers set t, a few constraints ask for any larger t, with no step.
            any_larger_t = self._form.strictly_beyond(best.nu, best.plan)
            t = best.nu if any_larger_t else best.nu + _STEP
            # If the trial fails, the final solve has t as its bound. A free core begins it now.
            with self._meanwhile(self._confined(t)) as wait_for_final_solve:
                has_risen = self._try(t, any_larger_t)
                if not has_risen and (self._t_upper <= t or is_past(self._mip_deadline)):
                    return wait_for_final_solve()
            if not has_risen:
                # The trial proved nothing either way: a solver's limit stopped it, or its plan
                # reached t only by the solver's tolerances. Another would end in the same way.
                break
        return self._solve(self._confined(self._t_upper), self._mip_deadline)

    def _solve(self, stage: Stage, deadline: float | None) -> StageOutcome:
        """Solve one step if there is time, and note whether a limit stopped it."""
        outcome = StageOutcome(Status.LIMIT)
        if not is_past(deadline):
            outcome = self._inner.solve(Layout(self._problem, stage), deadline)
        if outcome.status is Status.FAILED:
            raise _GivenUp(outcome)
        self._note(outcome)
        return outcome

    def _note(self, step: StageOutcome) -> None:
        """Note what keeps a step from being proven."""
        if step.status is Status.LIMIT:
            self.limit = step.detail or self.limit or ""
            self._proof &= STOPPED_AT_LIMIT
        elif step.status is Status.OPTIMAL and step.solution is not None:
            self._proof &= step.solution.proof

    @contextmanager
    def _meanwhile(self, stage: Stage) -> Iterator[Callable[[], StageOutcome]]:
        """Yield what returns the outcome of `stage`, which begins now if there is a core for it."""
        if self._other is None:
            yield lambda: self._solve(stage, self._mip_deadline)
            return
        route = self._other()
        layout = Layout(self._problem, stage)
        with in_background(lambda: route.solve(layout, self._mip_deadline)) as (wait,):
            yield wait

    def _try(self, t: float, strict: Sequence[StageConstraint] = ()) -> bool:
        """Make a trial at `t`, or beyond it if `strict`, and tell if it gave a new incumbent."""
        stage = self._form.at_fixed_grades(t).with_constraints(*strict).with_hints(start=None)
        return self._learn(t, self._solve(stage, self._mip_deadline), is_strict=bool(strict))

    def _learn(self, t: float, trial: StageOutcome, *, is_strict: bool = False) -> bool:
        """Lower the bound on t by a trial at `t`, and tell whether it gave a new incumbent."""
        form = self._form
        status = trial.status
        solution = trial.solution
        is_bounded = self._objective.z1 is None  # Then a solve has found its best value.
        if status is Status.INFEASIBLE or (status is Status.INFEASIBLE_OR_UNBOUNDED and is_bounded):
            self._t_upper = min(self._t_upper, t)
            return False
        if status is Status.LIMIT and solution is None:
            return False
        if status not in (Status.OPTIMAL, Status.LIMIT) or solution is None:
            raise _GivenUp(trial)

        best_bound = solution.mip.best_bound
        if status is Status.OPTIMAL and best_bound == np.inf:  # The route reports no bound.
            best_value = solution.plan.signed_values[form.objective_number]
        else:
            best_value = best_bound / self._objective.cost_scale
        best_grade = (best_value - form.ends.low) / form.ends.width
        self._t_upper = min(self._t_upper, max(t, best_grade / form.objective_importance))

        # A plan that passes a strict trial is a step forward, even if t itself does not rise.
        reaches_t = form.objective_grade(solution.plan) >= form.objective_importance * t
        return self._offer(solution, may_tie=is_strict and reaches_t)

    def _offer(self, solution: Solution, *, may_tie: bool = False) -> bool:
        """Raise the t of `solution` as far as its integers allow, and keep it if it is the best."""
        for_t_alone = replace(self._form.stage, objective=[NU(0, GRADE_COST)])
        improved = self._with_integers_of(solution, for_t_alone)
        if improved is None:
            return False
        margin = -ROUNDING_TOL if may_tie else ROUNDING_TOL
        if self._incumbent is not None and improved.nu <= self._incumbent.nu + margin:
            return False
        self._incumbent = improved
        return True

    def _with_integers_of(self, solution: Solution, stage: Stage) -> Solution | None:
        """Return the best solution of `stage` that has the integers of `solution`, if any has.

        If there is nothing else to choose, or the LP is not solved, that is `solution` itself.
        """
        form = self._form
        if not self._problem.algebra.integer.all():
            fixed = integers_fixed(self._problem, solution.plan)
            outcome = self._solve(stage.with_constraints(fixed), self._deadline)
            if outcome.status is Status.INFEASIBLE:
                return None
            if outcome.status is Status.OPTIMAL and outcome.solution is not None:
                solution = outcome.solution
        t = form.t_at(solution.plan)
        if form.objective_grade(solution.plan) < -ROUNDING_TOL or t < form.t_lower - ROUNDING_TOL:
            return None
        return replace(solution.without_sensitivity(), nu=t)

    def _confined(self, t_upper: float) -> Stage:
        """Return the stage with t up to `t_upper`, and down to what better grades could pay for."""
        form = self._form
        best = self._best
        with_all_grades_at_one = form.nu_cost * best.nu + form.row_costs.sum() + form.objective_cost
        room = max(with_all_grades_at_one - self._value(best), 0.0)
        t_lower = max(best.nu - room / form.nu_cost - ROUNDING_TOL, form.t_lower)
        floors = bounded(GRADE(self._problem.row_numbers), form.floors(t_lower))
        interval = bounded(NU(0), t_lower, max(t_upper, best.nu))
        stage = form.stage.with_constraints(floors, interval)
        return stage.with_hints(start=best.plan, is_near=t_upper - t_lower < _NARROW)

    def _value(self, solution: Solution) -> float:
        """Return the objective of the stage that is searched."""
        return self._form.stage.value_at(self._problem, solution.plan)

    def _best_of(self, last: StageOutcome) -> Solution:
        """Return the better of the incumbent and the solution of the `last`, confined stage."""
        form = self._form
        if last.status not in (Status.OPTIMAL, Status.LIMIT):
            raise _GivenUp(last)
        self._note(last)
        is_proven = self._proof.is_optimal

        candidates: list[Solution | None] = []
        if last.solution is not None:  # An LP removes the slack that branching leaves.
            candidates.append(self._with_integers_of(last.solution, form.stage))
        candidates.append(self._best)
        if not is_proven and form.objective_cost:  # The incumbent was improved for t alone.
            candidates.append(self._with_integers_of(self._best, form.stage))
        winner = max((found for found in candidates if found is not None), key=self._value)

        best_bound = np.inf
        if last.solution is not None and self._driver.family.sees_small_costs:
            best_bound = last.solution.mip.best_bound
        meets_bound = best_bound - self._value(winner) <= _SUM_NOISE * form.objective_cost
        return replace(winner, proof=self._proof, is_sum_best=is_proven and meets_bound)

    def _t_bound(self, solution: Solution) -> float:
        """Return what t cannot exceed, given that each trial may have used the user's MIP gap."""
        form = self._form
        scale = self._objective.cost_scale
        size = abs(solution.plan.signed_values[form.objective_number])
        gap = self._driver.gap_allowed(size * scale) / scale
        gap_in_t = gap / form.ends.width / form.objective_importance
        return float(min(max(self._t_upper, solution.nu) + gap_in_t, 1.0))

"""Solving (20) and (21) on an integer model, by a search over t, which is `NU`.

Their relaxation is weak, since a fraction of an integer buys a fraction of a grade. With every
grade fixed at ``s * t`` the model is as easy as the crisp one. Let V(t) be the objective's best
grade there, which never rises with t. The best t is the largest with ``V(t) >= s_0 * t``, so it
lies between t and ``V(t) / s_0``.

Each plan that a trial finds is improved by an LP with its integers fixed, and the next trial lies
just above the best t so far. Once that fails, the stage itself is solved with t confined.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.numerics import FEASIBILITY_TOL, ROUNDING_TOL, SAFETY_FACTOR
from pyomo_fuzzy.problem.grading import amounts_at
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.progress import show_progress
from pyomo_fuzzy.routes.clock import is_past
from pyomo_fuzzy.routes.max_min_form import FIRST_GAP, FIRST_TRIAL, MaxMinForm, is_at_fixed_grades
from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.solvers.parallel import in_background
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.stage import (
    BODY,
    GRADE,
    GRADE_COST,
    NU,
    VARIABLE,
    Stage,
    StageConstraint,
    bounded,
)

#: How far above the best t a trial lies. The last stage searches what is in between.
_STEP = 1e-4

#: Every so many trials, one halves the bracket.
_HALVING = 3

#: The part of the time that is kept for improving the last plan.
_RESERVE = 0.04

#: A sum of grades this near to the solver's bound is the best.
_SUM_NOISE = 1e-4


class _GivenUp(Exception):
    """A step ended in a way that the search cannot use."""


class SearchRoute:
    """A search whose steps `inner` solves. `other` makes a route for a step on another thread."""

    name = "the search over levels"

    def __init__(
        self, problem: Problem, driver: Driver, inner: Route, other: Callable[[], Route] | None
    ) -> None:
        self._problem, self._driver, self._inner, self._other = problem, driver, inner, other
        #: The grades and the outcome of the latest stage at fixed grades.
        self._latest: tuple[bytes, StageOutcome] | None = None

    def accepts(self, layout: Layout) -> bool:
        """Accept (20) and (21) on a MILP, and a first trial that is made ahead of them."""
        if not (self._problem.is_lp_or_milp and layout.is_discrete):
            return False
        shape = MaxMinForm.of(layout)
        is_ahead = self._other is not None and is_at_fixed_grades(layout)
        return is_ahead if shape is None else shape.nu_cost > 0

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Return the stage's optimum, or after a limit the best plan and a bound on t."""
        if (shape := MaxMinForm.of(layout)) is None:
            outcome = self._inner.solve(layout, deadline)
            self._latest = layout.of_rows(GRADE, layout.lower).tobytes(), outcome
            return outcome
        self._shape, self._stage, self._end = shape, layout.stage, deadline
        self._deadline = deadline and deadline - _RESERVE * (deadline - time.monotonic())
        self._best: Plan | None = None
        self._most, self._is_stopped = 1.0, False
        try:
            outcome = self._search()
        except _GivenUp as stop:
            (said,) = stop.args
            status = Status.FAILED if said.status is Status.FAILED else Status.UNKNOWN
            return StageOutcome(status, None, said.detail or f"a step was {said.status.value}")
        if (plan := outcome.plan) is None:
            return outcome
        gap = self._driver.gap_allowed(abs(plan.signed_values[shape.g]) * self._scale) / self._scale
        most = min(max(self._most, plan.nu) + gap / shape.ends.width / shape.own, 1.0)
        return outcome._replace(plan=replace(plan, most_nu=most))

    @property
    def _scale(self) -> float:
        return self._problem.objectives[self._shape.g].cost_scale

    def _search(self) -> StageOutcome:
        shape = self._shape
        if self._latest is not None and self._latest[0] == shape.floors(FIRST_TRIAL).tobytes():
            first, self._latest = self._latest[1], None
        else:
            stage = replace(shape.at_fixed_grades(FIRST_TRIAL), start=None, gap=FIRST_GAP)
            first = self._solved(stage)
        self._learn(FIRST_TRIAL, first)
        is_poor = self._best is None or not self._best.nu or first.status is Status.LIMIT
        if self._stage.start is not None and is_poor:
            self._offer(self._stage.start)
        if self._best is None:
            self._try(shape.least_nu)
        if self._best is None:
            raise _GivenUp(StageOutcome(Status.UNKNOWN, None, "no trial found a plan"))
        trials = 0
        while True:
            trials, least = trials + 1, self._best.nu
            show_progress(f"nu from {least:.4f} to {self._most:.4f} of its cap")
            if self._most <= least + _STEP:
                return self._finish(self._solved(self._confined(self._most)))
            if not trials % _HALVING and self._most > least + SAFETY_FACTOR * _STEP:
                self._try((least + self._most) / 2)
                continue
            strict = self._beyond_whole_rows(self._best)
            t = least if strict else least + _STEP
            with self._meanwhile(self._confined(t)) as last:
                has_risen = self._try(t, *strict)
                if not has_risen and (self._most <= t or is_past(self._deadline)):
                    return self._finish(last())
            if not has_risen:  # The trial met a limit, or held only within the tolerances.
                return self._finish(self._solved(self._confined(self._most)))

    def _solved(self, stage: Stage, deadline: float | None = None) -> StageOutcome:
        outcome = StageOutcome(Status.LIMIT)
        if not is_past(deadline := deadline or self._deadline):
            outcome = self._inner.solve(Layout(self._problem, stage), deadline)
        if outcome.status is Status.FAILED:
            raise _GivenUp(outcome)
        self._is_stopped |= outcome.status is Status.LIMIT
        return outcome

    @contextmanager
    def _meanwhile(self, stage: Stage) -> Iterator[Callable[[], StageOutcome]]:
        """Yield what returns the outcome of `stage`, which begins now if there is a core for it."""
        if self._other is None:
            yield lambda: self._solved(stage)
            return
        route, layout = self._other(), Layout(self._problem, stage)
        with in_background(lambda: route.solve(layout, self._deadline)) as (wait,):
            yield wait

    def _try(self, t: float, *constraints: StageConstraint) -> bool:
        """Look for a plan at `t`, and tell whether a better one was found."""
        shape = self._shape
        wanted = (shape.ends.low + (shape.own * t - ROUNDING_TOL) * shape.ends.width) * self._scale
        stage = shape.at_fixed_grades(t).with_constraints(*constraints, start=None, cutoff=wanted)
        return self._learn(t, self._solved(stage), is_strict=bool(constraints))

    def _learn(self, t: float, outcome: StageOutcome, is_strict: bool = False) -> bool:
        shape, (status, plan, _) = self._shape, outcome
        is_bounded = self._problem.objectives[shape.g].z1 is None
        if status is Status.INFEASIBLE or (status is Status.INFEASIBLE_OR_UNBOUNDED and is_bounded):
            self._most = min(self._most, t)
            return False
        if status is not Status.LIMIT and (status is not Status.OPTIMAL or plan is None):
            raise _GivenUp(outcome)
        if plan is None:
            return False
        is_exact = status is Status.OPTIMAL and plan.bound == np.inf
        best = plan.signed_values[shape.g] if is_exact else plan.bound / self._scale
        reach = (best - shape.ends.low) / shape.ends.width / shape.own
        self._most = min(self._most, max(t, reach))
        return self._offer(plan, is_strict and shape.objective_grade(plan) >= shape.own * t)

    def _offer(self, plan: Plan, may_tie: bool = False) -> bool:
        """Improve `plan`, and keep it if it is the best so far."""
        stage = replace(self._stage, objective=[NU(0, GRADE_COST)])
        found, best = self._with_integers_of(plan, stage), self._best
        if found is None or (
            best is not None and found.nu <= best.nu + ROUNDING_TOL * (-1) ** may_tie
        ):
            return False
        self._best = found
        return True

    def _with_integers_of(self, plan: Plan, stage: Stage) -> Plan | None:
        """Return the best plan of `stage` that has the integers of `plan`, or else `plan`."""
        shape, integral = self._shape, np.flatnonzero(self._problem.algebra.integer)
        if len(integral) < len(plan.x):
            x = np.round(plan.x[integral])
            outcome = self._solved(
                stage.with_constraints(bounded(VARIABLE(integral), x, x)), self._end
            )
            if outcome.status is Status.INFEASIBLE:
                return None
            plan = outcome.plan if outcome.plan and outcome.status is Status.OPTIMAL else plan
        t = min(float(self._stage.values_at(self._problem, plan)[NU][0]), 1.0)
        if shape.objective_grade(plan) < -ROUNDING_TOL or t < shape.least_nu - ROUNDING_TOL:
            return None
        return replace(plan, nu=t, face=None, duals=None)

    def _beyond_whole_rows(self, plan: Plan) -> list[StageConstraint]:
        """If a row that takes only whole values holds `plan` at its t, hold all such rows above t.

        Their grades move in steps, so this tests for any larger t and leaves nothing in between.
        """
        problem, shape, constraints, is_held = self._problem, self._shape, [], False
        algebra, count = problem.algebra, len(problem.rows)
        entries = algebra.matrix.data
        is_integral = algebra.integer[algebra.matrix.indices] & (entries == np.round(entries))
        is_integral = (
            algebra.by_row(np.minimum, 1.0 * is_integral, 1.0)[:count] * shape.importances > 0
        )
        for side, amounts in enumerate(amounts_at(problem, shape.floors(plan.nu))):
            rows, sign = np.flatnonzero(is_integral & (amounts > FEASIBILITY_TOL)), 2.0 * side - 1
            constants = sign * algebra.constants[rows]
            ends = sign * problem.limits[side][rows] + amounts[rows] - constants
            ends = np.ceil(ends - ROUNDING_TOL) - 1 + constants
            is_held |= bool((sign * plan.bodies[rows] > ends + 0.5).any())
            constraints += [StageConstraint(f"whole{side}", [BODY(rows, sign)], most=ends)] * bool(
                len(rows)
            )
        return constraints if is_held else []

    def _confined(self, most: float) -> Stage:
        """Return the stage with t up to `most`, and down to what a better sum could pay for."""
        shape, best = self._shape, self._best
        assert best is not None
        top = shape.nu_cost * best.nu + shape.row_costs.sum() + shape.objective_cost
        lacking = max(top - self._stage.value_at(self._problem, best), 0.0)
        least = max(best.nu - lacking / shape.nu_cost - ROUNDING_TOL, shape.least_nu)
        floors = bounded(GRADE(self._problem.row_numbers), shape.floors(least))
        within, is_near = (
            bounded(NU(0), least, max(most, best.nu)),
            most - least < SAFETY_FACTOR * _STEP,
        )
        return self._stage.with_constraints(floors, within, start=best, is_near=is_near)

    def _finish(self, outcome: StageOutcome) -> StageOutcome:
        """Return the better of the last stage's plan and the best trial's, without their slack."""
        problem, stage, last = self._problem, self._stage, outcome.plan
        is_done = outcome.status is Status.OPTIMAL and not self._is_stopped
        if outcome.status not in (Status.OPTIMAL, Status.LIMIT):
            raise _GivenUp(outcome)
        assert self._best is not None
        plans = [last and self._with_integers_of(last, stage), self._best]
        if not is_done and self._shape.objective_cost:
            plans.append(self._with_integers_of(self._best, stage))
        plan = max(filter(None, plans), key=lambda plan: stage.value_at(problem, plan))
        bound = last.bound if last and self._driver.family.sees_small_costs else np.inf
        is_best = bound - stage.value_at(problem, plan) <= _SUM_NOISE * self._shape.objective_cost
        plan = replace(plan, optimal=is_done, is_sum_best=is_done and is_best)
        return StageOutcome(Status.OPTIMAL if is_done else Status.LIMIT, plan)

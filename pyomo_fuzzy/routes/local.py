"""Stages of a nonlinear model for a local solver, whose answer depends on where it begins."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_fuzzy.algebra.feasibility import activities
from pyomo_fuzzy.algebra.fixed import fixed_outside_bounds
from pyomo_fuzzy.algebra.suffixes import SCALING_FACTOR, ExportedSuffixes
from pyomo_fuzzy.algebra.terms import is_linear_row
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.numerics import (
    FULL_ACCURACY,
    NONLINEAR_ACCURACY,
    ROUGH_ACCURACY,
    SAFETY_FACTOR,
    Floats,
)
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.model import ModelRoute
from pyomo_fuzzy.routes.route import StageOutcome
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.proof import LEFT_A_BETTER_PLAN, STOPPED_AT_LIMIT
from pyomo_fuzzy.stages.quantities import NU, SIGNED_VALUE, VARIABLE
from pyomo_fuzzy.stages.solution import Solution


def is_local(problem: Problem, driver: Driver) -> bool:
    """Tell whether the model is nonlinear, and the solver's optima and verdicts only local."""
    if driver.family.is_global:
        return False
    if not problem.algebra.is_linear:
        return True
    rows = problem.disjunct_tree.constraints() if problem.has_disjunctions else []
    return not all(map(is_linear_row, rows))


class LocalRoute:
    """The model route, with a start for each stage and a plan that the solver has to beat.

    A stage begins at the plan of the one before it. But a stage without the user's objectives is
    flat in most variables, and an interior-point solver lets those drift. So until a stage has
    had an objective, one that has it begins at the user's values. If the first start leads to no
    plan, or to a worse one than is known, the other is tried.

    `broken_by` names what a solution breaks in a stage, or returns None.
    """

    name = ModelRoute.name

    def __init__(
        self,
        problem: Problem,
        route: ModelRoute,
        broken_by: Callable[[Solution, Layout], str | None],
    ) -> None:
        self._problem = problem
        self._route = route
        self._broken_by = broken_by
        self._latest: Plan | None = None
        self._has_had_objective = False

    def accepts(self, layout: Layout) -> bool:
        """Accept every stage."""
        return True

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Solve a stage, and return no worse a plan than one that is known to satisfy it."""
        to_beat = self._plan_to_beat(layout)
        first_start, *other_starts = self._starts(layout)
        outcome = self._route.solve(layout, deadline, first_start)
        for start in other_starts:
            if outcome.status is not Status.LIMIT and self._falls_short(outcome, to_beat, layout):
                other = self._route.solve(layout, deadline, start)
                if other.status is Status.OPTIMAL and not self._falls_short(other, to_beat, layout):
                    outcome = other
        if to_beat is not None:
            outcome = self._no_worse_than(to_beat, outcome, layout)
        if outcome.solution is not None:
            self._latest = outcome.solution.plan
            self._has_had_objective |= _has_objective(layout)
        return outcome

    def _starts(self, layout: Layout) -> list[Plan | None]:
        """Return where to begin, the better first. None leaves the model's values."""
        earlier = layout.stage.hints.start or self._latest
        if earlier is None or earlier is self._users_plan:
            return [self._users_point]
        if _has_objective(layout) and not self._has_had_objective:
            return [self._users_point, earlier]
        return [earlier, self._users_point]

    def _plan_to_beat(self, layout: Layout) -> Plan | None:
        """Return the better of the user's plan and the known one, if either satisfies the stage."""
        plans = []
        if self._users_plan is not None and self._is_admitted(self._users_plan, layout):
            plans.append(self._users_plan)
        if layout.stage.hints.start is not None:
            plans.append(layout.stage.hints.start)
        return max(plans, key=lambda plan: _value(plan, layout), default=None)

    def _is_admitted(self, plan: Plan, layout: Layout) -> bool:
        """Tell whether the user's `plan` satisfies all that a stage adds to the hard rows."""
        point = layout.point_at(plan)
        within_bounds = point[layout.span(VARIABLE)]
        if not np.allclose(within_bounds, plan.x, rtol=ROUGH_ACCURACY, atol=ROUGH_ACCURACY):
            return False
        for rows in (*layout.soft_rows, *layout.other_rows):
            terms = rows.factors * point[rows.columns]
            values = terms.sum(axis=1)
            excess = np.maximum(rows.lower - values, values - rows.upper)
            if not (excess <= FULL_ACCURACY * np.abs(terms).sum(axis=1)).all():
                return False
        return self._broken_by(Solution(plan), layout) is None

    def _falls_short(self, outcome: StageOutcome, to_beat: Plan | None, layout: Layout) -> bool:
        """Tell whether a solve gave no plan, or one that is clearly worse than `to_beat`."""
        if outcome.status is Status.UNBOUNDED:
            return False
        found = outcome.solution
        if found is None:
            return True
        if to_beat is not None and _is_clearly_better(to_beat, found.plan, layout):
            return True
        return self._broken_by(found, layout) is not None

    def _no_worse_than(self, plan: Plan, outcome: StageOutcome, layout: Layout) -> StageOutcome:
        """Return `outcome`, or `plan` in the place of what it found."""
        found = outcome.solution
        point = layout.point_at(plan)
        standing = Solution(plan, nu=float(point[layout.span(NU)].sum()))
        if not self._falls_short(outcome, plan, layout):
            # In a tie the solver's plan has the duals. Without costs, it has only drifted.
            has_drifted = plan is self._users_plan and not layout.costs.any()
            return StageOutcome(Status.OPTIMAL, standing) if has_drifted else outcome
        if outcome.status is Status.LIMIT:
            return outcome._replace(solution=standing.resting_on(STOPPED_AT_LIMIT))
        is_worse = found is not None and _is_clearly_better(plan, found.plan, layout)
        # With a known plan, the runner answers "infeasible" itself, by easing what it holds.
        is_lost = layout.stage.hints.start is None and outcome.status is Status.INFEASIBLE
        if is_lost or (is_worse and outcome.status is Status.OPTIMAL):
            return StageOutcome(Status.OPTIMAL, standing.resting_on(LEFT_A_BETTER_PLAN))
        return outcome

    @cached_property
    def _users_point(self) -> Plan | None:
        """The model's own values, or None if its soft rows and objectives have no value there."""
        problem = self._problem
        algebra = problem.algebra
        x = algebra.current_values()
        if problem.has_logic or not np.isfinite(x).all():
            return None
        try:
            plan = problem.current_plan(algebra.variables, x)
        except (FuzzyModelError, ArithmeticError, TypeError, ValueError):
            return None
        return plan if np.isfinite(np.append(plan.bodies, plan.signed_values)).all() else None

    @cached_property
    def _users_plan(self) -> Plan | None:
        """The model's own values, if they satisfy its hard rows as closely as a solver's would.

        That is far closer than a plan is checked, or a start could win by breaking rows slightly.
        A soft row that misses by no more is put on its bound.
        """
        point = self._users_point
        if point is None:
            return None
        problem = self._problem
        algebra = problem.algebra
        values, allowance = activities(algebra, point.x)
        excess = np.maximum(algebra.lower - values, values - algebra.upper)
        holds = excess <= allowance / SAFETY_FACTOR / self._scaling_factors()
        soft = len(problem.rows)
        if not holds[soft:].all() or fixed_outside_bounds(problem.model):
            return None
        on_bounds = np.clip(point.bodies, algebra.lower[:soft], algebra.upper[:soft])
        return replace(point, bodies=np.where(holds[:soft], on_bounds, point.bodies))

    def _scaling_factors(self) -> Floats:
        """Return the user's factor for each row where it is above 1, and else 1."""
        suffixes = ExportedSuffixes(self._problem.model)
        rows = self._problem.algebra.components
        factors = np.array([suffixes.find(SCALING_FACTOR, row) for row in rows], dtype=float)
        at_least_one: Floats = np.fmax(factors, 1.0)
        return at_least_one


def _has_objective(layout: Layout) -> bool:
    """Tell whether one of the user's objectives has a part in the stage."""
    stage = layout.stage
    return bool(stage.ranges) or any(term.quantity is SIGNED_VALUE for term in stage.terms())


def _value(plan: Plan, layout: Layout) -> float:
    return float(layout.costs @ layout.point_at(plan))


def _is_clearly_better(plan: Plan, other: Plan, layout: Layout) -> bool:
    """Tell whether `plan` is better in the stage than `other`, by more than a solver's error."""
    size = np.abs(layout.costs) @ (1 + np.abs(layout.point_at(plan)))
    gain = _value(plan, layout) - _value(other, layout)
    return bool(gain > SAFETY_FACTOR * NONLINEAR_ACCURACY * size)

"""Solving (20) and (21) through linear programs that keep the user's sparsity.

With one graded objective, write g(x) for its grade, t for `NU` and s for the importances. t enters
only through the bounds ``alpha >= s * t``, and the objective's row only through its multiplier. So
for a given t and a price p, the sparse program is::

    maximise  p * g(x) + c @ alpha   subject to the soft and hard rows, and s * t <= alpha <= 1

Let mu be the rate at which its value falls as t rises, which the reduced costs of alpha give.
Its solution also maximises ``C * t + c @ alpha + alpha_0``, which is (21), if

1. ``g(x) >= s_0 * t``, with equality unless p = 1, and
2. ``C = mu + (p - 1) * s_0``, or t = 1 and C is larger than that.

These are the optimality conditions of (21) that the sparse program does not enforce itself.
No plan is called optimal unless they hold.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.algebra.scaling import MAX_SCALED_SIZE
from pyomo_fuzzy.numerics import (
    FEASIBILITY_TOL,
    FULL_ACCURACY,
    SAFETY_FACTOR,
    SUMMATION_ERROR,
    Floats,
)
from pyomo_fuzzy.problem.grading import exact_grades
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.clock import is_past
from pyomo_fuzzy.routes.matrix import is_large
from pyomo_fuzzy.routes.max_min_form import FIRST_TRIAL, MaxMinForm, is_at_fixed_grades
from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.routes.tangent import Tangent
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.stage import GRADE, GRADE_COST, NU, SIGNED_VALUE, Stage

#: A simplex takes longer than interior point if the grades' bounds move by this much on average,
#: or their part in the objective by that much.
_FAR, _FAR_PART = 0.04, 0.025
#: After a Newton step this short, the steps with a price can go on from there.
_NEAR = 0.01
#: How many steps to take before giving up, from the last basis and without one.
_STEPS, _COLD_STEPS = 25, 8
#: The factor between one price that is tried for the objective and the next.
_DEARER = 1e3


class _NotCertified(Exception):
    """The steps did not reach the conditions of optimality."""


class _Trial(NamedTuple):
    """The sparse program's solution at one t and price."""

    plan: Plan
    price: float
    grade: float
    total: float
    mu: float


class SparseRoute:
    """A search for t and the price, whose steps another route solves.

    Give the `accuracy` of a route that starts each step afresh, and gives duals only on request.
    """

    name = "the sparse steps"

    def __init__(self, problem: Problem, inner: Route, accuracy: float | None = None) -> None:
        self._problem, self._inner, self._is_cold = problem, inner, accuracy is not None
        self._accuracy, self._has_duals = accuracy or FULL_ACCURACY, True
        #: A plan that is optimal for a C this near, relatively, loses nothing that shows.
        self._off_price = self._accuracy * (SAFETY_FACTOR if self._is_cold else 1)
        self._steps = range(_COLD_STEPS if self._is_cold else _STEPS)
        #: The grades' lower bounds and their part in the objective, in the latest step.
        self._latest: tuple[Floats, float] | None = None
        #: From the latest step at fixed grades.
        self._tangent: Tangent | None = None
        #: The latest plan, which is the answer if the time runs out.
        self._plan: Plan | None = None

    def accepts(self, layout: Layout) -> bool:
        """Accept (20), (21) and their steps at fixed grades, on an LP."""
        if not (self._problem.is_lp_or_milp and self._has_duals) or layout.is_discrete:
            return False
        return is_at_fixed_grades(layout) or MaxMinForm.of(layout) is not None

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Return the stage's optimum, or leave it to the next route."""
        self._deadline = deadline
        if (shape := MaxMinForm.of(layout)) is None:
            return self._step(layout.stage, layout.of_rows(GRADE, layout.lower), 0.0)
        self._shape = shape
        # The objective's grade is a difference of large numbers, and rounds like them.
        is_full = self._accuracy == FULL_ACCURACY
        least, part = (
            (self._accuracy / 10, SUMMATION_ERROR) if is_full else (self._accuracy, FULL_ACCURACY)
        )
        self._tolerance = least + part * abs(shape.ends.low) / shape.ends.width
        try:
            if not shape.objective_cost:
                plan = self._best_nu()
                if plan.nu < shape.least_nu:
                    raise _NotCertified("the best nu is less than it is held at")
            elif not shape.nu_cost:
                plan = replace(self._best_sum(shape.least_nu).plan, nu=shape.least_nu)
            else:
                plan = self._both(shape.nu_cost / shape.objective_cost)
        except _NotCertified as stop:
            if is_past(deadline):
                return StageOutcome(Status.LIMIT, self._so_far(layout.stage), str(stop))
            return StageOutcome(Status.UNKNOWN, None, str(stop))
        return StageOutcome(Status.OPTIMAL, replace(plan, is_sum_best=bool(shape.objective_cost)))

    def anticipate(self, stage: Stage, deadline: float | None) -> None:
        """Take one step towards `stage`, which lacks its z0 and z1, on the tangent's guess of them.

        The step only leaves its basis behind, so a wrong guess costs time and nothing else.
        """
        if self._tangent is None:
            return
        guess = replace(stage, ranges={self._tangent.g: self._tangent.likely_range()})
        if (shape := MaxMinForm.of(Layout(self._problem, guess))) is None:
            return
        self._shape, self._deadline = shape, deadline
        with suppress(_NotCertified):
            if not self._is_near(t := self._next_t()):
                self._solved(shape.at_fixed_grades(t), t, 0.0)
            elif shape.objective_cost:
                self._try(t, self._first_price(shape.nu_cost / shape.objective_cost))

    def _so_far(self, stage: Stage) -> Plan | None:
        """Return the latest plan with a bound on t, if it is sure to be a plan of `stage`."""
        shape, plan, tangent = self._shape, self._plan, self._tangent
        if (
            plan is None
            or shape.rest.constraints
            or shape.least_nu
            or shape.objective_grade(plan) < 0
        ):
            return None
        t = min(float(stage.values_at(self._problem, plan)[NU][0]), 1.0)
        is_bound = tangent is not None and tangent.is_plain and tangent.g == shape.g
        most = max(self._next_t(), t) if is_bound else 1.0
        return replace(plan, nu=t, most_nu=most, optimal=False, face=None, duals=None)

    def _step(self, stage: Stage, least: Floats, part: float) -> StageOutcome:
        latest, self._latest = self._latest, None
        moved = np.inf if latest is None else np.abs(least - latest[0]).sum()
        is_near = latest and moved <= _FAR * len(least) and abs(part - latest[1]) <= _FAR_PART
        stage = replace(
            stage, is_near=bool(is_near), wants_duals=stage.wants_duals or self._is_cold
        )
        outcome = self._inner.solve(Layout(self._problem, stage), self._deadline)
        if self._is_cold and outcome.plan is not None and outcome.plan.optimal:
            self._has_duals = outcome.plan.slopes is not None
        if (plan := outcome.plan) is not None and plan.slopes is not None:
            self._latest, self._plan = (least, part), plan
            if not part:
                _, (g,), (factor,) = stage.objective[0]
                is_plain = all(
                    h.is_bound and h.terms[0].quantity is GRADE for h in stage.constraints
                )
                slopes = plan.slopes / factor
                self._tangent = Tangent(
                    int(g), least, float(plan.signed_values[g]), slopes, is_plain
                )
        return outcome

    def _solved(self, stage: Stage, t: float, part: float) -> tuple[Plan, Floats]:
        outcome = self._step(stage, self._shape.floors(t), part)
        if outcome.plan is None or outcome.plan.slopes is None or not outcome.plan.optimal:
            raise _NotCertified(outcome.detail or "a step has no duals")
        return replace(outcome.plan, nu=t), outcome.plan.slopes

    def _best_nu(self) -> Plan:
        """Solve (20), by Newton's method on the concave function ``g(t) - s_0 * t``."""
        shape, t = self._shape, self._next_t()
        for _ in self._steps:
            plan, _ = self._solved(shape.at_fixed_grades(t), t, 0.0)
            excess, following = shape.objective_grade(plan) - shape.own * t, self._next_t()
            assert self._tangent is not None
            # A tangent lies above the function, so no t beyond `following` is feasible.
            if excess >= -self._tolerance and following - t <= 10 * self._tolerance:
                if excess > self._tolerance:  # nu is at its cap, and the gain has room to spare.
                    return replace(
                        plan, face=None, duals={"balance": np.zeros(len(self._problem.components))}
                    )
                duals = np.r_[
                    -self._tangent.slopes / shape.ends.width,
                    np.arange(len(self._problem.objectives)) == shape.g,
                ]
                return replace(plan, duals={"balance": -duals})
            if following == t:
                break
            t = following
        raise _NotCertified("nu did not converge")

    def _near_nu(self) -> float | None:
        """Return a t near the best and below its cap, where steps are too dear to make sure."""
        for _ in self._steps if self._is_cold or is_large(self._problem) else ():
            if not _NEAR < (t := self._next_t()) < 1 - _NEAR:
                break
            if self._is_near(t):
                return t
            self._solved(self._shape.at_fixed_grades(t), t, 0.0)
        return None

    def _next_t(self) -> float:
        return FIRST_TRIAL if self._tangent is None else self._tangent.newton_step(self._shape)

    def _is_near(self, t: float) -> bool:
        """Tell whether the steps with a price can go on from `t`."""
        tangent, floors = self._tangent, self._shape.floors(t)
        return tangent is not None and bool(np.abs(tangent.grades - floors).max() < _NEAR)

    def _first_price(self, coefficient: float) -> float:
        """Return the price that meets condition 2, by the latest tangent."""
        assert self._tangent is not None
        return max((coefficient + self._shape.own) / self._tangent.fall(self._shape), 1.0)

    def _try(self, t: float, price: float) -> _Trial:
        shape, rows = self._shape, self._problem.row_numbers
        on_gain, costs = price / shape.ends.width, shape.row_costs / shape.objective_cost
        # Scaled up clear of the tolerance on reduced costs, as far as the largest cost allows.
        largest = max(on_gain * self._problem.objectives[shape.g].largest, 1.0)
        scale = float(np.clip(MAX_SCALED_SIZE / largest, 1.0, GRADE_COST))
        objective = SIGNED_VALUE(shape.g, scale * on_gain), GRADE(rows, scale * costs)
        part = max(float(costs.sum()), 1.0)
        plan, slopes = self._solved(shape.above(t, objective), t, part / (part + price))
        mu = float(shape.importances @ np.maximum(-slopes, 0.0)) / scale
        total = float(costs @ exact_grades(self._problem, plan, {})[rows])
        return _Trial(plan, price, shape.objective_grade(plan), total, mu)

    def _best_sum(self, t: float) -> _Trial:
        """Find the price at which condition 1 holds."""
        wanted, tolerance = self._shape.own * t, self._tolerance
        high = self._try(t, _DEARER * (len(self._problem.rows) + 1))
        for _ in range(2):
            if high.grade < wanted - tolerance:
                high = self._try(t, _DEARER * high.price)
        if high.grade < wanted - tolerance:
            raise _NotCertified("no price holds the objective at its grade")
        # With few digits in a plan, the t that is held lies a little below the best.
        spare = tolerance if self._accuracy == FULL_ACCURACY else FEASIBILITY_TOL
        if high.grade <= wanted + spare and t < 1:
            return high
        low = self._try(t, 1.0)
        if low.grade > 1 + tolerance:
            raise _NotCertified("the objective goes beyond z1")
        if low.grade >= wanted - tolerance:
            return low
        for _ in self._steps:
            # At this price the two plans tie. If none beats them, every mix of them is optimal.
            price = max((low.total - high.total) / (high.grade - low.grade), 1.0)
            trial = self._try(t, price)
            lead = trial.total - high.total + price * (trial.grade - high.grade)
            if lead <= tolerance * (price + trial.total):
                mix = min((wanted - low.grade) / (high.grade - low.grade), 1.0)
                plan = self._problem.plan_at(mix * high.plan.x + (1 - mix) * low.plan.x)
                return trial._replace(plan=replace(plan, nu=t))
            low, high = (low, trial) if trial.grade >= wanted - tolerance else (trial, high)
        raise _NotCertified("the price did not converge")

    def _both(self, coefficient: float) -> Plan:
        """Solve (21) with C = `coefficient`, by a fixed-point iteration from the best t."""
        t, own = self._near_nu() or self._best_nu().nu, self._shape.own
        price = self._first_price(coefficient)
        if t == 1:
            trial = self._best_sum(1.0)
            if coefficient >= trial.mu + (trial.price - 1) * own:
                return trial.plan
            price = trial.price
        for _ in self._steps:
            if not (self._shape.least_nu <= t <= 1 and price >= 1):
                break
            trial = self._try(t, price)
            excess, residual = trial.grade - own * t, coefficient - trial.mu - (price - 1) * own
            is_priced = abs(residual) <= self._off_price * (coefficient + 1)
            if is_priced and abs(excess) <= self._tolerance:
                return trial.plan
            fall = own + trial.mu / price
            t, price = t + excess / fall, (coefficient + own) / fall
        raise _NotCertified("the optimum lies at a kink, or leaves the objective's row slack")

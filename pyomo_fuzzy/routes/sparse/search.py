"""Solving (20) and (21) through linear programs that keep the user's sparsity.

With one graded objective, write g(x) for its grade and s_0 for its importance, alpha and s for
those of the soft rows, and t for `NU`. t enters only through the bounds ``alpha >= s * t``, and
the objective's dense row only through its multiplier. So for a given t and a price p, the sparse
program is::

    maximise  p * g(x) + c @ alpha   subject to the soft and hard rows, and s * t <= alpha <= 1

Let mu be the rate at which its value falls as t rises, which the reduced costs of alpha give.
Its solution also maximises ``C * t + c @ alpha + alpha_0``, which is (21), if

1. ``g(x) >= s_0 * t``, with equality unless p = 1, and
2. ``C = mu + (p - 1) * s_0``, or t = 1 and C is larger than that.

These are the optimality conditions of (21) that the sparse program does not enforce itself.
No plan is called optimal unless they hold.
"""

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
from pyomo_fuzzy.routes.matrix import is_large
from pyomo_fuzzy.routes.max_min_form import MaxMinForm
from pyomo_fuzzy.routes.sparse.steps import Position, SparseSteps
from pyomo_fuzzy.routes.sparse.tangent import Tangent
from pyomo_fuzzy.stages.proof import STOPPED_AT_LIMIT
from pyomo_fuzzy.stages.quantities import GRADE, SIGNED_VALUE
from pyomo_fuzzy.stages.solution import Sensitivity, Solution
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage

#: After a Newton step this short, the steps with a price can go on from there.
_NEAR = 0.01

#: How many steps an iteration takes before it gives up, from the last basis and without one.
_MAX_STEPS = 25
_MAX_COLD_STEPS = 8

#: The factor by which a price that is too low is raised, and how many times.
_PRICE_FACTOR = 1e3
_MAX_PRICE_RISES = 2


class NotCertified(Exception):
    """The steps did not reach the conditions of optimality."""


class _Trial(NamedTuple):
    """The sparse program's solution at one t and `price`: its g(x), ``c @ alpha`` and mu."""

    solution: Solution
    price: float
    grade: float
    row_sum: float
    mu: float


class Search:
    """The search for the optimum of one stage. Its methods raise `NotCertified` if they fail."""

    def __init__(self, form: MaxMinForm, steps: SparseSteps, deadline: float | None) -> None:
        self._form = form
        self._problem = form.problem
        self._steps = steps
        self._deadline = deadline
        self._max_steps = _MAX_COLD_STEPS if steps.is_cold else _MAX_STEPS
        self._has_all_digits = steps.accuracy == FULL_ACCURACY
        # g(x) is a difference of large numbers, and is rounded like them.
        cancellation = abs(form.ends.low) / form.ends.width
        if self._has_all_digits:
            self._grade_tol = steps.accuracy / 10 + SUMMATION_ERROR * cancellation
        else:
            self._grade_tol = steps.accuracy + FULL_ACCURACY * cancellation
        #: A plan that is optimal for a C this near, relatively, loses nothing that shows.
        self._reward_tol = steps.accuracy * SAFETY_FACTOR if steps.is_cold else steps.accuracy

    def optimum(self) -> Solution:
        """Return the optimum of the stage, which rewards t, the grades or both."""
        form = self._form
        if not form.objective_cost:
            solution = self._maximise_t()
            if solution.nu < form.t_lower:
                raise NotCertified("the best nu is less than it is held at")
            return solution
        if form.nu_cost:
            trial = self._maximise_t_and_grades()
        else:
            trial = self._maximise_grades(form.t_lower)
        return replace(trial.solution, is_sum_best=True)

    def take_one_step(self) -> None:
        """Solve the LP that `optimum` would solve next."""
        t = self._steps.next_t(self._form)
        if not self._is_tangent_near(t):
            self._solve_at_fixed_grades(t)
        elif self._form.objective_cost:
            self._solve_at_price(t, self._price_by_tangent())

    def latest_solution(self) -> Solution | None:
        """Return the latest step's plan with a bound on t, if it is sure to be one of the stage."""
        form = self._form
        latest = self._steps.latest
        if latest is None or form.rest.constraints or form.t_lower:
            return None
        if form.objective_grade(latest.plan) < 0:
            return None
        t = form.t_at(latest.plan)
        t_bound = 1.0
        tangent = self._steps.tangent
        if (
            tangent is not None
            and tangent.bounds_every_stage
            and tangent.objective_number == form.objective_number
        ):
            t_bound = max(tangent.newton_step(form), t)
        return replace(latest.without_sensitivity(), proof=STOPPED_AT_LIMIT, nu=t, nu_bound=t_bound)

    @property
    def _tangent(self) -> Tangent:
        """The latest tangent, once a step at fixed grades has been solved."""
        assert self._steps.tangent is not None
        return self._steps.tangent

    @property
    def _reward_of_t(self) -> float:
        """C, the coefficient of t in (21), where the objective's grade has 1."""
        return self._form.nu_cost / self._form.objective_cost

    def _solve(self, stage: Stage, t: float, grade_share: float) -> tuple[Solution, Floats]:
        """Return the optimum of a step at `t`, and the reduced costs of its grades."""
        position = Position(self._form.floors(t), grade_share)
        outcome = self._steps.solve(stage, position, self._deadline)
        solution = outcome.solution
        if solution is None or not solution.is_optimal or solution.sensitivity.grade_slopes is None:
            raise NotCertified(outcome.detail or "a step has no duals")
        return replace(solution, nu=t), solution.sensitivity.grade_slopes

    def _solve_at_fixed_grades(self, t: float) -> Solution:
        """Optimise the objective alone at `t`, which gives a new tangent."""
        solution, _ = self._solve(self._form.at_fixed_grades(t), t, grade_share=0.0)
        return solution

    def _solve_at_price(self, t: float, price: float) -> _Trial:
        """Solve the sparse program."""
        form = self._form
        rows = self._problem.row_numbers
        value_cost = price / form.ends.width
        row_costs = form.row_costs / form.objective_cost
        # Scale up clear of the tolerance on reduced costs, as far as the largest cost allows.
        largest = max(value_cost * self._problem.objectives[form.objective_number].largest, 1.0)
        scale = float(np.clip(MAX_SCALED_SIZE / largest, 1.0, GRADE_COST))
        objective = [
            SIGNED_VALUE(form.objective_number, scale * value_cost),
            GRADE(rows, scale * row_costs),
        ]
        all_row_costs = max(float(row_costs.sum()), 1.0)
        grade_share = all_row_costs / (all_row_costs + price)
        solution, slopes = self._solve(form.with_floors(t, objective), t, grade_share)
        return _Trial(
            solution=solution,
            price=price,
            grade=form.objective_grade(solution.plan),
            row_sum=float(row_costs @ exact_grades(self._problem, solution.plan, {})[rows]),
            mu=float(form.importances @ np.maximum(-slopes, 0.0)) / scale,
        )

    def _maximise_t(self) -> Solution:
        """Solve (20), by Newton's method on the concave function ``g(t) - s_0 * t``."""
        form = self._form
        t = self._steps.next_t(form)
        for _ in range(self._max_steps):
            solution = self._solve_at_fixed_grades(t)
            excess = form.objective_grade(solution.plan) - form.objective_importance * t
            # A tangent lies above the function, so no t beyond the next one is feasible.
            next_t = self._steps.next_t(form)
            if excess >= -self._grade_tol and next_t - t <= 10 * self._grade_tol:
                return self._with_nu_duals(solution, is_objective_slack=excess > self._grade_tol)
            if next_t == t:
                break
            t = next_t
        raise NotCertified("nu did not converge")

    def _with_nu_duals(self, solution: Solution, *, is_objective_slack: bool) -> Solution:
        """Give the optimum of (20) the duals of its `Balance`, up to a common factor."""
        form = self._form
        count = len(self._problem.rows)
        duals = np.zeros(len(self._problem.components))
        face = None
        # With a slack objective, only its cap stops t, and the step's face is too narrow for (20).
        if not is_objective_slack:
            duals[:count] = self._tangent.slopes / form.ends.width
            duals[count + form.objective_number] = -1.0
            face = solution.sensitivity.face
        return replace(solution, sensitivity=Sensitivity(nu_duals={GRADE: duals}, face=face))

    def _maximise_grades(self, t: float) -> _Trial:
        """Maximise the sum of the grades at `t`, by finding the price that meets condition 1.

        g(x) rises with the price. The answer is a very high price if g(x) then has nothing to
        spare, the price 1 if g(x) is high enough even there, and otherwise lies in between.
        """
        needed = self._form.objective_importance * t
        high = self._at_high_price(t, needed)
        # With few digits in a plan, a t from an earlier stage lies a little below the best.
        spare = self._grade_tol if self._has_all_digits else FEASIBILITY_TOL
        if high.grade <= needed + spare and t < 1:
            return high
        low = self._solve_at_price(t, 1.0)
        if low.grade > 1 + self._grade_tol:
            raise NotCertified("the objective goes beyond z1")
        if low.grade >= needed - self._grade_tol:
            return low
        return self._between(low, high, t, needed)

    def _at_high_price(self, t: float, needed: float) -> _Trial:
        """Return a trial whose price is so high that g(x) reaches the `needed` grade."""
        price = _PRICE_FACTOR * (len(self._problem.rows) + 1)
        for _ in range(1 + _MAX_PRICE_RISES):
            trial = self._solve_at_price(t, price)
            if trial.grade >= needed - self._grade_tol:
                return trial
            price *= _PRICE_FACTOR
        raise NotCertified("no price holds the objective at its grade")

    def _between(self, low: _Trial, high: _Trial, t: float, needed: float) -> _Trial:
        """Return the best plan with ``g(x) = needed``, from a trial on either side of it.

        Each step takes the price at which the two tie. If no plan beats them at that price, every
        mix of them is optimal, and one has the needed grade. A plan that does replaces one of them.
        """
        for _ in range(self._max_steps):
            price = max((low.row_sum - high.row_sum) / (high.grade - low.grade), 1.0)
            trial = self._solve_at_price(t, price)
            lead = trial.row_sum - high.row_sum + price * (trial.grade - high.grade)
            if lead <= self._grade_tol * (price + trial.row_sum):
                share = min((needed - low.grade) / (high.grade - low.grade), 1.0)
                x = share * high.solution.plan.x + (1 - share) * low.solution.plan.x
                return trial._replace(solution=Solution(self._problem.plan_at(x), nu=t))
            if trial.grade >= needed - self._grade_tol:
                high = trial
            else:
                low = trial
        raise NotCertified("the price did not converge")

    def _maximise_t_and_grades(self) -> _Trial:
        """Solve (21): maximise ``reward_of_t * t`` plus the sum of the grades.

        t is nu scaled to lie from 0 to 1, and each grade must reach its importance times t. A trial
        is an LP that asks this of the soft rows at a fixed t. For the objective's grade it has no
        row, but pays `price` for each unit. Its plan solves (21) under two conditions:

        1. The objective's grade is what t asks: ``trial.grade == importance * t``.
        2. A rise in t earns what it loses: ``reward_of_t == trial.mu + (price - 1) * importance``.
           The soft rows lose `trial.mu`, and ``price - 1`` is the dual of the row that is left out.

        The reward is usually large, so the search for t and the price starts at the best t.
        """
        form = self._form
        importance = form.objective_importance
        reward_of_t = self._reward_of_t
        t = self._nearly_best_t()
        if t is None:
            t = self._maximise_t().nu
        price = self._price_by_tangent()
        if t == 1:  # t can rise no further, so it may earn more than it loses.
            trial = self._maximise_grades(1.0)
            if reward_of_t >= trial.mu + (trial.price - 1) * importance:
                return trial
            price = trial.price

        for _ in range(self._max_steps):
            if not (form.t_lower <= t <= 1 and price >= 1):
                break
            trial = self._solve_at_price(t, price)
            grade_error = trial.grade - importance * t
            reward_error = reward_of_t - trial.mu - (price - 1) * importance
            is_price_right = abs(reward_error) <= self._reward_tol * (reward_of_t + 1)
            if is_price_right and abs(grade_error) <= self._grade_tol:
                return trial
            # A Newton step on both conditions. As t rises, the objective's grade falls at the rate
            # mu / price and what is asked of it rises, so `grade_error` falls at their sum.
            fall = importance + trial.mu / price
            t += grade_error / fall
            price = (reward_of_t + importance) / fall
        # mu may jump at the optimum, or the objective may have grade to spare. The next route,
        # which solves (21) as one LP, takes over.
        raise NotCertified("no nu and price met the conditions of optimality")

    def _nearly_best_t(self) -> float | None:
        """Return a t near the optimum of (20) and clear of 0 and 1, or None to solve (20) in full.

        Where steps are slow, this saves the last ones. The steps with a price correct t anyway.
        """
        if not (self._steps.is_cold or is_large(self._problem)):
            return None
        for _ in range(self._max_steps):
            t = self._steps.next_t(self._form)
            if not _NEAR < t < 1 - _NEAR:
                return None
            if self._is_tangent_near(t):
                return t
            self._solve_at_fixed_grades(t)
        return None

    def _is_tangent_near(self, t: float) -> bool:
        """Tell whether the tangent touches so near to `t` that it gives a good first price."""
        tangent = self._steps.tangent
        if tangent is None:
            return False
        return bool(np.abs(tangent.grades - self._form.floors(t)).max() < _NEAR)

    def _price_by_tangent(self) -> float:
        """Return the price that meets condition 2 if g(x) follows the tangent."""
        form = self._form
        return max((self._reward_of_t + form.objective_importance) / self._tangent.fall(form), 1.0)

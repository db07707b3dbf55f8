"""Making sure that a stage's optimum does not rest on integers that are only nearly integral."""

from functools import cached_property

import numpy as np

from pyomo_fuzzy.algebra.scaling import finite_size
from pyomo_fuzzy.numerics import (
    FEASIBILITY_TOL,
    FULL_ACCURACY,
    RELATIVE_FEASIBILITY_TOL,
    ROUGH_ACCURACY,
    ROUNDING_TOL,
    Floats,
    Mask,
)
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.routes.clock import is_past
from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.solvers.branching import Bounds, Node, branch, most_harmful
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.constraints import bounded
from pyomo_fuzzy.stages.layout import SIDES, Layout
from pyomo_fuzzy.stages.proof import LOST_IN_ROUNDING, PROVEN, STOPPED_AT_LIMIT
from pyomo_fuzzy.stages.quantities import BODY, SIGNED_VALUE, VARIABLE
from pyomo_fuzzy.stages.solution import Solution

#: Times a solver's tolerance on integers, a coefficient of this size moves a row noticeably.
_BIG = 1e4


class IntegralRoute:
    """Solves by the `inner` route, and branches if rounding the integers moves some row."""

    def __init__(self, problem: Problem, inner: Route) -> None:
        self.name = inner.name
        self._problem = problem
        self._inner = inner

    def accepts(self, layout: Layout) -> bool:
        """Accept what the inner route does."""
        return self._inner.accepts(layout)

    def solve(self, layout: Layout, deadline: float | None) -> StageOutcome:
        """Return the best plan whose integers are exact."""
        outcome = self._inner.solve(layout, deadline)
        found = outcome.solution
        if found is None or not layout.is_discrete:
            return outcome
        columns = np.flatnonzero(self._problem.algebra.integer)
        places = layout.columns(VARIABLE, columns)
        bounds = Bounds(layout.lower[places], layout.upper[places])
        root = self._node(outcome, layout)
        if most_harmful(root, bounds) is None:
            return outcome

        def solve_within(narrower: Bounds) -> Node[StageOutcome]:
            if is_past(deadline):
                return self._node(StageOutcome(Status.LIMIT), layout)
            within = bounded(VARIABLE(columns), narrower.lower, narrower.upper)
            stage = layout.stage.with_constraints(within).with_hints(start=None)
            return self._node(self._inner.solve(Layout(self._problem, stage), deadline), layout)

        branched = branch(root, bounds, solve_within, objective_noise(layout, found))
        best = None if branched.best is None else branched.best.answer.solution
        if best is None:
            return StageOutcome(Status.INFEASIBLE) if branched.is_complete else _unproven(outcome)
        # Only the first solve has a bound for all the branches.
        mip = best.mip._replace(best_bound=found.mip.best_bound)
        best = Solution(best.plan, best.proof, nu=best.nu, mip=mip)
        stop = branched.stopped_by
        if stop is not None and (stop is root or stop.status is Status.LIMIT):
            return stop.answer._replace(solution=best.resting_on(STOPPED_AT_LIMIT))
        best = best.resting_on(PROVEN if branched.is_complete else LOST_IN_ROUNDING)
        return StageOutcome(Status.OPTIMAL, best)

    def _node(self, outcome: StageOutcome, layout: Layout) -> Node[StageOutcome]:
        found = outcome.solution
        if found is None or found.mip.unrounded is None:
            return Node(outcome.status, outcome)
        is_integer = self._problem.algebra.integer
        harm = self._harm(found.mip.unrounded, found.mip.columns, layout)
        return Node(
            status=outcome.status,
            answer=outcome,
            integers=found.mip.unrounded[is_integer],
            value=found.mip.incumbent,
            harm=harm[is_integer],
        )

    def _harm(self, x: Floats, columns: Floats | None, layout: Layout) -> Floats:
        """Return for each variable its part in the rows that rounding `x` moves noticeably."""
        algebra = self._problem.algebra
        fractions = np.where(algebra.integer, np.abs(x - np.round(x)), 0.0)
        if fractions.max(initial=0.0) > FEASIBILITY_TOL:
            return np.zeros(len(x))  # The solver ignores integrality, and its plan will be refused.
        is_moved = algebra.magnitudes @ fractions > ROUNDING_TOL
        harm: Floats = fractions * (algebra.magnitudes.T @ is_moved)
        big_ms = layout.big_ms
        if big_ms is not None:
            switched = np.flatnonzero(big_ms.indicators >= 0)
            indicators = big_ms.indicators[switched]
            leaks = fractions[indicators] * big_ms.sizes[:, switched].max(axis=0)
            np.add.at(harm, indicators, np.where(leaks > ROUNDING_TOL, leaks, 0.0))
        if harm.any() or not (self._has_big_m or big_ms is not None):
            return harm

        # glpsol rounds what it reports, so that only the broken rows tell.
        activities = algebra.matrix @ x + algebra.constants
        excess = np.maximum(algebra.lower - activities, activities - algebra.upper)
        of_continuous = algebra.magnitudes @ np.where(algebra.integer, 0.0, np.abs(x))
        is_broken = excess > FEASIBILITY_TOL + RELATIVE_FEASIBILITY_TOL * of_continuous
        is_broken[self._problem.row_numbers] = False
        harm = np.asarray(algebra.magnitudes.T @ is_broken, dtype=float)
        if big_ms is not None and columns is not None:
            broken = _broken_soft_rows(layout, columns, activities, of_continuous)
            np.add.at(harm, big_ms.indicators[broken & (big_ms.indicators >= 0)], 1.0)
        return harm

    @cached_property
    def _has_big_m(self) -> bool:
        return has_big_m(self._problem)


def _broken_soft_rows(layout: Layout, columns: Floats, bodies: Floats, sizes: Floats) -> Mask:
    """Tell which soft rows give more than the solver's `columns` for their grades allow.

    `bodies` and `sizes` have the value and the size of the terms of each row in the algebra.
    """
    count = len(layout.problem.rows)
    values = np.nan_to_num(columns)
    values[layout.span(BODY)] = bodies[:count]
    is_broken = np.zeros(count, dtype=bool)
    for rows in layout.soft_rows:
        if rows.name in SIDES:
            activities = (rows.factors * values[rows.columns]).sum(axis=1)
            excess = np.maximum(rows.lower - activities, activities - rows.upper)
            rounding = (
                FEASIBILITY_TOL / rows.scales + RELATIVE_FEASIBILITY_TOL * sizes[rows.numbers]
            )
            is_broken[rows.numbers] |= excess > rounding
    return is_broken


def has_big_m(problem: Problem) -> bool:
    """Tell whether an integer has a coefficient that dwarfs another in its row, or will get one."""
    algebra = problem.algebra
    if problem.has_disjunctions:
        sizes = finite_size(algebra.column_lower, algebra.column_upper)
        if (sizes >= _BIG).any():
            return True
    if problem.big_ms is not None:
        of_soft_rows = problem.scaling.smallest[problem.row_numbers]
        if (problem.big_ms.sizes >= _BIG * of_soft_rows).any():
            return True
    matrix = algebra.magnitudes
    smallest = problem.scaling.smallest[problem.scaling.entry_rows]
    return bool((algebra.integer[matrix.indices] & (matrix.data >= _BIG * smallest)).any())


def objective_noise(layout: Layout, solution: Solution) -> float:
    """Return how far rounding alone may move the objective of a stage at `solution`."""
    # The factor of a user's objective only brings its coefficients to a solver's size.
    terms = [term for term in layout.stage.objective if term.quantity is not SIGNED_VALUE]
    largest_cost = max((np.abs(term.factors).max(initial=0) for term in terms), default=1.0)
    incumbent = solution.mip.incumbent
    noise = float(ROUNDING_TOL * largest_cost + FULL_ACCURACY * abs(incumbent))
    if not terms:
        # A solver saves the cost of the fractions that it leaves off integers. That is no big M.
        saved = abs(incumbent - layout.stage.value_at(layout.problem, solution.plan))
        noise += min(saved, ROUGH_ACCURACY * abs(incumbent))
    if layout.big_ms is not None:  # Every indicator may be off by the solver's tolerance at once.
        return max(noise, ROUNDING_TOL * abs(incumbent))
    return noise


def _unproven(outcome: StageOutcome) -> StageOutcome:
    """Return the solver's own plan, rounded, for the dispatcher to check."""
    assert outcome.solution is not None
    if outcome.status is not Status.OPTIMAL:
        return outcome
    return outcome._replace(solution=outcome.solution.resting_on(LOST_IN_ROUNDING))

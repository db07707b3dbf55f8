"""Solving one stage once: the choice of route, its time, and the check of its plan."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pyomo_fuzzy.algebra.blocks import check_is_algebraic
from pyomo_fuzzy.aliases import SolverObject
from pyomo_fuzzy.numerics import FULL_ACCURACY, NONLINEAR_ACCURACY
from pyomo_fuzzy.problem.data import check_data
from pyomo_fuzzy.problem.feasibility import first_infeasibility
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.progress import show_progress
from pyomo_fuzzy.routes.clock import Clock
from pyomo_fuzzy.routes.integral import IntegralRoute, has_big_m, objective_noise
from pyomo_fuzzy.routes.local import LocalRoute, is_local
from pyomo_fuzzy.routes.matrix import MatrixRoute, is_large
from pyomo_fuzzy.routes.model import ModelRoute
from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.routes.search import SearchRoute
from pyomo_fuzzy.routes.sparse import SparseRoute
from pyomo_fuzzy.solvers import parallel
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.matrix.pieces import PiecewiseSolver
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.constraints import integers_fixed
from pyomo_fuzzy.stages.holds import broken_hold
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.proof import LOST_IN_ROUNDING, STOPPED_AT_LIMIT
from pyomo_fuzzy.stages.quantities import GRADE
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage

logger = logging.getLogger("pyomo_fuzzy")

#: From this many soft rows on, a few sparse LPs through the model beat one with a dense row.
_MANY_ROWS = 1000

#: The part of the time that z0, z1 and a first level get, when they run side by side. A plan at a
#: short limit is as good as these three, and a later trial has to begin again.
_SIDE_BY_SIDE = 0.8

#: Waits for the outcome of a stage that was begun on another thread.
Pending = Callable[[], StageOutcome]


class SolverChoice(NamedTuple):
    """The options that say how stages are solved."""

    solver: str | SolverObject | None = None
    solver_options: dict[str, Any] | None = None
    time_limit: float | None = None
    tee: bool | None = None
    route: str | None = None


class Dispatcher:
    """Hands the stages of one problem to the routes of one solver."""

    def __init__(self, problem: Problem, choice: SolverChoice) -> None:
        self.problem = problem
        self._choice = choice
        self.start_clock()
        if choice.solver is not None or choice.solver_options:
            _ = self.driver  # A bad solver is an error even if none has to run.
        problem.may_reformulate = self._wants_big_ms()

    def _wants_big_ms(self) -> bool:
        """Tell whether disjunctions are best made into a MILP once, for all the stages."""
        if self._choice.route == "model":
            return False
        if self._choice.solver is None:
            return True
        family = self.driver.family
        is_for_milps = not (family.takes_logic or family.is_local or family.has_subsolvers)
        return is_for_milps and not family.trips_on_tight_big_m

    def start_clock(self) -> None:
        """Start the time limit afresh."""
        self.clock = Clock(self._choice.time_limit)

    @cached_property
    def driver(self) -> Driver:
        """The solver, which is looked for only when it is first needed."""
        return Driver(self._choice.solver, self._choice.solver_options, bool(self._choice.tee))

    @property
    def accuracy(self) -> float:
        """The relative error to expect in the values of a plan."""
        is_linear = self.problem.algebra.is_linear
        return self.driver.family.accuracy if is_linear else NONLINEAR_ACCURACY

    @cached_property
    def routes(self) -> list[Route]:
        """The routes to try, quickest first."""
        problem = self.problem
        driver = self.driver
        if not driver.family.takes_logic:
            check_is_algebraic(problem.model)
        check_data(problem)
        if driver.family.for_big_m and has_big_m(problem):
            driver.expect_big_m()
        if is_local(problem, driver):
            return [LocalRoute(problem, ModelRoute(problem, driver), self._broken_by)]
        model = IntegralRoute(problem, ModelRoute(problem, driver))
        if self._choice.route == "model":
            return [model]
        if driver.load is not None:
            matrix = self._matrix_route
            for_other_thread = self._new_matrix_route if self.max_parallel > 1 else None
            search = SearchRoute(problem, driver, matrix, for_other_thread)
            return [SparseRoute(problem, matrix), search, matrix, model]
        search = SearchRoute(problem, driver, model, None)
        if len(problem.rows) < _MANY_ROWS:
            return [search, model]
        return [SparseRoute(problem, model, self.accuracy), search, model]

    @cached_property
    def _matrix_route(self) -> Route:
        return self._new_matrix_route()

    def _new_matrix_route(self) -> Route:
        load = self.driver.load
        assert load is not None
        if not self.driver.is_tuned:
            load = partial(PiecewiseSolver, load)
        return IntegralRoute(self.problem, MatrixRoute(self.problem, load))

    @cached_property
    def max_parallel(self) -> int:
        """How many stages it pays to solve at once.

        A small LP does better from the last basis. A large one gets no more solves than there
        are cores, since each takes as long as the next and holds a matrix of its own.
        """
        problem = self.problem
        if self._choice.route == "model" or not (self.driver.load and problem.is_lp_or_milp):
            return 1
        if problem.is_discrete:
            return self.driver.max_parallel
        return min(self.driver.max_parallel, parallel.cores()) if is_large(problem) else 1

    @contextmanager
    def submit(self, stages: Sequence[Stage]) -> Iterator[list[Pending]]:
        """Begin `stages` in turn on another thread, which ends with the context.

        Yields for each what `solve` takes as `pending`.
        """
        _ = self.routes  # The model is checked and read on this thread.
        end = self._end_of(_SIDE_BY_SIDE)

        def solve(stage: Stage) -> StageOutcome:
            layout = Layout(self.problem, stage)
            if self._is_plainly_infeasible(layout):
                return StageOutcome(Status.INFEASIBLE)
            return self._timed(self._new_matrix_route(), layout, end)

        with parallel.in_background(*[partial(solve, stage) for stage in stages]) as pending:
            yield pending

    def warm_up(self, stage: Stage) -> Solution | None:
        """Solve `stage` for what its route learns, while other threads solve theirs.

        Returns any plan that it found, checked, and with no claim to be the best for anything.
        """
        layout = Layout(self.problem, stage)
        if self._is_plainly_infeasible(layout):
            return None
        show_progress(stage.label)
        route = next(route for route in self.routes if route.accepts(layout))
        found = route.solve(layout, self._end_of(_SIDE_BY_SIDE)).solution
        if found is None or self._broken_by(found, layout):
            return None
        return Solution(found.plan)

    def anticipate(self, stage: Stage) -> None:
        """Go on from `warm_up` towards `stage`, whose z0 and z1 are still being solved for."""
        for route in self.routes:
            if isinstance(route, SparseRoute):
                route.anticipate(stage, self.clock.deadline)

    def solve(self, stage: Stage, pending: Pending | None = None) -> StageOutcome:
        """Solve `stage` by the first route that settles it. Any plan in the outcome is checked."""
        logger.info("Solving for %s", stage.label)
        show_progress(stage.label)
        began = time.monotonic()
        _ = self.routes  # This refuses the data that could not be laid out.
        layout = Layout(self.problem, stage)
        if self._is_plainly_infeasible(layout):
            outcome = StageOutcome(Status.INFEASIBLE)
        else:
            outcome = self._by_any_route(layout, pending)
        elapsed = time.monotonic() - began
        logger.info("%s: %s after %.2f s", stage.label, outcome.status.value, elapsed)
        show_progress(steps=1)
        return outcome

    def _is_plainly_infeasible(self, layout: Layout) -> bool:
        """Interfaces differ on a plain contradiction: they raise, skip it or report an error."""
        if self.problem.algebra.contradiction(len(self.problem.rows)):
            return True
        return not (layout.lower <= layout.upper + FULL_ACCURACY).all()

    def _by_any_route(self, layout: Layout, pending: Pending | None) -> StageOutcome:
        outcome = None
        if pending is not None:
            outcome = self._with_rest_of_time(self._matrix_route, layout, pending())
            outcome = self._checked(self._matrix_route, layout, outcome)
        for route in self.routes:
            if outcome is not None and self._is_settled(outcome):
                break
            if not route.accepts(layout):
                continue
            if outcome is not None:
                label = layout.stage.label
                logger.info("%s: falling back to %s, as %s", label, route.name, outcome.detail)
            outcome = self._checked(route, layout, self._in_time(route, layout))
        assert outcome is not None  # The model route accepts every stage.
        return outcome

    def _is_settled(self, outcome: StageOutcome) -> bool:
        """Tell whether no further route should be tried."""
        if outcome.status is Status.FAILED:
            # After a failure only the model route, in place of matrices, is another way.
            return self.driver.load is None
        return outcome.status is not Status.UNKNOWN

    def _checked(self, route: Route, layout: Layout, outcome: StageOutcome) -> StageOutcome:
        """Return `outcome`, unless its plan breaks the user's model or what the stage holds.

        Rounding its integers can break a plan, through a big M. The other variables are then
        solved for again, with the integers fixed.
        """
        found = outcome.solution
        if found is None:
            return outcome
        broken = self._broken_by(found, layout)
        if broken is None:
            return outcome

        mended = self._with_integers_fixed(route, layout, found)
        if mended is not None and self._broken_by(mended, layout) is None:
            mended = mended.without_sensitivity().resting_on(found.proof)
            if outcome.status is Status.OPTIMAL and not _is_as_good(mended, found, layout):
                mended = mended.resting_on(LOST_IN_ROUNDING)
            return outcome._replace(solution=mended)
        if outcome.status is Status.OPTIMAL:
            return StageOutcome(Status.UNKNOWN, detail=f"its plan breaks {broken}")
        return outcome._replace(solution=None)

    def _broken_by(self, solution: Solution, layout: Layout) -> str | None:
        """Name something in the stage that the plan of `solution` breaks, if there is any."""
        without_grade = -np.inf if layout.stage.beyond_tolerance else 0.0
        least_grades = layout.of_rows(GRADE, layout.lower, without_grade)
        infeasibility = first_infeasibility(self.problem, solution.plan, least_grades)
        if infeasibility is not None:
            return str(infeasibility)
        return broken_hold(self.problem, layout.stage, solution.plan)

    def _with_integers_fixed(self, route: Route, layout: Layout, at: Solution) -> Solution | None:
        problem = self.problem
        if not problem.algebra.integer.any():
            return None
        fixed = Layout(problem, layout.stage.with_constraints(integers_fixed(problem, at.plan)))
        return self._in_time(route, fixed).solution if route.accepts(fixed) else None

    def _in_time(self, route: Route, layout: Layout) -> StageOutcome:
        """Give a stage its share of the time, and the rest too if it has found no plan by then."""
        if self.clock.is_over:
            return self._explained(StageOutcome(Status.LIMIT), math.inf, self.clock.deadline)
        hints = layout.stage.hints
        if hints.is_optional:
            return self._timed(route, layout, self.clock.end_of(hints.time_share))
        end = self._end_of(hints.time_share)
        outcome = self._timed(route, layout, end)
        if end == self.clock.deadline:
            return outcome
        return self._with_rest_of_time(route, layout, outcome)

    def _with_rest_of_time(self, route: Route, layout: Layout, first: StageOutcome) -> StageOutcome:
        """Solve again up to the deadline, if the `first` try stopped without a plan."""
        is_empty = first.status is Status.LIMIT and first.solution is None
        if is_empty and self.clock.deadline is not None and not self.clock.is_over:
            return self._timed(route, layout, self.clock.deadline)
        return first

    def _end_of(self, share: float) -> float | None:
        return self.clock.end_of(share if self.problem.is_discrete else 1.0)

    def _timed(self, route: Route, layout: Layout, end: float | None) -> StageOutcome:
        began = time.monotonic()
        return self._explained(route.solve(layout, end), began, end)

    def _explained(self, outcome: StageOutcome, began: float, end: float | None) -> StageOutcome:
        """Say why a solve that had the time from `began` to `end` is unfinished, if it is."""
        if outcome.status is Status.LIMIT:
            limit = self.clock.limit_met(outcome.detail, began, end)
            outcome = outcome._replace(detail=limit.name, remedy=limit.remedy)
        found = outcome.solution
        if found is None or found.is_optimal:
            return outcome
        proof = found.proof.replacing(STOPPED_AT_LIMIT, outcome.lack_of_proof(self.driver.name))
        return outcome._replace(solution=replace(found, proof=proof))


def _is_as_good(mended: Solution, broken: Solution, layout: Layout) -> bool:
    """Tell whether a plan is as good as the optimum that the solver found by bending integers."""
    if not (layout.is_discrete and mended.is_optimal):
        return False
    noise = objective_noise(layout, broken)
    return bool(mended.mip.incumbent >= broken.mip.incumbent - noise)

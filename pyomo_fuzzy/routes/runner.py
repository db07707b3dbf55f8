"""Running stages: the choice of route, the clock, the check of each plan, and the statuses."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np

from pyomo_fuzzy.algebra.blocks import check_is_algebraic
from pyomo_fuzzy.errors import FuzzySolverError, FuzzyUnboundedError, name_some, warn
from pyomo_fuzzy.numerics import (
    FEASIBILITY_TOL,
    FULL_ACCURACY,
    NONLINEAR_ACCURACY,
    ROUGH_ACCURACY,
    ROUNDING_TOL,
)
from pyomo_fuzzy.problem.data import check_data, most_extreme
from pyomo_fuzzy.problem.feasibility import first_infeasibility
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.progress import show_progress
from pyomo_fuzzy.routes.clock import Clock
from pyomo_fuzzy.routes.matrix import MatrixRoute, is_large
from pyomo_fuzzy.routes.model import ModelRoute
from pyomo_fuzzy.routes.route import Route, StageOutcome
from pyomo_fuzzy.routes.search import SearchRoute
from pyomo_fuzzy.routes.sparse import SparseRoute
from pyomo_fuzzy.routes.submitted import SubmittedRoute
from pyomo_fuzzy.solvers import parallel
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.layout import Layout
from pyomo_fuzzy.stages.stage import (
    GRADE,
    NU,
    SIGNED_VALUE,
    VARIABLE,
    Stage,
    StageConstraint,
    bounded,
)

logger = logging.getLogger("pyomo_fuzzy")

_ENDLESS = (Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)

#: The relative amounts by which holds are eased, one after another.
_SLACKS = (
    0.0,
    FULL_ACCURACY,
    10 * FULL_ACCURACY,
    ROUGH_ACCURACY,
    NONLINEAR_ACCURACY,
    FEASIBILITY_TOL,
)

#: From this many soft rows on, a few sparse LPs through the model beat one with a dense row.
_MANY_ROWS = 1000

#: The part of the time that z0, z1 and a first level get, when they share it. A plan at a short
#: limit is as good as these three, and a later trial has to begin again.
_SIDE_BY_SIDE = 0.8


class SolverChoice(NamedTuple):
    """The options that say how stages are solved."""

    solver: Any = None
    solver_options: dict[str, Any] | None = None
    time_limit: float | None = None
    tee: bool | None = None
    route: str | None = None


class Runner:
    """Solves the stages of one problem with one solver. Weights play no part in it."""

    def __init__(self, problem: Problem, choice: SolverChoice) -> None:
        self._problem, self._choice = problem, choice
        #: What every stage holds for the higher priorities, and a plan that reaches it.
        self.held, self.known = Stage(""), cast("Plan | None", None)
        self.start_clock()
        if choice.solver is not None or choice.solver_options:
            _ = self.driver  # A bad solver is an error even if none has to run.

    def start_clock(self) -> None:
        """Start the time limit afresh."""
        self.clock = Clock(self._choice.time_limit)

    @cached_property
    def driver(self) -> Driver:
        """The solver, which is looked for only when it is first needed."""
        return Driver(self._choice.solver, self._choice.solver_options, bool(self._choice.tee))

    @cached_property
    def routes(self) -> list[Route]:
        """The routes to try, quickest first."""
        problem, driver = self._problem, self.driver
        if not driver.family.takes_logic:
            check_is_algebraic(problem.model)
        check_data(problem)
        model = ModelRoute(problem, driver)
        if self._choice.route == "model":
            return [model]
        if driver.load is None:
            search = SearchRoute(problem, driver, model, None)
            if len(problem.rows) < _MANY_ROWS:
                return [search, model]
            return [SparseRoute(problem, model, self.accuracy), search, model]
        matrix = self._another()
        search = SearchRoute(
            problem, driver, matrix, self._another if self.max_parallel > 1 else None
        )
        return [SparseRoute(problem, matrix), search, matrix, model]

    def _another(self) -> MatrixRoute:
        assert self.driver.load is not None
        return MatrixRoute(self._problem, self.driver.load)

    @cached_property
    def max_parallel(self) -> int:
        """How many stages it pays to solve at once.

        A small LP does better from the last basis. A large one gets no more solves than there
        are cores, since each takes as long as the next and holds a matrix of its own.
        """
        problem = self._problem
        if self._choice.route == "model" or not (self.driver.load and problem.is_lp_or_milp):
            return 1
        if problem.is_discrete:
            return self.driver.max_parallel
        return min(self.driver.max_parallel, parallel.cores()) if is_large(problem) else 1

    @contextmanager
    def submit(self, *stages: Stage) -> Iterator[None]:
        """Begin `stages` in turn on another thread, each for the next solve that has its label."""
        routes, end = self.routes, self._end_of(_SIDE_BY_SIDE)
        found = [self._as_found(stage) for stage in stages]
        found = [s for s in found if not self._is_plainly_infeasible(Layout(self._problem, s))]

        def solved(stage: Stage) -> StageOutcome:
            return self._timed(self._another(), Layout(self._problem, stage), end)

        with parallel.in_background(*(partial(solved, stage) for stage in found)) as waits:
            labels = (stage.label for stage in found)
            routes.insert(
                0, route := SubmittedRoute(dict(zip(labels, waits, strict=True)), routes[-2])
            )
            try:
                yield
            finally:
                routes.remove(route)

    def warm_up(self, stage: Stage) -> None:
        """Solve `stage` only for what its route learns from it."""
        layout = Layout(self._problem, self._as_found(stage))
        if not self._is_plainly_infeasible(layout):
            show_progress(stage.label)
            route = next(route for route in self.routes if route.accepts(layout))
            route.solve(layout, self._end_of(_SIDE_BY_SIDE))

    def anticipate(self, stage: Stage) -> None:
        """Go on from a rehearsal towards `stage`, whose z0 and z1 are still being solved for."""
        for route in self.routes:
            if isinstance(route, SparseRoute) and not self.held.constraints:
                route.anticipate(stage, self.clock.deadline)

    @property
    def accuracy(self) -> float:
        """The relative error to expect in the values of a plan."""
        is_linear = self._problem.algebra.is_linear
        return self.driver.family.accuracy if is_linear else NONLINEAR_ACCURACY

    @property
    def scaling_hint(self) -> str:
        """A sentence on the numbers that may have misled the solver, if there are any."""
        return most_extreme(self._problem)

    def within(
        self, constraints: Sequence[StageConstraint], ranges: Mapping[int, Range], known: Plan
    ) -> Runner:
        """Return a runner whose stages all have these further holds, which `known` satisfies."""
        _ = self.routes  # The twin shares them.
        twin = copy(self)
        twin.held = self.held.with_constraints(*constraints, ranges={**self.held.ranges, **ranges})
        twin.known = known
        return twin

    def _with_held(self, stage: Stage) -> Stage:
        return stage.with_constraints(
            *self.held.constraints, ranges={**self.held.ranges, **stage.ranges}
        )

    @property
    def _first_slack(self) -> float:
        if self.accuracy > FULL_ACCURACY:
            return ROUGH_ACCURACY
        return FULL_ACCURACY * self._problem.is_discrete

    def _as_found(self, stage: Stage) -> Stage:
        if not self.held.constraints:
            return stage
        return self._with_held(stage).eased(max(self._first_slack, FULL_ACCURACY), False)

    def find_sure(self, stage: Stage) -> Plan | None:
        """Return the best plan of a stage that admits every plan, or None if there is none."""
        return self.find(stage) if self.known is None else self.improve(stage, self.known)

    def find(self, stage: Stage) -> Plan | None:
        """Return the best plan of `stage`, or None if it has none."""
        outcome = self._settle(stage := self._as_found(stage))
        return None if outcome.status is Status.INFEASIBLE else self._plan_of(stage, outcome)

    def improve(self, stage: Stage, known: Plan) -> Plan:
        """Return the best plan of a stage that the plan `known` satisfies.

        What the stage holds from earlier ones has been rounded, and can make it look infeasible.
        It is eased by the least slack that helps. If a limit leaves no better plan, `known` is
        the answer.
        """
        problem = self._problem
        stage, first = replace(self._with_held(stage), start=known), self._first_slack
        for slack in _SLACKS[_SLACKS.index(first) :]:
            outcome = self._settle(stage.eased(slack, ranges_too=slack > first))
            if outcome.status is Status.LIMIT:
                plans = (plan for plan in (outcome.plan, known) if plan is not None)
                best = max(plans, key=lambda plan: stage.value_at(problem, plan))
                most = 1.0 if outcome.plan is None else outcome.plan.most_nu
                return replace(best, optimal=False, most_nu=most, is_sum_best=False)
            if outcome.status not in (Status.INFEASIBLE, Status.UNKNOWN):
                break
        if outcome.status in (Status.INFEASIBLE, Status.UNKNOWN) and self.known is not None:
            warn(
                f"While solving for {stage.label}, the solver '{self.driver.name}' could not keep "
                f"what it had reached, so the last good plan stands.{self.scaling_hint}"
            )
            return replace(known, optimal=False)
        return self._plan_of(stage, outcome)

    def _plan_of(self, stage: Stage, outcome: StageOutcome) -> Plan:
        if outcome.plan is not None:
            return outcome.plan
        if outcome.status is Status.UNBOUNDED:
            objectives = [self._problem.objectives[g].component for g in _objectives_in(stage)]
            is_range = stage.label in ("z0", "z1", "the payoff table")
            other = ", or give z0 and z1, the values that earn grades 0 and 1" * is_range
            raise FuzzyUnboundedError(
                f"The objective {name_some(objectives)} is unbounded (found while solving for "
                f"{stage.label}). Add the constraint that is missing{other}.{self.scaling_hint}"
            )
        said = outcome.status.value
        if outcome.status is Status.OPTIMAL:
            said += ", but with values missing"
        elif outcome.detail not in ("", said):
            said += f" ({outcome.detail})"
        if outcome.status is Status.LIMIT:
            limit = self._choice.time_limit
            remedy = "Raise the solver's limits" if limit is None else f"Raise time_limit={limit:g}"
        else:
            remedy = "Read its log with tee=True, scale the model better, or try another solver"
        raise FuzzySolverError(
            f"The solver '{self.driver.name}' found no plan while solving for {stage.label}: "
            f"{said}. {remedy}.{self.scaling_hint}"
        )

    def _settle(self, stage: Stage) -> StageOutcome:
        """Solve `stage`, and tell infeasible from unbounded where the solver does not."""
        outcome = self._solve(stage)
        if outcome.status not in _ENDLESS:
            return outcome
        may_be_unbounded = any(map(self._problem.may_be_unbounded, _objectives_in(stage)))
        if outcome.status is Status.INFEASIBLE_OR_UNBOUNDED and not may_be_unbounded:
            return outcome._replace(status=Status.INFEASIBLE)
        check = self._solve(replace(stage, label=f"{stage.label}, feasibility", objective=()))
        if check.plan is None:
            return check._replace(status=Status.INFEASIBLE) if check.status in _ENDLESS else check
        if may_be_unbounded:
            return StageOutcome(Status.UNBOUNDED)
        return StageOutcome(Status.UNKNOWN, detail="it called a bounded problem unbounded")

    def _solve(self, stage: Stage) -> StageOutcome:
        logger.info("Solving for %s", stage.label)
        show_progress(stage.label)
        began, routes, layout = time.monotonic(), self.routes, Layout(self._problem, stage)
        outcome = StageOutcome(Status.INFEASIBLE)
        if not self._is_plainly_infeasible(layout):
            for count, route in enumerate(route for route in routes if route.accepts(layout)):
                if count:
                    said = outcome.detail
                    logger.info("%s: falling back to %s, as %s", stage.label, route.name, said)
                outcome = self._checked(route, layout)
                # After a failure only the model route, in place of matrices, is another way.
                is_last = outcome.status is Status.FAILED and self.driver.load is None
                if is_last or outcome.status not in (Status.UNKNOWN, Status.FAILED):
                    break
        elapsed = time.monotonic() - began
        logger.info("%s: %s after %.2f s", stage.label, outcome.status.value, elapsed)
        show_progress(steps=1)
        return outcome

    def _is_plainly_infeasible(self, layout: Layout) -> bool:
        """Interfaces differ on a plain contradiction: they raise, skip it or report an error."""
        is_plain = self._problem.algebra.contradiction(len(self._problem.rows))
        return bool(is_plain or not (layout.lower <= layout.upper + FULL_ACCURACY).all())

    def _checked(self, route: Route, layout: Layout) -> StageOutcome:
        """Solve by `route`, and let through no plan that breaks the user's model.

        Rounding its integers can break a plan, through a big M. The rest is then solved for again.
        """
        problem, outcome = self._problem, self._in_time(route, layout)
        least = layout.of_rows(GRADE, layout.lower, -np.inf if layout.stage.beyond_tolerance else 0)
        if (
            outcome.plan is None
            or (breach := first_infeasibility(problem, outcome.plan, least)) is None
        ):
            return outcome
        if len(integral := np.flatnonzero(problem.algebra.integer)):
            x = np.round(outcome.plan.x[integral])
            fixed = Layout(
                problem, layout.stage.with_constraints(bounded(VARIABLE(integral), x, x))
            )
            plan = self._in_time(route, fixed).plan if route.accepts(fixed) else None
            if plan is not None and first_infeasibility(problem, plan, least) is None:
                if outcome.status is Status.OPTIMAL and _is_as_good(plan, outcome.plan, layout):
                    return StageOutcome(Status.OPTIMAL, replace(plan, face=None))
                return StageOutcome(Status.LIMIT, replace(plan, optimal=False))
        if outcome.status is Status.OPTIMAL:
            return StageOutcome(Status.UNKNOWN, None, f"its plan breaks {breach}")
        return outcome._replace(plan=None)

    def _in_time(self, route: Route, layout: Layout) -> StageOutcome:
        """Give a stage its share of the time, and the rest too if it has found no plan by then."""
        clock, outcome = self.clock, StageOutcome(Status.LIMIT, detail="no time was left")
        for end in dict.fromkeys((self._end_of(layout.stage.time_share), clock.deadline)):
            is_open = not clock.is_over or isinstance(route, SubmittedRoute)
            if outcome.status is Status.LIMIT and outcome.plan is None and is_open:
                outcome = self._timed(route, layout, end)
        return outcome

    def _end_of(self, share: float) -> float | None:
        return self.clock.end_of(share if self._problem.is_discrete else 1.0)

    def _timed(self, route: Route, layout: Layout, end: float | None) -> StageOutcome:
        began, outcome = time.monotonic(), route.solve(layout, end)
        if outcome.status is Status.LIMIT and outcome.plan is not None:
            self.clock.note_stop(began, end)
        return outcome


def _is_as_good(mended: Plan, broken: Plan, layout: Layout) -> bool:
    """Tell whether a plan is as good as the optimum that the solver found by bending integers."""
    # The factor of a gain only brings its coefficients to a solver's size.
    factors = [abs(x) for q, _, own in layout.stage.objective if q is not SIGNED_VALUE for x in own]
    noise = ROUNDING_TOL * max(factors, default=1.0) + FULL_ACCURACY * abs(broken.claimed)
    return layout.is_discrete and mended.optimal and bool(mended.claimed >= broken.claimed - noise)


def _objectives_in(stage: Stage) -> list[int]:
    """Return the goals whose gains the objective may follow without end."""
    is_open = any(term.quantity == NU for term in stage.objective)
    owed = [
        term
        for constraint in stage.constraints
        if len(constraint.terms) > 1
        for term in constraint.terms
    ]
    terms = [term for term in (*stage.objective, *owed * is_open) if term.quantity is SIGNED_VALUE]
    return sorted({int(g) for term in terms for g in term.numbers})

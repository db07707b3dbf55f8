"""Running stages: the choice of route, the clock, and the meaning of each status."""

from __future__ import annotations

import logging
import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_fuzzy.errors import FuzzySolverError, FuzzyUnboundedError
from pyomo_fuzzy.formulation import guards, scaling
from pyomo_fuzzy.formulation.algebra import Algebra
from pyomo_fuzzy.formulation.feasibility import is_plainly_infeasible
from pyomo_fuzzy.formulation.model_route import ModelRoute
from pyomo_fuzzy.formulation.options import Options
from pyomo_fuzzy.formulation.problem import Problem
from pyomo_fuzzy.formulation.stage import Attempt, Point, Stage
from pyomo_fuzzy.formulation.tuned import TunedRoute
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.families import FULL_PRECISION
from pyomo_fuzzy.solvers.outcome import Status

logger = logging.getLogger("pyomo_fuzzy")

_NO_PLAN = (Status.INFEASIBLE, Status.INFEASIBLE_OR_UNBOUNDED)
_SLACKS = (0.0, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5)


class Runner:
    """Solves the stages of one problem with one solver. Weights play no part in it."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem = problem
        self._options = options
        self.start_clock()

    def start_clock(self) -> None:
        """Start the time limit afresh."""
        self._started = time.monotonic()

    @cached_property
    def driver(self) -> Driver:
        """The solver, which is looked for only when it is first needed."""
        return Driver(self._options.solver, self._options.solver_options, bool(self._options.tee))

    @cached_property
    def _algebra(self) -> Algebra:
        if not self.driver.family.takes_logic:
            guards.check_is_algebraic(self._problem.model)
        scaling.check_data(self._problem.algebra, self._problem.limits.widest)
        return self._problem.algebra

    @cached_property
    def _model_route(self) -> ModelRoute:
        return ModelRoute(self._problem, self.driver)

    @cached_property
    def _tuned_route(self) -> TunedRoute | None:
        if self._options.route == "model" or not self.driver.is_default or self.is_discrete:
            return None
        return TunedRoute.compile(self._problem, self.driver) if self._algebra.is_linear else None

    @cached_property
    def is_discrete(self) -> bool:
        """Whether the solver may have to branch."""
        algebra = self._algebra
        return bool(
            algebra.integer.any()
            or algebra.has_odd_domain
            or algebra.sos
            or self._problem.has_logic
        )

    @cached_property
    def accuracy(self) -> float:
        """The relative error to expect in the values of a plan."""
        return self.driver.family.accuracy if self._algebra.is_linear else 1e-6

    @property
    def scaling_hint(self) -> str:
        """A sentence on the numbers that may have misled the solver, if there are any."""
        return scaling.most_extreme(self._algebra, self._problem.limits.widest)

    def find(self, stage: Stage) -> Point | None:
        """Return the best plan of `stage`, or None if it has none."""
        attempt = self._attempt(stage)
        return None if attempt.status in _NO_PLAN else self._point_of(stage, attempt)

    def improve(self, stage: Stage, known: Point) -> Point:
        """Return the best plan of a stage that the plan `known` satisfies.

        What the stage holds from earlier ones has been rounded, and can make it look infeasible.
        It is eased by the least slack that helps. If a limit leaves no better plan, `known` is
        the answer.
        """
        if self.accuracy > FULL_PRECISION:
            first = 1e-7
        else:
            first = 1e-9 if self.is_discrete else 0.0
        for slack in _SLACKS[_SLACKS.index(first) :]:
            attempt = self._attempt(stage.loosened(slack, ranges_too=slack > first))
            if attempt.status is Status.LIMIT and not _beats(stage, attempt.point, known):
                return replace(known, optimal=False)
            if attempt.status not in (*_NO_PLAN, Status.UNKNOWN):
                break
        return self._point_of(stage, attempt)

    def _point_of(self, stage: Stage, attempt: Attempt) -> Point:
        if attempt.point is not None:
            return attempt.point
        if attempt.status is Status.UNBOUNDED and (stage.on_goals or not stage.capped):
            goals = self._problem.goals
            names = ", ".join(
                f"'{goals[g].objective.name}'" for g in stage.on_goals or stage.ranges
            )
            raise FuzzyUnboundedError(
                f"The objective {names} is unbounded (found while solving for {stage.label}). Add "
                "the constraint that is missing, or give z0 and z1, the values that earn grades 0 "
                f"and 1.{self.scaling_hint}"
            )
        said = attempt.status.value
        if attempt.status is Status.OPTIMAL:
            said += ", but with values missing"
        elif attempt.detail not in ("", said):
            said += f" ({attempt.detail})"
        if attempt.status is Status.LIMIT:
            limit = self._options.time_limit
            remedy = "Raise the solver's limits" if limit is None else f"Raise time_limit={limit:g}"
        else:
            remedy = "Read its log with tee=True, scale the model better, or try another solver"
        raise FuzzySolverError(
            f"The solver '{self.driver.name}' found no plan while solving for {stage.label}: "
            f"{said}. {remedy}.{self.scaling_hint}"
        )

    def _attempt(self, stage: Stage) -> Attempt:
        """Solve `stage`, and tell infeasible from unbounded where the solver does not."""
        attempt = self._solve(stage)
        if attempt.status not in (Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED):
            return attempt
        is_bounded = not stage.on_goals and stage.capped
        if is_bounded and attempt.status is Status.INFEASIBLE_OR_UNBOUNDED:
            return attempt._replace(status=Status.INFEASIBLE)
        check = self._solve(stage.without_objective())
        if check.status in (Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED):
            return check._replace(status=Status.INFEASIBLE)
        if check.point is None:
            return check
        if is_bounded or (stage.capped and not any(map(self._may_be_endless, stage.on_goals))):
            return Attempt(Status.UNKNOWN, detail="it called a bounded problem unbounded")
        return Attempt(Status.UNBOUNDED)

    def _may_be_endless(self, g: int) -> bool:
        algebra, columns = self._algebra, self._algebra.goal_columns[g]
        is_boxed = np.isfinite(algebra.most - algebra.least)[columns].all()
        return self._problem.goals[g].rest is not None or not is_boxed

    def _solve(self, stage: Stage) -> Attempt:
        logger.info("Solving for %s", stage.label)
        began = time.monotonic()
        attempt = None
        if self._algebra and is_plainly_infeasible(self._problem):
            return Attempt(Status.INFEASIBLE)
        if self._tuned_route is not None and self._remaining() != 0:
            attempt = self._tuned_route.solve(stage, self._remaining())
        if attempt is None and self.is_discrete and (remaining := self._remaining()):
            attempt = self._model_route.solve(stage, remaining * stage.time_share, True)
            if attempt.status is Status.LIMIT and attempt.point is None and stage.time_share < 1:
                attempt = None
        if attempt is None and self._remaining() == 0:
            attempt = Attempt(Status.LIMIT, detail="no time was left")
        if attempt is None:
            attempt = self._model_route.solve(stage, self._remaining(), self.is_discrete)
        elapsed = time.monotonic() - began
        logger.info("%s: %s after %.2f s", stage.label, attempt.status.value, elapsed)
        return attempt

    def _remaining(self) -> float | None:
        limit = self._options.time_limit
        return None if limit is None else max(0.0, limit - (time.monotonic() - self._started))


def _beats(stage: Stage, point: Point | None, known: Point) -> bool:
    """Tell whether a plan from a stopped solve is no worse than the one in hand."""
    if point is None:
        return False
    gained = sum(x * (point.gains[g] - known.gains[g]) for g, x in stage.on_goals.items())
    return bool(gained + stage.on_level * (point.level - known.level) >= 0)

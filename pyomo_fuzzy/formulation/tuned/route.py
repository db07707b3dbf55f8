"""Choosing, for each stage, the quickest way that gives a checked optimum."""

from __future__ import annotations

import logging
import time

import numpy as np

from pyomo_fuzzy.formulation.feasibility import breaches
from pyomo_fuzzy.formulation.problem import Problem
from pyomo_fuzzy.formulation.stage import LEAST_SHARE, Attempt, Point, Stage
from pyomo_fuzzy.formulation.tuned.matrices import Matrices
from pyomo_fuzzy.formulation.tuned.sparse import NotCertified, Search, SparseProgram
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.highs import NotSolved, WarmHighs
from pyomo_fuzzy.solvers.outcome import Status

logger = logging.getLogger("pyomo_fuzzy")

_CONCLUSIVE = (Status.INFEASIBLE, Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)


class TunedRoute:
    """Solves stages on matrices, and never touches the model.

    It tries the sparse steps first, and then the stage's full matrix. What it cannot settle it
    leaves to the model route.
    """

    def __init__(self, problem: Problem, matrices: Matrices, driver: Driver) -> None:
        self._problem = problem
        self._goals = problem.goals
        self._matrices = matrices
        self._driver = driver
        highs = WarmHighs(matrices.program, driver.options, driver.tee)
        self._sparse = SparseProgram(matrices, highs)

    @classmethod
    def compile(cls, problem: Problem, driver: Driver) -> TunedRoute | None:
        """Return the route for a continuous linear model, or None if HiGHS refuses it."""
        try:
            return cls(problem, Matrices(problem), driver)
        except NotSolved as error:
            logger.info("Taking the model route: %s", error)
            return None

    def solve(self, stage: Stage, time_limit: float | None) -> Attempt | None:
        """Return the stage's optimum or the proof that it has none, or None."""
        self._sparse.deadline = None if time_limit is None else time.monotonic() + time_limit
        try:
            point = self._solve(stage)
            for breach in breaches(self._problem, np.array(point.values), stage.least):
                raise NotSolved(Status.UNKNOWN, f"its plan breaks {breach}")
            return Attempt(Status.OPTIMAL, point)
        except NotSolved as stop:
            if stop.status in _CONCLUSIVE:
                return Attempt(stop.status, detail=str(stop))
            logger.info("%s: falling back to the model route, as %s", stage.label, stop)
            return None

    def _solve(self, stage: Stage) -> Point:
        holds = stage.least_gains or stage.least_sum is not None
        if not holds and not stage.ranges and stage.shares is None:
            return self._over_bounds(stage)
        if holds or not self._suits_search(stage):
            return self._in_full(stage)
        assert stage.shares is not None
        search = Search(self._sparse, stage.ranges[0], stage.shares, self._goals[0].emphasis)
        try:
            if not stage.on_grades:
                return search.best_level()
            if not stage.on_level:
                return search.best_sum(stage.least_level)
            return search.balance(stage.on_level / stage.on_grades)
        except (NotCertified, NotSolved) as stop:
            logger.info("%s: solving the full matrix, as %s", stage.label, stop)
            return self._in_full(stage)

    def _suits_search(self, stage: Stage) -> bool:
        return (
            len(self._goals) == len(stage.ranges) == 1
            and stage.ranges[0].width > 0
            and stage.capped
            and bool(stage.on_level or stage.on_grades)
            and stage.shares is not None
            and stage.shares[-1] >= LEAST_SHARE
            and not np.any(stage.least)
        )

    def _over_bounds(self, stage: Stage) -> Point:
        """Solve a stage that differs from the sparse program only in costs and bounds."""
        matrices, sparse = self._matrices, self._sparse
        least, most = np.zeros(sparse.count) + stage.least, np.full(sparse.count, stage.most)
        if len(self._goals) == len(stage.on_goals) == 1 and not stage.on_grades:
            # A higher grade never helps the objective, so each may as well be at its least.
            return matrices.point(sparse.best_gain(least, stage.on_goals[0]).x)
        on_x = np.zeros(matrices.width)
        for g, factor in stage.on_goals.items():
            on_x += factor * matrices.gains[g]
        pull = 1.0 if stage.on_grades else 0.0
        return matrices.point(sparse.solve(on_x, stage.on_grades, least, most, pull).x)

    def _in_full(self, stage: Stage) -> Point:
        program, costs = self._matrices.in_full(stage)
        highs = WarmHighs(program, self._driver.options, self._driver.tee)
        x = highs.maximise(costs, self._sparse.is_large, self._sparse.deadline).x
        return self._matrices.point(x, float(x[-1]))

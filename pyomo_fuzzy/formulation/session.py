"""One model with one set of weights, and the steps that the methods share."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_fuzzy.formulation.diagnosis import explain_no_plan
from pyomo_fuzzy.formulation.grading import exact_grades
from pyomo_fuzzy.formulation.options import Options
from pyomo_fuzzy.formulation.problem import Problem, read_problem
from pyomo_fuzzy.formulation.ranges import Scales, find_scales, held_level
from pyomo_fuzzy.formulation.runner import Runner
from pyomo_fuzzy.formulation.stage import EMPHASIS, Point, Stage
from pyomo_fuzzy.modeling.rows import Floats
from pyomo_fuzzy.undo import collector_paused


class Session:
    """Remembers z0, z1 and nu**, so that each is solved for once.

    Parameters
    ----------
    like
        A session on the same model, since which only weights have changed. This one shares its
        solver, still warm.
    for_rewriting
        Whether the session serves a transformation, which may need no solver.
    """

    def __init__(
        self, model: Any, options: Options, like: Session | None = None, for_rewriting: bool = False
    ) -> None:
        self.problem: Problem
        self.runner: Runner
        self.known_scales: Scales | None = None
        with collector_paused():
            self.problem = read_problem(
                model, options, like.problem if like else None, for_rewriting
            )
        self.runner = like.runner if like else Runner(self.problem, options)
        self.runner.start_clock()
        if options.solver is not None or options.solver_options:
            _ = self.runner.driver  # A bad solver is an error even if none has to run.

    @property
    def scales(self) -> Scales:
        """z0 and z1 of every goal."""
        if self.known_scales is None:
            self.known_scales = find_scales(self.problem, self.runner)
        return self.known_scales

    @cached_property
    def unit(self) -> float:
        """The smallest weight, which is the value of nu at level 1."""
        weights = self.problem.weights
        return float(weights.min()) if len(weights) else 1.0

    def graded(self, label: str, **terms: Any) -> Stage:
        """Return a stage with the rows of (20) and (21)."""
        shares = self.unit / self.problem.weights
        return Stage(label, ranges=self.scales.ranges, shares=shares, time_share=0.8, **terms)

    def optimise(self, stage: Stage) -> Point:
        """Solve a stage that has the rows of (20) and no others."""
        known = self.scales.known
        if known is not None and self.scales.perfect:
            return replace(known, level=1.0)
        if known is not None:
            point = self.runner.improve(stage, replace(known, level=0.0))
        else:
            point = self.runner.find(stage) or explain_no_plan(self.problem, self.runner)
        return replace(point, level=held_level(self.problem, stage, point))

    def refine(self, stage: Stage, earlier: Point) -> Point:
        """Solve the last stage, which holds the level of the plan `earlier`."""
        if self.scales.perfect:
            return earlier
        point = self.runner.improve(replace(stage, time_share=1.0), earlier)
        optimal = earlier.optimal and point.optimal
        if not point.optimal and self._sum_of_grades(point) < self._sum_of_grades(earlier):
            point = earlier
        return replace(point, level=earlier.level, optimal=optimal)

    def _sum_of_grades(self, point: Point) -> float:
        return float(np.sum(self.grades_at(point)))

    def grades_at(self, point: Point) -> Floats:
        """Return the grades of the soft rows and then the goals."""
        return exact_grades(self.problem, point, self.scales.ranges)

    @cached_property
    def best_level(self) -> Point:
        """An optimum of (20)."""
        return self.optimise(self.graded("nu**", on_level=EMPHASIS))

    @property
    def nu_star(self) -> float:
        """The optimal value of (20)."""
        return self.unit * self.best_level.level

    def best_sum(self, earlier: Point) -> Point:
        """Return the plan with the largest sum of grades at the level of `earlier`."""
        stage = self.graded("the sum of grades", on_grades=EMPHASIS, least_level=earlier.level)
        return self.refine(stage, earlier)

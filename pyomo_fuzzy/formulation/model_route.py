"""Solving a stage by rewriting the Pyomo model: the route for any model and any solver."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core.base import Block, BooleanVar, ConstraintList, Reference, Var
from pyomo.core.base.block import SubclassOf

from pyomo_fuzzy.formulation.feasibility import breaches, whole_where_due
from pyomo_fuzzy.formulation.problem import Problem
from pyomo_fuzzy.formulation.scaling import hard_scales
from pyomo_fuzzy.formulation.stage import Attempt, Point, Stage, remember_values, set_values
from pyomo_fuzzy.formulation.writer import write_stage
from pyomo_fuzzy.modeling.internals import declared_bounds, set_declared_bounds
from pyomo_fuzzy.modeling.rows import NO_LIMIT, Floats
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Outcome, Status
from pyomo_fuzzy.undo import Journal


def all_variables(model: Any) -> list[Any]:
    """Return every variable that the rows of `model` may use, also from the blocks around it."""
    found = model.model().component_data_objects((Var, BooleanVar), descend_into=SubclassOf(Block))
    return list(found)


class ModelRoute:
    """Writes each stage, solves it and takes it out again, so the model is whole in between."""

    def __init__(self, problem: Problem, driver: Driver) -> None:
        self._problem = problem
        self._driver = driver
        self._latest: Point | None = None

    @cached_property
    def _variables(self) -> list[Any]:
        return [*all_variables(self._problem.model), *self._problem.algebra.variables]

    @cached_property
    def _outsiders(self) -> list[Any]:
        """The variables from other blocks and models, which some interfaces do not look for."""
        inside = set(map(id, self._problem.model.component_data_objects(Var, active=True)))
        return [v for v in self._problem.algebra.variables if id(v) not in inside]

    def solve(self, stage: Stage, time_limit: float | None, discrete: bool) -> Attempt:
        """Solve `stage`, and leave the model as it was.

        Rounding its integers can break a plan, through a big M. The rest is then solved for again.
        """
        attempt, x = self._solve(stage, time_limit, discrete, None)
        if attempt.point is None and x is not None and self._problem.algebra.integer.any():
            point = self._solve(stage, time_limit, discrete, x)[0].point
            if point is not None:
                attempt = Attempt(Status.LIMIT, replace(point, optimal=False))
        self._latest = attempt.point or self._latest
        return attempt

    def _solve(
        self, stage: Stage, time_limit: float | None, discrete: bool, integers: Floats | None
    ) -> tuple[Attempt, Floats | None]:
        problem, algebra = self._problem, self._problem.algebra
        with Journal() as journal, journal:
            remember_values(self._variables, journal)
            # A local solver does best from a plan that is known to be feasible.
            if self._latest is not None and not algebra.is_linear:
                set_values(self._latest.variables, self._latest.values)
            block = write_stage(problem, stage, journal)
            self._tidy(block, integers, journal)
            outcome = self._driver.solve(problem.model, time_limit, discrete)
            if outcome.values is None:
                return Attempt(outcome.status, None, outcome.detail), None
            return self._read(stage, outcome, block, journal)

    def _tidy(self, block: Any, integers: Floats | None, journal: Journal) -> None:
        """Restate the hard rows and bounds that some solver would misread."""
        algebra, count = self._problem.algebra, len(self._problem.rows)
        scales, block.restated = hard_scales(algebra), ConstraintList()
        if self._outsiders:
            block.outsiders = Reference(self._outsiders)
        odd = (scales != 1) | algebra.is_open | algebra.is_constant
        for i in (count + np.flatnonzero(odd[count:])).tolist():
            row, scale = algebra.components[i], float(scales[i])
            journal.record(row.activate)
            row.deactivate()
            lower, upper = (_finite(scale * end[i]) for end in (algebra.lower, algebra.upper))
            if not algebra.is_constant[i] and (lower, upper) != (None, None):
                block.restated.add((lower, scale * row.body, upper))
        least, most = algebra.least, algebra.most
        if integers is not None:
            least, most = (np.where(algebra.integer, np.round(integers), x) for x in (least, most))
        for j in np.flatnonzero((algebra.declared != [least, most]).any(axis=0)).tolist():
            variable = algebra.variables[j]
            journal.record(set_declared_bounds, variable, *declared_bounds(variable))
            lower, upper = variable.bounds  # A soft one has been widened.
            lower = least[j] if lower is None else max(least[j], lower)
            upper = most[j] if upper is None else min(most[j], upper)
            set_declared_bounds(variable, _finite(lower), _finite(upper))

    def _read(
        self, stage: Stage, outcome: Outcome, block: Any, journal: Journal
    ) -> tuple[Attempt, Floats | None]:
        problem, algebra = self._problem, self._problem.algebra
        found = [pair for pair in outcome.values or () if not pair[0].fixed]
        # A stage that leaves out an objective says nothing of the variables that only it uses.
        seen = {id(variable) for variable, _ in found}
        missing = [j for j, variable in enumerate(algebra.variables) if id(variable) not in seen]
        if (
            missing
            and algebra.matrix[np.isfinite([algebra.lower, algebra.upper]).any(0)][:, missing].nnz
        ):
            return Attempt(outcome.status, None, outcome.detail), None
        if any(
            np.isin(algebra.goal_columns[g], missing).any()
            for g in (*stage.on_goals, *stage.ranges)
        ):
            return Attempt(outcome.status, None, outcome.detail), None
        found += [(algebra.variables[j], _any_value(algebra.variables[j])) for j in missing]
        solved = [variable for variable, _ in found]
        remember_values(solved, journal)
        set_values(solved, [value for _, value in found])
        x = whole_where_due(algebra, algebra.current_values())
        set_values(algebra.variables, x.tolist())
        optimal = outcome.status is Status.OPTIMAL
        for breach in breaches(problem, x, stage.least):
            if optimal:
                return Attempt(Status.UNKNOWN, None, f"its plan breaks {breach}"), x
            return Attempt(outcome.status, None, outcome.detail), x
        own = [variable for variable in solved if variable.parent_block() is not block]
        point = problem.current_point(own, block.level.value or 0.0, optimal)
        return Attempt(outcome.status, point, outcome.detail), x


def _finite(bound: float) -> float | None:
    return float(bound) if abs(bound) < NO_LIMIT else None


def _any_value(variable: Any) -> float:
    """Return a value within the variable's bounds: its present one, or else the nearest to 1."""
    lower, upper = variable.bounds
    value: float = 1 if variable.value is None else variable.value  # 0 would break log(x) and 1/x.
    is_integer = variable.is_integer()
    if lower is not None:
        value = max(value, math.ceil(lower) if is_integer else lower)
    if upper is not None:
        value = min(value, math.floor(upper) if is_integer else upper)
    return round(value) if is_integer else value

"""Solving a stage by rewriting the Pyomo model: the route for any model and any solver."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core.base import Block, BooleanVar, Constraint, SOSConstraint, Var
from pyomo.core.base.block import SubclassOf
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.formulation.feasibility import first_broken
from pyomo_fuzzy.formulation.problem import Problem
from pyomo_fuzzy.formulation.stage import Attempt, Point, Stage, remember_values, set_values
from pyomo_fuzzy.formulation.writer import write_stage
from pyomo_fuzzy.modeling.internals import bounded_expression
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
        return all_variables(self._problem.model)

    @cached_property
    def _goal_variables(self) -> list[Any]:
        found = ComponentSet()
        for goal in self._problem.goals:
            found.update([*goal.variables, *identify_variables(goal.rest, include_fixed=False)])
        return list(found)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether the solver may have to branch."""
        if any(True for _ in self._problem.model.component_data_objects(SOSConstraint, True)):
            return True
        return not all(v.fixed or (v.ctype is Var and v.is_continuous()) for v in self._variables)

    @cached_property
    def is_linear(self) -> bool:
        """Whether every active row and objective is linear. The first use checks their data."""
        largest = self._driver.family.largest_coefficient
        rows = self._problem.model.component_data_objects(Constraint, active=True)
        nonlinear = [row for row in rows if not _is_linear(row, largest)]
        return not nonlinear and all(goal.rest is None for goal in self._problem.goals)

    def solve(self, stage: Stage, time_limit: float | None) -> Attempt:
        """Solve `stage`, and leave the model as it was."""
        problem, discrete = self._problem, self.is_discrete
        # A local solver does best from a plan that is known to be feasible.
        start = None if self.is_linear else self._latest
        with Journal() as journal, journal:
            remember_values(self._variables, journal)
            if start is not None:
                set_values(start.variables, start.values)
            block = write_stage(problem, stage, journal)
            outcome = self._driver.solve(problem.model, time_limit, discrete)
            point = None if outcome.values is None else self._read(outcome, block, journal)
        self._latest = point or self._latest
        return Attempt(outcome.status, point, outcome.detail)

    def _read(self, outcome: Outcome, block: Any, journal: Journal) -> Point | None:
        found = [pair for pair in outcome.values or () if not pair[0].fixed]
        # A stage that leaves out an objective says nothing of the variables that only it uses.
        seen = {id(variable) for variable, _ in found}
        found += [(v, _any_value(v)) for v in self._goal_variables if id(v) not in seen]
        solved = [variable for variable, _ in found]
        remember_values(solved, journal)
        set_values(solved, [value for _, value in found])
        optimal = outcome.status is Status.OPTIMAL
        own = [variable for variable in solved if variable.parent_block() is not block]
        try:
            if not optimal and first_broken(self._problem.model, solved):
                return None
            return self._problem.current_point(own, block.level.value or 0.0, optimal)
        except FuzzyModelError:  # The solver left out a value.
            return None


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


def _is_linear(row: Any, largest: float) -> bool:
    """Tell whether `row` is linear, and refuse data that a solver would misread in silence."""
    remedy = "Give each of its Params and fixed variables a finite value, and scale it if need be."
    try:
        repn = generate_standard_repn(bounded_expression(row)[1], quadratic=False)
        row.to_bounded_expression(evaluate_bounds=True)
    except (TypeError, ValueError, ArithmeticError) as error:
        raise FuzzyModelError(f"'{row.name}' cannot be evaluated: {error!r}. {remedy}") from error
    for number in (repn.constant, *repn.linear_coefs):
        if not abs(number) < largest:
            raise FuzzyModelError(
                f"'{row.name}' holds the number {number}, which the solver cannot take. {remedy}"
            )
    return repn.nonlinear_expr is None

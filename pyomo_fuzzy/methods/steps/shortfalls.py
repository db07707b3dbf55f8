"""Saying why a model has no plan."""

from __future__ import annotations

import time
from typing import NoReturn

import numpy as np

from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.search import search
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.errors import (
    FuzzyError,
    FuzzyInfeasibleError,
    FuzzySolverError,
    FuzzyUnboundedError,
    model_name,
)
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.numerics import SAFETY_FACTOR
from pyomo_fuzzy.problem.grading import measure
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.progress import Progress
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.stage import GRADE, GRADE_COST, Stage, bounded, signed_value

_LISTED = 10

#: The search for a conflict gets this many seconds, or this multiple of the solve that met it.
_BUDGET, _SOLVES = 2.0, 5


def explain_no_plan(problem: Problem, runner: Runner) -> NoReturn:
    """Raise the error for a problem that is infeasible with every tolerance spent.

    A grade below 0 is tolerance that is lacking, so the largest sum of grades that are at most 0
    is the least extra tolerance, counted in tolerances.
    """
    lack, spent = (
        GRADE(problem.row_numbers, GRADE_COST),
        bounded(GRADE(problem.row_numbers), most=0.0),
    )
    began = time.monotonic()
    plan = runner.find(Stage("the tolerance lacking", [lack], [spent], beyond_tolerance=True))
    if plan is None:
        conflict = _hard_conflict(problem, runner, time.monotonic() - began)
        raise FuzzyInfeasibleError(
            f"The hard rows and bounds of {model_name(problem.model)} conflict, so no "
            "tolerance on the soft rows can help. Soften more of them: soften(model, tolerance=...)"
            " takes every inequality, and equalities and variables are softened one by one. Or let "
            "repair(model, rows=model) find the least that the rows must give."
            + runner.scaling_hint
            + ("" if conflict is None else f"\n\n{conflict}"),
            conflict=conflict,
        )
    measures = measure(problem, plan, {}, runner.accuracy)
    extra = measures.used - measures.tolerance
    lacking = np.flatnonzero(
        extra > SAFETY_FACTOR * runner.accuracy * (measures.tolerance + np.abs(measures.value))
    )
    if len(lacking):
        order = lacking[np.argsort(-extra[lacking] / measures.tolerance[lacking], kind="stable")]
        rows = [problem.components[i] for i in order]
        lines = [
            f"  {row.name}: {extra[i]:.6g} more, so {measures.used[i]:.6g} in place of "
            f"{measures.tolerance[i]:.6g}"
            for row, i in zip(rows[:_LISTED], order, strict=False)
        ]
        if len(rows) > _LISTED:
            lines.append(f"  and {len(rows) - _LISTED} more rows, all in this error's shortfalls")
        raise FuzzyInfeasibleError(
            f"Even with every tolerance spent, {model_name(problem.model)} is infeasible. It has "
            "a plan if these rows get more tolerance:\n" + "\n".join(lines),
            ByComponent(rows, extra[order].tolist()),
        )
    _explain_given_z0(problem, runner)
    raise FuzzySolverError(
        f"The solver '{runner.driver.name}' called {model_name(problem.model)} infeasible, and "
        "then found a plan within the tolerances. Scale the model better, or try another solver."
        + runner.scaling_hint
    )


def _hard_conflict(problem: Problem, runner: Runner, seconds: float) -> Conflict | None:
    """Search briefly among the hard parts. A failure here must not hide the error itself."""
    deadline = min(
        time.monotonic() + max(_BUDGET, _SOLVES * seconds), runner.clock.deadline or np.inf
    )
    try:
        return search(
            FeasibilityOracle(ConstraintSystem(problem, None), runner.driver, deadline, Progress()),
            True,
        )
    except FuzzyError:
        return None


def _explain_given_z0(problem: Problem, runner: Runner) -> None:
    given = [
        (g, objective.z0)
        for g, objective in enumerate(problem.objectives)
        if objective.z0 is not None
    ]
    for g, z0 in given:
        objective = problem.objectives[g]
        try:
            best = runner.find(Stage("the best objective", [signed_value(problem, g)]))
        except FuzzyUnboundedError:
            continue
        if best is not None and best.signed_values[g] < objective.to_signed(z0):
            raise out_of_reach(problem, g, best)
    if given and len(problem.objectives) > 1:
        listed = ", ".join(
            f"z0={z0:.10g} for '{problem.objectives[g].component.name}'" for g, z0 in given
        )
        raise FuzzyInfeasibleError(
            f"The z0 of all objectives together are out of reach, even with every tolerance "
            f"spent ({listed}). Give a less demanding z0."
        )


def out_of_reach(problem: Problem, g: int, best: Plan) -> FuzzyError:
    """Return the error for a given z0 that is beyond the `best` plan of goal `g`."""
    objective, z0 = problem.objectives[g], problem.objectives[g].z0
    name, value = objective.component.name, objective.value_of(best.signed_values[g])
    if not best.optimal:
        return FuzzySolverError(
            f"The solver stopped at a limit with '{name}' at {value:.10g}, short of z0={z0:.10g}. "
            "Raise the limit, or give a less demanding z0."
        )
    return FuzzyInfeasibleError(
        f"z0={z0:.10g} is out of reach: with every tolerance spent, '{name}' is {value:.10g} at "
        "best. Give a less demanding z0, or leave it out."
    )

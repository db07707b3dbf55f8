"""The errors for a model without a plan: a conflict, tolerance that is lacking, or a z0."""

from __future__ import annotations

import time
from typing import NoReturn

import numpy as np

from pyomo_fuzzy.conflicts.search import search_conflict
from pyomo_fuzzy.errors import (
    FuzzyError,
    FuzzyInfeasibleError,
    FuzzySolverError,
    FuzzyUnboundedError,
    model_name,
)
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.numerics import ROUNDING_TOL, SAFETY_FACTOR, Floats
from pyomo_fuzzy.problem.grading import measure, row_sizes, violations
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.routes.local import is_local
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.constraints import bounded
from pyomo_fuzzy.stages.quantities import GRADE
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage, objective_term

_LISTED = 10

#: The search for a conflict gets this many seconds, or this multiple of the solve that met it.
_BUDGET = 2.0
_SOLVES = 5


def explain_no_plan(problem: Problem, runner: Runner) -> NoReturn:
    """Raise the error for a problem that is infeasible with every tolerance spent.

    A grade below 0 is tolerance that is lacking, so the largest sum of grades that are at most 0
    is the least extra tolerance, counted in tolerances.
    """
    lacking = GRADE(problem.distinct_rows, GRADE_COST)
    spent = bounded(GRADE(problem.row_numbers), upper=0.0)
    began = time.monotonic()
    solution = runner.find(
        Stage("the tolerance lacking", [lacking], [spent], beyond_tolerance=True)
    )
    if solution is None:
        raise _hard_rows_conflict(problem, runner, time.monotonic() - began)
    rounding = _rounding(problem, solution.plan, runner.accuracy)
    _check_tolerances(runner, solution.plan, rounding)
    _check_given_z0(problem, runner)
    # With no other cause, the model lacks no more than what would pass for rounding.
    _check_tolerances(runner, solution.plan, rounding / SAFETY_FACTOR)
    raise FuzzySolverError(
        f"The solver '{runner.driver.name}' called {model_name(problem.model)} infeasible, and "
        "then found a plan within the tolerances. Scale the model better, or try another solver."
        + runner.scaling_hint
    )


def _if_local(runner: Runner) -> str:
    """Return the clause that limits a verdict to what a local solver can know, if it is one."""
    if not is_local(runner.problem, runner.driver):
        return ""
    return f", as far as the local solver '{runner.driver.name}' can tell from these initial values"


def _rounding(problem: Problem, plan: Plan, accuracy: float) -> Floats:
    """Return the error to expect in the violation of each soft row, in its own units."""
    units, sizes = row_sizes(problem, plan)
    amounts = np.maximum(*violations(problem, plan))
    rounding: Floats = ROUNDING_TOL * units + 10 * accuracy * (sizes + amounts)
    return rounding


def _check_tolerances(runner: Runner, plan: Plan, rounding: Floats) -> None:
    """Raise the error that lists the rows which `plan` takes beyond their tolerance, if any."""
    problem = runner.problem
    measures = measure(problem, plan, {}, accuracy=0.0)
    extra = (measures.used - measures.tolerance)[problem.row_numbers]
    short = np.flatnonzero(extra > rounding)
    if not len(short):
        return
    worst_first = short[np.argsort(-extra[short] / measures.tolerance[short], kind="stable")]
    lines = [
        f"  {problem.components[i].name}: {extra[i]:.6g} more, so {measures.used[i]:.6g} in place "
        f"of {measures.tolerance[i]:.6g}"
        for i in worst_first[:_LISTED]
    ]
    if len(short) > _LISTED:
        lines.append(f"  and {len(short) - _LISTED} more rows, all in this error's shortfalls")
    raise FuzzyInfeasibleError(
        f"Even with every tolerance spent, {model_name(problem.model)} is infeasible"
        f"{_if_local(runner)}. It has a plan if these rows get more tolerance:\n"
        + "\n".join(lines),
        ByComponent([problem.components[i] for i in worst_first], extra[worst_first].tolist()),
    )


def _hard_rows_conflict(problem: Problem, runner: Runner, seconds: float) -> FuzzyInfeasibleError:
    """Return the error for a model that no tolerance can help, as a solve of `seconds` showed."""
    conflict = _hard_conflict(problem, runner, seconds)
    report = "" if conflict is None else f"\n\n{conflict}"
    is_proven = conflict is not None and conflict._is_proven
    reservation = "" if is_proven else _if_local(runner)
    return FuzzyInfeasibleError(
        f"The hard rows and bounds of {model_name(problem.model)} conflict{reservation}, so what "
        "may give is not enough. diagnose(model) says which number to check. For a plan all the "
        "same, repair(model, rows=model) lets every constraint give, and repair(model, data=True) "
        "changes bounds and fixed values too. For solve, soften some of the parts in conflict."
        f"{runner.scaling_hint}{report}",
        conflict=conflict,
    )


def _hard_conflict(problem: Problem, runner: Runner, seconds: float) -> Conflict | None:
    """Search briefly among the hard parts. A failure here must not hide the error itself."""
    deadline = min(
        time.monotonic() + max(_BUDGET, _SOLVES * seconds), runner.clock.deadline or np.inf
    )
    try:
        return search_conflict(problem, None, runner.driver, deadline, is_known_infeasible=True)
    except FuzzyError:
        return None


def _check_given_z0(problem: Problem, runner: Runner) -> None:
    """Raise the error for a given z0 that no plan reaches, or for several that none reaches."""
    given = []
    for number, objective in enumerate(problem.objectives):
        if objective.z0 is None:
            continue
        given.append(f"z0={objective.z0:.10g} for '{objective.component.name}'")
        try:
            best = runner.find(Stage("the best objective", [objective_term(problem, number)]))
        except FuzzyUnboundedError:
            continue
        if best is not None and best.plan.signed_values[number] < objective.to_signed(objective.z0):
            raise out_of_reach(runner, number, best)
    if given and len(problem.objectives) > 1:
        raise FuzzyInfeasibleError(
            "The z0 of all objectives together are out of reach, even with every tolerance "
            f"spent ({', '.join(given)}){_if_local(runner)}. Give a less demanding z0."
        )


def out_of_reach(runner: Runner, number: int, best: Solution) -> FuzzyError:
    """Return the error for an objective whose given z0 is beyond its `best` solution."""
    objective = runner.problem.objectives[number]
    name = objective.component.name
    value = objective.value_of(best.plan.signed_values[number])
    if best.proof.is_cut_short:
        return FuzzySolverError(
            f"No plan was found that reaches z0={objective.z0:.10g}, because {best.proof.why}. The "
            f"best so far has '{name}' at {value:.10g}. Mend that, or give a less demanding z0."
        )
    condition = "every tolerance spent"
    if runner.held.constraints:
        condition = "the higher priorities held at what they reached"
    return FuzzyInfeasibleError(
        f"z0={objective.z0:.10g} is out of reach: with {condition}, '{name}' is {value:.10g} at "
        f"best{_if_local(runner)}. Give a less demanding z0, or leave it out."
    )

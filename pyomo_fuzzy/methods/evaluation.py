"""`evaluate`: the result for a transformed model that the user has solved."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from pyomo.core.base import Var

from pyomo_fuzzy.errors import FuzzyModelError, a_few, model_name
from pyomo_fuzzy.formulation import guards, record
from pyomo_fuzzy.formulation.algebra import Algebra
from pyomo_fuzzy.formulation.feasibility import breaches
from pyomo_fuzzy.formulation.goals import Goal, Range
from pyomo_fuzzy.formulation.options import Options
from pyomo_fuzzy.formulation.problem import Aim, Problem, read_problem
from pyomo_fuzzy.methods.solving import crisp_answer
from pyomo_fuzzy.modeling import checks
from pyomo_fuzzy.modeling.rows import Row
from pyomo_fuzzy.results.build import Answer, build_result
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.undo import collector_paused

_ACCURACY = 1e-7  # The solver is not known, and CBC returns 8 digits.


def evaluate(model: Any) -> FuzzyResult:
    """Grade the values in a transformed model, as `solve` would have.

    The result's status is ``"evaluated"``: whether the plan is optimal is for the solver to say.
    Bounds, tolerances and weights are read afresh; z0, z1 and M are those of the transformation.

    Raises
    ------
    FuzzyModelError
        If the model has soft rows and was not transformed, or a variable has no value.
    """
    guards.check_is_model(model)
    records = record.records_around(model)
    if len(records) > 1:
        raise FuzzyModelError(
            f"There are several transformed blocks in {model_name(model)}: "
            f"{a_few([entry['block'].parent_block() for entry in records])}. Evaluate each."
        )
    with collector_paused():
        return _transformed(records[0]) if records else _untransformed(model)


def _with_values(model: Any, generated: Any = None) -> list[Any]:
    theirs = set() if generated is None else set(map(id, generated.component_data_objects(Var)))
    variables = model.component_data_objects(Var)
    return [v for v in variables if v.value is not None and id(v) not in theirs]


def _broken(problem: Problem) -> list[str]:
    """Return a note on the hard parts of the model that its present values break, if any."""
    found = breaches(problem, problem.algebra.current_values(), least=-math.inf)
    broken = [breach for breach in found if not math.isnan(breach.amount)]
    more = f", and {len(broken) - 3} more" * (len(broken) > 3)
    return [f"This plan breaks {', '.join(map(str, broken[:3]))}{more}."] if broken else []


def _untransformed(model: Any) -> FuzzyResult:
    problem = read_problem(model, Options())
    if not problem.is_crisp:
        raise FuzzyModelError(
            f"evaluate needs a transformed model, and {model_name(model)} is not one. Apply "
            "fuzzy.grades and solve first, use the result of solve, or call grade on one row."
        )
    answer = crisp_answer(problem.current_point(_with_values(model)))
    answer = replace(answer, notes=[*answer.notes, *_broken(problem)])
    return build_result(problem, answer, "grades", _ACCURACY, evaluated=True)


def _transformed(entry: record.Record) -> FuzzyResult:
    block = entry["block"]
    model = block.parent_block()
    if any(next(iter(block.component_data_objects(Var))) in f for f in guards.scaling_maps(model)):
        raise FuzzyModelError(
            f"core.scale_model has scaled {model_name(model)} since it was transformed. Call "
            "propagate_solution, and evaluate the model from before the scaling."
        )
    rows = list(map(Row._make, entry["rows"]))
    goals = [Goal(objective, None, split=False) for objective, *_ in entry["goals"]]
    aims = [Aim(weight, z0, z1) for _, weight, z0, z1, _ in entry["goals"]]
    problem = Problem(model, rows, goals, aims)
    _check_present_data(problem)
    ranges = {
        g: Range(goals[g].gain_of(z0), goals[g].gain_of(z1), slack=slack)
        for g, (_, _, z0, z1, slack) in enumerate(entry["goals"])
        if z0 is not None
    }
    point = problem.current_point(_with_values(model, block))
    nu = entry["unit"] * (block.level.value or 0.0)
    problem.algebra = Algebra(model, rows, goals, skip=block)
    answer = Answer(point, ranges, nu, entry["facts"], [*entry["notes"], *_broken(problem)])
    return build_result(problem, answer, entry["method"], _ACCURACY, evaluated=True)


def _check_present_data(problem: Problem) -> None:
    """Check the mutable Params, which may have changed since the transformation."""
    for row in problem.rows:
        checks.number(row.below, "tolerance", row.component)
        checks.number(row.above, "tolerance", row.component)
    for component, weight in zip(problem.components, problem.symbolic_weights, strict=True):
        checks.number(weight, "weight", component)

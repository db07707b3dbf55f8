"""`evaluate` and `grade`: judging the values that the user has put into a model."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.base import Constraint, Var
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy.algebra.blocks import check_is_model, scaling_maps
from pyomo_fuzzy.algebra.values import price_suffixes
from pyomo_fuzzy.defuzzify import fuzzy_record
from pyomo_fuzzy.defuzzify.fuzzy_data import defuzzified, sides_as_read
from pyomo_fuzzy.errors import FuzzyModelError, model_name, name_some
from pyomo_fuzzy.methods.options import READING, parse
from pyomo_fuzzy.methods.solving import METHODS, crisp_answer
from pyomo_fuzzy.modeling import checks
from pyomo_fuzzy.modeling.units import has_units
from pyomo_fuzzy.numerics import ROUGH_ACCURACY
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.problem.algebra import Algebra
from pyomo_fuzzy.problem.feasibility import infeasibilities
from pyomo_fuzzy.problem.grading import exact_grades
from pyomo_fuzzy.problem.objectives import ObjectiveInfo, Range
from pyomo_fuzzy.problem.problem import Problem, read_problem
from pyomo_fuzzy.problem.rows import read_row
from pyomo_fuzzy.problem.scaling import soft_scales
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.results.build import build_result
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.table import ReportKind
from pyomo_fuzzy.stages.layout import SIDES
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.undo import Journal, collector_paused


def evaluate(model: Any, **options: Any) -> FuzzyResult:
    """Grade the values in a transformed model, as `solve` would have.

    The result's status is ``"evaluated"``: whether the plan is optimal is for the solver to say.
    Bounds, tolerances and weights are read afresh; z0, z1 and M are those of the transformation.
    After ``fuzzy.verdegay`` or ``fuzzy.penalty``, each soft row gets its price in the model's
    ``dual`` Suffix.

    Parameters
    ----------
    model
        A transformed model, or one that has nothing soft.
    **options
        `uncertainty` and `confidence`, as for `solve`, if no transformation has read the model's
        fuzzy data.

    Raises
    ------
    FuzzyModelError
        If the model has soft rows and was not transformed, or a variable has no value.
    """
    check_is_model(model)
    records = record.records_around(model)
    if len(records) > 1:
        raise FuzzyModelError(
            f"There are several transformed blocks in {model_name(model)}: "
            f"{name_some([entry['block'].parent_block() for entry in records])}. Evaluate each."
        )
    checked = parse(options, READING, "evaluate")
    with collector_paused(), Journal() as journal, defuzzified(model, checked, journal):
        return _transformed(records[0]) if records else _untransformed(model)


def _with_values(model: Any, generated: Any = None) -> list[Any]:
    theirs = set() if generated is None else set(map(id, generated.component_data_objects(Var)))
    variables = model.component_data_objects(Var)
    return [v for v in variables if v.value is not None and id(v) not in theirs]


def _broken(problem: Problem) -> list[str]:
    """Return a note on the hard parts of the model that its present values break, if any."""
    found = infeasibilities(problem, problem.algebra.current_values(), least=-math.inf)
    broken = [breach for breach in found if not math.isnan(breach.amount)]
    more = f", and {len(broken) - 3} more" * (len(broken) > 3)
    return [f"This plan breaks {', '.join(map(str, broken[:3]))}{more}."] if broken else []


def _untransformed(model: Any) -> FuzzyResult:
    problem = read_problem(model, None, {})
    if not problem.is_crisp:
        raise FuzzyModelError(
            f"evaluate needs a transformed model, and {model_name(model)} is not one. Apply "
            "fuzzy.grades and solve first, use the result of solve, or call grade on one row."
        )
    answer = crisp_answer(Solution(problem.current_plan(_with_values(model))))
    answer = replace(answer, notes=[*answer.notes, *_broken(problem)])
    return build_result(
        problem, answer, "grades", ReportKind.GRADES, ROUGH_ACCURACY, evaluated=True
    )


def _transformed(entry: record.Record) -> FuzzyResult:
    block = entry["block"]
    model = block.parent_block()
    if any(next(iter(block.component_data_objects(Var))) in f for f in scaling_maps(model)):
        raise FuzzyModelError(
            f"core.scale_model has scaled {model_name(model)} since it was transformed. Call "
            "propagate_solution, and evaluate the model from before the scaling."
        )
    rows = record.rows_of(entry)
    objectives = [
        ObjectiveInfo(objective[0], None, split=False).stated(*objective[1:4])
        for objective in entry["goals"]
    ]
    problem = Problem(model, rows, objectives)
    _check_present_data(problem)
    ranges = {
        g: Range(objectives[g].to_signed(z0), objectives[g].to_signed(z1), slack=slack)
        for g, (_, _, z0, z1, slack) in enumerate(entry["goals"])
        if z0 is not None
    }
    plan = problem.current_plan(_with_values(model, block))
    nu = entry["unit"] * sum(variable.value or 0.0 for variable in record.nu_of(entry))
    problem.algebra = Algebra(model, rows, objectives, block.component_data_objects(Constraint))
    answer = Answer(
        Solution(plan),
        ranges=ranges,
        nu=nu,
        facts=entry["facts"],
        notes=[*entry["notes"], *_broken(problem)],
    )
    method = METHODS[entry["method"]]
    if not method.grades_objectives:
        _fill_duals(problem, entry)
    return build_result(
        problem, answer, entry["method"], method.report, ROUGH_ACCURACY, evaluated=True
    )


def _fill_duals(problem: Problem, entry: record.Record) -> None:
    """Give each soft row the duals of the rows that stand for it, in its own units."""
    scales = (
        entry.get("scales")
        or soft_scales(problem.limits, np.ones(len(problem.rows)), None).tolist()
    )
    # Each further piece of a curve has a family of its own, with a number after the side's name.
    families = [
        rows
        for rows in entry["block"].component_objects(Constraint)
        if rows.local_name.partition("_")[0] in SIDES
    ]
    suffixes = {suffix.local_name: suffix for suffix in price_suffixes(problem.model.model())}
    duals = suffixes.get("dual", {})
    for i, row in enumerate(problem.rows):
        found = [duals[rows[i]] for rows in families if i in rows and rows[i] in duals]
        if found and row.component is not row.body:
            duals[row.component] = scales[i] * sum(found)
    for row, twin in fuzzy_record.listed(fuzzy_record.records_around(problem.model), "twins"):
        if duals and (price := duals.pop(twin, 0.0)):
            duals[row] = duals.get(row, 0.0) * (not row.active) + price


def _check_present_data(problem: Problem) -> None:
    """Check the mutable Params, which may have changed since the transformation."""
    declared = *problem.symbolic_limits[2:], problem.symbolic_weights
    for name, amounts in zip(("tolerance", "tolerance", "weight"), declared, strict=True):
        symbolic = amounts if amounts.dtype == object else ()
        for component, amount in zip(problem.components, symbolic, strict=False):
            checks.number(amount, name, component)


def grade(row: Any, **options: Any) -> float:
    """Return the grade of a soft constraint or softened variable at the current values.

    The grade is 1 where the row holds, and falls to 0 at the end of its tolerance. A
    hard row has grade 1 where it holds, to a solver's accuracy, and 0 elsewhere.

    Parameters
    ----------
    row
        One constraint or variable; of an indexed component, one member.
    **options
        `uncertainty` and `confidence`, as for `evaluate`.

    Raises
    ------
    FuzzyModelError
        If a variable of the row has no value, or the row has no limit.
    """
    if not isinstance(row, ComponentData) or row.ctype not in (Constraint, Var):
        raise FuzzyModelError(
            f"'{getattr(row, 'name', row)}' is not a single constraint or variable. Pass one "
            "member, such as model.capacity[1]. An objective's grade is in a result's `grades`."
        )
    checked = parse(options, READING, "grade")
    with Journal() as journal, journal:
        return min(_grade(*side) for side in sides_as_read(row, checked, journal))


def _grade(row: Any, values: Any) -> float:
    # The bounds of a variable have been widened if its model was transformed.
    if (place := record.locate(row)) is not None:
        soft = record.rows_of(place[0], slice(place[1], place[1] + 1))[0]
    else:
        model = row.model()
        with_units = model is not None and has_units(model)
        soft = read_row(row, values, with_units, [])
    problem = Problem(None, [soft], [])
    problem.check_graded()
    return float(exact_grades(problem, problem.current_plan(), {})[0])

"""`evaluate` and `grade`: judging the values that the user has put into a model."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.base import Constraint, Suffix, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.algebra.blocks import check_is_model, scaling_maps
from pyomo_fuzzy.algebra.values import price_suffixes
from pyomo_fuzzy.errors import FuzzyModelError, model_name, name_some, shown
from pyomo_fuzzy.methods.options import parse
from pyomo_fuzzy.methods.solving import METHODS, READING, result_of
from pyomo_fuzzy.methods.steps.answering import crisp_answer
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.extremes import extremes_refused
from pyomo_fuzzy.modeling.units import has_units
from pyomo_fuzzy.numerics import ROUGH_ACCURACY
from pyomo_fuzzy.problem import record
from pyomo_fuzzy.problem.algebra import Algebra
from pyomo_fuzzy.problem.feasibility import infeasibilities
from pyomo_fuzzy.problem.grading import exact_grades
from pyomo_fuzzy.problem.objectives import ObjectiveInfo, Range
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.reading.read_problem import read_problem
from pyomo_fuzzy.problem.rows import read_row
from pyomo_fuzzy.problem.scaling import soft_scales
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.stages.layout import SIDES
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.undo import Journal, collector_paused

#: The most broken rows and bounds that a note names.
_MOST_LISTED = 3


def evaluate(model: BlockData, **options: Any) -> FuzzyResult:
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
    with (
        collector_paused(),
        Journal() as journal,
        defuzzify.apply(model, checked, journal) as crisp,
    ):
        return _evaluate_transformed(records[0]) if records else _evaluate_untransformed(crisp)


def _evaluate_untransformed(crisp: defuzzify.CrispModel) -> FuzzyResult:
    model = crisp.model
    problem = read_problem(model, None, {}, grouping=crisp.grouping)
    if not problem.is_crisp:
        raise FuzzyModelError(
            f"evaluate needs a transformed model, and {model_name(model)} is not one. Apply "
            "fuzzy.grades and solve first, use the result of solve, or call grade on one row."
        )
    answer = crisp_answer(Solution(problem.current_plan(_variables_with_values(model))))
    answer = replace(answer, notes=[*answer.notes, *_notes_on_infeasibility(problem)])
    return result_of(crisp, problem, answer, "grades", ROUGH_ACCURACY, evaluated=True)


def _evaluate_transformed(entry: record.Record) -> FuzzyResult:
    block = entry["block"]
    model = block.parent_block()  # The caller may have named a block in it, or around it.
    _check_not_scaled(model, block)
    problem, ranges = _recorded_problem(model, entry)
    _check_present_data(problem)
    plan = problem.current_plan(_variables_with_values(model, generated=block))
    generated_rows = block.component_data_objects(Constraint)
    problem.algebra = Algebra(model, problem.rows, problem.objectives, skip=generated_rows)
    answer = Answer(
        Solution(plan),
        ranges=ranges,
        nu=entry["unit"] * sum(variable.value or 0.0 for variable in record.nu_of(entry)),
        facts=entry["facts"],
        notes=[*entry["notes"], *_notes_on_infeasibility(problem)],
    )
    crisp = defuzzify.CrispModel(model)
    suffixes = {suffix.local_name: suffix for suffix in price_suffixes(model.model())}
    if "dual" in suffixes and not METHODS[entry["method"]].grades_objectives:
        _fill_duals(suffixes["dual"], problem, entry)
        crisp.invert(suffixes["dual"])
    return result_of(crisp, problem, answer, entry["method"], ROUGH_ACCURACY, evaluated=True)


def _check_not_scaled(model: BlockData, generated: BlockData) -> None:
    for factors in scaling_maps(model):
        # Only a scaling that came after the transformation knows the generated variables.
        if next(iter(generated.component_data_objects(Var))) in factors:
            raise FuzzyModelError(
                f"core.scale_model has scaled {model_name(model)} since it was transformed. Call "
                "propagate_solution, and evaluate the model from before the scaling."
            )


def _recorded_problem(model: BlockData, entry: record.Record) -> tuple[Problem, dict[int, Range]]:
    """Return the problem that was transformed, and the range of each graded objective."""
    objectives = []
    ranges = {}
    for number, (component, weight, z0, z1, slack) in enumerate(entry["goals"]):
        # Only its value is needed, so its terms are not worked out.
        objective = ObjectiveInfo(component, None, split=False).stated(weight, z0, z1)
        objectives.append(objective)
        if z0 is not None:
            ranges[number] = Range(objective.to_signed(z0), objective.to_signed(z1), slack=slack)
    return Problem(model, record.rows_of(entry), objectives), ranges


def _check_present_data(problem: Problem) -> None:
    """Check the mutable Params, which may have changed since the transformation."""
    for name, amounts in (
        ("tolerance", problem.symbolic_limits.below),
        ("tolerance", problem.symbolic_limits.above),
        ("weight", problem.symbolic_weights),
    ):
        if amounts.dtype == object:
            # The components end with the objectives, which have weights but no tolerances.
            for component, amount in zip(problem.components, amounts, strict=False):
                checks.number(amount, name, component)


def _variables_with_values(model: BlockData, generated: BlockData | None = None) -> list[VarData]:
    """Return the variables of `model` that have a value, but for those of a `generated` block."""
    skipped = set() if generated is None else set(map(id, generated.component_data_objects(Var)))
    variables = model.component_data_objects(Var)
    return [v for v in variables if v.value is not None and id(v) not in skipped]


def _notes_on_infeasibility(problem: Problem) -> list[str]:
    """Return a note on the hard parts of the model that its present values break, if any."""
    found = infeasibilities(problem, problem.algebra.current_values(), -math.inf)
    broken = [breach for breach in found if not math.isnan(breach.amount)]
    if not broken:
        return []
    listed = ", ".join(map(str, broken[:_MOST_LISTED]))
    if len(broken) > _MOST_LISTED:
        listed += f", and {len(broken) - _MOST_LISTED} more"
    return [f"This plan breaks {listed}."]


def _fill_duals(duals: Suffix, problem: Problem, entry: record.Record) -> None:
    """Give each soft row the duals of the rows that were generated for it, in its own units."""
    scales = entry.get("scales")
    if not scales:  # A record of format 1 lacks them.
        scales = soft_scales(problem.limits, np.ones(len(problem.rows)), None).tolist()
    # Each further piece of a curve has a component of its own, with a number after the side's name.
    generated = [
        rows
        for rows in entry["block"].component_objects(Constraint)
        if rows.local_name.partition("_")[0] in SIDES
    ]
    for i, row in enumerate(problem.rows):
        found = [duals.get(rows[i]) for rows in generated if i in rows]
        if found and None not in found and not problem.is_variable[i]:
            duals[row.component] = scales[i] * sum(found)


def grade(row: ConstraintData | VarData, **options: Any) -> float:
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
        name = f"'{row.name}'" if hasattr(row, "name") else shown(row)
        raise FuzzyModelError(
            f"{name} is not a single constraint or variable. Pass one "
            "member, such as model.capacity[1]. An objective's grade is in a result's `grades`."
        )
    checked = parse(options, READING, "grade")
    with extremes_refused(row.parent_block()), Journal() as journal, journal:
        sides = defuzzify.apply_to_row(row, checked, journal)
        return min(_grade(side, declaration) for side, declaration in sides)


def _grade(row: ConstraintData | VarData, declaration: store.Declaration) -> float:
    place = record.locate(row)
    if place is not None:  # Only the record has the bounds of a variable from before they widened.
        entry, number = place
        (soft,) = record.rows_of(entry, slice(number, number + 1))
    else:
        model = row.model()
        with_units = model is not None and has_units(model)
        soft = read_row(row, declaration, with_units, [])
    problem = Problem(row.model(), [soft], [])
    problem.check_graded()
    return float(exact_grades(problem, problem.current_plan(), {})[0])

"""Making a result from a plan."""

from itertools import compress, islice
from typing import Any

import numpy as np
from pyomo.core.base import Constraint
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy.errors import name_some, warn
from pyomo_fuzzy.modeling.lookup import ByComponent, Components
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, ROUNDING_TOL, SAFETY_FACTOR, Floats, Mask
from pyomo_fuzzy.problem.grading import Measures, is_violated, measure, violations
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.rows import numeric_values
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.table import ObjectiveRole, ReportKind, Table, worst_first
from pyomo_fuzzy.results.written import value_and_bound

#: A plan that misses by this part of a grade or a tolerance is not put down to rounding.
_BEYOND_ROUNDING = 1e-3
#: Of the rows that may have variables on both sides, so many are evaluated for the report.
_MAX_AS_WRITTEN = 500

_PRICES_OF_A_REPAIR = (
    "The prices are not what a shortage costs: they hold with each row's limit moved to where "
    "this plan put it. To price a shortage, give the rows a penalty and use "
    "solve(model, 'penalty')."
)


def build_result(
    problem: Problem,
    answer: Answer,
    *,
    method: str,
    kind: ReportKind,
    accuracy: float,
    evaluated: bool = False,
) -> FuzzyResult:
    """Grade the plan in `answer`.

    Parameters
    ----------
    accuracy
        The relative error of the plan's values.
    evaluated
        Whether the plan is the user's own, of which nothing is promised.
    """
    plan = answer.solution.plan
    # The result has a line for each soft row, and then for each objective that has a range.
    numbers = [*range(len(problem.rows)), *(len(problem.rows) + k for k in answer.ranges)]
    components = [problem.components[i] for i in numbers]
    weights = problem.weights[numbers]
    has_grade = np.append(~problem.is_unlimited, np.ones(len(answer.ranges), dtype=bool))
    gave = np.append(is_violated(problem, plan, accuracy), np.zeros(len(answer.ranges), dtype=bool))

    measures = measure(problem, plan, answer.ranges, accuracy)
    measures = Measures(*(column[numbers] for column in measures))
    if kind.is_by_amount:  # What is only rounding must not be listed as an amount.
        used = np.where(gave, measures.used, 0.0)
        measures = measures._replace(used=used, grade=np.where(gave, measures.grade, 1.0))
    grades = np.where(has_grade, _without_rounding(measures, answer.nu / weights), np.nan)
    measures = measures._replace(grade=grades)
    gave &= measures.used > 0

    nu = float(np.min((weights * grades)[has_grade])) if has_grade.any() else 1.0
    is_bottleneck = weights * (grades - measures.noise) <= nu * (1 + ROUNDING_TOL)
    bottlenecks = compress(components, is_bottleneck) if (grades < 1).any() else ()
    promised_nu = 0.0 if evaluated else answer.nu
    discrepancy = _discrepancy(components, measures, weights, promised_nu)
    if discrepancy and not evaluated:
        warn(discrepancy)
    for warning in answer.solution.proof.warnings:
        warn(warning)
    if evaluated:
        status = "evaluated"
    else:
        status = "optimal" if answer.solution.is_optimal and not discrepancy else "feasible"
    table = Table(
        components=components,
        measures=measures,
        weights=weights,
        is_bottleneck=is_bottleneck,
        priorities=problem.priorities[numbers],
        gave=gave,
        kind=kind,
    )
    _read_as_written(table, components, plan)
    if not (kind.is_by_amount or evaluated):
        table.objective_role = _objective_role(problem, answer, gave[: len(problem.rows)])
    notes = _notes(answer, discrepancy, components)
    has_prices = any(answer.prices.values()) if answer.prices else False
    if kind is ReportKind.VIOLATED_ROWS and has_prices and gave.any():
        notes += (_PRICES_OF_A_REPAIR,)
    return FuzzyResult(
        status=status,
        method=method,
        nu=nu if has_grade.any() or not numbers else None,
        grades=ByComponent(list(compress(components, has_grade)), grades[has_grade].tolist()),
        bottlenecks=Components(bottlenecks),
        notes=notes,
        values=ByComponent(plan.variables, list(plan.values)),
        _table=table,
        _violations=worst_first(components, measures.used, grades, gave),
        _prices=answer.prices,
        **answer.facts,
        **_facts_on_nu(answer, nu, weights, accuracy),
        **_facts_on_objective(problem, answer, grades),
    )


def penalty_cost(problem: Problem, plan: Plan, accuracy: float) -> float:
    """Return the total of the penalties that `plan` pays."""
    may_give = np.array(problem.limits.tolerances) > 0
    amounts = np.array(violations(problem, plan))
    pays = is_violated(problem, plan, accuracy) & may_give & (amounts > 0)
    return float(numeric_values(problem.penalties[pays]) @ amounts[pays])


def _read_as_written(table: Table, components: list[ComponentData], plan: Plan) -> None:
    """Give `table` the two sides of the rows to which Pyomo gave the bound 0, the worst first."""
    lines = table.by_priority()
    lines = lines[table.columns["bound"][lines] == 0].tolist()
    rows = {
        line: components[position]
        for line, position in zip(lines, table.positions(lines), strict=True)
        if components[position].ctype is Constraint
    }
    if not rows:
        return
    values = dict(zip(map(id, plan.variables), map(float, plan.values), strict=True))
    written = {}
    for line, row in islice(rows.items(), _MAX_AS_WRITTEN):
        sides = value_and_bound(row, table.columns["value"][line], values)
        if sides is not None:
            written[line] = sides
    if written:
        table.written = written
        table.unread = list(rows)[_MAX_AS_WRITTEN:]


def _objective_role(problem: Problem, answer: Answer, gave: Mask) -> ObjectiveRole:
    """Tell whether rows `gave` for an objective, which only their higher priority rules out."""
    if not gave.any():
        return ObjectiveRole.NONE
    lowest = problem.priorities[: len(gave)][gave].min()
    role = ObjectiveRole.NONE
    for number, objective in enumerate(problem.objectives):
        ends = answer.ranges.get(number)
        if ends is None or objective.priority > lowest:
            role = ObjectiveRole.POSSIBLE
        elif objective.priority == lowest and ends.width:
            # A computed z0 is the best that can be had with no more violation than a plan needs.
            gain = answer.solution.plan.signed_values[number] - ends.low
            if objective.z0 is None and len(problem.objectives) == 1:
                return ObjectiveRole.CERTAIN if gain > ROUNDING_TOL * ends.width else role
            role = ObjectiveRole.POSSIBLE
    return role


def _without_rounding(measures: Measures, promised: Floats) -> Floats:
    """Return the grades, with each that misses what nu `promised` by rounding alone raised to it.

    A large weight would otherwise magnify the rounding in the plan into an error in nu.
    """
    promised = np.minimum(promised, 1.0)
    is_rounded = (measures.grade < promised) & (promised <= measures.grade + measures.noise)
    return np.where(is_rounded, promised, measures.grade)


def _discrepancy(
    components: list[ComponentData], measures: Measures, weights: Floats, promised_nu: float
) -> str:
    """Say how the plan falls short of its tolerances, or of the solver's nu, if it does."""
    rounding = FEASIBILITY_TOL * (1 + np.abs(measures.bound))
    allowed = measures.tolerance * (1 + _BEYOND_ROUNDING) + rounding
    beyond = [components[i] for i in np.flatnonzero(measures.used > allowed)]
    if beyond:
        return f"This plan goes beyond the tolerance of {name_some(beyond)}."
    weighted = weights * np.nan_to_num(measures.grade, nan=1.0)
    if len(weights) and weighted.min() < promised_nu - _BEYOND_ROUNDING * weights.min():
        return (
            f"The solver reported nu = {promised_nu:.6g}, but its plan reaches "
            f"{weighted.min():.6g} on '{components[weighted.argmin()].name}'. Tighten its "
            "feasibility tolerances, or bring the weights and the sizes of the rows closer "
            "together."
        )
    return ""


def _notes(answer: Answer, discrepancy: str, components: list[ComponentData]) -> tuple[str, ...]:
    notes = [*answer.notes, *answer.solution.proof.notes]
    if discrepancy:
        notes.append(discrepancy)
    unselected = [components[i] for i in answer.solution.plan.unselected]
    if unselected:
        notes.append(
            "Rows in a disjunct that is not chosen do not count, and have grade 1: "
            f"{name_some(unselected)}."
        )
    return tuple(notes)


def _facts_on_nu(answer: Answer, nu: float, weights: Floats, accuracy: float) -> dict[str, Any]:
    """Return the result's `gap` and `nu_bracket`, where they apply."""
    facts: dict[str, Any] = {}
    nu_star = answer.facts.get("nu_star", np.inf)
    if "nu_star" in answer.facts:
        rounding = max(ROUNDING_TOL, SAFETY_FACTOR * accuracy) * weights.min()
        facts["gap"] = nu_star - nu if nu_star - nu > rounding else 0.0
    if answer.nu_bound is not None:
        upper = min(answer.nu_bound, nu_star)
        facts["nu_bracket"] = nu, float(max(nu, upper))
    return facts


def _facts_on_objective(problem: Problem, answer: Answer, grades: Floats) -> dict[str, Any]:
    """Return the objective's value, and any z0, z1 and grade, if there is exactly one."""
    if len(problem.objectives) != 1:
        return {}
    (objective,) = problem.objectives
    facts = {"objective": objective.value_of(answer.solution.plan.signed_values[0])}
    if answer.ranges:
        facts["z0"] = objective.value_of(answer.ranges[0].low)
        facts["z1"] = objective.value_of(answer.ranges[0].high)
        facts["objective_grade"] = float(grades[-1])
    return facts

"""Making a result from a plan."""

from itertools import compress
from typing import Any

import numpy as np

from pyomo_fuzzy.defuzzify.invert_result import as_declared
from pyomo_fuzzy.errors import name_some, warn
from pyomo_fuzzy.modeling.lookup import ByComponent, Components
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, ROUNDING_TOL, SAFETY_FACTOR, Floats
from pyomo_fuzzy.problem.grading import Measures, is_violated, measure, violations
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.rows import numeric_values
from pyomo_fuzzy.results.answer import Answer
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.table import ReportKind, Table, worst_first

#: A grade that falls this far short of what the solver promised is not put down to rounding.
_DOUBTFUL = 1e-3


def build_result(
    problem: Problem,
    answer: Answer,
    method: str,
    kind: ReportKind,
    accuracy: float,
    *,
    evaluated: bool = False,
) -> FuzzyResult:
    """Grade the plan in `answer`, whose values have a relative error of `accuracy`."""
    penalty_cost = (
        _penalty_cost(problem, answer.solution.plan, accuracy)
        if kind is ReportKind.AMOUNTS
        else None
    )
    problem, answer = as_declared(problem, answer)
    plan, notes = answer.solution.plan, list(answer.notes)
    graded = [*range(len(problem.rows)), *(len(problem.rows) + g for g in answer.ranges)]
    measures = Measures(*(x[graded] for x in measure(problem, plan, answer.ranges, accuracy)))
    components, weights = [problem.components[i] for i in graded], problem.weights[graded]

    has_grade, gave = np.ones(len(graded), dtype=bool), np.zeros(len(graded), dtype=bool)
    has_grade[problem.row_numbers] = ~problem.is_unlimited
    gave[problem.row_numbers] = is_violated(problem, plan, accuracy)
    if kind.is_by_amount:
        measures = measures._replace(
            used=measures.used * gave, grade=np.where(gave, measures.grade, 1.0)
        )

    # A large weight would magnify rounding in x. So a grade that misses the solver's figure for
    # nu by rounding alone is raised to it.
    owed = np.minimum(answer.nu / weights, 1.0)
    is_rounded = (measures.grade < owed) & (owed <= measures.grade + measures.noise)
    grades = np.where(has_grade, np.where(is_rounded, owed, measures.grade), np.nan)
    measures = measures._replace(grade=grades)
    nu = float(np.min((weights * grades)[has_grade])) if has_grade.any() else 1.0
    is_bottleneck = weights * (grades - measures.noise) <= nu * (1 + ROUNDING_TOL)

    proof = answer.solution.proof
    status = "evaluated" if evaluated else "optimal" if proof.is_optimal else "feasible"
    notes += proof.notes
    if unproven_reason := _doubt(components, measures, weights, 0.0 if evaluated else answer.nu):
        notes.append(unproven_reason)
        if not evaluated:
            status = "feasible"
            warn(unproven_reason)

    if plan.unselected:
        unselected = name_some([components[i] for i in plan.unselected])
        notes.append(
            f"Rows in a disjunct that is not chosen do not count, and have grade 1: {unselected}."
        )

    facts: dict[str, Any] = dict(answer.facts)
    if "nu_star" in facts:
        gap = facts["nu_star"] - nu
        facts["gap"] = (
            gap if gap > max(ROUNDING_TOL, SAFETY_FACTOR * accuracy) * weights.min() else 0.0
        )
    if answer.nu_bound is not None:
        facts["nu_bracket"] = nu, float(max(nu, min(answer.nu_bound, facts.get("nu_star", np.inf))))
    if len(problem.objectives) == 1:
        objective = problem.objectives[0]
        facts["objective"] = objective.value_of(plan.signed_values[0])
        if answer.ranges:
            ends = answer.ranges[0]
            facts.update(z0=objective.value_of(ends.low), z1=objective.value_of(ends.high))
            facts["objective_grade"] = float(grades[-1])
    return FuzzyResult(
        status=status,
        method=method,
        nu=nu if has_grade.any() or not len(graded) else None,
        grades=ByComponent(list(compress(components, has_grade)), grades[has_grade].tolist()),
        bottlenecks=Components(
            components[i] for i in np.flatnonzero(is_bottleneck & any(grades < 1)).tolist()
        ),
        notes=tuple(notes),
        penalty_cost=penalty_cost,
        values=ByComponent(plan.variables, list(plan.values)),
        _table=Table(
            components,
            measures,
            weights,
            is_bottleneck,
            problem.priorities[graded],
            gave & (measures.used > 0),
            kind=kind,
        ),
        _violations=worst_first(components, measures.used, grades, gave & (measures.used > 0)),
        _prices=answer.prices,
        **facts,
    )


def _penalty_cost(problem: Problem, plan: Plan, accuracy: float) -> float:
    counts = is_violated(problem, plan, accuracy) & (np.array(problem.limits[2:]) > 0)
    amounts = np.array(violations(problem, plan)) * counts
    return float(numeric_values(problem.penalties[amounts > 0]) @ amounts[amounts > 0])


def _doubt(components: list[Any], measures: Measures, weights: Floats, promised: float) -> str:
    """Say how the plan falls short of its tolerances, or of the `promised` nu, if it does."""
    allowed = measures.tolerance * (1 + _DOUBTFUL) + FEASIBILITY_TOL * (1 + np.abs(measures.bound))
    if beyond := [components[i] for i in np.flatnonzero(measures.used > allowed)]:
        return f"This plan goes beyond the tolerance of {name_some(beyond)}."
    weighted = weights * np.nan_to_num(measures.grade, nan=1.0)
    if len(weights) and weighted.min() < promised - _DOUBTFUL * weights.min():
        return (
            f"The solver reported nu = {promised:.6g}, but its plan reaches {weighted.min():.6g} "
            f"on '{components[weighted.argmin()].name}'. Tighten its feasibility tolerances, or "
            "bring the weights and the sizes of the rows closer together."
        )
    return ""

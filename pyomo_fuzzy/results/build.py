"""Making a result from a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyomo_fuzzy.errors import a_few, warn
from pyomo_fuzzy.modeling.lookup import ByComponent, Components
from pyomo_fuzzy.numerics import BROKEN, CLEAR, NOISE, Floats
from pyomo_fuzzy.problem.goals import Range
from pyomo_fuzzy.problem.grading import Measures, measure
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.results.result import FuzzyResult
from pyomo_fuzzy.results.table import Table

#: A grade that falls this far short of what the solver promised is not put down to rounding.
_DOUBTFUL = 1e-3

_LIMIT_NOTE = "A solve stopped at a limit: the plan is feasible, and nothing more is guaranteed."


@dataclass(frozen=True)
class Answer:
    """What a method found.

    `facts` holds M, epsilon and nu_star where they apply, and `nu` is the solver's own figure.
    """

    plan: Plan
    ranges: Mapping[int, Range] = field(default_factory=dict)
    nu: float = 0.0
    facts: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()


def build_result(
    problem: Problem, answer: Answer, method: str, accuracy: float, evaluated: bool = False
) -> FuzzyResult:
    """Grade the plan in `answer`, whose values have a relative error of `accuracy`."""
    plan, notes = answer.plan, list(answer.notes)
    graded = [*range(len(problem.rows)), *(len(problem.rows) + g for g in answer.ranges)]
    measures = Measures(*(x[graded] for x in measure(problem, plan, answer.ranges, accuracy)))
    components, weights = [problem.components[i] for i in graded], problem.weights[graded]

    # A large weight would magnify rounding in x. So a grade that misses the solver's figure for
    # nu by rounding alone is raised to it.
    owed = np.minimum(answer.nu / weights, 1.0)
    is_rounded = (measures.grade < owed) & (owed <= measures.grade + measures.noise)
    grades = np.where(is_rounded, owed, measures.grade)
    measures = measures._replace(grade=grades)
    nu = float(np.min(weights * grades)) if len(grades) else 1.0
    is_bottleneck = weights * (grades - measures.noise) <= nu * (1 + NOISE)

    status = "evaluated" if evaluated else "optimal" if plan.optimal else "feasible"
    if status == "feasible":
        notes.append(_LIMIT_NOTE)
    if doubt := _doubt(components, measures, weights, 0.0 if evaluated else answer.nu):
        notes.append(doubt)
        if not evaluated:
            status = "feasible"
            warn(doubt)

    facts = dict(answer.facts)
    if "nu_star" in facts:
        gap = facts["nu_star"] - nu
        facts["gap"] = gap if gap > max(NOISE, CLEAR * accuracy) * weights.min() else 0.0
    if len(problem.goals) == 1:
        goal = problem.goals[0]
        facts["objective"] = goal.value_of(plan.gains[0])
        if answer.ranges:
            ends = answer.ranges[0]
            facts.update(z0=goal.value_of(ends.low), z1=goal.value_of(ends.high))
            facts["objective_grade"] = float(grades[-1])
    return FuzzyResult(
        status=status,
        method=method,
        nu=nu,
        grades=ByComponent(components, grades.tolist()),
        bottlenecks=Components(
            components[i] for i in np.flatnonzero(is_bottleneck & any(grades < 1)).tolist()
        ),
        notes=tuple(notes),
        values=ByComponent(plan.variables, plan.values),
        _table=Table(components, measures, weights, is_bottleneck),
        **facts,
    )


def _doubt(components: list[Any], measures: Measures, weights: Floats, promised: float) -> str:
    """Say how the plan falls short of its tolerances, or of the `promised` nu, if it does."""
    allowed = measures.tolerance * (1 + _DOUBTFUL) + BROKEN * (1 + np.abs(measures.bound))
    if beyond := [components[i] for i in np.flatnonzero(measures.used > allowed)]:
        return f"This plan goes beyond the tolerance of {a_few(beyond)}."
    weighted = weights * measures.grade
    if len(weights) and weighted.min() < promised - _DOUBTFUL * weights.min():
        return (
            f"The solver reported nu = {promised:.6g}, but its plan reaches {weighted.min():.6g} "
            f"on '{components[weighted.argmin()].name}'. Tighten its feasibility tolerances, or "
            "bring the weights and the sizes of the rows closer together."
        )
    return ""

"""The plans of the crisp model, or if it has none those that come nearest to it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, Ints
from pyomo_fuzzy.problem.grading import exact_grades
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.rows import numeric_values
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.constraints import Balance, StageConstraint, balance, bounded
from pyomo_fuzzy.stages.integral_rows import limits_at
from pyomo_fuzzy.stages.quantities import GRADE, NU
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage, objective_term

#: The remedy for an objective that is unbounded while its z0 or z1 is solved for.
GIVE_THE_RANGE = "give z0 and z1, the values that earn grades 0 and 1"

#: Below this importance, ``grade / importance`` would magnify the grade's rounding into nu.
_TELLING_IMPORTANCE = 0.01


class PriorityLevel(NamedTuple):
    """The numbers of the soft rows and objectives of one priority. The runner holds the higher."""

    problem: Problem
    runner: Runner
    rows: Ints
    objectives: list[int]


class NearestToCrisp(NamedTuple):
    """A stage that admits just the plans that are nearest to crisp, and its solution."""

    stage: Stage
    solution: Solution
    smallest_grade: float = 1.0


def crisp_stage(priority_level: PriorityLevel, objective: int | None, label: str) -> Stage:
    """Return the stage that optimises an `objective`, if any, with every grade at 1."""
    terms = [] if objective is None else [objective_term(priority_level.problem, objective)]
    nothing_gives = bounded(GRADE(priority_level.rows), lower=1.0)
    return Stage(label, terms, [nothing_gives], if_unbounded=GIVE_THE_RANGE)


def nearest_to_crisp(priority_level: PriorityLevel, crisp: Stage) -> NearestToCrisp:
    """Solve a `crisp_stage`, or if that is infeasible what comes nearest to it.

    Nearest is the largest smallest grade, and then the largest sum of grades, both unweighted.
    With the sum held too, one conflict does not drag down rows that have nothing to do with it.
    """
    problem, runner, rows, _ = priority_level
    solution = runner.find_if_able(crisp) if len(rows) else runner.find_or_improve(crisp)
    if solution is not None:
        return NearestToCrisp(crisp, solution)

    highest = highest_level(priority_level, "the smallest grade")
    floor = bounded(GRADE(rows), lower=highest.nu, rounding=1.0)
    floors = np.full(len(problem.rows), np.nan)
    floors[rows] = highest.nu
    rounded = limits_at(problem, floors)
    for_sum = Stage("the sum of grades", [GRADE(rows, GRADE_COST)], [floor, *rounded])
    best_sum = runner.improve(for_sum, highest)

    grades = exact_grades(problem, best_sum.plan, {})[rows]
    floor = replace(floor, lower=min(highest.nu, grades.min()))
    total = StageConstraint(
        "total",
        [GRADE(rows)],
        lower=grades.sum(),
        summed=True,
        rounding=grades.sum(),
        face=best_sum.sensitivity.face,
    )
    nearest = replace(crisp, constraints=[floor, total, *rounded])
    solution = runner.improve(nearest, best_sum) if nearest.objective else best_sum
    return NearestToCrisp(nearest, solution.resting_on(highest.proof, best_sum.proof), highest.nu)


def highest_level(priority_level: PriorityLevel, label: str) -> Solution:
    """Maximise the smallest grade of the soft rows, unweighted, or raise why there is no plan."""
    problem, runner, rows, _ = priority_level
    stage = Stage(label, [NU(0, GRADE_COST)], [balance(rows, np.ones(len(rows)))])
    solution = runner.find_or_improve(stage) if len(rows) else None
    if solution is None:
        explain_no_plan(problem, runner)
    return replace(solution, nu=reached_nu(problem, stage, solution))


def reached_nu(problem: Problem, stage: Stage, solution: Solution) -> float:
    """Return the solver's `NU`, less what it gained by breaking rows within its tolerance."""
    grades = exact_grades(problem, solution.plan, stage.ranges)
    reached = solution.nu
    for constraint in stage.constraints:
        if isinstance(constraint, Balance):
            grade_term, nu_term = constraint.terms
            importances = -numeric_values(nu_term.factors)
            allowed = grades[grade_term.numbers] / importances
            reached = float(np.min(allowed[importances >= _TELLING_IMPORTANCE], initial=reached))
    return max(0.0, solution.nu - FEASIBILITY_TOL, reached)

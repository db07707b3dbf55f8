"""z0 and z1: the objective values that earn grades 0 and 1.

z1 is an objective's optimum with every tolerance spent, problem (4). z0 is its optimum in the
crisp model, problem (3). With several objectives, z0 is the worst value in the lexicographic
payoff table of the crisp model.
"""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.errors import FuzzyUnboundedError, warn
from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan, out_of_reach
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, ROUGH_ACCURACY, SAFETY_FACTOR, Floats, Ints
from pyomo_fuzzy.problem.grading import exact_grades
from pyomo_fuzzy.problem.objectives import Range, check_order
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.rows import numeric_values
from pyomo_fuzzy.routes.max_min_form import first_trial
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.stage import (
    GRADE,
    GRADE_COST,
    NU,
    SIGNED_VALUE,
    Stage,
    StageConstraint,
    balance,
    bounded,
    objective_kept,
    signed_value,
)

#: A grade that is owed less than this part of nu would magnify its own rounding into nu.
_TELLING_IMPORTANCE = 0.01

#: A MIP gap above this part of z1 - z0 makes the objective's grade noise.
_BLURRING_GAP = 0.1

#: A range below this part of the objective's value is trivial. It is most solvers' default MIP gap.
_TRIVIAL = 1e-4


@dataclass(frozen=True)
class Ranges:
    """The range of each goal, and what was learnt on the way.

    `known` is a plan that reaches every z0, if one was seen, and `is_perfect` tells that all its
    grades are 1. `is_proven` is False after a limit. `unproven_reason` is the note on a wide MIP gap.
    """

    by_objective: dict[int, Range]
    notes: tuple[str, ...] = ()
    known: Plan | None = None
    is_perfect: bool = False
    is_proven: bool = True
    unproven_reason: str = ""


class PriorityLevel(NamedTuple):
    """The soft rows and the goals of one priority. The runner holds the higher ones."""

    problem: Problem
    runner: Runner
    rows: Ints
    objectives: list[int]


class NearestToCrisp(NamedTuple):
    """The plans of the crisp model, or if it has none those nearest to it, and one of them."""

    stage: Stage
    plan: Plan
    smallest_grade: float = 1.0


def reached_nu(problem: Problem, stage: Stage, plan: Plan) -> float:
    """Return the solver's `NU` for `plan`, less what it gained by bending rows."""
    grades, reached = exact_grades(problem, plan, stage.ranges), plan.nu
    for own, nu in (
        constraint.terms for constraint in stage.constraints if constraint.name == "balance"
    ):
        importances = -numeric_values(nu.factors)
        telling = importances >= _TELLING_IMPORTANCE
        reached = float(np.min((grades[own.numbers] / importances)[telling], initial=reached))
    return max(0.0, plan.nu - FEASIBILITY_TOL, reached)


def highest_level(priority_level: PriorityLevel, label: str) -> Plan:
    """Maximise the smallest grade of the soft rows, unweighted, or raise why there is no plan."""
    problem, runner, rows, _ = priority_level
    stage = Stage(label, [NU(0, GRADE_COST)], [balance(rows, np.ones(len(rows)))])
    plan = (runner.find_sure(stage) if len(rows) else None) or explain_no_plan(problem, runner)
    return replace(plan, nu=reached_nu(problem, stage, plan))


def nearest_to_crisp(priority_level: PriorityLevel, g: int | None, label: str) -> NearestToCrisp:
    """Optimise goal `g`, if any, over the crisp model or what comes nearest to it.

    If the crisp model is infeasible, the smallest grade is maximised and then the sum of grades,
    unweighted, and both are held. So one conflict does not drag down unrelated rows.
    """
    problem, runner, rows, _ = priority_level
    objective = (crisp := _crisp(priority_level, g, label)).objective
    find = runner.find if len(rows) else runner.find_sure
    if (plan := find(crisp)) is not None:
        return NearestToCrisp(crisp, plan)
    first = highest_level(priority_level, "the smallest grade")
    floor = bounded(GRADE(rows), first.nu, rounding=1.0)
    second = runner.improve(Stage("the sum of grades", [GRADE(rows, GRADE_COST)], [floor]), first)
    grades = exact_grades(problem, second, {})[rows]
    total = StageConstraint(
        "total", [GRADE(rows)], grades.sum(), summed=True, rounding=grades.sum()
    )
    nearest = Stage(label, constraints=[replace(floor, least=min(first.nu, grades.min())), total])
    plan = runner.improve(replace(nearest, objective=objective), second) if objective else second
    optimal = first.optimal and second.optimal and plan.optimal
    return NearestToCrisp(nearest, replace(plan, optimal=optimal), first.nu)


def _payoff_table(priority_level: PriorityLevel) -> tuple[NearestToCrisp, list[Plan]]:
    """Optimise each goal first, and then the others in turn with the earlier ones held."""
    problem, runner, _, objectives = priority_level
    nearest = nearest_to_crisp(
        priority_level, objectives[0] if len(objectives) == 1 else None, "z0"
    )
    if len(objectives) == 1:
        return nearest, [nearest.plan]
    table = []
    for first in objectives:
        plan, stage = nearest.plan, replace(nearest.stage, label="the payoff table")
        for g in (first, *(other for other in objectives if other != first)):
            best = _optimise_up_to_z1(problem, runner, stage, g, plan)
            plan = replace(best, optimal=best.optimal and plan.optimal)
            stage = stage.with_constraints(objective_kept(problem, g, plan))
        table.append(plan)
    return nearest, table


def _optimise_up_to_z1(problem: Problem, runner: Runner, stage: Stage, g: int, known: Plan) -> Plan:
    objective = problem.objectives[g]
    try:
        return runner.improve(replace(stage, objective=[signed_value(problem, g)]), known)
    except FuzzyUnboundedError:
        if objective.z1 is None:
            raise
    return runner.improve(
        stage.with_constraints(bounded(SIGNED_VALUE(g), objective.to_signed(objective.z1))), known
    )


def find_ranges(
    priority_level: PriorityLevel, following: Stage | None, importances: Floats
) -> Ranges:
    """Solve for each z0 and z1 that was not given, side by side where that pays.

    If a stage that seeks nu with these `importances` is `following`, its first steps join them.
    """
    problem, runner, rows, objectives = priority_level
    with ExitStack() as running:
        is_open = (
            len(objectives) == 1
            and problem.objectives[objectives[0]].z0 is problem.objectives[objectives[0]].z1 is None
        )
        if is_open and len(rows) and runner.max_parallel > 1:
            z0, z1 = (
                _crisp(priority_level, objectives[0], "z0"),
                _all_spent(priority_level, objectives[0]),
            )
            if following is None or (runner.max_parallel == 2 and problem.is_discrete):
                running.enter_context(runner.submit(z1))
            else:
                for lane in ([z0, z1],) if runner.max_parallel == 2 else ([z1], [z0]):
                    running.enter_context(runner.submit(*lane))
                runner.warm_up(first_trial(problem, objectives[0], rows, importances[: len(rows)]))
                if (
                    runner.max_parallel == 2
                ):  # Two solves beside this thread leave it time for a second.
                    runner.anticipate(following)
        return _find_ranges(priority_level)


def _crisp(priority_level: PriorityLevel, g: int | None, label: str) -> Stage:
    objective = [] if g is None else [signed_value(priority_level.problem, g)]
    return Stage(label, objective, [bounded(GRADE(priority_level.rows), 1.0)])


def _all_spent(priority_level: PriorityLevel, g: int) -> Stage:
    return Stage(
        "z1",
        [signed_value(priority_level.problem, g)],
        [bounded(GRADE(priority_level.rows), most=0.0)],
    )


def _find_ranges(priority_level: PriorityLevel) -> Ranges:
    problem, runner, rows, objectives = priority_level
    is_part = len(rows) + len(objectives) < len(problem.components)
    if not objectives:
        crisp = runner.find(_crisp(priority_level, None, "grades of 1")) if is_part else None
        return Ranges({}, (), crisp or runner.known, crisp is not None)
    table: list[Plan] = []
    notes, smallest = [], 1.0
    if any(problem.objectives[g].z0 is None for g in objectives):
        (_, nearest, smallest), table = _payoff_table(priority_level)
        if smallest < 1 - runner.accuracy * SAFETY_FACTOR * is_part:
            priority = problem.objectives[objectives[0]].priority
            notes.append(
                f"{f'At priority {priority} the' if is_part else 'The'} crisp model is infeasible, "
                "so z0 comes from the plans that are nearest to it "
                f"(smallest grade {smallest:.4g}{'' if nearest.optimal else ' so far'}). The "
                "objective also spends tolerance where that pays; repair gives no more than is "
                "needed."
            )
    plans, ranges, unproven_reason = list(table), {}, ""
    for place, g in enumerate(objectives):
        objective, own = problem.objectives[g], table[place] if table else None
        worst = min(table, key=lambda plan: plan.signed_values[g]) if objective.z0 is None else None
        best = _best_plan(priority_level, g, own) if objective.z1 is None else None
        plans += [best] if best else []
        ranges[g] = ends = _range(
            problem, runner, g, worst, best, smallest < 1 or bool(runner.held.constraints)
        )
        name, gap = objective.component.name, 0.0
        if (worst or best) and problem.is_discrete:
            gap = (
                runner.driver.gap_allowed(abs(ends.low) * objective.cost_scale)
                / objective.cost_scale
            )
        if gap > _BLURRING_GAP * ends.width:
            notes.append(
                f"The MIP gap allows an error of {gap:.4g} in '{name}', beside {ends.width:.4g} "
                "from z0 to z1, so its grade is noise. Set a smaller gap, or give z0 and z1."
            )
            warn(unproven_reason := notes[-1])
        elif worst and best and 0 < ends.width < _TRIVIAL * abs(z0 := objective.value_of(ends.low)):
            notes.append(
                f"Spending every tolerance improves '{name}' by only {ends.width:.4g} in "
                f"{abs(z0):.7g}, yet rows give way for that as for a real gain. To avoid it use "
                "repair, objective_priority=-1, or a z0 and z1 that span a gain that matters."
            )
            warn(notes[-1])
        if not ends.width and (len(rows) or len(objectives) > 1 or not is_part):
            is_proven = not gap and all(plan.optimal for plan in plans)
            cause = "z1 equals z0" if is_proven else "No plan better than z0 was found"
            held = objective.value_of(ends.low)
            notes.append(f"{cause}, so {name} is held at {held:.10g} with grade 1.")

    def reaches_every_z0(plan: Plan) -> bool:
        return all(plan.signed_values[g] >= ends.low - ends.slack for g, ends in ranges.items())

    known = next(filter(reaches_every_z0, plans), None)
    is_perfect = bool(table) and smallest == 1 and known is table[0]
    is_perfect &= not any(ends.width for ends in ranges.values())
    return Ranges(
        ranges, tuple(notes), known, is_perfect, all(p.optimal for p in plans), unproven_reason
    )


def _best_plan(priority_level: PriorityLevel, g: int, crisp: Plan | None) -> Plan:
    problem, runner, rows, _ = priority_level
    if crisp is not None and not len(rows):
        return crisp
    stage = _all_spent(priority_level, g)
    if crisp is not None:
        return runner.improve(stage, crisp)
    return runner.find_sure(stage) or explain_no_plan(problem, runner)


def _range(
    problem: Problem, runner: Runner, g: int, worst: Plan | None, best: Plan | None, is_rough: bool
) -> Range:
    """Return the range from the plans behind z0 and z1. An end that was given has no plan.

    z0 is rough if it comes from holding earlier stages, each only to the solver's tolerance.
    """
    objective = problem.objectives[g]
    low = (
        objective.to_signed(objective.z0 or 0.0) if worst is None else float(worst.signed_values[g])
    )
    high = (
        objective.to_signed(objective.z1 or 0.0) if best is None else float(best.signed_values[g])
    )
    terms = [plan.terms[g] for plan in (worst, best) if plan is not None]
    if not terms:
        return Range(low, high)
    size = objective.size(terms[0])
    width = float(objective.coefficients @ (terms[1] - terms[0])) if len(terms) == 2 else high - low
    noise = max(runner.accuracy, ROUGH_ACCURACY * is_rough) * objective.size(*terms)
    if width > noise:
        return Range(low, low + width, size if worst else 0.0)
    if width < -noise and worst is None and best is not None:
        raise out_of_reach(problem, g, best)
    if width < -noise and objective.z1 is not None:
        check_order(objective.component, objective.value_of(low), objective.z1)
    low = min(low, high) if worst is None else low
    return Range(low, low, size, min(runner.accuracy, ROUGH_ACCURACY) * size)

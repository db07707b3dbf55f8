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
from pyomo_fuzzy.numerics import BROKEN, CLEAR, ROUGH_ACCURACY, Floats, Ints
from pyomo_fuzzy.problem.grading import exact_grades
from pyomo_fuzzy.problem.objectives import Range, check_order
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.rows import present_values
from pyomo_fuzzy.routes.max_min_form import first_trial
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.stage import (
    GAIN,
    GRADE,
    GRADE_COST,
    NU,
    Hold,
    Stage,
    balance,
    bounded,
    gain,
    gain_held,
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
    grades are 1. `is_proven` is False after a limit. `doubt` is the note on a wide MIP gap.
    """

    by_goal: dict[int, Range]
    notes: tuple[str, ...] = ()
    known: Plan | None = None
    is_perfect: bool = False
    is_proven: bool = True
    doubt: str = ""


class Scope(NamedTuple):
    """The soft rows and the goals of one priority. The runner holds the higher ones."""

    problem: Problem
    runner: Runner
    rows: Ints
    goals: list[int]


class NearestToCrisp(NamedTuple):
    """The plans of the crisp model, or if it has none those nearest to it, and one of them."""

    stage: Stage
    plan: Plan
    smallest_grade: float = 1.0


def reached_nu(problem: Problem, stage: Stage, plan: Plan) -> float:
    """Return the solver's `NU` for `plan`, less what it gained by bending rows."""
    grades, reached = exact_grades(problem, plan, stage.ranges), plan.nu
    for own, nu in (hold.terms for hold in stage.holds if hold.name == "balance"):
        importances = -present_values(nu.factors)
        telling = importances >= _TELLING_IMPORTANCE
        reached = float(np.min((grades[own.numbers] / importances)[telling], initial=reached))
    return max(0.0, plan.nu - BROKEN, reached)


def highest_level(scope: Scope, label: str) -> Plan:
    """Maximise the smallest grade of the soft rows, unweighted, or raise why there is no plan."""
    problem, runner, rows, _ = scope
    stage = Stage(label, [NU(0, GRADE_COST)], [balance(rows, np.ones(len(rows)))])
    plan = (runner.find_sure(stage) if len(rows) else None) or explain_no_plan(problem, runner)
    return replace(plan, nu=reached_nu(problem, stage, plan))


def nearest_to_crisp(scope: Scope, g: int | None, label: str) -> NearestToCrisp:
    """Optimise goal `g`, if any, over the crisp model or what comes nearest to it.

    If the crisp model is infeasible, the smallest grade is maximised and then the sum of grades,
    unweighted, and both are held. So one conflict does not drag down unrelated rows.
    """
    problem, runner, rows, _ = scope
    objective = (crisp := _crisp(scope, g, label)).objective
    find = runner.find if len(rows) else runner.find_sure
    if (plan := find(crisp)) is not None:
        return NearestToCrisp(crisp, plan)
    first = highest_level(scope, "the smallest grade")
    floor = bounded(GRADE(rows), first.nu, rounding=1.0)
    second = runner.improve(Stage("the sum of grades", [GRADE(rows, GRADE_COST)], [floor]), first)
    grades = exact_grades(problem, second, {})[rows]
    total = Hold("total", [GRADE(rows)], grades.sum(), summed=True, rounding=grades.sum())
    nearest = Stage(label, holds=[replace(floor, least=min(first.nu, grades.min())), total])
    plan = runner.improve(replace(nearest, objective=objective), second) if objective else second
    optimal = first.optimal and second.optimal and plan.optimal
    return NearestToCrisp(nearest, replace(plan, optimal=optimal), first.nu)


def _payoff_table(scope: Scope) -> tuple[NearestToCrisp, list[Plan]]:
    """Optimise each goal first, and then the others in turn with the earlier ones held."""
    problem, runner, _, goals = scope
    nearest = nearest_to_crisp(scope, goals[0] if len(goals) == 1 else None, "z0")
    if len(goals) == 1:
        return nearest, [nearest.plan]
    table = []
    for first in goals:
        plan, stage = nearest.plan, replace(nearest.stage, label="the payoff table")
        for g in (first, *(other for other in goals if other != first)):
            best = _optimise_up_to_z1(problem, runner, stage, g, plan)
            plan = replace(best, optimal=best.optimal and plan.optimal)
            stage = stage.holding(gain_held(problem, g, plan))
        table.append(plan)
    return nearest, table


def _optimise_up_to_z1(problem: Problem, runner: Runner, stage: Stage, g: int, known: Plan) -> Plan:
    goal = problem.goals[g]
    try:
        return runner.improve(replace(stage, objective=[gain(problem, g)]), known)
    except FuzzyUnboundedError:
        if goal.z1 is None:
            raise
    return runner.improve(stage.holding(bounded(GAIN(g), goal.gain_of(goal.z1))), known)


def find_ranges(scope: Scope, following: Stage | None, importances: Floats) -> Ranges:
    """Solve for each z0 and z1 that was not given, side by side where that pays.

    If a stage that seeks nu with these `importances` is `following`, its first steps join them.
    """
    problem, runner, rows, goals = scope
    with ExitStack() as running:
        is_open = (
            len(goals) == 1 and problem.goals[goals[0]].z0 is problem.goals[goals[0]].z1 is None
        )
        if is_open and len(rows) and runner.room > 1:
            z0, z1 = _crisp(scope, goals[0], "z0"), _all_spent(scope, goals[0])
            if following is None or (runner.room == 2 and problem.is_discrete):
                running.enter_context(runner.ahead(z1))
            else:
                for lane in ([z0, z1],) if runner.room == 2 else ([z1], [z0]):
                    running.enter_context(runner.ahead(*lane))
                runner.rehearse(first_trial(problem, goals[0], rows, importances[: len(rows)]))
                if runner.room == 2:  # Two solves beside this thread leave it time for a second.
                    runner.anticipate(following)
        return _find_ranges(scope)


def _crisp(scope: Scope, g: int | None, label: str) -> Stage:
    objective = [] if g is None else [gain(scope.problem, g)]
    return Stage(label, objective, [bounded(GRADE(scope.rows), 1.0)])


def _all_spent(scope: Scope, g: int) -> Stage:
    return Stage("z1", [gain(scope.problem, g)], [bounded(GRADE(scope.rows), most=0.0)])


def _find_ranges(scope: Scope) -> Ranges:
    problem, runner, rows, goals = scope
    is_part = len(rows) + len(goals) < len(problem.components)
    if not goals:
        crisp = runner.find(_crisp(scope, None, "grades of 1")) if is_part else None
        return Ranges({}, (), crisp or runner.known, crisp is not None)
    table: list[Plan] = []
    notes, smallest = [], 1.0
    if any(problem.goals[g].z0 is None for g in goals):
        (_, nearest, smallest), table = _payoff_table(scope)
        if smallest < 1 - runner.accuracy * CLEAR * is_part:
            priority = problem.goals[goals[0]].priority
            notes.append(
                f"{f'At priority {priority} the' if is_part else 'The'} crisp model is infeasible, "
                "so z0 comes from the plans that are nearest to it "
                f"(smallest grade {smallest:.4g}{'' if nearest.optimal else ' so far'}). The "
                "objective also spends tolerance where that pays; repair gives no more than is "
                "needed."
            )
    plans, ranges, doubt = list(table), {}, ""
    for place, g in enumerate(goals):
        goal, own = problem.goals[g], table[place] if table else None
        worst = min(table, key=lambda plan: plan.gains[g]) if goal.z0 is None else None
        best = _best_plan(scope, g, own) if goal.z1 is None else None
        plans += [best] if best else []
        ranges[g] = ends = _range(
            problem, runner, g, worst, best, smallest < 1 or bool(runner.held.holds)
        )
        name, gap = goal.objective.name, 0.0
        if (worst or best) and problem.is_discrete:
            gap = runner.driver.gap_allowed(abs(ends.low) * goal.cost_scale) / goal.cost_scale
        if gap > _BLURRING_GAP * ends.width:
            notes.append(
                f"The MIP gap allows an error of {gap:.4g} in '{name}', beside {ends.width:.4g} "
                "from z0 to z1, so its grade is noise. Set a smaller gap, or give z0 and z1."
            )
            warn(doubt := notes[-1])
        elif worst and best and 0 < ends.width < _TRIVIAL * abs(z0 := goal.value_of(ends.low)):
            notes.append(
                f"Spending every tolerance improves '{name}' by only {ends.width:.4g} in "
                f"{abs(z0):.7g}, yet rows give way for that as for a real gain. To avoid it use "
                "repair, objective_priority=-1, or a z0 and z1 that span a gain that matters."
            )
            warn(notes[-1])
        if not ends.width and (len(rows) or len(goals) > 1 or not is_part):
            is_proven = not gap and all(plan.optimal for plan in plans)
            cause = "z1 equals z0" if is_proven else "No plan better than z0 was found"
            held = goal.value_of(ends.low)
            notes.append(f"{cause}, so {name} is held at {held:.10g} with grade 1.")

    def reaches_every_z0(plan: Plan) -> bool:
        return all(plan.gains[g] >= ends.low - ends.slack for g, ends in ranges.items())

    known = next(filter(reaches_every_z0, plans), None)
    is_perfect = bool(table) and smallest == 1 and known is table[0]
    is_perfect &= not any(ends.width for ends in ranges.values())
    return Ranges(ranges, tuple(notes), known, is_perfect, all(p.optimal for p in plans), doubt)


def _best_plan(scope: Scope, g: int, crisp: Plan | None) -> Plan:
    problem, runner, rows, _ = scope
    if crisp is not None and not len(rows):
        return crisp
    stage = _all_spent(scope, g)
    if crisp is not None:
        return runner.improve(stage, crisp)
    return runner.find_sure(stage) or explain_no_plan(problem, runner)


def _range(
    problem: Problem, runner: Runner, g: int, worst: Plan | None, best: Plan | None, is_rough: bool
) -> Range:
    """Return the range from the plans behind z0 and z1. An end that was given has no plan.

    z0 is rough if it comes from holding earlier stages, each only to the solver's tolerance.
    """
    goal = problem.goals[g]
    low = goal.gain_of(goal.z0 or 0.0) if worst is None else float(worst.gains[g])
    high = goal.gain_of(goal.z1 or 0.0) if best is None else float(best.gains[g])
    terms = [plan.terms[g] for plan in (worst, best) if plan is not None]
    if not terms:
        return Range(low, high)
    size = goal.size(terms[0])
    width = float(goal.coefficients @ (terms[1] - terms[0])) if len(terms) == 2 else high - low
    noise = max(runner.accuracy, ROUGH_ACCURACY * is_rough) * goal.size(*terms)
    if width > noise:
        return Range(low, low + width, size if worst else 0.0)
    if width < -noise and worst is None and best is not None:
        raise out_of_reach(problem, g, best)
    if width < -noise and goal.z1 is not None:
        check_order(goal.objective, goal.value_of(low), goal.z1)
    low = min(low, high) if worst is None else low
    return Range(low, low, size, min(runner.accuracy, ROUGH_ACCURACY) * size)

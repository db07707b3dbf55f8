"""z0 and z1: the objective values that earn grades 0 and 1.

z1 is an objective's optimum with every tolerance spent, problem (4). z0 is its optimum in the
crisp model, problem (3). With several objectives, z0 is the worst value in the lexicographic
payoff table of the crisp model.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_fuzzy.errors import FuzzyUnboundedError, warn
from pyomo_fuzzy.formulation.diagnosis import explain_no_plan, out_of_reach
from pyomo_fuzzy.formulation.goals import Range
from pyomo_fuzzy.formulation.grading import exact_grades
from pyomo_fuzzy.formulation.problem import Problem, check_order
from pyomo_fuzzy.formulation.runner import Runner
from pyomo_fuzzy.formulation.stage import EMPHASIS, Point, Stage


@dataclass(frozen=True)
class Scales:
    """The range of each goal, and what was learnt on the way.

    `known` is a plan that reaches every z0, if one was seen. `perfect` tells that all its
    grades are 1, and `optimal` that no solve stopped at a limit.
    """

    ranges: dict[int, Range]
    notes: tuple[str, ...] = ()
    known: Point | None = None
    perfect: bool = False
    optimal: bool = True


@dataclass(frozen=True)
class Base:
    """The crisp model as a stage, or what comes nearest to it, with one plan of it.

    `level` is the smallest grade in it, which is 1 if the crisp model is feasible.
    """

    stage: Stage
    plan: Point
    level: float = 1.0


def held_level(problem: Problem, stage: Stage, point: Point) -> float:
    """Return the level of `point`, less what the solver gained by bending rows."""
    assert stage.shares is not None
    grades = exact_grades(problem, point, stage.ranges)
    shares = stage.shares[: len(grades)]
    telling = shares >= 0.01
    reached = float(np.min(grades[telling] / shares[telling], initial=np.inf))
    return max(0.0, point.level - 1e-5, min(point.level, reached))


def highest_level(problem: Problem, runner: Runner, label: str) -> tuple[Stage, Point]:
    """Maximise the smallest grade of the soft rows, unweighted, or raise why there is no plan."""
    stage = Stage(label, on_level=EMPHASIS, shares=np.ones(len(problem.components)))
    point = runner.find(stage) if problem.rows else None
    return stage, point or explain_no_plan(problem, runner)


def optimise_base(problem: Problem, runner: Runner, g: int | None, label: str) -> Base:
    """Optimise goal `g`, if any, over the crisp model or what comes nearest to it.

    If the crisp model is infeasible, the smallest grade is maximised and then the sum of grades,
    unweighted, and both are held. So one conflict does not drag down unrelated rows.
    """
    aim = {} if g is None else {g: problem.goals[g].emphasis}
    crisp = Stage(label, least=1.0)
    if (point := runner.find(replace(crisp, on_goals=aim))) is not None:
        return Base(crisp, point)
    stage, first = highest_level(problem, runner, "the smallest grade")
    level = held_level(problem, stage, first)
    second = runner.improve(Stage("the sum of grades", on_grades=EMPHASIS, least=level), first)
    grades = exact_grades(problem, second, {})
    nearest = Stage(label, least=min(level, float(grades.min())), least_sum=float(grades.sum()))
    point = runner.improve(replace(nearest, on_goals=aim), second) if aim else second
    optimal = first.optimal and second.optimal and point.optimal
    return Base(nearest, replace(point, optimal=optimal), level)


def _payoff_table(problem: Problem, runner: Runner) -> tuple[Base, list[Point]]:
    """Optimise each goal first, and then the others in turn with the earlier ones held."""
    goals = problem.goals
    if len(goals) == 1:
        base = optimise_base(problem, runner, 0, "z0")
        return base, [base.plan]
    base = optimise_base(problem, runner, None, "z0")
    table = []
    for first in range(len(goals)):
        point, optimal = base.plan, base.plan.optimal
        held: dict[int, tuple[float, float]] = {}
        for g in (first, *(other for other in range(len(goals)) if other != first)):
            stage = replace(base.stage, label="the payoff table", least_gains=dict(held))
            point = _optimise_up_to_z1(problem, runner, stage, g, point)
            held[g] = (float(point.gains[g]), goals[g].size(point.terms[g]))
            optimal &= point.optimal
        table.append(replace(point, optimal=optimal))
    return base, table


def _optimise_up_to_z1(
    problem: Problem, runner: Runner, stage: Stage, g: int, known: Point
) -> Point:
    goal, z1 = problem.goals[g], problem.aims[g].z1
    try:
        return runner.improve(replace(stage, on_goals={g: goal.emphasis}), known)
    except FuzzyUnboundedError:
        if z1 is None:
            raise
    floors = {**stage.least_gains, g: (goal.gain_of(z1), 0.0)}
    return runner.improve(replace(stage, least_gains=floors), known)


def find_scales(problem: Problem, runner: Runner) -> Scales:
    """Solve for each z0 and z1 that was not given."""
    base: Base | None = None
    table: list[Point] = []
    notes = []
    if any(aim.z0 is None for aim in problem.aims):
        base, table = _payoff_table(problem, runner)
        if base.level < 1:
            notes.append(
                "The crisp model is infeasible, so z0 comes from the plans that are nearest to it "
                f"(smallest grade {base.level:.4g}{'' if base.plan.optimal else ' so far'})."
            )
    plans, ranges, is_exact = list(table), {}, True
    for g, (goal, aim) in enumerate(zip(problem.goals, problem.aims, strict=True)):
        worst = min(table, key=lambda plan: plan.gains[g]) if aim.z0 is None else None
        best = None
        if aim.z1 is None:
            best = _best_plan(problem, runner, g, table)
            plans.append(best)
        ranges[g] = span = _range(problem, runner, g, worst, best, bool(base and base.level < 1))
        name, gap = goal.objective.name, 0.0
        if (aim.z0 is None or aim.z1 is None) and runner.is_discrete:
            gap = runner.driver.gap_allowed(abs(span.low) * goal.emphasis) / goal.emphasis
        if gap > span.width / 10:
            is_exact = False
            notes.append(
                f"The MIP gap allows an error of {gap:.4g} in '{name}', beside {span.width:.4g} "
                "from z0 to z1, so its grade is noise. Set a smaller gap, or give z0 and z1."
            )
            warn(notes[-1])
        if not span.width:
            is_proven = not gap and all(plan.optimal for plan in plans)
            cause = "z1 equals z0" if is_proven else "No plan better than z0 was found"
            notes.append(
                f"{cause}, so {name} is held at {goal.value_of(span.low):.10g} with grade 1."
            )

    def reaches_every_z0(plan: Point) -> bool:
        return all(plan.gains[g] >= span.low - span.slack for g, span in ranges.items())

    known = next(filter(reaches_every_z0, plans), None)
    perfect = base is not None and base.level == 1 and known is table[0]
    perfect = perfect and not any(span.width for span in ranges.values())
    return Scales(
        ranges, tuple(notes), known, perfect, is_exact and all(plan.optimal for plan in plans)
    )


def _best_plan(problem: Problem, runner: Runner, g: int, table: list[Point]) -> Point:
    if table and not problem.rows:
        return table[g]
    stage = Stage("z1", on_goals={g: problem.goals[g].emphasis}, most=0.0)
    if table:
        return runner.improve(stage, table[g])
    return runner.find(stage) or explain_no_plan(problem, runner)


def _range(
    problem: Problem, runner: Runner, g: int, worst: Point | None, best: Point | None, rough: bool
) -> Range:
    """Return the range from the plans behind z0 and z1. An end that was given has no plan.

    z0 is `rough` if it comes from holding earlier stages, each only to the solver's tolerance.
    """
    goal, (_, z0, z1) = problem.goals[g], problem.aims[g]
    low = goal.gain_of(z0 or 0.0) if worst is None else float(worst.gains[g])
    high = goal.gain_of(z1 or 0.0) if best is None else float(best.gains[g])
    terms = [plan.terms[g] for plan in (worst, best) if plan is not None]
    if not terms:
        return Range(low, high)
    size = goal.size(terms[0])
    if len(terms) == 2:
        width = float(goal.coefficients @ (terms[1] - terms[0]))
    else:
        width = high - low
    noise = max(runner.accuracy, 1e-7 * rough) * goal.size(*terms)
    if width > noise:
        return Range(low, low + width, size if worst else 0.0)
    if width < -noise and worst is None and best is not None:
        raise out_of_reach(problem, g, best)
    if width < -noise and z1 is not None:
        check_order(goal.objective, goal.value_of(low), z1)
    if worst is None:
        low = min(low, high)
    return Range(low, low, size, min(runner.accuracy, 1e-7) * size)

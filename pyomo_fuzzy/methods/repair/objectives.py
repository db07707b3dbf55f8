"""The best objectives among the plans of least violation."""

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.errors import FuzzySolverError, FuzzyUnboundedError
from pyomo_fuzzy.methods.repair.measures import gives_way
from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, SAFETY_FACTOR
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.constraints import integers_fixed, objective_kept
from pyomo_fuzzy.stages.proof import Cause, Proof
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import Stage, objective_term
from pyomo_fuzzy.stages.utilities import Utilities


def best_objectives(runner: Runner) -> Solution:
    """Optimise each objective in order of priority, with the earlier ones kept."""
    problem = runner.problem
    objectives = problem.objectives
    time_share = 1.0 if len(objectives) == 1 else 0.5
    for number in sorted(range(len(objectives)), key=lambda k: -objectives[k].priority):
        name = objectives[number].component.name
        stage = Stage(f"'{name}'", [objective_term(problem, number)])
        try:
            best = runner.find_or_improve(stage.with_hints(time_share=time_share))
        except FuzzyUnboundedError:
            note = f"'{name}' is unbounded after the repair, so this plan is one among many."
            return _any_plan(runner).resting_on(Proof.lacking(Cause.UNBOUNDED, note))
        if best is None:
            explain_no_plan(problem, runner)
        if runner.known is not None:
            best = best.resting_on(runner.known.proof)
        kept = replace(objective_kept(problem, number, best.plan), face=best.sensitivity.face)
        runner = runner.within([kept], best)
    return _any_plan(runner)


def _any_plan(runner: Runner) -> Solution:
    return runner.known or runner.find(Stage("a plan")) or explain_no_plan(runner.problem, runner)


def without_rounding(runner: Runner, solution: Solution) -> Solution:
    """Return `solution`, or one as good in which no row gives only through rounding.

    The least violation is held with a little slack, and a MIP breaks rows within its feasibility
    tolerance. The objectives spend both, which must not show as violations. So they are solved
    for again as an LP, and the rows that gave nothing or next to nothing may not give at all.
    """
    problem = runner.problem
    least_violation = runner.known
    if least_violation is None or not solution.is_optimal:
        return solution
    costs = Utilities.of_costs(problem, problem.row_numbers)
    spent = -costs.at(Stage("").values_at(problem, solution.plan))
    gives = gives_way(runner, costs, solution)
    next_to_nothing = min(SAFETY_FACTOR * runner.accuracy, FEASIBILITY_TOL / 4) * spent.sum()
    by_row = np.bincount(costs.numbers, spent)[costs.numbers]  # A row may have a cost on each side.
    is_slight = gives & (by_row < next_to_nothing)
    is_new = gives & ~gives_way(runner, costs, least_violation)
    is_mixed_integer = problem.algebra.integer.any() and not problem.algebra.integer.all()
    if not (is_slight.any() or (is_mixed_integer and is_new.any())):
        return solution

    exact = costs[is_slight | ~gives].kept_ideal()
    if is_mixed_integer:
        exact.append(integers_fixed(problem, solution.plan))
    try:
        start = runner.find(Stage("a plan without rounding", constraints=exact))
        again = start and best_objectives(runner.within(exact, start))
    except FuzzySolverError:  # Such as a limit. The plan in hand is good.
        return solution
    return again if again and again.is_optimal else solution

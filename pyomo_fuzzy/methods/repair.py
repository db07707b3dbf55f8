"""The least violation that gives a plan, and then the best objective at that violation.

A row's cost is ``importance * (1 - grade)``, or ``importance * violation`` where it has no limit.
The objectives have no grades, and never cause a row to give.
"""

from dataclasses import replace

import numpy as np

from pyomo_fuzzy.errors import FuzzyModelError, FuzzyUnboundedError, name_some
from pyomo_fuzzy.methods.options import PRIORITY, Option, Options, one_of, reusable
from pyomo_fuzzy.methods.steps.fairness import DEPTH, Fairness, Reached
from pyomo_fuzzy.methods.steps.session import Method, Session
from pyomo_fuzzy.methods.steps.shortfalls import explain_no_plan
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, SAFETY_FACTOR, Mask
from pyomo_fuzzy.problem.find_soft_rows import ANY_ROW
from pyomo_fuzzy.problem.grading import is_violated
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.results.build import Answer
from pyomo_fuzzy.routes.runner import Runner
from pyomo_fuzzy.stages.stage import (
    GRADE,
    VARIABLE,
    Quantity,
    Stage,
    StageConstraint,
    bounded,
    objective_kept,
    signed_value,
)
from pyomo_fuzzy.stages.utilities import Utilities

OPTIONS = (
    Option("rows", "The rows that may give", reusable, default=ANY_ROW),
    Option("measure", "What to make least", one_of("sum", "even", "count"), is_light=True),
    DEPTH,
    PRIORITY,
)


def _least_sum(session: Session, runner: Runner, costs: Utilities) -> Reached:
    stage = Stage(
        "the least violation", costs.terms(costs.cost_scale), time_share=0.5, is_flat=True
    )
    plan = runner.find_sure(stage) or explain_no_plan(session.problem, runner)
    if not _gives(session, plan)[costs.numbers].any():
        return Reached(plan, costs.floors(costs.tops))
    return Reached(plan, costs.total_held(stage.values_at(session.problem, plan), plan))


def _fewest(session: Session, costs: Utilities) -> Reached:
    """Make least the total importance of the rows that give, and then their total cost."""
    problem, rows = session.problem, costs.numbers
    if unlimited := [problem.components[i] for i in rows[problem.is_unlimited[rows]]]:
        raise FuzzyModelError(
            f"measure='count' needs a finite tolerance on each row, and {name_some(unlimited)} may "
            "give without limit. Declare one with soften, or use measure='sum'."
        )
    gives = Quantity(
        f"gives{session.priority}", True, lambda q: 1.0 * (q[GRADE] < 1 - FEASIBILITY_TOL)
    )
    constraints = [
        StageConstraint("counted", [GRADE(rows), gives(rows)], 1.0),
        bounded(gives(rows), most=1.0),
    ]
    stage = Stage("the fewest rows", [gives(rows, -costs.cost_scale * costs.factors)], constraints)
    first = session.runner.find_sure(stage) or explain_no_plan(problem, session.runner)
    gave = _gives(session, first)[rows]
    # Under a vast tolerance, a row can give while its binary still passes for 0.
    is_counted = not (gave & ~gives.at(stage.values_at(problem, first))[rows].astype(bool)).any()
    total, scale = costs.factors @ gave, costs.cost_scale
    constraints.append(
        StageConstraint("count", [gives(rows, costs.factors)], -np.inf, total, True, total, scale)
    )
    plan, more = _least_sum(session, session.runner.within(constraints, {}, first), costs)
    return Reached(
        replace(plan, optimal=plan.optimal and first.optimal and is_counted), constraints + more
    )


def _gives(session: Session, plan: Plan) -> Mask:
    return is_violated(session.problem, plan, session.runner.accuracy)


def _least_violation(session: Session, options: Options) -> Reached:
    costs, measure = Utilities.of_costs(session.problem, session.members), options.get("measure")
    if measure == "count":
        return _fewest(session, costs)
    reached = _least_sum(session, session.runner, costs)
    if measure != "even" or reached.constraints[0].is_bound:
        return reached
    return Fairness(session, costs, Stage(""), reached.plan).settle(options.get("depth"), costs)


def _best_objectives(problem: Problem, runner: Runner) -> Answer:
    plan = runner.known
    for g in sorted(range(len(problem.objectives)), key=lambda g: -problem.objectives[g].priority):
        name, is_last = problem.objectives[g].component.name, len(problem.objectives) == 1
        try:
            stage = Stage(
                f"'{name}'", [signed_value(problem, g)], time_share=1.0 if is_last else 0.5
            )
            best = runner.find_sure(stage) or explain_no_plan(problem, runner)
        except FuzzyUnboundedError:
            plan = plan or runner.find(Stage("a plan")) or explain_no_plan(problem, runner)
            unproven_reason = (
                f"'{name}' is unbounded after the repair, so this plan is one among many."
            )
            return Answer(plan, unproven_reason=unproven_reason)
        plan = replace(best, optimal=best.optimal and (plan is None or plan.optimal))
        runner = runner.within([replace(objective_kept(problem, g, plan), optimum=plan)], {}, plan)
    return Answer(plan or runner.find(Stage("a plan")) or explain_no_plan(problem, runner))


def _at_a_vertex(session: Session, runner: Runner, answer: Answer) -> Answer:
    """Solve again with the integers fixed if a further row gave: a MIP spends its tolerances."""
    problem, plan = session.problem, answer.plan
    integral = np.flatnonzero(problem.algebra.integer)
    assert runner.known is not None
    is_new = _gives(session, plan) & ~_gives(session, runner.known)
    if answer.unproven_reason or not (
        plan.optimal and is_new.any() and 0 < len(integral) < len(plan.x)
    ):
        return answer
    x = np.round(plan.x[integral])
    again = _best_objectives(problem, runner.within([bounded(VARIABLE(integral), x, x)], {}, plan))
    return again if again.plan.optimal else answer


def run(session: Session, options: Options) -> Answer:
    """Settle the rows of each priority, and then the objectives."""
    problem, runner, rows = session.problem, session.runner, session.problem.row_numbers
    for members in session.by_priority(rows):
        plan, constraints = _least_violation(session.narrowed(members, runner), options)
        optimal = plan.optimal and (runner.known is None or runner.known.optimal)
        runner = runner.within(constraints, {}, replace(plan, optimal=optimal))
    answer = _best_objectives(problem, runner)
    if runner.known is None:
        return answer
    answer = _at_a_vertex(session, runner, answer)
    # A hold that was eased for rounding has been spent, and must not show as a violation.
    costs = Utilities.of_costs(problem, rows)
    spent = -costs.at(Stage("").values_at(problem, answer.plan))
    gives = _gives(session, answer.plan)[costs.numbers]
    is_slight = gives & (
        spent < min(SAFETY_FACTOR * runner.accuracy, FEASIBILITY_TOL / 4) * spent.sum()
    )
    if is_slight.any() and not answer.unproven_reason:
        kept = costs[is_slight | ~gives]
        objective = [signed_value(problem, g) for g in range(len(problem.objectives))][:1]
        if clean := runner.find(Stage("a clean plan", objective, kept.floors(kept.tops))):
            clean = replace(clean, optimal=clean.optimal and runner.known.optimal)
            if len(problem.objectives) < 2:
                return Answer(clean)
            return _best_objectives(problem, runner.within(kept.floors(kept.tops), {}, clean))
    return answer


METHOD = Method(OPTIONS, run, needs_grades=False, by_priority=False)

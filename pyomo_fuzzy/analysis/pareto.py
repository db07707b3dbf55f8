"""The Pareto test (16).

At a plan x*, over the grades of the soft rows and the objectives themselves::

    maximise    sum(e_i)
    subject to  z_i(x) - e_i = z_i(x*),  e_i >= 0

x* is Pareto optimal if no e_i can be positive, and otherwise the solution is (Theorem 3.4).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_fuzzy.algebra.values import load_values
from pyomo_fuzzy.defuzzify.fuzzy_data import by_own_row, defuzzified
from pyomo_fuzzy.defuzzify.fuzzy_record import listed, records_around
from pyomo_fuzzy.errors import FuzzyModelError, FuzzySolverError
from pyomo_fuzzy.methods.options import ENDS, SOLVING, parse
from pyomo_fuzzy.methods.solving import all_options
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.numerics import ROUNDING_TOL, SAFETY_FACTOR, Floats
from pyomo_fuzzy.problem.feasibility import infeasibilities
from pyomo_fuzzy.problem.grading import exact_grades
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.rows import current_value
from pyomo_fuzzy.stages.constraints import bounded, objective_kept
from pyomo_fuzzy.stages.quantities import GRADE, SIGNED_VALUE
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage
from pyomo_fuzzy.undo import Journal


@dataclass(frozen=True)
class ParetoResult:
    """The outcome of `pareto_test`.

    Attributes
    ----------
    is_optimal : bool
        Whether no grade or objective can improve unless another gets worse.
    improvements : Mapping
        By component, what the better plan gains: a grade for each soft row, and for each
        objective an amount in its own units. All are 0 if `is_optimal`.
    """

    is_optimal: bool
    improvements: Mapping[Any, float]


def pareto_test(model: Any, load: bool = False, **options: Any) -> ParetoResult:
    """Test whether the plan in the model's variables is dominated.

    Weights play no part. An objective with a given z1 gains nothing beyond it. A gain below
    1e-6, of a grade or relative to an objective, counts as rounding; so does a larger one with a
    less accurate solver.

    Parameters
    ----------
    model
        A model that has not been transformed, with a feasible plan in its variables.
    load : bool, default False
        Move the variables to the better plan, if there is one. That plan passes the test.
    **options
        `solver`, `solver_options`, `time_limit`, `tee`, `targets`, `route`, `uncertainty`,
        `confidence`, `z0` and `z1`, as for `solve`.

    Raises
    ------
    FuzzyModelError
        If a variable has no value, or the plan is not feasible.
    """
    checked = parse(options, (*ENDS, *SOLVING), "pareto_test", all_options())
    with Journal() as journal, defuzzified(model, checked, journal):
        result, better = _test(Session.open(model, checked))
    if load and not result.is_optimal:
        load_values(better.variables, better.values)
    return result


def _test(session: Session) -> tuple[ParetoResult, Plan]:
    problem, runner, rows = session.problem, session.runner, session.problem.row_numbers
    start = _current_plan(problem)
    caps = np.array([np.inf if g.z1 is None else g.to_signed(g.z1) for g in problem.objectives])

    def utilities(plan: Plan) -> Floats:
        return np.append(
            exact_grades(problem, plan, {})[rows], np.minimum(plan.signed_values, caps)
        )

    floors = bounded(GRADE(rows), utilities(start)[rows], rounding=1.0)
    stage = improving(problem, Stage("(16)", [GRADE(rows, GRADE_COST)], [floors]), start, caps)
    solution = runner.improve(stage, Solution(start))
    better = solution.plan
    gained = utilities(better) - utilities(start)
    sizes = [
        objective.size(terms)
        for objective, terms in zip(problem.objectives, start.terms, strict=True)
    ]
    is_real = (
        gained
        > max(ROUNDING_TOL, SAFETY_FACTOR * runner.accuracy) * np.r_[np.ones(len(rows)), sizes]
    )
    if not is_real.any() and not solution.is_optimal:
        raise FuzzySolverError(
            f"The solver '{runner.driver.name}' reached a limit before it could decide the Pareto "
            "test. Raise the limit."
        )
    improvements = ByComponent(problem.components, np.where(is_real, gained, 0.0).tolist())
    twins = listed(records_around(problem.model), "twins")
    return ParetoResult(not is_real.any(), by_own_row(improvements, twins, max)), better


def improving(problem: Problem, stage: Stage, start: Plan, caps: Floats) -> Stage:
    """Hold each objective at its value in `start`, and reward it up to its cap."""
    factor = max((objective.cost_scale for objective in problem.objectives), default=1.0)
    constraints, rewards, ranges = [], list(stage.objective), {}
    for g, objective in enumerate(problem.objectives):
        signed_value, cap, size = (
            float(start.signed_values[g]),
            float(caps[g]),
            objective.size(start.terms[g]),
        )
        constraints.append(objective_kept(problem, g, start, cap))
        if cap == np.inf:
            rewards.append(SIGNED_VALUE(g, factor))
        elif cap - signed_value > ROUNDING_TOL * size:
            ranges[g] = Range(signed_value, cap, size)
            rewards.append(GRADE(len(problem.rows) + g, GRADE_COST))
    return stage.with_constraints(*constraints, objective=rewards, ranges=ranges).with_hints(
        time_share=1.0
    )


def _current_plan(problem: Problem) -> Plan:
    plan = problem.current_plan(x=problem.algebra.current_values())
    for breach in infeasibilities(problem, plan.x):
        if not np.isnan(breach.amount):
            at = (
                ""
                if breach.value is None
                else f"'{breach.component.name}' is at {breach.value:.10g}, so "
            )
            raise FuzzyModelError(
                f"The current plan is not feasible: {at}it breaks {breach}. Solve first, or set "
                "the variables to a feasible plan."
            )
        component = breach.component
        current_value(component if component.is_variable_type() else component.body, component)
    return plan

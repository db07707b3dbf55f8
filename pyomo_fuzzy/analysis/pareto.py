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
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.algebra.values import load_values
from pyomo_fuzzy.errors import FuzzyModelError, FuzzySolverError
from pyomo_fuzzy.methods.options import ENDS, parse
from pyomo_fuzzy.methods.solving import SOLVING, all_options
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
    improvements: Mapping[ComponentData, float]


def pareto_test(model: BlockData, load: bool = False, **options: Any) -> ParetoResult:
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
    with Journal() as journal, defuzzify.apply(model, checked, journal) as crisp:
        improvements, better = _find_improvements(Session.open(model, crisp.options))
        improvements = crisp.invert(improvements)
    is_optimal = not any(improvements.values())
    if load and not is_optimal:
        load_values(better.variables, better.values)
    return ParetoResult(is_optimal, improvements)


def _find_improvements(session: Session) -> tuple[ByComponent, Plan]:
    """Solve (16), and return each e_i that is more than rounding, or else 0, with the plan."""
    problem = session.problem
    runner = session.runner
    rows = problem.distinct_rows
    problem.may_reformulate = False  # The model's plan has no values for the binaries of its logic.
    start = _current_plan(problem)
    caps = np.array([np.inf if o.z1 is None else o.to_signed(o.z1) for o in problem.objectives])
    before = _criteria(problem, start, caps)

    grades_kept = bounded(GRADE(rows), lower=before[rows], rounding=1.0)
    stage = Stage("(16)", [GRADE(rows, GRADE_COST)], [grades_kept])
    solution = runner.improve(
        with_objectives_improved(problem, stage, start, caps), Solution(start)
    )

    gains = _criteria(problem, solution.plan, caps) - before
    objective_sizes = [
        objective.size(terms)
        for objective, terms in zip(problem.objectives, start.terms, strict=True)
    ]
    sizes = np.append(np.ones(len(problem.rows)), objective_sizes)
    is_real = gains > max(ROUNDING_TOL, SAFETY_FACTOR * runner.accuracy) * sizes
    if not is_real.any() and not solution.is_optimal:
        raise FuzzySolverError(
            f"The solver '{runner.driver.name}' reached a limit before it could decide the Pareto "
            "test. Raise the limit."
        )
    return ByComponent(problem.components, np.where(is_real, gains, 0.0).tolist()), solution.plan


def _criteria(problem: Problem, plan: Plan, caps: Floats) -> Floats:
    """Return each z_i: the grades of the soft rows, and the signed values up to their `caps`."""
    grades = exact_grades(problem, plan, {})[problem.row_numbers]
    return np.append(grades, np.minimum(plan.signed_values, caps))


def with_objectives_improved(problem: Problem, stage: Stage, start: Plan, caps: Floats) -> Stage:
    """Return `stage` with no objective worse than in `start`, and each rewarded up to its cap."""
    factor = max((objective.cost_scale for objective in problem.objectives), default=1.0)
    constraints = []
    rewards = list(stage.objective)
    ranges = {}
    for number, objective in enumerate(problem.objectives):
        reached = float(start.signed_values[number])
        cap = float(caps[number])
        size = objective.size(start.terms[number])
        constraints.append(objective_kept(problem, number, start, cap))
        if cap == np.inf:
            rewards.append(SIGNED_VALUE(number, factor))
        elif cap - reached > ROUNDING_TOL * size:  # A grade ends at 1, and so stops at the cap.
            ranges[number] = Range(reached, cap, size)
            rewards.append(GRADE(len(problem.rows) + number, GRADE_COST))
    improved = stage.with_constraints(*constraints, objective=rewards, ranges=ranges)
    return improved.with_hints(time_share=1.0)


def _current_plan(problem: Problem) -> Plan:
    """Return the plan in the model's variables, and refuse it unless it is feasible."""
    plan = problem.current_plan(x=problem.algebra.current_values())
    for breach in infeasibilities(problem, plan.x):
        component = breach.component
        if np.isnan(breach.amount):  # This raises if a variable that it needs has no value.
            current_value(component if component.is_variable_type() else component.body, component)
            continue
        where = ""
        if breach.value is not None:
            where = f"'{component.name}' is at {breach.value:.10g}, so "
        raise FuzzyModelError(
            f"The current plan is not feasible: {where}it breaks {breach}. Solve first, or set "
            "the variables to a feasible plan."
        )
    return plan

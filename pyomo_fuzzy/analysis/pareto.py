"""The Pareto test (16).

At a plan x*, over the grades of the soft rows and the objectives themselves::

    maximise    sum(e_i)
    subject to  z_i(x) - e_i = z_i(x*),  e_i >= 0

x* is Pareto optimal if no e_i can be positive, and otherwise the solution is (Theorem 3.4).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_fuzzy.errors import FuzzyModelError, FuzzySolverError
from pyomo_fuzzy.formulation.feasibility import breaches
from pyomo_fuzzy.formulation.goals import Range
from pyomo_fuzzy.formulation.grading import exact_grades
from pyomo_fuzzy.formulation.options import SOLVING, parse
from pyomo_fuzzy.formulation.problem import Problem
from pyomo_fuzzy.formulation.session import Session
from pyomo_fuzzy.formulation.stage import EMPHASIS, Point, Stage, load_values
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.modeling.rows import Floats, current_value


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
        `solver`, `solver_options`, `time_limit`, `tee`, `targets`, `route`, `z0` and `z1`, as
        for `solve`.

    Raises
    ------
    FuzzyModelError
        If a variable has no value, or the plan is not feasible.
    """
    session = Session(model, parse(options, ("z0", "z1", *SOLVING), "pareto_test"))
    problem, runner = session.problem, session.runner
    start = _current_plan(problem)
    grades = exact_grades(problem, start, {})
    caps = np.array(
        [
            np.inf if a.z1 is None else g.gain_of(a.z1)
            for g, a in zip(problem.goals, problem.aims, strict=True)
        ]
    )
    gains = np.minimum(start.gains, caps)
    stage = improving(problem, Stage("(16)", on_grades=EMPHASIS, least=grades), start, caps)
    better = runner.improve(stage, start)

    gained = np.r_[
        exact_grades(problem, better, {}) - grades,
        np.minimum(better.gains, caps) - gains,
    ]
    sizes = [goal.size(terms) for goal, terms in zip(problem.goals, start.terms, strict=True)]
    is_real = gained > max(1e-6, 100 * runner.accuracy) * np.r_[np.ones(len(grades)), sizes]
    if not is_real.any() and not better.optimal:
        raise FuzzySolverError(
            f"The solver '{runner.driver.name}' reached a limit before it could decide the Pareto "
            "test. Raise the limit."
        )
    if load and is_real.any():
        load_values(better.variables, better.values)
    improvements = ByComponent(problem.components, np.where(is_real, gained, 0.0).tolist())
    return ParetoResult(not is_real.any(), improvements)


def improving(problem: Problem, stage: Stage, start: Point, caps: Floats) -> Stage:
    """Hold each objective at its value in `start`, and reward it up to its cap."""
    factor = max((goal.emphasis for goal in problem.goals), default=1.0)
    floors, rewards, ranges = {}, {}, {}
    for g, goal in enumerate(problem.goals):
        gain, cap, size = float(start.gains[g]), float(caps[g]), goal.size(start.terms[g])
        floors[g] = (min(gain, cap), size)
        if cap == np.inf:
            rewards[g] = factor
        elif cap - gain > 1e-6 * size:
            ranges[g] = Range(gain, cap, size)
    return replace(stage, on_goals=rewards, least_gains=floors, ranges=ranges, time_share=1.0)


def _current_plan(problem: Problem) -> Point:
    plan = problem.current_point([])
    for breach in breaches(problem, problem.algebra.current_values()):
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

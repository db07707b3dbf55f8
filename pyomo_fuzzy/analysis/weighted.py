"""The weighted max-min method for several objectives, (13) to (16).

Each objective z_i is maximised, a minimised one being negated. One that can be negative is
shifted by its minimum, (14) and (15). Then (13) is::

    maximise    nu
    subject to  w_i * z_i(x) >= nu

and the Pareto test (16) moves from its solution to one that is not dominated.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_fuzzy.algebra.values import load_values
from pyomo_fuzzy.analysis.pareto import improving
from pyomo_fuzzy.defuzzify.fuzzy_data import defuzzified
from pyomo_fuzzy.errors import FuzzyOptionError, FuzzyUnboundedError, model_name, name_some, warn
from pyomo_fuzzy.methods.options import SOLVING, parse, positive
from pyomo_fuzzy.methods.solving import all_options
from pyomo_fuzzy.methods.steps.crisp import NearestToCrisp, crisp_stage, nearest_to_crisp
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.objectives import Range
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.scaling import objective_scale
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.quantities import NU, SIGNED_VALUE
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import GRADE_COST, objective_term
from pyomo_fuzzy.undo import Journal


@dataclass(frozen=True)
class WeightedMaxMinResult:
    """The outcome of `weighted_max_min`.

    Attributes
    ----------
    status : str
        ``"optimal"``, or ``"feasible"`` after a limit.
    nu : float
        The smallest weighted objective, after negating and shifting.
    values : Mapping
        The value of each objective, as the model states it.
    """

    status: str
    nu: float
    values: Mapping[Any, float]


def weighted_max_min(model: Any, weights: Any, **options: Any) -> WeightedMaxMinResult:
    """Maximise the smallest weighted objective, and load a plan that is not dominated.

    This works on the objectives themselves, in their own units, and on the crisp model. If that
    is infeasible, it warns and uses the plans that are nearest to it, as `solve` does for z0.

    Parameters
    ----------
    model
        A model with active objectives that has not been transformed.
    weights : Mapping
        A positive weight for each active objective, keyed by the objective or by its name. A
        smaller weight demands a larger value.
    **options
        `solver`, `solver_options`, `time_limit`, `tee`, `targets`, `route`, `uncertainty` and
        `confidence`, as for `solve`.

    Raises
    ------
    FuzzyUnboundedError
        If an objective has no worst value to shift by, or can improve without end.
    """
    checked = parse(options, SOLVING, "weighted_max_min", all_options())
    with Journal() as journal, defuzzified(model, checked, journal):
        result, plan = _balance(Session.open(model, checked), weights)
    load_values(plan.variables, plan.values)
    return result


def _balance(session: Session, weights: Any) -> tuple[WeightedMaxMinResult, Plan]:
    problem, runner, model = session.problem, session.runner, session.problem.model
    objectives = [objective.component for objective in problem.objectives]
    w = _weights(problem, weights)
    nearest = nearest_to_crisp(
        session.priority_level, crisp_stage(session.priority_level, None, "a plan")
    )
    if nearest.smallest_grade < 1:
        warn(
            f"The crisp form of {model_name(model)} is infeasible, so the plans that are nearest "
            f"to it are used (smallest grade {nearest.smallest_grade:.4g})."
        )
    worst = [_worst_plan(session, nearest, g) for g in range(len(w))]
    zeros = np.array(
        [
            min(worst[g].plan.signed_values[g], objective.to_signed(0.0))
            for g, objective in enumerate(problem.objectives)
        ]
    )
    steps = w.min() / w
    scales = [
        objective_scale(objective, Range(z, z + step))
        for objective, z, step in zip(problem.objectives, zeros, steps, strict=True)
    ]
    owed = StageConstraint(
        "owed",
        [SIGNED_VALUE(range(len(w))), NU([0] * len(w), -steps)],
        lower=zeros,
        scales=np.array(scales),
    )
    stage = nearest.stage.with_constraints(owed, label="(13)", objective=[NU(0, GRADE_COST)])
    try:
        first = runner.improve(stage, nearest.solution)
        stage = improving(
            problem, replace(nearest.stage, label="(16)"), first.plan, np.full(len(w), np.inf)
        )
        last = runner.improve(stage, first)
    except FuzzyUnboundedError:
        raise FuzzyUnboundedError(
            f"Among {name_some(objectives)}, one is unbounded while none gets worse. Add the "
            "constraint that is missing."
        ) from None
    plan = last.plan
    optimal = all(found.is_optimal for found in (nearest.solution, *worst, first, last))
    values = [
        objective.value_of(x)
        for objective, x in zip(problem.objectives, plan.signed_values, strict=True)
    ]
    nu = float(np.min(w * (plan.signed_values - zeros)))
    status = "optimal" if optimal else "feasible"
    return WeightedMaxMinResult(status, nu, ByComponent(objectives, values)), plan


def _worst_plan(session: Session, nearest: NearestToCrisp, g: int) -> Solution:
    objective = session.problem.objectives[g]
    try:
        stage = replace(
            nearest.stage, label="(14)", objective=[objective_term(session.problem, g, -1.0)]
        )
        return session.runner.improve(stage, nearest.solution)
    except FuzzyUnboundedError:
        raise FuzzyUnboundedError(
            f"'{objective.component.name}' has no worst value, so it cannot be shifted to be "
            "non-negative. Bound it, or use solve, which grades objectives from z0 to z1."
        ) from None


def _weights(problem: Problem, given: Any) -> Floats:
    if not isinstance(given, Mapping) or not problem.objectives:
        raise FuzzyOptionError(
            f"weights={given!r} must map each active objective to its weight, and the model has "
            f"{len(problem.objectives)}. Give a dict by name, or a ComponentMap."
        )
    place = {id(info.component): g for g, info in enumerate(problem.objectives)}
    weights = np.zeros(len(place))
    for key, weight in given.items():
        objective = problem.model.find_component(key) if isinstance(key, str) else key
        if id(objective) not in place:
            raise FuzzyOptionError(
                f"weights has the key '{key}', which is not an active objective. Use those of the "
                f"model: {name_some([info.component for info in problem.objectives])}."
            )
        try:
            weights[place[id(objective)]] = positive(weight)
        except ValueError as wanted:
            raise FuzzyOptionError(f"The weight of '{key}' is {weight!r}. Give {wanted}.") from None
    if missing := [problem.objectives[g].component for g in np.flatnonzero(weights == 0)]:
        raise FuzzyOptionError(
            f"weights lacks {name_some(missing)}. Give a weight for each active objective."
        )
    return weights

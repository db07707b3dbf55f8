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
from pyomo.core.base.block import BlockData
from pyomo.core.base.objective import ObjectiveData

from pyomo_fuzzy import defuzzify
from pyomo_fuzzy.algebra.values import load_values
from pyomo_fuzzy.analysis.pareto import with_objectives_improved
from pyomo_fuzzy.errors import (
    FuzzyOptionError,
    FuzzyUnboundedError,
    model_name,
    name_some,
    shown,
    warn,
)
from pyomo_fuzzy.methods.options import parse, positive
from pyomo_fuzzy.methods.solving import SOLVING, all_options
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
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage, objective_term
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
    values: Mapping[ObjectiveData, float]


def weighted_max_min(
    model: BlockData, weights: Mapping[ObjectiveData | str, float], **options: Any
) -> WeightedMaxMinResult:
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
    with Journal() as journal, defuzzify.apply(model, checked, journal) as crisp:
        session = Session.open(model, crisp.options)
        result, plan = _solve(session, _weights(session.problem, weights))
    load_values(plan.variables, plan.values)
    return result


def _solve(session: Session, weights: Floats) -> tuple[WeightedMaxMinResult, Plan]:
    problem = session.problem
    components = [objective.component for objective in problem.objectives]
    nearest = _crisp_or_nearest(session)
    worst = [_worst_solution(session, nearest, number) for number in range(len(weights))]
    # The signed value from which each objective counts: its 0, or its worst if that is worse.
    origins = np.array(
        [
            min(worst[number].plan.signed_values[number], objective.to_signed(0.0))
            for number, objective in enumerate(problem.objectives)
        ]
    )
    try:
        max_min = _max_min_stage(problem, nearest.stage, weights, origins)
        first = session.runner.improve(max_min, nearest.solution)
        no_caps = np.full(len(weights), np.inf)
        pareto = with_objectives_improved(problem, nearest.stage, first.plan, no_caps)
        last = session.runner.improve(replace(pareto, label="(16)"), first)
    except FuzzyUnboundedError:
        raise FuzzyUnboundedError(
            f"Among {name_some(components)}, one is unbounded while none gets worse. Add the "
            "constraint that is missing."
        ) from None
    is_optimal = all(found.is_optimal for found in (nearest.solution, *worst, first, last))
    signed_values = last.plan.signed_values
    values = [
        objective.value_of(signed_value)
        for objective, signed_value in zip(problem.objectives, signed_values, strict=True)
    ]
    result = WeightedMaxMinResult(
        status="optimal" if is_optimal else "feasible",
        nu=float(np.min(weights * (signed_values - origins))),
        values=ByComponent(components, values),
    )
    return result, last.plan


def _crisp_or_nearest(session: Session) -> NearestToCrisp:
    level = session.priority_level
    nearest = nearest_to_crisp(level, crisp_stage(level, None, "a plan"))
    if nearest.smallest_grade < 1:
        warn(
            f"The crisp form of {model_name(session.problem.model)} is infeasible, so the plans "
            f"that are nearest to it are used (smallest grade {nearest.smallest_grade:.4g})."
        )
    return nearest


def _worst_solution(session: Session, nearest: NearestToCrisp, number: int) -> Solution:
    """Solve (14) for one objective."""
    reversed_objective = objective_term(session.problem, number, -1.0)
    stage = replace(nearest.stage, label="(14)", objective=[reversed_objective])
    try:
        return session.runner.improve(stage, nearest.solution)
    except FuzzyUnboundedError:
        component = session.problem.objectives[number].component
        raise FuzzyUnboundedError(
            f"'{component.name}' has no worst value, so it cannot be shifted to be "
            "non-negative. Bound it, or use solve, which grades objectives from z0 to z1."
        ) from None


def _max_min_stage(problem: Problem, crisp: Stage, weights: Floats, origins: Floats) -> Stage:
    """Return (13) as ``z_i - (min(w) / w_i) * NU >= origin_i``, where `NU` is nu / min(w)."""
    slopes = weights.min() / weights
    scales = [
        objective_scale(objective, Range(origin, origin + slope))
        for objective, origin, slope in zip(problem.objectives, origins, slopes, strict=True)
    ]
    terms = [SIGNED_VALUE(range(len(weights))), NU([0] * len(weights), -slopes)]
    reach_nu = StageConstraint("owed", terms, lower=origins, scales=np.array(scales))
    return crisp.with_constraints(reach_nu, label="(13)", objective=[NU(0, GRADE_COST)])


def _weights(problem: Problem, given: object) -> Floats:
    """Return the weights that were `given`, checked, in the order of the objectives."""
    if not isinstance(given, Mapping) or not problem.objectives:
        raise FuzzyOptionError(
            f"weights={given!r} must map each active objective to its weight, and the model has "
            f"{len(problem.objectives)}. Give a dict by name, or a ComponentMap."
        )
    components = [objective.component for objective in problem.objectives]
    numbers = {id(component): number for number, component in enumerate(components)}
    weights = np.zeros(len(components))
    for key, weight in given.items():
        component = problem.model.find_component(key) if isinstance(key, str) else key
        if id(component) not in numbers:
            raise FuzzyOptionError(
                f"weights has the key '{key}', which is not an active objective. Use those of the "
                f"model: {name_some(components)}."
            )
        try:
            weights[numbers[id(component)]] = positive(weight)
        except ValueError as wanted:
            raise FuzzyOptionError(
                f"The weight of '{key}' is {shown(weight)}. Give {wanted}."
            ) from None
    missing = [components[number] for number in np.flatnonzero(weights == 0)]
    if missing:
        raise FuzzyOptionError(
            f"weights lacks {name_some(missing)}. Give a weight for each active objective."
        )
    return weights

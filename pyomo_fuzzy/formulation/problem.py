"""A model's soft rows and objectives, read once for each call."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base import LogicalConstraint, Objective
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity

from pyomo_fuzzy.errors import FuzzyModelError, FuzzyOptionError, a_few
from pyomo_fuzzy.formulation import guards, record
from pyomo_fuzzy.formulation.algebra import Algebra
from pyomo_fuzzy.formulation.goals import Goal
from pyomo_fuzzy.formulation.options import GRADING, Options
from pyomo_fuzzy.formulation.stage import Point
from pyomo_fuzzy.formulation.survey import find_rows
from pyomo_fuzzy.modeling import checks, store
from pyomo_fuzzy.modeling.rows import Floats, Row, current_values, present, weight_of
from pyomo_fuzzy.modeling.units import has_units, in_units, units_of
from pyomo_fuzzy.undo import collector_paused


class Limits(NamedTuple):
    """The present bounds and tolerances of the soft rows. An absent bound is infinite."""

    lower: Floats
    upper: Floats
    below: Floats
    above: Floats

    @property
    def widest(self) -> Floats:
        """The larger tolerance of each row."""
        return np.maximum(self.below, self.above)


class Aim(NamedTuple):
    """What the modeller said about an objective. z0 and z1 are None where they said nothing."""

    weight: Any
    z0: float | None
    z1: float | None


class Problem:
    """The soft rows and goals of `model`, with what was said of each goal in `aims`."""

    def __init__(self, model: Any, rows: list[Row], goals: list[Goal], aims: list[Aim]) -> None:
        self.model = model
        self.rows = rows
        self.goals = goals
        self.aims = aims

    @cached_property
    def components(self) -> list[Any]:
        """Everything that may have a grade: the soft rows, then the objectives."""
        return [row.component for row in self.rows] + [goal.objective for goal in self.goals]

    @cached_property
    def symbolic_weights(self) -> list[Any]:
        """The weights of `components`, as declared."""
        return [row.weight for row in self.rows] + [aim.weight for aim in self.aims]

    @cached_property
    def weights(self) -> Floats:
        """The present weights of `components`."""
        return np.array(list(map(present, self.symbolic_weights)), dtype=float)

    @cached_property
    def limits(self) -> Limits:
        """The present bounds and tolerances of the soft rows."""
        rows = self.rows
        return Limits(
            np.array([-np.inf if r.lower is None else present(r.lower) for r in rows], dtype=float),
            np.array([np.inf if r.upper is None else present(r.upper) for r in rows], dtype=float),
            np.array([present(r.below) for r in rows], dtype=float),
            np.array([present(r.above) for r in rows], dtype=float),
        )

    @cached_property
    def algebra(self) -> Algebra:
        """Every active row and the variables in it."""
        with collector_paused():
            return Algebra(self.model, self.rows, self.goals)

    @cached_property
    def has_logic(self) -> bool:
        """Whether the model has disjunctions, logic or complementarity that are still active."""
        found = self.model.component_data_objects(
            (Disjunct, LogicalConstraint, Complementarity), active=True
        )
        return any(True for _ in found)

    @property
    def is_crisp(self) -> bool:
        """Whether there is nothing to grade: no soft row, and one ordinary objective at most."""
        if self.rows or len(self.goals) > 1:
            return False
        return not any(store.has_softness(g.objective.parent_component()) for g in self.goals)

    def current_point(
        self, variables: Sequence[Any], level: float = 0.0, optimal: bool = True
    ) -> Point:
        """Return the plan that `variables` now hold."""
        bodies = current_values([row.body for row in self.rows], self.components)
        terms = [goal.current_terms() for goal in self.goals]
        gains = np.array([g.coefficients @ t for g, t in zip(self.goals, terms, strict=True)])
        values = [variable.value for variable in variables]
        return Point(variables, values, bodies, terms, gains, level, optimal)


def read_problem(
    model: Any, options: Options, like: Problem | None = None, for_rewriting: bool = False
) -> Problem:
    """Read a model that has not been transformed.

    `like` is an earlier reading, since which only weights have changed. `for_rewriting` spares
    the work that only serves to find z0 and z1, if they are given.
    """
    guards.check_is_model(model)
    record.check_not_transformed(model)
    with_units = has_units(model.model())
    rows = find_rows(model, options.targets, with_units, thorough=not for_rewriting)
    objectives = list(model.component_data_objects(Objective, active=True))
    guards.check_scaling(model, rows, objectives)
    given = [name for name in GRADING if getattr(options, name) is not None]
    if given and len(objectives) != 1:
        found = f"{len(objectives)}: {a_few(objectives)}" if objectives else "none"
        raise FuzzyOptionError(
            f"{given[0]}={getattr(options, given[0])} needs exactly one active objective, and the "
            f"model has {found}. Leave it out, or declare each objective as a FuzzyObjective."
        )
    units = [units_of(objective.expr) if with_units else None for objective in objectives]
    aims = [_aim(o, u, options) for o, u in zip(objectives, units, strict=True)]
    if like is not None:
        return Problem(model, rows, like.goals, aims)
    split = not for_rewriting or any(aim.z0 is None or aim.z1 is None for aim in aims)
    goals = [Goal(o, u, split) for o, u in zip(objectives, units, strict=True)]
    return Problem(model, rows, goals, aims)


def _aim(objective: Any, units: Any, options: Options) -> Aim:
    values = dict(store.declaration_of(objective) or {})
    if options.objective_weight or options.objective_importance:
        values.update(weight=options.objective_weight, importance=options.objective_importance)
    ends = []
    for name in ("z0", "z1"):
        end = values.get(name) if getattr(options, name) is None else getattr(options, name)
        if end is not None:
            checks.number(end, name, objective)
            end = float(present(end if units is None else in_units(end, units, objective)))
        ends.append(end)
    z0, z1 = ends
    if z0 is not None and z1 is not None:
        check_order(objective, z0, z1)
    return Aim(weight_of(objective, values), z0, z1)


def check_order(objective: Any, z0: float, z1: float) -> None:
    """Refuse a z1 that is worse than z0."""
    if z1 > z0 if objective.is_minimizing() else z1 < z0:
        sense, side = ("minimised", "most") if objective.is_minimizing() else ("maximised", "least")
        raise FuzzyModelError(
            f"z1={z1:.10g} is worse than z0={z0:.10g} for '{objective.name}', which is {sense}. "
            f"z1 earns grade 1 and z0 grade 0, so give a z1 of at {side} {z0:.10g}, or another z0."
        )

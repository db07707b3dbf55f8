"""Objectives as the formulation sees them, and the range over which one is graded."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_fuzzy.algebra.linear_form import LinearForm, as_model_errors
from pyomo_fuzzy.algebra.scaling import power_of_two
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.numerics import ROUGH_ACCURACY, Floats
from pyomo_fuzzy.problem.rows import current_value

#: Solvers take a much larger cost for an infinite one.
_LARGEST_COST = 1e12


@dataclass(frozen=True)
class Range:
    """The gains that earn grades 0 and 1.

    Where they are equal the objective is held: it may fall `slack` short, and has grade 1.
    `size` is the magnitude on which rounding errors in `low` depend; it is 0 for a given z0.
    """

    low: float
    high: float
    size: float = 0.0
    slack: float = 0.0

    @property
    def width(self) -> float:
        """The distance between z0 and z1."""
        return self.high - self.low


class ObjectiveInfo:
    """An objective, measured by its *gain*: ``sign * (objective - offset)``, more being better.

    The gain is ``coefficients @ terms``, where the terms are the values of the linear variables
    and, last, that of the nonlinear rest. Keeping the constant and the terms apart lets a small
    range be seen beside a large value. With ``split=False``, which is quicker, everything counts
    as the rest.
    """

    #: What the modeller said of it. z0 and z1 are None where they are to be solved for.
    weight: Any = 1
    z0: float | None = None
    z1: float | None = None
    priority = 0

    def __init__(self, objective: Any, units: Any, split: bool) -> None:
        self.component = objective
        self.units = units
        self.sign = -1.0 if objective.is_minimizing() else 1.0
        self.offset, self.rest, self.variables, linear = 0.0, objective.expr, [], []
        if split:
            with as_model_errors():
                form = LinearForm([objective], [(None, objective.expr, None)])
                form.check(0.0, np.inf)
            self.offset, self.rest = float(form.constants[0]), form.nonlinear.get(0)
            self.variables, linear = form.variables[: form.matrix.nnz], form.matrix.data
        self.coefficients: Floats = self.sign * np.append(linear, 1.0)
        sizes = np.abs(self.coefficients if self.rest is not None else self.coefficients[:-1])
        sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
        self.smallest, self.largest = float(sizes.min()), (top := float(sizes.max()))
        #: Lifts a tiny objective clear of the solver's tolerance on reduced costs.
        self.cost_scale: float = power_of_two(np.clip(top, 1, _LARGEST_COST) / top)

    def stated(
        self, weight: Any, z0: float | None, z1: float | None, priority: int = 0
    ) -> ObjectiveInfo:
        """Return the goal with what the modeller said of it."""
        twin = copy(self)
        twin.weight, twin.z0, twin.z1, twin.priority = weight, z0, z1, priority
        return twin

    def current_terms(self) -> Floats:
        """Return the terms at the variables' current values."""
        rest = 0.0 if self.rest is None else current_value(self.rest, self.component)
        terms = np.array([*(variable.value for variable in self.variables), rest], dtype=float)
        for position in np.flatnonzero(np.isnan(terms[:-1])):
            current_value(self.variables[position], self.component)  # Raises, naming it.
        return terms

    def to_signed(self, value: float) -> float:
        """Return the gain at a value of the objective."""
        return self.sign * (value - self.offset)

    def value_of(self, signed_value: float) -> float:
        """Return the objective's value at a gain."""
        return float(self.offset + self.sign * signed_value)

    def size(self, terms: Floats, other: Floats | None = None) -> float:
        """Return the magnitude to which a solver's error in the gain is proportional.

        Whole numbers of modest size carry no error. With `other`, this is the magnitude for the
        difference of two gains, to which a term that is the same in both adds nothing.
        """
        both = np.array([terms, terms if other is None else other])
        largest = np.abs(both).max(axis=0)
        noisy = (both != np.round(both)).any(axis=0) | (largest >= 1 / ROUGH_ACCURACY)
        if other is not None:
            noisy &= terms != other
        size = float(np.abs(self.coefficients[noisy]) @ largest[noisy])
        return size + self.smallest


def check_order(objective: Any, z0: float, z1: float) -> None:
    """Refuse a z1 that is worse than z0."""
    if z1 > z0 if objective.is_minimizing() else z1 < z0:
        sense, side = ("minimised", "most") if objective.is_minimizing() else ("maximised", "least")
        raise FuzzyModelError(
            f"z1={z1:.10g} is worse than z0={z0:.10g} for '{objective.name}', which is {sense}. "
            f"z1 earns grade 1 and z0 grade 0, so give a z1 of at {side} {z0:.10g}, or another z0."
        )

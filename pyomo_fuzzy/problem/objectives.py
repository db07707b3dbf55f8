"""Objectives as the formulation sees them, and the range over which one is graded."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.algebra.linear_form import LinearForm, as_model_errors
from pyomo_fuzzy.algebra.scaling import power_of_two
from pyomo_fuzzy.algebra.suffixes import SCALING_FACTOR, ExportedSuffixes
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.numerics import ROUGH_ACCURACY, Floats
from pyomo_fuzzy.problem.rows import current_value

#: Solvers take a much larger cost for an infinite one.
_LARGEST_COST = 1e12


@dataclass(frozen=True)
class Range:
    """The signed values of an objective that earn grade 0, `low`, and grade 1, `high`.

    Where they are equal the objective is a constraint: it may fall `slack` short, and has grade 1.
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
    """An objective, measured by its signed value, ``sign * (objective - offset)``.

    A larger signed value is better, whatever the sense. It is ``coefficients @ terms``, where the
    terms are the values of `variables` and, last, that of `rest`. Keeping the constant and the
    terms apart lets a small range be seen beside a large value.

    Parameters
    ----------
    objective
        The user's objective.
    units
        Its units, or None.
    split
        Whether to find its constant and linear terms. If not, which is quicker, all is `rest`.

    Attributes
    ----------
    sign
        1 for a maximum, and -1 for a minimum.
    offset, variables, rest
        The constant term, the variables of the linear terms, and the nonlinear part or None.
    smallest, largest
        The extreme sizes of its nonzero coefficients.
    cost_scale
        The factor that lifts a tiny objective clear of the solver's tolerance on reduced costs,
        or brings a huge one down.
    weight, z0, z1, priority
        What the modeller declared. z0 and z1 are None where they are to be solved for.
    """

    weight: Expr = 1
    z0: float | None = None
    z1: float | None = None
    priority = 0

    def __init__(self, objective: ObjectiveData, units: Expr, split: bool) -> None:
        self.component = objective
        self.units = units
        self.sign = -1.0 if objective.is_minimizing() else 1.0
        self.offset = 0.0
        self.rest: Expr = objective.expr
        self.variables: list[VarData] = []
        linear = np.zeros(0)
        if split:
            with as_model_errors():
                form = LinearForm([objective], [(None, objective.expr, None)])
                form.check(0.0, np.inf)
            self.offset = float(form.constants[0])
            self.rest = form.nonlinear.get(0)
            linear = form.matrix.data
            self.variables = form.variables[: len(linear)]
        self.coefficients: Floats = self.sign * np.append(linear, 1.0)

        sizes = np.abs(linear if self.rest is None else self.coefficients)
        nonzero = sizes[sizes > 0] if sizes.any() else np.ones(1)
        self.smallest = float(nonzero.min())
        self.largest = float(nonzero.max())
        # A scaling factor above 1 says that the objective is smaller than its coefficients show.
        users_factor = ExportedSuffixes(objective.model()).find(SCALING_FACTOR, objective)
        lift = max(users_factor or 1.0, 1.0)
        self._unit = self.smallest if lift == 1 else min(self.smallest, 1 / lift)
        wanted_largest = np.clip(lift * self.largest, 1, _LARGEST_COST)
        self.cost_scale: float = power_of_two(wanted_largest / self.largest)

    def stated(
        self, weight: Expr, z0: float | None, z1: float | None, priority: int = 0
    ) -> ObjectiveInfo:
        """Return a copy that has what the modeller declared."""
        info = copy(self)
        info.weight = weight
        info.z0 = z0
        info.z1 = z1
        info.priority = priority
        return info

    def current_terms(self) -> Floats:
        """Return the terms at the variables' current values."""
        rest = 0.0 if self.rest is None else current_value(self.rest, self.component)
        values = np.array([variable.value for variable in self.variables], dtype=float)
        for position in np.flatnonzero(np.isnan(values)):
            current_value(self.variables[position], self.component)  # Raises if it has no value.
        return np.append(values, float(rest))

    def to_signed(self, value: float) -> float:
        """Return the signed value at a value of the objective."""
        return self.sign * (value - self.offset)

    def value_of(self, signed_value: float) -> float:
        """Return the objective's value at a signed value."""
        return float(self.offset + self.sign * signed_value)

    def size(self, terms: Floats, other: Floats | None = None) -> float:
        """Return the magnitude to which a solver's error in the signed value is proportional.

        Integral terms of modest size carry no error. With `other`, this is the magnitude for the
        difference of two signed values, to which a term that is the same in both adds nothing.
        """
        both = np.array([terms, terms if other is None else other])
        term_sizes = np.abs(both).max(axis=0)
        is_fractional = (both != np.round(both)).any(axis=0)
        has_error = is_fractional | (term_sizes >= 1 / ROUGH_ACCURACY)
        if other is not None:
            has_error &= terms != other
        size = float(np.abs(self.coefficients[has_error]) @ term_sizes[has_error])
        return size + self._unit


def check_order(objective: ObjectiveData, z0: float, z1: float) -> None:
    """Refuse a z1 that is worse than z0."""
    is_minimized = objective.is_minimizing()
    is_worse = z1 > z0 if is_minimized else z1 < z0
    if is_worse:
        sense = "minimised" if is_minimized else "maximised"
        limit = "at most" if is_minimized else "at least"
        raise FuzzyModelError(
            f"z1={z1:.10g} is worse than z0={z0:.10g} for '{objective.name}', which is {sense}. "
            f"z1 earns grade 1 and z0 grade 0, so give a z1 of {limit} {z0:.10g}, or another z0."
        )

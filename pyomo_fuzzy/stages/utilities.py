"""What a method makes large, for each of many rows: a weighted grade, or a cost negated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_fuzzy.algebra.scaling import MAX_SCALED_SIZE
from pyomo_fuzzy.numerics import Floats, Ints, Mask
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.stage import (
    ABOVE,
    BELOW,
    GRADE,
    GRADE_COST,
    Quantity,
    StageConstraint,
    Term,
    bounded,
)

_KINDS = (GRADE, BELOW, ABOVE)

Values = Mapping[Quantity, Floats]


@dataclass(frozen=True, eq=False)
class Utilities:
    """For each member, ``factor * amount + offset``, where the amount is a grade or a violation.

    Attributes
    ----------
    kinds, numbers
        Whether a member's amount is a grade, or a violation below or above, and of which row.
    direction
        1 if the merits are from 0 up, and -1 if they are from 0 down.
    """

    kinds: Ints
    numbers: Ints
    factors: Floats
    offsets: Floats
    direction: float = 1.0

    @classmethod
    def of_grades(cls, numbers: Ints, factors: Any = 1.0) -> Utilities:
        """Return ``factors * grade``."""
        zeros = np.zeros(len(numbers))
        return cls(zeros.astype(np.intp), numbers, zeros + factors, zeros)

    @classmethod
    def of_costs(cls, problem: Problem, rows: Ints) -> Utilities:
        """Return importance times ``grade - 1``, or times minus the violation without a limit."""
        sides = np.array(problem.limits[2:])[:, rows]
        kinds, places = np.nonzero([((sides > 0) & (sides < np.inf)).any(axis=0), *np.isinf(sides)])
        importances = problem.weights[rows].min(initial=np.inf) / problem.weights[rows[places]]
        factors = np.where(kinds, -importances, importances)
        return cls(kinds, rows[places], factors, np.where(kinds, 0.0, -importances), -1.0)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, chosen: Mask) -> Utilities:
        kinds, numbers = self.kinds[chosen], self.numbers[chosen]
        return Utilities(kinds, numbers, self.factors[chosen], self.offsets[chosen], self.direction)

    @property
    def tops(self) -> Floats:
        """The merits where nothing gives way."""
        return np.where(self.kinds, 0.0, self.factors) + self.offsets

    def amounts(self, values: Values) -> Floats:
        """Return each member's grade or violation."""
        found = np.zeros(len(self))
        for quantity, own in self.by_kind():
            found[own] = values[quantity][self.numbers[own]]
        return found

    def at(self, values: Values) -> Floats:
        """Return the merits."""
        return self.factors * self.amounts(values) + self.offsets

    def by_kind(self) -> list[tuple[Quantity, Mask]]:
        """Return each quantity that occurs, with its members."""
        masks = ((quantity, self.kinds == kind) for kind, quantity in enumerate(_KINDS))
        return [(quantity, mask) for quantity, mask in masks if mask.any()]

    def terms(self, scale: float = 1.0) -> list[Term]:
        """Return their sum times `scale`, without the offsets."""
        return [q(self.numbers[own], scale * self.factors[own]) for q, own in self.by_kind()]

    @property
    def cost_scale(self) -> float:
        """The factor that lifts the smallest of them clear of a solver's tolerance on costs."""
        sizes = np.abs(self.factors)
        return float(max(GRADE_COST / sizes.max(), min(1 / sizes.min(), MAX_SCALED_SIZE**2)))

    def floors(self, least: Floats, optimum: Plan | None = None) -> list[StageConstraint]:
        """Hold each merit at `least` or more, by bounds alone."""
        ends, constraints = (np.minimum(least, self.tops) - self.offsets) / self.factors, []
        for quantity, own in self.by_kind():
            term, end = quantity(self.numbers[own]), ends[own]
            if quantity is GRADE:
                constraints.append(
                    bounded(term, np.maximum(end, 0), rounding=end < 1, optimum=optimum)
                )
            else:
                constraints.append(
                    bounded(term, most=end, rounding=end + (end > 0), optimum=optimum)
                )
        return constraints

    def total_held(self, values: Values, optimum: Plan | None) -> list[StageConstraint]:
        """Hold their sum at what it is at `values`."""
        amounts, lacking = self.amounts(values), self.tops - self.at(values)
        if not lacking.any():
            return self.floors(self.tops)
        total, size = self.factors @ amounts, np.abs(self.factors * amounts)[lacking > 0].sum()
        size += lacking.max()
        scale = np.clip(MAX_SCALED_SIZE / (abs(total) + size), 1.0, self.cost_scale)
        return [StageConstraint("total", self.terms(), total, np.inf, True, size, scale, optimum)]

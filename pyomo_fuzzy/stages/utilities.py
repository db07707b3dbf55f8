"""What a method makes large, for each of many rows: a weighted grade, or a cost negated."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyomo_fuzzy.algebra.scaling import MAX_SCALED_SIZE
from pyomo_fuzzy.numerics import Floats, Ints, Mask
from pyomo_fuzzy.problem.grading import widths
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.constraints import StageConstraint, bounded
from pyomo_fuzzy.stages.quantities import ABOVE, BELOW, GRADE, LOSS, Quantity, Term, Values
from pyomo_fuzzy.stages.solution import Face
from pyomo_fuzzy.stages.stage import GRADE_COST

#: What a utility may depend on. `Utilities.kinds` are places in this tuple.
_QUANTITIES = (GRADE, BELOW, ABOVE, LOSS)
_OF_GRADE = _QUANTITIES.index(GRADE)

#: A tolerance is wide if it is this many times its row's largest coefficient.
_WIDE = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class Utilities:
    """For each member, ``factor * amount + offset``, where the amount is a grade or a violation.

    Attributes
    ----------
    kinds
        Whether each member's amount is a grade, a violation below or above, or a loss.
    numbers
        The soft row or objective that it is of.
    sign
        1 if the utilities are from 0 up, and -1 if they are from 0 down.
    """

    kinds: Ints
    numbers: Ints
    factors: Floats
    offsets: Floats
    sign: float = 1.0

    @classmethod
    def of_grades(cls, numbers: Ints, factors: float | Floats = 1.0) -> Utilities:
        """Return ``factors * grade``."""
        count = len(numbers)
        return cls(
            kinds=np.full(count, _OF_GRADE, np.intp),
            numbers=numbers,
            factors=np.zeros(count) + factors,
            offsets=np.zeros(count),
        )

    @classmethod
    def of_costs(cls, problem: Problem, rows: Ints, *, by_grade: bool = False) -> Utilities:
        """Return the costs of giving way, negated.

        A row with a finite tolerance costs ``importance * (1 - grade)``. A side without limit
        has no grade, and costs ``importance * violation``. Under a wide tolerance a grade has too
        few digits to show a violation. Unless it is wanted `by_grade`, the same cost is then
        written as ``importance * loss / tolerance``, and where the grade is straight the loss is
        the violation itself. All are scaled so that the largest factor is 1.
        """
        tolerances = np.array(problem.limits.tolerances)[:, rows]
        is_finite = (tolerances > 0) & (tolerances < np.inf)
        width = widths(problem)[rows]
        is_wide = np.zeros(len(rows), dtype=bool)
        if not by_grade:
            largest = problem.algebra.largest[rows]
            is_wide = width > _WIDE * np.where(largest > 0, largest, 1.0)
        is_straight = _is_straight(problem)[rows]
        by_violation = is_finite & is_wide & is_straight
        has_grade = is_finite.any(axis=0) & ~is_wide
        has_loss = is_finite.any(axis=0) & is_wide & ~is_straight
        kinds, places = np.nonzero([has_grade, *(by_violation | np.isinf(tolerances)), has_loss])
        numbers = rows[places]

        divisors = np.vstack([np.ones(len(rows)), np.where(by_violation, tolerances, 1.0), width])
        per_cost = problem.weights[numbers] * divisors[kinds, places]
        rates = per_cost.min(initial=np.inf) / per_cost
        is_grade = kinds == _OF_GRADE
        return cls(
            kinds=kinds,
            numbers=numbers,
            factors=np.where(is_grade, rates, -rates),
            offsets=np.where(is_grade, -rates, 0.0),
            sign=-1.0,
        )

    @classmethod
    def summed_in(cls, constraint: StageConstraint) -> Utilities | None:
        """Return the utilities whose total `constraint` keeps, if that is what it does."""
        terms = constraint.terms
        if not constraint.summed or any(term.quantity not in _QUANTITIES for term in terms):
            return None
        kinds = [np.full(len(term.numbers), _QUANTITIES.index(term.quantity)) for term in terms]
        factors = np.concatenate([term.factors for term in terms])
        members = cls(
            kinds=np.concatenate(kinds),
            numbers=np.concatenate([term.numbers for term in terms]),
            factors=factors,
            offsets=np.zeros(len(factors)),
        )
        return members[factors != 0] if np.isfinite(constraint.lower).all() else None

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, chosen: Mask | Ints) -> Utilities:
        return replace(
            self,
            kinds=self.kinds[chosen],
            numbers=self.numbers[chosen],
            factors=self.factors[chosen],
            offsets=self.offsets[chosen],
        )

    @property
    def ideal(self) -> Floats:
        """The utilities where nothing gives way."""
        return np.where(self.kinds == _OF_GRADE, self.factors, 0.0) + self.offsets

    def by_quantity(self) -> list[tuple[Quantity, Mask]]:
        """Return each quantity that occurs, with the members whose amount it is."""
        masks = [(quantity, self.kinds == kind) for kind, quantity in enumerate(_QUANTITIES)]
        return [(quantity, mask) for quantity, mask in masks if mask.any()]

    def amounts(self, values: Values) -> Floats:
        """Return each member's grade or violation."""
        amounts = np.zeros(len(self))
        for quantity, members in self.by_quantity():
            amounts[members] = values[quantity][self.numbers[members]]
        return amounts

    def at(self, values: Values) -> Floats:
        """Return the utilities."""
        return self.factors * self.amounts(values) + self.offsets

    def terms(self, scale: float = 1.0) -> list[Term]:
        """Return their sum times `scale`, without the offsets."""
        return [
            quantity(self.numbers[members], scale * self.factors[members])
            for quantity, members in self.by_quantity()
        ]

    @property
    def cost_scale(self) -> float:
        """The factor that lifts the smallest of them clear of a solver's tolerance on costs."""
        sizes = np.abs(self.factors)
        for_smallest = min(1 / sizes.min(), MAX_SCALED_SIZE**2)
        return float(max(GRADE_COST / sizes.max(), for_smallest))

    def each_kept(self, least: Floats, face: Face | None = None) -> list[StageConstraint]:
        """Keep each utility at `least` or more, by a bound on its amount.

        An amount that is kept at its ideal was not rounded, and is never eased.
        """
        amounts = (np.minimum(least, self.ideal) - self.offsets) / self.factors
        constraints = []
        for quantity, members in self.by_quantity():
            term = quantity(self.numbers[members])
            limits = amounts[members]
            if quantity is GRADE:
                rounding = np.where(limits < 1, 1.0, 0.0)
                bound = bounded(term, lower=np.maximum(limits, 0), rounding=rounding, face=face)
            else:
                rounding = limits + np.where(limits > 0, 1.0, 0.0)
                bound = bounded(term, upper=limits, rounding=rounding, face=face)
            constraints.append(bound)
        return constraints

    def kept_ideal(self) -> list[StageConstraint]:
        """Let none of them give way."""
        return self.each_kept(self.ideal)

    def total_kept(self, values: Values, face: Face | None) -> list[StageConstraint]:
        """Keep their sum at what it is at `values`."""
        losses = self.ideal - self.at(values)
        if not losses.any():
            return self.kept_ideal()
        amounts = self.amounts(values)
        total = float(self.factors @ amounts)
        # The members at their ideal are exact, so the error in the sum is that of the others.
        rounding = np.abs(self.factors * amounts)[losses > 0].sum() + losses.max()
        scale = np.clip(MAX_SCALED_SIZE / (abs(total) + rounding), 1.0, self.cost_scale)
        constraint = StageConstraint(
            "total",
            self.terms(),
            lower=total,
            summed=True,
            rounding=rounding,
            scales=scale,
            face=face,
        )
        return [constraint]


def _is_straight(problem: Problem) -> Mask:
    """Tell for which soft rows the grade is linear in the violations."""
    # Where both sides can give at once, the grade is that of the worse, and no sum over both.
    is_straight: Mask = problem.limits.lower <= problem.limits.upper
    is_straight[problem.split_rows.upper] = False
    is_straight[problem.split_rows.lower] = False
    for pieces in problem.pieces:
        for has_piece, reach, slope in pieces:
            is_straight &= ~has_piece | ((reach == 1) & (slope == 1))
    return is_straight

"""The constraints that a stage adds to the user's model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from pyomo_fuzzy.aliases import ExprArray
from pyomo_fuzzy.numerics import Floats, Ints
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.stages.quantities import BODY, GRADE, NU, SIGNED_VALUE, VARIABLE, Term, Values
from pyomo_fuzzy.stages.solution import Face

#: A smaller importance asks for a grade that no solver can tell from 0, and gets no row.
LEAST_IMPORTANCE = 1e-9

#: Below this importance the least grade of a row nears the solver's tolerance, so the row is
#: multiplied by `_MAGNIFICATION`.
_SLIGHT_IMPORTANCE = 2.0**-13
_MAGNIFICATION = 1024.0


@dataclass(frozen=True, eq=False)
class StageConstraint:
    """``lower <= sum of terms <= upper``: a row for each member of the terms, or one if `summed`.

    Attributes
    ----------
    name
        The name of its Pyomo component, where the stage is written into the model.
    rounding
        If the bounds come from an earlier solve, the magnitude to which their error is relative.
    scales
        The factors wanted for the rows.
    face
        If it admits none but the optima of an earlier LP, where those lie. Keeping to that face
        is quicker than keeping to the rows.
    """

    name: str
    terms: Sequence[Term]
    _: KW_ONLY
    lower: float | Floats = -math.inf
    upper: float | Floats = math.inf
    summed: bool = False
    rounding: float | Floats = 0.0
    scales: float | Floats = 1.0
    face: Face | None = None

    @cached_property
    def is_bound(self) -> bool:
        """Whether it only bounds variables, and so needs no row."""
        if self.summed or len(self.terms) > 1:
            return False
        quantity, _, factors = self.terms[0]
        is_variable = quantity not in (BODY, SIGNED_VALUE)
        return is_variable and factors.dtype != object and bool((factors == 1).all())

    def widened(self, margin: float | Floats) -> StageConstraint:
        """Return it with its bounds further apart by `margin` on each side."""
        return replace(self, lower=self.lower - margin, upper=self.upper + margin)

    def at(self, values: Values) -> Floats:
        """Return the value of each of its rows."""
        return self._by_row([t.factors * values[t.quantity][t.numbers] for t in self.terms])

    def size_at(self, sizes: Values) -> Floats:
        """Return the total size of the terms in each of its rows."""
        return self._by_row([abs(t.factors) * sizes[t.quantity][t.numbers] for t in self.terms])

    def _by_row(self, by_term: list[Floats]) -> Floats:
        if self.summed:
            return np.array([sum(members.sum() for members in by_term)])
        rows: Floats = np.sum(by_term, axis=0)
        return rows


class Balance(StageConstraint):
    """The rows ``grade >= importance * NU``, which are the paper's ``w * alpha >= nu``.

    Its two terms are the grades, and `NU` times the negated importances.
    """


def balance(numbers: Ints, importances: Floats, symbolic: ExprArray | None = None) -> Balance:
    """Return the `Balance` of some grades, none of whose `importances` exceeds 1.

    A transformation gives them a second time, as `symbolic` expressions of Params.
    """
    kept = importances >= LEAST_IMPORTANCE
    factors = (importances if symbolic is None else symbolic)[kept]
    numbers = numbers[kept]
    importances = importances[kept]

    def best_nu(values: Values) -> Floats:
        smallest: Floats = np.min(values[GRADE][numbers] / importances, keepdims=True)
        return smallest

    nu = replace(NU, at=best_nu)
    scales = np.where(importances < _SLIGHT_IMPORTANCE, _MAGNIFICATION, 1.0)
    return Balance("balance", [GRADE(numbers), nu(0, -factors)], lower=0.0, scales=scales)


def bounded(
    term: Term,
    lower: float | Floats = -math.inf,
    upper: float | Floats = math.inf,
    *,
    rounding: float | Floats = 0.0,
    face: Face | None = None,
) -> StageConstraint:
    """Keep each member of `term` within bounds."""
    name = f"held_{term.quantity.name}"
    return StageConstraint(name, [term], lower=lower, upper=upper, rounding=rounding, face=face)


def integers_fixed(problem: Problem, plan: Plan) -> StageConstraint:
    """Fix the user's integer variables at their values in `plan`, rounded."""
    columns = np.flatnonzero(problem.algebra.integer)
    values = np.round(plan.x[columns])
    return bounded(VARIABLE(columns), values, values)


def objective_kept(
    problem: Problem, number: int, plan: Plan, cap: float = math.inf
) -> StageConstraint:
    """Keep an objective as good as it is in `plan`, or at the signed value `cap` if less."""
    objective = problem.objectives[number]
    return StageConstraint(
        "held_objective",
        [SIGNED_VALUE(number)],
        lower=min(float(plan.signed_values[number]), cap),
        rounding=objective.size(plan.terms[number]),
        scales=objective.cost_scale,
    )

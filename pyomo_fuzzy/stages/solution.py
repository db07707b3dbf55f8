"""A plan together with what its solve found out about it."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.stages.proof import PROVEN, Proof
from pyomo_fuzzy.stages.quantities import Quantity


class Face(NamedTuple):
    """Where all the optima of an LP lie: each column and row with a price keeps its value.

    Attributes
    ----------
    matrix_key
        Identifies the matrix whose columns and rows these are.
    values
        For each column and then each row, its value in every optimum, or NaN if it may move.
    """

    matrix_key: Hashable
    values: Floats


class Sensitivity(NamedTuple):
    """What the duals of a continuous stage say. Each part is None where the route has none.

    The rates are changes in the stage's objective.

    Attributes
    ----------
    grade_slopes
        The rate for a unit of each soft row's grade.
    row_duals
        The rate for a unit of the bound of each row in the problem's algebra.
    nu_duals
        The duals of the rows that bound `NU`, under the quantity that bounds it there, and
        indexed as the soft rows and objectives are.
    """

    grade_slopes: Floats | None = None
    row_duals: Floats | None = None
    nu_duals: Mapping[Quantity, Floats] | None = None
    face: Face | None = None


class MipBounds(NamedTuple):
    """The stage's objective as branching left it, before the integers were rounded.

    `unrounded` has the solver's own values of the variables in the problem's algebra, and
    `columns` those of the stage's layout, with any number for its bodies and signed values.
    """

    incumbent: float = math.nan
    best_bound: float = math.inf
    unrounded: Floats | None = None
    columns: Floats | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """The plan of a stage.

    Attributes
    ----------
    nu
        The solver's own figure for `NU`.
    nu_by_piece
        The same for each member of `NU`, in a stage that has one for each independent piece.
    nu_bound
        What `NU` cannot exceed in any plan, as far as the route knows.
    is_sum_best
        Whether the route has made sure that no plan with this nu has a larger sum of grades.
    """

    plan: Plan
    proof: Proof = PROVEN
    nu: float = 0.0
    nu_by_piece: Sequence[float] = ()
    nu_bound: float = 1.0
    is_sum_best: bool = False
    sensitivity: Sensitivity = Sensitivity()  # noqa: RUF009  (immutable)
    mip: MipBounds = MipBounds()  # noqa: RUF009

    @property
    def is_optimal(self) -> bool:
        """Whether the plan is proven optimal."""
        return self.proof.is_optimal

    def resting_on(self, *proofs: Proof) -> Solution:
        """Return this solution, proven no further than the earlier solves with these `proofs`."""
        proof = self.proof
        for other in proofs:
            proof &= other
        return replace(self, proof=proof)

    def without_sensitivity(self) -> Solution:
        """Return this solution for use in another stage than the one that its duals are of."""
        return replace(self, sensitivity=Sensitivity())

"""The user's rows and variables as arrays, read once for each call."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
from pyomo.core.base import Constraint, SOSConstraint
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.algebra.linear_form import LinearForm, as_model_errors
from pyomo_fuzzy.modeling.expressions import variables_in
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.objectives import ObjectiveInfo
from pyomo_fuzzy.problem.rows import Row, numeric_value


class Algebra(LinearForm):
    """The soft `rows`, and then every other active constraint of `model` but those in `skip`.

    The soft bounds of a variable are a row, so `column_lower` and `column_upper` are hard.
    The `others` are variables that get a column even if no row has them.

    Attributes
    ----------
    sos
        The active special ordered sets.
    objective_columns
        For each objective, the columns of its linear variables.
    is_linear
        Whether every row and objective is linear.
    is_discrete
        Whether there are integer variables, special ordered sets or domains with gaps.
    has_limit
        Which rows have a finite bound.
    """

    def __init__(
        self,
        model: BlockData,
        rows: Sequence[Row],
        objectives: Sequence[ObjectiveInfo],
        skip: Iterable[ConstraintData] = (),
        others: Iterable[VarData] = (),
    ) -> None:
        soft = [row.component for row in rows]
        not_hard = set(map(id, chain(soft, skip)))
        active = model.component_data_objects(Constraint, active=True)
        hard = [constraint for constraint in active if id(constraint) not in not_hard]
        soft_parts = ((row.lower, row.body, row.upper) for row in rows)
        hard_parts = map(bounded_expression, hard)
        self.sos = list(model.component_data_objects(SOSConstraint, active=True))
        outside_rows = chain(self._variables_outside_rows(objectives), others)
        free = [variable for variable in outside_rows if not variable.fixed]
        with as_model_errors():
            super().__init__(soft + hard, chain(soft_parts, hard_parts), free)

        self.objective_columns = [
            np.array(self.columns_of(objective.variables), dtype=int) for objective in objectives
        ]
        has_linear_objectives = all(objective.rest is None for objective in objectives)
        self.is_linear = has_linear_objectives and not self.nonlinear
        self.has_domain_gaps = bool(self.with_domain_gaps)
        self.is_discrete = bool(self.integer.any() or self.sos or self.with_domain_gaps)
        self.has_limit = (self.lower > -np.inf) | (self.upper < np.inf)
        self._drop_soft_bounds(rows)

    def to_load(self, x: Floats) -> tuple[Sequence[VarData], list[float]]:
        """Return the variables that the plan `x` gives a value, and those values."""
        return self.variables, x.tolist()

    def largest_violations(self, count: int) -> Floats:
        """Return by side how far the bounds of the columns let the first `count` rows give."""
        entries = self.matrix[:count].tocoo()
        entries.eliminate_zeros()
        ends = entries.data * np.array([self.column_lower, self.column_upper])[:, entries.col]
        lowest = self.constants[:count] + np.bincount(entries.row, ends.min(axis=0), count)
        highest = self.constants[:count] + np.bincount(entries.row, ends.max(axis=0), count)
        with np.errstate(invalid="ignore"):  # A side without a bound gives NaN, and so 0.
            amounts: Floats = np.fmax(
                [self.lower[:count] - lowest, highest - self.upper[:count]], 0
            )
        amounts[:, [row for row in self.nonlinear if row < count]] = np.inf
        return amounts

    def _variables_outside_rows(self, objectives: Sequence[ObjectiveInfo]) -> list[VarData]:
        """Return the variables of the objectives and of the special ordered sets."""
        variables: list[VarData] = []
        for objective in objectives:
            variables += objective.variables
            variables += variables_in([objective.rest])
        for sos in self.sos:
            variables += sos.get_variables()
        return variables

    def _drop_soft_bounds(self, rows: Sequence[Row]) -> None:
        """Replace each soft bound of a column by that of the variable's domain."""
        lower, upper = self.declared.copy()
        for row in rows:
            variable = row.body
            if row.component is not variable or variable.fixed:
                continue
            (column,) = self.columns_of([variable])
            domain_lower, domain_upper = variable.domain.bounds()
            if numeric_value(row.below):
                lower[column] = -np.inf if domain_lower is None else domain_lower
            if numeric_value(row.above):
                upper[column] = np.inf if domain_upper is None else domain_upper
        self.set_bounds(lower, upper)

"""The user's rows and variables as arrays, read once for each call."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from pyomo.core.base import Constraint, SOSConstraint

from pyomo_fuzzy.algebra.linear_form import LinearForm, as_model_errors
from pyomo_fuzzy.modeling.expressions import variables_in
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.problem.objectives import ObjectiveInfo
from pyomo_fuzzy.problem.rows import Row, numeric_value


class Algebra(LinearForm):
    """Every active row but those in `skip`, with the soft rows first.

    A soft bound of a variable is a row, so that `least` and `most` are hard.
    """

    def __init__(
        self, model: Any, rows: Sequence[Row], objectives: Sequence[ObjectiveInfo], skip: Any = ()
    ) -> None:
        components = [row.component for row in rows]
        known = set(map(id, chain(components, skip)))
        active = model.component_data_objects(Constraint, active=True)
        hard = [constraint for constraint in active if id(constraint) not in known]
        parts = chain(((r.lower, r.body, r.upper) for r in rows), map(bounded_expression, hard))
        self.sos = list(model.component_data_objects(SOSConstraint, active=True))
        others = [
            v
            for objective in objectives
            for v in (*objective.variables, *variables_in([objective.rest]))
        ]
        others += [variable for sos in self.sos for variable in sos.get_variables()]
        with as_model_errors():
            super().__init__(components + hard, parts, [v for v in others if not v.fixed])
        self.objective_columns = [
            np.array(self.columns_of(g.variables), dtype=int) for g in objectives
        ]
        self.is_linear = not self.nonlinear and all(
            objective.rest is None for objective in objectives
        )
        self.has_domain_gaps = bool(self.with_domain_gaps)
        self.is_discrete = bool(self.integer.any() or self.sos or self.with_domain_gaps)
        self.has_limit = (self.lower > -np.inf) | (self.upper < np.inf)
        bounds = self.declared.copy()
        for row in (row for row in rows if row.component is row.body and not row.body.fixed):
            (column,), ends = self.columns_of([row.body]), row.body.domain.bounds()
            for side, tolerance, end in ((0, row.below, -np.inf), (1, row.above, np.inf)):
                if numeric_value(tolerance):
                    bounds[side, column] = end if ends[side] is None else ends[side]
        self.set_bounds(*bounds)
        self.drop_look_up()

"""The user's rows and variables as arrays, read once for each call."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from pyomo.core.base import Constraint, SOSConstraint

from pyomo_fuzzy.algebra.linear_form import LinearForm, blamed_on_the_model
from pyomo_fuzzy.modeling.expressions import variables_in
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.problem.objectives import Goal
from pyomo_fuzzy.problem.rows import Row, present


class Algebra(LinearForm):
    """Every active row but those in `skip`, with the soft rows first.

    A soft bound of a variable is a row, so that `least` and `most` are hard.
    """

    def __init__(
        self, model: Any, rows: Sequence[Row], goals: Sequence[Goal], skip: Any = ()
    ) -> None:
        components = [row.component for row in rows]
        known = set(map(id, chain(components, skip)))
        active = model.component_data_objects(Constraint, active=True)
        hard = [constraint for constraint in active if id(constraint) not in known]
        parts = chain(((r.lower, r.body, r.upper) for r in rows), map(bounded_expression, hard))
        self.sos = list(model.component_data_objects(SOSConstraint, active=True))
        others = [v for goal in goals for v in (*goal.variables, *variables_in([goal.rest]))]
        others += [variable for sos in self.sos for variable in sos.get_variables()]
        with blamed_on_the_model():
            super().__init__(components + hard, parts, [v for v in others if not v.fixed])
        self.goal_columns = [np.array(self.columns_of(g.variables), dtype=int) for g in goals]
        self.is_linear = not self.nonlinear and all(goal.rest is None for goal in goals)
        self.has_odd_domain = bool(self.with_odd_domain)
        self.is_discrete = bool(self.integer.any() or self.sos or self.with_odd_domain)
        self.has_limit = (self.lower > -np.inf) | (self.upper < np.inf)
        bounds = self.declared.copy()
        for row in (row for row in rows if row.component is row.body and not row.body.fixed):
            (column,), ends = self.columns_of([row.body]), row.body.domain.bounds()
            for side, tolerance, end in ((0, row.below, -np.inf), (1, row.above, np.inf)):
                if present(tolerance):
                    bounds[side, column] = end if ends[side] is None else ends[side]
        self.set_bounds(*bounds)
        self.drop_look_up()

"""A model as arrays that GLPK can be given safely."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Constraint, Objective, maximize
from pyomo.core.base.block import BlockData

from pyomo_fuzzy.algebra.linear_form import LinearForm, non_algebraic_components
from pyomo_fuzzy.numerics import Floats, Mask

# GLPK aborts when a scale factor overflows, and it multiplies coefficients to find them.
_SMALLEST, _LARGEST = 1e-50, 1e50


@dataclass(frozen=True)
class Arrays:
    """Optimise ``cost @ x + offset`` with ``row_lower <= matrix @ x <= row_upper``.

    Coefficients are finite, no pair of bounds is crossed, integer columns have integer bounds,
    and the CSR matrix has no duplicate entry.
    """

    variables: list[Any]
    constraints: list[Any]
    has_objective: bool
    maximise: bool
    cost: Floats
    offset: float
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask

    def objective(self, values: Sequence[float]) -> float:
        """Return the objective at a point."""
        return float(self.cost @ np.asarray(values)) + self.offset


def build_arrays(model: Any) -> Arrays:
    """Compile and check `model`.

    Raises
    ------
    InfeasibleConstraintException
        If bounds are crossed or a constant constraint is violated.
    IncompatibleModelError
        If the model is not an LP or a MILP with at most one objective.
    ValueError
        If it holds a number that GLPK would abort on or misread.
    """
    objectives = _objectives(model)
    rows = list(model.component_data_objects(Constraint, active=True))
    parts = [
        *((None, o.expr, None) for o in objectives),
        *(c.to_bounded_expression() for c in rows),
    ]
    form, first = LinearForm(objectives + rows, parts), len(objectives)
    form.check(_SMALLEST * (np.arange(form.matrix.nnz) >= form.matrix.indptr[first]), _LARGEST)
    for number, term in form.nonlinear.items():
        raise IncompatibleModelError(
            f"GLPK solves only linear models, and '{form.components[number].name}' has the "
            f"nonlinear term {term}. Linearise it, or use a nonlinear solver."
        )
    for variable in form.with_domain_gaps:
        raise IncompatibleModelError(
            f"The domain {variable.domain} of '{variable.name}' is not an interval of reals "
            "or of integers. Choose among its values with binary variables."
        )
    lower, upper = form.lower - form.constants, form.upper - form.constants
    if said := form.contradiction():
        raise InfeasibleConstraintException(said)
    kept = first + np.flatnonzero(~form.is_constant[first:])
    rows = [form.components[i] for i in kept.tolist()]
    return Arrays(
        form.variables,
        rows,
        bool(objectives),
        bool(objectives) and objectives[0].sense == maximize,
        form.matrix[:first].sum(axis=0),
        float(form.constants[:first].sum()),
        form.matrix[kept],
        *(np.minimum(lower, upper)[kept], upper[kept]),  # They may cross by rounding.
        *(np.minimum(form.column_lower, form.column_upper), form.column_upper),
        form.integer,
    )


def _objectives(model: Any) -> list[Any]:
    """Return the one objective, if any, and refuse a model with parts that GLPK lacks."""
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise IncompatibleModelError(
            f"glpk_direct cannot solve a {type(model).__name__}. Give it a ConcreteModel, a Block "
            "from pyomo.environ, or the result of create_instance()."
        )
    for part in non_algebraic_components(model):
        raise IncompatibleModelError(
            f"GLPK has no {part.ctype.__name__}, and '{part.name}' is one. Write it with binary "
            "variables, or use another solver."
        )
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives)
        raise IncompatibleModelError(
            f"GLPK takes one objective, and {names} are active. Deactivate all but one."
        )
    return objectives

"""A model as arrays that GLPK can be given safely."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core import Constraint, Objective, maximize
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.algebra.linear_form import LinearForm, non_algebraic_components
from pyomo_fuzzy.aliases import SparseMatrix
from pyomo_fuzzy.modeling.internals import expand_template
from pyomo_fuzzy.numerics import Floats, Mask

# GLPK aborts when a scale factor overflows, and it multiplies coefficients to find them.
_SMALLEST = 1e-50
_LARGEST = 1e50


@dataclass(frozen=True)
class Arrays:
    """Optimise ``cost @ x + offset`` with ``row_lower <= matrix @ x <= row_upper``.

    Coefficients are finite, no pair of bounds is crossed, integer columns have integer bounds,
    and the CSR matrix has no duplicate entry.
    """

    variables: list[VarData]
    constraints: list[ConstraintData]
    has_objective: bool
    maximise: bool
    cost: Floats
    offset: float
    matrix: SparseMatrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask

    def objective(self, values: Sequence[float]) -> float:
        """Return the objective at a point."""
        return float(self.cost @ np.asarray(values)) + self.offset


def build_arrays(model: BlockData) -> Arrays:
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
    _check_components(model)
    objectives = _objectives(model)
    constraints = list(model.component_data_objects(Constraint, active=True))
    # The form's rows are the objective, if there is one, and then the constraints.
    bounded_expressions = [(None, objective.expr, None) for objective in objectives]
    for constraint in constraints:
        expand_template(constraint)
    bounded_expressions += [constraint.to_bounded_expression() for constraint in constraints]
    form = LinearForm(objectives + constraints, bounded_expressions)
    first_constraint = len(objectives)
    _check_form(form, first_constraint)

    # Constant rows hold, or else the check would have raised.
    rows = first_constraint + np.flatnonzero(~form.is_constant[first_constraint:])
    row_lower = (form.lower - form.constants)[rows]
    row_upper = (form.upper - form.constants)[rows]
    return Arrays(
        variables=form.variables,
        constraints=[form.components[i] for i in rows.tolist()],
        has_objective=bool(objectives),
        maximise=any(objective.sense == maximize for objective in objectives),
        cost=form.matrix[:first_constraint].sum(axis=0),
        offset=float(form.constants[:first_constraint].sum()),
        matrix=form.matrix[rows],
        row_lower=np.minimum(row_lower, row_upper),  # Bounds may cross by rounding.
        row_upper=row_upper,
        lower=np.minimum(form.column_lower, form.column_upper),
        upper=form.column_upper,
        integer=form.integer,
    )


def _check_components(model: BlockData) -> None:
    """Refuse what is no constructed block, or has a kind of component that GLPK lacks."""
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise IncompatibleModelError(
            f"glpk_direct cannot solve a {type(model).__name__}. Give it a ConcreteModel, a Block "
            "from pyomo.environ, or the result of create_instance()."
        )
    unsupported = next(iter(non_algebraic_components(model)), None)
    if unsupported is not None:
        raise IncompatibleModelError(
            f"GLPK has no {unsupported.ctype.__name__}, and '{unsupported.name}' is one. Write it "
            "with binary variables, or use another solver."
        )


def _objectives(model: BlockData) -> list[ObjectiveData]:
    """Return a list of the one active objective, or an empty one."""
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(f"'{objective.name}'" for objective in objectives)
        raise IncompatibleModelError(
            f"GLPK takes one objective, and {names} are active. Deactivate all but one."
        )
    return objectives


def _check_form(form: LinearForm, first_constraint: int) -> None:
    """Refuse numbers, terms and domains that GLPK cannot take, and plain contradictions."""
    # The objective takes no part in the scaling, so its coefficients may be as small as they like.
    is_in_constraint = np.arange(form.matrix.nnz) >= form.matrix.indptr[first_constraint]
    form.check(np.where(is_in_constraint, _SMALLEST, 0.0), _LARGEST)
    if form.nonlinear:
        row, term = next(iter(form.nonlinear.items()))
        raise IncompatibleModelError(
            f"GLPK solves only linear models, and '{form.components[row].name}' has the "
            f"nonlinear term {term}. Linearise it, or use a nonlinear solver."
        )
    variable = next(iter(form.with_domain_gaps), None)
    if variable is not None:
        raise IncompatibleModelError(
            f"The domain {variable.domain} of '{variable.name}' is not an interval of reals "
            "or of integers. Choose among its values with binary variables."
        )
    contradiction = form.contradiction()
    if contradiction:
        raise InfeasibleConstraintException(contradiction)

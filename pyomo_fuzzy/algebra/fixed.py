"""Variables that are fixed outside their bounds, which some interfaces call infeasible."""

from pyomo.core.base import Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS
from pyomo_fuzzy.modeling.expressions import used_variables

#: How far outside its bounds Pyomo's NL writer lets a variable be fixed.
_WRITERS_TOL = 1e-8


def fixed_outside_bounds(model: BlockData) -> list[VarData]:
    """Return such variables among those in the active rows and objectives of `model`."""
    variables = model.model().component_data_objects(Var, descend_into=BLOCKS_AND_DISJUNCTS)
    outside = [variable for variable in variables if variable.fixed and _is_outside(variable)]
    if not outside:
        return []
    used = set(map(id, used_variables(model)))
    return [variable for variable in outside if id(variable) in used]


def _is_outside(variable: VarData) -> bool:
    if variable.value is None:
        return False
    try:
        lower, upper = variable.bounds
    except (TypeError, ValueError):  # No solver reads a bound that cannot be evaluated.
        return False
    is_below = lower is not None and variable.value < lower - _WRITERS_TOL
    is_above = upper is not None and variable.value > upper + _WRITERS_TOL
    return is_below or is_above

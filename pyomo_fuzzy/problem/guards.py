"""Models in which softness would be lost or mis-sized, and are therefore refused."""

from collections.abc import Callable
from typing import Any

from pyomo.core.base import Constraint, Objective, Var
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS, scaling_maps
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.tolerances import Relative
from pyomo_fuzzy.problem.rows import Row


def check_disjuncts(model: Any, rows: list[Row], is_target: Callable[[Any], bool]) -> None:
    """Refuse softness in the rows and bounds that a GDP transformation has already used."""
    disjuncts = model.component_data_objects(Disjunct, descend_into=BLOCKS_AND_DISJUNCTS)
    copied = [d for d in disjuncts if d.transformation_block and d.transformation_block.active]
    for disjunct in copied:
        for member in disjunct.component_data_objects((Constraint, Var)):
            if is_target(member) and _may_give(member):
                raise FuzzyModelError(
                    f"'{member.name}' is soft and lies in the disjunct '{disjunct.name}', which a "
                    "GDP transformation has taken as hard. Call solve or repair on the model as "
                    "it was before, or apply the fuzzy transformation ahead of the GDP one."
                )
    softened = {id(row.body) for row in rows if row.component is row.body}
    for disjunct in copied if softened else ():
        for constraint in disjunct.component_data_objects(Constraint):
            for variable in identify_variables(constraint.expr):
                if id(variable) in softened:
                    raise FuzzyModelError(
                        f"The bounds of '{variable.name}' are soft, but the GDP transformation of "
                        f"'{disjunct.name}' took them as hard. Call solve or repair on the model "
                        "as it was before, or apply the fuzzy transformation ahead of the GDP one."
                    )


def _may_give(member: Any) -> bool:
    tolerance = (values := store.declaration_of(member) or {}).get("tolerance")
    return store.may_give(values) and not (isinstance(tolerance, int | float) and tolerance == 0)


def check_scaling(model: Any, rows: list[Row], objectives: list[Any]) -> None:
    """Refuse amounts that `core.scale_model` has left in the units from before the scaling."""
    for factors in scaling_maps(model):
        for member in (*(row.component for row in rows), *objectives):
            if (factor := factors.get(member, 1)) != 1 and not _is_scale_free(member):
                raise FuzzyModelError(
                    f"core.scale_model has scaled '{member.name}' by {factor}, but not its "
                    "tolerance, z0 or z1. Apply the fuzzy transformation before scaling, or use "
                    "a Relative tolerance without at_least."
                )


def _is_scale_free(member: Any) -> bool:
    values = store.declaration_of(member) or {}
    if member.ctype is Objective:
        return values.get("z0") is None and values.get("z1") is None
    tolerance = values.get("tolerance")
    if type(tolerance) is not Relative or values.get("penalty") is not None:
        return False
    return isinstance(tolerance.at_least, int | float) and tolerance.at_least == 0

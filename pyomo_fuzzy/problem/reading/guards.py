"""Models in which softness would be lost or mis-sized, and are therefore refused."""

from collections.abc import Callable

from pyomo.core.base import Constraint, Objective, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.objective import ObjectiveData
from pyomo.gdp import Disjunct
from pyomo.gdp.disjunct import DisjunctData

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS, scaling_maps
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.tolerances import Relative
from pyomo_fuzzy.problem.rows import Row
from pyomo_fuzzy.walkers import identify_variables


def check_disjuncts(
    model: BlockData, rows: list[Row], is_target: Callable[[ComponentData], bool]
) -> None:
    """Refuse softness in the rows and bounds that a GDP transformation has already used."""
    transformed = [
        disjunct
        for disjunct in model.component_data_objects(Disjunct, descend_into=BLOCKS_AND_DISJUNCTS)
        if disjunct.transformation_block and disjunct.transformation_block.active
    ]
    for disjunct in transformed:
        _check_members_are_hard(disjunct, is_target)
    soft_variables = {id(row.body) for row in rows if row.component is row.body}
    if soft_variables:
        for disjunct in transformed:
            _check_bounds_are_hard(disjunct, soft_variables)


def _check_members_are_hard(
    disjunct: DisjunctData, is_target: Callable[[ComponentData], bool]
) -> None:
    for member in disjunct.component_data_objects((Constraint, Var)):
        if is_target(member) and _may_give(member):
            raise FuzzyModelError(
                f"'{member.name}' is soft and lies in the disjunct '{disjunct.name}', which a "
                "GDP transformation has taken as hard. Call solve or repair on the model as "
                "it was before, or apply the fuzzy transformation ahead of the GDP one."
            )


def _check_bounds_are_hard(disjunct: DisjunctData, soft_variables: set[int]) -> None:
    """Refuse soft bounds on a variable of the disjunct's rows, since its big M came from them."""
    for constraint in disjunct.component_data_objects(Constraint):
        for variable in identify_variables(constraint.expr):
            if id(variable) in soft_variables:
                raise FuzzyModelError(
                    f"The bounds of '{variable.name}' are soft, but the GDP transformation of "
                    f"'{disjunct.name}' took them as hard. Call solve or repair on the model "
                    "as it was before, or apply the fuzzy transformation ahead of the GDP one."
                )


def _may_give(member: ComponentData) -> bool:
    declaration = store.declaration_of(member) or {}
    return store.may_give(declaration) and not _is_plain_zero(declaration.get("tolerance"))


def _is_plain_zero(amount: object) -> bool:
    return isinstance(amount, int | float) and amount == 0


def check_scaling(model: BlockData, rows: list[Row], objectives: list[ObjectiveData]) -> None:
    """Refuse amounts that `core.scale_model` has left in the units from before the scaling."""
    for factors in scaling_maps(model):
        for member in [row.component for row in rows] + objectives:
            factor = factors.get(member, 1)
            if factor != 1 and not _is_scale_free(member):
                raise FuzzyModelError(
                    f"core.scale_model has scaled '{member.name}' by {factor}, but not its "
                    "tolerance, z0 or z1. Apply the fuzzy transformation before scaling, or use "
                    "a Relative tolerance without at_least."
                )


def _is_scale_free(member: ComponentData) -> bool:
    """Tell whether `member` declares no amount in its own units."""
    declaration = store.declaration_of(member) or {}
    if member.ctype is Objective:
        return declaration.get("z0") is None and declaration.get("z1") is None
    tolerance = declaration.get("tolerance")
    if type(tolerance) is not Relative or declaration.get("penalty") is not None:
        return False
    return _is_plain_zero(tolerance.at_least)

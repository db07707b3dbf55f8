"""Models in which softness would be lost or mis-sized, and are therefore refused."""

from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import Any

from pyomo.core.base import Block, Constraint, LogicalConstraint, Objective, SOSConstraint, Var
from pyomo.core.base.block import BlockData
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct, Disjunction

from pyomo_fuzzy.errors import FuzzyModelError, model_name
from pyomo_fuzzy.modeling import store
from pyomo_fuzzy.modeling.tolerances import Relative
from pyomo_fuzzy.problem.rows import Row
from pyomo_fuzzy.solvers.linear_form import beyond_algebra

#: The kinds of block in which a row may be soft.
ANYWHERE = (Block, Disjunct)

_REMEDIES = {
    "Arc": "Apply network.expand_arcs first.",
    "Complementarity": "Apply an mpec transformation first.",
    "DerivativeVar": "Discretise the model first.",
}


def check_is_model(model: Any) -> None:
    """Refuse anything but a constructed model or block."""
    if not isinstance(model, BlockData):
        raise FuzzyModelError(
            f"{model!r} is not a Pyomo model. Pass a ConcreteModel, or one of its blocks."
        )
    if not model.is_constructed():
        raise FuzzyModelError(
            f"An instance is needed, and {model_name(model)} is abstract. Call create_instance."
        )


def check_is_algebraic(model: Any) -> None:
    """Refuse active components that some solver interfaces would drop without a word."""
    handled = (SOSConstraint, Disjunct, Disjunction, LogicalConstraint)
    for part in (part for part in beyond_algebra(model) if part.ctype not in handled):
        kind = part.ctype.__name__
        remedy = _REMEDIES.get(kind, "Transform or deactivate it first.")
        raise FuzzyModelError(
            f"'{part.name}' is an active {kind}, which the solver cannot take. {remedy}"
        )


def check_disjuncts(model: Any, rows: list[Row], is_target: Callable[[Any], bool]) -> None:
    """Refuse softness in the rows and bounds that a GDP transformation has already used."""
    disjuncts = model.component_data_objects(Disjunct, descend_into=ANYWHERE)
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


def lineage(block: Any) -> Iterator[Any]:
    """Yield `block` and the blocks that hold it."""
    while block is not None:
        yield block
        block = block.parent_block()


def disjuncts_around(row: Any, model: Any) -> list[Any]:
    """Return the disjuncts of `model` that must be chosen for a constraint to count."""
    blocks = () if row.ctype is Var else lineage(row.parent_block())
    return [b for b in takewhile(lambda b: b is not model, blocks) if b.ctype is Disjunct]


def scaling_maps(model: Any) -> list[Any]:
    """Return the factors that `core.scale_model` has applied in or around `model`."""
    blocks = {id(b): b for b in (*lineage(model), *model.block_data_objects(active=True))}
    found = (vars(block).get("component_scaling_factor_map") for block in blocks.values())
    return [factors for factors in found if factors is not None]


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

"""A model's blocks and disjuncts, and the kinds of component that no solver takes."""

from collections.abc import Iterator

from pyomo.common.collections import ComponentMap
from pyomo.core.base import Block, LogicalConstraint, SOSConstraint
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock
from pyomo.gdp import Disjunct, Disjunction

from pyomo_fuzzy.algebra.linear_form import non_algebraic_components
from pyomo_fuzzy.errors import FuzzyModelError, model_name, shown
from pyomo_fuzzy.modeling.extremes import extremes_refused

#: The kinds of block to descend into, to reach every row of a model.
BLOCKS_AND_DISJUNCTS = (Block, Disjunct)

_REMEDIES = {
    "Arc": "Apply network.expand_arcs first.",
    "Complementarity": "Apply an mpec transformation first.",
    "DerivativeVar": "Discretise the model first.",
}


def check_is_model(model: object) -> None:
    """Refuse anything but a constructed model or block."""
    if isinstance(model, IBlock):
        raise FuzzyModelError(
            "This is a model of pyomo.kernel, which is not supported. Build it as a ConcreteModel. "
            "Or, to learn why a linear one is infeasible, call model.write('model.lp', "
            "symbolic_solver_labels=True) and run `pyomo diagnose model.lp`."
        )
    if not isinstance(model, BlockData):
        raise FuzzyModelError(
            f"{shown(model)} is not a Pyomo model. Pass a ConcreteModel, or one of its blocks."
        )
    with extremes_refused(model):
        is_constructed = model.is_constructed()
    if not is_constructed:
        raise FuzzyModelError(
            f"An instance is needed, and {model_name(model)} is abstract. Call create_instance."
        )


def check_is_algebraic(model: BlockData) -> None:
    """Refuse active components that some solver interfaces would drop without a word."""
    handled = (SOSConstraint, Disjunct, Disjunction, LogicalConstraint)
    for component in non_algebraic_components(model):
        if component.ctype not in handled:
            kind = component.ctype.__name__
            remedy = _REMEDIES.get(kind, "Transform or deactivate it first.")
            raise FuzzyModelError(
                f"'{component.name}' is an active {kind}, which the solver cannot take. {remedy}"
            )


def enclosing_blocks(block: BlockData | None) -> Iterator[BlockData]:
    """Yield `block` and the blocks that contain it, innermost first."""
    while block is not None:
        yield block
        block = block.parent_block()


def scaling_maps(model: BlockData) -> list[ComponentMap]:
    """Return the factors that `core.scale_model` has applied in or around `model`."""
    blocks = [*enclosing_blocks(model), *model.block_data_objects(active=True)]
    distinct = {id(block): block for block in blocks}
    maps = (vars(block).get("component_scaling_factor_map") for block in distinct.values())
    return [factors for factors in maps if factors is not None]

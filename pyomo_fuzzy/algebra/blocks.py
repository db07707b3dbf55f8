"""A model's blocks and disjuncts, and the kinds of component that no solver takes."""

from collections.abc import Iterator
from itertools import takewhile
from typing import Any

from pyomo.core.base import Block, LogicalConstraint, SOSConstraint, Var
from pyomo.core.base.block import BlockData
from pyomo.gdp import Disjunct, Disjunction

from pyomo_fuzzy.algebra.linear_form import non_algebraic_components
from pyomo_fuzzy.errors import FuzzyModelError, model_name

#: The kinds of block in which a row may be soft.
BLOCKS_AND_DISJUNCTS = (Block, Disjunct)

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
    for part in (part for part in non_algebraic_components(model) if part.ctype not in handled):
        kind = part.ctype.__name__
        remedy = _REMEDIES.get(kind, "Transform or deactivate it first.")
        raise FuzzyModelError(
            f"'{part.name}' is an active {kind}, which the solver cannot take. {remedy}"
        )


def enclosing_blocks(block: Any) -> Iterator[Any]:
    """Yield `block` and the blocks that hold it."""
    while block is not None:
        yield block
        block = block.parent_block()


def disjuncts_around(row: Any, model: Any) -> list[Any]:
    """Return the disjuncts of `model` that must be chosen for a constraint to count."""
    blocks = () if row.ctype is Var else enclosing_blocks(row.parent_block())
    return [b for b in takewhile(lambda b: b is not model, blocks) if b.ctype is Disjunct]


def scaling_maps(model: Any) -> list[Any]:
    """Return the factors that `core.scale_model` has applied in or around `model`."""
    blocks = {id(b): b for b in (*enclosing_blocks(model), *model.block_data_objects(active=True))}
    found = (vars(block).get("component_scaling_factor_map") for block in blocks.values())
    return [factors for factors in found if factors is not None]

"""Moving values and prices into and out of a model."""

import math
from collections.abc import Collection, Mapping, Sequence

from pyomo.core.base import Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData
from pyomo.core.staleflag import StaleFlagManager

from pyomo_fuzzy.algebra.blocks import enclosing_blocks
from pyomo_fuzzy.modeling.expressions import variables_of
from pyomo_fuzzy.undo import Journal

#: Under the name of each Suffix, ``"dual"`` or ``"rc"``, the values for it. NaN is none.
Prices = Mapping[str, Mapping[ComponentData, float]]

#: The names of the Suffixes for duals and reduced costs.
_PRICE_SUFFIXES = ("dual", "rc")


def all_variables(model: BlockData) -> list[VarData]:
    """Return every variable of the whole model to which `model` belongs."""
    return variables_of(model.model())


def remember_values(variables: Sequence[VarData], journal: Journal) -> None:
    """Restore the values of `variables`, and their stale flags, when `journal` closes."""
    values = [variable.value for variable in variables]
    stale = [variable.stale for variable in variables]
    journal.record(_restore, variables, values, stale)


def _restore(variables: Sequence[VarData], values: list[float | None], stale: list[bool]) -> None:
    for variable, value, was_stale in zip(variables, values, stale, strict=True):
        if variable.value is not value:
            variable.set_value(value, skip_validation=True)
        variable.stale = was_stale


def set_values(variables: Sequence[VarData], values: Sequence[float]) -> None:
    """Give values to those of `variables` that are not fixed."""
    for variable, value in zip(variables, values, strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def price_suffixes(model: BlockData) -> list[Suffix]:
    """Return the Suffixes in which `model` takes duals and reduced costs."""
    return [
        suffix
        for suffix in model.component_objects(Suffix)
        if suffix.local_name in _PRICE_SUFFIXES and suffix.import_enabled()
    ]


def drop_from_suffixes(model: BlockData, blocks: Collection[int]) -> None:
    """Take the components of `blocks`, given by id, out of every Suffix of the whole model."""
    if not blocks:
        return
    for suffix in model.model().component_objects(Suffix):
        dropped = [key for key in suffix if key is not None and id(key.parent_block()) in blocks]
        for key in dropped:
            del suffix[key]


def load_values(
    variables: Sequence[VarData], values: Sequence[float], prices: Prices | None = None
) -> None:
    """Load a plan as Pyomo loads a solution: all of it or, if interrupted, none.

    The importing Suffixes are emptied, and those for duals and reduced costs are given `prices`.
    """
    models = _models_of(variables)
    with Journal() as journal:
        for model in models:
            _empty_imported_suffixes(model, journal)
            _load_prices(model, prices or {})
        remember_values(variables, journal)
        StaleFlagManager.mark_all_as_stale()
        set_values(variables, values)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        journal.keep()


def _models_of(variables: Sequence[VarData]) -> set[BlockData]:
    """Return the models to which `variables` belong, asking each indexed Var only once."""
    parents = (variable.parent_component() for variable in variables)
    distinct = {id(parent): parent for parent in parents}
    return {parent.model() for parent in distinct.values() if parent is not None} - {None}


def _empty_imported_suffixes(model: BlockData, journal: Journal) -> None:
    """Take out what a solver said of an earlier plan, such as slacks or bound multipliers.

    A Suffix that is exported too may hold the modeller's own data, and stays unless it has prices.
    """
    for suffix in model.component_objects(Suffix):
        may_be_input = suffix.export_enabled() and suffix.local_name not in _PRICE_SUFFIXES
        if suffix.import_enabled() and not may_be_input:
            journal.record(suffix.update, list(suffix.items()))
            journal.record(suffix.clear)
            suffix.clear()


def _load_prices(model: BlockData, prices: Prices) -> None:
    """Fill each price Suffix of `model` with the prices of the components in its block."""
    for suffix in price_suffixes(model):
        block = suffix.parent_block()
        by_component = prices.get(suffix.local_name, {})
        for component, price in zip(by_component, by_component.values(), strict=True):
            if not math.isnan(price) and (block is model or _lies_in(component, block)):
                suffix[component] = price


def _lies_in(component: ComponentData, block: BlockData) -> bool:
    return any(outer is block for outer in enclosing_blocks(component.parent_block()))

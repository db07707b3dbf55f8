"""Moving values and prices into and out of a model."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from pyomo.core.base import Suffix
from pyomo.core.staleflag import StaleFlagManager

from pyomo_fuzzy.algebra.blocks import enclosing_blocks
from pyomo_fuzzy.modeling.expressions import variables_of
from pyomo_fuzzy.undo import Journal


def all_variables(model: Any) -> list[Any]:
    """Return every variable of the whole model to which `model` belongs."""
    return variables_of(model.model())


def remember_values(variables: Sequence[Any], journal: Journal) -> None:
    """Restore the values of `variables`, and their stale flags, when `journal` closes."""
    journal.record(_restore, variables, [v.value for v in variables], [v.stale for v in variables])


def _restore(variables: Sequence[Any], values: list[Any], stale: list[bool]) -> None:
    for variable, value, was_stale in zip(variables, values, stale, strict=True):
        if variable.value is not value:
            variable.set_value(value, skip_validation=True)
        variable.stale = was_stale


def set_values(variables: Sequence[Any], values: Sequence[float]) -> None:
    """Give values to those of `variables` that are not fixed."""
    for variable, value in zip(variables, values, strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def price_suffixes(model: Any) -> list[Any]:
    """Return the Suffixes in which `model` takes duals and reduced costs."""
    found = model.component_objects(Suffix)
    return [
        suffix
        for suffix in found
        if suffix.local_name in ("dual", "rc") and suffix.import_enabled()
    ]


def drop_from_suffixes(model: Any, blocks: Collection[int]) -> None:
    """Take the parts of some `blocks`, by identity, out of every Suffix of the whole model."""
    for suffix in model.model().component_objects(Suffix) if blocks else ():
        for key in [key for key in suffix if key is not None and id(key.parent_block()) in blocks]:
            del suffix[key]


def load_values(
    variables: Sequence[Any], values: Sequence[float], prices: Mapping[str, Any] | None = None
) -> None:
    """Load a plan as Pyomo loads a solution, all of it or none, with its `prices` or none."""
    owners = {id(owner := variable.parent_component()): owner for variable in variables}
    models = {owner.model() for owner in owners.values() if owner is not None} - {None}
    with Journal() as journal:
        for model in models:
            _load_prices(model, prices or {}, journal)
        remember_values(variables, journal)
        StaleFlagManager.mark_all_as_stale()
        set_values(variables, values)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        journal.keep()


def _load_prices(model: Any, prices: Mapping[str, Any], journal: Journal) -> None:
    for suffix in price_suffixes(model):
        journal.record(suffix.update, list(suffix.items()))
        journal.record(suffix.clear)
        suffix.clear()
        own, block = prices.get(suffix.local_name, {}), suffix.parent_block()
        for component, price in zip(own, own.values(), strict=True):
            if block is model or any(
                b is block for b in enclosing_blocks(component.parent_block())
            ):
                suffix[component] = price

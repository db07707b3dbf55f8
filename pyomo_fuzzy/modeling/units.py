"""Amounts in the units of the row that they belong to."""

import sys

from pyomo.core.base import Param, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.units_container import UnitsError, units
from pyomo.core.pyomoobject import PyomoObject

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.internals import declared_units


def has_units(model: BlockData) -> bool:
    """Tell whether any variable or Param of `model` has units."""
    if "pint" not in sys.modules:  # Pyomo imports it on the first use of a unit.
        return False
    components = model.component_objects((Var, Param))
    return any(declared_units(component) is not None for component in components)


def units_of(expression: Expr) -> Expr:
    """Return the units of `expression`, or None if it has none or they are inconsistent."""
    if not isinstance(expression, PyomoObject):
        return None
    try:
        found = units.get_units(expression)
    except UnitsError:
        return None
    return None if found is None or str(found) == "dimensionless" else found


def in_units(amount: Expr, wanted: Expr, owner: Component | ComponentData) -> Expr:
    """Return `amount` in the `wanted` units. A bare number is taken to be in them already."""
    if units_of(amount) is None:
        return amount if wanted is None else amount * wanted
    try:
        return units.convert(amount, to_units=units.dimensionless if wanted is None else wanted)
    except UnitsError as error:
        raise FuzzyModelError(
            f"'{amount}' is in {units_of(amount)}, but '{owner.name}' is in "
            f"{'no single unit' if wanted is None else wanted}. Give a bare number, or one in "
            "units that convert."
        ) from error

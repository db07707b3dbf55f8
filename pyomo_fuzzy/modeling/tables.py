"""Numbers and tables as users hold them, in the plain form that the package works with."""

import sys
from collections import ChainMap
from collections.abc import Mapping
from copy import copy
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from typing import Any, TypeAlias

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.pyomoobject import PyomoObject

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.tolerances import Band, Relative
from pyomo_fuzzy.numerics import is_too_large

#: The index of a member: a value, a tuple of values, or None in a scalar component.
Index: TypeAlias = Any

#: The types of value that need no conversion.
PLAIN = frozenset((int, float, type(None)))
#: The types that Pyomo takes for one part of an index, as they stand.
_ATOMS = PLAIN | {str}


def is_numpy_time(value: object) -> bool:
    """Tell whether `value` is a NumPy date or duration, which passes for an integer."""
    return getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M")


def plain(value: Any) -> Any:
    """Turn a NumPy scalar, a fraction or a decimal into a plain number, also in a tolerance."""
    if isinstance(value, Fraction | Decimal):
        return value if is_too_large(value) else float(value)  # A check will refuse the former.
    if isinstance(value, Relative | Band):
        return type(value)(*map(plain, vars(value).values()))
    is_numpy = type(value).__module__ == "numpy" and getattr(value, "shape", None) == ()
    return value.item() if is_numpy and not is_numpy_time(value) else value


def is_table(value: object) -> bool:
    """Tell whether `value` is a mapping or a pandas Series."""
    pandas = sys.modules.get("pandas")
    return isinstance(value, Mapping) or (pandas is not None and isinstance(value, pandas.Series))


def as_index(key: object) -> Index:
    """Return the index that Pyomo would take `key` for."""
    return normalize_index(key) if normalize_index.flatten else key


def read_table(value: Any, component: Component) -> dict[Index, Any]:
    """Return a copy of the entries of `value`, keyed as `component` keys its members."""
    # A table may have an entry for each of many rows, so one that is plain already is only copied.
    if type(value) is dict and _is_flat(value):
        table = dict(value)
    else:
        table = _rekeyed(value, component)
    if PLAIN.issuperset(map(type, table.values())):
        return table
    return {key: plain(entry) for key, entry in table.items()}


def _is_flat(table: dict[Index, Any]) -> bool:
    """Tell, without a Python loop, whether every key is certain to be an index as it stands."""
    kinds = set(map(type, table))
    if kinds == {tuple} and min(map(len, table)) > 1:
        kinds = set(map(type, chain.from_iterable(table)))
    return kinds <= _ATOMS


def _rekeyed(value: Any, component: Component) -> dict[Index, Any]:
    """Copy a mapping or a Series, with each key turned into the index that it stands for."""
    table = {}
    for key, entry in value.items():
        if isinstance(key, PyomoObject):
            raise FuzzyModelError(
                f"A table for '{component.name}' has the component '{key}' as a key. Key it by "
                "index, or call soften on each component."
            )
        index = as_index(key)
        if index in table:
            raise FuzzyModelError(
                f"A table for '{component.name}' has the key {index!r} twice. Keep one of them."
            )
        table[index] = entry
    return table


class WithDefault:
    """A mapping that answers for keys that it does not list, as a rule ``(block, *index)``."""

    def __init__(self, table: dict[Index, Any], mapping: Mapping[Any, Any]) -> None:
        self.table = table
        self._mapping = _copied(mapping)  # A defaultdict gains each key that it is asked for.
        self._defaults: dict[Index, Any] = {}

    def __contains__(self, index: Index) -> bool:
        try:
            self[index]
        except KeyError:
            return False
        return True

    def __getitem__(self, index: Index) -> Any:
        if index in self.table:
            return self.table[index]
        if index not in self._defaults:
            self._defaults[index] = plain(self._mapping[index])
        return self._defaults[index]

    def __call__(self, block: BlockData, *index: Index) -> Any:
        """Return the value at `index`, or None if the mapping has none."""
        key = index[0] if len(index) == 1 else index
        try:
            return self[key]
        except KeyError:
            return None


def _copied(mapping: Any) -> Any:
    """Return a copy of `mapping`. That of a ChainMap would share all its maps but the first."""
    if type(mapping) is ChainMap:
        return ChainMap(*map(_copied, mapping.maps))
    return mapping.copy() if hasattr(mapping, "copy") else copy(mapping)


def with_default(value: Any, table: dict[Index, Any]) -> WithDefault | None:
    """Return the look-up of `value`, whose entries are `table`, if it may have a default."""
    if type(value) is dict or not isinstance(value, Mapping):
        return None
    look_up = WithDefault(table, value)
    if hasattr(value, "__missing__"):
        # A defaultdict has this method even if it has no factory, and so no default.
        lacks_factory = getattr(value, "default_factory", True) is None
        return None if lacks_factory else look_up
    try:  # Any other mapping has a default if it answers for a key that it cannot have.
        return look_up if object() in look_up else None
    except Exception:  # It reads its keys, and can make nothing of this one.
        return None

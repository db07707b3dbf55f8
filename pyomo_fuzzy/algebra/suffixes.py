"""Passing on what a model exports to its solver, such as scaling factors, to rewritten rows."""

from collections.abc import Iterable
from typing import Any

from pyomo.core.base import Constraint, Objective, Suffix
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.suffix import SuffixFinder

from pyomo_fuzzy.undo import Journal

SCALING_FACTOR = "scaling_factor"

#: The Suffixes whose value is divided by any number with which its row is multiplied.
_PER_UNIT = (SCALING_FACTOR, "dual")


class ExportedSuffixes:
    """The active Suffixes that `model` exports, on any of its blocks. It is false without any."""

    def __init__(self, model: BlockData) -> None:
        suffixes = model.component_objects(Suffix, active=True)
        self._suffixes = [suffix for suffix in suffixes if suffix.export_enabled() and len(suffix)]
        self._datatypes = {suffix.local_name: suffix.datatype for suffix in self._suffixes}
        self._finders = {name: SuffixFinder(name, context=model) for name in self._datatypes}
        # A finder looks only at the blocks around a component, and the NL writer at all.
        self._anywhere = {
            (suffix.local_name, id(key)): entry
            for suffix in self._suffixes
            for key, entry in suffix.items()
        }

    def __bool__(self) -> bool:
        return bool(self._suffixes)

    def find(self, name: str, component: ComponentData) -> Any:
        """Return what the Suffixes of this `name` give to `component`, or None."""
        if name not in self._finders:
            return None
        found = self._finders[name].find(component)
        return self._anywhere.get((name, id(component))) if found is None else found

    def pass_on(self, source: ComponentData, new: ComponentData, multiple: float = 1.0) -> None:
        """Give the values of `source` to a `new` component, which is `multiple` times as large.

        They go into Suffixes on the new component's own block, and so disappear with it. Between
        components of different kinds, only a scaling factor has a meaning.
        """
        if source.ctype is not new.ctype:
            self.scale_like(source, new, multiple)
            return
        for name in self._datatypes:
            self._copy(name, source, new, multiple)

    def scale_like(self, source: ComponentData, new: ComponentData, multiple: float = 1.0) -> None:
        """Do as `pass_on` does, with the scaling factor alone."""
        self._copy(SCALING_FACTOR, source, new, multiple)

    def hide_inactive(self, journal: Journal) -> None:
        """Take out inactive rows and objectives until `journal` closes. A writer warns of them."""
        for suffix in self._suffixes:
            inactive = [key for key in suffix if _is_inactive(key)]
            if inactive:
                journal.record(_refill, suffix, list(suffix.items()))
                for key in inactive:
                    del suffix[key]

    def _copy(self, name: str, source: ComponentData, new: ComponentData, multiple: float) -> None:
        entry = self.find(name, source)
        if entry is None:
            return
        if name in _PER_UNIT:
            entry = entry / abs(float(multiple))
        self._suffix_on(new.parent_block(), name)[new] = entry

    def _suffix_on(self, block: BlockData, name: str) -> Suffix:
        if not isinstance(block.component(name), Suffix):
            datatype = Suffix.FLOAT if name in _PER_UNIT else self._datatypes[name]
            block.add_component(name, Suffix(direction=Suffix.EXPORT, datatype=datatype))
        return block.component(name)


def _is_inactive(key: ComponentData | None) -> bool:
    return key is not None and key.ctype in (Constraint, Objective) and not key.active


def _refill(suffix: Suffix, entries: Iterable[tuple[ComponentData | None, Any]]) -> None:
    suffix.clear()
    for key, entry in entries:
        suffix[key] = entry

"""What a model says of its own components: their `doc` texts, and the Sets that index them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.base.component_namer import name_repr
from pyomo.core.base.set import SetData

from pyomo_fuzzy.results.names import Name, parse, unquoted


class Axis(NamedTuple):
    """One place of an index: the name of its Set or "", the keys that may stand there, its doc."""

    name: str
    keys: tuple[str, ...]
    doc: str = ""


class Entry(NamedTuple):
    """A component's `doc`, and an axis for each place in its name, those of its blocks first."""

    doc: str
    axes: tuple[Axis, ...]


_UNKNOWN = Entry("", ())
_NO_AXIS = Axis("", ())


class Catalog(NamedTuple):
    """The entries of some components, by the path of their names. Results are pickled with one."""

    entries: Mapping[tuple[str, ...], Entry]

    def including(self, model: BlockData, names: Iterable[str]) -> Catalog:
        """Return it with an entry for the component of each of `names`, as `model` has it now."""
        entries = dict(self.entries)
        for name in dict.fromkeys(names):
            path = parse(name).path
            if path not in entries:
                entries[path] = _read_entry(model, path)
        return Catalog(entries)

    def doc(self, name: str) -> str:
        """Return the first line of the `doc` of a component or of one of its members."""
        return self.entries.get(parse(name).path, _UNKNOWN).doc

    def set_names(self, name: str) -> list[str]:
        """Return the names of the Sets that index a component and its blocks."""
        return [axis.name for axis in self.entries.get(parse(name).path, _UNKNOWN).axes]

    def axes(self, name: Name) -> tuple[Axis, ...]:
        """Return an axis for each key of `name`. They are empty if the model had none to match."""
        axes = self.entries.get(name.path, _UNKNOWN).axes
        return axes if len(axes) == len(name.keys) else (_NO_AXIS,) * len(name.keys)


EMPTY_CATALOG = Catalog({})


def _read_entry(model: BlockData, path: Sequence[str]) -> Entry:
    """Follow `path` through all members of the blocks on it."""
    axes: list[Axis] = []
    components: list[Component] = []
    for position, step in enumerate(path):
        members = [member for block in components for member in block.values()]
        blocks = [block for block in members if isinstance(block, BlockData)]
        found = (block.component(unquoted(step)) for block in (blocks if position else [model]))
        components = [component for component in found if component is not None]
        if not components or not all(hasattr(component, "index_set") for component in components):
            return _UNKNOWN
        axes += _axes_of(components)
    doc = str(components[0].doc or "").strip()
    return Entry(doc.partition("\n")[0].strip(), tuple(axes))


def _axes_of(components: Sequence[Component]) -> list[Axis]:
    """Return the axes of components that have one name in several members of a block."""
    by_identity = {id(c.index_set()): c for c in components if c.is_indexed()}
    if not by_identity:
        return []
    keys_by_component = [_keys_by_place(component) for component in by_identity.values()]
    if len({len(places) for places in keys_by_component}) > 1:
        return []
    places = list(zip(*keys_by_component, strict=True))
    index_set = next(iter(by_identity.values())).index_set()
    names = set_names(index_set)
    docs = {_declared_name(factor): factor.parent_component().doc for factor in index_set.subsets()}
    if len(names) != len(places):
        names = [""] * len(places)
    return [
        Axis(name, _in_order(keys), str(docs.get(name) or "").strip())
        for name, keys in zip(names, places, strict=True)
    ]


def _keys_by_place(component: Component) -> list[Sequence[Any]]:
    """Return the keys that stand in each place of a component's index. They may repeat."""
    index_set = component.index_set()
    # A product is read by its factors, which are far smaller.
    factors = index_set.subsets() if index_set.isfinite() else [component.keys()]
    places: list[Sequence[Any]] = []
    for factor in factors:
        indices = [index if type(index) is tuple else (index,) for index in factor]
        places += zip(*indices, strict=False)
    return places


def _in_order(groups: Iterable[Sequence[Any]]) -> tuple[str, ...]:
    """Write each key once: numbers in rising order, and other keys in the model's."""
    keys = list(dict.fromkeys(key for group in groups for key in group))
    if all(issubclass(kind, Real) for kind in set(map(type, keys))):
        keys.sort()
    return tuple(map(name_repr, keys))


def set_names(index_set: SetData) -> list[str]:
    """Return the name of the Set in each place of an index, or "" where it has none."""
    names = []
    for factor in index_set.subsets():
        name = _declared_name(factor)
        size = factor.dimen if isinstance(factor.dimen, int) else 0
        if size == 1:
            names.append(name)
            continue
        # A Set of tuples may have been declared within a product of named Sets.
        within = [_declared_name(part) for part in factor.domain.subsets()]
        if len(within) == size and all(within):
            names += within
        else:
            names += [f"{name} (part {place + 1})" if name else "" for place in range(size)]
    return names


def _declared_name(factor: SetData) -> str:
    """Return the name under which a Set is on its block. A list or a range has none."""
    component = factor.parent_component()
    block = component.parent_block()
    if block is None or block.component(component.local_name) is not component:
        return ""
    return str(component.local_name)

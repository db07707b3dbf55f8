"""A read-only mapping from Pyomo components, which cannot all be hashed, to numbers."""

from collections.abc import ItemsView, Iterable, Iterator, Mapping, Sequence, ValuesView
from functools import cached_property
from itertools import islice
from typing import Any

from pyomo.core.base.component import ComponentData

#: A ``repr`` shows this many entries.
_SHOWN = 20


def abridged(texts: Iterable[str], count: int) -> str:
    """Join the first few of `count` texts for a ``repr``, with dots for the others."""
    shown = list(islice(texts, _SHOWN))
    if count > _SHOWN:
        shown.append("...")
    return ", ".join(shown)


class ByComponent(Mapping[Any, float]):
    """Numbers by component. A component's full name also serves as its key."""

    def __init__(self, components: Sequence[ComponentData], numbers: Sequence[float]) -> None:
        # Components refer to their model only weakly, and lose their names without it.
        self._model = components[0].model() if components else None
        self._components = components
        self._numbers = numbers

    @cached_property
    def _by_identity(self) -> dict[int, float]:
        return dict(zip(map(id, self._components), self._numbers, strict=True))

    @cached_property
    def _by_name(self) -> dict[str, float]:
        return {c.name: n for c, n in zip(self._components, self._numbers, strict=True)}

    def __getitem__(self, key: ComponentData | str) -> float:
        if isinstance(key, str):
            found = self._by_name.get(key)
        else:
            found = self._by_identity.get(id(key))
        if found is None:
            raise KeyError(getattr(key, "name", key))
        return found

    def __iter__(self) -> Iterator[ComponentData]:
        return iter(self._components)

    def __len__(self) -> int:
        return len(self._components)

    def values(self) -> ValuesView[float]:
        """Return the numbers, in the order of the components."""
        return dict(enumerate(self._numbers)).values()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping) or len(other) != len(self):
            return False
        return all(pair in ItemsView(self) for pair in other.items())

    def __repr__(self) -> str:
        pairs = zip(self._components, self._numbers, strict=False)
        entries = (f"{component.name}: {number:.6g}" for component, number in pairs)
        return "{" + abridged(entries, len(self)) + "}"

    def __getstate__(self) -> dict[str, Any]:
        # The cached look-ups stay behind, since a copy's components have other identities.
        return {name: value for name, value in vars(self).items() if not name.startswith("_by_")}


class Components(tuple[ComponentData, ...]):
    """A tuple of components whose ``in`` compares identity, as ``==`` would build an expression."""

    __slots__ = ()

    def __contains__(self, item: object) -> bool:
        return any(item is component for component in self)

    def __repr__(self) -> str:
        names = (component.name for component in self)
        return f"({abridged(names, len(self))})"

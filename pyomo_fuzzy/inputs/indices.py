"""The full index of a member, and that of a coefficient."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import TypeAlias

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData

#: The indices of the blocks around a member, outermost first, and then its own, in one tuple.
FullIndex: TypeAlias = tuple[Hashable, ...]

#: The names of the blocks around a component, outermost first, and then its own.
Path: TypeAlias = tuple[str, ...]

#: How many terms show which places of a variable's index follow those of its row.
_SAMPLE = 60

#: The part of them that must agree.
_MOST = 0.8


def as_tuple(index: Hashable) -> FullIndex:
    """Return Pyomo's index as a tuple, which is empty for a scalar."""
    if isinstance(index, tuple):
        return index
    return () if index is None else (index,)


def block_index(block: BlockData | None) -> FullIndex:
    """Return the full index of a block."""
    index: FullIndex = ()
    while block is not None and block.parent_block() is not None:
        index = as_tuple(block.index()) + index
        block = block.parent_block()
    return index


def full_index(member: ComponentData) -> FullIndex:
    """Return the index of `member` with those of its blocks before it."""
    return block_index(member.parent_block()) + as_tuple(member.index())


def path_of(component: Component) -> Path:
    """Return what `component` has in common with its like in the other members of its blocks."""
    names = [component.local_name]
    block = component.parent_block()
    while block is not None and block.parent_block() is not None:
        names.append(block.parent_component().local_name)
        block = block.parent_block()
    return tuple(reversed(names))


def namesakes(component: Component) -> list[Component]:
    """Return `component` and those of its name in the other members of its indexed blocks."""
    block = component.parent_block()
    if block is None or block.parent_block() is None:
        return [component]
    blocks = [member for outer in namesakes(block.parent_component()) for member in outer.values()]
    found = (member.component(component.local_name) for member in blocks)
    return [other for other in found if other is not None and other.ctype is component.ctype]


def coefficient_indices(pairs: Sequence[tuple[FullIndex, FullIndex]]) -> list[FullIndex]:
    """Return an index for each coefficient, from those of its row and its variable.

    In ``balance[t]``, the coefficients of ``stock[t - 1]`` must differ in one place, and not in
    two. So a place of the variable's index that follows one of the row's is given by its lag.
    """
    sample = pairs[:: max(len(pairs) // _SAMPLE, 1)]
    votes = Counter(
        (own, followed)
        for row, variable in sample
        for own, element in enumerate(variable)
        for followed, other in enumerate(row)
        if _lag(element, other) in (-1, 0, 1)
    )
    follows: dict[int, int] = {}
    for (own, followed), count in votes.most_common():
        if count >= _MOST * len(sample):
            follows.setdefault(own, followed)

    indices = []
    for row, variable in pairs:
        places = list(variable)
        for own, followed in follows.items():
            if own < len(variable) and followed < len(row):
                places[own] = _lag(variable[own], row[followed])
        indices.append((*row, *places))
    return indices


def _lag(element: Hashable, other: Hashable) -> Hashable:
    """Return by how much `element` is after `other`, or `element` if they are not comparable."""
    if element == other:
        return 0
    if isinstance(element, int) and isinstance(other, int):
        return element - other
    return (element,)

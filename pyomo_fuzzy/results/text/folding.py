"""Folding the names of many members into a few, such as ``serve[*,31..32]``.

A folded name stands for exactly the members that it was made from. In it ``a..b`` is every key
from a to b, ``{a,b}`` is a list of keys, and ``*`` is every key of that Set.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from pyomo_fuzzy.results.catalog import Axis, Catalog
from pyomo_fuzzy.results.names import Name, number_in, parse

#: The members that have, in each place of their index, any of some keys.
_Product: TypeAlias = tuple[frozenset[str], ...]

#: A list of more than two keys or ranges is cut at about this many characters.
_LIST_WIDTH = 28
#: Keys that are not numbers make a range only if they are this many.
_MIN_RUN_OF_TEXTS = 4


class Folded(NamedTuple):
    """One name, and how many members it stands for."""

    name: str
    size: int


def fold(names: Iterable[str], catalog: Catalog) -> list[Folded]:
    """Return few names that together stand for `names`."""
    by_component: dict[Name, list[tuple[str, ...]]] = {}
    for name in map(parse, dict.fromkeys(names)):
        by_component.setdefault(name._replace(keys=()), []).append(name.keys)
    folded = []
    for component, indices in by_component.items():
        axes = catalog.axes(component._replace(keys=indices[0]))
        writers = [KeyWriter(axis) for axis in axes]
        for product in _products(indices):
            keys = [writer.write(keys) for writer, keys in zip(writers, product, strict=True)]
            folded.append(Folded(component.with_keys(keys), math.prod(map(len, product))))
    return folded


def in_brief(names: Iterable[str], catalog: Catalog, width: int = 48, unnamed: int = 0) -> str:
    """Write as many folded names as fit in `width`, but at least one, and count the others.

    There may be so many `unnamed` members besides.
    """
    first, *others = fold(names, catalog)
    text = first.name
    for position, folded in enumerate(others):
        if len(text) + len(folded.name) + 2 > width:
            unnamed += sum(other.size for other in others[position:])
            break
        text += f", {folded.name}"
    return f"{text} and {unnamed:,} more" if unnamed else text


def _products(indices: Sequence[tuple[str, ...]]) -> list[_Product]:
    """Cover `indices` with products, by joining along one place after another, the best first."""
    products = [tuple(frozenset([key]) for key in index) for index in indices]
    places = [place for place, keys in enumerate(zip(*indices, strict=True)) if len(set(keys)) > 1]
    while places:
        joined = {place: _joined_along(products, place) for place in places}
        best = min(places, key=lambda place: len(joined[place]))
        products = joined[best]
        places.remove(best)
    return products


def _joined_along(products: Sequence[_Product], place: int) -> list[_Product]:
    """Join the products that differ only in one `place`."""
    keys_by_rest: dict[_Product, set[str]] = {}
    for product in products:
        rest = product[:place] + product[place + 1 :]
        keys_by_rest.setdefault(rest, set()).update(product[place])
    return [(*rest[:place], frozenset(keys), *rest[place:]) for rest, keys in keys_by_rest.items()]


class KeyWriter:
    """Writes sets of keys of one axis."""

    def __init__(self, axis: Axis) -> None:
        self._axis = axis

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {key: position for position, key in enumerate(self._axis.keys)}

    def write(self, keys: frozenset[str]) -> str:
        """Write `keys` as one key, a range, a list or ``*``."""
        if len(keys) == 1:
            return next(iter(keys))
        is_numeric = all(number_in(key) is not None for key in keys)
        if not is_numeric and keys == self._positions.keys():
            return "*"
        items = []
        for run in self._runs(keys):
            if len(run) >= (2 if is_numeric else _MIN_RUN_OF_TEXTS):
                items.append(Folded(f"{run[0]}..{run[-1]}", len(run)))
            else:
                items += [Folded(key, 1) for key in run]
        if len(items) == 1:
            return items[0].name
        ends = accumulate(len(item.name) + 1 for item in items)
        listed = max(2, sum(end <= _LIST_WIDTH for end in ends))
        texts = [item.name for item in items]
        if len(items) > listed + 1:
            texts[listed:] = [f"+{sum(item.size for item in items[listed:])} more"]
        return "{" + ",".join(texts) + "}"

    def _runs(self, keys: frozenset[str]) -> list[list[str]]:
        """Split `keys` into runs of neighbours. Without an axis only integers have neighbours."""
        if keys <= self._positions.keys():
            positions = self._positions
        elif all(key.removeprefix("-").isdecimal() for key in keys):
            positions = {key: int(key) for key in keys}
        else:
            return [[key] for key in sorted(keys)]
        runs: list[list[str]] = []
        for key in sorted(keys, key=positions.__getitem__):
            if runs and positions[key] == positions[runs[-1][-1]] + 1:
                runs[-1].append(key)
            else:
                runs.append([key])
        return runs

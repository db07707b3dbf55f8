"""The Param entries that an input seems to come from."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from pyomo.common.numeric_types import native_numeric_types, value
from pyomo.core.base import Param
from pyomo.core.base.block import BlockData
from pyomo.core.base.component_namer import index_repr

from pyomo_fuzzy.algebra.blocks import BLOCKS_AND_DISJUNCTS
from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.inputs.catalogue import Inputs
from pyomo_fuzzy.inputs.indices import FullIndex, as_tuple, block_index, full_index
from pyomo_fuzzy.inputs.input import Input
from pyomo_fuzzy.modeling.internals import declared_bounds, members_by_index
from pyomo_fuzzy.walkers import identify_mutable_parameters

#: More matching entries than this are a coincidence, or too many to check.
_MOST_GUESSES = 5

#: Sizes that agree in so many significant digits are equal.
_DIGITS = 10


class _Entry(NamedTuple):
    """One number of a Param. `place` is its index with those of the blocks around it."""

    param: Param
    key: Hashable
    place: FullIndex
    value: float

    @property
    def name(self) -> str:
        """The name that Pyomo would give it."""
        suffix = index_repr(self.key) if self.param.is_indexed() else ""
        return f"{self.param.name}{suffix}"


class ParamFinder:
    """Finds the entries of the Params of `model` behind its `inputs`. It runs none of its rules."""

    def __init__(self, model: BlockData, inputs: Inputs) -> None:
        self._model = model.model()
        self._inputs = inputs

    def written(self, number: Input) -> dict[str, float]:
        """Return the mutable Params that stand in the expression of `number`."""
        return {
            param.name: float(value(param))
            for source in self._sources(number)
            if source.__class__ not in native_numeric_types
            for param in identify_mutable_parameters(source)
            if param.is_component_type()  # Units are leaves of the same kind.
        }

    def guessed(self, number: Input) -> dict[str, float]:
        """Return the entries that have the size of `number`, and an index that fits its own.

        An immutable Param leaves only its number in a row. An index fits if it lies within that
        of the row or variable, or the reverse. Those that share the most with it are returned.
        """
        place = full_index(number.component)
        sizes = [abs(number.value)]
        if number.variable is not None:
            place += full_index(number.variable)
            if number.value:
                sizes.append(1 / sizes[0])  # An efficiency may divide.
        elements = set(place)
        for size in map(_rounded, sizes):
            entries = [*self._by_size.get(size, ()), *self._defaults(size, place)]
            fitting = [entry for entry in entries if _fits(set(entry.place), elements)]
            if size in (0, 1):  # These match by chance, and a mutable Param would be in the row.
                fitting = [entry for entry in fitting if not entry.param.mutable]
            if fitting:
                return _closest(fitting, place)
        return {}

    def _sources(self, number: Input) -> list[Expr]:
        if number.kind in ("lower", "upper"):
            lower, upper = declared_bounds(number.component)
            bound = lower if number.kind == "lower" else upper
            return [] if bound is None else [bound]
        if number.kind == "fixed":
            return []
        key = None if number.variable is None else id(number.variable)
        if number.term is not None:
            key = id(number.term)
        written = self._inputs.row(number.component)
        sums = written.sums
        if key is None and len(written.constants) == 2:  # The body, and this limit of the range
            sums = [sums[0], sums[1 if number.side == "lower" else 2]]
        return [source for side in sums for source in side.sources.get(key, ())]

    @cached_property
    def _params(self) -> list[Param]:
        found = self._model.component_objects(Param, descend_into=BLOCKS_AND_DISJUNCTS)
        return [param for param in found if not param.is_reference()]

    @cached_property
    def _by_size(self) -> dict[float, list[_Entry]]:
        """The entries that the Params hold, by their size."""
        by_size: dict[float, list[_Entry]] = {}
        for param in self._params:
            outer = block_index(param.parent_block())
            for index, held in members_by_index(param).items():
                number = _number_in(held)
                if number is not None:
                    entry = _Entry(param, index, outer + as_tuple(index), number)
                    by_size.setdefault(_rounded(abs(number)), []).append(entry)
        return by_size

    def _defaults(self, size: float, place: FullIndex) -> Iterator[_Entry]:
        """Yield the entries within `place` that were never given, if the default has `size`."""
        for param in self._params:
            default = param.default()
            if default.__class__ not in native_numeric_types or _rounded(abs(default)) != size:
                continue
            outer = block_index(param.parent_block())
            for elements in combinations(place, param.dim() or 0):
                index = elements[0] if len(elements) == 1 else elements or None
                if index not in members_by_index(param) and index in param.index_set():
                    yield _Entry(param, index, outer + elements, float(default))


def _number_in(held: object) -> float | None:
    """Return the finite number that a Param holds, or None for a text, a lack or the like."""
    if getattr(held, "is_parameter_type", None) is not None:
        held = held(exception=False)  # type: ignore[operator]
    if isinstance(held, bool) or held.__class__ not in native_numeric_types:
        return None
    number = float(held)  # type: ignore[arg-type]
    return number if math.isfinite(number) else None


def _rounded(size: float) -> float:
    return float(f"{size:.{_DIGITS}g}")


def _fits(one: set[Hashable], other: set[Hashable]) -> bool:
    return one <= other or other <= one


def _closest(entries: list[_Entry], place: FullIndex) -> dict[str, float]:
    """Return those of `entries` whose index shares the most with `place`, in order if any does."""

    def closeness(entry: _Entry) -> tuple[int, bool]:
        remaining = iter(place)
        is_in_order = all(element in remaining for element in entry.place)
        return len(set(entry.place) & set(place)), is_in_order

    best = max(map(closeness, entries))
    closest = [entry for entry in entries if closeness(entry) == best]
    if len(closest) > _MOST_GUESSES:
        return {}
    return {entry.name: entry.value for entry in closest}

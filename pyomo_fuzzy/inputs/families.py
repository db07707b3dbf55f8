"""The inputs of one kind in one component, and how each compares with its siblings."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from statistics import median
from typing import NamedTuple

from pyomo_fuzzy.inputs.indices import FullIndex
from pyomo_fuzzy.inputs.input import Input, InputKey
from pyomo_fuzzy.numerics import stands_apart

#: So many evenly spaced quantiles stand for any greater number of siblings.
_QUANTILES = 15

#: How many decades a 0 counts as from any other number, and a number from one of the other sign.
_ZERO_DECADES = 1.0
_SIGN_DECADES = 2.0
_MOST_DECADES = 3.0

#: An input that is so many decades beyond some siblings is not like them.
_ODD_DECADES = 0.5


class Siblings(NamedTuple):
    """The inputs of a family whose index differs from that of one input in the place `axis`.

    Attributes
    ----------
    members
        Their positions in the family, with that of the input itself.
    values
        Their values without the input's own, in rising order, or quantiles if they are many.
    middle
        Their median.
    spread
        How many decades they lie from their median on average.
    """

    axis: int
    members: list[int]
    values: list[float]
    middle: float
    spread: float

    def only_repeat(self, value: float) -> bool:
        """Tell whether they all have `value`, and so may be one datum in many places."""
        return self.values[0] == self.values[-1] == value

    def make_odd(self, value: float, direction: int = 0) -> bool:
        """Tell whether `value` is 3 times beyond them, or up to 10 times if they are few."""
        return self.beyond(value, direction) >= _ODD_DECADES * (1 + 1 / len(self.values))

    def leave_apart(self, value: float, direction: int = 0) -> bool:
        """Tell whether `value` lies outside them on the side of `direction`, and `stands_apart`."""
        return self.beyond(value, direction) > 0 and stands_apart(value, self.values)

    def beyond(self, value: float, direction: int = 0) -> float:
        """Return by how many decades `value` lies outside them.

        With a `direction` of 1 only lying below them counts, and with -1 only lying above.
        """
        if value < self.values[0] and direction >= 0:
            return decades(value, self.values[0])
        if value > self.values[-1] and direction <= 0:
            return decades(value, self.values[-1])
        return 0.0


def decades(one: float, other: float) -> float:
    """Return how many powers of ten lie between two numbers."""
    if one == other:
        return 0.0
    if one == 0 or other == 0:
        return _ZERO_DECADES
    if (one < 0) != (other < 0):
        return _SIGN_DECADES
    return min(abs(math.log10(abs(one)) - math.log10(abs(other))), _MOST_DECADES)


def _spread(values: list[float], middle: float) -> float:
    """Return the mean distance of `values` from `middle`, and more if they are too few to tell."""
    distances = [decades(value, middle) for value in values]
    return (sum(distances) + 1.5 / len(distances)) / len(distances)


class _SortedLine:
    """The `members` of a family that differ only in the place `axis`, given all its `values`."""

    def __init__(self, axis: int, members: list[int], values: list[float]) -> None:
        self._axis = axis
        self._members = members
        self._values = sorted(values[position] for position in members)
        count = len(members) - 1
        #: Which of a member's siblings stand for all. Of many, the outermost are left out.
        self._ranks: Sequence[int] = range(count)
        if count > _QUANTILES:
            self._ranks = [(2 * step + 1) * count // (2 * _QUANTILES) for step in range(_QUANTILES)]
        #: Members between the same two ranks have the same siblings.
        self._by_interval: dict[int, Siblings] = {}

    def without(self, own: float) -> Siblings:
        """Return the siblings of a member whose value is `own`."""
        skipped = bisect_left(self._values, own)
        interval = bisect_left(self._ranks, skipped)
        if interval not in self._by_interval:
            values = [self._values[rank + (rank >= skipped)] for rank in self._ranks]
            middle = median(values)
            spread = _spread(values, middle)
            self._by_interval[interval] = Siblings(
                self._axis, self._members, values, middle, spread
            )
        return self._by_interval[interval]


class Family:
    """The `members` of one kind in one component, across indexed blocks, and their `indices`."""

    def __init__(self, members: Sequence[Input], indices: Sequence[FullIndex]) -> None:
        self.members = members
        self.indices = indices
        self.values = [member.value for member in members]
        self._position = {member.key: position for position, member in enumerate(members)}
        self._lines: dict[int, dict[FullIndex, list[int]]] = {}
        self._sorted: dict[int, _SortedLine] = {}
        self._siblings: dict[InputKey, list[Siblings]] = {}

    @cached_property
    def size(self) -> float:
        """The median size of the values that are not 0, or 1 if there are none."""
        sizes = [abs(value) for value in self.values if value]
        return median(sizes) if sizes else 1.0

    @cached_property
    def signs(self) -> tuple[float, float]:
        """The interval of the signs that its values have. If all are 0, that is every number."""
        if not any(self.values):
            return -math.inf, math.inf
        lowest = -math.inf if min(self.values) < 0 else 0.0
        highest = math.inf if max(self.values) > 0 else 0.0
        return lowest, highest

    def position_of(self, member: Input) -> int:
        """Return where `member` is among `members`."""
        return self._position[member.key]

    def siblings(self, member: Input) -> list[Siblings]:
        """Return the siblings of `member` along each place of its index that has some."""
        key = member.key
        if key not in self._siblings:
            self._siblings[key] = self._find_siblings(member)
        return self._siblings[key]

    def _find_siblings(self, member: Input) -> list[Siblings]:
        index = self.indices[self.position_of(member)]
        found = []
        for axis in range(len(index)):
            line = self._lines_along(axis)[index[:axis] + index[axis + 1 :]]
            if len(line) > 1:
                if id(line) not in self._sorted:
                    self._sorted[id(line)] = _SortedLine(axis, line, self.values)
                found.append(self._sorted[id(line)].without(member.value))
        return found

    def nearest_siblings(self, member: Input) -> Siblings | None:
        """Return the siblings that say most of what `member` should be.

        They are those that agree best among themselves. But if these only repeat its value, as a
        capacity does in every hour, and it is unlike some others, then they are those others.
        """
        by_spread = sorted(self.siblings(member), key=lambda siblings: siblings.spread)
        if not by_spread:
            return None
        closest = by_spread[0]
        if closest.only_repeat(member.value):
            unlike = (other for other in by_spread if other.make_odd(member.value))
            return next(unlike, closest)
        return closest

    def usual(self, member: Input) -> float | None:
        """Return the value of `member` as its siblings have it, or None if it has none."""
        siblings = self.nearest_siblings(member)
        return None if siblings is None else siblings.middle

    def oddness(self, member: Input, direction: int = 0) -> float:
        """Return the decades, up to 3, by which `member` lies outside its siblings.

        It is a mean over the places of the index, in which siblings count for more the better
        they agree. Those that only repeat its value count little, as they may be the same datum.
        With a `direction` of 1 only being too low counts, and with -1 only being too high.
        """
        total = 0.0
        weights = 0.0
        for siblings in self.siblings(member):
            weight = 1.0 if siblings.only_repeat(member.value) else 1 / (siblings.spread + 0.1)
            total += weight * siblings.beyond(member.value, direction)
            weights += weight
        return total / weights if weights else 0.0

    def _lines_along(self, axis: int) -> dict[FullIndex, list[int]]:
        """Return the positions of the members, by their index without the place `axis`."""
        if axis not in self._lines:
            lines: dict[FullIndex, list[int]] = {}
            for position, index in enumerate(self.indices):
                if axis < len(index):
                    lines.setdefault(index[:axis] + index[axis + 1 :], []).append(position)
            self._lines[axis] = lines
        return self._lines[axis]

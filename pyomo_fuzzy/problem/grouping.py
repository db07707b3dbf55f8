"""Which rows of a model count as one, and which are no limits of the modeller's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.numerics import Floats, Ints

_Array = TypeVar("_Array", bound=NDArray[Any])


@dataclass(frozen=True, eq=False)
class Grouping:
    """What a reformulation tells the rest of a call about the rows that it wrote.

    Attributes
    ----------
    groups
        Rows that are kept or dropped together. The first of each is the modeller's own, and
        naming it as a target names the others too.
    auxiliary
        Variables that only serve the reformulation. Their bounds follow from those of others.
    definitions
        The rows that define those variables. They always hold, and no report lists them.
    signs
        Expressions whose sign it took from the bounds, each with whether that is positive.
    """

    groups: Sequence[Sequence[ConstraintData]] = ()
    auxiliary: Sequence[VarData] = ()
    definitions: Sequence[ConstraintData] = ()
    signs: Sequence[tuple[Expr, bool]] = ()

    @cached_property
    def _others(self) -> dict[int, Sequence[ConstraintData]]:
        return {id(first): others for first, *others in self.groups}

    @cached_property
    def written(self) -> set[int]:
        """The identities of the rows that the reformulation wrote."""
        others = [row for rows in self._others.values() for row in rows]
        return set(map(id, (*others, *self.definitions)))

    def grouped_with(self, member: ConstraintData | VarData) -> Sequence[ConstraintData]:
        """Return the other rows of the group that begins with `member`, if there is one."""
        return self._others.get(id(member), ())

    def widened(
        self, members: Iterable[ConstraintData | VarData]
    ) -> list[ConstraintData | VarData]:
        """Return `members`, and after them the other rows of their groups."""
        given = list(members)
        if not self.groups:
            return given
        return given + [row for member in given for row in self.grouped_with(member)]


class SplitRows:
    """The soft ranges whose sides differ in their bodies: two soft rows that count as one.

    The upper side stands for the range: methods name only that, and its grade is the smaller of the
    two. Where both sides are without limit in a repair, its violation is the larger of the two.

    Parameters
    ----------
    count
        The number of soft rows and objectives.
    pairs
        The numbers of the upper and the lower side of each range.

    Attributes
    ----------
    counted_as
        For each soft row and objective, the number under which it is counted.
    """

    def __init__(self, count: int, pairs: Sequence[tuple[int, int]]) -> None:
        self.upper: Ints = np.array([upper for upper, _ in pairs], np.intp)
        self.lower: Ints = np.array([lower for _, lower in pairs], np.intp)
        self.counted_as: Ints = np.arange(count)
        self.counted_as[self.lower] = self.upper

    def __len__(self) -> int:
        return len(self.upper)

    def distinct(self, numbers: Ints) -> Ints:
        """Return `numbers` without the lower sides."""
        kept: Ints = numbers[self.counted_as[numbers] == numbers]
        return kept

    def sides_of(self, numbers: Ints) -> Ints:
        """Return `numbers` with the lower sides that belong to them, in rising order."""
        return np.flatnonzero(np.isin(self.counted_as, numbers))

    def larger(self, by_row: _Array) -> _Array:
        """Return `by_row` with the larger entry of each range on both its sides."""
        return self._merged(by_row, np.maximum)

    def smaller(self, by_row: Floats) -> Floats:
        """Return `by_row` with the smaller entry of each range on both its sides."""
        return self._merged(by_row, np.minimum)

    def _merged(self, by_row: _Array, choose: np.ufunc) -> _Array:
        if not len(self):
            return by_row
        merged = by_row.copy()
        merged[self.upper] = choose(by_row[self.upper], by_row[self.lower])
        merged[self.lower] = merged[self.upper]
        return merged

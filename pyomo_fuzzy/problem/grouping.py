"""Which rows of a model count as one, and which are no limits of the modeller's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData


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
    """

    groups: Sequence[Sequence[ConstraintData]] = ()
    auxiliary: Sequence[VarData] = ()
    definitions: Sequence[ConstraintData] = ()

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

"""Which rows of a model count as one, and which are no limits of the modeller's."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData


@dataclass(frozen=True)
class Grouping:
    """What a reformulation tells the rest of a call about the rows that it wrote.

    Attributes
    ----------
    groups
        Rows that are kept or dropped together.
    auxiliary
        Variables that only serve the reformulation. Their bounds follow from those of others.
    definitions
        The rows that define those variables. They always hold, and no report lists them.
    """

    groups: Sequence[Sequence[ConstraintData]] = ()
    auxiliary: Sequence[VarData] = ()
    definitions: Sequence[ConstraintData] = ()

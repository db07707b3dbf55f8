"""One number of a model, and where it stands."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.aliases import Expr

Kind: TypeAlias = Literal["constant", "coefficient", "lower", "upper", "fixed", "param"]

#: Which limit of a row's body a constant sets.
Side: TypeAlias = Literal["lower", "upper", "both"]

InputKey: TypeAlias = tuple[int, Kind, Side | None, int, int]


@dataclass(eq=False, slots=True)
class Input:
    """A number as the modeller wrote it. `Inputs.is_structure` tells whether it can be wrong.

    Attributes
    ----------
    component
        The row, the variable or the member of a mutable Param in which it stands.
    value
        The number, with the sign that it has on its own side of the row.
    variable
        For a coefficient, the variable that it multiplies.
    side
        For a constant, which limit of Pyomo's ``row.body`` it sets. An equality's sets both.
    sign
        When a constant rises by 1, that limit rises by `sign`. When a coefficient rises by 1,
        the variable's coefficient in ``row.body`` rises by `sign`.
    term
        For the coefficient of a nonlinear term, that term. `variable` is then the first in it.
    """

    component: ComponentData
    kind: Kind
    value: float
    variable: VarData | None = None
    side: Side | None = None
    sign: int = 1
    term: Expr = None

    @property
    def key(self) -> InputKey:
        """What tells it from every other number of the model."""
        return id(self.component), self.kind, self.side, id(self.variable), id(self.term)

    @property
    def loosening(self) -> int:
        """1 if a higher value allows more plans, -1 if a lower one does, and 0 if that depends."""
        limit = self.side or self.kind
        if limit == "upper":
            return self.sign
        if limit == "lower":
            return -self.sign
        return 0

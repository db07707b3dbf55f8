"""An input of a conflict, and a change of inputs that would mend the model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.results.catalog import EMPTY_CATALOG, Catalog
from pyomo_fuzzy.results.table import family


@dataclass(eq=False, repr=False)
class Suspect:
    """A number that takes part in a conflict, and that the model's owner could have got wrong.

    Signs are those of the row as it was written.

    Attributes
    ----------
    component : ComponentData
        The row or variable in which the number stands.
    kind : str
        ``"constant"``, ``"coefficient"``, ``"lower"``, ``"upper"`` or ``"fixed"``.
    value : float
        The number as it is.
    usual : float or None
        The number as its siblings have it. They are those whose index differs in one place.
    needed : float or None
        A value that would end this conflict, though perhaps not the model's others.
    params : Mapping
        The values of the Param entries that it seems to come from, by name.
    variable : VarData or None
        The variable that a coefficient multiplies.
    is_odd : bool
        Whether it stands out among its siblings.
    siblings : Mapping
        Its siblings' values in the model's order, by the name of the row or variable in which
        each differs from it. Only the likeliest suspects have them.
    name, variable_name : str
        The names that `component` and `variable` had when the conflict was found.
    """

    component: ComponentData
    kind: str
    value: float
    usual: float | None = None
    needed: float | None = None
    params: Mapping[str, float] = field(default_factory=dict)
    variable: VarData | None = None
    is_odd: bool = False
    siblings: Mapping[str, float] = field(default_factory=dict)
    name: str = field(init=False)
    variable_name: str | None = field(init=False)
    # Components refer to their model only weakly, and lose their names without it.
    _model: BlockData = field(init=False)

    def __post_init__(self) -> None:
        self.name = self.component.name
        self.variable_name = None if self.variable is None else self.variable.name
        self._model = self.component.model()

    def to_dict(self) -> dict[str, Any]:
        """Return the suspect in values that strict JSON can hold."""
        return {
            "component": self.name,
            "kind": self.kind,
            "variable": self.variable_name,
            "value": _plain(self.value),
            "usual": _plain(self.usual),
            "needed": _plain(self.needed),
            "params": {name: _plain(value) for name, value in self.params.items()},
            "is_odd": bool(self.is_odd),
        }

    def __repr__(self) -> str:
        return f"<Suspect: {self.kind} {self.value:g} of {self.name}>"


class Change(NamedTuple):
    """The name of an input, its present value and its new one."""

    name: str
    old: float
    new: float


@dataclass(eq=False, repr=False)
class Fix:
    """The least change of one family of inputs that gives the whole model a plan.

    Attributes
    ----------
    component : Component
        The Param, variable or constraint. If it lies in an indexed block, that of one member.
    kind : str
        What changes: ``"param"``, ``"fixed"``, ``"lower"``, ``"upper"`` or ``"constant"``.
    changes : Mapping
        The new value of each member that changes, by the member or its name.
    before : Mapping
        The values that those members have now.
    total : float
        The sum of the sizes of the changes, in the family's own units.
    name : str
        The family's name, as ``plant[*].limit``.
    """

    component: Component
    kind: str
    changes: Mapping[Any, float]
    before: Mapping[Any, float]
    total: float
    name: str = field(init=False)
    _members: tuple[Change, ...] = field(init=False)
    _catalog: Catalog = field(init=False)
    _model: BlockData = field(init=False)
    # A larger change of fewer members that gives a plan too, for the report.
    _of_fewer: Fix | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        self.name = family(self.component)
        self._members = tuple(
            Change(getattr(member, "name", member), float(self.before[member]), float(new))
            for member, new in self.changes.items()
        )
        self._model = self.component.model()
        self._catalog = EMPTY_CATALOG.including(self._model, [self.name])

    def to_dict(self) -> dict[str, Any]:
        """Return the fix in values that strict JSON can hold."""
        return {
            "component": self.name,
            "kind": self.kind,
            "changes": {name: _plain(new) for name, _, new in self._members},
            "before": {name: _plain(old) for name, old, _ in self._members},
            "total": _plain(self.total),
        }

    def __repr__(self) -> str:
        return f"<Fix: {self.name} by {self.total:g} in all>"


def _plain(number: float | None) -> float | None:
    """Return a Python float, or None for what JSON has no number for."""
    if number is None or not math.isfinite(number):
        return None
    return float(number) + 0.0  # Adding 0.0 turns -0.0 into 0.0.

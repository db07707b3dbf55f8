"""What `find_conflict` returns."""

from __future__ import annotations

import pickle
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.modeling.lookup import abridged
from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.pickling import HoldsModel
from pyomo_fuzzy.results.text import conflict_report, rendering
from pyomo_fuzzy.results.text.conflict_fields import ConflictFields, Part

if TYPE_CHECKING:
    from pandas import DataFrame


class Bounds(tuple[tuple[VarData, str], ...]):
    """Pairs whose ``in`` compares variables by identity, as ``==`` would build an expression."""

    __slots__ = ()

    def __contains__(self, item: object) -> bool:
        if not isinstance(item, tuple) or len(item) != 2:
            return False
        wanted_variable, wanted_side = item
        return any(wanted_variable is variable and wanted_side == side for variable, side in self)

    def __repr__(self) -> str:
        pairs = (f"({variable.name}, {side!r})" for variable, side in self)
        return f"({abridged(pairs, len(self))})"


@dataclass(frozen=True, eq=False, repr=False)
class Conflict(ConflictFields, HoldsModel):
    """Parts of a model that cannot hold together, but can once any one is removed.

    Printing it gives the input to check first, and then the parts. In a notebook it shows as HTML.
    Later changes to the model do not affect the report.

    Attributes
    ----------
    rows : tuple
        The constraints, SOS sets included.
    bounds : tuple
        Pairs ``(variable, "lower")`` and ``(variable, "upper")``. A domain's bounds count too.
    is_minimal : bool
        False if a limit stopped the search, or the solver could not decide on some part. The
        parts cannot hold together in either case.
    needs_integrality : bool or None
        Whether they could hold if integer variables took fractions. None if that is undecided.
    notes : tuple of str
        What the reader should know, such as that infeasibility is a local solver's claim.
    suspects : tuple
        Its inputs, the likeliest to be wrong first. That order is a guess. Each has `component`,
        `kind`, `variable`, `value`, `usual`, `needed` and `params`.
    logic : tuple
        The logical constraints and disjunctions that it needs.
    recurrences : tuple of str
        In a `Diagnosis`, the name of one row or variable for each other place with this trouble.
    """

    def _held_model(self) -> BlockData:
        return self._model

    def _amended(self, **changes: Any) -> Conflict:
        """Return it with other fields. The model must still be as it was for the search."""
        amended = replace(self, **changes)
        names = list(amended.recurrences)
        for part in amended._all_parts:
            names += [part.name, *part.fixed]
        for suspect in amended.suspects:
            names += [suspect.name, suspect.variable_name or suspect.name, *suspect.params]
        return replace(amended, _catalog=amended._catalog.including(self._model, names))

    def to_dict(self) -> dict[str, Any]:
        """Return the conflict in values that strict JSON can hold.

        The keys are the attributes, with names in place of components, and ``parts``, which is a
        list of the lines of `to_frame`.
        """
        rows = self._parts[: len(self.rows)]
        bounds = self._parts[len(self.rows) :]
        return {
            "rows": [part.name for part in rows],
            "bounds": [[part.name, part.kind] for part in bounds],
            "is_minimal": self.is_minimal,
            "needs_integrality": self.needs_integrality,
            "notes": list(self.notes),
            "parts": [{**part._asdict(), "fixed": dict(part.fixed)} for part in self._all_parts],
            "suspects": [suspect.to_dict() for suspect in self.suspects],
            "logic": [part.name for part in self._logic_parts],
            "recurrences": list(self.recurrences),
        }

    def to_frame(self) -> DataFrame:
        """Return a pandas frame with one line for each part.

        The columns are ``name``, ``component``, ``kind`` (``"row"``, ``"sos"``, ``"lower"``,
        ``"upper"``, ``"logic"`` or ``"disjunction"``), the whole ``expression``, ``is_soft``,
        ``disjunct`` and ``fixed``, which is a dict of the values of the part's fixed variables.
        """
        pandas = require("pandas", "pandas", "to_frame()")
        return pandas.DataFrame(self.to_dict()["parts"], columns=list(Part._fields))

    def __str__(self) -> str:
        return rendering.as_text(conflict_report.report_of(self))

    def __repr__(self) -> str:
        caveat = "" if self.is_minimal else ", perhaps not minimal"
        return f"<Conflict of {conflict_report.size_of(self)}{caveat}>"

    def _repr_html_(self) -> str:
        return rendering.as_html(conflict_report.report_of(self))


def _from_bytes(members: bytes) -> Conflict:
    """Open a conflict that needed cloudpickle. Pickles of earlier releases name this function."""
    return Conflict(*pickle.loads(members))

"""What `diagnose` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.results.suspect import Fix, Suspect


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """Why a model has no plan, which inputs to check, and what would mend it.

    The conflicts and the fixes are computed. The order of the suspects is a guess: the cause may
    be a slip in the data, or a real shortage.

    Attributes
    ----------
    conflicts : tuple of Conflict
        One for each independent trouble, the likeliest slip first.
    suspects : tuple
        Those of all conflicts, the likeliest first, each once. See `Conflict`.
    fixes : tuple
        One for each family of inputs that can mend the whole model alone, with its `component`,
        the new values in `changes`, and their least `total` change in the family's own units.
    is_complete : bool
        False if a limit ended the search for conflicts or fixes.
    notes : tuple of str
        What the reader should know, such as which limit that was.
    """

    conflicts: Sequence[Conflict] = ()
    suspects: Sequence[Suspect] = ()
    fixes: Sequence[Fix] = ()
    is_complete: bool = True
    notes: tuple[str, ...] = ()
    #: Whether fixes were looked for, so that having none says something.
    _has_sought_fixes: bool = False

    @property
    def is_feasible(self) -> bool:
        """Whether the model has a plan. If so, the rest is empty."""
        return not self.conflicts

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes in values that strict JSON can hold, with names for components."""
        return {
            "is_feasible": self.is_feasible,
            "conflicts": [conflict.to_dict() for conflict in self.conflicts],
            "suspects": [suspect.to_dict() for suspect in self.suspects],
            "fixes": [fix.to_dict() for fix in self.fixes],
            "is_complete": bool(self.is_complete),
            "notes": list(self.notes),
        }

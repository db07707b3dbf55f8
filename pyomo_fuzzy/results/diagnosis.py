"""What `diagnose` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pyomo.core.base.block import BlockData

from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.results.catalog import Catalog, Entry
from pyomo_fuzzy.results.conflict import Conflict
from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.pickling import HoldsModel
from pyomo_fuzzy.results.plotting.siblings import plot_suspects
from pyomo_fuzzy.results.suspect import Fix, Suspect
from pyomo_fuzzy.results.text import diagnosis_report, rendering
from pyomo_fuzzy.results.text.report import Report, counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_COLUMNS = (
    "conflict",
    "component",
    "kind",
    "variable",
    "value",
    "usual",
    "needed",
    "params",
    "is_odd",
    "doc",
)
#: A plot has a panel for each of so many conflicts.
_PANELS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(HoldsModel):
    """Why a model has no plan, which inputs to check, and what would mend it.

    The conflicts and the fixes are computed. The order of the suspects is a guess: the cause may
    be a slip in the data, or a real shortage. Printing it gives a report, which later changes to
    the model do not affect. In a notebook it shows as HTML.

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

    def to_frame(self) -> DataFrame:
        """Return a pandas frame with one line for each suspect, the likeliest first.

        The columns are ``conflict`` (a position in `conflicts`), ``component``, ``kind``,
        ``variable``, ``value``, ``usual``, ``needed``, ``params``, ``is_odd``, and the component's
        ``doc``. Each conflict has a frame of its own, of its parts.
        """
        pandas = require("pandas", "pandas", "to_frame()")
        positions: dict[tuple[str, str, str | None], int] = {}
        for position, conflict in enumerate(self.conflicts):
            for suspect in conflict.suspects:
                positions.setdefault(_identity(suspect), position)
        catalog = self._catalog
        lines = [
            {
                "conflict": positions.get(_identity(suspect)),
                **suspect.to_dict(),
                "doc": catalog.doc(suspect.name),
            }
            for suspect in self.suspects
        ]
        frame = pandas.DataFrame(lines, columns=list(_COLUMNS))
        return frame.astype({"value": float, "usual": float, "needed": float})

    def plot(self, ax: Axes | None = None, suspect: Suspect | int | None = None) -> Axes:
        """Draw a suspect among the inputs like it, and return the axes.

        If it has none, draw how far it and the conflict's other inputs would have to change.

        Parameters
        ----------
        ax
            Where to draw. By default a new figure has a panel for each of the first conflicts,
            and the first panel is returned.
        suspect
            One of `suspects`, or its position there. By default a conflict's first.
        """
        if suspect is None:
            firsts = [c.suspects[0] for c in self.conflicts if c.suspects]
            chosen = firsts[: _PANELS if ax is None else 1]
        elif isinstance(suspect, Suspect):
            chosen = [suspect]
        elif suspect in range(len(self.suspects)):
            chosen = [self.suspects[int(suspect)]]
        else:
            raise FuzzyOptionError(
                f"suspect={suspect!r} is none of the {counted(len(self.suspects), 'suspect')} of "
                "this diagnosis. Give a member of .suspects, or its position, counted from 0."
            )
        message = "The model has a plan" if self.is_feasible else "No input stands in the conflict"
        return plot_suspects(list(map(self._with_company, chosen)), self._catalog, ax, message)

    def _with_company(self, suspect: Suspect) -> tuple[Suspect, Sequence[Suspect]]:
        """Return `suspect`, and all suspects of the first conflict that has it."""
        for conflict in self.conflicts:
            if _identity(suspect) in map(_identity, conflict.suspects):
                return suspect, conflict.suspects
        return suspect, [suspect]

    @property
    def _catalog(self) -> Catalog:
        """The `doc` texts and Sets of all conflicts and fixes."""
        entries: dict[tuple[str, ...], Entry] = {}
        for fix in self.fixes:
            entries.update(fix._catalog.entries)
        for conflict in self.conflicts:
            entries.update(conflict._catalog.entries)
        return Catalog(entries)

    def _held_model(self) -> BlockData | None:
        return self.conflicts[0]._model if self.conflicts else None

    def _report(self) -> Report:
        return diagnosis_report.report_of(
            self.conflicts,
            self.fixes,
            self.notes,
            self._catalog,
            is_complete=self.is_complete,
            has_sought_fixes=self._has_sought_fixes,
        )

    def __str__(self) -> str:
        return rendering.as_text(self._report())

    def __repr__(self) -> str:
        if self.is_feasible:
            return "<Diagnosis: the model has a plan>"
        first = f", first suspect in {self.suspects[0].name}" if self.suspects else ""
        return f"<Diagnosis: {counted(len(self.conflicts), 'conflict')}{first}>"

    def _repr_html_(self) -> str:
        return rendering.as_html(self._report())


def _identity(suspect: Suspect) -> tuple[str, str, str | None]:
    """Return what an input has in common with itself in another conflict."""
    return suspect.name, suspect.kind, suspect.variable_name

"""What `find_conflict` returns."""

from __future__ import annotations

import pickle
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.table import GROUPS, IN_FULL, WORST
from pyomo_fuzzy.results.text import rendering
from pyomo_fuzzy.results.text.report import Grid, Report, printable

if TYPE_CHECKING:
    from pandas import DataFrame

_KINDS = {"row": "row", "sos": "SOS set", "lower": "lower bound", "upper": "upper bound"}


class Part(NamedTuple):
    """One line of a conflict, in the words that held when it was found."""

    name: str
    component: str
    kind: str
    expression: str
    is_soft: bool
    disjunct: str | None
    fixed: Mapping[str, float]

    def cells(self) -> list[str]:
        """Return its name, its kind and what it says."""
        said = self.expression + (f", if {self.disjunct}" if self.disjunct else "")
        return [printable(self.name), "soft " * self.is_soft + _KINDS[self.kind], printable(said)]


class Bounds(tuple[tuple[Any, str], ...]):
    """Pairs whose ``in`` compares variables by identity, as ``==`` would build an expression."""

    __slots__ = ()

    def __contains__(self, item: object) -> bool:
        if not isinstance(item, tuple) or len(item) != 2:
            return False
        return any(item[0] is variable and item[1] == side for variable, side in self)

    def __repr__(self) -> str:
        shown = [f"({variable.name}, {side!r})" for variable, side in self[:20]]
        return "(" + ", ".join(shown + ["..."] * (len(self) > 20)) + ")"


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """Parts of a model that cannot hold together, but can once any one is removed.

    Printing it gives each part with its expression. In a notebook it shows as HTML. Later changes
    to the model do not affect the report.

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
    """

    rows: Sequence[Any]
    bounds: Sequence[tuple[Any, str]]
    is_minimal: bool
    needs_integrality: bool | None
    notes: tuple[str, ...]
    _parts: tuple[Part, ...]
    # Components refer to their model only weakly, and lose their names without it.
    _model: Any

    def to_dict(self) -> dict[str, Any]:
        """Return the conflict in values that strict JSON can hold.

        The keys are the attributes, with names in place of components, and ``parts``, which is a
        list of the lines of `to_frame`.
        """
        rows, bounds = self._parts[: len(self.rows)], self._parts[len(self.rows) :]
        return {
            "rows": [part.name for part in rows],
            "bounds": [[part.name, part.kind] for part in bounds],
            "is_minimal": self.is_minimal,
            "needs_integrality": self.needs_integrality,
            "notes": list(self.notes),
            "parts": [{**part._asdict(), "fixed": dict(part.fixed)} for part in self._parts],
        }

    def to_frame(self) -> DataFrame:
        """Return a pandas frame with one line for each part.

        The columns are ``name``, ``component``, ``kind`` (``"row"``, ``"sos"``, ``"lower"`` or
        ``"upper"``), ``expression``, ``is_soft``, ``disjunct`` and ``fixed``, which is a dict of
        the values of the part's fixed variables.
        """
        pandas = require("pandas", "pandas", "to_frame()")
        return pandas.DataFrame(self.to_dict()["parts"], columns=list(Part._fields))

    def _size(self) -> str:
        counts = (len(self.rows), "row"), (len(self.bounds), "bound")
        words = [f"{count:,} {noun}{'s' * (count > 1)}" for count, noun in counts if count]
        return " and ".join(words) or "the logic alone"

    def _shown(self, most: int) -> list[Part]:
        """Return `most` parts, taking from each component in turn, so that a lone row shows."""
        seen, turns = Counter[tuple[str, str]](), []
        for part in self._parts:
            seen[part.component, part.kind] += 1
            turns.append(seen[part.component, part.kind])
        return [
            self._parts[i] for i in sorted(sorted(range(len(turns)), key=turns.__getitem__)[:most])
        ]

    def _report(self) -> Report:
        count = len(self._parts)
        opening = f"Conflict of {self._size()}"
        if count > 1:
            opening += ": they cannot hold together"
            opening += ", but can once any one is removed" * self.is_minimal
        elif count:
            opening += ", which cannot hold"
        is_long = count > IN_FULL
        shown = self._shown(WORST) if is_long else self._parts
        title = f"{WORST} of {count:,} parts; to_frame() has all" * is_long
        grids = [_grid(title, ["name", "kind", "expression"], [p.cells() for p in shown], (1, 2))]
        fixed = {name: x for part in (*shown, *self._parts) for name, x in part.fixed.items()}
        lines = [[printable(name), f"{x + 0.0:.10g}"] for name, x in fixed.items()]
        grids.append(_grid("", ["fixed variable", "value"], lines))
        if is_long:
            sizes = Counter((part.component, part.kind) for part in self._parts).most_common()
            lines = [[printable(name), _KINDS[kind], f"{n:,}"] for (name, kind), n in sizes]
            grids.append(_grid("By component", ["component", "kind", "parts"], lines, (1,), GROUPS))
        return Report([f"{opening}.", *map(printable, self.notes)], [g for g in grids if g.lines])

    def __str__(self) -> str:
        return rendering.as_text(self._report())

    def __repr__(self) -> str:
        return f"<Conflict of {self._size()}{', perhaps not minimal' * (not self.is_minimal)}>"

    def _repr_html_(self) -> str:
        return rendering.as_html(self._report())

    def _by_members(self) -> tuple[Any, ...]:
        """Reduce it for a pickler that can take the model, or that refers to it."""
        return Conflict, tuple(getattr(self, field.name) for field in fields(self))

    def __reduce__(self) -> tuple[Any, ...]:
        # An error must cross a process pool, although pickle refuses a model with local rules.
        try:
            pickle.dumps(self._model)
        except (pickle.PicklingError, AttributeError, TypeError):
            import cloudpickle

            return _from_bytes, (cloudpickle.dumps(self._by_members()[1]),)
        return self._by_members()


def _from_bytes(members: bytes) -> Conflict:
    return Conflict(*pickle.loads(members))


def _grid(
    title: str,
    header: list[str],
    lines: list[list[str]],
    flush_left: tuple[int, ...] = (),
    most: int = IN_FULL,
) -> Grid:
    footer = f"and {len(lines) - most:,} more" if len(lines) > most else ""
    return Grid(title, header, lines[:most], [False] * len(lines[:most]), footer, flush_left)

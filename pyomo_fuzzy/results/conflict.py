"""What `find_conflict` returns."""

from __future__ import annotations

import pickle
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from pyomo_fuzzy.modeling.lookup import abridged
from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.suspect import Suspect
from pyomo_fuzzy.results.table import GROUPS, IN_FULL, WORST
from pyomo_fuzzy.results.text import rendering
from pyomo_fuzzy.results.text.report import Grid, Report, printable

if TYPE_CHECKING:
    from pandas import DataFrame

_KINDS = {"row": "row", "sos": "SOS set", "lower": "lower bound", "upper": "upper bound"}


class Part(NamedTuple):
    """One line of a conflict, as the model read when it was found."""

    name: str
    component: str
    kind: str
    expression: str
    is_soft: bool
    disjunct: str | None
    fixed: Mapping[str, float]

    def cells(self) -> list[str]:
        """Return its name, its kind and what it says."""
        kind = _KINDS[self.kind]
        if self.is_soft:
            kind = f"soft {kind}"
        expression = self.expression
        if self.disjunct:
            expression += f", if {self.disjunct}"
        return [printable(self.name), kind, printable(expression)]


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
    suspects : tuple
        Its inputs, the likeliest to be wrong first. That order is a guess. Each has `component`,
        `kind`, `variable`, `value`, `usual`, `needed` and `params`.
    logic : tuple
        The logical constraints and disjunctions that it needs.
    recurrences : tuple of str
        In a `Diagnosis`, the name of one row or variable for each other place with this trouble.
    """

    rows: Sequence[ComponentData]
    bounds: Sequence[tuple[VarData, str]]
    is_minimal: bool
    needs_integrality: bool | None
    notes: tuple[str, ...]
    _parts: tuple[Part, ...]
    # Components refer to their model only weakly, and lose their names without it.
    _model: BlockData
    # Pickles hold the fields by position, so new ones go last and have defaults.
    suspects: Sequence[Suspect] = ()
    logic: Sequence[ComponentData] = ()
    recurrences: tuple[str, ...] = ()

    def _amended(self, **changes: Any) -> Conflict:
        """Return it with other fields. The model must still be as it was for the search."""
        return replace(self, **changes)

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
            "parts": [{**part._asdict(), "fixed": dict(part.fixed)} for part in self._parts],
            "suspects": [suspect.to_dict() for suspect in self.suspects],
            "logic": [component.name for component in self.logic],
            "recurrences": list(self.recurrences),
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
        """Write how many rows and bounds it has."""
        words = []
        for noun, count in (("row", len(self.rows)), ("bound", len(self.bounds))):
            if count == 1:
                words.append(f"1 {noun}")
            elif count:
                words.append(f"{count:,} {noun}s")
        return " and ".join(words) or "the logic alone"

    def _opening(self) -> str:
        """Write the first sentence of the report."""
        subject = f"Conflict of {self._size()}"
        if not self._parts:
            return f"{subject}."
        if len(self._parts) == 1:
            return f"{subject}, which cannot hold."
        if self.is_minimal:
            return f"{subject}: they cannot hold together, but can once any one is removed."
        return f"{subject}: they cannot hold together."

    def _report(self) -> Report:
        is_long = len(self._parts) > IN_FULL
        if is_long:
            shown = _sample(self._parts, WORST)
            title = f"{WORST} of {len(self._parts):,} parts; to_frame() has all"
        else:
            shown = list(self._parts)
            title = ""
        grids = [_parts_grid(title, shown), _fixed_grid([*shown, *self._parts])]
        if is_long:
            grids.append(_components_grid(self._parts))
        sentences = [self._opening(), *map(printable, self.notes)]
        return Report(sentences, [grid for grid in grids if grid.lines])

    def __str__(self) -> str:
        return rendering.as_text(self._report())

    def __repr__(self) -> str:
        caveat = "" if self.is_minimal else ", perhaps not minimal"
        return f"<Conflict of {self._size()}{caveat}>"

    def _repr_html_(self) -> str:
        return rendering.as_html(self._report())

    def _by_members(self) -> tuple[type[Conflict], tuple[Any, ...]]:
        """Reduce it for a pickler that can take the model, or that refers to it."""
        return Conflict, tuple(getattr(self, field.name) for field in fields(self))

    def __reduce__(self) -> tuple[Any, ...]:
        # An error must cross a process pool, although pickle refuses a model with local rules.
        try:
            pickle.dumps(self._model)
        except (pickle.PicklingError, AttributeError, TypeError):
            import cloudpickle

            _, members = self._by_members()
            return _from_bytes, (cloudpickle.dumps(members),)
        return self._by_members()


def _from_bytes(members: bytes) -> Conflict:
    """Open a conflict that needed cloudpickle. Pickles name this function."""
    return Conflict(*pickle.loads(members))


def _sample(parts: Sequence[Part], count: int) -> list[Part]:
    """Return `count` parts in their order, from each component in turn, so a lone row shows."""
    seen: Counter[tuple[str, str]] = Counter()
    turns = []
    for part in parts:
        seen[part.component, part.kind] += 1
        turns.append(seen[part.component, part.kind])
    by_turn = sorted(range(len(parts)), key=lambda position: turns[position])
    return [parts[position] for position in sorted(by_turn[:count])]


def _parts_grid(title: str, parts: Sequence[Part]) -> Grid:
    lines = [part.cells() for part in parts]
    return Grid(title, ["name", "kind", "expression"], lines, flush_left=(1, 2))


def _fixed_grid(parts: Sequence[Part]) -> Grid:
    """List the fixed variables of `parts`, each where it first appears."""
    values: dict[str, float] = {}
    for part in parts:
        values.update(part.fixed)
    lines = [[printable(name), f"{value + 0.0:.10g}"] for name, value in values.items()]
    return _shortened(Grid("", ["fixed variable", "value"], lines), IN_FULL)


def _components_grid(parts: Sequence[Part]) -> Grid:
    """Count the parts of each component, the largest first."""
    counts = Counter((part.component, part.kind) for part in parts).most_common()
    lines = [[printable(name), _KINDS[kind], f"{count:,}"] for (name, kind), count in counts]
    grid = Grid("By component", ["component", "kind", "parts"], lines, flush_left=(1,))
    return _shortened(grid, GROUPS)


def _shortened(grid: Grid, limit: int) -> Grid:
    """Keep `limit` lines of `grid`, and say how many more there are."""
    hidden = len(grid.lines) - limit
    if hidden <= 0:
        return grid
    return grid._replace(lines=grid.lines[:limit], footer=f"and {hidden:,} more")

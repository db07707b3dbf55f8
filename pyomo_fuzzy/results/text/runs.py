"""The lines of a result that its table and its plot show, with like lines taken together."""

from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import Floats, Ints
from pyomo_fuzzy.results.table import IN_FULL, WORST, Line, Table
from pyomo_fuzzy.results.text.folding import in_brief
from pyomo_fuzzy.results.text.report import printable

#: The name of a run is folded from at most so many members.
_MAX_FOLDED = 20_000


class Run(NamedTuple):
    """Rows of one component that fared alike, or a single row.

    Attributes
    ----------
    name
        Their folded name.
    lines
        Their positions in the table.
    first
        The worst of them.
    """

    name: str
    lines: Ints
    first: Line

    def span(self, column: Floats) -> tuple[float, float]:
        """Return their smallest and their largest entry in a `column` of the table."""
        return float(column[self.lines].min()), float(column[self.lines].max())


class Selection(NamedTuple):
    """What a report shows of a table.

    Attributes
    ----------
    runs
        The highest priority first, and within it the worst. Those that gave way get room first.
    total
        How many lines they were chosen from.
    bottleneck
        A run to show after them, if none of them has a bottleneck.
    """

    runs: list[Run]
    total: int
    bottleneck: Run | None = None

    @property
    def is_long(self) -> bool:
        """Whether there are too many lines to show each."""
        return self.total > IN_FULL

    @property
    def size(self) -> int:
        """How many lines `runs` stand for."""
        return sum(len(run.lines) for run in self.runs)

    @property
    def shown(self) -> list[Run]:
        """`runs` and `bottleneck`."""
        return self.runs if self.bottleneck is None else [*self.runs, self.bottleneck]


def of_grades(table: Table) -> Selection:
    """Choose among all lines."""
    groups = _groups(table, table.by_priority())
    is_bottleneck = table.columns["bottleneck"]
    count = WORST if len(table) > IN_FULL else len(table)
    runs = [_run(table, lines) for lines in groups[:count]]
    runs.sort(key=lambda run: -run.first["priority"])
    first = next((k for k, lines in enumerate(groups) if is_bottleneck[lines[0]]), 0)
    bottleneck = _run(table, groups[first]) if first and first >= count else None
    return Selection(runs, len(table), bottleneck)


def of_violations(table: Table) -> Selection:
    """Choose among the lines that gave way."""
    lines = table.by_priority()
    lines = lines[table.columns["used"][lines] > 0]
    count = WORST if len(lines) > IN_FULL else len(lines)
    return Selection([_run(table, group) for group in _groups(table, lines)[:count]], len(lines))


def _groups(table: Table, lines: Ints) -> list[list[int]]:
    """Group many `lines` by component, rank, and grade or else amount. Few stay apart."""
    if len(lines) <= IN_FULL:
        return [[line] for line in lines.tolist()]
    columns = table.columns
    has_grade = ~np.isnan(columns["grade"])
    # A mantissa is rounded, so that amounts are compared in any units.
    mantissas, exponents = np.frexp(columns["used"])
    outcomes = np.where(
        has_grade, np.round(columns["grade"], 6), np.ldexp(np.round(mantissas, 6), exponents)
    )
    traits = (has_grade, outcomes, columns["priority"], columns["weight"], columns["bottleneck"])
    keys = list(zip(table.families(), *(trait.tolist() for trait in traits), strict=True))
    groups: dict[tuple[object, ...], list[int]] = {}
    for line in lines.tolist():
        groups.setdefault(keys[line], []).append(line)
    return list(groups.values())


def _run(table: Table, lines: list[int]) -> Run:
    named = table.in_order_of_model(lines)[:_MAX_FOLDED]
    name = in_brief(table.names(named), table.catalog, width=36, unnamed=len(lines) - len(named))
    return Run(printable(name), np.array(lines), table.line(lines[0]))

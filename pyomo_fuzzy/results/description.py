"""What `describe` returns, and the same in brief for a warning."""

from __future__ import annotations

import math
from collections import Counter
from itertools import chain
from typing import TYPE_CHECKING, Any

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.problem.summary import ComponentSummary, ModelSummary, Reason
from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.plotting.drawing import short
from pyomo_fuzzy.results.table import family
from pyomo_fuzzy.results.text import rendering
from pyomo_fuzzy.results.text.report import Grid, Report, amount, printable

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN = 60
_RANGES = ("tolerance", "importance", "priority", "penalty")


class Description:
    """What is soft in a model and why the rest is hard, as it was when it was described."""

    def __init__(self, model: Any) -> None:
        summary = ModelSummary(model, family)
        self._tallies, self._examples = list(summary.tallies.values()), summary.examples
        self._sentences = [
            f"Soft: {self._share('constraint', 'row')}.",
            *([f"Soft bounds: {self._share('variable', 'variable')}."] * self._has("variable")),
            *filter(None, [_hard_bounds(summary)]),
            *(f"These are the rows as fuzzy.{method} found them." for method in summary.methods),
        ]

    def _has(self, kind: str) -> bool:
        return any(tally.kind == kind for tally in self._tallies)

    def _share(self, kind: str, noun: str) -> str:
        tallies = [tally for tally in self._tallies if tally.kind == kind]
        return f"{sum(t.soft for t in tallies):,} of {_count(sum(t.size for t in tallies), noun)}"

    def to_frame(self) -> DataFrame:
        """Return a pandas frame with one line for each component.

        The columns are ``name``, ``kind`` (``"constraint"`` or ``"variable"``), ``members``,
        ``soft``, ``min_tolerance``, ``max_tolerance``, the same two for ``importance``,
        ``priority`` and ``penalty``, ``curved``, ``one_sided`` and ``why_hard``. A range is NaN
        where no soft member has a value. ``curved`` counts the members with a `Curve`, and
        ``one_sided`` those with two bounds of which only one may give.
        """
        pandas = require("pandas", "pandas", "to_frame()")
        ends = [f"{end}_{name}" for name in _RANGES for end in ("min", "max")]
        lines = [
            [t.name, t.kind, t.size, t.soft, *chain(*_ranges(t)), t.curved, t.one_sided, _why(t)]
            for t in self._tallies
        ]
        columns = ["name", "kind", "members", "soft", *ends, "curved", "one_sided", "why_hard"]
        return pandas.DataFrame(lines, columns=columns)

    def _report(self) -> Report:
        # One reformulation may write thousands of components, which would bury the modeller's.
        shown = [t for t in self._tallies if t.hard[Reason.GENERATED] < t.size]
        if len(shown) > _SHOWN:
            shown = sorted(shown, key=lambda t: (not t.soft, not t.hard, -t.size))[:_SHOWN]
        rest = len(self._tallies) - len(shown)
        what = "generated component" if len(shown) < _SHOWN else "more component"
        footer = f"and {_count(rest, what)}; to_frame() has all" * bool(rest)
        header = ["component", "soft", *_RANGES, "why the rest are hard"]
        lines = list(map(_cells, shown))
        kept = [k for k in range(len(header)) if any(line[k] for line in lines)]
        words = (len(kept) - 1,) * any(tally.hard for tally in shown)
        header, *lines = ([cells[k] for k in kept] for cells in (header, *lines))
        reasons = [
            [reason.label, f"{count:,}", short(self._examples[reason]), reason.advice]
            for reason, count in _totals(self._tallies)
        ]
        legend = ["reason", "members", "such as", "note"]
        grids = [
            Grid("", header, lines, [False] * len(lines), footer, flush_left=words),
            Grid(
                "Why members are hard", legend, reasons, [False] * len(reasons), flush_left=(2, 3)
            ),
        ]
        return Report(list(map(printable, self._sentences)), [g for g in grids if g.lines])

    def __str__(self) -> str:
        return rendering.as_text(self._report())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return rendering.as_html(self._report())


def what_was_left_out(model: Any) -> str:
    """Say in a sentence or two why a call found no soft row in `model`."""
    try:
        summary = ModelSummary(model, family)
    except FuzzyModelError:  # A fault outside the targets is no reason to stop the call.
        return ""
    tallies = list(summary.tallies.values())
    parts = [
        f"{count:,} such as '{printable(summary.examples[reason])}' ({reason.label})"
        for reason, count in _totals(tallies)[:3]
    ]
    if soft := sum(tally.soft for tally in tallies):
        parts.insert(0, f"{soft:,} soft but outside the targets")
    rows = f"Left out: {', '.join(parts)}; describe(model) says more." if parts else ""
    return " ".join(filter(None, [rows, _hard_bounds(summary)]))


def _hard_bounds(summary: ModelSummary) -> str:
    if not summary.bounded:
        return ""
    return (
        f"The bounds of {_count(len(summary.bounded), 'variable')}, such as "
        f"'{printable(summary.bounded[0].name)}', are hard unless soften is given the variable."
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _cells(tally: ComponentSummary) -> list[str]:
    tolerance, *others = (_span(*ends) for ends in _ranges(tally))
    for count, trait in ((tally.curved, "curved"), (tally.one_sided, "one-sided")):
        if count:
            tolerance += f", {trait}" if count == tally.soft else f", {count:,} {trait}"
    name = short(tally.name, 100) + " (bounds)" * (tally.kind == "variable")
    return [name, f"{tally.soft:,} of {tally.size:,}", tolerance, *others, _why(tally)]


def _totals(tallies: list[ComponentSummary]) -> list[tuple[Reason, int]]:
    totals: Counter[Reason] = Counter()
    for tally in tallies:
        totals.update(tally.hard)
    return totals.most_common()


def _ranges(tally: ComponentSummary) -> list[tuple[float, float]]:
    found = (tally.tolerances, tally.importances, tally.priorities, tally.penalties)
    return [(float(min(x, default=math.nan)), float(max(x, default=math.nan))) for x in found]


def _span(least: float, most: float) -> str:
    if math.isnan(least):
        return ""
    ends = ("no limit" if end == math.inf else amount(end) for end in (least, most))
    return " to ".join(dict.fromkeys(ends))


def _why(tally: ComponentSummary) -> str:
    several = len(tally.hard) > 1
    return ", ".join(r.label + f" ({n:,})" * several for r, n in tally.hard.most_common())

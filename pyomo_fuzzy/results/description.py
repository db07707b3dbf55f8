"""What `describe` returns, and the same in brief for a warning."""

from __future__ import annotations

import math
from collections import Counter
from itertools import chain
from typing import TYPE_CHECKING

from pyomo.core.base.block import BlockData

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.problem.grouping import Grouping
from pyomo_fuzzy.problem.summary import ComponentSummary, ModelSummary, Reason
from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.plotting.drawing import short
from pyomo_fuzzy.results.table import family
from pyomo_fuzzy.results.text import rendering
from pyomo_fuzzy.results.text.report import Grid, Report, amount, printable

if TYPE_CHECKING:
    from pandas import DataFrame

#: The most components that a report lists.
_MOST_SHOWN = 60

#: The settings whose smallest and largest value are given for each component.
_SETTINGS = ("tolerance", "importance", "priority", "penalty")


class Description:
    """What is soft in a model and why the rest is hard, as it was when it was described."""

    def __init__(self, model: BlockData, grouping: Grouping) -> None:
        summary = ModelSummary(model, family, grouping)
        # Pickles hold these three attributes by name.
        self._tallies = summary.components
        self._examples = summary.examples
        self._sentences = _opening_sentences(summary)

    def to_frame(self) -> DataFrame:
        """Return a pandas frame with one line for each component.

        The columns are ``name``, ``kind`` (``"constraint"`` or ``"variable"``), ``members``,
        ``soft``, ``min_tolerance``, ``max_tolerance``, the same two for ``importance``,
        ``priority`` and ``penalty``, ``curved``, ``one_sided`` and ``why_hard``. A range is NaN
        where no soft member has a value. ``curved`` counts the members with a `Curve`, and
        ``one_sided`` those with two bounds of which only one may give.
        """
        pandas = require("pandas", "pandas", "to_frame()")
        ranges = [f"{end}_{setting}" for setting in _SETTINGS for end in ("min", "max")]
        columns = ["name", "kind", "members", "soft", *ranges, "curved", "one_sided", "why_hard"]
        lines = [
            [c.name, c.kind, c.size, c.soft, *chain(*_ranges(c)), c.curved, c.one_sided, _why(c)]
            for c in self._tallies
        ]
        return pandas.DataFrame(lines, columns=columns)

    def _report(self) -> Report:
        grids = [_components_grid(self._tallies), _reasons_grid(self._tallies, self._examples)]
        return Report(list(map(printable, self._sentences)), [grid for grid in grids if grid.lines])

    def __str__(self) -> str:
        return rendering.as_text(self._report())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return rendering.as_html(self._report())


def what_was_left_out(model: BlockData) -> str:
    """Say in a sentence or two why a call found no soft row in `model`."""
    try:
        summary = ModelSummary(model, family, Grouping())
    except FuzzyModelError:  # A fault outside the targets is no reason to stop the call.
        return ""
    parts = []
    soft = sum(component.soft for component in summary.components)
    if soft:
        parts.append(f"{soft:,} soft but outside the targets")
    for reason, count in _count_reasons(summary.components).most_common(3):
        parts.append(f"{count:,} such as '{printable(summary.examples[reason])}' ({reason.label})")
    sentences = []
    if parts:
        sentences.append(f"Left out: {', '.join(parts)}; describe(model) says more.")
    if summary.bounded:
        sentences.append(_on_hard_bounds(summary))
    return " ".join(sentences)


def _opening_sentences(summary: ModelSummary) -> list[str]:
    constraints = [c for c in summary.components if c.kind == "constraint"]
    variables = [c for c in summary.components if c.kind == "variable"]
    sentences = [f"Soft: {_soft_of_all(constraints, 'row')}."]
    if variables:
        sentences.append(f"Soft bounds: {_soft_of_all(variables, 'variable')}.")
    if summary.bounded:
        sentences.append(_on_hard_bounds(summary))
    sentences += [f"These are the rows as fuzzy.{method} found them." for method in summary.methods]
    return sentences


def _soft_of_all(components: list[ComponentSummary], noun: str) -> str:
    soft = sum(component.soft for component in components)
    total = sum(component.size for component in components)
    return f"{soft:,} of {_counted(total, noun)}"


def _on_hard_bounds(summary: ModelSummary) -> str:
    return (
        f"The bounds of {_counted(len(summary.bounded), 'variable')}, such as "
        f"'{printable(summary.bounded[0].name)}', are hard unless soften is given the variable."
    )


def _components_grid(components: list[ComponentSummary]) -> Grid:
    """Return a line for each component, without the columns that would be empty."""
    # One reformulation may write thousands of components, which would bury the modeller's.
    shown = [c for c in components if c.hard[Reason.GENERATED] < c.size]
    if len(shown) > _MOST_SHOWN:
        shown = sorted(shown, key=lambda c: (not c.soft, not c.hard, -c.size))[:_MOST_SHOWN]
    footer = ""
    if len(shown) < len(components):
        noun = "generated component" if len(shown) < _MOST_SHOWN else "more component"
        footer = f"and {_counted(len(components) - len(shown), noun)}; to_frame() has all"
    header = ["component", "soft", *_SETTINGS, "why the rest are hard"]
    lines = list(map(_cells, shown))
    columns = [k for k in range(len(header)) if any(line[k] for line in lines)]
    has_reasons = any(component.hard for component in shown)
    return Grid(
        title="",
        header=[header[k] for k in columns],
        lines=[[line[k] for k in columns] for line in lines],
        marked=[False] * len(lines),
        footer=footer,
        flush_left=(len(columns) - 1,) if has_reasons else (),
    )


def _reasons_grid(components: list[ComponentSummary], examples: dict[Reason, str]) -> Grid:
    lines = [
        [reason.label, f"{count:,}", short(examples[reason]), reason.advice]
        for reason, count in _count_reasons(components).most_common()
    ]
    return Grid(
        title="Why members are hard",
        header=["reason", "members", "such as", "note"],
        lines=lines,
        marked=[False] * len(lines),
        flush_left=(2, 3),
    )


def _cells(component: ComponentSummary) -> list[str]:
    name = short(component.name, 100)
    if component.kind == "variable":
        name += " (bounds)"
    tolerance, *others = (_range_text(*ends) for ends in _ranges(component))
    for count, trait in ((component.curved, "curved"), (component.one_sided, "one-sided")):
        if count:
            tolerance += f", {trait}" if count == component.soft else f", {count:,} {trait}"
    soft = f"{component.soft:,} of {component.size:,}"
    return [name, soft, tolerance, *others, _why(component)]


def _count_reasons(components: list[ComponentSummary]) -> Counter[Reason]:
    totals: Counter[Reason] = Counter()
    for component in components:
        totals.update(component.hard)
    return totals


def _ranges(component: ComponentSummary) -> list[tuple[float, float]]:
    """Return the smallest and largest value of each of `_SETTINGS`, or NaN where it has none."""
    found = (component.tolerances, component.importances, component.priorities, component.penalties)
    return [
        (float(min(values, default=math.nan)), float(max(values, default=math.nan)))
        for values in found
    ]


def _range_text(smallest: float, largest: float) -> str:
    if math.isnan(smallest):
        return ""
    first, last = ("no limit" if end == math.inf else amount(end) for end in (smallest, largest))
    return first if first == last else f"{first} to {last}"


def _why(component: ComponentSummary) -> str:
    reasons = component.hard.most_common()
    if len(reasons) == 1:
        return ", ".join(reason.label for reason, _ in reasons)
    return ", ".join(f"{reason.label} ({count:,})" for reason, count in reasons)


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"

"""The report of a `FuzzyResult`: its opening sentences, and its tables of grades or violations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.modeling.fuzzy_numbers import Trapezoid
from pyomo_fuzzy.results.changes import Change, grids_of
from pyomo_fuzzy.results.table import GROUPS, IN_FULL, WORST, Line, Table
from pyomo_fuzzy.results.text.report import Grid, Report, amount, printable


class Headline(NamedTuple):
    """The attributes of a `FuzzyResult` that its report opens with."""

    method: str
    status: str
    nu: float | None
    gap: float | None
    nu_bracket: tuple[float, float] | None
    objective: float | None
    z0: float | None
    z1: float | None
    objective_range: Trapezoid | None
    penalty_cost: float | None


def report_of(
    headline: Headline, notes: Sequence[str], table: Table, changes: Sequence[Change] | None = None
) -> Report:
    """Return the report of a result. Only a repair of the data has `changes`."""
    grids = []
    if changes is not None:
        count = f"{len(changes):,}" if changes else "none"
        outcome = f"Inputs that had to change: {count}"
        grids = grids_of(changes, table)
    elif table.kind.is_by_amount:
        violated = int((table.columns["used"] > 0).sum())
        count = f"{violated:,}" if violated else "none"
        outcome = f"Rows that gave way: {count} of {len(table):,}"
        if violated:
            grids = [_violations_grid(table, violated), _totals_grid(table)]
    else:
        outcome = f"Smallest weighted grade (nu): {headline.nu:.4g}"
        if len(table):
            grids.append(_grades_grid(table, is_proven=headline.status != "feasible"))
        if table.is_long:
            grids.append(_groups_grid(table))
    sentences = [
        f"Plan by method '{headline.method}': {headline.status}",
        outcome + _distance_from_best(headline),
        *_objective_sentences(headline),
        *map(printable, notes),
    ]
    return Report(sentences, grids)


def _distance_from_best(headline: Headline) -> str:
    """Return the clause that says how much higher nu could be, if there is anything to say."""
    if headline.gap:
        return f", which is {headline.gap:.3g} below the best possible"
    if headline.status == "feasible" and headline.nu_bracket:
        _, upper = headline.nu_bracket
        scale = "" if headline.z0 is None else " on this z0 and z1"
        return f"; the best possible{scale} is at most {upper:.4g}"
    return ""


def _objective_sentences(headline: Headline) -> list[str]:
    """Return the sentences on the objective's value, its fuzzy range and the penalties."""
    sentences = []
    if headline.objective is not None:
        sentences.append(_value_sentence(headline.objective, headline.z0, headline.z1))
    fuzzy_value = headline.objective_range
    if fuzzy_value is not None and fuzzy_value.a1 != fuzzy_value.a4:
        sentences.append(_range_sentence(fuzzy_value))
    if headline.penalty_cost is not None:
        sentences.append(f"Penalties: {amount(headline.penalty_cost)}")
    return sentences


def _value_sentence(objective: float, z0: float | None, z1: float | None) -> str:
    if z0 is None or z1 is None or z0 == z1:
        return f"Objective: {amount(objective)}"
    width = abs(z1 - z0)
    scale = f"grade 0 at {amount(z0, width)}, grade 1 at {amount(z1, width)}"
    return f"Objective: {amount(objective, width)} ({scale})"


def _range_sentence(number: Trapezoid) -> str:
    width = number.a4 - number.a1
    lower, core_lower, core_upper, upper = (amount(corner, width) for corner in number.corners)
    core = core_lower if core_lower == core_upper else f"{core_lower} to {core_upper}"
    return f"Objective's range: {lower} to {upper}, most plausibly {core}"


def _ranking_formats(table: Table) -> dict[str, str]:
    """Return the formats of importance and priority, where they tell rows apart."""
    formats = {}
    if (table.columns["importance"] != 1).any():
        formats["importance"] = ".6g"
    if np.ptp(table.columns["priority"]):
        formats["priority"] = "d"
    return formats


def _cells(line: Line, amounts: Sequence[str], beside: str, formats: dict[str, str]) -> list[str]:
    """Write a line's name, its `amounts`, and then the columns that have `formats`.

    The amounts get enough digits to show a difference as small as that in the column `beside`.
    """
    cells = [printable(line["name"])]
    cells += [amount(line[column], line[beside]) for column in amounts]
    for column, spec in formats.items():
        cells.append("" if line[column] is None else format(line[column], spec))
    return cells


def _violations_grid(table: Table, violated: int) -> Grid:
    """List the rows that gave way, of which there are `violated`."""
    is_long = violated > IN_FULL
    shown = table.lines(WORST if is_long else violated)
    formats = _ranking_formats(table)
    if any(line["grade"] is not None for line in shown):
        formats = {"tolerance": ".6g", **formats, "grade": ".3f"}
    amounts = ("value", "bound", "used")
    return Grid(
        title=f"The worst {WORST} of {violated:,}; violations has all" if is_long else "",
        header=["name", "value", "bound", "violation", *formats],
        lines=[_cells(line, amounts, beside="used", formats=formats) for line in shown],
    )


def _totals_grid(table: Table) -> Grid:
    """Add up the violations by component."""
    totals = table.totals()
    lines = [
        [printable(name), f"{rows:,}", f"{gave_way:,}", amount(total), amount(largest)]
        for name, rows, gave_way, total, largest in totals[:GROUPS]
    ]
    hidden = len(totals) - len(lines)
    return Grid(
        title="By component",
        header=["component", "rows", "gave way", "total", "largest"],
        lines=lines,
        footer=f"and {hidden:,} more components" if hidden else "",
    )


def _grades_grid(table: Table, *, is_proven: bool) -> Grid:
    """List the grades, and mark the bottlenecks."""
    shown = table.shown_lines()
    amounts = ("value", "bound", "tolerance", "used")
    formats = {"weight": ".4g", **_ranking_formats(table), "grade": ".3f"}
    title = ""
    if table.is_long:
        title = f"The worst {WORST} of {len(table):,} grades; to_frame() has all"
    if table.columns["grade"].min() == 1:
        marked = None
        footer = "Every grade is 1: nothing had to give way." if is_proven else "Every grade is 1."
    else:
        marked = [line["bottleneck"] for line in shown]
        footer = _bottleneck_footer(shown)
    return Grid(
        title=title,
        header=["name", *amounts, *formats],
        lines=[_cells(line, amounts, beside="tolerance", formats=formats) for line in shown],
        marked=marked,
        footer=footer,
    )


def _bottleneck_footer(shown: list[Line]) -> str:
    """Explain the marks on the lines that are `shown`, or why there is none."""
    bottlenecks = [line for line in shown if line["bottleneck"]]
    if not bottlenecks:
        return "The bottlenecks have smaller weights and higher grades than these."
    footer = "* bottleneck: its weighted grade equals nu"
    if any(line["grade"] == 1 for line in bottlenecks):
        footer += ". One with grade 1 caps nu at its weight."
    return footer


def _groups_grid(table: Table) -> Grid:
    """Sum up the grades by component."""
    lines = [
        [
            printable(group.name),
            f"{group.rows:,}",
            f"{group.gave_way:,}",
            f"{group.bottlenecks:,}",
            f"{group.worst:.3f}",
            f"{group.mean:.3f}",
        ]
        for group in table.groups[:GROUPS]
    ]
    hidden = len(table.groups) - len(lines)
    return Grid(
        title="By component",
        header=["component", "rows", "gave way", "bottlenecks", "worst grade", "mean grade"],
        lines=lines,
        footer=f"and {hidden:,} more components, none with a worse grade" if hidden else "",
    )

"""The report of a `FuzzyResult`: its opening sentences, and its tables of grades or violations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.modeling.fuzzy_numbers import Trapezoid
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.results.changes import Change, grids_of, totals_grid
from pyomo_fuzzy.results.table import GROUPS, ObjectiveRole, Table
from pyomo_fuzzy.results.text import runs
from pyomo_fuzzy.results.text.report import Grid, Report, amount, printable
from pyomo_fuzzy.results.text.runs import Run, Selection

_FOR_THE_OBJECTIVE = {
    ObjectiveRole.NONE: [],
    ObjectiveRole.POSSIBLE: [
        "Rows may have given way for the objective's sake. With repair(model) they give only "
        "what a plan needs."
    ],
    ObjectiveRole.CERTAIN: [
        "Rows gave way for the objective's sake. With repair(model) they give only what a plan "
        "needs."
    ],
}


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
            grids = [_violations_grid(table), totals_grid(table, "rows", "gave way")]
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
        *_FOR_THE_OBJECTIVE[table.objective_role],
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


def _runs_grid(
    table: Table,
    shown: Sequence[Run],
    amounts: dict[str, str],
    beside: str,
    formats: dict[str, str],
) -> Grid:
    """List each run's name, its `amounts` under their headings, and the columns with `formats`.

    The amounts get enough digits to show a difference as small as that in the column `beside`.
    """
    columns = {**table.columns, **_as_written(table)}
    lines = []
    for run in shown:
        cells = [run.name, f"{len(run.lines):,}"]
        cells += [_span(run, columns[column], run.first[beside] or 0.0) for column in amounts]
        for column, spec in formats.items():
            cells.append(_formatted_span(run, columns[column], spec))
        lines.append(cells)
    header = ["name", "rows", *amounts.values(), *formats]
    if all(len(run.lines) == 1 for run in shown):
        for cells in (header, *lines):
            del cells[1]
    return Grid("", header, lines)


def _as_written(table: Table) -> dict[str, Floats]:
    """Return the values and bounds, with both sides for a row that has variables on both."""
    values = table.columns["value"].copy()
    bounds = table.columns["bound"].copy()
    for line, (value, bound) in table.written.items():
        values[line] = value
        bounds[line] = bound
    values[list(table.unread)] = np.nan
    bounds[list(table.unread)] = np.nan
    return {"value": values, "bound": bounds}


def _span(run: Run, column: Floats, beside: float) -> str:
    """Write a run's entry in `column`, or roughly from where to where its entries go."""
    smallest, largest = run.span(column)
    if not np.isfinite([smallest, largest]).all():
        return ""
    if amount(smallest, beside) == amount(largest, beside):
        return amount(smallest, beside)
    ends = [amount(float(f"{end:.4g}"), beside) for end in (smallest, largest)]
    if ends[0] == ends[1]:
        ends = [amount(end, beside) for end in (smallest, largest)]
    return " to ".join(ends)


def _formatted_span(run: Run, column: Floats, spec: str) -> str:
    entries = column[run.lines]
    if not np.isfinite(entries).all():
        return ""
    ends = dict.fromkeys(format(end, spec) for end in (entries.min(), entries.max()))
    return " to ".join(ends)


def _title(table: Table, selection: Selection, noun: str, whole: str) -> str:
    """Say which lines a table has, unless each has its own."""
    if not selection.is_long:
        return ""
    if selection.size == selection.total:
        return f"All {selection.total:,}{noun}, with like rows on one line; {whole} has each"
    order = ", by priority" if np.ptp(table.columns["priority"]) else ""
    return f"The worst {selection.size:,} of {selection.total:,}{noun}{order}; {whole} has all"


def _violations_grid(table: Table) -> Grid:
    """List the rows that gave way."""
    selection = runs.of_violations(table)
    formats = _ranking_formats(table)
    if any(run.first["grade"] is not None for run in selection.runs):
        formats = {"tolerance": ".6g", **formats, "grade": ".3f"}
    amounts = {"value": "value", "bound": "bound", "used": "violation"}
    grid = _runs_grid(table, selection.runs, amounts, beside="used", formats=formats)
    return grid._replace(title=_title(table, selection, "", "violations"))


def _grades_grid(table: Table, *, is_proven: bool) -> Grid:
    """List the grades, and mark the bottlenecks."""
    selection = runs.of_grades(table)
    amounts = {column: column for column in ("value", "bound", "tolerance", "used")}
    formats = {"weight": ".4g", **_ranking_formats(table), "grade": ".3f"}
    if selection.size > len(selection.runs):  # Spans need the room, and importance says the same.
        del formats["weight"]
    grid = _runs_grid(table, selection.shown, amounts, beside="tolerance", formats=formats)
    if table.columns["grade"].min() == 1:
        marked = None
        footer = "Every grade is 1: nothing had to give way." if is_proven else "Every grade is 1."
    else:
        marked = [run.first["bottleneck"] for run in selection.shown]
        footer = _bottleneck_footer(selection)
    title = _title(table, selection, " grades", "to_frame()")
    return grid._replace(title=title, marked=marked, footer=footer)


def _bottleneck_footer(selection: Selection) -> str:
    """Explain the marks on the lines that are shown."""
    footer = "* bottleneck: its weighted grade equals nu"
    if any(run.first["bottleneck"] and run.first["grade"] == 1 for run in selection.shown):
        return f"{footer}. One with grade 1 caps nu at its weight."
    if selection.bottleneck is None:
        return footer
    if len({run.first["priority"] for run in selection.shown}) > 1:
        return f"{footer}. It is shown after the worst of the higher priorities."
    return f"{footer}. The bottlenecks have smaller weights and higher grades than the worst."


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

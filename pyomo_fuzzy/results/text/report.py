"""The words and cells of a report, which the text and the HTML lay out in their own ways."""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import ROUGH_ACCURACY
from pyomo_fuzzy.results.table import GROUPS, IN_FULL, WORST, Table


class Grid(NamedTuple):
    """A table of text. The first column holds names, and `marked` lines are bottlenecks."""

    title: str
    header: list[str]
    lines: list[list[str]]
    marked: list[bool]
    footer: str = ""
    #: The further columns that hold words.
    flush_left: tuple[int, ...] = ()


class Report(NamedTuple):
    """Opening sentences, and the tables under them."""

    sentences: list[str]
    grids: list[Grid]


def amount(number: float | None, beside: float = 0.0) -> str:
    """Write a number to 6 digits, or as many more as show a difference of the size `beside`."""
    if number is None:
        return ""
    if abs(number) < ROUGH_ACCURACY * beside:
        return "0"
    digits = max(6, int(math.log10(abs(number) or 1)) + 1)
    if beside and number:
        digits = max(digits, math.ceil(math.log10(abs(number) / beside)) + 3)
    return f"{number + 0.0:.{min(digits, 15)}g}"


def printable(name: str) -> str:
    """Spell out the characters of `name` that would break a line or steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)


def report_of(facts: dict[str, Any], notes: Sequence[str], table: Table) -> Report:
    """Return the report of a result, from its single-valued attributes."""
    result = SimpleNamespace(**facts)
    sentences, gave = [f"Plan by method '{result.method}': {result.status}"], 0
    if table.kind.is_by_amount:
        gave = int((table.columns["used"] > 0).sum())
        sentences.append(f"Rows that gave way: {f'{gave:,}' if gave else 'none'} of {len(table):,}")
    else:
        sentences.append(f"Smallest weighted grade (nu): {result.nu:.4g}")
    if result.gap:
        sentences[-1] += f", which is {result.gap:.3g} below the best possible"
    elif result.status == "feasible" and result.nu_bracket:
        given = " on this z0 and z1" * (result.z0 is not None)
        sentences[-1] += f"; the best possible{given} is at most {result.nu_bracket[1]:.4g}"
    if result.objective is not None:
        width = 0.0 if result.z0 is None or result.z1 is None else abs(result.z1 - result.z0)
        sentences.append(f"Objective: {amount(result.objective, width)}")
        if width:
            sentences[-1] += (
                f" (grade 0 at {amount(result.z0, width)}, grade 1 at {amount(result.z1, width)})"
            )
    if (corners := result.objective_range) and (width := corners[3] - corners[0]):
        least, low, high, most = (amount(corner, width) for corner in corners)
        core = low if low == high else f"{low} to {high}"
        sentences.append(f"Objective's range: {least} to {most}, most plausibly {core}")
    if result.penalty_cost is not None:
        sentences.append(f"Penalties: {amount(result.penalty_cost)}")
    sentences += map(printable, notes)
    if table.kind.is_by_amount:
        return Report(sentences, [_violations(table, gave), _totals(table)] if gave else [])
    grids = [_lines(table, result.status != "feasible")] if len(table) else []
    return Report(sentences, [*grids, _groups(table)] if table.is_long else grids)


def _ranking(table: Table) -> dict[str, str]:
    """Return the formats of importance and priority, where they tell rows apart."""
    shown = {"importance": ".6g"} if (table.columns["importance"] != 1).any() else {}
    return shown | ({"priority": "d"} if np.ptp(table.columns["priority"]) else {})


def _violations(table: Table, gave: int) -> Grid:
    shown = table.lines(gave if gave <= IN_FULL else WORST)
    formats = _ranking(table)
    if any(line["grade"] is not None for line in shown):
        formats = {"tolerance": ".6g", **formats, "grade": ".3f"}
    lines = [
        [
            printable(line["name"]),
            *(amount(line[column], line["used"]) for column in ("value", "bound", "used")),
            *("" if line[c] is None else format(line[c], form) for c, form in formats.items()),
        ]
        for line in shown
    ]
    title = f"The worst {WORST} of {gave:,}; violations has all" * (gave > IN_FULL)
    return Grid(
        title, ["name", "value", "bound", "violation", *formats], lines, [False] * len(lines)
    )


def _totals(table: Table) -> Grid:
    totals = table.totals()
    lines = [
        [printable(name), f"{rows:,}", f"{gave:,}", amount(total), amount(largest)]
        for name, rows, gave, total, largest in totals[:GROUPS]
    ]
    footer = f"and {len(totals) - GROUPS:,} more components" * (len(totals) > GROUPS)
    header = ["component", "rows", "gave way", "total", "largest"]
    return Grid("By component", header, lines, [False] * len(lines), footer)


def _lines(table: Table, is_proven: bool) -> Grid:
    shown = table.shown_lines()
    amounts = ("value", "bound", "tolerance", "used")
    formats = {"weight": ".4g", **_ranking(table), "grade": ".3f"}
    lines = [
        [
            printable(line["name"]),
            *(amount(line[column], line["tolerance"]) for column in amounts),
            *(format(line[column], form) for column, form in formats.items()),
        ]
        for line in shown
    ]
    marked = [line["bottleneck"] for line in shown]
    footer = "* bottleneck: its weighted grade equals nu"
    if table.columns["grade"].min() == 1:
        marked, footer = (
            [False] * len(shown),
            "Every grade is 1" + ": nothing had to give way" * is_proven + ".",
        )
    elif not any(marked):
        footer = "The bottlenecks have smaller weights and higher grades than these."
    elif any(line["bottleneck"] and line["grade"] == 1 for line in shown):
        footer += ". One with grade 1 caps nu at its weight."
    return Grid(
        f"The worst {WORST} of {len(table):,} grades; to_frame() has all" if table.is_long else "",
        ["name", *amounts, *formats],
        lines,
        marked,
        footer,
    )


def _groups(table: Table) -> Grid:
    shown = table.groups[:GROUPS]
    lines = [
        [printable(name), f"{rows:,}", f"{gave:,}", f"{necks:,}", f"{worst:.3f}", f"{mean:.3f}"]
        for name, rows, gave, necks, worst, mean in shown
    ]
    rest = len(table.groups) - len(shown)
    return Grid(
        "By component",
        ["component", "rows", "gave way", "bottlenecks", "worst grade", "mean grade"],
        lines,
        [False] * len(lines),
        f"and {rest:,} more components, none with a worse grade" if rest else "",
    )

"""Plots of one result and of a sweep."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.results.plotting.drawing import (
    AS_TEXT,
    BLUE,
    GREY,
    ORANGE,
    PALE,
    axes,
    legend,
    rough,
    short,
)
from pyomo_fuzzy.results.table import GROUPS, IN_FULL, WORST, Table
from pyomo_fuzzy.results.text.report import amount, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_GRADE = "grade of satisfaction (1 = fully met)"


def plot_table(table: Table, nu: float | None, ax: Axes | None) -> Axes:
    """Draw what the method is about: the grades, or the violations."""
    if table.kind.is_by_amount or nu is None or np.isnan(table.columns["grade"]).any():
        return _plot_violations(table, ax)
    return _plot_grades(table, nu, ax)


def _plot_grades(table: Table, nu: float, ax: Axes | None) -> Axes:
    """Draw a bar for each grade, worst first, and for a long table one for each component."""
    title = f"Smallest weighted grade {nu:.4g}"
    lines = table.shown_lines()
    is_bottleneck = table.columns["bottleneck"] & (table.columns["grade"].min(initial=1) < 1)
    if is_hidden := is_bottleneck.any() and not is_bottleneck[: len(lines)].any():
        lines.append(table.lines(int(is_bottleneck.argmax()) + 1)[-1])
    groups = table.groups[:GROUPS] if table.is_long else []
    names = {y: short(line["name"]) for y, line in enumerate(lines)}
    remarks = {y: f"{line['grade']:.2f}   used {_used(line)}" for y, line in enumerate(lines)}
    weighted = {y: x["weight"] * x["grade"] for y, x in enumerate(lines) if x["weight"] != 1}
    for y, line in enumerate(lines):
        remarks[y] += _rank(line) + (f", so weighted {weighted[y]:.3g}" if y in weighted else "")
    below = range(len(lines) + 1, len(lines) + 1 + len(groups))
    for y, group in zip(below, groups, strict=True):
        names[y] = f"all of {short(group.name, 37)}"
        remarks[y] = f"{group.mean:.2f}   {group.gave_way:,} of {group.rows:,} gave way"
    ax = _labelled(ax, names, remarks)

    gave_way = any(line["grade"] < 1 for line in lines)
    marked = [gave_way and line["bottleneck"] for line in lines]
    handles: list[Any] = []
    for wanted, colour, label in ((True, ORANGE, "bottleneck"), (False, BLUE, "other")):
        if places := [y for y, mark in enumerate(marked) if mark is wanted]:
            grades = [lines[y]["grade"] for y in places]
            # The edge keeps a grade of 0 visible.
            style: dict[str, Any] = {"color": colour, "edgecolor": colour, "linewidth": 2}
            label = label if gave_way else "fully met"
            handles.append(ax.barh(places, grades, 0.7, label=label, clip_on=False, **style))
    # An importance below 1 may lift a mark off the scale, where the remark still gives it.
    if marks := [(grade, y) for y, grade in weighted.items() if grade <= 1]:
        style = {"color": "white", "markeredgecolor": "k", "clip_on": False, "zorder": 3}
        handles += ax.plot(*zip(*marks, strict=True), "D", label="grade ÷ importance", **style)
    if weighted and nu <= 1:
        ax.plot([nu, nu], [-0.6, len(lines) - 0.4], "k:", linewidth=1)
    if groups:
        means, worst = [g.mean for g in groups], [g.worst for g in groups]
        ax.axhline(len(lines), color="0.6", linewidth=0.8)
        handles.append(ax.barh(below, means, 0.7, color=PALE, label="component's mean"))
        handles += ax.plot(worst, below, "k|", markersize=12, label="its worst", clip_on=False)
        title += f" (worst {WORST} of {len(table):,}{', and a bottleneck' if is_hidden else ''})"
    ax.set_xlim(0, 1)
    ax.set_xlabel(_GRADE)
    ax.set_ylabel("soft row or objective")
    ax.set_title(title, loc="left", pad=26)
    if handles:
        legend(ax, handles)
    return ax


def _plot_violations(table: Table, ax: Axes | None) -> Axes:
    """Draw a bar for each row that gave way, and if they are many one for each component."""
    used = table.columns["used"]
    count = int((used > 0).sum())
    order = np.argsort(-used, kind="stable")[: count if count <= IN_FULL else WORST].tolist()
    known = table.lines(max(order, default=0) + 1)
    names = {y: short(known[i]["name"]) for y, i in enumerate(order)}
    remarks = {y: _used(known[i]) + _rank(known[i]) for y, i in enumerate(order)}
    groups = _amounts_by_component(table) if count > IN_FULL else []
    below = range(len(order) + 1, len(order) + 1 + min(len(groups), GROUPS))
    for y, (name, amounts) in zip(below, groups, strict=False):
        names[y] = f"all of {short(name, 37)}"
        remarks[y] = f"{rough(amounts.sum())} in {(amounts > 0).sum():,} of {len(amounts):,} rows"
    ax = _labelled(ax, names, remarks)
    ax.barh(range(len(order)), used[order], 0.7, color=ORANGE)
    ax.set_xlim(left=0)
    ax.set_xlabel("violation, in each row's own units")
    ax.set_ylabel("row")
    title = f"{count:,} of {len(table):,} rows gave way" if count else "No row gave way"
    if groups:
        # A total may dwarf every row, so the totals have the lower scale to themselves.
        totals: Any = ax.twiny()
        totals.barh(below, [amounts.sum() for _, amounts in groups[:GROUPS]], 0.7, color=PALE)
        totals.set_xlabel("total violation of the component")
        totals.spines["right"].set_visible(False)
        totals.xaxis.set(ticks_position="bottom", label_position="bottom")
        ax.xaxis.set(ticks_position="top", label_position="top")
        ax.grid(False)
        ax.axhline(len(order), color="0.6", linewidth=0.8)
        cut = f", and {GROUPS} of {len(groups):,} components" * (len(groups) > GROUPS)
        title += f" (worst {WORST}{cut})"
    if not count:
        ax.set_xticks([])
    ax.set_title(title, loc="left")
    return ax


def _amounts_by_component(table: Table) -> list[tuple[str, Floats]]:
    """Return the violations of each component that gave way, largest total first."""
    lines: dict[str, list[int]] = {}
    for _, family, _, line in table.places():
        lines.setdefault(family, []).append(line)
    found = [(name, table.columns["used"][members]) for name, members in lines.items()]
    return sorted((pair for pair in found if pair[1].any()), key=lambda pair: -pair[1].sum())


def _used(line: dict[str, Any]) -> str:
    has_limit = line["tolerance"] is not None and math.isfinite(line["tolerance"])
    return rough(line["used"]) + (f" of {rough(line['tolerance'])}" if has_limit else "")


def _rank(line: dict[str, Any]) -> str:
    """Write the priority and the importance of a line, unless they are the defaults."""
    priority = f"   priority {line['priority']}" if line.get("priority") else ""
    return priority + (f"   importance {1 / line['weight']:.4g}" if line["weight"] != 1 else "")


def _labelled(ax: Axes | None, names: dict[int, str], remarks: dict[int, str]) -> Axes:
    """Return axes for bars, with a name to the left of each and a remark to its right."""
    letters = sum(max(map(len, texts.values()), default=0) for texts in (names, remarks))
    ax = axes(ax, 1.9 + 0.3 * max(names, default=0), letters)
    for y, remark in remarks.items():
        where = ax.get_yaxis_transform()
        ax.text(1.02, y, remark, transform=where, va="center", fontsize="small")
    ax.set_yticks(list(names), list(names.values()), **AS_TEXT)
    ax.set_ylim(max(names, default=0) + 0.6, -0.6)
    ax.grid(axis="x", color="0.9")
    return ax


def plot_cases(
    labels: Sequence[str],
    series: dict[str, Sequence[float]],
    failed: Sequence[int],
    ax: Axes | None,
    are_grades: bool = True,
) -> Axes:
    """Draw a line of dots for each case. A case without a value has NaN."""
    named = len(labels) <= 25
    wrapped = [
        textwrap.wrap(printable(label), 48, max_lines=3, placeholder=" …")
        for label in (labels if named else ())
    ]
    pitch = 0.12 + 0.18 * max(map(len, wrapped), default=1)
    letters = max((len(line) for label in wrapped for line in label), default=0)
    ax = axes(ax, 1.2 + pitch * min(len(labels), 25), letters + 12)
    for (name, values), marker, colour in zip(
        series.items(), "ods", (ORANGE, BLUE, "0.45"), strict=False
    ):
        if not all(map(math.isnan, values)):
            fill = "full" if marker == "o" else "none"
            size = (6 if marker == "o" else 9) * (1 if named else 0.6)
            style: dict[str, Any] = {"color": colour, "fillstyle": fill, "markersize": size}
            ax.plot(values, range(len(labels)), marker, label=name, **style)
    if failed:
        # A band right across, so that no one takes it for a value.
        style = {"color": GREY, "linewidth": np.clip(250 / len(labels), 0.8, 12), "zorder": 1}
        ax.hlines(failed, 0, 1, transform=ax.get_yaxis_transform(), label="failed", **style)
    if named:
        ax.set_yticks(range(len(labels)), list(map("\n".join, wrapped)), **AS_TEXT)
    ax.set_ylim(max(len(labels), 1) - 0.4, -0.6)
    top = max((x for values in series.values() for x in values if x > 0), default=1)
    top = max(top, 1) if are_grades else top
    ax.set_xlim(-0.03 * top, 1.03 * top)
    ax.set_xlabel(_GRADE if are_grades else "violations added up, in the rows' own units")
    ax.set_ylabel("case")
    ax.grid(color="0.9")
    if ax.has_data():
        legend(ax)
    return ax


#: The options against which a sweep draws its objective, with their axis labels.
CURVES = {
    "level": "level (0 = every tolerance spent, 1 = the crisp model)",
    "confidence": "confidence (more is stricter)",
}


def plot_tradeoff(
    levels: Sequence[float], objectives: Sequence[float], ax: Axes | None, option: str
) -> Axes:
    """Draw the best objective against the `levels` of an option. One without a plan has NaN."""
    ax = axes(ax, 4)
    x, y = zip(*sorted(zip(levels, objectives, strict=True)), strict=True)
    ax.plot(x, y, "o-", color=BLUE, markersize=6 if len(x) <= 60 else 2, label="best plan")
    if failed := [level for level, value in zip(x, y, strict=True) if math.isnan(value)]:
        # Shaded from top to bottom, so that no one takes it for a value.
        style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "zorder": 1}
        heights = ax.dataLim.intervaly.copy()
        ax.fill_between(
            x, 0, 1, where=np.isnan(y).tolist(), color=GREY, lw=4, label="no plan", **style
        )
        ax.vlines(failed, 0, 1, color="0.6", linestyle=":", linewidth=0.8, **style)
        ax.dataLim.intervaly = heights  # Matplotlib 3.7 takes the 0 and the 1 for data.
        legend(ax)
    if len(failed) == len(x):
        ax.set_yticks([])
    low, high = ax.get_ylim()
    ax.yaxis.set_major_formatter(lambda value, _: amount(value, high - low))
    ax.set_xlim(-0.03, 1.03)
    ax.set_xlabel(CURVES[option])
    ax.set_ylabel("best objective")
    ax.grid(color="0.9")
    return ax

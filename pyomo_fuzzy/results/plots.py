"""Plots of one result and of a sweep."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.report import amount, printable
from pyomo_fuzzy.results.table import GROUPS, WORST, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_BLUE, _ORANGE, _PALE = "#0072B2", "#D55E00", "#A6CEE3"
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def _axes(ax: Axes | None, height: float) -> Axes:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plot()")
        ax = pyplot.figure(figsize=(8, height), layout="constrained").add_subplot()
    assert ax is not None
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def _short(name: str, most: int = 36) -> str:
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def _legend(ax: Axes) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize="small")


def plot_grades(table: Table, title: str, ax: Axes | None) -> Axes:
    """Draw a bar for each grade, worst first, and for a long table one for each component."""
    lines = table.shown_lines()
    groups = table.groups[:GROUPS] if table.is_long else []
    ax = _axes(ax, 1.6 + 0.3 * (len(lines) + len(groups) + bool(groups)))
    for wanted, colour, label in ((True, _ORANGE, "bottleneck"), (False, _BLUE, "other")):
        if places := [y for y, line in enumerate(lines) if line["bottleneck"] is wanted]:
            grades = [lines[y]["grade"] for y in places]
            # The edge keeps a grade of 0 visible.
            ax.barh(places, grades, 0.7, color=colour, edgecolor=colour, linewidth=2, label=label)
    remarks = {
        y: f"{line['grade']:.2f}   used {line['used']:.4g} of {line['tolerance']:.4g}"
        for y, line in enumerate(lines)
    }
    names = {y: _short(line["name"]) for y, line in enumerate(lines)}
    if groups:
        places = list(range(len(lines) + 1, len(lines) + 1 + len(groups)))
        ax.axhline(len(lines), color="0.6", linewidth=0.8)
        ax.barh(places, [g.mean for g in groups], 0.7, color=_PALE, label="component's mean")
        ax.plot([g.worst for g in groups], places, "k|", markersize=12, label="and its worst")
        for y, group in zip(places, groups, strict=True):
            names[y] = f"all of {_short(group.name, 29)}"
            remarks[y] = f"{group.mean:.2f}   {group.gave_way:,} of {group.rows:,} gave way"
        title += f" (worst {WORST} of {len(table):,})"
    for y, remark in remarks.items():
        where = ax.get_yaxis_transform()
        ax.text(1.02, y, remark, transform=where, va="center", fontsize="small")
    ax.set_yticks(list(names), list(names.values()), **_AS_TEXT)
    ax.set_ylim(max(names, default=0) + 0.6, -0.6)
    ax.set_xlim(0, 1)
    ax.set_xlabel("grade of satisfaction (1 = fully met)")
    ax.set_ylabel("soft row or objective")
    ax.set_title(title, loc="left", pad=26)
    ax.grid(axis="x", color="0.9")
    if lines:
        _legend(ax)
    return ax


def plot_cases(
    labels: Sequence[str],
    series: dict[str, Sequence[float]],
    failed: Sequence[int],
    ax: Axes | None,
) -> Axes:
    """Draw each series of grades against the cases of a sweep, one case to a line."""
    named = len(labels) <= 25
    ax = _axes(ax, 1.8 + 0.3 * min(len(labels), 20))
    for (name, values), marker, colour in zip(
        series.items(), "ods", (_ORANGE, _BLUE, "0.45"), strict=False
    ):
        if not all(map(math.isnan, values)):
            fill = "full" if marker == "o" else "none"
            size = (6 if marker == "o" else 9) * (1 if named else 0.6)
            style: dict[str, Any] = {"color": colour, "fillstyle": fill, "markersize": size}
            ax.plot(values, range(len(labels)), marker, label=name, **style)
    if failed:
        ax.plot([0] * len(failed), failed, "kx", label="failed")
    if named:
        ax.set_yticks(range(len(labels)), [_short(label, 44) for label in labels], **_AS_TEXT)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.set_xlim(left=-0.03, right=max(1.03, ax.get_xlim()[1]))
    ax.set_xlabel("grade of satisfaction (1 = fully met)")
    ax.set_ylabel("case")
    ax.grid(color="0.9")
    if labels:
        _legend(ax)
    return ax


def plot_tradeoff(levels: Sequence[float], objectives: Sequence[float], ax: Axes | None) -> Axes:
    """Draw the best objective against the level. A level without a plan has NaN."""
    ax = _axes(ax, 4)
    pairs = sorted(zip(levels, objectives, strict=True))
    ax.plot([x for x, _ in pairs], [y for _, y in pairs], "o-", color=_BLUE, label="best plan")
    if failed := [level for level, objective in pairs if math.isnan(objective)]:
        where = ax.get_xaxis_transform()
        ax.plot(failed, [0.04] * len(failed), "x", color=_ORANGE, transform=where, label="no plan")
        ax.margins(y=0.12)
        _legend(ax)
    low, high = ax.get_ylim()
    ax.yaxis.set_major_formatter(lambda y, _: amount(y, high - low))
    ax.set_xlim(-0.03, 1.03)
    ax.set_xlabel("level (0 = every tolerance spent, 1 = the crisp model)")
    ax.set_ylabel("best objective")
    ax.grid(color="0.9")
    return ax

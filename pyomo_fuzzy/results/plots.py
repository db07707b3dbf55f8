"""Plots of one result and of a sweep."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.report import amount, printable
from pyomo_fuzzy.results.table import GROUPS, WORST, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_BLUE, _ORANGE, _PALE = "#0072B2", "#D55E00", "#A6CEE3"
_LONG = 1e12  # From here on a number is shorter with an exponent.
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def _axes(ax: Axes | None, height: float, letters: int = 0) -> Axes:
    """Return `ax`, or new axes with room for so many `letters` of text beside them."""
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plot()")
        size = (max(8, 5 + 0.08 * letters), max(height, 2.4))
        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    assert ax is not None
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def _short(name: str, most: int = 44) -> str:
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def _rough(number: float) -> str:
    return f"{number:,.0f}" if 1000 <= number < _LONG else f"{number:.4g}"


def _legend(ax: Axes, handles: list[Any] | None = None) -> None:
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "columnspacing": 1.2}
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 4}
    ax.legend(handles=handles, handletextpad=0.4, borderpad=0, **place, **style)


def plot_grades(table: Table, title: str, ax: Axes | None) -> Axes:
    """Draw a bar for each grade, worst first, and for a long table one for each component."""
    lines = table.shown_lines()
    groups = table.groups[:GROUPS] if table.is_long else []
    names = {y: _short(line["name"]) for y, line in enumerate(lines)}
    remarks = {
        y: f"{line['grade']:.2f}   used {_rough(line['used'])} of {_rough(line['tolerance'])}"
        for y, line in enumerate(lines)
    }
    below = range(len(lines) + 1, len(lines) + 1 + len(groups))
    for y, group in zip(below, groups, strict=True):
        names[y] = f"all of {_short(group.name, 37)}"
        remarks[y] = f"{group.mean:.2f}   {group.gave_way:,} of {group.rows:,} gave way"
    letters = sum(max(map(len, texts.values()), default=0) for texts in (names, remarks))
    ax = _axes(ax, 1.6 + 0.3 * (len(names) + bool(groups)), letters)

    gave_way = any(line["grade"] < 1 for line in lines)
    marked = [gave_way and line["bottleneck"] for line in lines]
    handles: list[Any] = []
    for wanted, colour, label in ((True, _ORANGE, "bottleneck"), (False, _BLUE, "other")):
        if places := [y for y, mark in enumerate(marked) if mark is wanted]:
            grades = [lines[y]["grade"] for y in places]
            # The edge keeps a grade of 0 visible.
            style: dict[str, Any] = {"color": colour, "edgecolor": colour, "linewidth": 2}
            label = label if gave_way else "fully met"
            handles.append(ax.barh(places, grades, 0.7, label=label, clip_on=False, **style))
    if groups:
        means, worst = [g.mean for g in groups], [g.worst for g in groups]
        ax.axhline(len(lines), color="0.6", linewidth=0.8)
        handles.append(ax.barh(below, means, 0.7, color=_PALE, label="component's mean"))
        handles += ax.plot(worst, below, "k|", markersize=12, label="its worst", clip_on=False)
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
    if handles:
        _legend(ax, handles)
    return ax


def plot_cases(
    labels: Sequence[str],
    series: dict[str, Sequence[float]],
    failed: Sequence[int],
    ax: Axes | None,
) -> Axes:
    """Draw each series of grades against the cases of a sweep, one case to a line."""
    named = len(labels) <= 25
    wrapped = [
        textwrap.wrap(printable(label), 48, max_lines=3, placeholder=" …")
        for label in (labels if named else ())
    ]
    pitch = 0.12 + 0.18 * max(map(len, wrapped), default=1)
    letters = max((len(line) for label in wrapped for line in label), default=0)
    ax = _axes(ax, 1.2 + pitch * min(len(labels), 25), letters + 12)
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
        ax.set_yticks(range(len(labels)), list(map("\n".join, wrapped)), **_AS_TEXT)
    ax.set_ylim(max(len(labels), 1) - 0.4, -0.6)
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
    if len(failed) == len(pairs):
        ax.set_yticks([])
    low, high = ax.get_ylim()
    ax.yaxis.set_major_formatter(lambda y, _: amount(y, high - low))
    ax.set_xlim(-0.03, 1.03)
    ax.set_xlabel("level (0 = every tolerance spent, 1 = the crisp model)")
    ax.set_ylabel("best objective")
    ax.grid(color="0.9")
    return ax

"""The bar chart of one result.

The worst lines of its table are at the heights 0, 1, ..., counted from the top. For a long table
a rule follows, and under it a bar for each component.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.results.changes import Change, shown_changes
from pyomo_fuzzy.results.plotting.drawing import (
    AS_TEXT,
    BLUE,
    GRADE_LABEL,
    ORANGE,
    PALE,
    Handle,
    axes,
    legend,
    rough,
    short,
)
from pyomo_fuzzy.results.table import GROUPS, Group, Line, Table
from pyomo_fuzzy.results.text import runs
from pyomo_fuzzy.results.text.report import amount, counted
from pyomo_fuzzy.results.text.runs import Run
from pyomo_fuzzy.results.text.suspect_report import enough

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THICKNESS = 0.7
#: A bar that is less than this part of the axis cannot be seen.
_SLIVER = 0.005


class _Label(NamedTuple):
    """The texts to the left and to the right of a bar."""

    name: str
    remark: str


def plot_table(table: Table, nu: float | None, ax: Axes | None) -> Axes:
    """Draw the grades, or the violations if the result is about those or lacks a grade."""
    if table.kind.is_by_amount or nu is None or np.isnan(table.columns["grade"]).any():
        return _plot_violations(table, ax)
    return _plot_grades(table, nu, ax)


def plot_changes(changes: Sequence[Change], ax: Axes | None) -> Axes:
    """Draw a bar for each input that a repair of the data changed."""
    shown = shown_changes(changes)
    labels = [
        _Label(short(change.name), f"{amount(change.old)} to {enough(change.new, change.old)}")
        for change in shown
    ]
    ax = _labelled_axes(ax, labels, [])
    differences = [change.new - change.old for change in shown]
    ax.barh(range(len(shown)), differences, _THICKNESS, color=ORANGE, edgecolor=ORANGE)
    ax.axvline(0, color="0.3", linewidth=1)
    ax.set_xlabel("change, in each input's own units")
    ax.set_ylabel("input")
    title = f"{counted(len(changes), 'input')} had to change"
    if len(shown) < len(changes):
        title += f" (the largest {len(shown)} for their size)"
    ax.set_title(title, loc="left")
    return ax


def _plot_grades(table: Table, nu: float, ax: Axes | None) -> Axes:
    """Draw a bar for each grade, worst first, and for a long table one for each component."""
    selection = runs.of_grades(table)
    lines = [run.first for run in selection.shown]
    groups = table.groups[:GROUPS] if table.is_long else []
    labels = [_grade_label(table, run) for run in selection.shown]
    ax = _labelled_axes(ax, labels, list(map(_group_label, groups)))

    handles = _draw_grades(ax, lines) + _draw_weighted_grades(ax, lines, nu)
    title = f"Smallest weighted grade {nu:.4g}"
    if groups:
        handles += _draw_groups(ax, groups, len(lines))
    if selection.size < len(table):
        addition = "" if selection.bottleneck is None else ", and a bottleneck"
        title += f" (worst {selection.size:,} of {len(table):,}{addition})"
    ax.set_xlim(0, 1)
    ax.set_xlabel(GRADE_LABEL)
    ax.set_ylabel("soft row or objective")
    ax.set_title(title, loc="left", pad=26)
    if handles:
        legend(ax, handles)
    return ax


def _grade_label(table: Table, run: Run) -> _Label:
    line = run.first
    remark = f"{line['grade']:.2f}   used {_used(table, run)}{_ranking(line)}"
    if line["weight"] != 1:
        remark += f", so weighted {line['weight'] * line['grade']:.3g}"
    return _Label(short(run.name), remark)


def _group_label(group: Group) -> _Label:
    remark = f"{group.mean:.2f}   {group.gave_way:,} of {group.rows:,} gave way"
    return _Label(f"all of {short(group.name, 37)}", remark)


def _draw_grades(ax: Axes, lines: list[Line]) -> list[Handle]:
    """Draw the bars of `lines`, with the bottlenecks in a colour of their own."""
    heights = range(len(lines))
    if any(line["grade"] < 1 for line in lines):
        series = [
            ("bottleneck", ORANGE, [y for y in heights if lines[y]["bottleneck"]]),
            ("other", BLUE, [y for y in heights if not lines[y]["bottleneck"]]),
        ]
    else:
        series = [("fully met", BLUE, list(heights))]
    handles = []
    for label, colour, own_heights in series:
        if own_heights:
            bars = ax.barh(
                own_heights,
                [lines[y]["grade"] for y in own_heights],
                _THICKNESS,
                label=label,
                color=colour,
            )
            handles.append(bars)
        for y in own_heights:
            if lines[y]["grade"] < _SLIVER:
                _draw_stub(ax, y, colour)
    return handles


def _draw_stub(ax: Axes, y: int, colour: str) -> None:
    """Stand in for a bar that is too short to see, with a mark that straddles the axis."""
    ax.plot([0], [y], "X", color=colour, markersize=11, mec="white", clip_on=False, zorder=4)


def _draw_weighted_grades(ax: Axes, lines: list[Line], nu: float) -> list[Handle]:
    """Mark the weighted grade of each line whose weight is not 1, and draw nu through them."""
    weighted = {
        y: line["weight"] * line["grade"] for y, line in enumerate(lines) if line["weight"] != 1
    }
    # An importance below 1 may lift a mark off the scale, where the remark still gives it.
    on_scale = {y: grade for y, grade in weighted.items() if grade <= 1}
    handles: list[Handle] = []
    if on_scale:
        handles += ax.plot(
            list(on_scale.values()),
            list(on_scale),
            "D",
            label="grade ÷ importance",
            color="white",
            markeredgecolor="k",
            clip_on=False,
            zorder=3,
        )
    if weighted and nu <= 1:
        ax.plot([nu, nu], [-0.6, len(lines) - 0.4], "k:", linewidth=1)
    return handles


def _draw_groups(ax: Axes, groups: list[Group], line_count: int) -> list[Handle]:
    """Draw each component's mean grade as a bar, and its worst as a mark."""
    heights = _heights_under(line_count, len(groups))
    means = [group.mean for group in groups]
    worst = [group.worst for group in groups]
    ax.axhline(line_count, color="0.6", linewidth=0.8)
    bars = ax.barh(heights, means, _THICKNESS, color=PALE, label="component's mean")
    marks = ax.plot(worst, heights, "k|", markersize=12, label="its worst", clip_on=False)
    return [bars, *marks]


def _plot_violations(table: Table, ax: Axes | None) -> Axes:
    """Draw a bar for each row that gave way, and if they are many one for each component."""
    used = table.columns["used"]
    selection = runs.of_violations(table)
    shown = selection.runs
    violated = selection.total
    components = _amounts_by_component(table) if selection.is_long else []
    ax = _labelled_axes(
        ax,
        [_Label(short(run.name), _used(table, run) + _ranking(run.first)) for run in shown],
        [_total_label(name, amounts) for name, amounts in components[:GROUPS]],
    )

    largest = [used[run.lines].max() for run in shown]
    # The edge keeps an amount visible that others dwarf.
    ax.barh(range(len(shown)), largest, _THICKNESS, color=ORANGE, edgecolor=ORANGE, linewidth=2)
    ax.set_xlim(left=0)
    ax.set_xlabel("violation, in each row's own units")
    ax.set_ylabel("row")
    title = f"{violated:,} of {len(table):,} rows gave way"
    if not violated:
        title = "No row gave way"
        ax.set_xticks([])
    if components:
        _draw_totals(ax, [amounts.sum() for _, amounts in components[:GROUPS]], len(shown))
        addition = ""
        if len(components) > GROUPS:
            addition = f", and {GROUPS} of {len(components):,} components"
        which = f"worst {selection.size:,}" if selection.size < violated else "all shown"
        title += f" ({which}{addition})"
    ax.set_title(title, loc="left")
    return ax


def _amounts_by_component(table: Table) -> list[tuple[str, Floats]]:
    """Return the violations of each component that gave way, largest total first."""
    lines: dict[str, list[int]] = {}
    for place in table.places():
        lines.setdefault(place.family, []).append(place.line)
    amounts = {name: table.columns["used"][own] for name, own in lines.items()}
    names = [name for name in amounts if amounts[name].any()]
    names.sort(key=lambda name: -amounts[name].sum())
    return [(name, amounts[name]) for name in names]


def _total_label(name: str, amounts: Floats) -> _Label:
    remark = f"{rough(amounts.sum())} in {(amounts > 0).sum():,} of {len(amounts):,} rows"
    return _Label(f"all of {short(name, 37)}", remark)


def _draw_totals(ax: Axes, totals: list[float], line_count: int) -> None:
    """Draw each component's total, on a scale of their own, since one may dwarf every row."""
    lower_scale = ax.twiny()
    lower_scale.barh(_heights_under(line_count, len(totals)), totals, _THICKNESS, color=PALE)
    lower_scale.set_xlabel("total violation of the component")
    lower_scale.spines["right"].set_visible(False)
    lower_scale.xaxis.set(ticks_position="bottom", label_position="bottom")
    ax.xaxis.set(ticks_position="top", label_position="top")
    ax.grid(False)
    ax.axhline(line_count, color="0.6", linewidth=0.8)


def _used(table: Table, run: Run) -> str:
    """Write how much each row of a run used, and of what tolerance if that has a limit."""
    text = _span(table, run, "used")
    if run.first["tolerance"] is not None:
        text += f" of {_span(table, run, 'tolerance')}"
    return text if len(run.lines) == 1 else f"{text} ({len(run.lines):,} rows)"


def _span(table: Table, run: Run, column: str) -> str:
    smallest, largest = map(rough, run.span(table.columns[column]))
    return smallest if smallest == largest else f"{smallest}\N{EN DASH}{largest}"


def _ranking(line: Line) -> str:
    """Write the priority and the importance of a line, unless they are the defaults."""
    text = ""
    if line["priority"]:
        text += f"   priority {line['priority']}"
    if line["weight"] != 1:
        text += f"   importance {1 / line['weight']:.4g}"
    return text


def _heights_under(line_count: int, component_count: int) -> range:
    """Return the heights of the components' bars, which leave room for a rule under the lines."""
    return range(line_count + 1, line_count + 1 + component_count)


def _labelled_axes(ax: Axes | None, lines: Sequence[_Label], components: Sequence[_Label]) -> Axes:
    """Return axes for the bars of `lines` and `components`, with the texts beside each."""
    heights = [*range(len(lines)), *_heights_under(len(lines), len(components))]
    names = [label.name for label in (*lines, *components)]
    remarks = [label.remark for label in (*lines, *components)]
    letters = max(map(len, names), default=0) + max(map(len, remarks), default=0)
    bottom = max(heights, default=0)
    ax = axes(ax, 1.9 + 0.3 * bottom, letters)
    for y, remark in zip(heights, remarks, strict=True):
        ax.text(1.02, y, remark, transform=ax.get_yaxis_transform(), va="center", fontsize="small")
    ax.set_yticks(heights, names, **AS_TEXT)
    ax.tick_params(axis="y", length=0, pad=9)
    ax.set_ylim(bottom + 0.6, -0.6)
    ax.grid(axis="x", color="0.9")
    return ax

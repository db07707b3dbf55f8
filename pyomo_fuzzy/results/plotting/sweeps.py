"""The plots of a sweep: a line of dots for each case, or the objective against one option."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyomo_fuzzy.results.plotting.drawing import (
    AS_TEXT,
    BLUE,
    GRADE_LABEL,
    GREY,
    ORANGE,
    axes,
    legend,
)
from pyomo_fuzzy.results.text.report import amount, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import FillStyleType

#: The options against which a sweep draws its objective, with their axis labels.
TRADEOFF_LABELS = {
    "level": "level (0 = every tolerance spent, 1 = the crisp model)",
    "confidence": "confidence (more is stricter)",
}

#: Up to this many cases are labelled with their settings, and more only with their numbers.
_LABELLED_CASES = 25


class _Dot(NamedTuple):
    """How the values of one series are marked."""

    marker: str
    colour: str
    fill: FillStyleType
    size: float


#: The later ones are larger and hollow, so that equal values do not hide each other.
_DOTS = (_Dot("o", ORANGE, "full", 6), _Dot("d", BLUE, "none", 9), _Dot("s", "0.45", "none", 9))


def plot_cases(
    labels: Sequence[str],
    series: Mapping[str, Sequence[float]],
    failed: Sequence[int],
    ax: Axes | None,
    *,
    are_grades: bool,
) -> Axes:
    """Draw a line of dots for each case. A case without a value has NaN."""
    count = len(labels)
    is_labelled = count <= _LABELLED_CASES
    wrapped = [_wrapped(label) for label in labels] if is_labelled else []
    case_height = 0.12 + 0.18 * max(map(len, wrapped), default=1)
    letters = max((len(line) for label in wrapped for line in label), default=0)
    ax = axes(ax, 1.2 + case_height * min(count, _LABELLED_CASES), letters + 12)

    _draw_dots(ax, series, scale=1 if is_labelled else 0.6)
    if failed:
        _draw_failed_cases(ax, failed, count)
    if is_labelled:
        ax.set_yticks(range(count), ["\n".join(label) for label in wrapped], **AS_TEXT)
    ax.set_ylim(max(count, 1) - 0.4, -0.6)
    largest = max((x for values in series.values() for x in values if x > 0), default=1)
    if are_grades:
        largest = max(largest, 1)
    ax.set_xlim(-0.03 * largest, 1.03 * largest)
    ax.set_xlabel(GRADE_LABEL if are_grades else "violations added up, in the rows' own units")
    ax.set_ylabel("case")
    ax.grid(color="0.9")
    if ax.has_data():
        legend(ax)
    return ax


def _wrapped(label: str) -> list[str]:
    return textwrap.wrap(printable(label), 48, max_lines=3, placeholder=" …")


def _draw_dots(ax: Axes, series: Mapping[str, Sequence[float]], scale: float) -> None:
    """Draw each series that has any value, with dots of `scale` times their usual size."""
    for (name, values), dot in zip(series.items(), _DOTS, strict=False):
        if not all(map(math.isnan, values)):
            ax.plot(
                values,
                range(len(values)),
                dot.marker,
                label=name,
                color=dot.colour,
                fillstyle=dot.fill,
                markersize=dot.size * scale,
            )


def _draw_failed_cases(ax: Axes, failed: Sequence[int], count: int) -> None:
    """Draw a band right across each failed case, so that no one takes it for a value."""
    ax.hlines(
        failed,
        xmin=0,
        xmax=1,
        transform=ax.get_yaxis_transform(),
        label="failed",
        color=GREY,
        linewidth=np.clip(250 / count, 0.8, 12),
        zorder=1,
    )


def plot_tradeoff(
    levels: Sequence[float], objectives: Sequence[float], ax: Axes | None, option: str
) -> Axes:
    """Draw the best objective against the `levels` of an option. One without a plan has NaN."""
    ax = axes(ax, 4)
    points = sorted(zip(levels, objectives, strict=True))
    x = [level for level, _ in points]
    y = [objective for _, objective in points]
    ax.plot(x, y, "o-", color=BLUE, markersize=6 if len(x) <= 60 else 2, label="best plan")
    is_failed = [math.isnan(objective) for objective in y]
    if any(is_failed):
        _draw_failed_levels(ax, x, is_failed)
        legend(ax)
    if all(is_failed):
        ax.set_yticks([])
    lower, upper = ax.get_ylim()
    ax.yaxis.set_major_formatter(lambda value, _: amount(value, upper - lower))
    ax.set_xlim(-0.03, 1.03)
    ax.set_xlabel(TRADEOFF_LABELS[option])
    ax.set_ylabel("best objective")
    ax.grid(color="0.9")
    return ax


def _draw_failed_levels(ax: Axes, levels: list[float], is_failed: list[bool]) -> None:
    """Shade the levels without a plan from top to bottom, so that no one takes it for a value."""
    full_height = ax.get_xaxis_transform()
    data_limits = ax.dataLim.intervaly.copy()
    ax.fill_between(
        levels,
        y1=0,
        y2=1,
        where=is_failed,
        color=GREY,
        linewidth=4,
        label="no plan",
        transform=full_height,
        zorder=1,
    )
    ax.vlines(
        [level for level, failed in zip(levels, is_failed, strict=True) if failed],
        ymin=0,
        ymax=1,
        color="0.6",
        linestyle=":",
        linewidth=0.8,
        transform=full_height,
        zorder=1,
    )
    ax.dataLim.intervaly = data_limits  # Matplotlib 3.7 takes the 0 and the 1 for data.

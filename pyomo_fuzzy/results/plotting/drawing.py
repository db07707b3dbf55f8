"""What all plots share: their axes, colours, legend and labels."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.text.report import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

#: What a legend has an entry for: an artist of Matplotlib, or a container of bars.
Handle: TypeAlias = Any

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#D55E00"
PALE = "#A6CEE3"
#: The colour of a place that has no value.
GREY = "0.82"
#: Keeps a user's name from being read as a formula.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
GRADE_LABEL = "grade of satisfaction (1 = fully met)"

#: From here on a number is shorter with an exponent.
_LONG = 1e12


def axes(ax: Axes | None, height: float, letters: int = 0) -> Axes:
    """Return `ax`, or new axes with room for so many `letters` of text beside them."""
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plot()")
        size = (max(8, 5 + 0.08 * letters), max(height, 2.4))
        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    assert ax is not None
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def short(name: str, limit: int = 44) -> str:
    """Return a name that is safe to draw, with its middle cut if it is longer than `limit`."""
    name = printable(name)
    if len(name) <= limit:
        return name
    half = limit // 2
    return f"{name[:half]}…{name[1 - half :]}"


def rough(number: float) -> str:
    """Write an amount to about four digits."""
    return f"{number:,.0f}" if 1000 <= number < _LONG else f"{number:.4g}"


def legend(ax: Axes, handles: list[Handle] | None = None) -> None:
    """Put the legend in a line above the axes."""
    ax.legend(
        handles=handles,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=5,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
        handletextpad=0.4,
        borderpad=0,
    )


def set_ticks(axis: Axis, labels: Sequence[str], limit: int) -> None:
    """Give up to `limit` of the positions 0, 1, ... their `labels`, at a round spacing."""
    spacings = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    spacing = next(spacing for spacing in spacings if spacing * limit >= len(labels))
    positions = range(0, len(labels), spacing)
    shown = [short(labels[position], 24) for position in positions]
    letters = len(shown) * (max(map(len, shown)) + 2)
    style = dict(AS_TEXT)
    if axis is axis.axes.xaxis and letters > 64:
        style.update(rotation=35, ha="right", rotation_mode="anchor")
    axis.set_ticks(positions, shown, **style)

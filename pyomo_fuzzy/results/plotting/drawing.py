"""What all plots share: their axes, colours, legend and labels."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.text.report import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, PALE = "#0072B2", "#D55E00", "#A6CEE3"
#: The colour of a place that has no value.
GREY = "0.82"
#: Keeps a user's name from being read as a formula.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}

_LONG = 1e12  # From here on a number is shorter with an exponent.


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


def short(name: str, most: int = 44) -> str:
    """Return a name that is safe to draw, with its middle cut if it is too long."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def rough(number: float) -> str:
    """Write an amount to about four digits."""
    return f"{number:,.0f}" if 1000 <= number < _LONG else f"{number:.4g}"


def legend(ax: Axes, handles: list[Any] | None = None) -> None:
    """Put the legend in a line above the axes."""
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "columnspacing": 1.2}
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 5}
    ax.legend(handles=handles, handletextpad=0.4, borderpad=0, **place, **style)

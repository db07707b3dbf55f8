"""A suspect among its siblings, which are the inputs whose index differs in one place."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.results.catalog import Catalog
from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.names import Name, number_in, parse, unquoted
from pyomo_fuzzy.results.plotting.drawing import (
    AS_TEXT,
    BLUE,
    ORANGE,
    axes,
    legend,
    set_ticks,
    short,
)
from pyomo_fuzzy.results.suspect import Suspect
from pyomo_fuzzy.results.text.report import amount
from pyomo_fuzzy.results.text.suspect_report import doc_of, enough, reading_of, subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL_HEIGHT = 3.4
#: A suspect that is this many times larger or smaller than its siblings would flatten them.
_DWARFING = 30


class _Series(NamedTuple):
    """The inputs along one place of an index: their keys, names and values."""

    label: str
    keys: list[str]
    names: list[str]
    values: Floats
    #: The position of the suspect itself.
    own: int


def plot_suspects(
    chosen: Sequence[Suspect],
    suspects: Sequence[Suspect],
    catalog: Catalog,
    ax: Axes | None,
    *,
    if_none: str,
) -> Axes:
    """Draw a panel for each of `chosen`, in which any other odd one of `suspects` is marked too."""
    if not chosen:
        ax = axes(ax, 0)
        ax.set_title(if_none, loc="left")
        ax.set_axis_off()
        return ax
    panels = [ax]
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plot()")
        figure = pyplot.figure(figsize=(8, _PANEL_HEIGHT * len(chosen)), layout="constrained")
        panels = list(figure.subplots(len(chosen), squeeze=False)[:, 0])
    drawn = []
    for suspect, panel in zip(chosen, panels, strict=True):
        odd = {other.name for other in suspects if other.is_odd and other.kind == suspect.kind}
        is_told_by_name = suspect.variable_name is None
        drawn.append(_draw(axes(panel, 0), suspect, odd if is_told_by_name else set(), catalog))
    return drawn[0]


def _draw(ax: Axes, suspect: Suspect, odd: set[str], catalog: Catalog) -> Axes:
    reading = reading_of(suspect)
    series = _longest_series(suspect, catalog)
    sign = -1 if reading.value * suspect.value < 0 else 1
    values = sign * series.values
    x = _positions(ax, series.keys)
    is_other = np.arange(len(x)) != series.own
    is_odd = np.array([name in odd for name in series.names]) & is_other

    ax.plot(
        x[series.own], reading.value, "o", color=ORANGE, markersize=9, label="suspect", zorder=4
    )
    if is_odd.any():
        ax.plot(x[is_odd], values[is_odd], "o", color=ORANGE, mfc="white", label="also unusual")
    is_plain = is_other & ~is_odd
    if is_plain.any():
        size = 5 if len(x) <= 100 else 2
        ax.plot(
            x[is_plain], values[is_plain], "o", color=BLUE, markersize=size, label="others like it"
        )
    if reading.usual is not None:
        label = f"usual: {amount(reading.usual)}"
        ax.axhline(reading.usual, color="0.4", linewidth=1, linestyle=":", label=label)
    if reading.needed is not None:
        label = f"ends the conflict: {enough(reading.needed, reading.value)}"
        ax.plot([x[series.own]] * 2, [reading.value, reading.needed], color=ORANGE, linewidth=1)
        ax.plot(x[series.own], reading.needed, "k_", markersize=16, markeredgewidth=2, label=label)

    marked = [number for number in (reading.usual, reading.needed) if number is not None]
    is_logarithmic = _set_scale(ax, np.append(values, marked))
    doc = doc_of(reading.param or suspect.name, catalog)
    unit = short(doc, 36) or "value"
    ax.set_ylabel(f"{unit}\n(logarithmic scale)" if is_logarithmic else unit, **AS_TEXT)
    ax.set_xlabel(short(series.label, 72), **AS_TEXT)
    ax.grid(axis="y", color="0.9")
    title = f"{short(subject([reading], catalog), 64)} is {amount(reading.value)}"
    ax.set_title(
        title[0].upper() + title[1:] if reading.param is None else title,
        loc="left",
        pad=24,
        **AS_TEXT,
    )
    legend(ax)
    return ax


def _longest_series(suspect: Suspect, catalog: Catalog) -> _Series:
    """Return the suspect with its siblings along the place of the index that has the most."""
    own_names = [parse(name) for name in (suspect.name, suspect.variable_name) if name]
    by_place: dict[tuple[Name, int], dict[str, str]] = {}
    for name in suspect.siblings:
        sibling = parse(name)
        for own in own_names:
            if own._replace(keys=sibling.keys) == sibling:
                places = [k for k, key in enumerate(sibling.keys) if key != own.keys[k]]
                if len(places) == 1:
                    by_place.setdefault((own, places[0]), {})[sibling.keys[places[0]]] = name
    if not by_place:
        names = [suspect.name, *suspect.siblings]
        values = np.array([suspect.value, *suspect.siblings.values()], dtype=float)
        label = "input" if suspect.siblings else "no other input is like it"
        return _Series(label=label, keys=names, names=names, values=values, own=0)

    (own, place), name_of = max(by_place.items(), key=lambda item: len(item[1]))
    axis = catalog.axes(own)[place]
    own_key = own.keys[place]
    value_of = {key: suspect.siblings[name] for key, name in name_of.items()}
    value_of[own_key] = suspect.value
    keys = [key for key in dict.fromkeys([*axis.keys, *value_of]) if key in value_of]
    return _Series(
        label=axis.name or f"index {place + 1}",
        keys=keys,
        names=[name_of.get(key, suspect.name) for key in keys],
        values=np.array([value_of[key] for key in keys], dtype=float),
        own=keys.index(own_key),
    )


def _positions(ax: Axes, keys: Sequence[str]) -> Floats:
    """Place numbers on their own scale, and other keys one after another."""
    numbers = np.array([number_in(key) for key in keys], dtype=float)  # NaN for None
    if not np.isnan(numbers).any():
        ax.locator_params(axis="x", integer=bool((numbers % 1 == 0).all()), min_n_ticks=1)
        ax.ticklabel_format(axis="x", style="plain", useOffset=False)
        return numbers
    set_ticks(ax.xaxis, list(map(unquoted, keys)), limit=12)
    ax.set_xlim(-0.6, len(keys) - 0.4)
    return np.arange(len(keys), dtype=float)


def _set_scale(ax: Axes, values: Floats) -> bool:
    """Choose a logarithmic scale if `values` are positive and far apart, and tell whether it is."""
    ax.margins(y=0.1)
    if values.min() > 0 and values.max() > _DWARFING * values.min():
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter(lambda number, _: f"{number:g}")
        ax.tick_params(axis="y", which="minor", labelleft=False)
        return True
    ax.ticklabel_format(axis="y", useOffset=False)
    return False

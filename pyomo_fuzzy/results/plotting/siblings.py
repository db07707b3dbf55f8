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
_MAX_BARS = 6
_WIDEST_LABEL = 36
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
    chosen: Sequence[tuple[Suspect, Sequence[Suspect]]],
    catalog: Catalog,
    ax: Axes | None,
    if_none: str,
) -> Axes:
    """Draw a panel for each `chosen` suspect, which comes with all those of its conflict."""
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
    for (suspect, company), panel in zip(chosen, panels, strict=True):
        draw = _draw_siblings if suspect.siblings else _draw_changes
        drawn.append(draw(axes(panel, 0), suspect, company, catalog))
    return drawn[0]


def _draw_changes(ax: Axes, suspect: Suspect, company: Sequence[Suspect], catalog: Catalog) -> Axes:
    """Draw a bar for how far `suspect` and each of the next inputs would have to change."""
    others = [other for other in company if other is not suspect and other.needed is not None]
    readings = [reading_of(shown) for shown in (suspect, *others[: _MAX_BARS - 1])]
    for y, reading in enumerate(readings):
        remark = f"{amount(reading.value)}; no value was found to do"
        if reading.needed is not None:
            remark = f"{amount(reading.value)} to {enough(reading.needed, reading.value)}"
            size = max(abs(reading.value), abs(reading.needed)) or 1.0
            percent = 100 * (reading.needed - reading.value) / size
            colour = BLUE if y else ORANGE
            ax.barh(y, percent, 0.6, color=colour, edgecolor=colour, linewidth=2)
        ax.text(1.02, y, remark, transform=ax.get_yaxis_transform(), va="center", fontsize="small")
    names = [_label(subject([reading], catalog)) for reading in readings]
    ax.set_yticks(range(len(names)), names, fontsize="small", **AS_TEXT)
    ax.set_ylim(max(len(names), 3) - 0.4, -0.6)
    ax.axvline(0, color="0.3", linewidth=1)
    ax.grid(axis="x", color="0.9")
    ax.set_xlabel("change, in % of the larger value")
    ax.set_ylabel("input, the likeliest first")
    ax.set_title("Any one of these would end the conflict", loc="left")
    if suspect.needed is None:
        ax.set_title("Inputs to check", loc="left")
    return ax


def _label(words: str) -> str:
    """Fit the words for an input beside an axis, on two lines if they are long."""
    words = words.removeprefix("the ")
    role, of, name = words.partition(" of ")
    if len(words) > _WIDEST_LABEL and name:
        return f"{short(role + of.rstrip())}\n{short(name)}"
    return short(words)


def _draw_siblings(
    ax: Axes, suspect: Suspect, company: Sequence[Suspect], catalog: Catalog
) -> Axes:
    """Draw `suspect` among its siblings, and mark those that are odd suspects themselves."""
    odd = {
        other.name
        for other in company
        if other.is_odd and other.kind == suspect.kind and other.variable_name is None
    }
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
        ax.plot(
            x[series.own],
            reading.needed,
            "k_",
            markersize=16,
            markeredgewidth=2,
            label=label,
            zorder=5,
        )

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
        return _Series(label="input", keys=names, names=names, values=values, own=0)

    (own, place), name_of = max(by_place.items(), key=lambda item: len(item[1]))
    axis = catalog.axes(own)[place]
    own_key = own.keys[place]
    value_of = {key: suspect.siblings[name] for key, name in name_of.items()}
    value_of[own_key] = suspect.value
    keys = [key for key in dict.fromkeys([*axis.keys, *value_of]) if key in value_of]
    pattern = own.with_keys([*own.keys[:place], "i", *own.keys[place + 1 :]])
    return _Series(
        label=axis.name or f"i in {pattern}",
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

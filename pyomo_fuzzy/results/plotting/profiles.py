"""Where along its index one component gave way."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from datetime import date
from itertools import count
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base import Reference
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.plotting.drawing import AS_TEXT, GREY, ORANGE, axes, legend, rough, short
from pyomo_fuzzy.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The most cells of a heat map, down and across, that are each sure of a pixel.
_CELLS = (100, 200)
#: A tolerance that is this many times the largest amount would flatten the steps.
_DWARFING = 10

Key = tuple[Any, ...]


def plot_profile(table: Table, component: Any, ax: Axes | None) -> Axes:
    """Draw what each member of `component` used: steps for one index, a heat map for more."""
    if isinstance(component, str):
        name, lines = component, _by_name(table, component)
    else:
        name, lines = _by_component(table, component)
    numbers = np.array(list(lines.values()), dtype=int)
    if () in lines or not (numbers >= 0).any():
        known = dict.fromkeys(
            kin for _, kin, i, _ in table.places() if i is not None or "[*]" in kin
        )
        like = ", ".join(map(repr, list(known)[:3]))
        raise FuzzyOptionError(
            f"component={name!r} is not an indexed component with soft rows in this result. "
            + (f"Give one such as {like}, or leave it out." if known else "Leave it out.")
        )
    used, tolerance = (
        np.where(numbers >= 0, table.columns[column][numbers], np.nan)
        for column in ("used", "tolerance")
    )
    keys = list(lines)
    if len(set(map(len, keys))) > 1:
        keys = [(_label(key),) for key in keys]
    if len(keys[0]) == 1:
        ax = _steps([key for (key,) in keys], used, tolerance, ax)
    else:
        ax = _heat_map(keys, used, ax)
    title = f"{short(name)}: {(used > 0).sum():,} of {(numbers >= 0).sum():,} gave way"
    if (used > 0).any():
        worst = int(np.argmax(np.isclose(used, np.nanmax(used), atol=0)))  # The first of equals.
        title += f"\nmost at [{short(_label(keys[worst]))}], by {rough(used[worst])}"
    ax.set_title(title, loc="left", pad=26 if ax.get_legend() else 8, **AS_TEXT)
    return ax


def _key(index: Any) -> Key:
    return () if index is None else index if type(index) is tuple else (index,)


def _label(key: Any) -> str:
    return ", ".join(f"{part:.10g}" if isinstance(part, float) else str(part) for part in _key(key))


def _by_component(table: Table, component: Any) -> tuple[str, dict[Key, int]]:
    """Return a name, and the table's line for each member, which is -1 for one without."""
    is_slice = isinstance(component, IndexedComponent_slice)
    name = str(component if is_slice else getattr(component, "name", component))
    members = Reference(component) if is_slice else component
    if not isinstance(members, IndexedComponent):
        return name, {}
    lines = {(owner, index): line for owner, _, index, line in table.places()}
    names: dict[int, str] = {}
    found = {}
    for index, member in members.items():
        if not hasattr(member, "parent_component"):  # A Param's plain number.
            break
        if id(owner := member.parent_component()) not in names:
            names[id(owner)] = owner.name
        found[_key(index)] = lines.get((names[id(owner)], member.index()), -1)
    return name, found


def _by_name(table: Table, name: str) -> dict[Key, int]:
    """Return the line of each member. Each ``[*]`` in `name` adds a block's index to its key."""
    pattern = re.compile(r"\[(.*)\]".join(map(re.escape, name.split("[*]"))))
    found = {}
    for owner, kin, index, line in table.places():
        if owner == name:
            found[_key(index)] = line
        elif kin == name:
            match = pattern.fullmatch(owner)
            texts = csv.reader(match.groups(), quotechar="'") if match else [[owner]]
            found[(*(_number(part) for text in texts for part in text), *_key(index))] = line
    return found


def _number(text: str) -> float | str:
    return float(text) if re.fullmatch(r"-?\d+(\.\d+)?(e[-+]\d+)?", text) else text


def _ranks(keys: Sequence[Any]) -> tuple[list[Any], Any]:
    """Return the distinct keys, sorted if they are numbers or times, and the place of each key."""
    distinct = list(dict.fromkeys(keys))
    is_time = isinstance(distinct[0], date) and len(set(map(type, distinct))) == 1
    if is_time or all(isinstance(key, Real) for key in distinct):
        distinct.sort()
    places = {key: place for place, key in enumerate(distinct)}
    return distinct, np.array([places[key] for key in keys])


def _ticks(axis: Any, keys: list[Any], most: int) -> None:
    """Label at most so many of the places 0, 1, ... with their keys."""
    steps = (digit * 10**power for power in count() for digit in (1, 2, 5))
    places = range(0, len(keys), next(step for step in steps if step * most >= len(keys)))
    labels = [short(_label(keys[place]), 24) for place in places]
    is_crowded = axis.axis_name == "x" and len(labels) * (max(map(len, labels)) + 2) > 64
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axis.set_ticks(places, labels, **slant, **AS_TEXT)


def _steps(keys: list[Any], used: Floats, tolerance: Floats, ax: Axes | None) -> Axes:
    ax = axes(ax, 4 if isinstance(keys[0], Real) else 5)
    distinct, places = _ranks(keys)
    is_whole = True
    if all(isinstance(key, Real) for key in distinct):
        centres = np.array(distinct, dtype=float)
        is_whole = bool((centres == np.round(centres)).all())
        ax.locator_params(axis="x", integer=is_whole, min_n_ticks=1)
    else:
        centres = np.arange(len(keys), dtype=float)
        _ticks(ax.xaxis, distinct, 24 if len(keys) <= 24 else 8)
    gaps = np.diff(centres) if len(keys) > 1 else np.ones(1)
    if is_whole:  # A step does not spread over the numbers that the index skips.
        edges = np.union1d(centres - gaps.min() / 2, centres + gaps.min() / 2)
    else:
        edges = np.r_[
            centres[0] - gaps[0] / 2, centres[1:] - np.diff(centres) / 2, centres[-1] + gaps[-1] / 2
        ]
    steps = np.full((2, len(edges) - 1), [[0], [np.nan]])
    steps[:, np.searchsorted(edges, centres[places]) - 1] = used, tolerance
    x, (used, tolerance) = np.repeat(edges, 2)[1:-1], steps
    # The line keeps a step that is narrower than a pixel visible.
    handles: list[Any] = [
        *ax.plot(x, np.repeat(used, 2), color=ORANGE, label="violation", zorder=3)
    ]
    ax.fill_between(x, np.repeat(used, 2), color=ORANGE, alpha=0.3, linewidth=0)
    largest = np.nanmax(used)
    tolerance = np.where(tolerance < _DWARFING * (largest or np.inf), tolerance, np.nan)
    if not np.isnan(tolerance).all():
        style: dict[str, Any] = {"color": "0.3", "linewidth": 1, "label": "tolerance"}
        handles += ax.plot(x, np.repeat(tolerance, 2), "--", **style)
    if (is_hard := np.isnan(used)).any():
        style = {"color": GREY, "linewidth": 0, "transform": ax.get_xaxis_transform()}
        handles.append(ax.fill_between(x, np.repeat(is_hard, 2), label="not soft", **style))
    top = np.nanmax([largest, *tolerance]) or 1.0
    ax.set_ylim(-0.02 * top, 1.05 * top)
    ax.margins(x=0.01)
    ax.set_xlabel("index")
    ax.set_ylabel("violation, in the row's units")
    ax.grid(axis="y", color="0.9")
    legend(ax, handles)
    return ax


def _heat_map(keys: list[Key], used: Floats, ax: Axes | None) -> Axes:
    """Draw the index with the most values across, and the others together down."""
    size = len(keys[0])
    long = max(range(size), key=lambda k: (len({key[k] for key in keys}), k))
    rest = [k for k in range(size) if k != long]
    across, x = _ranks([key[long] for key in keys])
    down, y = _ranks([key[rest[0]] if size == 2 else tuple(key[k] for k in rest) for key in keys])
    shape = min(len(down), _CELLS[0]), min(len(across), _CELLS[1])
    cells = np.full(shape, np.nan)
    np.fmax.at(cells, (y * shape[0] // len(down), x * shape[1] // len(across)), used)

    ax = axes(ax, 2.8 + 0.18 * min(len(down), 20))
    colours = require("matplotlib.colors", "plot", "plot()")
    # Any amount above 0 has a tint, and only 0 is white.
    shades = colours.LinearSegmentedColormap.from_list("used", ["#FCE3CC", ORANGE, "#4D2200"])
    top = np.nanmax(used) or 1.0
    image = ax.imshow(
        cells,
        cmap=shades.with_extremes(bad=GREY, under="white"),
        norm=colours.Normalize(np.finfo(float).eps * top, top),
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, len(across) - 0.5, len(down) - 0.5, -0.5),
    )
    ax.figure.colorbar(image, ax=ax, label="violation, in the row's units")
    for spine in ax.spines.values():
        spine.set(visible=True, color="0.6", position=("outward", 1.5))
    _ticks(ax.xaxis, across, 12)
    _ticks(ax.yaxis, down, 20)
    notes = ["white: held", *["grey: not soft"] * bool(np.isnan(cells).any())]
    notes += ["a cell shows the most of several"] * (shape != (len(down), len(across)))
    ax.set_xlabel(f"index {long + 1} ({'; '.join(notes)})")
    ax.set_ylabel(f"index {', '.join(str(k + 1) for k in rest)}")
    return ax

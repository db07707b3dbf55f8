"""Where along its index one component gave way."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from datetime import date
from numbers import Real
from operator import itemgetter
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from pyomo.core.base import Reference
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_fuzzy.aliases import Targets
from pyomo_fuzzy.errors import FuzzyOptionError
from pyomo_fuzzy.modeling.tables import Index
from pyomo_fuzzy.numerics import Floats, Ints
from pyomo_fuzzy.results.catalog import set_names
from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.plotting.drawing import (
    AS_TEXT,
    GREY,
    ORANGE,
    Handle,
    axes,
    legend,
    rough,
    set_ticks,
    short,
)
from pyomo_fuzzy.results.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The most cells of a heat map, down and across, that are each sure of a pixel.
_MAX_CELLS_DOWN = 100
_MAX_CELLS_ACROSS = 200
#: A tolerance that is this many times the largest amount would flatten the steps.
_DWARFING = 10
#: Stands for the line of a member that is not in the table, because it is not soft.
_NO_LINE = -1

#: An index as a tuple, also if it has one part or none.
Key: TypeAlias = tuple[Any, ...]


def plot_profile(table: Table, component: Targets, ax: Axes | None) -> Axes:
    """Draw what each member of `component` used: steps for one index, a heat map for more."""
    if isinstance(component, str):
        name = component
        line_of = _lines_by_name(table, name)
        sets = table.catalog.set_names(name)
    elif isinstance(component, IndexedComponent_slice):
        name = str(component)
        reference = Reference(component)
        line_of = _lines_of_members(table, reference)
        sets = set_names(reference.index_set())
    else:
        name = str(getattr(component, "name", component))
        line_of = _lines_of_members(table, component)
        sets = set_names(component.index_set()) if line_of else []
    lines = np.array(list(line_of.values()), dtype=int)
    is_soft = lines != _NO_LINE
    is_scalar = () in line_of
    if is_scalar or not is_soft.any():
        raise _nothing_to_draw(table, name)
    used = np.where(is_soft, table.columns["used"][lines], np.nan)
    tolerance = np.where(is_soft, table.columns["tolerance"][lines], np.nan)

    keys = list(line_of)
    if len({len(key) for key in keys}) > 1:  # Keys of different lengths fit no grid.
        keys = [(_label(key),) for key in keys]
        sets = []
    labels = _axis_labels(sets, len(keys[0]))
    if len(keys[0]) == 1:
        ax = _steps([index for (index,) in keys], used, tolerance, ax)
        ax.set_xlabel(labels[0], **AS_TEXT)
    else:
        ax = _heat_map(keys, labels, used, ax)
    title = f"{short(name)}: {(used > 0).sum():,} of {is_soft.sum():,} gave way"
    if (used > 0).any():
        worst = int(np.argmax(np.isclose(used, np.nanmax(used), atol=0)))  # The first of equals.
        title += f"\nmost at [{short(_label(keys[worst]))}], by {rough(used[worst])}"
    ax.set_title(title, loc="left", pad=26 if ax.get_legend() else 8, **AS_TEXT)
    return ax


def _axis_labels(sets: list[str], size: int) -> list[str]:
    """Name each of `size` places by the last of `sets`, or by its number if the Set has no name."""
    names = sets[-size:] if len(sets) >= size else [""] * size
    if size == 1:
        return [short(names[0]) or "index"]
    return [short(name, 24) or f"index {place}" for place, name in enumerate(names, start=1)]


def _nothing_to_draw(table: Table, name: str) -> FuzzyOptionError:
    """Return the error for a component without a profile, which names some that have one."""
    indexed = [p.family for p in table.places() if p.key is not None or "[*]" in p.family]
    examples = list(dict.fromkeys(indexed))[:3]
    remedy = "Leave it out."
    if examples:
        remedy = f"Give one such as {', '.join(map(repr, examples))}, or leave it out."
    return FuzzyOptionError(
        f"component={name!r} is not an indexed component with soft rows in this result. {remedy}"
    )


def _key(index: Index) -> Key:
    if index is None:
        return ()
    return index if type(index) is tuple else (index,)


def _label(index: Index) -> str:
    parts = (f"{part:.10g}" if isinstance(part, float) else str(part) for part in _key(index))
    return ", ".join(parts)


def _lines_of_members(table: Table, component: object) -> dict[Key, int]:
    """Return the table's line for each member of `component`, or `_NO_LINE`."""
    if not isinstance(component, IndexedComponent):
        return {}
    lines = {(place.parent, place.key): place.line for place in table.places()}
    # Pyomo builds a name afresh on each request, so each parent is asked only once.
    names: dict[int, str] = {}
    found = {}
    for index, member in component.items():
        if not hasattr(member, "parent_component"):  # A Param's plain number.
            break
        parent = member.parent_component()
        if id(parent) not in names:
            names[id(parent)] = parent.name
        found[_key(index)] = lines.get((names[id(parent)], member.index()), _NO_LINE)
    return found


def _lines_by_name(table: Table, name: str) -> dict[Key, int]:
    """Return the line of each member. Each ``[*]`` in `name` adds a block's index to its key."""
    pattern = re.compile(r"\[(.*)\]".join(map(re.escape, name.split("[*]"))))
    found = {}
    for place in table.places():
        if place.parent == name:
            found[_key(place.key)] = place.line
        elif place.family == name:
            found[_block_indices(place.parent, pattern) + _key(place.key)] = place.line
    return found


def _block_indices(name: str, pattern: re.Pattern[str]) -> Key:
    """Read the indices of the blocks out of a component's `name`, where `pattern` has groups."""
    match = pattern.fullmatch(name)
    # Pyomo quotes a part of an index that has a comma, much as CSV does.
    indices = csv.reader(match.groups(), quotechar="'") if match else [[name]]
    return tuple(_number_or_text(part) for index in indices for part in index)


def _number_or_text(text: str) -> float | str:
    return float(text) if re.fullmatch(r"-?\d+(\.\d+)?(e[-+]\d+)?", text) else text


def _along_axis(indices: Sequence[Index]) -> tuple[list[Index], Ints]:
    """Return the distinct indices, sorted if numbers or times, and where each index is in them."""
    distinct = list(dict.fromkeys(indices))
    is_time = isinstance(distinct[0], date) and len(set(map(type, distinct))) == 1
    if is_time or all(isinstance(index, Real) for index in distinct):
        distinct.sort()
    positions = {index: position for position, index in enumerate(distinct)}
    return distinct, np.array([positions[index] for index in indices])


def _steps(indices: list[Index], used: Floats, tolerance: Floats, ax: Axes | None) -> Axes:
    """Draw a step for each member of a component with one index."""
    ax = axes(ax, 4 if isinstance(indices[0], Real) else 5)
    distinct, positions = _along_axis(indices)
    if all(isinstance(index, Real) for index in distinct):
        centres = np.array(distinct, dtype=float)
        ax.locator_params(axis="x", integer=_is_integral(centres), min_n_ticks=1)
    else:
        centres = np.arange(len(indices), dtype=float)
        set_ticks(ax.xaxis, list(map(_label, distinct)), limit=24 if len(indices) <= 24 else 8)
    edges = _step_edges(centres)
    step_of_member = np.searchsorted(edges, centres[positions]) - 1
    # A step without a member lies where the index skips some numbers.
    step_used = np.zeros(len(edges) - 1)
    step_used[step_of_member] = used
    step_tolerance = np.full(len(edges) - 1, np.nan)
    step_tolerance[step_of_member] = tolerance
    _draw_steps(ax, edges, step_used, step_tolerance)
    return ax


def _is_integral(numbers: Floats) -> bool:
    return bool((numbers == np.round(numbers)).all())


def _step_edges(centres: Floats) -> Floats:
    """Return the edges of steps that lie around the sorted `centres`."""
    gaps = np.diff(centres) if len(centres) > 1 else np.ones(1)
    if _is_integral(centres):  # A step does not spread over the numbers that the index skips.
        half_width = gaps.min() / 2
        return np.union1d(centres - half_width, centres + half_width)
    first = centres[0] - gaps[0] / 2
    midpoints = centres[1:] - np.diff(centres) / 2
    last = centres[-1] + gaps[-1] / 2
    return np.array([first, *midpoints, last])


def _draw_steps(ax: Axes, edges: Floats, used: Floats, tolerance: Floats) -> None:
    """Draw the violation and the tolerance of each step. `used` is NaN where it is not soft."""
    # Each step has two points, one at either edge.
    x = np.repeat(edges, 2)[1:-1]
    used = np.repeat(used, 2)
    tolerance = np.repeat(tolerance, 2)
    # The line keeps a step that is narrower than a pixel visible.
    handles: list[Handle] = [*ax.plot(x, used, color=ORANGE, label="violation", zorder=3)]
    ax.fill_between(x, used, color=ORANGE, alpha=0.3, linewidth=0)
    largest = np.nanmax(used)
    tolerance = np.where(tolerance < _DWARFING * (largest or np.inf), tolerance, np.nan)
    if not np.isnan(tolerance).all():
        handles += ax.plot(x, tolerance, "--", color="0.3", linewidth=1, label="tolerance")
    is_hard = np.isnan(used)
    if is_hard.any():
        full_height = ax.get_xaxis_transform()
        band = ax.fill_between(
            x, is_hard, label="not soft", color=GREY, linewidth=0, transform=full_height
        )
        handles.append(band)
    top = np.nanmax([largest, *tolerance]) or 1.0
    ax.set_ylim(-0.02 * top, 1.05 * top)
    ax.margins(x=0.01)
    ax.set_ylabel("violation, in the row's units")
    ax.grid(axis="y", color="0.9")
    legend(ax, handles)


def _heat_map(keys: list[Key], labels: list[str], used: Floats, ax: Axes | None) -> Axes:
    """Draw the part of the index with the most values across, and the others together down."""
    parts = range(len(keys[0]))
    part_across = max(parts, key=lambda part: (len({key[part] for key in keys}), part))
    parts_down = [part for part in parts if part != part_across]
    across, x = _along_axis([key[part_across] for key in keys])
    down, y = _along_axis(list(map(itemgetter(*parts_down), keys)))

    # Neighbours share a cell if there are too many, and it shows the largest of their amounts.
    height = min(len(down), _MAX_CELLS_DOWN)
    width = min(len(across), _MAX_CELLS_ACROSS)
    cells = np.full((height, width), np.nan)
    np.fmax.at(cells, (y * height // len(down), x * width // len(across)), used)

    ax = axes(ax, 2.8 + 0.18 * min(len(down), 20))
    _draw_cells(ax, cells, len(across), len(down))
    set_ticks(ax.xaxis, list(map(_label, across)), limit=12)
    set_ticks(ax.yaxis, list(map(_label, down)), limit=20)
    notes = ["white: held"]
    if np.isnan(cells).any():
        notes.append("grey: not soft")
    if height < len(down) or width < len(across):
        notes.append("a cell shows the most of several")
    ax.set_xlabel(f"{labels[part_across]} ({'; '.join(notes)})", **AS_TEXT)
    ax.set_ylabel(", ".join(labels[part] for part in parts_down), **AS_TEXT)
    return ax


def _draw_cells(ax: Axes, cells: Floats, count_across: int, count_down: int) -> None:
    """Spread `cells` over so many indices. Any amount above 0 has a tint, and only 0 is white."""
    colours = require("matplotlib.colors", "plot", "plot()")
    shades = colours.LinearSegmentedColormap.from_list("used", ["#FCE3CC", ORANGE, "#4D2200"])
    top = np.nanmax(cells) or 1.0
    image = ax.imshow(
        cells,
        cmap=shades.with_extremes(bad=GREY, under="white"),
        norm=colours.Normalize(np.finfo(float).eps * top, top),
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, count_across - 0.5, count_down - 0.5, -0.5),
    )
    ax.figure.colorbar(image, ax=ax, label="violation, in the row's units")
    for spine in ax.spines.values():
        spine.set(visible=True, color="0.6", position=("outward", 1.5))

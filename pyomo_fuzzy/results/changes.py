"""The inputs that a repair of the data changed, and their tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.problem.grading import Measures
from pyomo_fuzzy.results.table import GROUPS, IN_FULL, WORST, ReportKind, Table
from pyomo_fuzzy.results.text.report import Grid, amount, printable
from pyomo_fuzzy.results.text.suspect_report import enough

_KINDS = {
    "param": "Param",
    "fixed": "fixed value",
    "lower": "lower bound",
    "upper": "upper bound",
    "constant": "constant",
}


class Change(NamedTuple):
    """One input that changed. Pickled results hold its fields in this order.

    Attributes
    ----------
    component, name
        The Param, variable or row in which it stands, and the name that this had.
    kind
        ``"param"``, ``"fixed"``, ``"lower"``, ``"upper"`` or ``"constant"``.
    old, new, usual
        As it is, as the plan needs it, and as its siblings have it, if it has any.
    """

    component: ComponentData
    name: str
    kind: str
    old: float
    new: float
    usual: float | None

    @property
    def is_limit(self) -> bool:
        """Whether it is a row's constant or a bound, and so among the violations."""
        return self.kind not in ("param", "fixed")

    @property
    def amount(self) -> float:
        """The size of the change."""
        return abs(self.new - self.old)


def violations_of(changes: Sequence[Change]) -> ByComponent:
    """Return by how much each row and bound changed. If both its limits did, the larger counts."""
    largest: dict[int, Change] = {}
    for change in changes:
        key = id(change.component)
        if change.is_limit and (key not in largest or change.amount > largest[key].amount):
            largest[key] = change
    kept = list(largest.values())
    return ByComponent([change.component for change in kept], [change.amount for change in kept])


def table_of(changes: Sequence[Change], offered: Sequence[tuple[ComponentData, float]]) -> Table:
    """Return a line for each component that was `offered` with its value, changed or not.

    The old value is the line's bound. A component in which two inputs changed shows the larger.
    """
    lines = {id(component): (component, old, old, False) for component, old in offered}
    for change in sorted(changes, key=lambda change: change.amount):
        lines[id(change.component)] = (change.component, change.old, change.new, change.is_limit)
    count = len(lines)
    old_values = np.array([old for _, old, _, _ in lines.values()], dtype=float)
    new_values = np.array([new for _, _, new, _ in lines.values()], dtype=float)
    measures = Measures(
        value=new_values,
        bound=old_values,
        tolerance=np.full(count, np.inf),
        used=np.abs(new_values - old_values),
        grade=np.full(count, np.nan),
        noise=np.zeros(count),
    )
    return Table(
        components=[component for component, _, _, _ in lines.values()],
        measures=measures,
        weights=np.ones(count),
        is_bottleneck=np.zeros(count, dtype=bool),
        priorities=np.zeros(count, dtype=np.intp),
        gave=np.array([gave for _, _, _, gave in lines.values()], dtype=bool),
        kind=ReportKind.VIOLATED_ROWS,
    )


def shown_changes(changes: Sequence[Change]) -> Sequence[Change]:
    """Return the changes that the table and the plot have room for."""
    return changes[:WORST] if len(changes) > IN_FULL else changes


def grids_of(changes: Sequence[Change], table: Table) -> list[Grid]:
    """List the changes with their old, new and usual values, and sum them up if they are many."""
    if not changes:
        return []
    is_long = len(changes) > IN_FULL
    lines = [
        [
            printable(change.name),
            _KINDS[change.kind],
            amount(change.old, change.amount),
            enough(change.new, change.old),
            amount(change.usual),
        ]
        for change in shown_changes(changes)
    ]
    title = f"The largest {WORST} of {len(changes):,}, for their size; to_frame() has all"
    listed = Grid(
        title=title if is_long else "",
        header=["name", "input", "old", "new", "usual"],
        lines=lines,
        footer=_how_to_apply(changes),
        flush_left=(1,),
    )
    return [listed, totals_grid(table, "members", "changed")] if is_long else [listed]


def _how_to_apply(changes: Sequence[Change]) -> str:
    """Say how the model gets the new values. `result.changes` has no rows and no bounds."""
    is_datum = [change.kind in ("param", "fixed") for change in changes]
    opening = "The plan needs the new values, and the model still has the old ones."
    if not any(is_datum):
        return f"{opening} Write them into its rows and bounds."
    which = "them" if all(is_datum) else "the Params and fixed variables"
    return (
        f"{opening} To set {which}:\nfor item, new in result.changes.items(): item.set_value(new)"
    )


def totals_grid(table: Table, of_all: str, of_moved: str) -> Grid:
    """Add up the violations or changes by component, with these headings for the two counts."""
    totals = table.totals()
    lines = [
        [printable(name), f"{rows:,}", f"{gave_way:,}", amount(total), amount(largest)]
        for name, rows, gave_way, total, largest in totals[:GROUPS]
    ]
    hidden = len(totals) - len(lines)
    return Grid(
        title="By component",
        header=["component", of_all, of_moved, "total", "largest"],
        lines=lines,
        footer=f"and {hidden:,} more components" if hidden else "",
    )

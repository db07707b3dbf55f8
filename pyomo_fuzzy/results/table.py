"""The table behind every report: one line for each grade, worst first."""

import math
from collections.abc import Callable, Sequence
from enum import Enum
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyomo.core.base.component_namer import index_repr

from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.numerics import Floats, Ints, Mask
from pyomo_fuzzy.problem.grading import Measures

#: A report shows every line up to this many, and beyond it the `WORST` and a summary.
IN_FULL = 24
WORST = 12
GROUPS = 10


class ReportKind(Enum):
    """What the report of a result is about. Each method says which suits it.

    Results are pickled with a member, so the names and values are a stored format.
    """

    #: The grade of each soft row and graded objective.
    GRADES = "grades"
    #: The amount by which each soft row gave way, even if that is 0, as with penalties.
    AMOUNTS = "amounts"
    #: The amounts of only those rows that gave way, as in a repair, where any row might have.
    VIOLATED_ROWS = "violated_rows"

    @property
    def is_by_amount(self) -> bool:
        """Whether the report is about amounts, and not about grades."""
        return self is not ReportKind.GRADES


def _badness(used: Floats, grades: Floats) -> Floats:
    """Return ``1 - grade``, or the amount where there is no grade, rounded against noise."""
    found: Floats = np.round(np.where(np.isnan(grades), used, 1 - grades), 6)
    return found


def worst_first(components: Sequence[Any], used: Floats, grades: Floats, gave: Mask) -> ByComponent:
    """Return the amounts of the components that `gave`."""
    order = np.lexsort((-np.round(used, 6), -_badness(used, grades)))
    order = order[gave[order]]
    return ByComponent([components[i] for i in order.tolist()], used[order].tolist())


def _declared(weights: Floats) -> Floats:
    """Return the importances, without the rounding of their two divisions."""
    distinct, places = np.unique(weights, return_inverse=True)
    found: Floats = np.array([float(f"{1 / weight:.15g}") for weight in distinct])[places]
    return found


class Total(NamedTuple):
    """The violations of one component, taken together."""

    name: str
    rows: int
    gave_way: int
    total: float
    largest: float


class Group(NamedTuple):
    """The grades of one component, taken together."""

    name: str
    rows: int
    gave_way: int
    bottlenecks: int
    worst: float
    mean: float


class Table:
    """Columns of numbers, and the names that their components had when the table was made."""

    def __init__(
        self,
        components: Sequence[Any],
        measures: Measures,
        weights: Floats,
        is_bottleneck: Mask,
        priorities: Ints,
        gave: Mask,
        *,
        kind: ReportKind,
    ) -> None:
        self.kind = kind
        ties = (-np.round(measures.used, 6), ~gave) if kind.is_by_amount else (~is_bottleneck,)
        order = np.lexsort((*ties, -_badness(measures.used, measures.grade)))
        self.columns: dict[str, NDArray[Any]] = {
            "value": measures.value[order] + 0.0,
            "bound": measures.bound[order] + 0.0,
            "tolerance": measures.tolerance[order],
            "used": measures.used[order],
            "weight": weights[order],
            "grade": measures.grade[order],
            "bottleneck": is_bottleneck[order] & any(measures.grade < 1),
            "importance": _declared(weights[order]),
            "priority": priorities[order],
        }
        #: Which lines are rows that gave way.
        self.gave = gave[order]
        known: dict[int, tuple[str, str, bool]] = {}
        parents, indices = [], []
        for component in components:
            parent = component.parent_component()
            if id(parent) not in known:
                known[id(parent)] = (parent.name, family(parent), parent.is_indexed())
            parents.append(known[id(parent)])
            indices.append(component.index())
        self._order: list[int] = order.tolist()
        self._parents, self._indices = parents, indices

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.columns.setdefault("importance", _declared(self.columns["weight"]))
        self.columns.setdefault("priority", np.zeros(len(self), np.intp))

    def __len__(self) -> int:
        return len(self._order)

    @property
    def is_long(self) -> bool:
        """Whether a report shows only the worst lines."""
        return len(self) > IN_FULL

    def names(self, most: int | None = None) -> list[str]:
        """Return the names of the first `most` lines."""
        pairs = ((self._parents[i], self._indices[i]) for i in self._order[:most])
        return [name + index_repr(i) if indexed else name for (name, _, indexed), i in pairs]

    def frame(self, most: int | None = None) -> dict[str, Any]:
        """Return the columns of the first `most` lines."""
        components = [self._parents[i][1] for i in self._order[:most]]
        numbers = {name: column[:most] for name, column in self.columns.items()}
        return {"name": self.names(most), **numbers, "component": components}

    def violations(self, is_row: Callable[[], Mask]) -> list[tuple[str, str, float]]:
        """Return the name, component and amount of each row that gave way.

        A table that was stored without `gave` needs to be told which of its components are rows.
        """
        used, frame = self.columns["used"], self.frame()
        gave = self.gave if "gave" in vars(self) else is_row()[self._order] & (used > 0)
        return list(
            compress(zip(frame["name"], frame["component"], used.tolist(), strict=True), gave)
        )

    def in_model_order(self, column: str) -> Floats:
        """Return a column in the order in which the components were given."""
        return self.columns[column][np.argsort(self._order)]

    def lines(self, most: int | None = None) -> list[dict[str, Any]]:
        """Return the first `most` lines, in plain values, with None for no limit or grade."""
        columns = self.frame(most)
        for name in self.columns:
            columns[name] = [x if math.isfinite(x) else None for x in columns[name].tolist()]
        return [
            dict(zip(columns, line, strict=True)) for line in zip(*columns.values(), strict=True)
        ]

    def places(self) -> list[tuple[str, str, Any, int]]:
        """Return each row's component, family, index and line, in the model's order."""
        rows = zip(self._parents, self._indices, np.argsort(self._order).tolist(), strict=True)
        return [(name, kin, index, line) for (name, kin, _), index, line in rows]

    def shown_lines(self) -> list[dict[str, Any]]:
        """Return the lines that a report has room for."""
        return self.lines(WORST if self.is_long else None)

    def _lines_by_component(self) -> dict[str, list[int]]:
        lines: dict[str, list[int]] = {}
        for line, i in enumerate(self._order):
            lines.setdefault(self._parents[i][1], []).append(line)
        return lines

    def totals(self) -> list[Total]:
        """Return the violations of each component that has any, worst first."""
        used = {name: self.columns["used"][own] for name, own in self._lines_by_component().items()}
        return [
            Total(name, len(own), int((own > 0).sum()), float(own.sum()), float(own.max()))
            for name, own in used.items()
            if own.any()
        ]

    @cached_property
    def groups(self) -> list[Group]:
        """A summary of each component, worst first."""
        summary = []
        for name, members in self._lines_by_component().items():
            grades, marks = self.columns["grade"][members], self.columns["bottleneck"][members]
            counts = len(members), int((grades < 1).sum()), int(marks.sum())
            summary.append(Group(name, *counts, float(grades.min()), float(grades.mean())))
        return summary


def family(component: Any) -> str:
    """Return the name that `component` shares with its twins in an indexed block."""
    block = component.parent_block()
    if block is None or block.parent_block() is None:
        return str(component.local_name)
    holder = block.parent_component()
    return f"{family(holder)}{'[*]' if holder.is_indexed() else ''}.{component.local_name}"

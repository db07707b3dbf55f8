"""The table behind every report: one line for each grade, worst first."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyomo.core.base.component_namer import index_repr

from pyomo_fuzzy.numerics import Floats
from pyomo_fuzzy.problem.grading import Measures

#: A report shows every line up to this many, and beyond it the `WORST` and a summary.
IN_FULL = 24
WORST = 12
GROUPS = 10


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
        is_bottleneck: NDArray[np.bool_],
    ) -> None:
        # Rounded, so that noise does not shuffle rows whose grades are equal.
        order = np.lexsort((~is_bottleneck, np.round(measures.grade, 6)))
        self.columns: dict[str, NDArray[Any]] = {
            "value": measures.value[order] + 0.0,
            "bound": measures.bound[order] + 0.0,
            "tolerance": measures.tolerance[order],
            "used": measures.used[order],
            "weight": weights[order],
            "grade": measures.grade[order],
            "bottleneck": is_bottleneck[order] & any(measures.grade < 1),
        }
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

    def lines(self, most: int | None = None) -> list[dict[str, Any]]:
        """Return the first `most` lines, in plain Python values."""
        columns = {"name": self.names(most)}
        columns.update((name, column[:most].tolist()) for name, column in self.columns.items())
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

    @cached_property
    def groups(self) -> list[Group]:
        """A summary of each component, worst first."""
        lines: dict[str, list[int]] = {}
        for line, i in enumerate(self._order):
            lines.setdefault(self._parents[i][1], []).append(line)
        summary = []
        for name, members in lines.items():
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

"""The table behind every report: one line for each grade, worst first."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.component_namer import index_repr

from pyomo_fuzzy.modeling.lookup import ByComponent
from pyomo_fuzzy.modeling.tables import Index
from pyomo_fuzzy.numerics import Floats, Ints, Mask
from pyomo_fuzzy.problem.grading import Measures
from pyomo_fuzzy.results.catalog import EMPTY_CATALOG, Catalog

#: A report shows every line of a table that has up to this many.
IN_FULL = 24
#: Of a longer table it shows this many of the worst lines.
WORST = 12
#: Under those it sums up this many components.
GROUPS = 10

#: One line of a table, by the names of the columns.
Line: TypeAlias = dict[str, Any]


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


class ObjectiveRole(Enum):
    """Whether rows gave way for an objective's sake. Results are pickled with a member."""

    NONE = "none"
    POSSIBLE = "possible"
    CERTAIN = "certain"


def _severity(used: Floats, grades: Floats) -> Floats:
    """Return ``1 - grade``, or the amount where there is no grade.

    It is rounded, so that a solver's noise does not decide the order of equal lines.
    """
    severity: Floats = np.round(np.where(np.isnan(grades), used, 1 - grades), 6)
    return severity


def worst_first(
    components: Sequence[ComponentData], used: Floats, grades: Floats, gave: Mask
) -> ByComponent:
    """Return the amounts of the components that `gave`, by grade and then by amount."""
    order = np.lexsort((-np.round(used, 6), -_severity(used, grades)))
    order = order[gave[order]]
    return ByComponent([components[i] for i in order.tolist()], used[order].tolist())


def _line_order(measures: Measures, is_bottleneck: Mask, gave: Mask, kind: ReportKind) -> Ints:
    """Return the positions of the components, worst first."""
    severity = _severity(measures.used, measures.grade)
    # The last key of lexsort decides first, and the others break ties.
    if kind.is_by_amount:
        return np.lexsort((-np.round(measures.used, 6), ~gave, -severity))
    return np.lexsort((~is_bottleneck, -severity))


def _importances(weights: Floats) -> Floats:
    """Return ``1 / weight`` to 15 digits, which gives a declared importance back exactly."""
    distinct, positions = np.unique(weights, return_inverse=True)
    rounded: Floats = np.array([float(f"{1 / weight:.15g}") for weight in distinct])
    return rounded[positions]


def _parent_names(components: Sequence[ComponentData]) -> list[tuple[str, str, bool]]:
    """Return for each member its parent's name and family, and whether the parent is indexed."""
    # Pyomo builds a name afresh on each request, so each parent is asked only once.
    by_parent: dict[int, tuple[str, str, bool]] = {}
    names = []
    for component in components:
        parent = component.parent_component()
        if id(parent) not in by_parent:
            by_parent[id(parent)] = (parent.name, family(parent), parent.is_indexed())
        names.append(by_parent[id(parent)])
    return names


class Violation(NamedTuple):
    """A row that gave way, and by how much."""

    name: str
    family: str
    amount: float


class Place(NamedTuple):
    """Where a row stands: in the model by its parent's name and its index, in the table by line."""

    parent: str
    family: str
    key: Index
    line: int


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
    """Columns of numbers, and the names that their components had when the table was made.

    Pickled results hold its attributes by name.

    Parameters
    ----------
    components : sequence
        The soft rows and graded objectives, in the model's order. Each array has an entry for each.
    measures : Measures
        Where the plan stands on them.
    weights, is_bottleneck, priorities : array
        Their weights, whether their weighted grade equals nu, and their priorities.
    gave : array
        Which of them are rows that gave way.
    kind : ReportKind
        What the report is about.
    """

    # These defaults also serve the tables that earlier releases stored.
    #: The `doc` texts and the Sets of the components.
    catalog: Catalog = EMPTY_CATALOG
    #: By line, the value and the bound of a row with variables on both sides, as it was written.
    written: Mapping[int, tuple[float, float]] = MappingProxyType({})
    #: The lines that may be such rows, but were too many to look at.
    unread: Sequence[int] = ()
    objective_role = ObjectiveRole.NONE

    def __init__(
        self,
        components: Sequence[ComponentData],
        measures: Measures,
        weights: Floats,
        is_bottleneck: Mask,
        priorities: Ints,
        gave: Mask,
        *,
        kind: ReportKind,
    ) -> None:
        order = _line_order(measures, is_bottleneck, gave, kind)
        self.kind = kind
        self.columns: dict[str, NDArray[Any]] = {
            "value": measures.value[order] + 0.0,  # Adding 0.0 turns -0.0 into 0.0.
            "bound": measures.bound[order] + 0.0,
            "tolerance": measures.tolerance[order],
            "used": measures.used[order],
            "weight": weights[order],
            "grade": measures.grade[order],
            "bottleneck": is_bottleneck[order] & any(measures.grade < 1),
            "importance": _importances(weights[order]),
            "priority": priorities[order],
        }
        #: Which lines are rows that gave way.
        self.gave = gave[order]
        #: For each line, its position in the two lists below, which are in the model's order.
        self._order: list[int] = order.tolist()
        self._parents = _parent_names(components)
        self._indices = [component.index() for component in components]
        if components:
            families = {family_name for _, family_name, _ in self._parents}
            self.catalog = EMPTY_CATALOG.including(components[0].model(), families)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # The first release stored neither of these columns.
        self.columns.setdefault("importance", _importances(self.columns["weight"]))
        self.columns.setdefault("priority", np.zeros(len(self), np.intp))

    def __len__(self) -> int:
        return len(self._order)

    @property
    def is_long(self) -> bool:
        """Whether a report shows only the worst lines."""
        return len(self) > IN_FULL

    def names(self, lines: Iterable[int]) -> list[str]:
        """Return the full names of `lines`."""
        names = []
        for line in lines:
            position = self._order[line]
            parent, _, is_indexed = self._parents[position]
            names.append(parent + index_repr(self._indices[position]) if is_indexed else parent)
        return names

    def families(self, count: int | None = None) -> list[str]:
        """Return the families of the first `count` lines."""
        parents = (self._parents[position] for position in self._order[:count])
        return [family_name for _, family_name, _ in parents]

    def frame(self, count: int | None = None) -> dict[str, Any]:
        """Return the columns of the first `count` lines, or of all."""
        numbers = {name: column[:count] for name, column in self.columns.items()}
        names = self.names(range(len(self))[:count])
        return {"name": names, **numbers, "component": self.families(count)}

    def lines(self, count: int | None = None) -> list[Line]:
        """Return the first `count` lines, in plain values, with None for no limit or grade."""
        columns = self.frame(count)
        for name in self.columns:
            columns[name] = [x if math.isfinite(x) else None for x in columns[name].tolist()]
        cells_by_line = zip(*columns.values(), strict=True)
        return [dict(zip(columns, cells, strict=True)) for cells in cells_by_line]

    def line(self, line: int) -> Line:
        """Return the numbers of one line, as `lines` does."""
        numbers = {name: column[line].item() for name, column in self.columns.items()}
        return {name: x if math.isfinite(x) else None for name, x in numbers.items()}

    def by_priority(self) -> Ints:
        """Order the lines: those that gave way first, then by priority, and then the worst."""
        gave = self.columns["used"] > 0
        return np.lexsort((-self.columns["priority"], ~gave))

    def positions(self, lines: Iterable[int]) -> list[int]:
        """Return where the components of `lines` were among those given."""
        return [self._order[line] for line in lines]

    def in_order_of_model(self, lines: Iterable[int]) -> list[int]:
        """Sort `lines` into the order in which their components were given."""
        return sorted(lines, key=self._order.__getitem__)

    def violations(self, is_row: Callable[[], Mask]) -> list[Violation]:
        """Return the rows that gave way, worst first.

        A table that was stored without `gave` calls `is_row` to tell its rows from its objectives.
        """
        used = self.columns["used"]
        if "gave" in vars(self):
            gave = self.gave
        else:
            gave = is_row()[self._order] & (used > 0)
        names = self.names(range(len(self)))
        families = self.families()
        return [
            Violation(names[line], families[line], float(used[line]))
            for line in np.flatnonzero(gave).tolist()
        ]

    def in_model_order(self, column: str) -> Floats:
        """Return a column in the order in which the components were given."""
        return self.columns[column][np.argsort(self._order)]

    def places(self) -> list[Place]:
        """Return where each row stands, in the model's order."""
        lines = np.argsort(self._order).tolist()
        rows = zip(self._parents, self._indices, lines, strict=True)
        return [Place(parent, name, index, line) for (parent, name, _), index, line in rows]

    def _lines_by_family(self) -> dict[str, list[int]]:
        lines: dict[str, list[int]] = {}
        for line, name in enumerate(self.families()):
            lines.setdefault(name, []).append(line)
        return lines

    def totals(self) -> list[Total]:
        """Return the violations of each component that has any, worst first."""
        totals = []
        for name, lines in self._lines_by_family().items():
            used = self.columns["used"][lines]
            if used.any():
                total = Total(
                    name=name,
                    rows=len(lines),
                    gave_way=int((used > 0).sum()),
                    total=float(used.sum()),
                    largest=float(used.max()),
                )
                totals.append(total)
        return totals

    @cached_property
    def groups(self) -> list[Group]:
        """A summary of each component, worst first."""
        groups = []
        for name, lines in self._lines_by_family().items():
            grades = self.columns["grade"][lines]
            group = Group(
                name=name,
                rows=len(lines),
                gave_way=int((grades < 1).sum()),
                bottlenecks=int(self.columns["bottleneck"][lines].sum()),
                worst=float(grades.min()),
                mean=float(grades.mean()),
            )
            groups.append(group)
        return groups


def family(component: Component) -> str:
    """Return the name that `component` has in all members of its blocks, as ``plant[*].limit``."""
    block = component.parent_block()
    if block is None or block.parent_block() is None:
        return str(component.local_name)
    parent = block.parent_component()
    wildcard = "[*]" if parent.is_indexed() else ""
    return f"{family(parent)}{wildcard}.{component.local_name}"

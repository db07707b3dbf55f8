"""What a solve returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pyomo.core.base import Objective
from pyomo.core.base.component import ComponentData

from pyomo_fuzzy.algebra.values import load_values
from pyomo_fuzzy.aliases import Targets
from pyomo_fuzzy.modeling.fuzzy_numbers import Trapezoid
from pyomo_fuzzy.modeling.lookup import ByComponent, Components
from pyomo_fuzzy.numerics import Mask
from pyomo_fuzzy.results.changes import Change, table_of, violations_of
from pyomo_fuzzy.results.extras import require
from pyomo_fuzzy.results.plotting import bars, profiles
from pyomo_fuzzy.results.table import ReportKind, Table, worst_first
from pyomo_fuzzy.results.text import rendering
from pyomo_fuzzy.results.text.report import Report
from pyomo_fuzzy.results.text.result_report import Headline, report_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

#: The attributes that are a single word or number.
_SINGLE_VALUED = (
    "status",
    "method",
    "nu",
    "objective",
    "objective_grade",
    "z0",
    "z1",
    "M",
    "epsilon",
    "nu_star",
    "gap",
    "penalty_cost",
)


@dataclass(frozen=True, eq=False, repr=False)
class FuzzyResult:
    """A plan and its grades, which later changes to the model do not affect.

    Printing it gives a table of the grades, worst first. In a notebook it shows as HTML.

    Attributes
    ----------
    status : str
        ``"optimal"``; ``"feasible"`` after a limit, with no guarantee; or ``"evaluated"``, from
        `evaluate`.
    method : str
        The method's name.
    nu : float or None
        The smallest weighted grade. None if every row gives without limit, and so has no grade.
    grades : Mapping
        The grade of each soft row, softened variable and graded objective, by component or by
        name. Grades are computed from the plan.
    objective, objective_grade, z0, z1 : float or None
        The objective's value, its grade, and the values that earn grades 0 and 1. None unless
        there is exactly one objective; ``"verdegay"``, ``"penalty"`` and ``"repair"`` give only
        the value, which leaves penalties out.
    objective_range : Trapezoid or None
        The objective's value at this plan as a fuzzy number. None unless the model has fuzzy
        data and exactly one objective.
    M, epsilon, nu_star, gap : float or None
        M and epsilon of formulation (21), the best possible nu, and ``nu_star - nu``. None where
        they do not apply, as with several priorities, or were not computed.
    nu_bracket : tuple of two floats, or None
        `nu`, and what no plan's nu exceeds on this z0 and z1. After a limit it tells how much may
        be left to gain. None with several priorities, and for a method that does not maximise nu.
    penalty_cost : float or None
        For ``"penalty"``, the total of the penalties.
    bottlenecks : tuple
        The components whose weighted grade equals `nu`.
    notes : tuple of str
        What the reader should know, such as that the crisp model was infeasible.
    values : Mapping
        The plan: the value of each variable that was solved for, by component or by name.
    error : None
        Always None, where a `FailedCase` in a sweep has an exception.
    """

    status: str
    method: str
    nu: float | None
    grades: Mapping[Any, float]
    bottlenecks: Sequence[ComponentData]
    notes: tuple[str, ...]
    values: Mapping[Any, float]
    _table: Table
    objective: float | None = None
    objective_grade: float | None = None
    z0: float | None = None
    z1: float | None = None
    M: float | None = None
    epsilon: float | None = None
    nu_star: float | None = None
    gap: float | None = None
    penalty_cost: float | None = None
    objective_range: Trapezoid | None = None
    nu_bracket: tuple[float, float] | None = None
    _violations: Mapping[Any, float] | None = None
    _prices: Mapping[str, Any] | None = None
    #: For a repair of the data, the inputs that changed, the largest part of its size first.
    _changed: tuple[Change, ...] | None = None
    error: ClassVar[None] = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not hasattr(self._table, "kind"):
            # Earlier releases told the kind of report from the method's name.
            kinds = {"penalty": ReportKind.AMOUNTS, "repair": ReportKind.VIOLATED_ROWS}
            self._table.kind = kinds.get(self.method, ReportKind.GRADES)

    @property
    def violations(self) -> Mapping[Any, float]:
        """Each row that gave way, with the amount in its own units, worst first."""
        if self._violations is not None:
            return self._violations
        # The first release stored no violations, so they are read off the table.
        used = self._table.in_model_order("used")
        grades = self._table.in_model_order("grade")
        return worst_first(list(self.grades), used, grades, gave=self._is_row() & (used > 0))

    @property
    def changes(self) -> Mapping[Any, float]:
        """The new value of each Param and fixed variable that a repair of the data changed."""
        changed = [change for change in self._changed or () if not change.is_limit]
        return ByComponent([c.component for c in changed], [c.new for c in changed])

    def _of_data(
        self, changes: Sequence[Change], offered: Sequence[tuple[ComponentData, float]]
    ) -> FuzzyResult:
        """Return this plan as a repair that made `changes`, among the inputs `offered`."""
        return replace(
            self,
            nu=None,
            grades=ByComponent([], []),
            bottlenecks=Components(),
            _table=table_of(changes, offered),
            _violations=violations_of(changes),
            _changed=tuple(changes),
        )

    def _is_row(self) -> Mask:
        """Tell which keys of `grades` are rows, and not objectives."""
        return np.array([component.ctype is not Objective for component in self.grades], bool)

    def _line_count(self) -> int | None:
        """Return how many lines of the table a frame has, or None for all."""
        if self._changed is not None:
            return len({id(change.component) for change in self._changed})
        if self._table.kind is ReportKind.VIOLATED_ROWS:
            return len(self.violations)
        return None

    def load(self) -> None:
        """Put this plan and its prices into the model, as after choosing it from a sweep."""
        load_values(list(self.values), list(self.values.values()), self._prices)

    def to_dict(self) -> dict[str, Any]:
        """Return the result in values that strict JSON can hold.

        The keys are the single-valued attributes, ``bottlenecks`` (names), ``notes``,
        ``rows``, which is a list of the lines of `to_frame`, ``violations`` by name, and their
        ``totals`` by component. A tolerance without limit is None, and so is that row's grade.
        ``objective_range`` and ``nu_bracket`` are lists. A repair of the data adds ``changes``.
        """
        rows = self._table.lines(self._line_count())
        violations = self._table.violations(self._is_row)
        totals: dict[str, float] = {}
        for violation in violations:
            totals[violation.family] = totals.get(violation.family, 0.0) + violation.amount
        corners = None if self.objective_range is None else list(self.objective_range.corners)
        of_data = {}
        if self._changed is not None:
            of_data["changes"] = {c.name: c.new for c in self._changed if not c.is_limit}
        return {
            **{name: getattr(self, name) for name in _SINGLE_VALUED},
            "objective_range": corners,
            "nu_bracket": None if self.nu_bracket is None else list(self.nu_bracket),
            "bottlenecks": [row["name"] for row in rows if row["bottleneck"]],
            "notes": list(self.notes),
            "rows": rows,
            "violations": {violation.name: violation.amount for violation in violations},
            "totals": totals,
            **of_data,
        }

    def to_frame(self) -> DataFrame:
        """Return a pandas frame with one line for each soft row and graded objective, worst first.

        The columns are ``name``, ``value``, ``bound``, ``tolerance``, ``used``, ``weight``,
        ``grade``, ``bottleneck``, ``importance``, ``priority`` and ``component``. Amounts are in
        the row's own units, on its nearer side. An objective's bound is z1, and its tolerance the
        distance from there to z0. A repair has only the rows that gave way. One of the data has
        the inputs that changed, with the old value as ``bound`` and the new one as ``value``.
        """
        pandas = require("pandas", "pandas", "to_frame()")
        return pandas.DataFrame(self._table.frame(self._line_count()), copy=True)

    def plot(self, ax: Axes | None = None, component: Targets = None) -> Axes:
        """Draw the grades, worst first, on `ax` or in a new figure, and return the axes.

        Given an indexed `component`, its name or a slice, draw where along its index it gave way.
        """
        if component is not None:
            return profiles.plot_profile(self._table, component, ax)
        if self._changed is not None:
            return bars.plot_changes(self._changed, ax)
        return bars.plot_table(self._table, self.nu, ax)

    def _report(self) -> Report:
        headline = Headline(**{name: getattr(self, name) for name in Headline._fields})
        return report_of(headline, self.notes, self._table, self._changed)

    def __str__(self) -> str:
        return rendering.as_text(self._report())

    def __repr__(self) -> str:
        if self._changed is not None:
            return f"<FuzzyResult {self.method} {self.status}: {len(self._changed)} changed>"
        if self._table.kind.is_by_amount:
            return f"<FuzzyResult {self.method} {self.status}: {len(self.violations)} gave way>"
        return f"<FuzzyResult {self.method} {self.status}: nu={self.nu:.6g}>"

    def _repr_html_(self) -> str:
        return rendering.as_html(self._report())

"""The user's rows and variables as arrays, read once for each call."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.common.dependencies import scipy
from pyomo.core.base import Constraint, SOSConstraint
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from pyomo_fuzzy.errors import FuzzyModelError
from pyomo_fuzzy.modeling.internals import bounded_expression
from pyomo_fuzzy.numerics import BROKEN, FULL_ACCURACY, NO_LIMIT, Flags, Floats
from pyomo_fuzzy.problem.goals import Goal
from pyomo_fuzzy.problem.rows import Row, present


class Algebra:
    """``lower <= matrix @ x + constants + nonlinear terms <= upper``, with the soft rows first.

    Attributes
    ----------
    components
        The constraint, or softened variable, of each row.
    nonlinear
        The nonlinear terms of the rows that have some, by row number.
    variables
        The free variables that anything active uses, wherever they live.
    least, most
        Their hard bounds. A soft bound is a row.
    """

    def __init__(
        self, model: Any, rows: Sequence[Row], goals: Sequence[Goal], skip: Any = None
    ) -> None:
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}
        self.components = [row.component for row in rows]
        self.nonlinear: dict[int, Any] = {}
        soft = set(map(id, self.components))
        parts = [(row.lower, row.body, row.upper) for row in rows]
        for constraint in model.component_data_objects(Constraint, active=True):
            if id(constraint) not in soft and (
                skip is None or constraint.parent_block() is not skip
            ):
                self.components.append(constraint)
                parts.append(bounded_expression(constraint))
        entries = self._read(parts)

        self.goal_columns = [np.array(self.columns_of(g.variables), dtype=int) for g in goals]
        for goal in goals:
            self.columns_of(identify_variables(goal.rest, include_fixed=False))
        self.sos = list(model.component_data_objects(SOSConstraint, active=True))
        for sos in self.sos:
            self.columns_of(v for v in sos.get_variables() if not v.fixed)
        self.matrix = scipy.sparse.csr_array(entries, shape=(len(parts), len(self.variables)))
        self._read_variables(rows)
        self.is_linear = not self.nonlinear and all(goal.rest is None for goal in goals)

    def columns_of(self, variables: Iterable[Any]) -> list[int]:
        """Return the column of each variable, and give one to any that is new."""
        columns, found = self._columns, []
        for variable in variables:
            if (column := columns.get(id(variable))) is None:
                column = columns[id(variable)] = len(columns)
                self.variables.append(variable)
            found.append(column)
        return found

    def _read(self, parts: list[tuple[Any, Any, Any]]) -> tuple[Any, ...]:
        data: list[float] = []
        columns: list[int] = []
        starts, ends = [0], []
        for number, (lower, body, upper) in enumerate(parts):
            try:
                terms = generate_standard_repn(body, quadratic=False)
                lower = -np.inf if lower is None else float(present(lower))
                upper = np.inf if upper is None else float(present(upper))
                ends.append((lower, float(terms.constant), upper))
                data += map(float, terms.linear_coefs)
            except (TypeError, ValueError, ArithmeticError) as error:
                raise FuzzyModelError(
                    f"'{self.components[number].name}' cannot be evaluated: {error!r}. Give each "
                    "of its Params and fixed variables a finite value."
                ) from error
            columns += self.columns_of(terms.linear_vars)
            starts.append(len(data))
            if terms.nonlinear_expr is not None:
                self.nonlinear[number] = terms.nonlinear_expr
                self.columns_of(terms.nonlinear_vars)
        lowest, self.constants, highest = np.array(ends, dtype=float).reshape(-1, 3).T
        self.lower, self.upper = _without_huge(lowest, highest)
        self.has_limit = (self.lower > -np.inf) | (self.upper < np.inf)
        #: The rows in which a huge bound stands for none.
        self.is_open = (self.lower > -np.inf) != (lowest > -np.inf)
        self.is_open |= (self.upper < np.inf) != (highest < np.inf)
        return np.array(data, dtype=float), np.array(columns, dtype=int), np.array(starts)

    def _read_variables(self, rows: Sequence[Row]) -> None:
        bounds = []
        for variable in self.variables:
            try:
                lower, upper = variable.bounds
            except (TypeError, ValueError) as error:
                raise FuzzyModelError(
                    f"The bounds of '{variable.name}' are not valid: {error} Give it finite "
                    "bounds, or None."
                ) from error
            bounds.append((-np.inf if lower is None else lower, np.inf if upper is None else upper))
        #: The bounds as Pyomo would hand them to a solver.
        self.declared = np.array(bounds, dtype=float).reshape(-1, 2).T
        hard = self.declared.copy()
        for row in rows:
            if row.component is row.body and not row.body.fixed:
                column = self._columns[id(row.body)]
                sides = zip((row.below, row.above), row.body.domain.bounds(), strict=True)
                for side, (tolerance, end) in enumerate(sides):
                    if present(tolerance):
                        hard[side, column] = (-np.inf, np.inf)[side] if end is None else end
        domains = [id(variable.domain) for variable in self.variables]
        samples = dict(zip(domains, self.variables, strict=True))
        whole = {domain for domain, variable in samples.items() if variable.is_integer()}
        self.integer = np.array([domain in whole for domain in domains], dtype=bool)
        self.has_odd_domain = not all(v.is_integer() or v.is_continuous() for v in samples.values())
        least, most = _without_huge(*hard)
        self.least = np.where(self.integer, np.ceil(least - FULL_ACCURACY), least)
        self.most = np.where(self.integer, np.floor(most + FULL_ACCURACY), most)

    @cached_property
    def magnitudes(self) -> Any:
        """The matrix without its signs."""
        return abs(self.matrix)

    @cached_property
    def largest(self) -> Floats:
        """The size of each row's largest coefficient, or 0 if it has none."""
        return self.by_row(np.maximum, self.magnitudes.data, 0.0)

    @cached_property
    def is_constant(self) -> Flags:
        """Which rows have no free variable."""
        found: Flags = self.largest == 0
        found[list(self.nonlinear)] = False
        return found

    def by_row(self, reduction: np.ufunc, entries: Floats, empty: float) -> Floats:
        """Reduce a number for each entry of the matrix to one for each row."""
        starts = self.matrix.indptr
        filled, reduced = starts[1:] > starts[:-1], np.full(len(starts) - 1, empty)
        reduced[filled] = reduction.reduceat(entries, starts[:-1][filled])
        return reduced

    def rounded(self, x: Floats) -> Floats:
        """Round the integer variables that are nearly whole, as the plan's reader will."""
        return np.where(self.integer & (np.abs(x - np.round(x)) <= BROKEN), np.round(x), x) + 0.0

    def current_values(self) -> Floats:
        """Return x as the model holds it, with NaN for a variable that has no value."""
        return np.array([variable.value for variable in self.variables], dtype=float)


def _without_huge(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return np.where(lower <= -NO_LIMIT, -np.inf, lower), np.where(upper >= NO_LIMIT, np.inf, upper)

"""The one place that turns a stage into rows. The routes only copy them out.

A soft side of a row takes one of two forms, here for an upper bound b with tolerance p::

    body + p * grade <= b + p                                     if no term names its violation
    body - above <= b,  0 <= above <= p,  above + p * grade <= p   otherwise

A piecewise linear grade has such a row for each piece, and a side without limit has no grade.
An objective with a range has the row ``signed value - (high - low) * grade >= low``.
In a disjunct, a row on a body also has the term of its big M, if the problem has one for it.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.algebra.scaling import finite_size, fitted
from pyomo_fuzzy.aliases import ExprArray
from pyomo_fuzzy.numerics import Floats, Ints, Mask
from pyomo_fuzzy.problem.rows import Limits, numeric_values
from pyomo_fuzzy.problem.scaling import objective_scale
from pyomo_fuzzy.stages.columns import Columns
from pyomo_fuzzy.stages.constraints import StageConstraint
from pyomo_fuzzy.stages.quantities import (
    ABOVE,
    BELOW,
    BODY,
    GRADE,
    NU,
    SIGNED_VALUE,
    VARIABLE,
    Quantity,
)

#: The names of the rows that contain the body of a soft row.
SIDES = ("lower", "upper", "elastic", "crossed")

#: The index of each side in the problem's `pieces`, and in the bounds and tolerances of `Limits`.
_LOWER = 0
_UPPER = 1


class Piece(NamedTuple):
    """One straight piece of the grades on one `side`. The steepest has the `number` 0."""

    side: int
    number: int


class Rows(NamedTuple):
    """A family of rows ``lower <= sum(factors * columns) <= upper``, each times its scale.

    Attributes
    ----------
    name
        The name of its Pyomo component, where the stage is written into the model.
    numbers
        The source of each row: a soft row, an objective, or a member of a constraint's first
        term. A row's dual times its scale is the price of that source's bound.
    columns, factors
        Two-dimensional, with a line for each row and an entry for each term.
    piece
        If the rows bound a grade, which is their second term, the piece that they are.
    """

    name: str
    numbers: Ints
    columns: Ints
    factors: ExprArray
    lower: ExprArray
    upper: ExprArray
    scales: Floats
    piece: Piece | None = None


class Layout(Columns):
    """The columns and rows of a stage, except for the user's hard rows.

    The rows come in the order `soft_rows`, `other_rows`. So do the `duals` that some methods
    take, which are those of the scaled rows.
    """

    @cached_property
    def row_scales(self) -> Floats:
        """The factor for each soft row, which is solved as finely as any row on its grade."""
        problem = self.problem
        if not (self.constraints or self.symbolic):
            return problem.row_scales
        finest = np.ones(len(problem.components))
        for constraint in self.constraints:
            first = constraint.terms[0]
            if first.quantity is GRADE and not constraint.summed:
                np.maximum.at(finest, first.numbers, constraint.scales)
        finest = problem.split_rows.larger(finest)
        return problem.scales_for(finest[: len(problem.rows)], self.symbolic)

    @cached_property
    def soft_rows(self) -> list[Rows]:
        """The rows that stand for the soft rows."""
        return [*self._body_rows, *_nonempty(self._linking_rows()), *self._larger_side_rows()]

    @cached_property
    def other_rows(self) -> list[Rows]:
        """The rows of the stage's ranges and then of its constraints."""
        of_ranges = [self._range_row(number) for number in self.stage.ranges]
        return of_ranges + [rows for _, rows in self._constraints_with_rows]

    def row_duals(self, duals: Floats, of_hard_rows: Floats) -> Floats:
        """Return the dual of each row of the problem's algebra: the soft ones, then the hard."""
        of_soft_rows = np.zeros(len(self.problem.rows))
        for rows, own in self._unscaled(duals)[: len(self._body_rows)]:
            of_soft_rows[rows.numbers] += own
        return np.append(of_soft_rows, of_hard_rows)

    def nu_duals(self, duals: Floats) -> dict[Quantity, Floats]:
        """Return the duals of each constraint on `NU`, under the quantity of its first term."""
        families = self._unscaled(duals)
        constraints = [constraint for constraint, _ in self._constraints_with_rows]
        of_constraints = families[len(families) - len(constraints) :]
        count = len(self.problem.components)
        found: dict[Quantity, Floats] = {}
        for constraint, (rows, own) in zip(constraints, of_constraints, strict=True):
            if any(term.quantity == NU for term in constraint.terms):
                by_member = np.bincount(rows.numbers, weights=own, minlength=count)
                found[constraint.terms[0].quantity] = np.asarray(by_member, float)
        return found

    def grade_slopes(self, duals: Floats) -> Floats:
        """Return the reduced cost of each soft row's grade."""
        reduced_costs = self.costs.copy()
        for rows, own in self._unscaled(duals):
            np.subtract.at(reduced_costs, rows.columns, rows.factors * own[:, None])
        return self.of_rows(GRADE, reduced_costs)

    def _unscaled(self, duals: Floats) -> list[tuple[Rows, Floats]]:
        """Pair each family of rows with the duals that it would have without its scales."""
        families = []
        start = 0
        for rows in (*self.soft_rows, *self.other_rows):
            end = start + len(rows.numbers)
            families.append((rows, rows.scales * duals[start:end]))
            start = end
        return families

    @property
    def _limits(self) -> Limits:
        """The bounds and tolerances as they are written into rows."""
        return self.problem.symbolic_limits if self.symbolic else self.problem.limits

    @property
    def _units(self) -> ExprArray:
        """The units of each soft row. The columns of its violations have none."""
        return self.problem.units if self.symbolic else 1.0

    @property
    def _has_violations(self) -> bool:
        return bool(len(self.numbers[BELOW]) or len(self.numbers[ABOVE]))

    @cached_property
    def _body_rows(self) -> list[Rows]:
        """The rows that bound the bodies of the soft rows."""
        return _nonempty([*self._graded_sides(), *self._elastic_sides()])

    def _needs_row(self, side: int) -> Mask:
        """Tell which soft rows need a row for `side`. A variable's hard side stays its bound."""
        limits = self.problem.limits
        is_soft = limits.tolerances[side] > 0
        needs_row: Mask = np.isfinite(limits.bounds[side]) & (is_soft | ~self.problem.is_variable)
        return needs_row if self.big_ms is None else needs_row & ~self.big_ms.is_off

    def _pieces(self, side: int) -> Iterator[tuple[Piece, Mask, ExprArray, ExprArray]]:
        """Yield the pieces ``violation <= reach - slope * grade`` of one side's grades.

        Each comes with the soft rows that have such a piece, their reaches and their slopes.
        """
        tolerances = self._limits.tolerances[side]
        for number, (has_piece, reach, slope) in enumerate(self.problem.pieces[side]):
            yield Piece(side, number), has_piece, reach * tolerances, slope * tolerances

    def _graded_sides(self) -> Iterator[Rows]:
        """Yield the rows in a body and its grade, for the sides whose violation has no column."""
        chosen = self._needs_row(_LOWER) & ~self.has_column(BELOW)
        for piece, has_piece, reach, slope in self._pieces(_LOWER):
            factors = {BODY: 1.0, GRADE: -slope}
            lower = self._limits.lower - reach
            rows = self._family("lower", chosen & has_piece, factors, lower=lower, piece=piece)
            yield self._with_big_ms(rows, _LOWER)

        chosen = self._needs_row(_UPPER) & ~self.has_column(ABOVE)
        for piece, has_piece, reach, slope in self._pieces(_UPPER):
            factors = {BODY: 1.0, GRADE: slope}
            upper = self._limits.upper + reach
            rows = self._family("upper", chosen & has_piece, factors, upper=upper, piece=piece)
            yield self._with_big_ms(rows, _UPPER)

    def _elastic_sides(self) -> Iterator[Rows]:
        """Yield ``lower <= body + below - above <= upper``, for the violations with a column."""
        if not self._has_violations:
            return
        limits = self.problem.limits
        with_below = self._needs_row(_LOWER) & self.has_column(BELOW)
        with_above = self._needs_row(_UPPER) & self.has_column(ABOVE)
        # One row serves both sides, unless the bounds cross or each side needs its own big M.
        is_split = limits.lower > limits.upper
        is_split[list(self.problem.disjuncts)] = True
        elastic = self._elastic_family("elastic", with_below, with_above & ~is_split)
        crossed = self._elastic_family("crossed", np.zeros_like(with_below), with_above & is_split)
        yield self._with_big_ms(elastic, _LOWER)
        yield self._with_big_ms(crossed, _UPPER)

    def _with_big_ms(self, rows: Rows, side: int) -> Rows:
        """Move outward by ``M * (1 - indicator)`` those of `rows` that have an M on `side`."""
        if self.big_ms is None or not self.big_ms.sizes[side, rows.numbers].any():
            return rows
        outward = 1 if side == _UPPER else -1
        shifts = outward * self.big_ms.sizes[side, rows.numbers]
        indicators = self.columns(VARIABLE, self.big_ms.indicators[rows.numbers])
        return rows._replace(
            columns=np.column_stack([rows.columns, indicators]),
            factors=np.column_stack([rows.factors, shifts]),
            lower=rows.lower + shifts,
            upper=rows.upper + shifts,
        )

    def _elastic_family(self, name: str, with_below: Mask, with_above: Mask) -> Rows:
        factors = {
            BODY: 1.0,
            BELOW: np.where(with_below, self._units, 0.0),
            ABOVE: np.where(with_above, -self._units, 0.0),
        }
        lower = np.where(with_below, self._limits.lower, -np.inf)
        upper = np.where(with_above, self._limits.upper, np.inf)
        return self._family(name, with_below | with_above, factors, lower=lower, upper=upper)

    def _linking_rows(self) -> Iterator[Rows]:
        """Yield ``violation + slope * grade <= reach``, for the sides that have both columns."""
        if not self._has_violations:
            return
        is_graded = self.problem.split_rows.larger(self.has_column(GRADE))
        for side, violation in ((_LOWER, BELOW), (_UPPER, ABOVE)):
            is_limited = np.isfinite(self.problem.limits.tolerances[side])
            chosen = self.has_column(violation) & is_graded & is_limited
            name = f"{violation.name}_grade"
            for piece, has_piece, reach, slope in self._pieces(side):
                factors = {violation: self._units, GRADE: slope}
                yield self._family(name, chosen & has_piece, factors, upper=reach, piece=piece)

    def _larger_side_rows(self) -> list[Rows]:
        """Return ``above - below >= 0`` for the split ranges that have no limit."""
        split_rows = self.problem.split_rows
        is_unlimited = self.problem.is_unlimited[split_rows.upper]
        upper_sides = split_rows.upper[is_unlimited]
        lower_sides = split_rows.lower[is_unlimited]
        count = len(upper_sides)
        if not count:
            return []
        columns = [self.columns(ABOVE, upper_sides), self.columns(BELOW, lower_sides)]
        rows = Rows(
            name="larger_side",
            numbers=upper_sides,
            columns=np.stack(columns, axis=1),
            factors=np.tile([1.0, -1.0], (count, 1)),
            lower=np.zeros(count),
            upper=np.full(count, np.inf),
            scales=self.row_scales[upper_sides],
        )
        return [rows]

    def _family(
        self,
        name: str,
        chosen: Mask,
        factors: Mapping[Quantity, ExprArray],
        *,
        lower: ExprArray = -np.inf,
        upper: ExprArray = np.inf,
        piece: Piece | None = None,
    ) -> Rows:
        """Return a row for each `chosen` soft row, in its own members of some quantities.

        Each factor and bound is one number, or an array over all the soft rows.
        """
        numbers = np.flatnonzero(chosen)

        def of_chosen(entries: ExprArray) -> ExprArray:
            return np.broadcast_to(entries, len(chosen))[numbers]

        return Rows(
            name=name,
            numbers=numbers,
            columns=np.stack([self.columns(quantity, numbers) for quantity in factors], axis=1),
            factors=np.stack([of_chosen(entries) for entries in factors.values()], axis=1),
            lower=of_chosen(lower),
            upper=of_chosen(upper),
            scales=self.row_scales[numbers],
            piece=piece,
        )

    def _range_row(self, number: int) -> Rows:
        """Return the row that gives an objective its grade."""
        objective = self.problem.objectives[number]
        ends = self.stage.ranges[number]
        member = len(self.problem.rows) + number
        scale = objective_scale(objective, ends)
        units = objective.units if self.symbolic and objective.units is not None else 1.0
        # Where z0 equals z1 the grade is fixed at 1. It still gets a coefficient, which the bound
        # makes up for, since the row may have no other variable.
        coefficient = ends.width or 1 / scale
        lower = ends.low - ends.slack - (coefficient - ends.width)
        dtype = self.costs.dtype  # With `fromiter`, NumPy does not look inside an expression.
        return Rows(
            name="lower",
            numbers=np.array([member]),
            columns=np.array([[self.columns(SIGNED_VALUE, number), self.columns(GRADE, member)]]),
            factors=np.fromiter([1.0, -coefficient * units], dtype)[None, :],
            lower=np.fromiter([lower * units], dtype),
            upper=np.fromiter([np.inf], dtype),
            scales=np.array([scale]),
        )

    @cached_property
    def _constraints_with_rows(self) -> list[tuple[StageConstraint, Rows]]:
        pairs = [(constraint, self._rows_of(constraint)) for constraint in self.constraints]
        return [(constraint, rows) for constraint, rows in pairs if len(rows.numbers)]

    def _rows_of(self, constraint: StageConstraint) -> Rows:
        """Return the rows of a constraint, scaled as nearly as is safe to what it asks for."""
        term_columns = [self.columns(term.quantity, term.numbers) for term in constraint.terms]
        term_factors = [term.factors for term in constraint.terms]
        if constraint.summed:
            numbers = np.arange(1)
            columns = np.concatenate(term_columns)[None, :]
            factors = np.concatenate(term_factors)[None, :]
        else:
            numbers = constraint.terms[0].numbers
            columns = np.stack(term_columns, axis=1)
            factors = np.stack(term_factors, axis=1)
        lower = np.broadcast_to(constraint.lower, len(numbers)) * 1.0
        upper = np.broadcast_to(constraint.upper, len(numbers)) * 1.0
        smallest, largest = self._coefficient_sizes(columns, factors)
        return Rows(
            name=constraint.name,
            numbers=numbers,
            columns=columns,
            factors=factors,
            lower=lower,
            upper=upper,
            scales=fitted(constraint.scales, smallest, largest, finite_size(lower, upper)),
        )

    def _coefficient_sizes(self, columns: Ints, factors: ExprArray) -> tuple[Floats, Floats]:
        """Return each row's smallest and largest coefficient, with its expressions written out."""
        smallest_in_column, largest_in_column = self._sizes_in_columns
        sizes = np.abs(numeric_values(factors))
        nonzero_sizes = np.where(sizes, sizes, np.inf)
        smallest = (nonzero_sizes * smallest_in_column[columns]).min(axis=1, initial=np.inf)
        largest = (sizes * largest_in_column[columns]).max(axis=1, initial=0.0)
        return smallest, largest

    @cached_property
    def _sizes_in_columns(self) -> tuple[Floats, Floats]:
        """The smallest and the largest coefficient of each column's expression, or else 1."""
        problem = self.problem
        smallest_in_column = np.ones(len(self.lower))
        largest_in_column = np.ones(len(self.lower))
        if not self.symbolic:
            bodies = self.span(BODY)
            smallest_in_column[bodies] = problem.scaling.smallest[bodies]
            largest_in_column[bodies] = problem.scaling.largest[bodies]
        signed_values = self.span(SIGNED_VALUE)
        smallest_in_column[signed_values] = [objective.smallest for objective in problem.objectives]
        largest_in_column[signed_values] = [objective.largest for objective in problem.objectives]
        return smallest_in_column, largest_in_column


def _nonempty(families: Iterable[Rows]) -> list[Rows]:
    return [rows for rows in families if len(rows.numbers)]

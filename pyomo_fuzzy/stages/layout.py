"""The one place that turns a stage into columns and rows. The routes only copy them out.

A soft side of a row takes one of two forms, here for an upper bound b with tolerance p::

    body + p * grade <= b + p                                     if no term names its violation
    body - above <= b,  0 <= above <= p,  above + p * grade <= p   otherwise

A curved grade has such a row for each of its straight pieces, and a side without limit has no
grade. A goal with a range has the row ``gain - (high - low) * grade >= low``.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from pyomo_fuzzy.algebra.scaling import finite_size, fitted
from pyomo_fuzzy.numerics import Floats, Ints, Mask
from pyomo_fuzzy.problem import scaling
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.rows import may_be_nonzero, numeric_values
from pyomo_fuzzy.stages.stage import (
    ABOVE,
    BELOW,
    BODY,
    GRADE,
    SIGNED_VALUE,
    VARIABLE,
    Quantity,
    Stage,
    StageConstraint,
)

#: The names of the rows that hold the body of a soft row.
SIDES = ("lower", "upper", "elastic", "crossed")


class Rows(NamedTuple):
    """``lower <= sum(factors * columns) <= upper`` for each line, to be multiplied by `scales`.

    `numbers` are the sources: the soft row or goal of each line, or its place in its hold. A
    line's dual times its scale is the price of that source's limit.
    """

    name: str
    numbers: Ints
    columns: Ints
    factors: Any
    lower: Any
    upper: Any
    scales: Floats


class Layout:
    """The columns and rows of `stage`, but for the user's hard rows.

    The columns are the soft bodies, the gains, the user's variables, and then new variables.

    Attributes
    ----------
    numbers
        For each quantity, in the order of the columns, the members that have a column.
    lower, upper, costs, integer
        For each column. Bodies and gains are expressions, and have no bounds.
    symbolic
        Whether this is for a transformation. Its rows then keep their Params and units, and the
        user's rows are not read.
    """

    def __init__(self, problem: Problem, stage: Stage, symbolic: bool = False) -> None:
        self.problem, self.stage, self.symbolic = problem, stage, symbolic
        self._choose_columns()
        self.costs: Any = np.full(len(self.lower), 0.0, object if symbolic else float)
        for quantity, numbers, factors in stage.objective:
            np.add.at(self.costs, self.columns(quantity, numbers), factors)
        #: The holds that need rows.
        self.constraints = [
            constraint for constraint in stage.constraints if not constraint.is_bound
        ]
        for constraint in (constraint for constraint in stage.constraints if constraint.is_bound):
            columns = self.columns(*constraint.terms[0][:2])
            np.maximum.at(self.lower, columns, constraint.least)
            np.minimum.at(self.upper, columns, constraint.most)

    def _choose_columns(self) -> None:
        problem, stage, count = self.problem, self.stage, len(self.problem.rows)
        limits = problem.limits
        flagged = {BELOW: np.isinf(limits.below), ABOVE: np.isinf(limits.above)}
        flagged[GRADE] = np.zeros(count, dtype=bool)
        named: dict[Quantity, Ints] = {}
        for quantity, members, factors in stage.terms():
            numbers = members[may_be_nonzero(factors)]
            if quantity in flagged:
                flagged[quantity][numbers[numbers < count]] = True
            elif quantity not in (BODY, SIGNED_VALUE, VARIABLE):
                named[quantity] = np.union1d(named.get(quantity, numbers), numbers)
        self._is_explicit = flagged[BELOW], flagged[ABOVE]
        is_graded = flagged[GRADE] | (limits.below > 0) & ~flagged[BELOW]
        is_graded |= (limits.above > 0) & ~flagged[ABOVE]
        self._is_graded: Mask = is_graded
        held = [float(not ends.width) for _, ends in sorted(stage.ranges.items())]
        lowest, end = (-np.inf, np.inf) if stage.beyond_tolerance else (0.0, 1.0)

        blocks: dict[Quantity, tuple[Any, Any, Any]] = {
            BODY: (problem.row_numbers, -np.inf, np.inf),
            SIGNED_VALUE: (np.arange(len(problem.objectives)), -np.inf, np.inf),
            VARIABLE: (np.arange(0), 0.0, 0.0),
        }
        if not self.symbolic:
            least, most = problem.algebra.column_lower, problem.algebra.column_upper
            blocks[VARIABLE] = np.arange(len(least)), least, most
        for quantity, tolerance in ((BELOW, limits.below), (ABOVE, limits.above)):
            own = tolerance[flagged[quantity]]
            blocks[quantity] = np.flatnonzero(flagged[quantity]), 0.0, np.where(own, end, 0) * own
        rows, objectives = (
            np.flatnonzero(is_graded),
            count + np.array(sorted(stage.ranges), np.intp),
        )
        blocks[GRADE] = (
            np.append(rows, objectives),
            np.append(np.full(len(rows), lowest), held),
            1.0,
        )
        blocks |= {q: (numbers, 0.0, np.inf) for q, numbers in named.items()}

        self.numbers: dict[Quantity, Ints] = {q: block[0] for q, block in blocks.items()}
        sizes = [len(numbers) for numbers in self.numbers.values()]
        self.starts = dict(zip(blocks, accumulate([0, *sizes]), strict=False))
        self.lower, self.upper = np.zeros((2, sum(sizes)))
        self.integer = np.zeros(sum(sizes), dtype=bool)
        for quantity, (_, lower, upper) in blocks.items():
            span = self.span(quantity)
            self.lower[span], self.upper[span], self.integer[span] = lower, upper, quantity.integer
        if not self.symbolic:
            self.integer[self.span(VARIABLE)] = problem.algebra.integer

    @property
    def is_discrete(self) -> bool:
        """Whether some integer column is not fixed."""
        return bool((self.integer & (self.lower < self.upper)).any())

    def start(self) -> Floats | None:
        """Return the value of each column at the stage's start, if there is one to branch from."""
        if self.stage.start is None or not self.is_discrete:
            return None
        values = self.stage.values_at(self.problem, self.stage.start)
        found: Floats = np.concatenate([values[q][own] for q, own in self.numbers.items()])
        return np.clip(found, self.lower, self.upper)

    def span(self, quantity: Quantity) -> slice:
        """Return the columns of `quantity`."""
        start = self.starts.get(quantity, 0)
        return slice(start, start + len(self.numbers.get(quantity, ())))

    def columns(self, quantity: Quantity, numbers: Any) -> Ints:
        """Return the columns of some members of `quantity`. One whose factor is 0 may get any."""
        places = self.starts[quantity] + np.searchsorted(self.numbers[quantity], numbers)
        columns: Ints = np.minimum(places, len(self.lower) - 1)
        return columns

    def of_rows(self, quantity: Quantity, by_column: Floats, absent: float = 0.0) -> Floats:
        """Return for each soft row the entry of its column of `quantity`."""
        found = np.full(len(self.problem.components), absent, dtype=float)
        found[self.numbers[quantity]] = by_column[self.span(quantity)]
        return found[: len(self.problem.rows)]

    @cached_property
    def row_scales(self) -> Floats:
        """The factor for each soft row, which is solved as finely as the holds on its grade."""
        if not (self.constraints or self.symbolic):
            return self.problem.row_scales
        finest = np.ones(len(self.problem.components))
        for constraint in self.constraints:
            if constraint.terms[0].quantity is GRADE and not constraint.summed:
                np.maximum.at(finest, constraint.terms[0].numbers, constraint.scales)
        return self.problem.scales_for(finest[: len(self.problem.rows)], self.symbolic)

    @cached_property
    def soft_rows(self) -> list[Rows]:
        """The rows that stand for the soft rows."""
        return [rows for rows in self._soft_rows() if len(rows.numbers)]

    @cached_property
    def other_rows(self) -> list[Rows]:
        """The rows of the ranges and of the holds."""
        found = [
            *map(self._range_row, self.stage.ranges),
            *map(self._constraint_rows, self.constraints),
        ]
        return [rows for rows in found if len(rows.numbers)]

    def _lines(self, name: str, chosen: Mask, terms: Any, lower: Any, upper: Any) -> Rows:
        """Return a line for each `chosen` soft row. A term with the factor 0 is left out."""
        numbers = np.flatnonzero(chosen)
        factors = np.stack([np.broadcast_to(x, len(chosen))[numbers] for _, x in terms], axis=1)
        columns = np.stack([self.columns(quantity, numbers) for quantity, _ in terms], axis=1)
        ends = (np.broadcast_to(end, len(chosen))[numbers] for end in (lower, upper))
        return Rows(name, numbers, columns, factors, *ends, self.row_scales[numbers])  # type: ignore[call-arg]

    def _soft_rows(self) -> Iterator[Rows]:
        problem, now = self.problem, self.problem.limits
        lower, upper, below, above = problem.symbolic_limits if self.symbolic else now
        is_low, is_high = self._is_explicit
        # The hard side of a variable stays its bound.
        has_lower = np.isfinite(now.lower) & ((now.below > 0) | ~problem.is_variable)
        has_upper = np.isfinite(now.upper) & ((now.above > 0) | ~problem.is_variable)
        for name, sign, bound, chosen, side in (
            ("lower", -1.0, lower, has_lower & ~is_low, 0),
            ("upper", 1.0, upper, has_upper & ~is_high, 1),
        ):
            for has, reach, slope in self._pieces(side, (below, above)[side]):
                end, terms = bound + sign * reach, ((BODY, 1.0), (GRADE, sign * slope))
                ends: Any = (-np.inf, end) if side else (end, np.inf)
                yield self._lines(name, chosen & has, terms, *ends)
        if not (is_low.any() or is_high.any()):
            return
        unit = problem.units if self.symbolic else np.ones(len(is_low))
        # One row serves both sides, unless the bounds cross or each side needs its own big M.
        is_crossed = now.lower > now.upper
        is_crossed[list(problem.disjuncts)] = True
        for name, low, high in (
            ("elastic", is_low & has_lower, is_high & has_upper & ~is_crossed),
            ("crossed", is_low & False, is_high & has_upper & is_crossed),
        ):
            ends = np.where(low, lower, -np.inf), np.where(high, upper, np.inf)
            sides = (
                (BODY, 1.0),
                (BELOW, np.where(low, unit, 0.0)),
                (ABOVE, np.where(high, -unit, 0.0)),
            )
            yield self._lines(name, low | high, sides, *ends)
        for side, (quantity, tolerance) in enumerate(((BELOW, below), (ABOVE, above))):
            chosen = self._is_explicit[side] & self._is_graded & np.isfinite(now[2 + side])
            for has, reach, slope in self._pieces(side, tolerance):
                tied = (quantity, unit), (GRADE, slope)
                yield self._lines(f"{quantity.name}_grade", chosen & has, tied, -np.inf, reach)

    def _pieces(self, side: int, tolerance: Any) -> Iterator[tuple[Mask, Any, Any]]:
        return ((has, r * tolerance, s * tolerance) for has, r, s in self.problem.pieces[side])

    def _unscaled(self, duals: Floats) -> Iterator[tuple[Rows, Floats]]:
        for rows in (*self.soft_rows, *self.other_rows):
            own, duals = np.split(duals, [len(rows.numbers)])
            yield rows, rows.scales * own

    def prices(self, duals: Floats, of_hard_rows: Floats) -> dict[str, Floats]:
        """Map the duals of `soft_rows` and then `other_rows`, as scaled, back to their sources."""
        found = {"rows": np.r_[np.zeros(len(self.problem.rows)), of_hard_rows]}
        for place, (rows, own) in enumerate(self._unscaled(duals)):
            if place >= len(self.soft_rows):
                found[rows.name] = np.bincount(rows.numbers, own, len(self.problem.components))
            elif not rows.name.endswith("_grade"):
                found["rows"][rows.numbers] += own
        return found

    def slopes(self, duals: Floats) -> Floats:
        """Return the change in the objective for a unit of each soft row's grade."""
        slopes = self.costs.copy()
        for rows, own in self._unscaled(duals):
            np.subtract.at(slopes, rows.columns, rows.factors * own[:, None])
        return self.of_rows(GRADE, slopes)

    def _range_row(self, g: int) -> Rows:
        objective, ends, number = (
            self.problem.objectives[g],
            self.stage.ranges[g],
            len(self.problem.rows) + g,
        )
        scale = scaling.objective_scale(objective, ends)
        units = objective.units if self.symbolic and objective.units is not None else 1.0
        # A held goal's grade is fixed at 1. It keeps a place in the row, which may have no other.
        step = ends.width or 1 / scale
        lowest = ends.low - ends.slack - (step - ends.width)
        columns = np.array([[self.columns(SIGNED_VALUE, g), self.columns(GRADE, number)]])
        numbers = np.fromiter([1.0, -step * units, lowest * units, np.inf], self.costs.dtype)
        ends_of_row = numbers[2:3], numbers[3:], np.array([scale])
        return Rows("lower", np.array([number]), columns, numbers[None, :2], *ends_of_row)

    def _constraint_rows(self, constraint: StageConstraint) -> Rows:
        parts = [(self.columns(q, numbers), factors) for q, numbers, factors in constraint.terms]
        if constraint.summed:
            columns, factors = (np.concatenate(part)[None, :] for part in zip(*parts, strict=True))
        else:
            columns, factors = (np.stack(part, axis=1) for part in zip(*parts, strict=True))
        lower, upper = (
            np.broadcast_to(end, len(columns)) * 1.0 for end in (constraint.least, constraint.most)
        )
        smallest, largest = np.ones((2, len(self.lower)))
        if not self.symbolic:
            own, bodies = self.problem.scaling, self.span(BODY)
            smallest[bodies], largest[bodies] = own.smallest[bodies], own.largest[bodies]
        smallest[self.span(SIGNED_VALUE)] = [
            objective.smallest for objective in self.problem.objectives
        ]
        largest[self.span(SIGNED_VALUE)] = [
            objective.largest for objective in self.problem.objectives
        ]
        sizes = np.abs(numeric_values(factors))
        scales = fitted(
            constraint.scales,
            (np.where(sizes, sizes, np.inf) * smallest[columns]).min(axis=1, initial=np.inf),
            (sizes * largest[columns]).max(axis=1, initial=0.0),
            finite_size(lower, upper),
        )
        numbers = np.arange(1) if constraint.summed else constraint.terms[0].numbers
        return Rows(constraint.name, numbers, columns, factors, lower, upper, scales)

"""The columns of a stage: which members of each quantity get one, and their bounds and costs."""

from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.aliases import ExprArray
from pyomo_fuzzy.numerics import Floats, Ints, Mask
from pyomo_fuzzy.problem.big_m import BigMAlgebra, BigMs
from pyomo_fuzzy.problem.plan import Plan
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.problem.rows import may_be_nonzero
from pyomo_fuzzy.stages.losses import with_losses_defined
from pyomo_fuzzy.stages.quantities import (
    ABOVE,
    BELOW,
    BODY,
    GRADE,
    SIGNED_VALUE,
    VARIABLE,
    Quantity,
)
from pyomo_fuzzy.stages.stage import Stage


class _Group(NamedTuple):
    """The members of one quantity that have a column, in rising order, and their bounds."""

    numbers: Ints
    lower: float | Floats = -np.inf
    upper: float | Floats = np.inf


class Columns:
    """The columns of `stage`.

    They are the bodies of the soft rows, the signed values of the objectives, the user's
    variables, and then new variables: violations, grades and the method's own.

    Attributes
    ----------
    numbers
        For each quantity, in the order of the columns, the members that have a column.
    starts
        The first column of each quantity.
    lower, upper, costs, integer
        For each column. Bodies and signed values are expressions, and have no bounds.
    constraints
        Those of the stage that need rows. The others are in `lower` and `upper`.
    symbolic
        Whether this is for a transformation. Params and units are then kept, and the user's hard
        rows and variables are not read.
    """

    def __init__(self, problem: Problem, stage: Stage, symbolic: bool = False) -> None:
        stage = with_losses_defined(problem, stage)
        self.problem = problem
        self.stage = stage
        self.symbolic = symbolic

        groups = self._groups()
        self.numbers = {quantity: group.numbers for quantity, group in groups.items()}
        self.starts: dict[Quantity, int] = {}
        width = 0
        for quantity, numbers in self.numbers.items():
            self.starts[quantity] = width
            width += len(numbers)

        self.lower: Floats = np.zeros(width)
        self.upper: Floats = np.zeros(width)
        self.integer: Mask = np.zeros(width, dtype=bool)
        for quantity, group in groups.items():
            span = self.span(quantity)
            self.lower[span] = group.lower
            self.upper[span] = group.upper
            self.integer[span] = quantity.integer
        if not symbolic:
            self.integer[self.span(VARIABLE)] = problem.algebra.integer

        self.costs: ExprArray = np.full(width, 0.0, object if symbolic else float)
        for term in stage.objective:
            np.add.at(self.costs, self.columns(term.quantity, term.numbers), term.factors)

        self.constraints = [c for c in stage.constraints if not c.is_bound]
        self._tighten_bounds()

    @property
    def is_discrete(self) -> bool:
        """Whether some integer column is not fixed."""
        return bool((self.integer & (self.lower < self.upper)).any())

    @property
    def big_ms(self) -> BigMs | None:
        """What switches off the soft rows in disjuncts, if that is done by columns of the stage."""
        if self.symbolic:
            return None
        algebra = self.problem.algebra
        if isinstance(algebra, BigMAlgebra) and self.stage.beyond_tolerance:
            return algebra.wide_big_ms
        return self.problem.big_ms

    def span(self, quantity: Quantity) -> slice:
        """Return the columns of `quantity`."""
        start = self.starts.get(quantity, 0)
        return slice(start, start + len(self.numbers.get(quantity, ())))

    def columns(self, quantity: Quantity, numbers: int | Ints) -> Ints:
        """Return the columns of some members of `quantity`.

        A member whose factors are all 0 may have no column, and then gets an arbitrary one.
        """
        split_rows = self.problem.split_rows
        if quantity is GRADE and len(split_rows):  # Both sides of a range have one column.
            numbers = split_rows.counted_as[numbers]
        places = self.starts[quantity] + np.searchsorted(self.numbers[quantity], numbers)
        columns: Ints = np.minimum(places, len(self.lower) - 1)
        return columns

    def of_rows(self, quantity: Quantity, by_column: Floats, absent: float = 0.0) -> Floats:
        """Return for each soft row the entry of its column of `quantity`, or else `absent`."""
        found = np.full(len(self.problem.components), absent, dtype=float)
        found[self.numbers[quantity]] = by_column[self.span(quantity)]
        return found[: len(self.problem.rows)]

    def has_column(self, quantity: Quantity) -> Mask:
        """Tell which soft rows have a column of `quantity`."""
        found = np.zeros(len(self.problem.components), dtype=bool)
        found[self.numbers[quantity]] = True
        return found[: len(self.problem.rows)]

    def start(self) -> Floats | None:
        """Return the value of each column in the stage's MIP start, if it has a use for one.

        With a start, the solver has an incumbent from the first node on.
        """
        plan = self.stage.hints.start
        if plan is None or not self.is_discrete:
            return None
        return self.point_at(plan)

    def point_at(self, plan: Plan) -> Floats:
        """Return the value of each column at `plan`, as far as its bounds allow."""
        values = self.stage.values_at(self.problem, plan)
        parts = [values[quantity][numbers] for quantity, numbers in self.numbers.items()]
        point: Floats = np.clip(np.concatenate(parts), self.lower, self.upper)
        return point

    def _groups(self) -> dict[Quantity, _Group]:
        """Choose the columns of each quantity."""
        problem = self.problem
        limits = problem.limits
        is_named, new_variables = self._members_in_terms()

        # A side without limit has no grade, so it can give only through a column of its own.
        has_below = is_named[BELOW] | np.isinf(limits.below)
        has_above = is_named[ABOVE] | np.isinf(limits.above)
        # Every other soft side gives through the grade of its row.
        gives_by_grade = ((limits.below > 0) & ~has_below) | ((limits.above > 0) & ~has_above)

        groups = {
            BODY: _Group(problem.row_numbers),
            SIGNED_VALUE: _Group(np.arange(len(problem.objectives))),
            VARIABLE: self._user_variables(),
            BELOW: self._violations(has_below, limits.below),
            ABOVE: self._violations(has_above, limits.above),
            GRADE: self._grades(is_named[GRADE] | gives_by_grade),
        }
        for quantity, numbers in new_variables.items():
            groups[quantity] = _Group(numbers, lower=0.0)
        return groups

    def _members_in_terms(self) -> tuple[dict[Quantity, Mask], dict[Quantity, Ints]]:
        """Find what the terms of the stage name with a factor other than 0.

        Returns a mask of the soft rows for each of `BELOW`, `ABOVE` and `GRADE`, and the members
        of each quantity that is a new variable, such as `NU`.
        """
        count = len(self.problem.rows)
        is_named = {quantity: np.zeros(count, dtype=bool) for quantity in (BELOW, ABOVE, GRADE)}
        of_new: dict[Quantity, list[Ints]] = {}
        for quantity, members, factors in self.stage.terms():
            numbers = members[may_be_nonzero(factors)]
            if quantity in is_named:
                soft_rows = numbers[numbers < count]
                is_named[quantity][soft_rows] = True
            elif quantity not in (BODY, SIGNED_VALUE, VARIABLE):
                of_new.setdefault(quantity, []).append(numbers)
        new_variables = {new: np.unique(np.concatenate(parts)) for new, parts in of_new.items()}
        return is_named, new_variables

    def _user_variables(self) -> _Group:
        if self.symbolic:
            return _Group(np.arange(0))
        algebra = self.problem.algebra
        return _Group(np.arange(len(algebra.variables)), algebra.column_lower, algebra.column_upper)

    def _violations(self, chosen: Mask, tolerances: Floats) -> _Group:
        """Return the violations of one side of the `chosen` soft rows."""
        upper = tolerances[chosen]
        if self.stage.beyond_tolerance:
            upper = np.where(upper > 0, np.inf, 0.0)
        return _Group(np.flatnonzero(chosen), 0.0, upper)

    def _grades(self, chosen: Mask) -> _Group:
        """Return the grades of the `chosen` soft rows, and of the objectives that have a range."""
        ranges = self.stage.ranges
        split_rows = self.problem.split_rows
        rows = split_rows.distinct(np.flatnonzero(split_rows.larger(chosen)))
        rows_lower = np.full(len(rows), -np.inf if self.stage.beyond_tolerance else 0.0)
        graded = sorted(ranges)
        objectives = len(self.problem.rows) + np.array(graded, np.intp)
        # Where z0 equals z1, the objective has to reach them and its grade is 1.
        objectives_lower = [0.0 if ranges[number].width else 1.0 for number in graded]
        return _Group(np.append(rows, objectives), np.append(rows_lower, objectives_lower), 1.0)

    def _tighten_bounds(self) -> None:
        """Apply the constraints that only bound variables."""
        for constraint in self.stage.constraints:
            if constraint.is_bound:
                (term,) = constraint.terms
                columns = self.columns(term.quantity, term.numbers)
                np.maximum.at(self.lower, columns, constraint.lower)
                np.minimum.at(self.upper, columns, constraint.upper)

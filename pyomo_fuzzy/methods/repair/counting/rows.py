"""The rows of one priority, and the constraints by which a stage counts those that give."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_fuzzy.methods.options import Options
from pyomo_fuzzy.methods.repair.flat_curves import starting_flat
from pyomo_fuzzy.methods.repair.measures import least_sum
from pyomo_fuzzy.methods.steps.fairness import Reached
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.numerics import FULL_ACCURACY, Floats, Ints, Mask
from pyomo_fuzzy.problem.grading import amounts_at, is_violated, violations, widths
from pyomo_fuzzy.solvers.families import HIGHS
from pyomo_fuzzy.stages.constraints import StageConstraint, bounded
from pyomo_fuzzy.stages.quantities import (
    ABOVE,
    BELOW,
    BODY,
    GRADE,
    LOSS,
    VARIABLE,
    Quantity,
    Values,
)
from pyomo_fuzzy.stages.solution import Solution
from pyomo_fuzzy.stages.stage import GRADE_COST, Stage
from pyomo_fuzzy.stages.utilities import Utilities

#: A big M may be this many times the largest violation in a plan. With more, a binary that is 0
#: within a solver's tolerance would let its row give by a real amount.
_WIDEST_M = 1e4

#: No big M is smaller than this, so that it stays a coefficient which every solver keeps.
_SMALLEST_M = 1e-6

#: A big M that comes from the cost of a plan is this much larger, for that plan's rounding.
_MARGIN = 1.01


class CountedRows:
    """The soft rows of `session`. A set of them is a mask over all the problem's soft rows.

    Attributes
    ----------
    all
        The set of all of them. A range that is split in two rows counts once.
    importances
        What each soft row adds to the count if it gives. The largest is 1.
    start
        A solution of least total cost, however many rows give in it.
    """

    def __init__(self, session: Session, costs: Utilities, options: Options) -> None:
        self.session = session
        self.problem = session.problem
        self.runner = session.runner
        self.costs = costs
        self._options = options
        problem = self.problem
        self.counted_as = problem.split_rows.counted_as[problem.row_numbers]
        self.all = np.isin(problem.row_numbers, self.counted_as[costs.numbers])
        weights = problem.weights[problem.row_numbers]
        self.importances: Floats = np.where(self.all, weights[self.all].min() / weights, 0.0)
        self.start, _ = least_sum(session, costs, options)

    @property
    def count_scale(self) -> float:
        """The factor that lifts the smallest importance clear of a solver's tolerances."""
        return float(np.clip(1 / self.importances[self.all].min(), GRADE_COST, GRADE_COST**3))

    @property
    def may_all_hold(self) -> bool:
        """Whether the rows that give in `start` may all do so for nothing, on a flat curve."""
        rows = np.flatnonzero(self.giving(self.start))
        return len(starting_flat(self.problem, rows)) == len(rows)

    def giving(self, solution: Solution) -> Mask:
        """Return the rows that give in `solution`."""
        return self.all & is_violated(self.problem, solution.plan, self.runner.accuracy)

    def count(self, rows: Mask) -> float:
        """Return the total importance of `rows`."""
        return float(self.importances @ rows)

    def is_fewer(self, rows: Mask, than: Mask) -> bool:
        """Tell whether `rows` count for less than others, by more than rounding."""
        return self.count(rows) < self.count(than) * (1 - FULL_ACCURACY)

    def cost(self, solution: Solution) -> float:
        """Return the total cost of `solution`."""
        return -float(self.costs.at(Stage("").values_at(self.problem, solution.plan)).sum())

    def exact(self, rows: Mask) -> list[StageConstraint]:
        """Let none of `rows` give."""
        return [bounded(violation(sides), upper=0.0) for violation, sides in self._sides(rows)]

    def nearest_to_exact(self, rows: Mask, known: Solution) -> Solution:
        """Return a solution in which `rows` give least, and so not at all if that is possible."""
        largest = self.problem.algebra.largest
        factors = -GRADE_COST / np.clip(largest, 1 / GRADE_COST, GRADE_COST)
        objective = [violation(sides, factors[sides]) for violation, sides in self._sides(rows)]
        stage = Stage("a plan with fewer rows", objective).with_hints(time_share=0.5, is_flat=True)
        return self.runner.improve(stage, Solution(known.plan))

    def cheapest_within(self, constraints: list[StageConstraint], known: Solution) -> Reached:
        """Make the cost least under `constraints`, which `known` meets, and keep both."""
        runner = self.runner.within(constraints, Solution(known.plan))
        session = Session(self.problem, runner, self.session.members)
        solution, kept = least_sum(session, self.costs, self._options)
        return Reached(solution, [*constraints, *kept])

    def big_ms(self, known: Solution, *, is_cost_limited: bool) -> Floats:
        """Return for each row a proven limit to its violation, or infinity if none is usable.

        If it `is_cost_limited`, they hold only for plans that cost no more than `known`.
        """
        problem = self.problem
        family = self.runner.driver.family
        if family.is_local or (family is HIGHS and not problem.algebra.is_linear):
            return np.full(len(self.all), np.inf)  # This solver cannot take binary variables.
        within_bounds = problem.algebra.largest_violations(len(problem.rows))
        by_side = np.minimum(problem.limits.tolerances, within_bounds)
        limits = problem.split_rows.larger(by_side.max(axis=0))
        if is_cost_limited:
            limits = np.minimum(limits, self._violations_at_cost(_MARGIN * self.cost(known)))
        amounts = problem.split_rows.larger(np.maximum(*violations(problem, known.plan)))
        is_usable = limits <= _WIDEST_M * amounts[self.all].max()
        return np.where(is_usable, np.maximum(limits, _SMALLEST_M), np.inf)

    def binaries(self, known: Solution) -> Quantity:
        """Return the variables that tell which rows give. `known` is any solution."""

        def at(values: Values) -> Floats:
            plan = replace(known.plan, bodies=values[BODY], x=values[VARIABLE], unselected=())
            counts = self.problem.split_rows.larger(values[BELOW] + values[ABOVE]) > 0
            return np.where(counts & is_violated(self.problem, plan, self.runner.accuracy), 1.0, 0)

        return Quantity(f"gives{self.session.priority}", integer=True, at=at)

    def counting(self, gives: Quantity, rows: Mask, big_ms: Floats) -> list[StageConstraint]:
        """Return ``violation <= M * gives`` for those of `rows` that have an M."""
        constraints = [bounded(gives(np.flatnonzero(rows)), upper=1.0)]
        # Where M is the tolerance, ``grade + gives >= 1`` says the same with no further column.
        by_grade = rows & self._is_graded() & (big_ms >= np.max(self.problem.limits.tolerances, 0))
        by_grade &= np.isfinite(big_ms)
        if by_grade.any():
            graded = np.flatnonzero(by_grade)
            constraints.append(StageConstraint("counted", [GRADE(graded), gives(graded)], lower=1))
        for violation, sides in self._sides(rows & np.isfinite(big_ms) & ~by_grade):
            counted_as = self.counted_as[sides]
            terms = [violation(sides), gives(counted_as, -big_ms[counted_as])]
            scales = 1 / np.minimum(big_ms[counted_as], 1.0)
            name = f"counted_{violation.name}"
            constraints.append(StageConstraint(name, terms, upper=0.0, scales=scales))
        return constraints

    def _is_graded(self) -> Mask:
        """Tell which rows have a cost by their grade, and one that falls as soon as they give."""
        is_graded = np.zeros_like(self.all)
        for quantity, members in self.costs.by_quantity():
            is_graded[self.costs.numbers[members]] = quantity is GRADE
        is_graded[starting_flat(self.problem, np.flatnonzero(self.all))] = False
        return is_graded

    def _sides(self, rows: Mask) -> Iterator[tuple[Quantity, Ints]]:
        """Yield each kind of violation, with the soft rows that have it and count as `rows`."""
        tolerances = self.problem.limits.tolerances
        for violation, tolerance in zip((BELOW, ABOVE), tolerances, strict=True):
            sides = np.flatnonzero(rows[self.counted_as] & (tolerance > 0))
            if len(sides):
                yield violation, sides

    def _violations_at_cost(self, cost: float) -> Floats:
        """Return how far each soft row can give before it costs `cost` by itself."""
        problem = self.problem
        costs = self.costs
        amounts = (-cost - costs.offsets) / costs.factors
        largest = np.zeros(len(self.all))
        for quantity, members in costs.by_quantity():
            rows = costs.numbers[members]
            reached = amounts[members]
            if quantity is LOSS:
                reached = 1 - reached / widths(problem)[rows]
            if quantity in (GRADE, LOSS):
                grades = np.ones(len(self.all))
                grades[rows] = np.maximum(reached, 0.0)
                by_side = np.array(amounts_at(problem, grades[self.counted_as]))
                limited = np.where(np.isfinite(by_side), by_side, 0.0).max(axis=0)
                reached = problem.split_rows.larger(limited)[rows]
            largest[rows] = np.maximum(largest[rows], reached)
        return problem.split_rows.larger(largest)

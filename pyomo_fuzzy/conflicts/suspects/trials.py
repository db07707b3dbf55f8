"""What a change of one input alone achieves, found by solving, for any kind of conflict."""

import math

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr.visitor import replace_expressions

from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, Parts
from pyomo_fuzzy.conflicts.suspects.candidates import Candidate
from pyomo_fuzzy.conflicts.suspects.nearest import (
    Limit,
    least_joint_change,
    nearest_point,
    value_at,
    with_limits,
)
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import FULL_ACCURACY, ROUNDING_TOL, Floats
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.undo import Journal


class Trials:
    """Tries the inputs of one conflict, which is `parts` with those that always hold."""

    def __init__(self, oracle: FeasibilityOracle, parts: Parts) -> None:
        self._oracle = oracle
        self._system = oracle.system
        self._parts = parts
        self._by_row: dict[int, Floats | None] = {}

    def needed(self, candidate: Candidate, allowed: tuple[float, float]) -> float | None:
        """Return a value of the input that ends the conflict, as near to its own as is found.

        A fixed variable stays within `allowed`. The other inputs are checked by the caller.
        """
        try:
            if candidate.number.kind == "fixed":
                return self._of_fixed(candidate, allowed)
            if candidate.row is None:
                return self._of_bound(candidate)
            return self._of_row(candidate, candidate.row)
        except (ValueError, TypeError, ArithmeticError):  # A function has no value at the point.
            return None

    @property
    def is_out_of_time(self) -> bool:
        """Whether the deadline has passed."""
        return self._oracle.solver.is_out_of_time

    def needed_in_all(self, places: list[Candidate]) -> float | None:
        """Return the nearest value that ends the conflict if the constants `places` all take it.

        They have one value now, and loosen their rows in one direction.
        """
        steps = {}
        for place in places:
            assert place.row is not None
            outward = 1 if place.number.side == "upper" else -1
            steps[place.row] = outward * float(self._system.factors[place.row])
        change = least_joint_change(self._oracle, self._parts, steps)
        number = places[0].number
        return None if change is None else number.value + number.loosening * change

    def _of_bound(self, candidate: Candidate) -> float | None:
        assert candidate.column is not None
        number = candidate.number
        limit = Limit(candidate.column, is_row=False)
        side = LOWER if number.kind == "lower" else UPPER
        reach = list(limit.interval(self._system))
        old = reach[side]
        reach[side] = number.loosening * math.inf
        x = nearest_point(self._oracle, self._parts, limit, (reach[LOWER], reach[UPPER]))
        return None if x is None else number.value + x[candidate.column] - old

    def _point_without(self, row: int) -> Floats | None:
        """Return a point at which all else holds, and `row` is violated as little as may be."""
        if row not in self._by_row:
            limit = Limit(row, is_row=True)
            self._by_row[row] = nearest_point(
                self._oracle, self._parts, limit, (-math.inf, math.inf)
            )
        return self._by_row[row]

    def _of_factor(self, candidate: Candidate) -> float | None:
        """Solve for a fixed variable that multiplies free ones, if it stands in only one row."""
        row, *others = candidate.uses
        x = None if others else self._point_without(row)
        if x is None:
            return None
        system = self._system
        variable = candidate.number.component
        old = candidate.number.value

        def body_at(number: float) -> float:
            body = replace_expressions(system.components[row].body, {id(variable): number})
            return value_at(system, body, x)

        before = body_at(old)
        target = float(np.clip(before, *system.limits[:, row]))
        needed = old + (target - before) / (body_at(old + 1) - before)
        return needed if math.isclose(body_at(needed), target, abs_tol=FULL_ACCURACY) else None

    def _of_row(self, candidate: Candidate, row: int) -> float | None:
        system = self._system
        limit = Limit(row, is_row=True)
        x = self._point_without(row)
        if x is None:
            return None
        number = candidate.number
        activity = limit.activity(system, x)
        lower, upper = limit.interval(system)
        if number.kind == "coefficient":
            excess = (activity - min(max(activity, lower), upper)) / system.factors[row]
            factor = value_at(system, number.variable if number.term is None else number.term, x)
            if lower > upper or abs(factor) <= ROUNDING_TOL:
                return None
            return float(number.value - number.sign * excess / factor)
        side = number.side or number.kind
        old = lower if side == "lower" else upper
        is_enough = {"lower": activity <= upper, "upper": activity >= lower, "both": True}[side]
        if not is_enough:  # It is the other limit of a range that has to give.
            return None
        return float(number.value + number.sign * (activity - old) / system.factors[row])

    def _of_fixed(self, candidate: Candidate, allowed: tuple[float, float]) -> float | None:
        """Free the variable. A nonlinear model is tried whole first, since that is more use."""
        variable = candidate.number.component
        is_nonlinear = bool(self._system.is_nonlinear.any())
        if candidate.is_nonlinear and not is_nonlinear:  # The solver may take only linear rows.
            return self._of_factor(candidate)
        lower, upper = variable.bounds
        reach = (
            max(allowed[LOWER], -math.inf if lower is None else lower),
            min(allowed[UPPER], math.inf if upper is None else upper),
        )
        old = candidate.number.value
        with Journal() as journal, journal:
            journal.assign(variable, "fixed", False)
            return self._of_freed(variable, old, reach, tries_whole=is_nonlinear)

    def _of_freed(
        self, variable: VarData, old: float, reach: tuple[float, float], *, tries_whole: bool
    ) -> float | None:
        problem = self._system.problem
        again = Problem(problem.model, problem.rows, [], problem.grouping)
        system = ConstraintSystem(again, self._system.level)
        column = system.algebra.column_of(variable)
        if reach[LOWER] > reach[UPPER]:
            return None
        if column is None:  # It is in no row, so it only has to come within its bounds.
            nearest = min(max(old, reach[LOWER]), reach[UPPER])
            return None if nearest == old else nearest
        parts = _same_parts(self._system, self._parts, system)
        oracle = self._oracle.over(system)
        limit = Limit(column, is_row=False)
        pinned = with_limits(oracle, limit, old, old)
        for tried in [system.all_parts, parts] if tries_whole else [parts]:
            bounds = tried.bounds.copy()
            bounds[:, column] = True
            x = nearest_point(pinned, Parts(tried.rows, bounds), limit, reach)
            if x is not None:
                return float(x[column])
        return None


def _same_parts(system: ConstraintSystem, parts: Parts, other: ConstraintSystem) -> Parts:
    """Return `parts` of `system` as parts of `other`, which was read from the same model."""
    rows = {id(system.components[row]) for row in np.flatnonzero(parts.rows).tolist()}
    same = other.no_parts()
    same.rows[:] = [id(component) in rows for component in other.components]
    same.rows[other.is_logic_row] = True
    for side, column in np.argwhere(parts.bounds).tolist():
        moved = other.algebra.column_of(system.algebra.variables[column])
        if moved is not None:
            same.bounds[side, moved] = True
    return same & other.all_parts

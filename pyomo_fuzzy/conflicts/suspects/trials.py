"""What a change of one input alone achieves, found by solving, for any kind of conflict."""

import copy
import math
from typing import NamedTuple

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core.base.var import VarData
from pyomo.core.expr.visitor import replace_expressions

from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, Parts
from pyomo_fuzzy.conflicts.subproblem import Subproblem, with_slacks
from pyomo_fuzzy.conflicts.suspects.candidates import Candidate
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import FULL_ACCURACY, ROUNDING_TOL, Floats
from pyomo_fuzzy.problem.problem import Problem
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.undo import Journal

#: How often the change is halved, where one solve cannot find the least.
_HALVINGS = 10

#: A local solver may find no plan at the very edge, so a value lies this part of its size inside.
_MARGIN = 1e-3


class _Limit(NamedTuple):
    """The two limits of a row, or else the bounds of a column."""

    number: int
    is_row: bool

    def interval(self, system: ConstraintSystem) -> tuple[float, float]:
        """Return the limits, as the system scales them."""
        if self.is_row:
            return system.lower[self.number], system.upper[self.number]
        return system.bounds[LOWER, self.number], system.bounds[UPPER, self.number]

    def activity(self, system: ConstraintSystem, x: Floats) -> float:
        """Return what stands between the limits at the point `x`."""
        if not self.is_row:
            return float(x[self.number])
        total = float((system.matrix[[self.number]] @ x)[0])
        if system.is_nonlinear[self.number]:
            variables = system.algebra.variables
            columns = system.pattern[[self.number]].indices
            numbers = {id(variables[column]): float(x[column]) for column in columns}
            terms = replace_expressions(system.algebra.nonlinear[self.number], numbers)
            total += system.factors[self.number] * value(terms)
        return total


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

    def _of_bound(self, candidate: Candidate) -> float | None:
        assert candidate.column is not None
        number = candidate.number
        limit = _Limit(candidate.column, is_row=False)
        side = LOWER if number.kind == "lower" else UPPER
        reach = list(limit.interval(self._system))
        old = reach[side]
        reach[side] = number.loosening * math.inf
        x = _nearest(self._oracle, self._parts, limit, (reach[LOWER], reach[UPPER]))
        return None if x is None else number.value + x[candidate.column] - old

    def _of_row(self, candidate: Candidate, row: int) -> float | None:
        system = self._system
        limit = _Limit(row, is_row=True)
        if row not in self._by_row:
            self._by_row[row] = _nearest(self._oracle, self._parts, limit, (-math.inf, math.inf))
        x = self._by_row[row]
        if x is None:
            return None
        number = candidate.number
        activity = limit.activity(system, x)
        lower, upper = limit.interval(system)
        if number.kind == "coefficient":
            assert number.variable is not None
            excess = (activity - min(max(activity, lower), upper)) / system.factors[row]
            factor = number.variable.value if number.variable.fixed else 0.0
            if candidate.column is not None:
                factor = x[candidate.column]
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
        is_nonlinear = bool((self._parts.rows & self._system.is_nonlinear).any())
        if candidate.is_nonlinear and not is_nonlinear:  # The solver may take only linear rows.
            return None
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
        if column is None or reach[LOWER] > reach[UPPER]:
            return None
        parts = _same_parts(self._system, self._parts, system)
        oracle = self._oracle.over(system)
        limit = _Limit(column, is_row=False)
        pinned = _with_limits(oracle, limit, old, old)
        for tried in [system.all_parts, parts] if tries_whole else [parts]:
            bounds = tried.bounds.copy()
            bounds[:, column] = True
            x = _nearest(pinned, Parts(tried.rows, bounds), limit, reach)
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


def _with_limits(
    oracle: FeasibilityOracle, limit: _Limit, lower: float, upper: float
) -> FeasibilityOracle:
    """Return the same test, for a system in which `limit` has other values."""
    system = copy.copy(oracle.system)
    if limit.is_row:
        system.lower = system.lower.copy()
        system.upper = system.upper.copy()
        system.lower[limit.number] = lower
        system.upper[limit.number] = upper
    else:
        system.bounds = system.bounds.copy()
        system.bounds[:, limit.number] = (lower, upper)
    return oracle.over(system)


def _nearest(
    oracle: FeasibilityOracle, parts: Parts, limit: _Limit, reach: tuple[float, float]
) -> Floats | None:
    """Return a point at which `parts` hold, but for `limit`, which gives little, within `reach`."""
    system = oracle.system
    if limit.is_row:
        others = parts.rows.copy()
        others[limit.number] = False
        far = oracle.test(Parts(others, parts.bounds)).x
    else:
        far = _with_limits(oracle, limit, *reach).test(parts).x
    if far is None:
        return None
    lower, upper = limit.interval(system)
    reached = limit.activity(system, far)
    edge = lower if reached < lower else upper
    if lower <= reached <= upper or lower > upper:
        return far

    def point_between(one: float, other: float) -> Floats | None:
        return _with_limits(oracle, limit, min(one, other), max(one, other)).test(parts).x

    start = float(np.clip(edge, *reach))
    least = _least_change(oracle, parts, limit, start, reached)
    if least is not None:
        if (parts.rows & system.is_nonlinear).any():
            least += math.copysign(min(_MARGIN * abs(least), abs(reached - least)), reached - edge)
        near = point_between(least, least)
        if near is not None:
            return near
        start = least
    for _ in range(_HALVINGS):
        middle = (start + reached) / 2
        near = point_between(start, middle)
        if near is None:
            start = middle
        else:
            far = near
            reached = limit.activity(system, near)
        if abs(reached - start) <= FULL_ACCURACY * abs(reached):
            break
    return far


def _least_change(
    oracle: FeasibilityOracle, parts: Parts, limit: _Limit, start: float, reached: float
) -> float | None:
    """Return the activity from `start` to `reached` that is nearest to `start`, by one solve.

    With disjunctions that solve may be a relaxation, so the answer still has to be tested.
    """
    widened = _with_limits(oracle, limit, min(start, reached), max(start, reached))
    if limit.is_row:
        plain = _with_limits(oracle, limit, start, start).subproblem(parts)
        subproblem, _ = with_slacks(plain, plain.rows == limit.number)
    else:
        plain = widened.subproblem(parts)
        subproblem = _with_cost(plain, limit.number, math.copysign(1, reached - start))
    if not subproblem.costs.any():
        return start if not limit.is_row else None
    outcome = oracle.solver.solve(subproblem)
    if outcome.status is not Status.OPTIMAL or outcome.x is None:
        return None
    x = np.zeros(oracle.system.width)
    x[subproblem.columns] = outcome.x[: len(subproblem.columns)]
    x = oracle.system.algebra.rounded(x)
    return limit.activity(oracle.system, x)


def _with_cost(subproblem: Subproblem, column: int, cost: float) -> Subproblem:
    return subproblem._replace(costs=cost * (subproblem.columns == column))

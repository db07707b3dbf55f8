"""The point at which all parts of a conflict hold but one, which gives as little as it can."""

import copy
import math
from typing import NamedTuple

import numpy as np
from pyomo.common.numeric_types import value
from pyomo.core.expr.visitor import replace_expressions

from pyomo_fuzzy.aliases import Expr
from pyomo_fuzzy.conflicts.dense_row import dense_row_of, with_row_as_cost
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, Parts
from pyomo_fuzzy.conflicts.subproblem import Subproblem, with_slacks
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.numerics import FEASIBILITY_TOL, Floats
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.walkers import identify_variables

#: How often the change is halved, where one solve cannot find the least.
_HALVINGS = 5

#: A local solver may find no plan at the very edge, so a value lies this part of its size inside.
_MARGIN = 1e-3


class Limit(NamedTuple):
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
            terms = system.algebra.nonlinear[self.number]
            total += system.factors[self.number] * value_at(system, terms, x)
        return total


def value_at(system: ConstraintSystem, expression: Expr, x: Floats) -> float:
    """Return the value of an expression at `x`. A variable in no row counts as 0."""
    numbers = {}
    for variable in identify_variables(expression, include_fixed=False):
        column = system.algebra.column_of(variable)
        numbers[id(variable)] = 0.0 if column is None else float(x[column])
    return float(value(replace_expressions(expression, numbers)))


def with_limits(
    oracle: FeasibilityOracle, limit: Limit, lower: float, upper: float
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


def nearest_point(
    oracle: FeasibilityOracle, parts: Parts, limit: Limit, reach: tuple[float, float]
) -> Floats | None:
    """Return a point at which `parts` hold, but for `limit`, which gives little, within `reach`."""
    system = oracle.system
    if limit.is_row:
        others = parts.rows.copy()
        others[limit.number] = False
        far = oracle.test(Parts(others, parts.bounds)).x
    else:
        far = with_limits(oracle, limit, *reach).test(parts).x
    if far is None:
        return None
    lower, upper = limit.interval(system)
    reached = limit.activity(system, far)
    edge = lower if reached < lower else upper
    if lower <= reached <= upper or lower > upper:
        return far

    start = float(np.clip(edge, *reach))
    near = _point_of_least_change(oracle, parts, limit, start, reached)
    if near is not None:
        return near
    if (parts.rows & system.is_nonlinear).any():
        return far  # Near an edge that it could not find, a solver is slow and its plans fragile.
    for _ in range(_HALVINGS):
        middle = (start + reached) / 2
        near = with_limits(oracle, limit, *sorted((start, middle))).test(parts).x
        if near is None:
            start = middle
        else:
            far = near
            reached = limit.activity(system, near)
    if not system.is_logic_column.any():
        return far
    # With the disjuncts chosen as they are there, one solve is exact.
    chosen = copy.copy(system)
    chosen.bounds = np.where(system.is_logic_column, far, system.bounds)
    near = _point_of_least_change(oracle.over(chosen), parts, limit, start, reached)
    return far if near is None else near


def least_joint_change(
    oracle: FeasibilityOracle, parts: Parts, steps: dict[int, float]
) -> float | None:
    """Return the least t at which `parts` hold, if a limit of each row moves by t times its step.

    A positive step raises the upper limit, and a negative one lowers the lower. One solve finds
    t, and a test confirms it, since that solve may be a relaxation.
    """
    system = oracle.system
    plain = oracle.subproblem(parts)
    column = np.array([[-steps.get(row, 0.0)] for row in plain.rows.tolist()])
    if not column.any():
        return None
    elastic = plain._replace(
        matrix=scipy.sparse.hstack([plain.matrix, scipy.sparse.csr_array(column)], "csr"),
        column_lower=np.append(plain.column_lower, 0.0),
        column_upper=np.append(plain.column_upper, np.inf),
        integer=np.append(plain.integer, False),
        costs=np.append(plain.costs, 1.0),
    )
    x = _best_point(oracle, elastic)
    if x is None:
        return None
    change = 0.0
    for row, step in steps.items():
        edge = system.upper[row] if step > 0 else system.lower[row]
        change = max(change, (Limit(row, is_row=True).activity(system, x) - edge) / step)
    moved = oracle
    for row, step in steps.items():
        lower = system.lower[row] + min(step, 0.0) * change
        upper = system.upper[row] + max(step, 0.0) * change
        moved = with_limits(moved, Limit(row, is_row=True), lower, upper)
    return None if moved.test(parts).x is None else float(change)


def _point_of_least_change(
    oracle: FeasibilityOracle, parts: Parts, limit: Limit, start: float, reached: float
) -> Floats | None:
    """Return a point at the activity that `_least_change` gives, if a test finds one there."""
    system = oracle.system
    subproblem = _least_change(oracle, parts, limit, start, reached)
    if not subproblem.costs.any():
        return None if limit.is_row else with_limits(oracle, limit, start, start).test(parts).x
    x = _best_point(oracle, subproblem)
    if x is None:
        return None
    least = limit.activity(system, x)
    if abs(least - start) > abs(reached - start) + FEASIBILITY_TOL:  # A limit stopped the solver.
        return None
    if (parts.rows & system.is_nonlinear).any():
        least += math.copysign(min(_MARGIN * abs(least), abs(reached - least)), reached - least)
    moved = with_limits(oracle, limit, least, least)
    point = moved.checked(parts, x)
    return moved.test(parts).x if point is None else point


def _best_point(oracle: FeasibilityOracle, subproblem: Subproblem) -> Floats | None:
    """Return the optimum over all variables, or the best point of a MILP that is hard to prove."""
    system = oracle.system
    outcome = oracle.solver.solve(subproblem._replace(needs_optimum=False))
    is_milp = subproblem.integer.any() and not system.is_nonlinear[subproblem.rows].any()
    is_good = outcome.status is Status.OPTIMAL or (is_milp and outcome.status is Status.LIMIT)
    if not is_good or outcome.x is None:
        return None
    x = np.zeros(system.width)
    x[subproblem.columns] = outcome.x[: len(subproblem.columns)]
    return system.algebra.rounded(x)


def _least_change(
    oracle: FeasibilityOracle, parts: Parts, limit: Limit, start: float, reached: float
) -> Subproblem:
    """Return the problem of the activity from `start` to `reached` that is nearest to `start`.

    With disjunctions it may be a relaxation, so its answer still has to be tested.
    """
    direction = math.copysign(1, reached - start)
    if not limit.is_row:
        widened = with_limits(oracle, limit, min(start, reached), max(start, reached))
        plain = widened.subproblem(parts)
        return plain._replace(costs=direction * (plain.columns == limit.number))
    system = oracle.system
    plain = oracle.subproblem(parts)
    row = dense_row_of(plain)
    is_relaxation = system.problem.has_logic or system.is_nonlinear.any()
    if row is not None and plain.rows[row] == limit.number and not is_relaxation:
        # The other rows keep it beyond its limit, so it needs no slack.
        return with_row_as_cost(plain, row)
    plain = with_limits(oracle, limit, start, start).subproblem(parts)
    elastic, _ = with_slacks(plain, plain.rows == limit.number)
    return elastic

"""Three ways to have a solver find multipliers for infeasible linear parts, each in one solve.

Each takes an oracle without integrality. What it returns has yet to be checked.
"""

from typing import NamedTuple

import numpy as np

from pyomo_fuzzy.algebra.scaling import DROP_TOL
from pyomo_fuzzy.conflicts.finding.certificates import largest_by_row, submatrix, usable_bounds
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import Parts
from pyomo_fuzzy.conflicts.subproblem import Subproblem, with_slacks
from pyomo_fuzzy.dependencies import scipy
from pyomo_fuzzy.numerics import ROUNDING_TOL, Floats, Ints
from pyomo_fuzzy.solvers.outcome import Status

#: What the multiplier of a hard part costs beside that of a soft one, as it is not named.
_COST_IF_HARD = 1e-3

#: If all multipliers are below this, a solver's tolerance blurs them, and they are scaled up.
_SMALL_MULTIPLIER = 1e-2


class Multipliers(NamedTuple):
    """Some rows and their multipliers, which are positive where they take a lower limit."""

    rows: Ints
    y: Floats


def by_farkas_ray(oracle: FeasibilityOracle, parts: Parts) -> Multipliers | None:
    """Return the solver's own proof of infeasibility, or None if it is one that never gives it.

    If it finds none cheaply, no row has a multiplier.
    """
    subproblem = oracle.subproblem(parts)
    explainer = oracle.solver.explainer_for(subproblem)
    if explainer is None or oracle.solver.is_out_of_time:
        return None
    ray = explainer.farkas_ray(oracle.solver.deadline)
    return _nonzero(subproblem.rows, np.zeros(len(subproblem.rows)) if ray is None else ray)


def by_least_violation(oracle: FeasibilityOracle, parts: Parts) -> Multipliers | None:
    """Return the duals of the LP that lets every row give. They cover many conflicts at once."""
    subproblem = oracle.subproblem(parts)
    elastic, _ = with_slacks(subproblem, np.ones(len(subproblem.rows), dtype=bool))
    duals = oracle.solver.solve(elastic).duals
    return None if duals is None else _nonzero(subproblem.rows, duals)


def by_alternative_system(
    oracle: FeasibilityOracle, parts: Parts, hard: Parts
) -> Multipliers | None:
    """Solve for the multipliers themselves, which needs no duals and so suits any solver.

    With each limit of `parts` written as a row of ``G @ x >= b``::

        minimise sizes @ y,    y @ G == 0,    y @ b == 1,    y >= 0

    where `sizes` are the rows' largest coefficients. A basic solution is a minimal conflict.
    """
    system = oracle.system
    rows = np.flatnonzero(system.rows_of(parts) & ~system.is_constant)
    matrix, columns = submatrix(system, rows)
    lower_bounds, upper_bounds = usable_bounds(system, parts, columns)
    identity = scipy.sparse.eye_array(len(columns), format="csr")
    sides = scipy.sparse.vstack([matrix, -matrix, identity, -identity], "csr")
    limits = np.concatenate([system.lower[rows], -system.upper[rows], lower_bounds, -upper_bounds])
    is_hard = np.concatenate([hard.rows[rows], hard.rows[rows], *hard.bounds[:, columns]])
    costs = largest_by_row(sides) * np.where(is_hard, _COST_IF_HARD, 1.0)

    exists = np.isfinite(limits)
    b = np.where(np.abs(limits[exists]) > DROP_TOL, limits[exists], 0.0)
    if not (len(rows) and (b > 0).any()):
        return None
    equations = scipy.sparse.vstack([sides[exists].T, scipy.sparse.csr_array([b])], "csr")
    right = np.append(np.zeros(len(columns)), 1.0)
    alternative = Subproblem(
        rows=np.full(len(right), rows[0]),  # Each is as plain a linear row as this one.
        columns=np.zeros(0, dtype=np.intp),
        matrix=equations,
        lower=right,
        upper=right,
        column_lower=np.zeros(len(b)),
        column_upper=np.full(len(b), np.inf),
        integer=np.zeros(len(b), dtype=bool),
        costs=costs[exists],
        has_domain_gaps=False,
    )
    solution = _solve_at_a_good_scale(oracle, alternative)
    if solution is None:
        return None
    y = np.zeros(len(limits))
    y[exists] = solution
    of_lower, of_upper = y[: 2 * len(rows)].reshape(2, -1)
    return _nonzero(rows, of_lower - of_upper)


def _solve_at_a_good_scale(oracle: FeasibilityOracle, alternative: Subproblem) -> Floats | None:
    """Solve, and again for a larger right-hand side if the solution is tiny."""
    outcome = oracle.solver.solve(alternative)
    if outcome.x is not None and outcome.x.max() < _SMALL_MULTIPLIER:
        right = alternative.lower / max(outcome.x.max(), ROUNDING_TOL**2)
        outcome = oracle.solver.solve(alternative._replace(lower=right, upper=right))
    return outcome.x if outcome.status is Status.OPTIMAL else None


def _nonzero(rows: Ints, y: Floats) -> Multipliers:
    return Multipliers(rows[y != 0], y[y != 0])

"""Deciding a MILP with its one dense row, such as a budget, as the objective.

As a row, it spoils the solver's cuts, and a search without an objective has nothing to guide it.
Asking whether the other rows let it reach its limit is the same question, and often far quicker.
"""

from collections.abc import Callable

import numpy as np

from pyomo_fuzzy.conflicts.subproblem import Subproblem, SubproblemOutcome
from pyomo_fuzzy.numerics import ROUNDING_TOL
from pyomo_fuzzy.solvers.matrix.protocol import MatrixSolver, NotSolved, ReachesTarget
from pyomo_fuzzy.solvers.outcome import Status

#: A dense row has at least this many entries,
_FEWEST_ENTRIES = 30
#: and this many times as many as the other rows have on average,
_TIMES_THE_MEAN = 4
#: and this part of all variables.
_PART_OF_COLUMNS = 1 / 4


def dense_row_of(subproblem: Subproblem) -> int | None:
    """Return the place of the longest row with one limit, if it is dense and this is a MILP."""
    is_free_integer = subproblem.integer & (subproblem.column_lower < subproblem.column_upper)
    if not is_free_integer.any() or len(subproblem.rows) < 2:
        return None
    has_one_limit = np.isfinite(subproblem.lower) != np.isfinite(subproblem.upper)
    lengths = np.diff(subproblem.matrix.indptr) * has_one_limit
    row = int(lengths.argmax())
    mean_of_others = (subproblem.matrix.nnz - lengths[row]) / (len(lengths) - 1)
    fewest = max(
        _FEWEST_ENTRIES, _TIMES_THE_MEAN * mean_of_others, _PART_OF_COLUMNS * len(is_free_integer)
    )
    return row if lengths[row] >= fewest else None


def with_row_as_cost(subproblem: Subproblem, row: int) -> Subproblem:
    """Return the problem of bringing a row with one limit as far as it goes towards that limit."""
    coefficients = subproblem.matrix[[row]].toarray().ravel()
    costs = coefficients if np.isfinite(subproblem.upper[row]) else -coefficients
    others = subproblem.with_rows(np.arange(len(subproblem.rows)) != row)
    return others._replace(costs=costs)


def decide_by_dense_row(
    subproblem: Subproblem, load: Callable[[Subproblem], MatrixSolver], deadline: float | None
) -> SubproblemOutcome | None:
    """Find a point of `subproblem` or show that there is none, with the solver that `load` gives.

    Return None if this way does not apply or does not decide, as when the row has no optimum.
    """
    row = None if subproblem.costs.any() else dense_row_of(subproblem)
    if row is None:
        return None
    optimisation = with_row_as_cost(subproblem, row)
    solver = load(optimisation)
    if not isinstance(solver, ReachesTarget):
        return None
    most_cost = min(subproblem.upper[row], -subproblem.lower[row]) + ROUNDING_TOL
    try:
        x = solver.reach(-optimisation.costs, -most_cost, deadline)
    except NotSolved as stop:
        is_final = stop.status in (Status.INFEASIBLE, Status.LIMIT)
        return SubproblemOutcome(stop.status, detail=str(stop)) if is_final else None
    return SubproblemOutcome(Status.OPTIMAL, x)

"""The elastic filter, which guesses a small infeasible set where there are no multipliers.

The deletion filter would reach a conflict alone, but with many more solves of a large model.
"""

from collections.abc import Iterator

import numpy as np

from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import Parts
from pyomo_fuzzy.conflicts.subproblem import with_slacks
from pyomo_fuzzy.numerics import ROUNDING_TOL, Mask
from pyomo_fuzzy.solvers.outcome import Status

#: Up to this many rows, deleting them is as quick as the elastic filter.
_FEW_ROWS = 12

#: The same with integers, where a round has to prove an optimum and a test does not.
_FEW_ROWS_WITH_INTEGERS = 200

#: The most rounds of the elastic filter.
_MAX_ROUNDS = 30


def narrow(oracle: FeasibilityOracle, soft: Parts, hard: Parts) -> Parts:
    """Return some groups of `soft` that cannot hold with `hard`, given that all of them cannot.

    No guess counts until the oracle confirms it.
    """
    system = oracle.system
    for rows in _guesses(oracle, soft, hard):
        guess = system.whole_groups(Parts(rows, soft.bounds)) & soft
        kept = system.without_idle_bounds(guess, hard)
        if len(kept) < len(soft) and oracle.test(kept | hard).is_infeasible:
            return kept
    return soft


def _guesses(oracle: FeasibilityOracle, soft: Parts, hard: Parts) -> Iterator[Mask]:
    """Give the soft rows slacks, and enforce those that use theirs, until these cannot hold.

    This is the filter of Chinneck and Dravnieks. The rows that have duals in its first round are
    a cheaper guess.
    """
    system = oracle.system
    subproblem = oracle.subproblem(soft | hard)
    is_elastic = soft.rows & ~system.is_sos
    few_rows = _FEW_ROWS_WITH_INTEGERS if subproblem.integer.any() else _FEW_ROWS
    if is_elastic[subproblem.rows].sum() <= few_rows:
        return
    for round_number in range(_MAX_ROUNDS):
        elastic, row_of_slack = with_slacks(subproblem, is_elastic[subproblem.rows])
        outcome = oracle.solver.solve(elastic._replace(needs_optimum=False))
        if outcome.status is Status.INFEASIBLE:
            yield ~is_elastic
        if outcome.x is None:
            return
        slacks = outcome.x[len(subproblem.columns) :]
        violated = row_of_slack[slacks > ROUNDING_TOL]
        if not len(violated):
            return
        is_elastic[violated] = False
        if round_number == 0 and outcome.duals is not None:
            sizes = np.abs(outcome.duals)
            with_duals = subproblem.rows[sizes > ROUNDING_TOL * sizes.max()]
            yield system.no_parts().with_numbers(with_duals).rows

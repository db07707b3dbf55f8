"""Guessing a small infeasible set from a few solves. No guess counts until the oracle confirms it.

The deletion filter would reach a conflict alone, but with many more solves of a large model.
"""

from collections.abc import Iterator

import numpy as np

from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.parts import LOWER, UPPER, Parts
from pyomo_fuzzy.conflicts.subproblem import Subproblem, with_slacks
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import FULL_ACCURACY, ROUNDING_TOL, SUMMATION_ERROR, Floats, Mask
from pyomo_fuzzy.solvers.matrix.protocol import ExplainsInfeasibility
from pyomo_fuzzy.solvers.outcome import Status

#: Up to this many rows, deleting them is as quick as the elastic filter.
_FEW_ROWS = 12

#: A solver's own search spends a solve on each part, so it gets no more than this many.
_MAX_IIS_PARTS = 500

#: The most rounds of the elastic filter.
_MAX_ROUNDS = 30


def narrow(oracle: FeasibilityOracle, soft: Parts, hard: Parts) -> Parts:
    """Return some groups of `soft` that cannot hold with `hard`, given that all of them cannot.

    A solver that can explain an infeasible LP gives a Farkas ray, and then an IIS of what is
    left. Any other solver or model gets the elastic filter.
    """
    subproblem = oracle.subproblem(soft | hard)
    explainer = oracle.solver.explainer_for(subproblem)
    if explainer is not None:
        guesses = _guesses_by_ray(oracle, explainer, subproblem)
        smaller = _first_confirmed(oracle, guesses, soft, hard)
        if len(smaller | hard) <= _MAX_IIS_PARTS:
            return _first_confirmed(oracle, _guesses_by_iis(oracle, smaller | hard), smaller, hard)
        if len(smaller) < len(soft):
            return smaller
    guesses = _guesses_by_elastic_filter(oracle, subproblem, soft, hard)
    return _first_confirmed(oracle, guesses, soft, hard)


def _first_confirmed(
    oracle: FeasibilityOracle, guesses: Iterator[Parts], soft: Parts, hard: Parts
) -> Parts:
    """Return the groups of the first guess that is smaller and still infeasible, or else `soft`.

    Making a guess may take a solve, so none is asked for after the deadline.
    """
    system = oracle.system
    while not oracle.solver.is_out_of_time:
        guess = next(guesses, None)
        if guess is None:
            break
        kept = system.without_idle_bounds(system.whole_groups(guess) & soft, hard)
        if len(kept) < len(soft) and oracle.test(kept | hard).is_infeasible:
            return kept
    return soft


def _guesses_by_ray(
    oracle: FeasibilityOracle, explainer: ExplainsInfeasibility, subproblem: Subproblem
) -> Iterator[Parts]:
    """Yield the parts in the solver's proof of infeasibility, which costs a single solve."""
    ray = explainer.farkas_ray(oracle.solver.deadline)
    if ray is not None:
        yield from _guesses_by_multipliers(oracle.system, subproblem, ray)


def _guesses_by_iis(oracle: FeasibilityOracle, parts: Parts) -> Iterator[Parts]:
    """Yield the solver's own IIS, whose warm solves are cheaper than those of the oracle."""
    subproblem = oracle.subproblem(parts)
    explainer = oracle.solver.explainer_for(subproblem)
    if explainer is None:
        return
    iis = explainer.iis(oracle.solver.deadline)
    if iis is None:
        return
    guess = oracle.system.no_parts()
    guess.rows[subproblem.rows[iis.rows]] = True
    guess.bounds[LOWER, subproblem.columns[iis.lower_bounds]] = True
    guess.bounds[UPPER, subproblem.columns[iis.upper_bounds]] = True
    yield guess


def _guesses_by_multipliers(
    system: ConstraintSystem, subproblem: Subproblem, duals: Floats
) -> Iterator[Parts]:
    """Yield the rows that have a multiplier: with the bounds that their sum needs, and with all.

    Times their multipliers, the rows add up to ``c @ x >= d``, which the bounds rule out. That
    takes the upper bound of a variable where c is positive, and the lower where it is negative.
    Small multipliers are first taken for noise, and then only the tiniest are.
    """
    sizes = np.abs(duals)
    for noise in (ROUNDING_TOL, SUMMATION_ERROR):
        multipliers = np.zeros(system.height)
        multipliers[subproblem.rows] = np.where(sizes > noise * sizes.max(initial=0), duals, 0.0)
        rows = multipliers != 0
        coefficients = multipliers @ system.matrix
        rounding = FULL_ACCURACY * (np.abs(multipliers) @ abs(system.matrix))
        yield Parts(rows, np.array([coefficients < -rounding, coefficients > rounding]))
        yield _with_all_bounds(system, rows)


def _guesses_by_elastic_filter(
    oracle: FeasibilityOracle, subproblem: Subproblem, soft: Parts, hard: Parts
) -> Iterator[Parts]:
    """Give the soft rows slacks, and enforce those that use theirs, until these cannot hold.

    This is the elastic filter of Chinneck and Dravnieks. Its first round also gives two cheaper
    kinds of guess: the rows that have duals, and the rows near the most violated one.
    """
    system = oracle.system
    is_elastic = soft.rows & ~system.is_sos
    if is_elastic[subproblem.rows].sum() <= _FEW_ROWS:
        return
    for round_number in range(_MAX_ROUNDS):
        elastic, row_of_slack = with_slacks(subproblem, is_elastic[subproblem.rows])
        outcome = oracle.solver.solve(elastic)
        if outcome.status is Status.INFEASIBLE:
            yield _with_all_bounds(system, ~is_elastic)
        if outcome.x is None:
            return
        slacks = outcome.x[len(subproblem.columns) :]
        violated = row_of_slack[slacks > ROUNDING_TOL]
        if not len(violated):
            return
        is_elastic[violated] = False
        if round_number == 0:
            if outcome.duals is not None:
                yield from _guesses_by_multipliers(system, subproblem, outcome.duals)
            yield from _guesses_near(system, row_of_slack[slacks.argmax()], soft | hard)


def _guesses_near(system: ConstraintSystem, row: int, parts: Parts) -> Iterator[Parts]:
    """Yield ever wider neighbourhoods of `row` among the rows of `parts`, up to half of them.

    Rows are neighbours if they share a variable. Each guess is twice as large as the one before
    it, or else is the last.
    """
    rows = system.rows_of(parts)
    near = np.arange(system.height) == row
    last_size = 0
    while near.sum() <= rows.sum() / 2:
        size = near.sum()
        wider = near | (rows & system.rows_using(system.columns_in(near)))
        is_complete = wider.sum() == size
        if is_complete or size >= 2 * last_size:
            last_size = size
            yield _with_all_bounds(system, near)
        if is_complete:
            return
        near = wider


def _with_all_bounds(system: ConstraintSystem, rows: Mask) -> Parts:
    return Parts(rows, system.all_parts.bounds)

"""Guessing a small infeasible set from a few solves. No guess counts until it is verified."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pyomo_fuzzy.conflicts.on_matrices import HighsSubproblem
from pyomo_fuzzy.conflicts.oracle import FeasibilityOracle
from pyomo_fuzzy.conflicts.subproblem import Subproblem, elastic
from pyomo_fuzzy.conflicts.system import ConstraintSystem
from pyomo_fuzzy.numerics import FULL_ACCURACY, ROUNDING_TOL, SUMMATION_ERROR, Floats, Mask
from pyomo_fuzzy.solvers.matrix.protocol import NotSolved
from pyomo_fuzzy.solvers.outcome import Status

#: Up to this many rows, deleting them is as quick as guessing.
_FEW = 12

#: HiGHS's own search spends a solve on each part, so it gets no more than this many.
_IIS_PARTS = 500

#: The most rounds of the elastic filter.
_ROUNDS = 30


def narrowed(oracle: FeasibilityOracle, chosen: Mask, integral: bool) -> Mask:
    """Return an infeasible subset of the infeasible set `chosen`, or that set itself."""
    subproblem = oracle.subproblem(chosen, integral)
    is_odd = (oracle.system.is_nonlinear | oracle.system.is_sos | oracle.system.is_structure)[
        subproblem.rows
    ]
    if oracle.has_highs and not (integral or is_odd.any()):
        with suppress(NotSolved):
            found = _first_infeasible(oracle, chosen, integral, _by_ray(oracle, chosen, subproblem))
            if found is not chosen or oracle.system.count(chosen) <= _IIS_PARTS:
                return _first_infeasible(oracle, found, integral, _by_iis(oracle, found))
    return _first_infeasible(
        oracle, chosen, integral, _by_stretching(oracle, chosen, subproblem, integral)
    )


def _first_infeasible(
    oracle: FeasibilityOracle, chosen: Mask, integral: bool, guesses: Iterator[Mask]
) -> Mask:
    for guess in () if oracle.is_late else guesses:
        if guess.sum() < chosen.sum() and oracle.decide(guess, integral).is_infeasible:
            return guess
        if oracle.is_late:
            break
    return chosen


def _by_ray(oracle: FeasibilityOracle, chosen: Mask, subproblem: Subproblem) -> Iterator[Mask]:
    if (ray := HighsSubproblem(subproblem, oracle.driver).ray(oracle.deadline)) is not None:
        yield from _supports(oracle.system, chosen, subproblem, ray)


def _by_iis(oracle: FeasibilityOracle, chosen: Mask) -> Iterator[Mask]:
    if oracle.system.count(chosen) <= _IIS_PARTS:
        subproblem, guess = oracle.subproblem(chosen, False), np.zeros_like(chosen)
        rows, bounds = oracle.system.split(guess)
        for own, lower, upper in HighsSubproblem(subproblem, oracle.driver).iis(oracle.deadline):
            rows[subproblem.rows[own]] = True
            bounds[0, subproblem.columns[lower]] = bounds[1, subproblem.columns[upper]] = True
            yield guess & chosen


def _supports(
    system: ConstraintSystem, chosen: Mask, subproblem: Subproblem, duals: Floats
) -> Iterator[Mask]:
    """Yield the rows that have a multiplier: with the bounds that their sum needs, and with all."""
    for noise in (ROUNDING_TOL, SUMMATION_ERROR):
        multipliers = np.zeros(system.height)
        multipliers[subproblem.rows] = np.where(
            np.abs(duals) > noise * np.abs(duals).max(), duals, 0.0
        )
        guess = system.with_rows(chosen, multipliers != 0)
        sums = multipliers @ system.matrix
        rounding = FULL_ACCURACY * (np.abs(multipliers) @ abs(system.matrix))
        yield guess & np.r_[np.ones(system.height, dtype=bool), sums < -rounding, sums > rounding]
        yield guess


def _by_stretching(
    oracle: FeasibilityOracle, chosen: Mask, subproblem: Subproblem, integral: bool
) -> Iterator[Mask]:
    """Run the elastic filter: make firm the rows that give, until the firm ones cannot hold."""
    system = oracle.system
    firm = system.is_structure | system.is_sos
    for count in range(_ROUNDS if (~firm[subproblem.rows]).sum() > _FEW else 0):
        loose, owners = elastic(subproblem, ~firm[subproblem.rows])
        reply = oracle.solve(loose, integral)
        if reply.status is Status.INFEASIBLE:
            yield system.with_rows(chosen, firm)
        if reply.x is None or not len(owners):
            return
        slacks = reply.x[len(subproblem.columns) :]
        if not (slacks > ROUNDING_TOL).any():
            return
        firm[owners[slacks > ROUNDING_TOL]] = True
        if not count:
            if reply.duals is not None:
                yield from _supports(system, chosen, subproblem, reply.duals)
            yield from _around(system, chosen, owners[slacks.argmax()])


def _around(system: ConstraintSystem, chosen: Mask, row: int) -> Iterator[Mask]:
    """Yield ever wider neighbourhoods of a row, up to half of `chosen`."""
    rows, near, tried = system.split(chosen)[0], np.arange(system.height) == row, 0
    while (size := near.sum()) <= rows.sum() / 2:
        wider = near | rows & (system.pattern @ system.uses(near) > 0)
        if size >= 2 * tried or wider.sum() == size:
            tried = size
            yield system.with_rows(chosen, near)
        if wider.sum() == size:
            return
        near = wider

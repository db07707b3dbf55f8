"""Guessing a small infeasible set from a few solves. No guess counts until it is verified."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pyomo_fuzzy.conflicts.on_matrices import HighsTrial
from pyomo_fuzzy.conflicts.oracle import Judge
from pyomo_fuzzy.conflicts.subproblem import Trial, elastic
from pyomo_fuzzy.conflicts.system import Parts
from pyomo_fuzzy.numerics import FULL_ACCURACY, NOISE, SUMMED, Flags, Floats
from pyomo_fuzzy.solvers.matrix.protocol import NotSolved
from pyomo_fuzzy.solvers.outcome import Status

#: Up to this many rows, deleting them is as quick as guessing.
_FEW = 12

#: HiGHS's own search spends a solve on each part, so it gets no more than this many.
_IIS_PARTS = 500

#: The most rounds of the elastic filter.
_ROUNDS = 30


def narrowed(judge: Judge, chosen: Flags, whole: bool) -> Flags:
    """Return an infeasible subset of the infeasible set `chosen`, or that set itself."""
    trial = judge.trial(chosen, whole)
    is_odd = (judge.parts.is_curved | judge.parts.is_set | judge.parts.is_structure)[trial.rows]
    if judge.has_highs and not (whole or is_odd.any()):
        with suppress(NotSolved):
            found = _first_infeasible(judge, chosen, whole, _by_ray(judge, chosen, trial))
            if found is not chosen or judge.parts.count(chosen) <= _IIS_PARTS:
                return _first_infeasible(judge, found, whole, _by_iis(judge, found))
    return _first_infeasible(judge, chosen, whole, _by_stretching(judge, chosen, trial, whole))


def _first_infeasible(judge: Judge, chosen: Flags, whole: bool, guesses: Iterator[Flags]) -> Flags:
    for guess in () if judge.is_late else guesses:
        if guess.sum() < chosen.sum() and judge.decide(guess, whole).is_infeasible:
            return guess
        if judge.is_late:
            break
    return chosen


def _by_ray(judge: Judge, chosen: Flags, trial: Trial) -> Iterator[Flags]:
    if (ray := HighsTrial(trial, judge.driver).ray(judge.deadline)) is not None:
        yield from _supports(judge.parts, chosen, trial, ray)


def _by_iis(judge: Judge, chosen: Flags) -> Iterator[Flags]:
    if judge.parts.count(chosen) <= _IIS_PARTS:
        trial, guess = judge.trial(chosen, False), np.zeros_like(chosen)
        rows, bounds = judge.parts.split(guess)
        for own, lower, upper in HighsTrial(trial, judge.driver).iis(judge.deadline):
            rows[trial.rows[own]] = True
            bounds[0, trial.columns[lower]] = bounds[1, trial.columns[upper]] = True
            yield guess & chosen


def _supports(parts: Parts, chosen: Flags, trial: Trial, duals: Floats) -> Iterator[Flags]:
    """Yield the rows that have a multiplier: with the bounds that their sum needs, and with all."""
    for noise in (NOISE, SUMMED):
        multipliers = np.zeros(parts.height)
        multipliers[trial.rows] = np.where(np.abs(duals) > noise * np.abs(duals).max(), duals, 0.0)
        guess = parts.with_rows(chosen, multipliers != 0)
        sums = multipliers @ parts.matrix
        rounding = FULL_ACCURACY * (np.abs(multipliers) @ abs(parts.matrix))
        yield guess & np.r_[np.ones(parts.height, dtype=bool), sums < -rounding, sums > rounding]
        yield guess


def _by_stretching(judge: Judge, chosen: Flags, trial: Trial, whole: bool) -> Iterator[Flags]:
    """Run the elastic filter: make firm the rows that give, until the firm ones cannot hold."""
    parts = judge.parts
    firm = parts.is_structure | parts.is_set
    for count in range(_ROUNDS if (~firm[trial.rows]).sum() > _FEW else 0):
        loose, owners = elastic(trial, ~firm[trial.rows])
        reply = judge.solve(loose, whole)
        if reply.status is Status.INFEASIBLE:
            yield parts.with_rows(chosen, firm)
        if reply.x is None or not len(owners):
            return
        slacks = reply.x[len(trial.columns) :]
        if not (slacks > NOISE).any():
            return
        firm[owners[slacks > NOISE]] = True
        if not count:
            if reply.duals is not None:
                yield from _supports(parts, chosen, trial, reply.duals)
            yield from _around(parts, chosen, owners[slacks.argmax()])


def _around(parts: Parts, chosen: Flags, row: int) -> Iterator[Flags]:
    """Yield ever wider neighbourhoods of a row, up to half of `chosen`."""
    rows, near, tried = parts.split(chosen)[0], np.arange(parts.height) == row, 0
    while (size := near.sum()) <= rows.sum() / 2:
        wider = near | rows & (parts.pattern @ parts.uses(near) > 0)
        if size >= 2 * tried or wider.sum() == size:
            tried = size
            yield parts.with_rows(chosen, near)
        if wider.sum() == size:
            return
        near = wider

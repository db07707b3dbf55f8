"""A MILP that falls apart is solved in batches, against enumeration."""

import itertools
import time

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, sparse

import pyomo_fuzzy as pf
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.matrix import pieces
from pyomo_fuzzy.solvers.matrix.protocol import Hints, MatrixRows, NotSolved
from pyomo_fuzzy.solvers.outcome import Status
from tests.support import shapes
from tests.support.solvers import each

RNG = np.random.default_rng(0)
WEIGHTS = RNG.uniform(1, 9, (6, 8))
#: Six knapsacks of eight items, then 14 items in no row, and one that is continuous.
VALUES = np.append(WEIGHTS + RNG.uniform(0, 1, WEIGHTS.shape), np.ones(15))
CHOICES = np.array(list(itertools.product((0, 1), repeat=8)))
BEST = 15 + sum(
    (CHOICES @ values)[CHOICES @ weights <= 20].max()
    for weights, values in zip(WEIGHTS, VALUES[:48].reshape(6, 8), strict=True)
)
NOTHING = np.zeros(len(VALUES))


def knapsacks(load, least=0.0):
    matrix = sparse.csr_array(linalg.block_diag(*WEIGHTS))
    matrix.resize((6, len(VALUES)))
    lower = np.array([0, 0, 0, least, 0, 0])
    solver = pieces.PiecewiseSolver(load, MatrixRows(matrix, lower, np.full(6, 20.0)))
    solver.set_columns(NOTHING, NOTHING + 1, np.arange(len(VALUES)) < len(VALUES) - 1)
    return solver


def highs(rows):
    return Driver(None, None, tee=False).load(rows)


def stopping(how_often):
    """Return a loader whose solvers meet a limit on the third knapsack, so many times."""
    stops = iter(range(how_often))

    def stop(costs, hints, deadline):
        raise NotSolved(Status.LIMIT, "a limit")

    def load(rows):
        solver = highs(rows)
        is_third = WEIGHTS[2, 0] in rows.matrix.data and rows.matrix.shape[1] < len(VALUES)
        if is_third and next(stops, None) is not None:
            solver.maximise = stop
        return solver

    return load


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(pieces, "_TRIED", 8)


@each(only=("default", "glpk_direct by name"))
@pytest.mark.parametrize("tried", [8, 20, 300])
def test_the_batches_give_the_optimum_and_its_bound(monkeypatch, spec, tried):
    monkeypatch.setattr(pieces, "_TRIED", tried)
    load = Driver(spec.get(), None, tee=False).load
    found = knapsacks(load).maximise(VALUES, Hints(start=NOTHING), None)
    assert found.optimal
    assert (VALUES @ found.x, found.bound) == approx((BEST, BEST))
    assert found.activities.max() <= 20


def test_one_infeasible_piece_makes_the_whole_infeasible(small_batches):
    with pytest.raises(NotSolved) as stop:
        knapsacks(highs, least=20).maximise(VALUES, Hints(start=NOTHING), None)
    assert stop.value.status is Status.INFEASIBLE


def test_a_batch_that_needs_more_than_its_share_of_the_time_comes_again(small_batches):
    found = knapsacks(stopping(1)).maximise(VALUES, Hints(start=NOTHING), time.monotonic() + 600)
    assert (found.optimal, VALUES @ found.x) == (True, approx(BEST))


def test_a_batch_that_meets_a_limit_keeps_its_start(small_batches):
    found = knapsacks(stopping(2)).maximise(VALUES, Hints(start=NOTHING), time.monotonic() + 600)
    assert (found.optimal, found.detail) == (False, "a limit")
    assert (found.activities > 0).tolist() == [True, True, False, True, True, True]
    assert found.bound >= BEST


def test_a_start_that_breaks_a_row_is_no_solution(small_batches):
    with pytest.raises(NotSolved) as stop:
        knapsacks(stopping(1)).maximise(VALUES, Hints(start=NOTHING + 1), None)
    assert stop.value.status is Status.LIMIT


@pytest.mark.parametrize(("options", "is_split"), [({}, True), ({"mip_rel_gap": 0.01}, False)])
def test_the_users_options_speak_of_the_whole(monkeypatch, options, is_split):
    real = pieces._Batches.solve
    calls = []

    def solve(*arguments):
        calls.append(arguments)
        return real(*arguments)

    monkeypatch.setattr(pieces._Batches, "solve", solve)
    pf.repair(shapes.groups(40), measure="count", solver_options=options)
    assert bool(calls) == is_split

"""The guarantees on Netlib and MIPLIB models, softened at random."""

import os

import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import mps, planning
from tests.support.cases import check_guarantees, solve_case, value_of_21
from tests.support.oracle import Oracle, soften_at_random

FIRST = int(os.environ.get("PYOMO_FUZZY_SEED", "0"))
SEEDS = pytest.mark.parametrize("seed", [FIRST, FIRST + 1])


def prepared(name, seed):
    oracle = Oracle(soften_at_random(mps.read(name), seed))
    oracle.find_ends()
    return oracle


@SEEDS
@pytest.mark.parametrize("name", mps.names("netlib"))
def test_netlib(name, seed):
    oracle, results = prepared(name, seed), []
    for options in ({}, {"route": "model"}, {"solver": "glpk_direct"}):
        result, x = solve_case(oracle.case, **options)
        check_guarantees(oracle, result, x)
        results.append(result)
    tuned, plain, _ = results
    assert (tuned.nu, value_of_21(tuned)) == approx((plain.nu, value_of_21(plain)), abs=1e-7)
    assert value_of_21(tuned) == approx(oracle.best_21(tuned.M) / tuned.M, abs=1e-7)


@SEEDS
@pytest.mark.parametrize("name", mps.names("miplib"))
def test_miplib(name, seed):
    oracle = prepared(name, seed)
    check_guarantees(oracle, *solve_case(oracle.case), accuracy=1e-5)


@pytest.mark.parametrize("name", ["recipe", "bore3d", "beaconfd"])
@pytest.mark.parametrize("solver", [None, "glpk_direct"])
def test_tolerances_that_cannot_help_leave_an_empty_range(name, solver):
    m = mps.to_pyomo(mps.read(f"netlib/{name}"))
    pf.soften(m, tolerance=pf.Relative(0.1, at_least=0.1))
    result = pf.solve(m, solver=solver)
    assert (result.z0, result.nu) == (result.z1, 1)


@pytest.mark.parametrize("name", ["kb2", "stocfor1"])
def test_relative_alone_softens_nothing_where_every_bound_is_0(name):
    m = mps.to_pyomo(mps.read(f"netlib/{name}"))
    pf.soften(m, tolerance=pf.Relative(0.1))
    with pytest.warns(pf.FuzzyWarning) as caught:
        pf.solve(m)
    assert ["at_least" in str(w.message) for w in caught] == [True, False]
    assert "no soft row" in str(caught[1].message)


def test_25fv47_in_one_call():
    m = mps.to_pyomo(mps.read("netlib/25fv47"))
    pf.soften(m, tolerance=pf.Relative(0.1, at_least=0.1))
    result = pf.solve(m)
    assert result.z0 == approx(5501.845888, rel=1e-9)  # Netlib's published optimum
    assert 0.5 - result.epsilon < result.nu <= 1  # The midpoint of (3) and (4) has nu = 0.5.


@pytest.mark.parametrize("importance", [1, 3])
def test_the_production_plan_in_one_call(importance, monkeypatch):
    monkeypatch.setattr("pyomo_fuzzy.routes.matrix.LARGE", 100)
    m = planning.build(70)
    pf.soften(m.capacity, tolerance=m.overtime)
    pf.soften(m.demand, tolerance=m.extra_demand, importance=importance)
    tuned, plain = pf.solve(m), pf.solve(m, route="model")
    assert len(tuned.grades) == len(m.capacity) + len(m.demand) + 1
    assert (tuned.nu, value_of_21(tuned)) == approx((plain.nu, value_of_21(plain)), abs=1e-8)

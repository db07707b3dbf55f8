"""The method "penalty" and its transformation."""

import pyomo.environ as pyo
import pytest
from hypothesis import given
from pyomo.util.check_units import assert_units_consistent
from pytest import approx

import pyomo_fuzzy as pf
from tests.support.cases import to_model
from tests.support.models import shipping, with_variables
from tests.support.oracle import Oracle
from tests.support.snapshot import of_model
from tests.support.solvers import both_routes, each_of_three
from tests.support.strategies import cases

TRANSFORMATION = pyo.TransformationFactory("fuzzy.penalty")
FIGURES = pytest.mark.parametrize(
    ("price", "short", "duals", "cost"),
    [(5, 110, [-1, 0, 5, 5], 480), (10, 20, [-6, -4, 10, 10], 1020)],
)


def priced(price):
    m = shipping()
    pf.soften(m.demand, penalty=price)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def check(m, result, price, short, duals, cost):
    assert [sum(result.violations.values()), result.penalty_cost] == approx([short, price * short])
    assert result.objective == approx(cost)
    assert [m.dual[row] for row in (*m.supply.values(), *m.demand.values())] == approx(duals)


@each_of_three
@FIGURES
def test_the_shipping_model(spec, price, short, duals, cost):
    m = priced(price)
    check(m, pf.solve(m, "penalty", solver=spec.get()), price, short, duals, cost)


@FIGURES
def test_the_transformation_follows_its_params_and_is_reversed(price, short, duals, cost):
    m = priced(0)
    m.price = pyo.Param(initialize=0, mutable=True)
    pf.soften(m.demand, penalty=m.price)
    before, token = of_model(m), TRANSFORMATION.apply_to(m, solver="highs")
    TRANSFORMATION.apply_to(m, reverse=token)
    assert of_model(m) == before
    TRANSFORMATION.apply_to(m)
    m.price = price
    pyo.SolverFactory("highs").solve(m)
    check(m, pf.evaluate(m), price, short, duals, cost)
    assert next(m.component_data_objects(pyo.Objective, active=True))() == approx(
        cost + price * short
    )


@both_routes
@given(cases())
def test_the_penalised_objective_is_best(route, case):
    width = (case.below + case.above) / (1 + (case.below * case.above > 0))
    case.below, case.above = width * (case.below > 0), width * (case.above > 0)
    prices = 10 * case.weights[:-1]
    m = to_model(case, penalty=dict(zip(case.soft.tolist(), prices, strict=True)))
    result, oracle = pf.solve(m, "penalty", route=route), Oracle(case)
    costs = oracle.vector(case.gain, spent=-prices * width)
    best = costs @ oracle.maximise(costs)
    assert case.to_gain(result.objective) - result.penalty_cost == approx(best, abs=1e-4)


@pytest.mark.parametrize(("slope", "x", "cost"), [(1, 5, 0), (3, 9, 8), (-3, 5, 0), (-8, 0, 35)])
def test_a_band_prices_each_side(slope, x, cost):
    m = with_variables("x")
    m.x.setub(9)
    m.aim = pf.FuzzyConstraint(expr=m.x == 5, penalty=pf.Band(below=7, above=2))
    m.z = pyo.Objective(expr=slope * m.x, sense=pyo.maximize)
    result = pf.solve(m, "penalty")
    assert (m.x.value, result.penalty_cost, result.objective) == approx((x, cost, slope * x))


def test_the_option_serves_the_rows_without_a_penalty():
    m = priced(10)
    pf.soften(m.supply, 5)
    with pytest.raises(pf.FuzzyModelError, match=r"no penalty.*supply\[east\].*penalty="):
        pf.solve(m, "penalty")
    result = pf.solve(m, "penalty", penalty=1)
    assert (result.penalty_cost, result.objective) == approx((110, 1070))
    assert "Penalties: 110" in str(result)


def test_other_methods_ignore_penalties():
    plain, m = (shipping(tolerance=pf.Relative(0.1), **more) for more in ({}, {"penalty": 99}))
    assert (pf.solve(m).objective, pf.solve(m).penalty_cost) == (pf.solve(plain).objective, None)


def test_without_an_objective_the_penalties_are_least():
    m = priced({"north": 3, "south": 2})
    m.cost.deactivate()
    assert pf.solve(m, "penalty").violations == {m.demand["south"]: approx(20)}
    assert m.dual[m.demand["south"]] == approx(2)


def test_a_sweep_takes_penalties():
    cases = [{"penalties": {"demand": price}} for price in (5, 10)]
    assert [r.penalty_cost for r in pf.sweep(shipping(), cases, method="penalty")] == [550, 200]


def test_a_penalty_is_converted_to_the_units_of_the_model():
    units, m = pyo.units, pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10), units=units.kg)
    m.z = pyo.Objective(expr=m.x * 2 * units.J / units.kg)
    m.c = pf.FuzzyConstraint(expr=m.x >= 15 * units.kg, penalty=0.003 * units.J / units.g)
    assert pf.solve(m, "penalty").penalty_cost == approx(15)
    TRANSFORMATION.apply_to(m)
    assert_units_consistent(m)

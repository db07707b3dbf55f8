"""A row with fuzzy data has one meaning in every call."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import gdp
from pytest import approx

import pyomo_fuzzy as pf
from tests.support.solvers import each_of_four

WORST = {"uncertainty": "necessity", "confidence": 1}


def squeezed(tolerance):
    """The range asks for x >= 9 and 3 * x <= 15, so x misses it by max(9 - x, 3 * x - 15)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 20))
    m.p = pf.FuzzyParam(initialize=pf.Triangle(1, 2, 3))
    m.range = pyo.Constraint(expr=(9, m.p * m.x, 15))
    if tolerance is not None:
        pf.soften(m.range, tolerance)
    return m


def miss(x):
    return np.maximum(9 - x, 3 * x - 15)


@pytest.mark.parametrize("route", ["auto", "model"])
@pytest.mark.parametrize(
    ("tolerance", "measure"),
    [(8, "sum"), (8, "even"), (8, "count"), (math.inf, "sum"), (None, "sum"), (None, "even")],
)
def test_repair_makes_the_larger_violation_of_a_range_least(tolerance, measure, route):
    m = squeezed(tolerance)
    m.cost = pyo.Objective(expr=m.x)
    result = pf.repair(m, measure=measure, route=route, **WORST)
    assert result.status == "optimal"
    assert (m.x.value, result.violations[m.range]) == approx((6, 3), abs=1e-5)


def test_a_range_without_limit_in_a_disjunct_may_miss_by_more_below_than_above():
    m = squeezed(None)
    m.x.bounds = (0, 2)
    m.on = gdp.Disjunct()
    m.on.range = pyo.Constraint(expr=m.range.expr)
    m.range.deactivate()
    m.choice = gdp.Disjunction(expr=[m.on])
    assert pf.repair(m, **WORST).violations[m.on.range] == approx(7)


def test_a_range_that_gives_on_both_sides_counts_once():
    m = squeezed(8)
    m.other = pf.FuzzyConstraint(expr=m.x >= 9, tolerance=8, importance=0.5)
    m.x.setub(7)
    m.low = pf.FuzzyConstraint(expr=m.x >= 6, tolerance=8, importance=0.5)
    result = pf.repair(m, measure="count", **WORST)
    assert {row.name for row in result.violations} == {"range", "other"}


def with_a_rival():
    m = squeezed(8)
    m.rival = pf.FuzzyConstraint(expr=m.x <= 1, tolerance=10)
    x = np.linspace(1, 23 / 3, 100_001)
    return m, x, 1 - miss(x) / 8, 1 - (x - 1) / 10


@pytest.mark.parametrize("gamma", [0, 0.5])
def test_the_mean_grade_has_a_range_once(gamma):
    m, x, of_range, of_rival = with_a_rival()
    merit = gamma * np.minimum(of_range, of_rival) + (1 - gamma) * (of_range + of_rival) / 2
    pf.solve(m, "additive", gamma=gamma, **WORST)
    assert m.x.value == approx(x[merit.argmax()], abs=1e-3)


@pytest.mark.parametrize("method", ["grades", "lexicographic", "leximin", "two_phase"])
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_a_range_that_is_no_bottleneck_gets_its_best_grade(method, domain):
    m = squeezed(8)
    m.x.domain = domain
    m.y = pyo.Var(bounds=(9, 9))
    m.worst = pf.FuzzyConstraint(expr=m.y <= 0, tolerance=10)
    assert pf.solve(m, method, **WORST).grades[m.range] == approx(5 / 8, abs=1e-5)


def test_a_transformed_range_has_one_grade_variable():
    m, *_ = with_a_rival()
    additive = pyo.TransformationFactory("fuzzy.additive")
    additive.apply_to(m, **WORST)
    pyo.SolverFactory("highs").solve(m)
    assert m.x.value == approx(6)
    assert len(additive.get_grade_var(m.range).parent_component()) == 2
    assert additive.get_grade_var(m.range).value == approx(pf.evaluate(m).grades[m.range])


def test_a_plan_is_dominated_by_one_that_helps_the_worse_side_of_a_range():
    m = squeezed(8)
    m.x.value = 5
    assert pf.pareto_test(m, **WORST).improvements[m.range] == approx(1 / 8)


def test_a_range_lacks_one_amount_of_tolerance():
    m = squeezed(1)
    with pytest.raises(pf.FuzzyInfeasibleError) as caught:
        pf.solve(m, **WORST)
    assert caught.value.shortfalls[m.range] == approx(2)


@each_of_four
def test_a_number_without_spread_is_plain_wherever_it_stands(spec):
    m = pyo.ConcreteModel()
    m.p = pf.FuzzyParam(initialize=pf.Triangle(2, 2, 2))
    m.x = pyo.Var(bounds=(0, 10 * m.p))
    m.y = pyo.Var()
    m.balance = pyo.Constraint(expr=m.p * m.p * m.y == m.x / m.p)
    m.cap = pf.FuzzyConstraint(expr=m.x <= 8, tolerance=m.p)
    m.gain = pyo.Objective(expr=m.y, sense=pyo.maximize)
    assert pf.solve(m, solver=spec.get(), route="model", **WORST).objective == approx(9 / 8)
    m.p = pf.Triangle(1, 2, 3)
    with pytest.raises(pf.FuzzyModelError, match="FuzzyParam 'p'"):
        pf.solve(m, **WORST)


def signed(low):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.NonNegativeReals)
    m.p = pf.FuzzyParam(initialize=pf.Triangle(low, 2, 3))
    m.row = pyo.Constraint(expr=m.p * m.x <= -5)
    return m


def test_a_conflict_lists_no_bound_that_only_settled_a_sign():
    m = signed(low=-2)  # Some p makes p * x at least 0, whatever the sign of x.
    conflict = pf.find_conflict(m, **WORST)
    assert (list(conflict.rows), list(conflict.bounds), conflict.is_minimal) == ([m.row], [], True)


def test_a_conflict_keeps_a_sign_bound_that_it_needs():
    m = signed(low=1)  # x = -5 would do.
    conflict = pf.find_conflict(m, **WORST)
    assert conflict.to_dict()["bounds"] == [["x", "lower"]]
    assert "abs" not in str(conflict)

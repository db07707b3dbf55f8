"""Whether a row gives never depends on a big M, a wide tolerance or the size of other rows."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import mps, solvers
from tests.support.solvers import both_routes, each_of_three


@solvers.each(only=("default", "glpk_direct by name", "cbc", "glpk"))
@both_routes
@pytest.mark.parametrize("form", ["disjunction", "off", "on"])
def test_a_switch_with_a_big_m_does_not_hide_the_least_repair(form, route, spec):
    """A batch is at most 2 or at least 300, so the order of 40 to 280 is best missed by 20."""
    m = pyo.ConcreteModel()
    m.batch = pyo.Var(bounds=(0, 1e9))
    m.order = pyo.Constraint(expr=(40, m.batch, 280))
    m.z = pyo.Objective(expr=m.batch)
    if form == "disjunction":
        m.size = Disjunction(expr=[[m.batch <= 2], [m.batch >= 300]])
    else:
        m.switch = pyo.Var(domain=pyo.Binary)
        is_large = m.switch if form == "off" else 1 - m.switch
        m.small = pyo.Constraint(expr=m.batch <= 2 + 1e9 * is_large)
        m.large = pyo.Constraint(expr=m.batch >= 300 * is_large)
    result = pf.repair(m, rows=m.order, solver=spec.get(), route=route)
    assert (result.status, result.violations[m.order]) == ("optimal", approx(20, abs=1e-3))


@each_of_three
@pytest.mark.parametrize("digits", [6, 7, 8])
def test_a_model_that_is_short_by_rounded_data_keeps_its_objective(digits, spec):
    m = pyo.ConcreteModel()
    m.part = pyo.Var(range(3), bounds=(0, None))
    m.sold = pyo.Var(bounds=(0, 20))
    m.third = pyo.Constraint(range(3), rule=lambda m, i: m.part[i] <= round(1 / 3, digits))
    m.all = pyo.Constraint(expr=sum(m.part.values()) >= 1)
    m.room = pyo.Constraint(expr=m.sold + m.part[0] <= 20)
    m.z = pyo.Objective(expr=m.sold, sense=pyo.maximize)
    result = pf.repair(m, solver=spec.get())
    assert (result.status, result.objective) == ("optimal", approx(20 - 1 / 3, abs=1e-4))


def short_of_room(tolerance):
    """Two orders of 7 and room for 5: they are 9 short in all."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 100))
    m.order = pf.FuzzyConstraint(range(2), rule=lambda m, i: m.x[i] >= 7, tolerance=tolerance)
    m.room = pf.FuzzyConstraint(expr=m.x[0] + m.x[1] <= 5, tolerance=tolerance)
    m.z = pyo.Objective(expr=m.x[0] + m.x[1])
    return m


@each_of_three
@pytest.mark.parametrize("tolerance", [1e7, 1e12, pf.Curve({5e8: 0.8, 1e9: 0})], ids=str)
@pytest.mark.parametrize(
    ("measure", "size", "least"), [("sum", sum, 9), ("even", max, 3), ("count", len, 1)]
)
def test_a_tolerance_that_stands_for_any_amount(measure, size, least, tolerance, spec):
    result = pf.repair(short_of_room(tolerance), measure=measure, solver=spec.get())
    assert size(list(result.violations.values())) == approx(least, abs=1e-4)
    assert result.status == "optimal"


@each_of_three
def test_a_cheap_row_gives_no_more_for_the_rounding_of_a_dear_one(spec):
    m = short_of_room(1e9)
    m.y = pyo.Var(bounds=(0, 1))
    m.dear = pf.FuzzyConstraint(expr=3 * m.y >= 4, tolerance=7)
    result = pf.repair(m, solver=spec.get())
    assert sum(result.violations.values()) == approx(9 + 1, abs=1e-3)


def drawn(seed, factor):
    """A model whose tolerances of 200 to 900 cannot bind, since no row can be off by 200."""
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 9))
    m.x[0].domain = pyo.Integers if seed % 2 else pyo.Reals
    m.rows = pyo.ConstraintList()
    for _ in range(5):
        scale = 10.0 ** rng.integers(-2, 3)
        body = sum(scale * rng.uniform(-4, 4) * x for x in m.x.values())
        bound = scale * rng.uniform(-25, 25)
        row = m.rows.add([body <= bound, body >= bound, body == bound][rng.integers(3)])
        tolerance = factor * scale * rng.uniform(200, 900)
        if seed % 3 == 1:
            tolerance = pf.Curve({tolerance / 2: rng.uniform(0.6, 0.9), tolerance: 0})
        importance = rng.uniform(1, 3)
        pf.soften(row, tolerance, importance=importance, priority=int(rng.integers(2)))
    m.z = pyo.Objective(expr=sum(rng.uniform(-3, 3) * x for x in m.x.values()))
    return m


@pytest.mark.parametrize("solver", ["default", "cbc"])
@pytest.mark.parametrize("measure", ["sum", "even", "count"])
def test_tolerances_that_do_not_bind_may_be_a_million_times_wider(measure, solver):
    """With random real data the best plan is unique, so the plans themselves must agree."""
    for seed in range(8 if solver == "default" else 2):
        plans = []
        for factor in (1, 1e6):
            m = drawn(seed, factor)
            assert pf.repair(m, measure=measure, solver=solvers.named(solver)).status == "optimal"
            plans.append([x.value for x in m.x.values()])
        assert plans[1] == approx(plans[0], abs=1e-3), seed


@pytest.mark.parametrize("method", ["repair", "additive"])
def test_the_total_of_many_rows_lets_nothing_through_to_a_lower_priority(method):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1500), bounds=(0, 300))
    m.y = pyo.Var(bounds=(0, 1000))
    m.many = pf.FuzzyConstraint(
        range(1500), rule=lambda m, i: m.x[i] >= 800, tolerance=1000, priority=1
    )
    m.one = pf.FuzzyConstraint(expr=m.y >= 600, tolerance=1e4, priority=1)
    m.lower = pf.FuzzyConstraint(expr=m.y <= 200, tolerance=1000)
    pf.solve(m, method, solver=solvers.named("cbc"))
    assert m.y.value == approx(600, abs=2e-3)


@pytest.mark.parametrize("method", ["grades", "lexicographic", "two_phase"])
@pytest.mark.parametrize("z0", [-4, 1.3])
def test_a_z0_within_reach_below_a_priority_is_reached(method, z0):
    """The two grades meet at x = -3 and y = 22/13, where the objective is 17/13."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-3, 1))
    m.n = pyo.Var(bounds=(0, 3), domain=pyo.Integers)
    m.y = pyo.Var(bounds=(0, 3))
    m.a = pf.FuzzyConstraint(expr=1.5 * m.x + 3 * m.y <= 0.5, tolerance=0.25, priority=1)
    m.b = pf.FuzzyConstraint(expr=3 * m.y - 2 * m.n >= 6, tolerance=3, priority=1)
    m.z = pyo.Objective(expr=-m.x - m.n - m.y, sense=pyo.maximize)
    assert pf.solve(m, method, z0=z0, z1=6).objective == approx(17 / 13, abs=1e-5)


def test_a_z0_that_a_higher_priority_puts_out_of_reach_says_so():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100))
    m.cap = pf.FuzzyConstraint(expr=m.x <= 30, tolerance=20)
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"higher priorities held.*'z' is 30 at best"):
        pf.solve(m, z0=35, objective_priority=-1)


@both_routes
def test_an_ill_conditioned_model_has_no_shortfalls_of_noise(route):
    m = mps.to_pyomo(mps.read("infeasible/klein1"))
    pf.soften(m.row, tolerance=pf.Relative(0.1, at_least=0.1))
    with pytest.raises(pf.FuzzyInfeasibleError) as caught:
        pf.solve(m, route=route)
    assert min(caught.value.shortfalls.values()) > 1e-5

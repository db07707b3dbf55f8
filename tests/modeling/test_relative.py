"""`Relative` on a row whose limit Pyomo has moved into the body."""

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support.solvers import both_routes, each


@pytest.fixture
def m():
    """x reaches 95 at most, and 100 is needed."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 95))
    m.y = pyo.Var(bounds=(0, 0))
    m.need = pyo.Param(initialize=100, mutable=True)
    m.zero = pyo.Param(initialize=0, mutable=True)
    m.fixed = pyo.Var()
    m.on = pyo.Var(domain=pyo.Binary)
    m.fixed.fix(100)
    m.on.fix(1)
    m.gap = pyo.Expression(expr=m.need - m.x)
    return m


ROWS = {
    "bound": lambda m: m.x >= 100,
    "number": lambda m: m.x - 100 >= 0,
    "both sides": lambda m: m.x + 20 >= m.y + 120,
    "param": lambda m: m.x >= m.need + m.y,
    "fixed": lambda m: m.x >= m.fixed,
    "equality": lambda m: m.x == m.fixed,
    "named": lambda m: m.gap <= 0,
    "scaled": lambda m: -(3 * m.gap) / 7 >= 0,
    "function of fixed": lambda m: m.x >= m.fixed**2 / m.need,
    "fixed coefficient": lambda m: m.fixed * m.x >= m.fixed * m.need,
    "fixed integer": lambda m: m.x + 50 * m.on >= m.fixed + 50 * m.on,
    "param bound": lambda m: m.x - 100 >= m.zero,
}


@both_routes
@pytest.mark.parametrize("row", ROWS)
def test_every_way_to_write_a_limit_agrees(m, row, route):
    m.c = pf.FuzzyConstraint(expr=ROWS[row](m), tolerance=pf.Relative(0.1))
    assert pf.solve(m, route=route).nu == approx(0.5)
    assert pf.grade(m.c) == approx(0.5)


@each()
@pytest.mark.parametrize("row", ["fixed", "param", "param bound"])
def test_every_solver_takes_such_a_tolerance(m, row, spec):
    m.c = pf.FuzzyConstraint(expr=ROWS[row](m), tolerance=pf.Relative(0.1, at_least=1))
    assert pf.solve(m, solver=spec.get()).nu == approx(0.5, abs=1e-4)


@pytest.mark.parametrize("row", ["param", "named", "scaled"])
def test_a_transformed_model_follows_its_params(m, row):
    m.c = pf.FuzzyConstraint(expr=ROWS[row](m), tolerance=pf.Relative(0.1))
    pyo.TransformationFactory("fuzzy.max_min").apply_to(m)
    m.need = 104
    pyo.SolverFactory("highs").solve(m)
    assert pf.evaluate(m).nu == approx(1 - 9 / 10.4)


def test_the_limit_keeps_its_units():
    pytest.importorskip("pint")
    from pyomo.util.check_units import assert_units_consistent

    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 95), units=pyo.units.kg)
    m.need = pyo.Var(units=pyo.units.kg)
    m.zero = pyo.Param(initialize=0, mutable=True, units=pyo.units.kg)
    m.need.fix(100)
    m.c = pf.FuzzyConstraint(expr=m.x >= m.need, tolerance=pf.Relative(0.1))
    m.d = pf.FuzzyConstraint(expr=m.x - m.need >= m.zero, tolerance=pf.Relative(0.1))
    assert list(pf.solve(m).grades.values()) == approx([0.5, 0.5])
    assert_units_consistent(pyo.TransformationFactory("fuzzy.max_min").create_using(m))


def test_a_limit_without_a_value_is_named(m):
    m.c = pf.FuzzyConstraint(expr=m.x >= m.fixed, tolerance=pf.Relative(0.1))
    m.fixed.value = None
    with pytest.raises(pf.FuzzyModelError, match=r"of 'c' is '.*fixed', which has no value"):
        pf.solve(m)


@pytest.mark.parametrize("fixed", [False, True])
def test_a_row_that_ties_a_variable_to_an_integer_stays_hard_with_no_advice_to_open_it(m, fixed):
    m.on.fixed = fixed
    m.c = pyo.Constraint(expr=m.x >= 100)
    m.switch = pyo.Constraint(expr=m.x <= 94 * m.on)
    m.order = pyo.Constraint(expr=m.y <= m.x)
    pf.soften(m, tolerance=pf.Relative(0.1))
    with pytest.warns(pf.FuzzyWarning) as caught:
        assert pf.solve(m).nu == approx(0.4)
    said = [str(warning.message) for warning in caught]
    assert [("'switch'" in s, "'order'" in s, "at_least" in s) for s in said] == [
        (True, False, False),
        (False, True, True),
    ]

"""Small integer models in which a solver's answer misses a row by its own rounding."""

import pyomo.environ as pyo
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import solvers


@solvers.both_routes
@solvers.each_of_three
def test_a_row_that_the_search_drops_within_its_tolerance(spec, route):
    """The hard rows need y >= 4.5 - n, and n <= -2. So y = 6.5, whose grade is 1 - 0.5 / 5."""
    m = pyo.ConcreteModel()
    m.n = pyo.Var(bounds=(-3, 5), domain=pyo.Integers)
    m.x = pyo.Var(bounds=(0, 3))
    m.y = pyo.Var(bounds=(1, 6))
    m.band = pyo.Constraint(expr=(-400, 100 * (m.x - m.y - 2 * m.n), 0))
    m.lead = pyo.Constraint(expr=2 * m.x - 2 * m.n >= 9)
    m.gain = pyo.Objective(expr=-m.n - m.x - 3 * m.y, sense=pyo.maximize)
    pf.soften(m.y, 5)
    result = pf.solve(m, solver=spec.get(), route=route)
    assert result.status == "optimal"
    assert (m.n.value, m.x.value, m.y.value) == approx((-2, 2.5, 6.5), abs=1e-5)


@solvers.each_of_three
def test_a_first_row_that_cbc_marks_as_missed(spec):
    """With the tolerances spent, x <= -1 and n + 2 x >= 3. That leaves one plan."""
    m = pyo.ConcreteModel()
    m.n = pyo.Var(bounds=(-3, 5), domain=pyo.Integers)
    m.x = pyo.Var(bounds=(-3, 6))
    m.least = pf.FuzzyConstraint(expr=m.n + 2 * m.x >= 5, tolerance=2)
    m.most = pf.FuzzyConstraint(expr=1.5 * m.x <= -2.5, tolerance=1)
    m.narrow = pf.FuzzyConstraint(expr=(12, 3 * m.n + m.x, 18), tolerance=1)
    m.wide = pf.FuzzyConstraint(expr=(-13, -3 * m.n - m.x, -7), tolerance=4)
    m.first = pyo.Objective(expr=50 + 3 * m.n + 5 * m.x, sense=pyo.maximize)
    m.second = pyo.Objective(expr=m.n - 2 * m.x, sense=pyo.maximize)
    pf.solve(m, solver=spec.get())
    assert (m.n.value, m.x.value) == approx((5, -1), abs=1e-5)

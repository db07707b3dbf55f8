"""A price that is not known is absent, and never costs the plan."""

import math

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import solvers


def priced():
    """A unit more of `cap` earns 3, which is less than its penalty."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 20), initialize=1)
    m.y = pyo.Var(bounds=(0, 20), initialize=1)
    m.cap = pf.FuzzyConstraint(expr=m.x <= 6, tolerance=2, penalty=10)
    m.gain = pyo.Objective(expr=3 * m.x + 4 * m.y, sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@solvers.each(only=("cplex_direct", "cplex_persistent"))
@pytest.mark.parametrize("is_soft", [False, True])
def test_cplex_gives_no_dual_for_a_quadratic_row(spec, is_soft):
    m = priced()
    m.square = pyo.Constraint(expr=m.y**2 <= 25)
    if is_soft:
        pf.soften(m.square, 1, penalty=10)
    result = pf.solve(m, "penalty", solver=spec.get())
    assert m.dual[m.cap] == approx(3, abs=1e-4)
    assert m.rc[m.x] == approx(0, abs=1e-4)
    assert m.square not in m.dual and m.y not in m.rc
    assert "gave no dual for some rows" in " ".join(result.notes)


def test_ipopt_v2_prices_an_equality_that_its_writer_could_presolve_away():
    solver = pyo.SolverFactory("ipopt_v2")
    if not solver.available(exception_flag=False):
        pytest.skip("the program ipopt is not on the PATH")
    m = priced()
    m.tie = pyo.Constraint(expr=m.y - m.x == 1)
    pf.solve(m, "penalty", solver=solver)
    assert (m.dual[m.tie], m.dual[m.cap]) == approx((4, 7), abs=1e-4)
    assert solver.config.writer_config.linear_presolve


def test_a_row_that_cannot_bind_has_the_price_0():
    m = priced()
    m.spare = pyo.Var()
    m.spare.fix(1)
    m.constant = pyo.Constraint(expr=m.spare <= 2)
    m.endless = pyo.Constraint(expr=m.y <= 1e30)
    result = pf.solve(m, "penalty", route="model")
    assert (m.dual[m.constant], m.dual[m.endless], m.rc[m.y]) == approx((0, 0, 4))
    assert not result.notes


@pytest.mark.parametrize("function", [pyo.tanh, pyo.cosh, pyo.asinh])
def test_a_term_without_a_derivative_costs_only_its_own_reduced_costs(function):
    m = priced()
    m.gain.expr += pyo.log(m.x) - function(m.y / 50)
    result = pf.solve(m, "penalty", solver=solvers.named("pounce"))
    assert result.status == "optimal"
    assert m.dual[m.cap] == approx(3 + 1 / 6, abs=1e-4)
    assert m.rc[m.x] == approx(0, abs=1e-4)
    assert m.y not in m.rc
    assert "cannot differentiate" in " ".join(result.notes)


@solvers.both_routes
@solvers.each(only=("default", "glpk", "gurobi_direct", "cplex_direct", "xpress_direct"))
@pytest.mark.parametrize("method", ["penalty", "grades"])
def test_an_integer_that_the_user_fixed_leaves_the_prices(spec, route, method):
    m = priced()
    m.n = pyo.Var(domain=pyo.Integers)
    m.n.fix(2)
    m.share = pyo.Constraint(expr=8 * m.y <= 10 + m.n)
    pf.solve(m, method, solver=spec.get(), route=route)
    assert m.dual[m.share] == approx(0.5)
    assert m.n.is_integer()


def test_a_solver_that_fails_when_asked_for_duals_still_gives_the_plan():
    solver = solvers.named("glpk")
    solve = solver.solve

    def solve_without_duals(model, **keywords):
        if keywords.get("suffixes"):
            raise RuntimeError("no duals today")
        return solve(model, **keywords)

    solver.solve = solve_without_duals
    m = priced()
    result = pf.solve(m, "penalty", solver=solver)
    assert (result.status, result.objective) == ("optimal", approx(98))
    assert not m.dual and "no prices" in " ".join(result.notes)


def test_no_imported_suffix_keeps_what_an_earlier_plan_had():
    m = priced()
    for name in ("ipopt_zU_out", "slack"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    m.ipopt_zU_out[m.x] = math.pi
    m.slack[m.cap] = math.pi
    m.scaling_factor[m.x] = 10
    pf.solve(m)
    assert not m.ipopt_zU_out and not m.slack
    assert m.scaling_factor[m.x] == 10

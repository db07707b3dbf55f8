"""Costs so far apart that GLPK loses the small ones."""

import pyomo.environ as pyo
import pytest
import swiglpk
from pyomo.opt import TerminationCondition
from pytest import approx

from tests.solvers.hard_models import knapsack


def with_a_penalty(size, domain):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 300), domain=domain)
    m.y = pyo.Var(bounds=(0, 300), domain=domain)
    m.s = pyo.Var(bounds=(0, 1))
    m.hours = pyo.Constraint(expr=2 * m.x + 4 * m.y <= 400)
    m.wood = pyo.Constraint(expr=m.x + 4 * m.y <= 300)
    m.z = pyo.Objective(expr=30 * m.x + 80 * m.y - size * m.s, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("size", [1e12, 1e18, 1e40])
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers], ids=str)
def test_glpk_direct_sees_small_costs_beside_a_huge_one(size, domain):
    m = with_a_penalty(size, domain)
    assert pyo.check_optimal_termination(pyo.SolverFactory("glpk_direct").solve(m))
    assert m.z() == approx(7000)


def test_glpk_direct_claims_no_optimum_for_a_search_that_was_blind_to_costs():
    m = knapsack(25, 3)
    m.s = pyo.Var(bounds=(0, 1))
    m.z.expr -= 1e18 * m.s
    results = pyo.SolverFactory("glpk_direct").solve(m)
    assert results.solver.termination_condition is TerminationCondition.unknown
    assert min(row.slack() for row in m.c.values()) >= 0


def test_glpk_direct_claims_no_optimum_that_no_attempt_confirms(monkeypatch):
    simplex = swiglpk.glp_simplex

    def content(handle, parameters):
        parameters.tol_dj = 1e-7
        return simplex(handle, parameters)

    monkeypatch.setattr(swiglpk, "glp_simplex", content)
    m = with_a_penalty(1e18, pyo.Reals)
    results = pyo.SolverFactory("glpk_direct").solve(m)
    assert (pyo.check_optimal_termination(results), m.z() < 7000) == (False, True)

"""Domains with gaps, which the LP writer replaces by their hull."""

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import solvers

# Each domain, and how far 12 lies from it.
DOMAINS = {
    "steps": (lambda: pyo.RangeSet(0, 30, 5), 2),
    "steps downward": (lambda: pyo.RangeSet(31, 0, -10), 1),
    "values": (lambda: pyo.Set(initialize=[0, 7.5, 20]), 4.5),
    "off or large": (lambda: pyo.Set(initialize=[0]) | pyo.RangeSet(15, 30, 0), 3),
}


def batch(make_domain, most):
    m = pyo.ConcreteModel()
    m.sizes = make_domain()
    m.x = pyo.Var(domain=m.sizes)
    m.cap = pf.FuzzyConstraint(expr=m.x <= most, tolerance=4)
    m.size = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m


@solvers.each(only=("glpk", "cbc"))
@pytest.mark.parametrize("kind", DOMAINS)
def test_a_plan_in_a_gap_is_refused_with_the_remedy(spec, kind):
    make_domain, distance = DOMAINS[kind]
    m = batch(make_domain, most=12)
    with pytest.raises(pf.FuzzyError, match=f"the domain of 'x' by {distance} .*binary variables"):
        pf.solve(m, "verdegay", level=1, solver=spec.get())
    assert m.x.value is None


@pytest.mark.parametrize("kind", ["steps", "values", "off or large"])
def test_an_optimum_of_the_hull_that_lies_in_the_domain_stands(kind):
    make_domain, _ = DOMAINS[kind]
    result = pf.solve(
        batch(make_domain, most=20), "verdegay", level=1, solver=solvers.named("glpk")
    )
    assert (result.status, result.objective) == ("optimal", approx(20))


def test_a_model_with_plans_only_in_a_gap_is_not_called_feasible():
    m = batch(DOMAINS["steps"][0], most=13)
    m.least = pyo.Constraint(expr=m.x >= 12)
    with pytest.raises(pf.FuzzySolverError, match="the domain of 'x'"):
        pf.find_conflict(m, solver=solvers.named("glpk"))

"""Models whose rows and objectives Pyomo keeps as templates, until their expressions are read."""

import pyomo.environ as pyo
import pytest
from pyomo.core.base import constraint, objective
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import solvers


@pytest.fixture
def m(monkeypatch):
    """Three plants ship 10 each, and two markets take 17 each. So from 30 to 34 is shipped."""
    monkeypatch.setattr(constraint, "TEMPLATIZE_CONSTRAINTS", True)
    monkeypatch.setattr(objective, "TEMPLATIZE_OBJECTIVES", True)
    m = pyo.ConcreteModel()
    m.P = pyo.RangeSet(3)
    m.M = pyo.RangeSet(2)
    m.size = pyo.Param(m.P, initialize=10, mutable=True)
    m.x = pyo.Var(m.P, m.M, bounds=(0, None))
    m.plant = pyo.Constraint(m.P, rule=lambda m, p: sum(m.x[p, k] for k in m.M) <= m.size[p])
    m.market = pyo.Constraint(m.M, rule=lambda m, k: sum(m.x[p, k] for p in m.P) <= 17)
    m.shipped = pyo.Objective(
        rule=lambda m: sum(m.x[p, k] for p in m.P for k in m.M), sense=pyo.maximize
    )
    assert hasattr(m.market[1], "template_expr")
    return m


@solvers.each_of_three
def test_solve(m, spec):
    pf.soften(m.plant, 2)
    assert pf.solve(m, "verdegay", level=0.5, solver=spec.get()).objective == approx(33)


@pytest.mark.parametrize("name", ["fuzzy.grades", "fuzzy.max_min", "fuzzy.additive"])
def test_a_transformation_finds_z0_and_z1(m, name):
    pf.soften(m.plant, 2)
    pyo.TransformationFactory(name).apply_to(m)
    pyo.SolverFactory("highs").solve(m)
    result = pf.evaluate(m)
    assert (result.z0, result.z1) == approx((30, 34))


def test_glpk_direct_by_itself(m):
    pyo.SolverFactory("glpk_direct").solve(m)
    assert pyo.value(m.shipped) == approx(30)


def test_a_conflict_and_its_repair(m):
    m.order = pyo.Constraint(rule=lambda m: sum(m.x[1, k] for k in m.M) >= 13)
    assert {row.name for row in pf.find_conflict(m).rows} == {"plant[1]", "order"}
    pf.soften(m.plant, 5)
    assert dict(pf.repair(m).violations.items()) == {m.plant[1]: approx(3)}


def test_the_grade_of_a_hard_row(m):
    m.x.set_values(dict.fromkeys(m.x, 6))
    assert pf.grade(m.market[1]) == 0


def test_a_description(m):
    pf.soften(m.plant, pf.Relative(0.2))
    assert "plant" in str(pf.describe(m))

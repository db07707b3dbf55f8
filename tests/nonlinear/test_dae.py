"""The rows that pyomo.dae writes are generated rows."""

import pyomo.environ as pyo
import pytest
from pyomo import dae
from pytest import approx

import pyomo_fuzzy as pf


def filling():
    """A tank fills at a rate of at most 1 for 4 hours. Its rule is dear to break."""
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 4))
    m.level = pyo.Var(m.t)
    m.feed = pyo.Var(m.t, bounds=(0, 1))
    m.rise = dae.DerivativeVar(m.level)
    m.rule = pyo.Constraint(m.t, rule=lambda m, t: 50 * m.rise[t] == 50 * m.feed[t])
    m.level[0].fix(0)
    m.full = pyo.Constraint(expr=5 * m.level[4] >= 30)
    return m


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("dae.finite_difference", {}),
        ("dae.collocation", {"ncp": 2}),
        ("dae.collocation", {"ncp": 2, "scheme": "LAGRANGE-LEGENDRE"}),
    ],
)
def test_repair_keeps_a_derivative_a_derivative(name, options):
    m = filling()
    pyo.TransformationFactory(name).apply_to(m, nfe=2, **options)
    assert dict(pf.repair(m).violations) == {m.full: approx(10)}


def test_repair_keeps_a_control_piecewise_constant():
    m = filling()
    collocation = pyo.TransformationFactory("dae.collocation")
    collocation.apply_to(m, nfe=1, ncp=2)
    collocation.reduce_collocation_points(m, var=m.feed, ncp=1, contset=m.t)
    m.full.deactivate()
    m.feed[m.t.at(2)].fix(0)
    m.late = pyo.Constraint(expr=5 * m.feed[4] >= 5)
    assert dict(pf.repair(m).violations) == {m.late: approx(5)}


def test_such_a_row_gives_if_it_is_named():
    m = filling()
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=1)
    assert dict(pf.repair(m, rows=m.rise_disc_eq).violations) == {m.rise_disc_eq[4]: approx(0.5)}


def test_a_users_row_with_such_a_name_is_the_users():
    m = pyo.ConcreteModel()
    m.brake = pyo.Var(bounds=(0, 1))
    m.brake_disc_eq = pyo.Constraint(expr=m.brake == 3)
    assert dict(pf.repair(m).violations) == {m.brake_disc_eq: approx(2)}

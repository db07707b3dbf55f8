"""Small nonlinear models on which a local solver can go wrong."""

import pyomo.environ as pyo
import pytest

from tests.support.solvers import named

every_ipopt = pytest.mark.parametrize("interface", ["ipopt", "ipopt_v2", "appsi_ipopt"])


def ipopt():
    return named("ipopt")


def two_wells(start):
    """The cost has a deep well near x = 2 and a shallow one near -2, which the bounds favour."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-20, 4), initialize=start)
    m.cap = pyo.Constraint(expr=m.x <= 3)
    m.cost = pyo.Objective(expr=(m.x**2 - 4) ** 2 - 2 * m.x)
    return m


def ridge():
    """The row holds for x above 4.2, but from the start its body rises only to 16 at x = -2."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-4, 6), initialize=-2.5)
    m.need = pyo.Constraint(expr=m.x**3 - 12 * m.x >= 20)
    m.cost = pyo.Objective(expr=m.x)
    return m


def impurity():
    """A mole fraction near 1e-9 is least at the highest pressure: 0.03 / 3e7."""
    m = pyo.ConcreteModel()
    m.pressure = pyo.Var(bounds=(1e5, 1e8), initialize=5e7)
    m.fraction = pyo.Var(bounds=(0, 1e-6), initialize=5e-10)
    m.henry = pyo.Constraint(expr=m.fraction * m.pressure == 0.03)
    m.vessel = pyo.Constraint(expr=m.pressure**2 <= 9e14)
    m.cost = pyo.Objective(expr=m.fraction)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.pressure] = 1e-7
    m.scaling_factor[m.fraction] = 1e9
    m.scaling_factor[m.henry] = 30
    m.scaling_factor[m.vessel] = 1e-14
    m.scaling_factor[m.cost] = 1e9
    return m

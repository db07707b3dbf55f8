"""Conflicts with a local solver: what is proven, what is a claim, and what is tried again."""

import pyomo.environ as pyo
import pytest
from pyomo import gdp

import pyomo_fuzzy as pf
from pyomo_fuzzy.solvers.driver import Driver
from tests.nonlinear.models import every_ipopt, ipopt, ridge
from tests.support.solvers import named


def names(conflict):
    return {row.name for row in conflict.rows}


@every_ipopt
def test_a_conflict_in_the_linear_rows_is_proven_without_the_local_solver(interface, monkeypatch):
    m = ridge()
    m.y = pyo.Var()
    m.sum = pyo.Constraint(expr=m.x + m.y >= 9)
    m.cap = pyo.Constraint(expr=m.y <= 2)
    solver = named(interface)
    monkeypatch.setattr(Driver, "solve", lambda *_, **__: pytest.fail("Ipopt was run"))
    conflict = pf.find_conflict(m, solver=solver)
    assert (names(conflict), list(conflict.bounds)) == ({"sum", "cap"}, [(m.x, "upper")])
    assert "local" not in str(conflict)


@every_ipopt
def test_a_model_that_is_feasible_from_another_start_has_no_conflict(interface):
    m = ridge()
    assert pf.find_conflict(m, solver=named(interface)) is None
    assert m.x.value == -2.5


def test_a_part_is_not_dropped_because_the_solver_is_stuck_without_it():
    m = ridge()
    m.cap = pyo.Constraint(expr=m.x <= 4)
    conflict = pf.find_conflict(m, solver=ipopt())
    assert (names(conflict), len(conflict.bounds)) == ({"need", "cap"}, 0)
    assert "claim of the local solver 'ipopt'" in str(conflict)


def gauge_for_absolute():
    m = pyo.ConcreteModel()
    m.pressure = pyo.Var(bounds=(1, 50))
    m.pressure.fix(0.2, skip_validation=True)
    m.unused = pyo.Var(bounds=(0, 1))
    m.unused.fix(5, skip_validation=True)
    m.flow = pyo.Var(initialize=0.1)
    m.valve = pyo.Constraint(expr=m.flow**3 == m.pressure)
    return m


@pytest.mark.parametrize("interface", ["ipopt", "ipopt_v2"])
def test_a_variable_fixed_outside_its_bounds_is_a_conflict_to_the_nl_writer(interface):
    m = gauge_for_absolute()
    conflict = pf.find_conflict(m, solver=named(interface))
    assert (list(conflict.rows), list(conflict.bounds)) == ([], [(m.pressure, "lower")])
    assert "pressure" in str(pf.diagnose(m, solver=named(interface)))
    with pytest.raises(pf.FuzzyInfeasibleError, match="pressure >= 1"):
        pf.repair(m, solver=named(interface))


@pytest.mark.parametrize("interface", ["appsi_ipopt", "scip_direct"])
def test_it_is_none_to_an_interface_that_takes_it_for_a_number(interface):
    assert pf.find_conflict(gauge_for_absolute(), solver=named(interface)) is None


def subsolvers(nlp_solver="ipopt"):
    named("glpk")
    named(nlp_solver)
    return {"mip_solver": "glpk", "nlp_solver": nlp_solver}


@pytest.mark.parametrize("algorithm", ["gdpopt.loa", "gdpopt.enumerate"])
def test_gdpopt_finds_a_conflict_across_disjuncts(algorithm):
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(bounds=(0, 9), initialize=1)
    m.pump = gdp.Disjunct(["small", "large"])
    m.pump["small"].head = pyo.Constraint(expr=pyo.exp(m.flow) <= 5)
    m.pump["large"].head = pyo.Constraint(expr=pyo.exp(m.flow) <= 30)
    m.choice = gdp.Disjunction(expr=list(m.pump.values()))
    m.demand = pyo.Constraint(expr=m.flow >= 4)
    how = {"solver": algorithm, "solver_options": subsolvers()}
    assert names(pf.find_conflict(m, **how)) == {"demand", "pump[small].head", "pump[large].head"}
    m.demand.set_value(m.flow >= 3)
    assert pf.find_conflict(m, **how) is None


@pytest.mark.parametrize("nlp_solver", ["ipopt", "cyipopt"])
def test_mindtpy_finds_a_conflict_that_needs_integrality(nlp_solver):
    m = pyo.ConcreteModel()
    m.units = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    m.spare = pyo.Var(bounds=(0, 1))
    m.near = pyo.Constraint(expr=(m.units - 2.5) ** 2 <= 0.1)
    m.other = pyo.Constraint(expr=m.units + m.spare <= 8)
    conflict = pf.find_conflict(m, solver="mindtpy", solver_options=subsolvers(nlp_solver))
    assert (names(conflict), conflict.needs_integrality) == ({"near"}, True)

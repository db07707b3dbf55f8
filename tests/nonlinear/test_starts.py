"""A local solver begins at the user's values, and has to beat them if they are a plan."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.nonlinear.models import every_ipopt, ipopt, ridge, two_wells
from tests.support.solvers import named

#: Where the slope of the cost of `two_wells`, 4x^3 - 16x - 2, is 0 in the deep well.
DEEP = max(np.roots([4, 0, -16, -2]).real)


@every_ipopt
@pytest.mark.parametrize("start", [DEEP, 3.5], ids=["at the optimum", "infeasible start"])
def test_repair_of_a_feasible_model_ends_in_the_well_that_it_starts_in(interface, start):
    m = two_wells(start)
    result = pf.repair(m, solver=named(interface))
    assert (result.status, len(result.violations)) == ("optimal", 0)
    assert m.x.value == approx(DEEP, abs=1e-6)


@pytest.mark.parametrize("measure", ["sum", "even"])
def test_a_conflict_elsewhere_does_not_move_a_variable_out_of_its_well(measure):
    m = two_wells(2)
    m.y = pyo.Var(bounds=(0, 2), initialize=1)
    m.square = pyo.Constraint(expr=m.y**2 >= 9)
    result = pf.repair(m, measure=measure, solver=ipopt())
    assert dict(result.violations) == {m.square: approx(5, abs=1e-4)}
    assert m.x.value == approx(DEEP, abs=1e-5)


def test_a_higher_priority_without_an_objective_does_not_either():
    m = two_wells(2)
    m.y = pyo.Var(bounds=(0, 2), initialize=1)
    m.square = pf.FuzzyConstraint(expr=m.y**2 >= 5, tolerance=2, priority=1)
    result = pf.solve(m, solver=ipopt())
    assert result.grades[m.square] == approx(0.5, abs=1e-5)
    assert m.x.value == approx(DEEP, abs=1e-3)


def test_a_plan_with_nothing_to_optimise_stays_where_it_is():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 50), initialize=2)
    m.least = pyo.Constraint(expr=m.x**2 >= 1)
    assert pf.repair(m, solver=ipopt()).status == "optimal"
    assert m.x.value == 2


@every_ipopt
def test_an_iteration_limit_leaves_a_plan_no_worse_than_the_start(interface):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=3)
    m.y = pyo.Var(initialize=4)
    m.circle = pyo.Constraint(expr=m.x**2 + m.y**2 == 25)
    m.cost = pyo.Objective(expr=2 * m.x + m.y)
    result = pf.repair(m, solver=named(interface), solver_options={"max_iter": 3})
    assert (result.status, len(result.violations)) == ("feasible", 0)
    assert pyo.value(m.circle.body) == approx(25, abs=1e-3)
    assert result.objective <= 10


def test_the_start_stands_if_the_solver_leaves_it_for_a_worse_optimum():
    # Ipopt first moves 0.01 away from the bound, which is out of this narrow dip.
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5), initialize=0)
    m.cap = pyo.Constraint(expr=m.x <= 4)
    m.cost = pyo.Objective(expr=(m.x - 1) ** 2 - 3 * pyo.exp(-5000 * m.x))
    result = pf.repair(m, solver=ipopt())
    assert (result.status, result.objective) == ("feasible", approx(-2))
    assert "local solver ended at a worse one" in " ".join(result.notes)


def test_a_start_does_not_win_by_breaking_a_small_row():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1), initialize=0)
    m.least = pyo.Constraint(expr=m.x**3 + m.x >= 5e-6)
    m.cost = pyo.Objective(expr=1e6 * m.x)
    assert pf.repair(m, solver=ipopt()).objective == approx(5, abs=0.02)


def test_a_result_says_that_the_solver_is_local():
    assert "local solver" in str(pf.repair(two_wells(2), solver=ipopt()))
    stuck = pf.repair(ridge(), solver=ipopt())
    assert list(stuck.violations.values()) == [approx(4)]
    assert "a smaller violation, or none" in " ".join(stuck.notes)


def test_a_global_solver_and_a_linear_model_get_no_such_note():
    assert pf.repair(ridge(), solver=named("scip_direct")).notes == ()
    m = two_wells(2)
    m.cost.expr = -m.x
    assert pf.repair(m, solver=ipopt()).notes == ()


@pytest.mark.parametrize("is_hard", [False, True])
def test_an_error_says_that_infeasibility_is_local(is_hard):
    m = ridge()
    m.x.setub(3)
    m.y = pyo.Var(bounds=(0, 9), initialize=1)
    m.cap = pf.FuzzyConstraint(expr=m.y <= 5, tolerance=1)
    if not is_hard:
        pf.soften(m.need, tolerance=1)
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"local solver.*initial values"):
        pf.solve(m, solver=ipopt())
    assert m.x.value == -2.5

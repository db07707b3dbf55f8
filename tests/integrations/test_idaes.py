"""IDAES flowsheets with the ipopt program. Each check runs in the process that imports idaes."""

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import flowsheets
from tests.support.flowsheets import in_own_process

pytestmark = pytest.mark.idaes

UNITS = pytest.mark.parametrize("unit", ["heater", "flash", "reactor"])


def values_of(m):
    return [variable.value for variable in m.component_data_objects(pyo.Var)]


def solvers_for(scaled):
    from idaes.core.solvers import get_solver

    options = {"nlp_scaling_method": "user-scaling"} if scaled else {}
    return [
        pyo.SolverFactory("ipopt", options=options),
        pyo.SolverFactory("ipopt_v2"),
        pyo.SolverFactory("appsi_ipopt"),
        get_solver(),
        get_solver("ipopt_v2"),
    ]


def restore(m, values):
    for variable, value in zip(m.component_data_objects(pyo.Var), values, strict=True):
        variable.set_value(value, skip_validation=True)


def check_repair_is_the_plain_solve(unit, optimised, scaled):
    m = getattr(flowsheets, unit)(optimised, scaled)
    start = values_of(m)
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(m))
    plain = values_of(m)
    for solver in solvers_for(scaled):
        restore(m, start)
        result = pf.repair(m, solver=solver)
        assert (result.status, len(result.violations)) == ("optimal", 0), solver
        assert values_of(m) == approx(plain, rel=1e-4, abs=1e-6), solver


@UNITS
@pytest.mark.parametrize("optimised", [False, True], ids=["square", "optimised"])
@pytest.mark.parametrize("scaled", [False, True], ids=["unscaled", "scaled"])
def test_repair_of_a_feasible_flowsheet_is_the_plain_solve(unit, optimised, scaled):
    in_own_process(check_repair_is_the_plain_solve, unit, optimised, scaled)


def check_errors_leave_the_values(unit):
    m = getattr(flowsheets, unit)(optimised=True, scaled=True)
    start = values_of(m)
    with pytest.raises(pf.FuzzySolverError):
        pf.repair(m, solver="ipopt", solver_options={"no_such_option": 1})
    assert values_of(m) == start

    pf.soften(m.spec, tolerance=1e-3)
    with pytest.raises(pf.FuzzySolverError):
        pf.solve(m, solver="ipopt", solver_options={"max_iter": 1})
    assert values_of(m) == start


@UNITS
def test_an_error_leaves_the_initialisation(unit):
    in_own_process(check_errors_leave_the_values, unit)


def check_a_limit_leaves_the_plan():
    m = flowsheets.flash(optimised=True)
    pyo.SolverFactory("ipopt").solve(m)
    optimum = pyo.value(m.cost)
    result = pf.repair(m, solver="ipopt", solver_options={"max_iter": 1})
    assert (result.status, len(result.violations)) == ("feasible", 0)
    assert result.objective == approx(optimum, rel=1e-4)


def test_a_limit_leaves_the_plan_that_the_flowsheet_held():
    in_own_process(check_a_limit_leaves_the_plan)


def check_pressure_from_nowhere():
    m = flowsheets.flash(optimised=True)
    m.spec.set_value(m.fs.unit.vap_outlet.pressure[0] >= 2e5)  # The feed has 1 atmosphere.
    conflict = pf.find_conflict(m, solver="ipopt")
    assert m.spec in conflict.rows
    assert conflict.is_minimal
    assert "local" not in str(conflict)


def test_a_conflict_in_the_pressure_balance_is_proven():
    in_own_process(check_pressure_from_nowhere)


def check_too_much_cooling():
    m = flowsheets.reactor()
    m.fs.unit.heat_duty.fix(-2e5)
    conflict = pf.find_conflict(m, solver="ipopt")
    bounded = [variable.parent_component().local_name for variable, _ in conflict.bounds]
    assert {"temperature", "conc_mol_comp"} <= set(bounded)
    assert "local solver" in str(conflict)


def test_cooling_that_the_reaction_cannot_offset_needs_a_floor_under_a_reagent():
    in_own_process(check_too_much_cooling)

"""What is set on a persistent solver's instance holds in every solve, or the user is told."""

import pickle

import cloudpickle
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.solvers.interfaces.borrowing import portable

each_gurobi = pytest.mark.parametrize(
    "name", ["gurobi_persistent", "gurobi_persistent_v2", "appsi_gurobi"]
)


def crates():
    """At level 1 the best is 9 large crates. With at most 4 large, it is 4 and 7 small."""
    m = pyo.ConcreteModel()
    m.large = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.small = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.room = pf.FuzzyConstraint(expr=3 * m.large + 2 * m.small <= 27, tolerance=6)
    m.worth = pyo.Objective(expr=5 * m.large + 2 * m.small, sense=pyo.maximize)
    m.cuts = pyo.ConstraintList()
    return m


def gurobi(name, m):
    pytest.importorskip("gurobipy")
    solver = pyo.SolverFactory(name)
    solver.set_instance(m)
    return solver


def seen_by_callback(solver, parameter):
    """Return a set that will get the values which `parameter` has in the solves."""
    seen = set()
    solver.set_callback(lambda _, opt, where: seen.add(opt.get_gurobi_param_info(parameter)[2]))
    return seen


@each_gurobi
def test_a_gurobi_parameter_holds_in_every_solve(name):
    m = crates()
    solver = gurobi(name, m)
    solver.set_gurobi_param("Seed", 17)
    seen = seen_by_callback(solver, "Seed")
    pf.solve(m, solver=solver)
    assert seen == {17}


@each_gurobi
def test_the_shorter_time_limit_counts_and_options_override_the_instance(name):
    m = crates()
    solver = gurobi(name, m)
    solver.set_gurobi_param("TimeLimit", 40)
    seen = seen_by_callback(solver, "TimeLimit")
    pf.solve(m, solver=solver, time_limit=1000)
    assert seen == {40}
    pf.solve(m, solver=solver, solver_options={"timelimit": 70})
    assert seen == {40, 70}
    assert solver.get_gurobi_param_info("TimeLimit")[2] == 40


@each_gurobi
def test_a_lazy_constraint_cuts_off_the_plan(name):
    m = crates()
    solver = gurobi(name, m)
    at_solution = pytest.importorskip("gurobipy").GRB.Callback.MIPSOL

    def cut(_, opt, where):
        if where == at_solution:
            opt.cbGetSolution([m.large])
            if m.large.value > 4.5:
                opt.cbLazy(m.cuts.add(m.large <= 4))

    solver.set_gurobi_param("LazyConstraints", 1)
    solver.set_callback(cut)
    result = pf.solve(m, "verdegay", level=1, solver=solver)
    assert result.status == "optimal"
    assert (m.large.value, m.small.value) == (4, 7)


@each_gurobi
def test_a_callback_that_raises_ends_the_call(name):
    m = crates()
    solver = gurobi(name, m)
    solver.set_callback(lambda *_: {}["depot"])
    with pytest.raises(pf.FuzzySolverError, match="callback raised KeyError: 'depot'"):
        pf.solve(m, solver=solver)


@each_gurobi
def test_an_attribute_that_is_lost_is_reported(name):
    m = crates()
    solver = gurobi(name, m)
    solver.set_var_attr(m.large, "BranchPriority", 3)
    with pytest.warns(pf.FuzzyWarning, match="BranchPriority"):
        pf.solve(m, solver=solver)


@each_gurobi
def test_a_cutoff_for_the_users_objective_is_reported_and_left_out(name):
    m = crates()
    solver = gurobi(name, m)
    solver.set_gurobi_param("Cutoff", -1000)
    with pytest.warns(pf.FuzzyWarning, match="Cutoff"):
        assert pf.solve(m, "verdegay", level=1, solver=solver).objective == approx(45)


@each_gurobi
def test_parameters_go_to_other_processes_and_a_callback_is_refused(name):
    m = crates()
    solver = gurobi(name, m)
    solver.set_gurobi_param("Seed", 17)
    copy = pickle.loads(cloudpickle.dumps(portable(solver)))
    seen = seen_by_callback(copy, "Seed")
    pf.solve(m, solver=copy)
    assert seen == {17}
    with pytest.raises(pf.FuzzyOptionError, match="callback"):
        portable(copy)


#: Pyomo 6.10 has only the legacy interface to Xpress.
XPRESS_FACTORIES = [f for f in (pyo.SolverFactory, ContribFactory) if "xpress_persistent" in f]


@pytest.mark.parametrize("factory", XPRESS_FACTORIES)
def test_an_xpress_control_holds_and_the_instance_stays(factory):
    pytest.importorskip("xpress")
    m = crates()
    solver = factory("xpress_persistent")
    solver.set_instance(m)
    solver.solve(m)
    solver.set_xpress_control("miprelstop", 0.5)
    with pytest.warns(pf.FuzzyWarning, match="gap"):
        assert pf.solve(m, solver=solver).status == "feasible"
    assert solver.get_xpress_control("miprelstop") == 0.5


@pytest.mark.parametrize("route", ["auto", "model"])
def test_highs_writes_every_solve_to_its_log_file_and_none_to_the_screen(route, tmp_path, capfd):
    log = tmp_path / "run.log"
    pf.solve(crates(), route=route, solver_options={"log_file": str(log)})
    assert log.read_text().count("Solving report") >= 3  # z0, z1 and the plan
    assert capfd.readouterr().out == ""

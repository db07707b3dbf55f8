"""``SolverFactory("fuzzy")``, beside the solver that it stands over."""

import logging
import pickle

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.common.tempfiles import TempfileManager
from pyomo.opt import TerminationCondition
from pyomo.solvers.tests.models.base import all_models
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models
from tests.support.solvers import named

INNER = ["highs", "appsi_highs", "glpk_direct", "glpk", "cbc", "gurobi_direct", "gurobi_persistent"]
LINEAR = [
    "LP_block",
    "LP_duals_maximize",
    "LP_duals_minimize",
    "LP_inactive_index",
    "LP_piecewise",
    "LP_simple",
    "LP_unused_vars",
    "MILP_discrete_var_bounds",
    "MILP_simple",
]


def over(name, **keywords):
    named(name)  # Skips if it is not installed.
    return pyo.SolverFactory(f"fuzzy:{name}", **keywords)


def short():
    """The last order is 700 for 7."""
    m = pyo.ConcreteModel()
    m.make = pyo.Var(range(5), bounds=(0, 10))
    m.order = pyo.Constraint(range(5), rule=lambda m, t: m.make[t] >= (700 if t == 4 else 7))
    m.cost = pyo.Objective(expr=sum(m.make.values()))
    return m


def pyomos_model(name):
    case = all_models(name)()
    case.generate_model(["dual", "rc"] if name.startswith("LP") and "piecewise" not in name else [])
    return case.model


def all_that_was_loaded(m):
    values = {v.name: (v.value, v.stale) for v in m.component_data_objects(pyo.Var)}
    suffixes = m.component_objects(pyo.Suffix)
    return values, {s.name: {part.name: x for part, x in s.items()} for s in suffixes}


@pytest.mark.parametrize("inner", ["highs", "glpk", "cbc", "gurobi_direct"])
@pytest.mark.parametrize("name", LINEAR)
def test_with_nothing_soft_it_gives_what_the_inner_solver_gives(inner, name):
    plain, ours = pyomos_model(name), pyomos_model(name)
    expected = named(inner).solve(plain)
    loaded = all_that_was_loaded(plain)  # The next solve makes its variables stale.
    results = over(inner).solve(ours)
    assert all_that_was_loaded(ours) == loaded
    assert results.solver.termination_condition == expected.solver.termination_condition
    assert results.problem.upper_bound == expected.problem.upper_bound
    assert (results.fuzzy, results.diagnosis) == (None, None)


@pytest.mark.parametrize(("inner", "solver_io"), [("glpk", "lp"), ("cbc", "lp")])
def test_with_nothing_soft_it_keeps_the_same_file(inner, solver_io, tmp_path):
    ours = over(inner, solver_io=solver_io)
    written = []
    for solver in (pyo.SolverFactory(inner, solver_io=solver_io), ours):
        folder = tmp_path / str(len(written))
        folder.mkdir()
        usual, TempfileManager.tempdir = TempfileManager.tempdir, str(folder)
        try:
            solver.solve(models.crisp_48(), keepfiles=True, symbolic_solver_labels=True)
        finally:
            TempfileManager.tempdir = usual
        written.append(next(folder.glob(f"*.{solver_io}")).read_text())
    assert "c_u_c(1)_" in written[0]
    assert written[0] == written[1]


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize("load", [True, False])
def test_a_soft_model_is_balanced(inner, load):
    m = models.example_48()
    results = over(inner).solve(m, load_solutions=load, tee=False, timelimit=60)
    pyo.assert_optimal_termination(results)
    assert results.fuzzy.nu == approx(0.5, abs=1e-6)
    if not load:
        assert m.x[1].value is None
        m.solutions.load_from(results)
    assert m.z() == approx(114.6429, abs=1e-4)


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize("load", [True, False])
@pytest.mark.parametrize("tolerance", [None, 2])
def test_an_infeasible_model_is_diagnosed_in_the_log(inner, load, tolerance, caplog):
    m = short()
    if tolerance:
        pf.soften(m.order, tolerance)
    with caplog.at_level(logging.WARNING, "pyomo_fuzzy"):
        results = over(inner).solve(m, load_solutions=load)
    assert results.solver.termination_condition == TerminationCondition.infeasible
    assert results.diagnosis.suspects[0].component is m.order[4]
    assert str(results.diagnosis) in caplog.messages
    assert results.fuzzy is None


def test_options_go_to_solve_or_to_the_inner_solver():
    solver = pyo.SolverFactory("fuzzy", options={"fuzzy_method": "verdegay"})
    solver.options.fuzzy_level = 0
    m = models.fuzzylp()
    assert solver.solve(m).fuzzy.objective == approx(12.947368)
    assert solver.solve(m, options={"fuzzy_level": 0.25}).fuzzy.objective == approx(12)
    assert solver.solve(m, options_string="fuzzy_level=1").fuzzy.objective == approx(8.905767)
    assert solver.options.fuzzy_level == 0
    stopped = solver.solve(m, options={"simplex_iteration_limit": 0, "presolve": "off"})
    assert stopped.solver.termination_condition == TerminationCondition.feasible
    with pytest.raises(pf.FuzzyOptionError, match="Did you mean level"):
        solver.solve(models.crisp_48(), options={"fuzzy_levle": 1})


def test_the_inner_name_is_no_option_but_an_option_named_solver_is():
    solver = pyo.SolverFactory("fuzzy:highs")
    assert dict(solver.options) == {}
    solver.set_options("solver=ipm")
    assert dict(solver.options) == {"solver": "ipm"}


def test_a_repair_needs_nothing_soft():
    m = short()
    results = pyo.SolverFactory("fuzzy").solve(m, options={"fuzzy_method": "repair"})
    assert results.fuzzy.violations == {m.order[4].name: approx(690)}


def test_fuzzy_data_are_read_and_a_transformed_model_is_solved_as_it_stands():
    m = models.with_variables("x")
    m.use = pf.FuzzyParam(initialize=pf.Triangle(1, 2, 4))
    m.c = pyo.Constraint(expr=m.use * m.x <= 8)
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    solver = pyo.SolverFactory("fuzzy")
    solver.solve(m, options={"fuzzy_uncertainty": "necessity", "fuzzy_confidence": 1})
    assert m.x.value == approx(2)

    m = pyo.TransformationFactory("fuzzy.grades").create_using(models.example_48())
    assert solver.solve(m).fuzzy is None
    assert pf.evaluate(m).nu == approx(0.5)


@pytest.mark.parametrize("load", [True, False])
def test_prices_reach_the_suffix(load):
    m = short()
    pf.soften(m.order, penalty=10)
    solver = pyo.SolverFactory("fuzzy", options={"fuzzy_method": "penalty"})
    asked = solver.solve(m, suffixes=["dual"], load_solutions=False)
    assert sorted(row["Dual"] for row in asked.solution(0).constraint.values()) == [1, 1, 1, 1, 10]
    assert not hasattr(m, "dual")
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solver.solve(m, load_solutions=load)
    if not load:
        m.solutions.load_from(results)
    assert [m.dual[row] for row in m.order.values()] == approx([1, 1, 1, 1, 10])


def test_an_unbounded_model_has_that_condition():
    m = models.fuzzylp()
    m.b.deactivate()
    results = pyo.SolverFactory("fuzzy").solve(m)
    assert results.solver.termination_condition == TerminationCondition.unbounded
    assert results.diagnosis is None


def test_a_limit_before_any_plan_has_that_condition():
    results = pyo.SolverFactory("fuzzy").solve(models.example_48(), timelimit=1e-9)
    assert results.solver.termination_condition == TerminationCondition.maxTimeLimit


def test_the_usual_keywords_are_taken_and_one_without_effect_is_reported():
    solver = pyo.SolverFactory("fuzzy", solver_io="lp")
    usual = {"suffixes": ["dual"], "solver_io": "lp", "symbolic_solver_labels": True}
    for m in (models.crisp_48(), models.example_48()):
        pyo.assert_optimal_termination(solver.solve(m, keepfiles=False, **usual))
    with pytest.warns(pf.FuzzyWarning, match="keepfiles=True has no effect"):
        solver.solve(m, keepfiles=True)


def test_results_are_written_and_pickled(tmp_path):
    m = models.example_48()
    results = pyo.SolverFactory("fuzzy").solve(m)
    m.solutions.store_to(results)
    results.write(filename=str(tmp_path / "results.json"), format="json")
    assert "x[3]" in (tmp_path / "results.json").read_text()
    assert pickle.loads(pickle.dumps(results)).fuzzy.nu == approx(0.5)


def test_a_kernel_model_goes_to_the_inner_solver():
    m = pmo.block()
    m.x = pmo.variable(lb=2)
    m.c = pmo.constraint(m.x <= 5)
    m.z = pmo.objective(m.x)
    over("glpk").solve(m)
    assert m.x.value == 2


def test_a_missing_inner_solver_is_not_available():
    assert pyo.SolverFactory("fuzzy").available()
    assert not pyo.SolverFactory("fuzzy:no_such_solver").available(exception_flag=False)

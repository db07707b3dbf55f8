"""glpk_direct through `pyo.SolverFactory` and the `pyomo` command."""

import gc
import json
import pickle
import subprocess
import sys

import pyomo.environ as pyo
import pytest

from tests.glpk.models import EXAMPLE_OPTIMUM, example, market_split

Condition = pyo.TerminationCondition
MODEL = """
import pyomo.environ as pyo
model = pyo.ConcreteModel()
model.x = pyo.Var(bounds=(0, 3))
model.y = pyo.Var(bounds=(0, None))
model.room = pyo.Constraint(expr=model.x + 2 * model.y <= {room})
model.gain = pyo.Objective(expr=model.x + model.y, sense=pyo.maximize)
"""


@pytest.fixture
def solver():
    return pyo.SolverFactory("glpk_direct")


def test_a_solved_model_can_be_cloned_and_pickled(solver):
    m = example()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solver.solve(m)
    assert results.problem.lower_bound == pytest.approx(EXAMPLE_OPTIMUM)
    assert pyo.check_optimal_termination(pickle.loads(pickle.dumps(results)))
    copy = m.clone()
    assert pyo.value(copy.profit) == pytest.approx(EXAMPLE_OPTIMUM)
    assert copy.dual[copy.row[0]] == pytest.approx(13 / 7)


def test_options_of_a_call_do_not_stay(solver):
    solver.options["presolve"] = False
    assert solver.solve(example(), timelimit=0).solver.termination_condition == "maxTimeLimit"
    limited = solver.solve(example(), options={"it_lim": 1})
    assert limited.solver.termination_condition == Condition.maxIterations
    assert pyo.check_optimal_termination(solver.solve(example()))
    assert solver.options.value() == {"presolve": False}


def test_options_of_the_solver_are_merged_with_those_of_a_call():
    solver = pyo.SolverFactory("glpk_direct", options={"it_lim": 1})
    results = solver.solve(example(), options={"std": None})
    assert results.solver.termination_condition == Condition.maxIterations
    assert pyo.check_optimal_termination(solver.solve(example(), options_string="it_lim=99"))


def test_a_solution_without_an_objective_can_be_loaded_later(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.c = pyo.Constraint(expr=2 * m.x == 5)
    results = solver.solve(m, load_solutions=False)
    assert m.x.value is None
    m.solutions.load_from(results)
    assert m.x.value == 2.5


def test_an_incumbent_at_a_limit_can_be_loaded_later(solver):
    m = market_split()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solver.solve(m, load_solutions=False, options={"node_lim": 500})
    m.solutions.load_from(results)
    assert pyo.value(m.cost) == pytest.approx(results.problem.upper_bound)


def test_a_block_can_be_solved(solver):
    m = pyo.ConcreteModel()
    m.b = pyo.Block()
    m.b.transfer_attributes_from(example())
    gc.collect()  # The model that the block's `solutions` belonged to is now gone.
    solver.solve(m.b)
    assert pyo.value(m.b.profit) == pytest.approx(EXAMPLE_OPTIMUM)


def test_an_infeasible_model_is_reported_with_a_warning(solver, caplog):
    m = example()
    m.c = pyo.Constraint(expr=sum(m.x.values()) >= 22)
    assert solver.solve(m).solver.termination_condition == Condition.infeasible
    assert "no solution to load" in caplog.text
    assert m.x[0].value is None


def test_logfile_and_suffixes(solver, tmp_path):
    log = tmp_path / "log"
    results = solver.solve(example(), load_solutions=False, logfile=log, suffixes=["dual"])
    duals = [entry["Dual"] for entry in results.solution(0).constraint.values()]
    assert duals == pytest.approx([13 / 7, 0, 5 / 7])
    assert "OPTIMAL LP SOLUTION FOUND" in log.read_text()


def pyomo_solve(folder, *arguments, room=7):
    (folder / "model.py").write_text(MODEL.format(room=room))
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", "model.py"]
    command += ["--solver", "glpk_direct", "--results-format", "json", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads((folder / "results.json").read_text())


def test_the_command_writes_values_and_duals(tmp_path):
    solution = pyomo_solve(tmp_path, "--solver-suffix", "dual")["Solution"][1]
    assert solution["Variable"] == {"x": {"Value": 3}, "y": {"Value": 2}}
    assert solution["Objective"] == {"gain": {"Value": 5}}
    assert solution["Constraint"] == {"room": {"Dual": 0.5}}


def test_the_command_passes_options(tmp_path):
    results = pyomo_solve(tmp_path, "--solver-options", "std it_lim=0")
    assert results["Solver"][0]["Termination condition"] == "maxIterations"


def test_the_command_reports_an_infeasible_model(tmp_path):
    results = pyomo_solve(tmp_path, room=-1)
    assert results["Solver"][0]["Termination condition"] == "infeasible"
    assert "Solution" not in results

"""Solvers with habits of their own. GAMS has a stand-in, and so have scip's rarer statuses."""

import shutil
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pyomo.solvers.plugins.solvers.GAMS import GAMSShell
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status
from tests.solvers.hard_models import knapsack, one_row
from tests.support import snapshot, solvers


def either_or():
    """Without the complementarity, y would be 5 and the objective 17."""
    m = one_row(20)
    m.y = pyo.Var(bounds=(0, 5))
    m.z.expr = m.x + m.y
    m.x.value = 10
    m.y.value = 0
    m.either = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    return m


@pytest.mark.parametrize(
    ("name", "inner"), [("mpec_minlp", "glpk"), ("mpec_minlp", "highs"), ("mpec_nlp", "pounce")]
)
def test_complementarity(name, inner):
    solvers.named(inner)
    m = either_or()
    before = snapshot.of_model(m, values=False)
    options = {"solver": inner, "bigM": 100, "epsilon_initial": 1e-5}
    result = pf.solve(m, solver=name, solver_options=options, time_limit=600)
    assert (result.objective, m.y.value) == approx((12, 0), abs=1e-4)
    assert snapshot.of_model(m, values=False) == before


def test_mpec_passes_on_its_solvers_options_and_status():
    m = either_or()
    m.floor = pyo.Constraint(expr=m.x >= 15)
    solver = pyo.SolverFactory("mpec_minlp")
    solver.options["solver"] = "highs"
    with pytest.raises(pf.FuzzyInfeasibleError):
        pf.solve(m, solver=solver)
    driver = Driver(solver, {"mip_max_improving_sols": 1}, False)
    assert driver.solve(knapsack(60, 5), None, True).status is Status.LIMIT


def test_mindtpy_needs_no_start_values():
    solvers.named("cyipopt"), solvers.named("glpk")
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    m.y = pyo.Var(bounds=(0, 9))
    m.unused = pyo.Var()
    m.curve = pyo.Constraint(expr=m.n**2 <= 9 * m.y)
    m.c = pf.FuzzyConstraint(expr=m.y <= 1, tolerance=8)
    m.z = pyo.Objective(expr=m.n, sense=pyo.maximize)
    before = snapshot.of_model(m, values=False)
    options = {"mip_solver": "glpk", "nlp_solver": "cyipopt"}
    result = pf.solve(m, solver="mindtpy", solver_options=options, time_limit=600)
    # n = 6 earns (6 - 3)/6 and needs y = 4. n = 7 needs y = 49/9, which earns 4/9.
    assert (result.z0, result.z1, result.nu, m.n.value) == approx((3, 9, 0.5, 6), abs=1e-4)
    assert m.unused.value is None
    assert snapshot.of_model(m, values=False) == before


@pytest.mark.parametrize("options", [{"max_iter": 1}, {"options": {"max_iter": 1}}], ids=str)
def test_options_reach_cyipopt(options):
    outcome = Driver(solvers.named("cyipopt"), options, False).solve(one_row(), 600, False)
    assert (outcome.status, "iterations" in outcome.detail) == (Status.LIMIT, True)


def test_the_time_limit_reaches_cyipopt():
    driver = Driver(solvers.named("cyipopt"), {"max_cpu_time": 600.0}, False)
    outcome = driver.solve(one_row(), 1e-9, False)
    assert (outcome.status, "CPU time" in outcome.detail) == (Status.LIMIT, True)


class Gams(GAMSShell):
    """Pyomo's own interface and writer, with glpk_direct where GAMS would run."""

    def __init__(self, **codes):
        super().__init__()
        self.codes = {"MODELSTAT": 1, "SOLVESTAT": 1, **codes}
        self.files = []
        self.options["put_results_format"] = "dat"

    def available(self, exception_flag=True):
        return True

    def executable(self):
        return shutil.which("true")

    def solve(self, model, **keywords):
        self._instance = model
        return super().solve(model, **keywords)

    def _parse_dat_results(self, path, _):
        self.files.append(Path(path).with_name("model.gms").read_text())
        (symbols,) = self._instance.solutions.symbol_map.values()
        found = Driver("glpk_direct", None, False).solve(self._instance, None, True).values
        counts = dict.fromkeys(["OBJEST", "OBJVAL", "NUMVAR", "NUMEQU", "NUMDVAR", "NUMNZ"], 0)
        values = {symbols.byObject[id(variable)]: (value, 0) for variable, value in found}
        return values, {**counts, "ETSOLVE": 0, **self.codes}


def test_gams_takes_keywords_and_statements():
    gams = Gams()
    options = {"solver": "cplex", "add_options": ["option reslim=900;"]}
    m = one_row(domain=pyo.Integers)
    assert pf.solve(m, solver=gams, solver_options=options, time_limit=60).objective == approx(12)
    for text in gams.files:
        assert "option optcr=0;" in text and "=cplex" in text
        assert 0 < int(text.rpartition("option reslim=")[2].partition(";")[0]) <= 60
    assert options["add_options"] == ["option reslim=900;"]


def test_a_gap_given_to_gams_is_respected():
    gams = Gams()
    driver = Driver(gams, {"add_options": ["option optCR = 0.1;"]}, False)
    driver.solve(one_row(), None, True)
    assert (driver.gap_allowed(50), "optcr=0;" in gams.files[0]) == (approx(5), False)


@pytest.mark.parametrize(
    ("model_status", "solve_status", "status"),
    [(8, 3, Status.LIMIT), (6, 3, Status.LIMIT), (6, 4, Status.UNKNOWN), (4, 1, Status.INFEASIBLE)],
)
def test_the_statuses_of_gams(model_status, solve_status, status):
    gams = Gams(MODELSTAT=model_status, SOLVESTAT=solve_status)
    assert Driver(gams, None, False).solve(one_row(), None, False).status is status


@pytest.mark.parametrize(
    ("message", "status"),
    [
        ("gap limit reached", Status.LIMIT),
        ("solution limit reached", Status.LIMIT),
        ("memory limit reached", Status.LIMIT),
        ("infeasible or unbounded", Status.INFEASIBLE_OR_UNBOUNDED),
        ("infeasible", Status.INFEASIBLE),
    ],
)
def test_the_statuses_of_the_scip_program(message, status, tmp_path):
    answer = rf"{message}\n\nOptions\n3\n1\n1\n0\n1\n0\n1\n1\n7\nobjno 0 400\n"
    program = tmp_path / "scip"
    program.write_text(
        f'#!/bin/sh\necho "SCIP version 9.2.0"\n[ -z "$2" ] || printf "{answer}" > "$1.sol"\n'
    )
    program.chmod(0o755)
    m = one_row()
    solver = pyo.SolverFactory("scip", executable=str(program))
    outcome = Driver(solver, None, False).solve(m, None, False)
    assert (outcome.status, outcome.detail) == (status, message)
    expected = [7] if status is Status.LIMIT else []
    assert [value for _, value in outcome.values or ()] == expected

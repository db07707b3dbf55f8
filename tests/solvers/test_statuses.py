"""Each way in which a solver stops, read as what it is."""

import random
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition
from pytest import approx
from scipy import sparse

import pyomo_fuzzy as pf
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.matrix.highs import HighsMatrixSolver
from pyomo_fuzzy.solvers.matrix.protocol import Hints, MatrixRows, NotSolved
from pyomo_fuzzy.solvers.outcome import Status
from tests.solvers.hard_models import knapsack, one_row
from tests.solvers.test_all_or_nothing import Scripted, ending
from tests.support import mps, snapshot, solvers
from tests.support.solvers import both_routes, each

LIMITS = [
    ("highs", {"mip_max_improving_sols": 1}),
    ("native appsi highs", {"mip_max_improving_sols": 1}),
    ("glpk", {"mipgap": 0.2}),
    ("cbc", {"maxSolutions": 1}),
    ("cbc", {"maxNodes": 1}),
    ("scip", {"limits/solutions": 2}),
    ("scip_direct", {"limits/solutions": 2}),
    ("contrib scip_persistent", {"limits/bestsol": 2}),
    ("gurobi_direct", {"SolutionLimit": 1}),
    ("gurobi_direct", {"WorkLimit": 0.01}),
    ("gurobi_persistent", {"BestObjStop": 1}),
    ("contrib gurobi_direct", {"SolutionLimit": 1}),
    ("contrib gurobi_persistent", {"WorkLimit": 0.01}),
    ("cplex_direct", {"mip_limits_nodes": 1}),
    ("cplex_persistent", {"mip_limits_solutions": 1}),
    ("xpress_direct", {"maxmipsol": 1}),
    ("xpress_persistent", {"maxnode": 1}),
]


@pytest.mark.parametrize(("label", "limit"), LIMITS, ids=str)
def test_a_solvers_own_limit_keeps_the_plan(label, limit):
    m = knapsack(60, 5)
    outcome = Driver(solvers.named(label), limit, False).solve(m, None, True)
    assert outcome.status is Status.LIMIT
    assert len(outcome.values) == 60
    for variable, value in outcome.values:
        variable.set_value(round(value))
    assert min(row.slack() for row in m.c.values()) >= 0


@pytest.mark.parametrize(
    ("label", "limit"), [("cplex_direct", {"mip_limits_nodes": 1}), ("cbc", {"maxSolutions": 1})]
)
def test_solve_calls_the_plan_at_such_a_limit_feasible(label, limit):
    result = pf.solve(knapsack(60, 5), solver=solvers.named(label), solver_options=limit)
    assert result.status == "feasible"


@pytest.mark.parametrize("label", ["cplex_direct", "xpress_direct", "gurobi_direct"])
def test_a_limit_before_any_plan_is_no_failure(label):
    outcome = Driver(solvers.named(label), None, False).solve(knapsack(), 1e-6, True)
    assert (outcome.status, "time limit" in outcome.detail) == (Status.LIMIT, True)


def test_a_plain_error_is_not_tried_again():
    solver = Scripted(nth=1, mishap=ending(TerminationCondition.error, keep_plan=True))
    outcome = Driver(solver, None, False).solve(one_row(), None, False)
    assert (outcome.status, outcome.values, len(solver.calls)) == (Status.FAILED, None, 1)


def test_an_unclear_status_hands_its_values_over():
    solver = Scripted("glpk_direct", 1, ending(TerminationCondition.other, keep_plan=True))
    outcome = Driver(solver, None, False).solve(one_row(), None, False)
    assert (outcome.status, outcome.values[0][1]) == (Status.UNKNOWN, 10)


def test_the_relaxation_that_cbc_hands_back_is_no_plan():
    rng, m = random.Random(1), pyo.ConcreteModel()
    m.x = pyo.Var(range(40), range(4), bounds=(0, 1))
    m.sos = pyo.SOSConstraint(range(40), rule=lambda m, i: list(m.x[i, :]), sos=1)
    m.one = pyo.Constraint(range(40), rule=lambda m, i: sum(m.x[i, :]) == 1)
    m.c = pyo.Constraint(
        range(15), rule=lambda m, k: sum(rng.randint(1, 99) * x for x in m.x.values()) == 2000
    )
    m.z = pyo.Objective(expr=sum(rng.random() * x for x in m.x.values()))
    outcome = Driver(solvers.named("cbc"), {"maxNodes": 5}, False).solve(m, None, True)
    assert (outcome.status, outcome.values) == (Status.LIMIT, None)
    assert "not found an integer solution" in outcome.detail


def cbc_that(action, tmp_path):
    """Pyomo's interface to CBC, on a program that runs `action` and then CBC."""
    real, program = solvers.named("cbc").executable(), tmp_path / "cbc"
    program.write_text(f'#!/bin/sh\ncase "$*" in *-solve*) {action};; esac\nexec {real} "$@"\n')
    program.chmod(0o755)
    return Driver(pyo.SolverFactory("cbc", executable=str(program)), None, False)


@pytest.mark.parametrize(
    ("action", "said"), [("exec sleep 60", "overran"), ("kill -KILL $$", "SIGKILL")]
)
def test_a_killed_program_has_met_a_limit(action, said, tmp_path):
    outcome = cbc_that(action, tmp_path).solve(one_row(), 1, False)
    assert (outcome.status, outcome.values, said in outcome.detail) == (Status.LIMIT, None, True)


def test_a_program_that_crashes_has_failed(tmp_path):
    with pytest.raises(pf.FuzzySolverError, match="did not exit normally"):
        cbc_that("exit 3", tmp_path).solve(one_row(), 1, False)


def test_a_segmentation_fault_alone_shows_nothing(tmp_path):
    outcome = cbc_that("kill -SEGV $$", tmp_path).solve(one_row(), 1, True)
    assert (outcome.status, "segmentation fault" in outcome.detail) == (Status.FAILED, True)


def test_bounds_that_leave_no_integer_are_infeasible_although_cbc_crashes(caplog):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=pyo.Integers, bounds=(0, 12)), pyo.Var(bounds=(1, 1))
    m.above = pyo.Constraint(expr=3.8 * m.x - 6.2 * m.y >= 15.6)  # x >= 5.7
    m.below = pyo.Constraint(expr=3.8 * m.x + 3.4 * m.y <= 25.8)  # x <= 5.9
    m.cost = pyo.Objective(expr=m.x)
    outcome = Driver(solvers.named("cbc"), None, False).solve(m, None, True)
    assert (outcome.status, caplog.text) == (Status.INFEASIBLE, "")


def test_a_program_that_ctrl_c_ended_is_a_keyboard_interrupt(tmp_path):
    code = "import os, signal; signal.signal(2, signal.SIG_DFL); os.kill(os.getpid(), 2)"
    with pytest.raises(KeyboardInterrupt):
        cbc_that(f'exec {sys.executable} -c "{code}"', tmp_path).solve(one_row(), None, False)


def test_infeasible_after_the_time_has_run_out_is_not_shown(tmp_path):
    m, driver = one_row(), cbc_that("sleep 1", tmp_path)
    m.floor = pyo.Constraint(expr=m.x >= 11)
    assert driver.solve(m, 1, False).status is Status.LIMIT
    assert Driver("cbc", None, False).solve(m, 60, False).status is Status.INFEASIBLE


def test_a_model_that_glpsol_refuses_is_not_infeasible():
    m = one_row(13.5, pyo.Integers)
    outcome = Driver(solvers.named("glpk"), None, False).solve(m, None, True)
    assert outcome.status is Status.UNKNOWN
    assert "non-integer upper bound 13.5" in outcome.detail


@pytest.mark.parametrize("options", [{}, {"nopresol": None}], ids=str)
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers], ids=str)
def test_glpsol_tells_infeasible_from_unbounded(options, domain):
    m, driver = one_row(domain=domain), Driver(solvers.named("glpk"), options, False)
    m.y = pyo.Var(bounds=(0, None))
    m.floor = pyo.Constraint(expr=m.x - m.y >= 11)
    assert driver.solve(m, None, False).status is Status.INFEASIBLE
    m.c.deactivate()
    assert driver.solve(m, None, False).status in (Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)


def test_a_name_in_the_solvers_message_is_not_read_as_a_status():
    m = one_row()
    m.limit = pyo.Var(bounds=(5, 3))
    m.z.expr = m.x + m.limit
    outcome = Driver("glpk_direct", None, False).solve(m, None, False)
    assert (outcome.status, "limit" in outcome.detail) == (Status.INFEASIBLE, True)


@both_routes
def test_other_settings_decide_what_highs_calls_unknown(route, caplog):
    m = mps.to_pyomo(mps.read("infeasible/klein1"))
    pf.soften(m.row, tolerance=pf.Relative(0.1, at_least=0.1))
    with caplog.at_level("INFO", "pyomo_fuzzy"), pytest.raises(pf.FuzzyInfeasibleError):
        pf.solve(m, route=route)
    assert "Unknown" not in caplog.text


def test_other_settings_never_override_the_users():
    solver = Scripted(nth=1, mishap=ending(TerminationCondition.unknown))
    outcome = Driver(solver, {"simplex_strategy": 1}, False).solve(one_row(), None, False)
    assert outcome.status is Status.OPTIMAL
    assert [call["options"]["simplex_strategy"] for call in solver.calls] == [1, 1]


def test_highs_on_matrices_refuses_a_matrix_that_lost_a_coefficient():
    def rows(coefficient):
        return MatrixRows(sparse.csr_array([[1.0, coefficient]]), np.zeros(1), np.ones(1))

    with pytest.raises(NotSolved, match="dropped"):
        HighsMatrixSolver(rows(1e-10), {}, False)
    highs = HighsMatrixSolver(rows(1e-8), {}, False)
    highs.set_columns(np.zeros(2), np.array([0, np.inf]), np.zeros(2, bool))
    assert highs.maximise(np.ones(2), Hints(), None).x == approx([0, 1e8])


def highs_with_two_rows(limit):
    """x + y >= 3, x - y <= 9, x <= `limit` and y <= 1, with both variables at least 0."""
    matrix = sparse.csr_array([[1.0, 1.0], [1.0, -1.0]])
    rows = MatrixRows(matrix, np.array([3, -np.inf]), np.array([np.inf, 9]))
    highs = HighsMatrixSolver(rows, {}, False)
    highs.set_columns(np.zeros(2), np.array([limit, 1.0]), np.zeros(2, bool))
    return highs


def test_highs_explains_an_infeasible_lp():
    first, second = highs_with_two_rows(1).farkas_ray(None)
    assert first > 0
    assert second == 0


def test_a_feasible_lp_has_no_ray():
    assert highs_with_two_rows(5).farkas_ray(None) is None


@each()
def test_attributes_that_are_named_like_suffixes(spec):
    m = one_row()
    m.dual = m.rc = None  # as oemof.solph does
    m.slack = pyo.Var(bounds=(0, 20))
    m.link = pyo.Constraint(expr=m.x + m.slack == 20)
    before = snapshot.of_model(m, values=False)
    pf.solve(m, solver=spec.get(), route="model")
    assert (m.x.value, m.slack.value) == approx((12, 8), abs=1e-4)
    assert m.dual is m.rc is None
    assert snapshot.of_model(m, values=False) == before

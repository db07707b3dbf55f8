"""Large LPs, at a small size: their solves side by side, and what a time limit leaves."""

import signal
import threading
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.routes import dispatch, matrix
from pyomo_fuzzy.routes.matrix import MatrixRoute
from pyomo_fuzzy.routes.model import ModelRoute
from pyomo_fuzzy.routes.route import StageOutcome
from pyomo_fuzzy.routes.sparse import SparseRoute
from pyomo_fuzzy.solvers import parallel
from pyomo_fuzzy.solvers.matrix.highs import HighsMatrixSolver
from pyomo_fuzzy.solvers.outcome import Status
from tests.support import planning, shapes
from tests.support.cases import value_of_21
from tests.support.solvers import named
from tests.support.watching import watch


@pytest.fixture(autouse=True)
def large_on_two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 2)
    monkeypatch.setattr(matrix, "LARGE", 10)
    monkeypatch.setattr(dispatch, "_MANY_ROWS", 10)


def plan(importance=1, reach=1, products=12):
    m = planning.build(products)
    pf.soften(m.capacity, m.overtime)
    pf.soften(m.demand, lambda m, *i: reach * m.extra_demand[i], importance=importance)
    return m


@pytest.mark.parametrize(
    ("cores", "threads", "lanes"), [(2, None, 2), (8, None, 3), (8, 2, 2), (2, 1, 1)]
)
def test_no_more_solves_run_at_once_than_there_are_cores(cores, threads, lanes, monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: cores)
    seen = watch(monkeypatch)
    pf.solve(plan(), solver_options={"threads": threads} if threads else {})
    assert len({thread for _, thread in seen}) == lanes


def test_the_second_step_does_not_wait_for_z1(monkeypatch):
    begun, in_time = threading.Event(), []

    def meet(layout):
        if layout.stage.label == "z1":
            in_time.append(begun.wait(60))
        elif layout.stage.label == "(21)":
            begun.set()

    watch(monkeypatch, before=meet)
    assert (pf.solve(plan()).status, in_time) == ("optimal", [True])


@pytest.mark.parametrize("method", ["grades", "lexicographic", "max_min", "two_phase", "leximin"])
@pytest.mark.parametrize(("importance", "reach"), [(1, 1), (1, 40), (1.3, 1), (0.2, 9), (3, 1)])
def test_a_guess_at_z0_and_z1_leaves_no_trace_in_the_answer(method, importance, reach):
    result, plain = (pf.solve(plan(importance, reach), method, route=r) for r in ("auto", "model"))
    assert (result.status, result.z0, result.z1) == ("optimal", approx(plain.z0), approx(plain.z1))
    assert result.nu == approx(plain.nu, abs=1e-7)
    if method not in ("max_min", "two_phase"):  # Their sums depend on which tied plan is found.
        assert sum(result.grades.values()) == approx(sum(plain.grades.values()), abs=1e-3)


@pytest.mark.parametrize("over", [0.2, 0.8])
def test_a_crisp_model_without_a_plan_is_solved_side_by_side_too(over):
    """The first trial, at grades of one half, has a plan in one case and none in the other."""
    m = plan()
    m.sell[0, 0].setlb(m.demand[0, 0].ub + over * m.extra_demand[0, 0])
    result, plain = pf.solve(m), pf.solve(m, route="model")
    assert result.nu <= 1 - over + 1e-9
    assert (result.nu, value_of_21(result)) == approx((plain.nu, value_of_21(plain)))


def test_an_objective_that_no_tolerance_helps_is_held():
    m = plan()
    m.profit.set_value(-sum(m.make.values()))
    result = pf.solve(m)
    assert (result.nu, result.z0, result.z1) == (1, 0, 0)


def test_an_unbounded_objective_is_named():
    m = plan()
    m.gift = pyo.Var(within=pyo.NonNegativeReals)
    m.profit.set_value(m.profit.expr + m.gift)
    with pytest.raises(pf.FuzzyUnboundedError, match="profit"):
        pf.solve(m)


def test_ctrl_c_drops_the_solve_that_has_not_begun(monkeypatch):
    m, threads, struck = plan(), threading.active_count(), threading.Event()

    def interrupt(layout):
        if layout.stage.label == "z0":
            struck.wait(60)
            parallel.CANCELLED.get().wait(60)
        else:
            struck.set()
            signal.raise_signal(signal.SIGINT)

    seen = watch(monkeypatch, before=interrupt)
    with pytest.raises(KeyboardInterrupt):
        pf.solve(m)
    assert "z1" not in dict(seen)
    assert (threading.active_count() <= threads, m.sell[0, 0].value) == (True, None)


@pytest.mark.parametrize("method", ["grades", "lexicographic"])
@pytest.mark.parametrize(("solver", "route"), [("default", MatrixRoute), ("cbc", ModelRoute)])
def test_a_limit_leaves_the_latest_step_and_a_bracket(method, solver, route, monkeypatch):
    best = pf.solve(plan(0.6), "max_min", route="model")
    now, steps, real = [time.monotonic()], [], route.solve
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def one_step(self, layout, deadline):
        if steps:
            now[0] = deadline
            return StageOutcome(Status.LIMIT)
        steps.append(layout)
        return real(self, layout, deadline)

    monkeypatch.setattr(route, "solve", one_step)
    seen = watch(monkeypatch, SparseRoute)
    m = plan(0.6)
    result = pf.solve(m, method, solver=named(solver), z0=best.z0, z1=best.z1, time_limit=100)
    assert (result.status, len(seen)) == ("feasible", 1)
    # The first trial has the capacities at one half, and the demands at 0.6 of that.
    assert result.nu == approx(0.5, abs=1e-6)
    assert best.nu - 1e-6 <= result.nu_bracket[1] < best.nu + 0.05
    assert min(map(pf.grade, m.capacity.values())) == approx(0.5, abs=1e-6)


def stop_from(monkeypatch, *labels):
    """Let the time run out in the solves with these labels, and have none for any after them."""
    real = MatrixRoute.solve
    early = {"a first level", "z0", "z1"} - set(labels)

    def solve(self, layout, deadline):
        if layout.stage.label in early:
            return real(self, layout, deadline)
        return StageOutcome(Status.LIMIT, None, "time limit reached")

    monkeypatch.setattr(MatrixRoute, "solve", solve)


def true_nu(m, best, importance):
    """Return nu of the plan in `m`, with the objective graded on the range of the `best` result."""
    of_profit = (pyo.value(m.profit) - best.z0) / (best.z1 - best.z0)
    of_demand = min(map(pf.grade, m.demand.values())) / importance
    return min(of_profit, of_demand, *map(pf.grade, m.capacity.values()))


@pytest.mark.parametrize("method", ["grades", "lexicographic", "max_min", "two_phase", "leximin"])
@pytest.mark.parametrize(
    ("stopped", "words"),
    [
        (["z1"], "z1 is only the best value of profit that was found"),
        (["z0", "z1"], "The crisp model gave no plan"),
        ([], "may not be the best"),
    ],
    ids=["in z1", "in z0", "after z1"],
)
def test_a_limit_before_the_search_leaves_the_first_trial(method, stopped, words, monkeypatch):
    best = pf.solve(plan(0.6), "max_min", route="model")
    stop_from(monkeypatch, *stopped)
    m = plan(0.6)
    result = pf.solve(m, method, time_limit=100)
    assert (result.status, result.nu_star) == ("feasible", None)
    assert words in str(result.notes) and "time limit reached" in str(result.notes)
    assert result.nu == approx(0.5, abs=1e-6) == true_nu(m, best, 0.6)
    assert result.nu_bracket[1] >= best.nu


def test_a_limit_after_z1_on_one_core_leaves_the_mean_of_two_plans(monkeypatch):
    best = pf.solve(plan(), "max_min", route="model")
    monkeypatch.setattr(parallel, "cores", lambda: 1)
    stop_from(monkeypatch)
    m = plan()
    result = pf.solve(m, time_limit=100)
    assert (result.status, result.objective) == ("feasible", approx((best.z0 + best.z1) / 2))
    assert result.nu == approx(0.5) == true_nu(m, best, 1)


def test_a_first_trial_keeps_what_a_higher_priority_reached(monkeypatch):
    m = plan()
    m.first = pf.FuzzyConstraint(expr=m.sell[0, 0] <= 1, tolerance=50, priority=1)
    real = MatrixRoute.solve

    def solve(self, layout, deadline):
        if layout.stage.label in ("z1", "(21)"):
            return StageOutcome(Status.LIMIT, None, "time limit reached")
        return real(self, layout, deadline)

    monkeypatch.setattr(MatrixRoute, "solve", solve)
    result = pf.solve(m, time_limit=100)
    assert (result.status, result.grades[m.first]) == ("feasible", approx(1))
    assert min(map(pf.grade, m.capacity.values())) == approx(0.5, abs=1e-6)


@pytest.mark.parametrize("is_joined", [False, True])
def test_only_an_lp_that_falls_apart_is_spared_interior_point(is_joined, monkeypatch):
    algorithms = set()
    real = HighsMatrixSolver._run

    def run(self, options, deadline):
        algorithms.add(options["solver"])
        return real(self, options, deadline)

    monkeypatch.setattr(HighsMatrixSolver, "_run", run)
    m = shapes.curved(200)
    m.cost.deactivate()
    if is_joined:
        m.total = pyo.Constraint(expr=sum(m.x.values()) <= 1e4)
    result = pf.solve(m, "max_min")
    # The largest ten orders share what they exceed the capacity by.
    ordered = np.reshape([row.lb for row in m.order.values()], (-1, 10)).sum(axis=1)
    amounts = np.linspace(0, 4, 21)
    assert result.nu == approx(np.interp((ordered.max() - 95) / 10, amounts, 1 - amounts**2 / 16))
    assert ("ipm" in algorithms) == is_joined

"""A call leaves signals, threads and imports fit for the rest of the program."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import visitor
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy import walkers
from tests.solvers.hard_models import one_row
from tests.support import solvers

needs_signals = pytest.mark.skipif(not hasattr(signal, "SIGUSR1"), reason="needs POSIX signals")


@pytest.fixture
def handle():
    """Return a function that installs a handler for the length of the test."""
    before = {}
    yield lambda number, handler: before.setdefault(number, signal.signal(number, handler))
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.fixture
def signal_in_highs(monkeypatch):
    """Return a function that makes a signal arrive inside HiGHS's next run, and lists the runs."""
    run = highspy.Highs.run
    runs = []

    def arrange(number):
        def send(_):
            if len(runs) == 1:
                signal.raise_signal(number)

        def run_with_signal(highs):
            if threading.current_thread() is threading.main_thread():
                runs.append(highs)
                highs.cbMipInterrupt.subscribe(send)
            return run(highs)

        monkeypatch.setattr(highspy.Highs, "run", run_with_signal)
        return runs

    return arrange


def packing():
    """Too much for presolve. So HiGHS calls back."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(12), domain=pyo.Binary)
    m.weight = pyo.Constraint(expr=sum((11 + j * j % 17) * m.x[j] for j in m.x) <= 97)
    m.volume = pyo.Constraint(expr=sum((29 - j * 5 % 13) * m.x[j] for j in m.x) <= 121)
    m.worth = pyo.Objective(expr=sum((20 + j * 7 % 11) * m.x[j] for j in m.x), sense=pyo.maximize)
    pf.soften(m.weight, 10)
    return m


@needs_signals
@solvers.both_routes
@pytest.mark.parametrize(("name", "error"), [("SIGTERM", SystemExit), ("SIGALRM", TimeoutError)])
def test_what_a_handler_raises_ends_the_call(name, error, route, handle, signal_in_highs):
    def stop(*_):
        raise error

    number = getattr(signal, name)
    handle(number, stop)
    runs = signal_in_highs(number)
    with pytest.raises(error):
        pf.solve(packing(), "verdegay", level=1, route=route)
    assert len(runs) == 1
    assert signal.getsignal(number) is stop


@needs_signals
def test_a_timeout_by_signal_is_no_failed_case_of_a_sweep(handle, signal_in_highs):
    def stop(*_):
        raise TimeoutError

    handle(signal.SIGALRM, stop)
    signal_in_highs(signal.SIGALRM)
    with pytest.raises(TimeoutError):
        pf.sweep(packing(), [{"level": 1}, {"level": 0}], method="verdegay")


@needs_signals
def test_a_handler_that_returns_stops_nothing(handle, signal_in_highs):
    calls = []
    handle(signal.SIGUSR1, lambda *_: calls.append(True))
    signal_in_highs(signal.SIGUSR1)
    assert pf.solve(packing(), "verdegay", level=1).status == "optimal"
    assert calls


@solvers.both_routes
def test_the_users_own_solve_chooses_its_threads_after_a_call(route):
    m = packing()
    pf.solve(m, route=route)
    try:
        results = pyo.SolverFactory("highs").solve(m, options={"threads": os.cpu_count() + 1})
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    assert pyo.check_optimal_termination(results)


def test_ctrl_c_during_the_first_import_of_scipy_spoils_no_later_call():
    script = """
import signal, sys
import pyomo_fuzzy as pf
from tests.solvers.hard_models import one_row

class Interrupter:
    def find_spec(self, name, *_):
        if name.startswith("scipy.sparse."):
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
try:
    pf.solve(one_row())
except KeyboardInterrupt:
    print(round(pf.solve(one_row()).objective))
"""
    root = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=root)
    assert done.stdout.split() == ["12"], done.stderr


def test_threads_each_find_their_own_variables():
    def found_in_own_model(_):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(400))
        cubes = sum(x**3 for x in m.x.values())
        own = list(map(id, m.x.values()))
        found = list(map(id, walkers.identify_variables(cubes)))
        in_repn = list(map(id, walkers.generate_standard_repn(cubes).nonlinear_vars))
        return found == own == in_repn

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert all(pool.map(found_in_own_model, range(12)))
    finally:
        sys.setswitchinterval(interval)


def test_ctrl_c_inside_pyomos_walker_leaves_it_working(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    m = one_row()
    monkeypatch.setattr(visitor.identify_variables.visitor, "beforeChild", interrupt)
    with pytest.raises(KeyboardInterrupt):
        walkers.generate_standard_repn(m.x**3)
    monkeypatch.undo()
    assert [v.name for v in visitor.identify_variables(m.x**3)] == ["x"]
    assert pf.solve(m).objective == approx(12)

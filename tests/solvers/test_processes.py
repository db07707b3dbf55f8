"""Ctrl-C, threads, forks and copies of solver objects."""

import os
import pickle
import signal
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import cloudpickle
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.interfaces.borrowing import portable
from pyomo_fuzzy.solvers.outcome import Status
from tests.solvers.hard_models import knapsack, one_row
from tests.solvers.test_all_or_nothing import Scripted
from tests.support import solvers
from tests.support.solvers import both_routes, each

HEAD = """
import pyomo_fuzzy as pf
from tests.solvers.hard_models import knapsack, one_row
from tests.support import solvers
"""


@contextmanager
def child(code):
    """Run `code` in a process group of its own, which ends with the test."""
    with subprocess.Popen(
        [sys.executable, "-u", "-c", HEAD + textwrap.dedent(code)],
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


CATCH_CTRL_C = [
    *("default", "appsi_highs", "cbc", "glpk", "scip_direct", "gurobi_direct"),
    *("contrib gurobi_direct", "cplex_direct", "xpress_direct"),
]


def test_ctrl_c_stops_a_sweep_with_every_solver():
    for label in CATCH_CTRL_C:
        solvers.named(label)
    code = f"""
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        m = knapsack()
        for label in {CATCH_CTRL_C}:
            solver = solvers.named(label)
            assert pf.solve(one_row(), solver=solver, route="model").status == "optimal"
            try:
                print("\\nREADY")
                pf.sweep(m, [{{}}, {{"z0": 5e4}}], solver=solver, time_limit=20)
            except KeyboardInterrupt:
                print("\\nSTOPPED", label, m.x[0].value)
    """
    with child(code) as process:
        lines = []
        for line in process.stdout:
            lines.append(line.strip())
            if lines[-1] == "READY":
                time.sleep(0.7)
                os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    stopped = [line for line in lines if line.startswith("STOPPED")]
    assert stopped == [f"STOPPED {label} None" for label in CATCH_CTRL_C], "\n".join(lines)


def test_ctrl_c_counts_although_an_interface_swallows_it():
    def mishap(results):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return results

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        pf.solve(one_row(), solver=Scripted(nth=1, mishap=mishap))
    assert signal.getsignal(signal.SIGINT) is handler


@both_routes
def test_threads_can_change_between_solves(route):
    for threads in (2, 1, 3):
        result = pf.solve(one_row(), route=route, solver_options={"threads": threads})
        assert result.objective == approx(12)


def test_threads_in_the_configuration_of_a_solver_object():
    for threads in (2, 1):
        solver = solvers.named("contrib highs")
        solver.config.threads = threads
        assert pf.solve(one_row(), solver=solver).objective == approx(12)


def test_a_forked_pool_works_after_a_solve_and_during_one():
    code = """
        import threading
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context
        import pyomo.environ as pyo
        from pyomo_fuzzy.solvers.lock import lock_pyomo
        from pyomo_fuzzy.undo import Journal

        pyo.SolverFactory("highs").solve(knapsack(9, 2), options={"threads": 2})
        held = threading.Event()
        done = threading.Event()

        def hold():
            with Journal() as journal:
                lock_pyomo(journal)
                held.set()
                done.wait()

        threading.Thread(target=hold, daemon=True).start()
        held.wait()
        with ProcessPoolExecutor(1, mp_context=get_context("fork")) as pool:
            pool.submit(int).result()
            done.set()
            assert pf.sweep(knapsack(25, 3), [{}], executor=pool)[0].error is None
    """
    with child(code) as process:
        assert process.wait(timeout=120) == 0, process.stdout.read()


@each()
def test_a_solver_object_that_has_solved_serves_a_thread_pool(spec):
    solver = spec.get()
    other = one_row()
    if hasattr(solver, "has_instance"):
        solver.set_instance(other)
    if hasattr(solver, "solve"):
        solver.solve(other)
    with ThreadPoolExecutor(2) as pool:
        sweep = pf.sweep(one_row(), [{"z0": 10}, {"z0": 6}], executor=pool, solver=solver)
    assert [case.error for case in sweep] == [None, None]
    assert [case.objective for case in sweep] == approx([12, 34 / 3], abs=1e-4)


def copied(solver):
    return pickle.loads(cloudpickle.dumps(portable(solver)))


@pytest.mark.parametrize(
    ("label", "option"),
    [
        ("highs", "mip_max_improving_sols"),
        ("appsi_highs", "mip_max_improving_sols"),
        ("cbc", "maxSolutions"),
        ("gurobi_direct", "SolutionLimit"),
        ("cplex_persistent", "mip_limits_solutions"),
        ("xpress_direct", "maxmipsol"),
    ],
)
def test_options_travel_with_a_solver_object(label, option):
    solver = solvers.named(label)
    solver.options[option] = 1
    assert (
        Driver(copied(solver), {}, False).solve(knapsack(60, 5), None, True).status is Status.LIMIT
    )


def test_a_configuration_travels_with_a_solver_object():
    appsi = solvers.named("native appsi highs")
    gdpopt = pyo.SolverFactory("gdpopt.loa")
    appsi.config.mip_gap = 0.25
    gdpopt.config.mip_solver = "glpk_direct"
    gdpopt.config.mip_solver_args["timelimit"] = 7
    assert copied(appsi).config.mip_gap == 0.25
    assert copied(gdpopt).config.mip_solver == "glpk_direct"
    assert copied(gdpopt).config.mip_solver_args["timelimit"] == 7

"""Programs that are slow to start, as on a busy machine."""

import os
import shutil

import pyomo.environ as pyo
import pytest
from pyomo.common import Executable
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.interfaces import versions
from pyomo_fuzzy.solvers.outcome import Status
from tests.solvers.hard_models import one_row
from tests.support import snapshot, solvers


@pytest.fixture
def put_on_path(tmp_path, monkeypatch):
    """Return a function that installs a script as the program `name`, slow at its first start."""
    names = []

    def install(name, delay, command):
        started = tmp_path / "started"
        program = tmp_path / name
        program.write_text(
            f"#!/bin/sh\n[ -e {started} ] || {{ touch {started}; sleep {delay}; }}\n{command}\n"
        )
        program.chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
        Executable(name).rehash()
        names.append(name)

    yield install
    monkeypatch.undo()
    for name in names:
        Executable(name).rehash()


def run_real(label, program):
    solvers.named(label)
    return f'exec {shutil.which(program)} "$@"'


@pytest.mark.parametrize(("label", "program"), [("scip", "scip"), ("glpk", "glpsol")])
def test_a_program_that_is_slow_to_print_its_version_solves(label, program, put_on_path):
    put_on_path(program, 2.5, run_real(label, program))
    assert pf.solve(one_row(), solver=label).objective == approx(12)


def test_a_slow_cbc_is_not_taken_for_one_that_met_a_time_limit(put_on_path):
    # Pyomo asks CBC for its version after the solve, so only that call is slow here.
    real = run_real("cbc", "cbc")
    put_on_path("cbc", 0, f'[ "$*" != -stop ] || sleep 5.5\n{real}')
    solver = pyo.SolverFactory("cbc")
    before = snapshot.of_solver(solver)
    outcome = Driver(solver, None, tee=False).solve(one_row(), None, discrete=False)
    assert outcome.status is Status.OPTIMAL
    assert snapshot.of_solver(solver) == before


def test_a_slow_ipopt_is_available(put_on_path):
    put_on_path("ipopt", 2.5, "echo 'Ipopt 3.14.16 (Linux), ASL(20231111)'")
    solver = ContribFactory("ipopt", executable=shutil.which("ipopt"))
    assert Driver(solver, None, tee=False).name == "ipopt"
    assert "_version_timeout" not in vars(solver)


def test_the_suites_own_check_for_a_program_waits_too(put_on_path):
    put_on_path("scip", 2.5, run_real("scip", "scip"))
    assert solvers.named("scip").executable() == shutil.which("scip")


@pytest.mark.parametrize(("label", "program"), [("scip", "scip"), ("glpk", "glpsol")])
def test_a_program_that_never_answers_is_named(label, program, put_on_path, monkeypatch):
    put_on_path(program, 0, "exec sleep 60")
    monkeypatch.setattr(versions, "VERSION_TIMEOUT", 2)
    with pytest.raises(pf.FuzzySolverError, match=f"{program}' did not print its version within 2"):
        pf.solve(one_row(), solver=label)

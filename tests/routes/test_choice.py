"""Which route a solve takes, and that giving up on the quick ones costs only time."""

import logging

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.routes.matrix import MatrixRoute
from pyomo_fuzzy.routes.model import ModelRoute
from pyomo_fuzzy.solvers.matrix.highs import HighsMatrixSolver
from pyomo_fuzzy.solvers.matrix.protocol import NotSolved
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.layout import Layout
from tests.support import models
from tests.support.solvers import named
from tests.support.watching import watch


@pytest.mark.parametrize("method", ["grades", "lexicographic", "max_min"])
@pytest.mark.parametrize("weights", [(1, 1, 1), (0.5, 0.5, 1), (0.1, 1, 1)])
def test_the_main_methods_need_neither_a_rewrite_nor_a_dense_row(monkeypatch, method, weights):
    plain = pf.solve(models.example_48(weights), method, route="model")
    monkeypatch.delattr(ModelRoute, "solve")
    monkeypatch.setattr(Layout, "_range_row", lambda *_: pytest.fail("a dense row was made"))
    assert pf.solve(models.example_48(weights), method).nu == approx(plain.nu)


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
@pytest.mark.parametrize(
    "options", [{"route": "model"}, {"route": "model", "solver": "glpk_direct"}, {"solver": "cbc"}]
)
def test_the_model_route_serves_on_request_and_for_other_solvers(monkeypatch, domain, options):
    if "solver" in options:
        options = {**options, "solver": named(options["solver"])}
    by_matrix, by_model = watch(monkeypatch, MatrixRoute), watch(monkeypatch, ModelRoute)
    assert pf.solve(models.example_48(domain=domain), **options).z1 == approx(130)
    assert by_matrix == []
    assert {"z0", "z1", "(21)"} <= {label for label, _ in by_model}


@pytest.mark.parametrize("first", [1, 2, 3, 4, 5])
def test_a_stage_that_is_not_settled_falls_back(monkeypatch, caplog, first):
    real, calls = HighsMatrixSolver.maximise, []

    def unreliable(*arguments):
        calls.append(arguments)
        if len(calls) >= first:
            raise NotSolved(Status.UNKNOWN, "it lost its way")
        return real(*arguments)

    monkeypatch.setattr(HighsMatrixSolver, "maximise", unreliable)
    m = models.example_48()
    with caplog.at_level(logging.INFO, "pyomo_fuzzy"):
        assert models.grades_48(m, pf.solve(m)) == approx([0.5, 0.5, 1, 0.5])
    assert "falling back to the model route, as it lost its way" in caplog.text


def test_solver_options_reach_the_matrix_route():
    with pytest.raises(pf.FuzzySolverError, match="stopped at a limit"):
        pf.solve(
            models.hopeless(), solver_options={"simplex_iteration_limit": 0, "presolve": "off"}
        )


def test_each_stage_is_logged_and_nothing_is_printed(caplog, capfd):
    pf.solve(models.example_48())
    assert (capfd.readouterr(), caplog.messages) == (("", ""), [])
    with caplog.at_level(logging.INFO, "pyomo_fuzzy"):
        pf.solve(models.example_48())
    assert caplog.messages[::2] == ["Solving for z0", "Solving for z1", "Solving for (21)"]

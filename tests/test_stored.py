"""What an earlier release pickled opens and works.

A pickle from one version of Pyomo does not open in another, so that release is taken from the
history and run afresh.
"""

import json
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models
from tests.support.solvers import both_routes

RELEASE = "3cb3000"
HERE = Path(__file__).parent
SLACK = ["b[1]", "part.rows[1]", "part.rows[2]", "grid[1,p]", "x[4]"]
GRADES = {"a": 0.5, "c[3]": 0.5, "z": 0.5} | dict.fromkeys(SLACK, 1)
_, PLAN, WEIGHTED_GRADES, NU, PROFIT = models.ANSWERS[2]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A function that opens a fresh copy of what the release stored under a name."""
    git = ["git", "-C", HERE.parent]
    ask = [*git, "cat-file", "-e", RELEASE]
    if not shutil.which("git") or subprocess.run(ask, capture_output=True, check=False).returncode:
        pytest.skip(f"commit {RELEASE} is not here: this needs git and a full clone")
    folder = tmp_path_factory.mktemp("release").resolve()
    subprocess.run([*git, "archive", "-o", folder / "release.zip", RELEASE], check=True)
    with zipfile.ZipFile(folder / "release.zip") as archive:
        archive.extractall(folder)
    imported = subprocess.check_output(
        [sys.executable, HERE / "data" / "store_things.py", folder],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(folder)},
        text=True,
    )
    assert Path(imported.strip()) == folder / "pyomo_fuzzy" / "__init__.py"
    return lambda name: pickle.loads((folder / f"{name}.pickle").read_bytes())


def by_name(numbers):
    return {component.name: number for component, number in numbers.items()}


def check_is_example_48(result):
    assert by_name(result.grades) == approx(GRADES)
    assert result.objective == approx(114.6429, abs=1e-4)


@both_routes
def test_a_model_solves_and_takes_new_declarations(stored, route):
    m = stored("model")
    for model in (m, m.clone(), pickle.loads(pickle.dumps(m))):
        result = pf.solve(model, route=route)
        check_is_example_48(result)
    tolerances = {row["name"]: row["tolerance"] for row in result.to_dict()["rows"]}
    assert [tolerances[name] for name in SLACK] == [40, 6, 7, 10, 2]
    m.x[1].value, m.give = 85, 10
    assert pf.grade(m.grid[1, "p"]) == approx(0.75)
    assert pf.grade(m.b.add(m.x[1] <= 84.5)) == approx(0.5)
    pf.harden(m.grid)
    assert pf.grade(m.grid[1, "p"]) == 0


@pytest.mark.parametrize("name", ["grades", "max_min", "verdegay"])
def test_a_transformed_model_solves_is_looked_into_and_reverses(stored, name):
    m, token = stored(name)
    transformation = pyo.TransformationFactory(f"fuzzy.{name}")
    pyo.SolverFactory("highs").solve(m)
    result = pf.evaluate(m)
    assert (result.method, result.nu) == (name, approx(0.5))
    assert result.objective == approx(114.6429, abs=1e-4)
    assert (pf.grade(m.a), transformation.get_grade_var(m.a).value) == approx((0.5, 0.5))
    for soft in (m.a, m.c[3], m.x[4]):
        rows = transformation.get_transformed_constraints(soft)
        assert {id(transformation.get_src_constraint(row)) for row in rows} == {id(soft)}
    with pytest.raises(pf.FuzzyModelError, match="already transformed"):
        pf.solve(m)
    transformation.apply_to(m, reverse=token)
    assert m.x[4].ub == 50
    check_is_example_48(pf.solve(m))


def check_weighted_result(m, result):
    assert (result.status, result.method, result.M) == ("optimal", "grades", 30)
    figures = (result.nu, result.objective, result.z0, result.z1)
    assert figures == approx((NU, PROFIT, models.Z0, models.Z1), abs=1e-4)
    assert models.grades_48(m, result) == approx(WEIGHTED_GRADES, abs=1e-4)
    assert result.grades["c[1]"] == result.grades[m.c[1]]
    assert m.z in result.bottlenecks
    assert m.c[2] not in result.bottlenecks
    for text in (str(result), result._repr_html_()):
        assert "c[1]" in text
        assert "0.263" in text
    assert "0.113723" in repr(result)
    rows = json.loads(json.dumps(result.to_dict(), allow_nan=False))["rows"]
    assert {row["name"]: row["grade"] for row in rows} == approx(by_name(result.grades))
    assert result.to_frame()["name"].tolist() == [row["name"] for row in rows]
    labels = result.plot(Figure().subplots()).get_yticklabels()
    assert {label.get_text() for label in labels} == {"c[1]", "c[2]", "c[3]", "z"}
    m.x.set_values(dict.fromkeys(m.x, 1))
    result.load()
    assert models.plan(m) == approx(PLAN, abs=1e-4)


def test_a_result(stored):
    check_weighted_result(*stored("result"))
    check_weighted_result(*pickle.loads(pickle.dumps(stored("result"))))


def test_an_error_keeps_its_shortfalls(stored):
    m, error = stored("error")
    assert type(error) is pf.FuzzyInfeasibleError
    assert by_name(error.shortfalls) == {"c[1]": approx(2)}
    assert error.shortfalls[m.c[1]] == approx(2)
    assert "c[1]" in str(error)


def test_a_sweep_with_a_failed_case(stored):
    m, results = stored("sweep")
    assert results.to_frame()["status"].tolist() == ["optimal", "optimal", "failed"]
    assert results.to_frame()["nu"][:2].tolist() == approx([0.5, NU], abs=1e-6)
    check_weighted_result(m, results[1])
    assert isinstance(results[2], pf.FailedCase)
    assert isinstance(results[2].error, pf.FuzzyInfeasibleError)
    assert results[1:].cases[1] == {"z0": 200}
    for text in (str(results), results._repr_html_()):
        assert "Case 2 failed" in text
        assert "120.243" in text
    assert results.plot(Figure().subplots()).has_data()


def test_a_tradeoff(stored):
    curve = stored("tradeoff").plot(Figure().subplots()).lines[0]
    assert list(curve.get_ydata()) == approx([12.947368, 12, 10.992968, 9.949367, 8.905767])


def test_a_pareto_result(stored):
    m, result = stored("pareto")
    assert isinstance(result, pf.ParetoResult)
    assert not result.is_optimal
    assert result.improvements[m.c[2]] == approx(1 - 0.8304, abs=1e-4)
    assert "c[2]" in str(result)


def test_a_weighted_max_min_result(stored):
    m, result = stored("weighted")
    assert isinstance(result, pf.WeightedMaxMinResult)
    assert (result.nu, result.values[m.f], result.values["g"]) == approx((12, 6, 4))
    assert "optimal" in str(result)

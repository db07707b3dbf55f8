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
from functools import cache
from pathlib import Path

import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models
from tests.support.solvers import both_routes

RELEASES = ["3cb3000", "447fded", "08bec68"]
HERE = Path(__file__).parent
SLACK = ["b[1]", "part.rows[1]", "part.rows[2]", "grid[1,p]", "x[4]"]
GRADES = {"a": 0.5, "c[3]": 0.5, "z": 0.5} | dict.fromkeys(SLACK, 1)
SURE = {"uncertainty": "necessity", "confidence": 1}
SHIPPING = ["supply[east]", "supply[west]", "demand[north]", "demand[south]"]
_, PLAN, WEIGHTED_GRADES, NU, PROFIT = models.ANSWERS[2]


def run_release(release, folder):
    """Have a release store its things in `folder`."""
    git = ["git", "-C", HERE.parent]
    ask = [*git, "cat-file", "-e", release]
    if not shutil.which("git") or subprocess.run(ask, capture_output=True, check=False).returncode:
        pytest.skip(f"commit {release} is not here: this needs git and a full clone")
    subprocess.run([*git, "archive", "-o", folder / "release.zip", release], check=True)
    with zipfile.ZipFile(folder / "release.zip") as archive:
        archive.extractall(folder)
    imported = subprocess.check_output(
        [sys.executable, HERE / "data" / f"store_{release}.py", folder],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(folder)},
        text=True,
    )
    assert Path(imported.strip()) == folder / "pyomo_fuzzy" / "__init__.py"
    return folder


@pytest.fixture(scope="module")
def folder_of(tmp_path_factory):
    """A function that returns the folder of what a release stored."""
    return cache(lambda release: run_release(release, tmp_path_factory.mktemp(release).resolve()))


def opener(folder):
    return lambda name: pickle.loads((folder / f"{name}.pickle").read_bytes())


@pytest.fixture(params=RELEASES)
def stored(request, folder_of):
    """A function that opens a fresh copy of what each release stored under a name."""
    return opener(folder_of(request.param))


@pytest.fixture(params=RELEASES[1:])
def stored_later(request, folder_of):
    """The same for the things that came after the first release."""
    return opener(folder_of(request.param))


@pytest.fixture
def stored_last(folder_of):
    """The same for the things that came with the third."""
    return opener(folder_of("08bec68"))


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


@pytest.mark.parametrize(
    ("release", "name"),
    [
        ("447fded", "description"),
        ("447fded", "conflict"),
        ("447fded", "sweep"),
        ("447fded", "grades"),
        ("08bec68", "diagnosis_alone"),
    ],
)
def test_a_pickle_opens_before_the_package_is_imported(folder_of, release, name):
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    path = folder_of(release) / f"{name}.pickle"
    assert subprocess.run([sys.executable, "-c", code, path], check=False).returncode == 0


def check_shipping_conflict(conflict):
    assert [row.name for row in conflict.rows] == SHIPPING
    assert (conflict.bounds, conflict.is_minimal, conflict.needs_integrality) == ((), True, False)
    assert json.loads(json.dumps(conflict.to_dict(), allow_nan=False))["rows"] == SHIPPING
    assert conflict.to_frame()["name"].tolist() == SHIPPING
    for text in (str(conflict), conflict._repr_html_()):
        assert "ship[east,north] + ship[east,south]" in text


def test_a_conflict(stored_later):
    m, conflict = stored_later("conflict")
    check_shipping_conflict(conflict)
    check_shipping_conflict(pickle.loads(pickle.dumps(conflict)))
    assert m.supply["east"] in conflict.rows


def test_a_conflict_of_a_model_with_local_rules(stored_later):
    check_shipping_conflict(stored_later("conflict_alone"))


def test_an_error_keeps_its_conflict(stored_later):
    m, error = stored_later("error_with_conflict")
    assert m.hopeless in error.conflict.rows
    assert (m.ship["west", "north"], "lower") in error.conflict.bounds
    assert "hopeless" in str(error.conflict)


def test_a_repair(stored_later):
    m, result = stored_later("repair")
    assert by_name(result.violations) == {"supply[east]": approx(20)}
    assert result.to_dict()["totals"] == {"supply": approx(20)}
    assert result.to_frame()["name"].tolist() == ["supply[east]"]
    for text in (str(result), result._repr_html_()):
        assert "supply[east]" in text
    assert "1 gave way" in repr(result)
    assert result.plot(Figure().subplots()).has_data()
    assert result.plot(Figure().subplots(), m.supply).has_data()


def test_a_description(stored_later):
    description = stored_later("description")
    frame = description.to_frame().set_index("name")
    assert frame["soft"].to_dict() == {"supply": 2, "demand": 2, "total": 0}
    assert frame.loc["demand", ["max_tolerance", "max_priority"]].tolist() == approx([13, 1])
    assert frame.loc["total", "why_hard"] == "equality"
    for text in (str(description), description._repr_html_()):
        assert "4 of 5 rows" in text


def test_priorities(stored_later):
    violations = pf.repair(stored_later("priorities")).violations
    assert by_name(violations) == approx({"supply[east]": 12, "supply[west]": 8})
    _, result = stored_later("result_with_priorities")
    assert result.objective == approx(1117.143, abs=1e-3)
    assert sorted(result.to_frame()["priority"]) == [-1, 0, 0, 1, 1]
    assert "priority" in str(result)


def test_a_result_keeps_its_prices(stored_later):
    m, result = stored_later("result_with_prices")
    m.dual.clear()
    result.load()
    assert [m.dual[m.find_component(name)] for name in SHIPPING] == approx([-6, -4, 10, 10])
    assert (result.objective, result.penalty_cost) == approx((1020, 200))


def test_a_model_transformed_for_penalties(stored_later):
    m, token = stored_later("penalty")
    pyo.SolverFactory("highs").solve(m)
    assert pf.evaluate(m).penalty_cost == approx(200)
    assert m.dual[m.demand["north"]] == approx(10)
    pyo.TransformationFactory("fuzzy.penalty").apply_to(m, reverse=token)
    assert pf.solve(m, "penalty").objective == approx(1020)


def test_a_curve(stored_later):
    m = stored_later("curve")
    assert (pf.solve(m).nu, m.x.value) == approx((0.65, 16.5))


@pytest.mark.parametrize(
    ("name", "method", "x", "nu"),
    [
        ("curve_transformed", "grades", 16.5, 0.65),
        ("additive", "additive", 16.5, 0.65),
        ("fuzzy_data_transformed", "grades", 11, 0.5),
    ],
)
def test_a_transformed_model_with_curves_or_fuzzy_data(stored_later, name, method, x, nu):
    m, token = stored_later(name)
    transformation = pyo.TransformationFactory(f"fuzzy.{method}")
    pyo.SolverFactory("highs").solve(m)
    assert (m.x.value, pf.evaluate(m).nu, pf.grade(m.c)) == approx((x, nu, nu))
    rows = transformation.get_transformed_constraints(m.c)
    assert {id(transformation.get_src_constraint(row)) for row in rows} == {id(m.c)}
    transformation.apply_to(m, reverse=token)
    assert list(m.component_objects(pyo.Block)) == []
    assert pf.solve(m, **(SURE if hasattr(m, "p") else {})).nu == approx(nu)


def test_a_transformed_model_with_a_soft_row_in_a_disjunct(stored_later):
    m, token = stored_later("disjunction_transformed")
    solved = pyo.TransformationFactory("gdp.bigm").create_using(m)
    pyo.SolverFactory("highs").solve(solved)
    assert (solved.x.value, pf.evaluate(solved).nu) == approx((12, 0.5))
    pyo.TransformationFactory("fuzzy.grades").apply_to(m, reverse=token)
    assert pf.solve(m).objective == approx(12)


def check_uncertain_result(m, result):
    assert (result.values[m.x], result.values[m.y], result.grades[m.c]) == approx((11, -6, 0.5))
    assert result.objective_range.corners == approx((5, 16, 16, 27))


def test_fuzzy_data(stored_later):
    m = stored_later("fuzzy_data")
    assert (m.p.number, m.q[1].number) == (pf.Triangle(1, 2, 4), pf.Trapezoid(1, 2, 2, 3))
    check_uncertain_result(m, pf.solve(m, **SURE))
    check_uncertain_result(*stored_later("result_with_fuzzy_data"))
    m, results = stored_later("sweep_with_fuzzy_data")
    assert results.to_frame()["nu"].tolist() == approx([0.5, 0.5])
    check_uncertain_result(m, results[1])


def test_a_model_whose_fuzzy_data_were_read(stored_later):
    m, token = stored_later("defuzzified")
    check_uncertain_result(m, pf.solve(m))
    assert pf.describe(m).to_frame()["name"].tolist() == ["c", "free"]
    pyo.TransformationFactory("fuzzy.defuzzify").apply_to(m, reverse=token)
    assert pf.solve(m).values[m.x] == approx(44 / 2.25)  # The expected value of p is 2.25.


def check_order_is_suspect(suspect):
    """The other orders have the median 82, and the hours suffice for 100."""
    assert (suspect.component.name, suspect.kind) == ("serve[4]", "constant")
    assert (suspect.value, suspect.usual, suspect.needed) == approx((810, 82, 100))
    assert suspect.params == {"orders[4]": 810}


def check_diagnosis(diagnosis):
    assert (diagnosis.is_feasible, diagnosis.is_complete) == (False, True)
    (conflict,) = diagnosis.conflicts
    assert [row.name for row in conflict.rows] == ["serve[4]", "labour[4]"]
    check_order_is_suspect(diagnosis.suspects[0])
    totals = {fix.component.name: fix.total for fix in diagnosis.fixes}
    assert totals == approx({"orders": 810 - 100, "hours": 3 * 810 - 300})
    fixes = json.loads(json.dumps(diagnosis.to_dict(), allow_nan=False))["fixes"]
    assert fixes[0]["changes"] == approx({"orders[4]": 100})
    assert diagnosis.to_frame()["component"][0] == "serve[4]"
    for text in (str(diagnosis), diagnosis._repr_html_()):
        assert "Bicycles ordered" in text
        assert "orders[4] from 810 to 100" in text
    assert diagnosis.plot(Figure().subplots()).has_data()


def test_a_diagnosis(stored_last):
    m, diagnosis = stored_last("diagnosis")
    check_diagnosis(diagnosis)
    check_diagnosis(pickle.loads(pickle.dumps(diagnosis)))
    assert diagnosis.suspects[0].component is m.serve[4]
    assert diagnosis.fixes[0].changes[m.orders[4]] == approx(100)


def test_a_diagnosis_of_a_model_with_local_rules(stored_last):
    check_diagnosis(stored_last("diagnosis_alone"))


def test_an_error_keeps_its_suspects(stored_last):
    m, error = stored_last("error_with_suspects")
    check_order_is_suspect(error.conflict.suspects[0])
    assert m.labour[4] in error.conflict.rows
    assert "orders[4] = 810" in str(error)


def test_a_conflict_with_logic(stored_last):
    m, conflict = stored_last("conflict_with_logic")
    assert [part.name for part in conflict.logic] == conflict.to_dict()["logic"] == ["ban", "mode"]
    assert conflict.suspects[0].component is m.order
    assert conflict.suspects[0].needed == approx(3)
    assert conflict.to_frame()["kind"].tolist() == ["row", "row", "logic", "disjunction"]
    for text in (str(conflict), conflict._repr_html_()):
        assert "~mode_disjuncts[1].indicator_var" in text


def test_a_repair_of_the_data(stored_last):
    m, result = stored_last("repair_of_data")
    assert result.changes[m.orders[4]] == approx(100)
    assert result.to_dict()["changes"] == approx({"orders[4]": 100})
    assert result.to_frame()["name"].tolist() == ["orders[4]"]
    for text in (str(result), result._repr_html_()):
        assert "orders[4]" in text
        assert "810" in text
    assert result.plot(Figure().subplots()).has_data()
    for item, new in result.changes.items():
        item.set_value(new)
    assert pf.find_conflict(m) is None


def test_a_result_from_the_solver_factory(stored_last):
    m, result = stored_last("result_of_solver")
    assert (result.nu, result.values[m.x]) == approx((0.65, 16.5))

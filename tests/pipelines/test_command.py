"""``pyomo diagnose`` and ``pyomo solve --solver fuzzy``, as installed and outside the checkout."""

import json
import subprocess
import sysconfig
from pathlib import Path

import pytest
from pyomo.scripting.pyomo_main import main
from pytest import approx

from tests.pipelines.test_files import LP, regions

ABSTRACT = """
import pyomo.environ as pyo
import pyomo_fuzzy as pf
print("building")
model = pyo.AbstractModel()
model.weeks = pyo.RangeSet(4)
model.need = pyo.Param(model.weeks)
model.make = pyo.Var(model.weeks, bounds=(0, 9))
model.serve = pf.FuzzyConstraint(model.weeks, rule=lambda m, w: m.make[w] >= m.need[w], tolerance=4)
model.cost = pyo.Objective(rule=lambda m: sum(m.make.values()))
"""


def installed(folder, *arguments):
    command = [Path(sysconfig.get_path("scripts"), "pyomo"), *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def write_abstract(folder, third):
    (folder / "model.py").write_text(ABSTRACT)
    (folder / "data.dat").write_text(f"param need := 1 7 2 7 3 {third} 4 7;")


def test_the_installed_command_diagnoses_an_lp_file(tmp_path):
    regions().write(str(tmp_path / "my <b>.lp"), io_options={"symbolic_solver_labels": True})
    run = installed(tmp_path, "diagnose", "my <b>.lp", "--html", "page.html", "--time-limit", "60")
    assert (run.returncode, run.stderr) == (1, "")
    assert "serve[north,3]" in run.stdout
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "my &lt;b&gt;.lp" in page
    assert "<b>.lp" not in page


def test_the_installed_command_takes_a_model_and_its_data(tmp_path):
    write_abstract(tmp_path, 70)
    run = installed(
        tmp_path, "diagnose", "model.py", "data.dat", "--json", "--solver", "glpk_direct"
    )
    first = json.loads(run.stdout)["suspects"][0]
    assert (run.returncode, first["component"], first["value"]) == (1, "serve[3]", 70)


def test_pyomo_solve_writes_the_values_of_a_soft_model(tmp_path):
    """z0 = 28 and z1 = 12, so each week gives half of its tolerance."""
    write_abstract(tmp_path, 7)
    arguments = ["--solver", "fuzzy", "--results-format", "json", "model.py", "data.dat"]
    assert installed(tmp_path, "solve", *arguments).returncode == 0
    solution = json.loads((tmp_path / "results.json").read_text())["Solution"][1]
    assert [entry["Value"] for entry in solution["Variable"].values()] == approx([5] * 4)


def test_a_feasible_model_exits_with_0(tmp_path, capsys):
    (path := tmp_path / "model.lp").write_text(LP.replace("30", "3"))
    assert main(["diagnose", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["is_feasible"] is True


@pytest.mark.parametrize(
    ("name", "content", "more", "said"),
    [
        ("m.lp", None, [], "no file"),
        ("m.lp", "hello", [], "line 1"),
        ("m.lp", LP, ["m.lp"], "holds its own data"),
        ("m.lp", LP, ["--solver", "no_such_solver"], "not available"),
        ("m.lp", LP, ["--time-limit", "-1"], "time_limit=-1"),
        ("m.lp", LP, ["--html", "no/such/folder.html"], "cannot be written"),
        ("empty.py", "", [], "model is not defined"),
        ("broken.py", "model = (", [], "SyntaxError"),
        ("raising.py", "raise KeyError('two\\nlines')", [], "KeyError"),
        ("needy.py", ABSTRACT.replace('print("building")', ""), [], "need"),
    ],
    ids=lambda given: given if isinstance(given, str) and "\n" not in given else "",
)
def test_an_error_is_one_line_and_exits_with_2(
    name, content, more, said, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    if content is not None:
        (tmp_path / name).write_text(content)
    assert main(["diagnose", name, *more]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert line.startswith("pyomo diagnose: error: ")
    assert said in line

"""Each example, run as a script, against an answer found without the package."""

import contextlib
import importlib.util
import io
import math
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq

import pyomo_fuzzy as pf
from tests.support import models, solvers
from tests.support.mps import Matrices
from tests.support.oracle import Oracle, Softened

EXAMPLES = Path(__file__).parents[1] / "examples"
INF = np.inf


@pytest.fixture(autouse=True)
def _examples_can_import_each_other(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)


def run(name):
    """What a script prints, and its names."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        names = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    return printed.getvalue(), names


def run_alone(name, *flags):
    """Run a script in a process of its own."""
    command = [sys.executable, *flags, EXAMPLES / f"{name}.py"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done


def figures(pattern, printed):
    return np.array(re.findall(pattern, printed, re.MULTILINE), dtype=float).ravel()


def oracle_for(cost, rows, maximise=False, binary=None):
    """`rows` holds (coefficients, lower, upper, below, above, importance).

    `binary` holds the upper bounds of the variables, if they are binary.
    """
    matrix, lower, upper, below, above, importance = (
        np.array(column, dtype=float) for column in zip(*rows, strict=True)
    )
    n, soft = len(cost), np.flatnonzero(below + above)
    x_upper = np.full(n, INF) if binary is None else np.array(binary, dtype=float)
    data = Matrices(
        *(np.array(cost, dtype=float), 0.0, maximise, sparse.csr_array(matrix), lower, upper),
        *(np.zeros(n), x_upper, np.full(n, binary is not None)),
    )
    weights = np.r_[1 / importance[soft], 1]
    oracle = Oracle(Softened(data, soft, below[soft], above[soft], weights))
    oracle.find_ends()
    return oracle


def check_report(printed, oracle):
    """Compare a printed result with the lexicographic optimum, and return that plan."""
    sign = 1 if oracle.case.data.maximise else -1
    nu = oracle.nu_star()
    best = oracle.graded(oracle.vector(spent=-1, own=1), nu=nu - 1e-9)[: oracle.n]
    assert "'grades': optimal" in printed
    assert figures(r"\(nu\): (\S+)", printed) == pytest.approx([nu], abs=5e-5)
    assert figures(r"Objective: (\S+) \(grade 0 at (\S+), grade 1 at (\S+)\)", printed) == (
        pytest.approx(sign * np.r_[oracle.case.gain @ best, oracle.ends], rel=1e-5)
    )
    grades = figures(r" ([01]\.\d{3})(?: \*)?$", printed)
    assert grades == pytest.approx(np.sort(oracle.grades(best)), abs=5.1e-4)
    return best


def production_oracle(importance):
    data = importlib.import_module("production_plan")
    rows = [
        (list(hours.values()), -INF, data.CAPACITY[shop], 0, data.OVERTIME[shop], importance)
        for shop, hours in data.HOURS.items()
    ]
    for unit, demand in zip(np.eye(3), data.DEMAND.values(), strict=True):
        rows.append((unit, -INF, demand, 0, 0.2 * demand, 1))
    return oracle_for(list(data.PROFIT.values()), rows, maximise=True)


def test_every_example_has_a_test():
    names = {script.stem for script in EXAMPLES.glob("*.py")} - {"paper_tables"}
    assert {name for name in names if f"test_{name}" not in globals()} == set()


def test_production_plan():
    done = run_alone("production_plan", "-X", "importtime")
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "highspy" in imported
    assert not imported & {"pandas", "matplotlib", "dask"}  # It must need no extra.
    report = str(pf.solve(importlib.import_module("production_plan").build()))
    best = check_report(report, production_oracle(1.5))
    assert "Check first: promised[table] = 200" in done.stdout
    assert figures(r"^Make (\S+)", done.stdout) == pytest.approx(best, abs=0.05)


def test_wrong_input():
    printed, _ = run("wrong_input")
    assert printed.endswith("Check use[east,thu]: at most 900 can be supplied.\n")  # Both permits


def test_staff_roster():
    printed, data = run("staff_roster")
    staff, days = data["WAGE"], data["NEED"]
    cover, shifts = np.tile(np.eye(7), 5), np.repeat(np.eye(5), 7, axis=1)
    rows = [(row, need, INF, 2, 0, 1) for row, need in zip(cover, days.values(), strict=True)]
    rows += [(row, -INF, data["CONTRACT"], 0, 3, 1) for row in shifts]
    available = [(s, d) not in data["LEAVE"] for s in staff for d in days]
    oracle = oracle_for(np.repeat(list(staff.values()), 7), rows, binary=available)
    oracle.ends = (-6000, -5200)

    assert oracle.maximise(oracle.vector(), spent=0) is None
    assert printed.startswith("As written, the roster is infeasible.")
    best = check_report(printed, oracle)
    # Many rosters are equally good, so the printed one is graded and not compared.
    marks = [line.split()[1:] for line in printed.splitlines()[-5:]]
    roster = (np.array(marks) == "x").ravel().astype(float)
    assert oracle.case.worst_violation(roster) <= 0
    assert sorted(oracle.grades(roster)) == pytest.approx(sorted(oracle.grades(best)))


def test_reservoir():
    printed, _ = run("reservoir")
    # There are 180 units for needs of 210 and tolerances of 120. All alike, the rows can share a
    # grade of 3/4, so z0 is 0, and z1 keeps 90 units: 90 + 120 nu + 90 nu = 180.
    nu = 3 / 7
    alike = [30 * 90 * nu, 60 + 30 * nu, 15 + 30 * nu, 15 + 60 * nu]
    # The town and the river leave 45, of which the farms must have 15: 60 nu + 30 nu = 30.
    nu = 1 / 3
    ranked = [30 * 30 * nu, 90, 45, 15 + 60 * nu]
    assert figures(r"(\d+\.\d+)", printed) == pytest.approx(alike + ranked, abs=0.05)


def test_dispatch():
    printed, data = run("dispatch")

    def cost(load):
        power = np.arange(151)
        fuel = 30 * np.minimum(power, 100) + 80 * np.maximum(power - 100, 0)
        return min(fuel + 3000 * np.maximum(load - power, 0) + 500 * np.maximum(power - 130, 0))

    loads = data["LOAD"].values()
    total = figures(r"^(?:Objective|Penalties): (\S+)", printed).sum()
    assert total == pytest.approx(sum(map(cost, loads)))
    prices = [cost(load + 1) - cost(load) for load in loads]
    assert figures(r"^Price .*: (\S+)", printed) == pytest.approx(prices)


def test_feed_blend():
    printed, data = run("feed_blend")
    rows = [(np.ones(4), 1, 1, 0, 0, 1)]
    for nutrient, soft in {"protein": (1, 3, 2), "fibre": (0, 2, 1), "fat": (0.5, 0.5, 1)}.items():
        target = data["TARGET"][nutrient]
        rows.append((list(data["CONTENT"][nutrient].values()), target, target, *soft))
    best = check_report(printed, oracle_for(list(data["PRICE"].values()), rows))
    assert figures(r"(\S+)%$", printed) == pytest.approx(100 * best, abs=0.05)


def test_transport():
    printed, _ = run("transport")
    supply, demand = np.repeat(np.eye(2), 3, axis=1), np.tile(np.eye(3), 2)
    rows = [
        (supply[0], -INF, 350, 0, 60, 1),
        (supply[1], -INF, 500, 0, 0, 1),
        (demand[0], 300, INF, 30, 0, 1.5),
        (demand[1], 280, INF, 50, 0, 1),
        (demand[2], 240, INF, 40, 0, 1),
    ]
    best = check_report(printed, oracle_for([2, 3, 5, 6, 5, 4], rows))
    assert figures(r"^Ship (\S+)", printed) == pytest.approx(best[best > 1e-6], abs=0.05)


def test_can_design():
    if not any(map(importlib.util.find_spec, ("pyomo_pounce", "pyscipopt"))):
        pytest.skip("needs a nonlinear solver: pyomo-pounce or pyscipopt")

    # A free can would be over 10 cm high, so both rows bind and their grades decide the design.
    def design(shelf, volume):
        height = 9 - 2 * shelf
        radius = math.sqrt((950 + 50 * volume) / (math.pi * height))
        return radius, height, 2 * math.pi * radius * (radius + height)

    z0, z1 = design(1, 1)[2], design(0, 0)[2]
    nu = brentq(lambda nu: (design(nu, 1.5 * nu)[2] - z0) / (z1 - z0) - nu, 0, 2 / 3)
    radius, height, metal = design(nu, 1.5 * nu)

    printed, _ = run("can_design")
    assert figures(r"\(nu\): (\S+)", printed) == pytest.approx([nu], abs=5e-5)
    assert figures(r"Objective: (\S+) .* at (\S+), .* at (\S+)\)", printed) == pytest.approx(
        [metal, z0, z1], rel=1e-5
    )
    assert f"Radius {radius:.2f} cm and height {height:.2f} cm" in printed


def test_rolling_horizon():
    solvers.named("ipopt")
    printed, data = run("rolling_horizon")
    valves, levels, above = (
        figures(r"valve (\S+), level (\S+), (\S+) too", printed).reshape(-1, 3).T
    )
    # Each step obeys the balance, and the level is too high only with the valve wide open.
    rises = np.diff(levels, prepend=1)
    assert rises == pytest.approx(data["INFLOW"] - valves * np.sqrt(levels), abs=3e-3)
    assert list(np.flatnonzero(above)) == [2, 3, 4]
    assert valves[above > 0] == pytest.approx(1.2)


def test_many_solvers():
    printed, data = run("many_solvers")
    lines = [line.split() for line in printed.splitlines()[1:]]
    assert [line[0] for line in lines] == data["SOLVERS"]
    solved = {name: cells for name, *cells in lines if cells != ["not", "installed"]}
    assert {"highs", "glpk_direct"} <= set(solved)
    *_, nu, z = models.ANSWERS[0]
    for name, cells in solved.items():
        numbers = np.array(cells, dtype=float)
        assert numbers[:2] == pytest.approx([nu, z], abs=1e-4), name
        # x is not unique. Every optimum has grades 0.5, 1 and 0.5; x is printed to 4 places.
        use = np.array(list(models.USE.values())) @ numbers[2:]
        assert np.maximum(use, [15, 80, 100]) == pytest.approx([17.5, 80, 115], abs=2e-3), name


def test_dask_sweep():
    done = run_alone("dask_sweep")
    lines = figures(r"hours=(\S+) +optimal +(\S+) +(\S+) +(\S+)$", done.stdout).reshape(6, 4)
    for importance, nu, mean, profit in lines:
        oracle = production_oracle(importance)
        best_nu = oracle.nu_star()
        best = oracle.graded(oracle.vector(spent=-1, own=1), nu=best_nu - 1e-9)[:3]
        assert [nu, mean] == pytest.approx([best_nu, oracle.grades(best).mean()], abs=5e-5)
        assert profit == pytest.approx(oracle.case.gain @ best, rel=1e-5)


@pytest.mark.framework("oemof.solph")
def test_oemof_heat():
    printed, _ = run("oemof_heat")
    # The peak is 6, 12 and 4 MW too high. At its top the two tolerances are 13.2 and 5.
    assert "Rows that gave way: 3 of 48" in printed
    assert figures(r"\(nu\): (\S+)", printed) == pytest.approx([1 - 12 / 18.2], abs=5e-5)
    assert list(figures(r"boiler (\S+) MW", printed)[1:4]) == [55, 55, 54]
    assert list(figures(r"price (\S+)", printed)) == [40, 3000, 3000, 40 + 200, 20]


@pytest.mark.framework("egret")
def test_egret_commitment():
    printed, _ = run("egret_commitment")
    # The peak is 12 MW too high, and the two tolerances are 15.6 and 10.
    assert "Rows that gave way: 1 of 6" in printed
    assert figures(r"\(nu\): (\S+)", printed) == pytest.approx([1 - 12 / 25.6], abs=6e-5)
    assert list(figures(r"line (\S+) MW", printed)) == [150, 170, 200, 200, 210, 200]
    assert list(figures(r"price (\S+)", printed)) == [20, 20, 50, 50, 3000, 50]


@pytest.mark.parametrize(
    ("name", "modules", "remedy"),
    [
        ("can_design", ["pyomo_pounce", "pyscipopt"], "pip install pyomo-pounce"),
        ("oemof_heat", ["oemof"], "pip install oemof.solph"),
        ("egret_commitment", ["egret.data.model_data"], "pip install gridx-egret"),
        ("dask_sweep", ["dask.distributed"], r'pip install "\.\[dask\]"'),
    ],
)
def test_an_example_says_what_is_missing(monkeypatch, name, modules, remedy):
    for module in modules:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SystemExit, match=remedy):
        run(name)

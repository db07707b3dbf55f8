"""A step of a rolling horizon with Ipopt, beside one with slack variables written by hand."""

import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support.solvers import named

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "rolling_horizon.py"))


def by_hand(hours):
    m = EXAMPLE["build"](hours)
    m.above = pyo.Var(m.t, bounds=(0, None))
    for t, row in m.high.items():
        row.set_value(m.level[t] - m.above[t] <= 1.5)
    m.upset.expr += 100 * sum(m.above.values())
    return m, named("ipopt").solve


def transformed(hours):
    m = EXAMPLE["build"](hours)
    pf.soften(m.high, penalty=100)
    pyo.TransformationFactory("fuzzy.penalty").apply_to(m)
    return m, named("ipopt").solve


def by_solve(hours):
    m = EXAMPLE["build"](hours)
    pf.soften(m.high, penalty=100)
    ipopt = named("ipopt")
    return m, lambda model: pf.solve(model, "penalty", solver=ipopt)


def roll(m, step):
    levels = []
    for inflow in EXAMPLE["INFLOW"]:
        m.inflow = inflow
        step(m)
        levels.append(m.level[1].value)
        m.level[0].fix(levels[-1])
    return levels


@pytest.mark.parametrize(
    ("label", "prepare"), [("fuzzy.penalty", transformed), ("solve", by_solve)]
)
def test_against_slacks_by_hand(compare, tiny, label, prepare):
    hours = 4 if tiny else 500
    levels, expected = compare(
        f"8 steps by {label}, 500 time points / by hand",
        roll,
        roll,
        setup=lambda: prepare(hours),
        baseline_setup=lambda: by_hand(hours),
    )
    assert levels == approx(expected, abs=1e-4)

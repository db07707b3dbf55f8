"""oemof.solph. The example's system makes 120 MW at most, so its merit order gives every answer."""

import runpy

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from tests.test_examples import EXAMPLES

pytestmark = pytest.mark.framework("oemof.solph")


@pytest.fixture
def example():
    return runpy.run_path(str(EXAMPLES / "oemof_heat.py"))


def sequence(m, source, target, column="flow"):
    from oemof.solph import processing

    return processing.results(m)[source, target]["sequences"][column].dropna().to_numpy()


@pytest.mark.parametrize(("hours", "commitment"), [(8760, False), (168, True)])
def test_a_peak_of_three_hours_is_named_repaired_and_read(example, hours, commitment):
    m, heat, boiler = example["build"](hours, commitment)
    load = example["demand"](hours)
    short = {t: load[t] - 120 for t in np.flatnonzero(load > 120).tolist()}
    assert len(short) == 3

    conflict = pf.find_conflict(m)
    parts = [*conflict.rows, *(variable for variable, _ in conflict.bounds)]
    (hour,) = {part.index()[-1] for part in parts}
    assert conflict.is_minimal
    assert hour in short
    assert m.BusBlock.balance[heat, hour] in conflict.rows

    result = pf.repair(m)
    assert {row.name: amount for row, amount in result.violations.items()} == pytest.approx(
        {f"BusBlock.balance[heat,{t}]": amount for t, amount in short.items()}
    )
    fired = np.clip(load - 70, 0, 50)
    starts = 0
    if commitment:  # An hour at the least load costs more than a start, so it never idles.
        fired = np.where(fired > 1e-6, np.maximum(fired, 20), 0)
        starts = (np.diff(np.sign(fired)) > 0).sum()
    assert sequence(m, boiler, heat) == pytest.approx(fired, abs=1e-5)
    cost = 20 * (np.minimum(load, 120) - fired).sum() + 40 * fired.sum() + 100 * starts
    assert result.objective == pytest.approx(cost)


def test_prices_with_the_commitment_fixed_reach_the_results(example):
    m, heat, _ = example["build"](commitment=True)
    del m.dual, m.rc
    m.receive_duals()
    pf.soften(m.BusBlock.balance[heat, :], penalty=3000)
    pf.solve(m, "penalty")
    # Outside the peak the boiler is off or at its least load, so the well sets the price.
    prices = np.where(example["demand"](48) > 120, 3000, 20)
    is_unique = ~np.isclose(example["demand"](48), 70)
    assert sequence(m, heat, None, "duals")[is_unique] == pytest.approx(prices[is_unique])


@pytest.mark.filterwarnings("ignore::pyomo_fuzzy.FuzzyWarning")
def test_softening_the_whole_model_takes_nothing_and_describe_says_why(example):
    m, heat, _ = example["build"](commitment=True)
    pf.soften(m, tolerance=pf.Relative(0.1))
    frame = pf.describe(m).to_frame().set_index("name")
    assert not frame["soft"].any()
    assert frame["why_hard"]["BusBlock.balance"] == "equality"
    assert frame["why_hard"]["NonConvexFlowBlock.max"] == "Relative on a tie to an integer"
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"BusBlock.balance\[heat,4[123]\]"):
        pf.solve(m)

    pf.soften(m.BusBlock.balance[heat, :], tolerance=pf.Relative(0.1))
    assert pf.solve(m, objective_priority=-1).nu == pytest.approx(1 - 12 / 13.2)


def test_a_transformed_model_is_read_once_it_is_reversed(example):
    m, heat, boiler = example["build"]()
    pf.soften(m.flow[boiler, heat, :], tolerance=pf.Band(above=15))
    verdegay = pyo.TransformationFactory("fuzzy.verdegay")
    token = verdegay.apply_to(m, level=0.1)
    pyo.SolverFactory("highs").solve(m)
    verdegay.apply_to(m, reverse=token)
    assert sequence(m, boiler, heat) == pytest.approx(np.maximum(example["demand"](48) - 70, 0))


def test_its_own_solve_call_logs_the_diagnosis_and_solves_a_softened_model(example, caplog):
    m, heat, _ = example["build"]()
    with pytest.raises(RuntimeError, match="infeasible"):
        m.solve(solver="fuzzy")
    (report,) = [record.message for record in caplog.records if record.name == "pyomo_fuzzy"]
    assert "flow[heat,town,42] is 132" in report

    pf.soften(m.BusBlock.balance[heat, :], tolerance=pf.Relative(0.1))
    results = m.solve(solver="fuzzy", cmdline_options={"fuzzy_method": "repair"})
    assert sorted(m.solver_results.fuzzy.violations.values()) == pytest.approx([4, 6, 12])
    made = sum(results["flow"][source, heat] for source in heat.inputs)
    assert made.max() == pytest.approx(120)
    m.solve(solver="fuzzy")
    assert m.solver_results.fuzzy.nu <= 1 - 12 / 13.2 + 1e-6

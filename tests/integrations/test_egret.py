"""Egret. In the example the line carries 200 MW at a cost of 20, and gas makes 100 at 50."""

import runpy

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from tests.test_examples import EXAMPLES

pytestmark = pytest.mark.framework("egret")


@pytest.fixture
def example():
    return runpy.run_path(str(EXAMPLES / "egret_commitment.py"))


def test_the_peak_is_named_repaired_and_read(example):
    m, load = example["build"](), np.array(example["LOAD"])
    peak = m.TransmissionBlock[5]
    conflict = pf.find_conflict(m)
    assert conflict.is_minimal
    assert peak.eq_p_balance["town"] in conflict.rows
    assert peak.ineq_pf_branch_thermal_ub["line"] in conflict.rows
    assert list(pf.repair(m).violations.values()) == pytest.approx([0.12])

    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = pf.repair(m, rows=m.TransmissionBlock[:].eq_p_balance["town"])
    assert result.violations[peak.eq_p_balance["town"]] == pytest.approx(0.12)
    data = example["uc"]._save_uc_results(m, relaxed=True).data
    coal, gas = np.minimum(load, 200), np.clip(load - 200, 0, 100)
    assert data["elements"]["generator"]["gas"]["pg"]["values"] == pytest.approx(gas)
    assert data["system"]["total_cost"] == pytest.approx(20 * coal.sum() + 50 * gas.sum())
    town = data["elements"]["bus"]["town"]
    assert town["lmp"]["values"][:4] == pytest.approx([20, 20, 50, 50])
    assert not any(town["p_balance_violation"]["values"])


def test_line_limits_by_ptdf_count_only_when_they_are_not_lazy(example):
    assert pf.find_conflict(example["build"]("ptdf_power_flow")) is None
    m = example["build"]("ptdf_power_flow", ptdf_options={"lazy": False})
    assert "TransmissionBlock[5].ineq_pf_branch_thermal_bounds[line]" in str(pf.find_conflict(m))


@pytest.mark.filterwarnings("ignore::pyomo_fuzzy.FuzzyWarning")
def test_softening_the_whole_model_bends_the_line_and_describe_says_what_is_hard(example):
    m = example["build"](reserve=20)
    pf.soften(m, tolerance=pf.Relative(0.1))
    frame = pf.describe(m).to_frame().set_index("name")
    line = frame.loc["TransmissionBlock[*].ineq_pf_branch_thermal_ub"]
    assert (line["soft"], line["max_tolerance"]) == (6, pytest.approx(0.2))
    assert frame["why_hard"]["TransmissionBlock[*].eq_p_balance"] == "equality"
    assert frame["why_hard"]["UpTime"] == "Relative on a tie to an integer"

    result = pf.solve(m, objective_priority=-1)
    assert result.nu == pytest.approx(1 - 12 / 20)
    assert [row.name for row in result.violations] == [
        "TransmissionBlock[5].ineq_pf_branch_thermal_ub[line]"
    ]


def test_reserves_give_once_their_own_slack_is_fixed(example):
    m = example["build"](reserve=60)  # The units can make 360 MW, and the peak is 312.
    m.ReserveShortfall.fix(0)
    rating = m.TransmissionBlock[:].ineq_pf_branch_thermal_ub["line"]
    result = pf.repair(m, rows=[m.EnforceReserveRequirements, rating])
    assert result.violations[m.EnforceReserveRequirements[5]] == pytest.approx(0.12)
    assert len(result.violations) == 2


def test_a_transformed_model_is_read_as_it_is(example):
    m = example["build"]()
    pf.soften(m.TransmissionBlock[:].ineq_pf_branch_thermal_ub["line"], tolerance=0.2)
    pyo.TransformationFactory("fuzzy.verdegay").apply_to(m, level=0.25)
    pyo.SolverFactory("highs").solve(m)
    data = example["uc"]._save_uc_results(m, relaxed=False).data
    flows = data["elements"]["branch"]["line"]["pf"]["values"]
    assert flows == pytest.approx(np.minimum(example["LOAD"], 215))


def test_its_own_solve_call_logs_the_diagnosis_and_solves_a_softened_model(example, caplog):
    from egret.models.unit_commitment import solve_unit_commitment

    def solve(m, **options):
        def generator(data, **_):
            return m

        return solve_unit_commitment(
            None, "fuzzy", solver_tee=False, uc_model_generator=generator, solver_options=options
        )

    with pytest.raises(Exception, match="termination_condition infeasible"):
        solve(example["build"]())
    (report,) = [record.message for record in caplog.records if record.name == "pyomo_fuzzy"]
    assert "TransmissionBlock[5]" in report

    m = example["build"]()
    pf.soften(m.TransmissionBlock[:].eq_p_balance["town"], tolerance=pf.Relative(0.05))
    generators = solve(m, fuzzy_objective_priority=-1).data["elements"]["generator"]
    made = sum(np.array(unit["pg"]["values"]) for unit in generators.values())
    assert made == pytest.approx(np.minimum(example["LOAD"], 300), abs=1e-3)

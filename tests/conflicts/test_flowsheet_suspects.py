"""A wrong specification of a flowsheet is among the first suspects, with a value that works."""

import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from tests.support import flowsheets

#: A flowsheet, one of its specifications, and a wrong value for that.
WRONG = [
    ("heater", "fs.unit.heat_duty[0]", -2e6),  # Cooling far below absolute zero
    ("heater", "fs.unit.control_volume.properties_in[0].flow_mol", 1e-3),  # kmol for mol
    ("flash", "fs.unit.deltaP[0]", -2e5),  # A drop larger than the pressure
    ("flash", "fs.unit.heat_duty[0]", -5e6),
    ("reactor", "fs.unit.heat_duty[0]", 5e6),
    ("reactor", "fs.unit.control_volume.properties_in[0].temperature", 30),  # Celsius for kelvin
]


def rank_and_apply(name, specification, wrong, **options):
    """Return the place of the wrong input, and whether Ipopt finds a plan at its needed value."""
    m = getattr(flowsheets, name)()
    if name == "heater":
        m.fs.unit.outlet.temperature[0].setub(400)
    variable = m.find_component(specification)
    variable.fix(wrong, skip_validation=True)
    suspects = pf.diagnose(m, fixes=False, solver="ipopt", **options).suspects
    assert variable.fixed and variable.value == wrong
    for place, suspect in enumerate(suspects, start=1):
        if suspect.component is variable and suspect.kind == "fixed":
            if suspect.needed is None:
                return place, False
            variable.fix(suspect.needed)
            results = pyo.SolverFactory("ipopt").solve(m, load_solutions=False)
            return place, pyo.check_optimal_termination(results)
    return None, False


@pytest.mark.idaes
@pytest.mark.parametrize("case", [WRONG[2], WRONG[4]], ids=["flash", "reactor"])
def test_a_wrong_specification_is_first_with_a_value_that_gives_a_plan(case):
    """The others take long to search, and are among the benchmarks."""
    assert flowsheets.in_own_process(rank_and_apply, *case) == (1, True)

"""The user's gaps and time limits, in every spelling and place."""

import pytest
from pytest import approx

from pyomo_fuzzy.solvers.driver import Driver
from tests.support import solvers
from tests.support.solvers import each

GAPS = {
    "highs": ("mip_rel_gap", "mip_abs_gap"),
    "cbc": ("ratioGap", "allowableGap"),
    "scip_direct": ("limits/gap", "limits/absgap"),
    "gurobi_direct": ("MIPGap", "MIPGapAbs"),
    "cplex_direct": ("mip_tolerances_mipgap", "mip_tolerances_absmipgap"),
}


@each()
def test_no_gap_is_allowed_unless_the_user_set_one(spec):
    assert Driver(spec.get(), None, False).gap_allowed(1e9) == 0


@pytest.mark.parametrize("label", GAPS)
def test_the_wider_of_the_two_gaps_counts_and_the_call_overrides_the_object(label):
    solver, (relative, absolute) = solvers.named(label), GAPS[label]
    solver.options[relative] = "0.5"
    assert Driver(solver, None, False).gap_allowed(-10) == approx(5)
    driver = Driver(solver, {relative: 0.01, absolute: 3}, False)
    assert (driver.gap_allowed(10), driver.gap_allowed(1000)) == approx((3, 10))


@pytest.mark.parametrize(
    ("label", "field", "allowed"),
    [
        ("contrib highs", "rel_gap", 20),
        ("glpk_direct", "abs_gap", 0.2),
        ("native appsi highs", "mip_gap", 20),
        ("appsi_highs", "mip_gap", 20),
    ],
)
def test_a_gap_in_the_configuration_counts(label, field, allowed):
    solver = solvers.named(label)
    setattr(solver.config, field, 0.2)
    assert Driver(solver, None, False).gap_allowed(100) == approx(allowed)

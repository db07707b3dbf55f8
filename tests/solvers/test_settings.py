"""The user's gaps and time limits, in every spelling and place."""

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Status
from tests.solvers.hard_models import knapsack, one_row
from tests.solvers.test_all_or_nothing import Scripted
from tests.support import planning, solvers
from tests.support.solvers import each

GAPS = {
    "highs": ("mip_rel_gap", "mip_abs_gap"),
    "cbc": ("ratioGap", "allowableGap"),
    "scip_direct": ("limits/gap", "limits/absgap"),
    "gurobi_direct": ("MIPGap", "MIPGapAbs"),
    "cplex_direct": ("mip_tolerances_mipgap", "mip_tolerances_absmipgap"),
    "xpress_direct": ("miprelstop", "mipabsstop"),
}


@each()
def test_no_gap_is_allowed_unless_the_user_set_one(spec):
    assert Driver(spec.get(), None, False).gap_allowed(1e9) == 0


@pytest.mark.parametrize("label", GAPS)
def test_the_wider_of_the_two_gaps_counts_and_the_call_overrides_the_object(label):
    solver = solvers.named(label)
    (relative, absolute) = GAPS[label]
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


def test_an_absolute_gap_leaves_the_relative_one_closed():
    m = knapsack(40, 3)
    solver = solvers.named("cplex_direct")
    m.k = pyo.Var(bounds=(0, 1))
    m.z.expr += 1e7 * m.k
    exact = pf.solve(m, solver=solver)
    tight = pf.solve(m, solver=solver, solver_options={"mip_tolerances_absmipgap": 1e-9})
    assert (tight.z0, tight.z1, tight.nu) == approx((exact.z0, exact.z1, exact.nu), abs=1e-3)


@pytest.mark.parametrize("label", ["highs", "gurobi_direct", "cplex_direct", "xpress_direct"])
def test_each_solver_gets_a_relative_gap_of_0_beside_an_absolute_one(label):
    solver = Scripted(solvers.named(label))
    (relative, absolute) = GAPS[label]
    Driver(solver, {absolute: 0.5}, False).solve(one_row(), None, discrete=True)
    assert solver.calls[0]["options"].items() >= {relative: 0, absolute: 0.5}.items()


TIME_OPTIONS = {
    "highs": "time_limit",
    "appsi_highs": "time_limit",
    "native appsi highs": "time_limit",
    "contrib highs": "time_limit",
    "glpk_direct": "tmlim",
    "glpk": "tmlim",
    "cbc": "seconds",
    "scip_direct": "limits/time",
    "gurobi_direct": "timelimit",
    "contrib gurobi_direct": "TimeLimit",
    "cplex_direct": "timelimit",
    "xpress_direct": "timelimit",
}


@pytest.mark.parametrize("label", TIME_OPTIONS)
@pytest.mark.parametrize("shorter", ["time_limit", "option"])
def test_the_shorter_time_limit_wins(label, shorter):
    """Under the longer one, this test would take an hour."""
    solver = solvers.named(label)
    short = 1 if label == "glpk" else 0.1
    limit, option = (short, 3600) if shorter == "time_limit" else (3600, short)
    if label.startswith("native"):
        solver.highs_options[TIME_OPTIONS[label]] = option
    elif label.startswith("contrib"):
        solver.config.solver_options[TIME_OPTIONS[label]] = option
    else:
        solver.options[TIME_OPTIONS[label]] = option
    assert Driver(solver, None, False).solve(knapsack(), limit, True).status is Status.LIMIT


@pytest.mark.parametrize(("config", "option", "shortest"), [(5, 50, 5), (50, 7, 7), (50, 50, 20)])
def test_the_shortest_of_three_time_limits_is_passed_on(config, option, shortest):
    solver = Scripted()
    solver.config.time_limit = config
    Driver(solver, {"time_limit": option}, False).solve(one_row(), 20, False)
    assert solver.calls[0]["timelimit"] == solver.calls[0]["options"]["time_limit"] == shortest


@pytest.mark.parametrize("route", ["auto", "model"])
def test_time_limit_does_not_lift_a_shorter_one_in_solver_options(route):
    m = planning.build(10)
    pf.soften(m, tolerance=pf.Relative(0.1))
    with pytest.raises(pf.FuzzySolverError, match="stopped at a limit"):
        pf.solve(m, route=route, time_limit=3600, solver_options={"time_limit": 1e-9})


@each(only=("ipopt", "ipopt_v2", "appsi_ipopt"))
def test_a_limit_that_has_run_out_is_not_passed_on_as_0(spec):
    """Ipopt aborts on ``max_cpu_time=0``, and to others it is no limit."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5), initialize=1)
    m.distance = pyo.Objective(expr=(m.x - 3) ** 2)
    outcome = Driver(spec.get(), None, False).solve(m, 0.0, False)
    assert outcome.status in (Status.OPTIMAL, Status.LIMIT)

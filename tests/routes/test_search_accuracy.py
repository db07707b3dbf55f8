"""How many trials the search over nu takes, and how finely it proves its answer."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import linprog

import pyomo_fuzzy as pf
from pyomo_fuzzy.routes.matrix import MatrixRoute
from pyomo_fuzzy.solvers.matrix import highs_attempts
from pyomo_fuzzy.stages.quantities import NU
from tests.support import integer_plans
from tests.support.watching import watch


def milps_of_21(monkeypatch):
    """The layouts of the MILPs that a search solves, as they come."""
    layouts = []

    def note(layout):
        if layout.is_discrete and layout.stage.label not in ("z0", "z1"):
            layouts.append(layout)

    watch(monkeypatch, MatrixRoute, before=note)
    return layouts


def menu(gains, overtimes):
    """One dish is chosen. Each has a gain, and takes its part of one row's tolerance."""
    m = pyo.ConcreteModel()
    m.pick = pyo.Var(range(len(gains)), domain=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.pick.values()) == 1)
    hours = sum(own * m.pick[k] for k, own in enumerate(overtimes))
    m.hours = pf.FuzzyConstraint(expr=hours <= 0, tolerance=1)
    m.gain = pyo.Objective(expr=sum(own * m.pick[k] for k, own in enumerate(gains)), sense=-1)
    return m


@pytest.mark.parametrize("edge", [3e-6, 5e-5, 5e-3])
@pytest.mark.parametrize(
    "options",
    [{"method": "max_min"}, {"method": "lexicographic"}, {"epsilon": 1e-7}, {}],
    ids=str,
)
def test_a_plan_whose_nu_is_barely_larger(edge, options):
    """The second dish has nu 0.6 and the larger sum. The third has nu 0.6 + edge."""
    m = menu([0, 0.9, 0.61, 1], [0, 0.4, 0.4 - edge, 1])
    result = pf.solve(m, **options)
    assert result.status == "optimal"
    assert result.nu_bracket[1] >= 0.6 + edge - 1e-9
    # (21) gives up nu where M times the loss is less than the 0.29 that the sum gains.
    trades = result.M is not None and result.M * edge < 0.29
    assert result.nu == approx(0.6 if trades else 0.6 + edge, abs=1e-9)


def test_nu_at_its_cap_takes_one_trial(monkeypatch):
    def soften(rows, tolerance):
        pf.soften(rows, tolerance, importance=0.2)

    layouts = milps_of_21(monkeypatch)
    m = integer_plans.lot_sizing(2, 4, 5, soften=soften)
    pf.soften(m.hours[0], pf.Relative(0.2), importance=1)
    result = pf.solve(m, objective_importance=0.2, solver_options={"threads": 1})
    assert result.nu == approx(pf.solve(m, objective_importance=0.2, route="model").nu) == 1
    assert [NU in layout.starts for layout in layouts] == [False, True]


def test_nu_is_fixed_from_above_before_the_sum_is_proven(monkeypatch):
    layouts = milps_of_21(monkeypatch)
    result = pf.solve(menu([0, 0.9, 0.5, 1], [0, 0.37, 0.2, 1]), solver_options={"threads": 1})
    last = layouts[-1]
    assert last.upper[last.starts[NU]] == approx(0.63, abs=1e-12) == result.nu


@pytest.mark.parametrize(
    ("options", "is_exact"),
    [({}, False), ({"mip_rel_gap": 0}, True), ({"mip_abs_gap": 0}, True)],
)
def test_any_gap_of_the_users_replaces_that_on_the_sum(options, is_exact, monkeypatch):
    layouts = milps_of_21(monkeypatch)
    result = pf.solve(integer_plans.depots(1, 6), solver_options={"threads": 1, **options})
    gap = layouts[-1].stage.hints.absolute_gap
    assert gap == 0 if is_exact else 0 < gap <= 1e-4 * len(result.grades)


def test_no_row_gives_for_nothing_within_the_gap():
    """With 3,000 rows the gap is 0.3, which would pay for a row that no plan needs to bend."""
    m = menu([0, 0.9, 0.5, 1], [0, 0.37, 0.2, 1])
    m.y = pyo.Var(range(3000), bounds=(0, 5))
    m.spare = pf.FuzzyConstraint(range(3000), rule=lambda m, i: m.y[i] >= m.pick[1], tolerance=1)
    result = pf.solve(m)
    assert (result.nu, list(result.violations)) == (approx(0.63), [m.hours])


@pytest.mark.parametrize("seed", range(8))
def test_unequal_weights_with_continuous_variables_match_enumeration(seed):
    """Three machines, each on or off. For each choice, the best nu is that of an LP."""
    rng = np.random.default_rng(seed)
    sizes, fees, prices = (rng.uniform(*ends, 3).tolist() for ends in ((3, 6), (1, 6), (1, 3)))
    weights = rng.uniform(0.5, 2, 5).tolist()
    m = pyo.ConcreteModel()
    m.on = pyo.Var(range(3), domain=pyo.Binary)
    m.out = pyo.Var(range(3), bounds=(0, 8))
    m.runs = pyo.Constraint(range(3), rule=lambda m, k: m.out[k] <= 8 * m.on[k])
    m.size = pyo.Constraint(range(3), rule=lambda m, k: m.out[k] <= sizes[k])
    m.orders = pyo.Constraint(expr=sum(m.out.values()) >= 8)
    m.cost = pyo.Objective(expr=sum(fees[k] * m.on[k] + prices[k] * m.out[k] for k in range(3)))
    pf.soften(m.size, 2, weight=dict(enumerate(weights[:3])))
    pf.soften(m.orders, 3, weight=weights[3])
    result = pf.solve(m, "max_min", objective_weight=weights[4])

    nus = []
    for choice in product((0, 1), repeat=3):
        # The columns are the outputs and nu, and each row is ``grade >= nu / weight``.
        rows = np.c_[np.r_[np.eye(3), [-np.ones(3)], [prices]], np.zeros(5)]
        tolerances = np.array([2, 2, 2, 3, result.z0 - result.z1])
        rows[:, 3] = tolerances / weights
        bounds = np.r_[sizes, -8, result.z1 - np.dot(fees, choice)] + tolerances
        columns = [(0, 8 * on) for on in choice] + [(0, min(weights))]
        lp = linprog([0, 0, 0, -1], rows, bounds, bounds=columns)
        nus.append(-lp.fun if lp.success else 0)
    assert result.nu == approx(max(nus), abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"time_limit": 600.0}])
def test_a_milp_that_outlasts_the_brief_try_goes_on_to_its_optimum(options, monkeypatch):
    m = integer_plans.lot_sizing(1, 6, 8)
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0})
    z0 = m.cost()
    monkeypatch.setitem(highs_attempts._FEW_NODES, "mip_max_nodes", 0)
    result = pf.solve(m, solver_options=options)
    assert (result.status, result.z0) == ("optimal", approx(z0))

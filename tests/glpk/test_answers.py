"""Optima, duals and statuses, against HiGHS and against answers worked out on paper."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import swiglpk
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoDualsError, NoOptimalSolutionError

from pyomo_fuzzy.glpk import GlpkDirect
from tests.glpk import models
from tests.glpk.models import EXAMPLE_OPTIMUM, example, highs_solve, solve
from tests.support import mps

OPTIMAL = TerminationCondition.convergenceCriteriaSatisfied
INFEASIBLE = TerminationCondition.provenInfeasible
UNBOUNDED = TerminationCondition.unbounded
DOMAINS = pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers], ids=str)


def checked_optimum(data):
    """The optimum that glpk_direct finds, once its point has been checked for feasibility."""
    m = mps.to_pyomo(data)
    results = GlpkDirect().solve(m)
    x = np.array([v.value or 0.0 for v in m.x.values()])
    used = np.array([v.value is not None for v in m.x.values()])
    activity = data.matrix @ x
    slack = 1e-6 + 1e-9 * (abs(data.matrix) @ abs(x))
    assert (data.lower - slack <= activity).all() and (activity <= data.upper + slack).all()
    assert ((data.x_lower - 1e-6 <= x) & (x <= data.x_upper + 1e-6))[used].all()
    assert (x[data.integer] % 1 == 0).all()
    assert results.incumbent_objective == pytest.approx(pyo.value(m.objective))
    assert results.objective_bound == results.incumbent_objective
    return results.incumbent_objective


@pytest.mark.parametrize("name", mps.names("netlib") + mps.names("miplib"))
def test_library_model_matches_highs_without_glpsol(name, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    data = mps.read(name)
    assert checked_optimum(data) == pytest.approx(highs_solve(data)[1], rel=1e-6)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["adlittle", "agg", "boeing2", "capri", "e226", "israel"])
def test_badly_scaled_stages_can_be_held_exactly(name):
    data = models.graded(mps.read(f"netlib/{name}"), weight=1e7)
    first = checked_optimum(data)
    assert first == pytest.approx(highs_solve(data)[1], rel=1e-7)
    constrained = models.with_row(data, data.cost, first, np.inf)
    smallest_grade = np.eye(len(data.cost))[-1]
    expected = highs_solve(replace(data, cost=smallest_grade))[1]
    assert checked_optimum(replace(constrained, cost=smallest_grade)) == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.parametrize("integers", [False, True])
def test_random_models_match_highs(integers):
    statuses = {"Optimal": OPTIMAL, "Infeasible": INFEASIBLE, "Unbounded": UNBOUNDED}
    seen = set()
    for seed in range(120):
        data = models.random_model(seed, integers)
        status, optimum, _ = highs_solve(data)
        if status == "Primal infeasible or unbounded":
            feasible = highs_solve(replace(data, cost=0 * data.cost))[0] == "Optimal"
            status = "Unbounded" if feasible else "Infeasible"
        seen.add(status)
        if status == "Optimal":
            assert checked_optimum(data) == pytest.approx(optimum, abs=1e-5), seed
        else:
            assert solve(mps.to_pyomo(data)).termination_condition is statuses[status], seed
    assert seen == set(statuses)


def test_duals_and_reduced_costs_of_the_example():
    m = example()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    GlpkDirect().solve(m)
    # The basic columns give y0 + 3 y2 = 4 and y0 + 10 y2 = 9.
    assert [m.dual[c] for c in m.row.values()] == pytest.approx([13 / 7, 0, 5 / 7])
    assert [m.rc[v] for v in m.x.values()] == pytest.approx([0, 0, 0, -11 / 7], abs=1e-12)


def test_a_milp_empties_its_dual_suffix():
    m = example(pyo.NonNegativeIntegers)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.dual[m.row[0]] = 1
    results = GlpkDirect().solve(m)
    assert len(m.dual) == 0
    with pytest.raises(NoDualsError):
        results.solution_loader.get_duals()


def test_a_small_cost_counts_beside_a_large_one():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, None))
    m.c = pyo.Constraint(expr=m.x[0] <= 1)
    m.d = pyo.Constraint(expr=m.x[1] <= 1e6)
    m.o = pyo.Objective(expr=1e9 * m.x[0] + 1e-2 * m.x[1], sense=pyo.maximize)
    GlpkDirect().solve(m)
    assert m.x[1].value == pytest.approx(1e6)


def test_a_big_m_row_is_not_broken_by_rounding():
    m = pyo.ConcreteModel()
    m.open = pyo.Var(domain=pyo.Binary)
    m.flow = pyo.Var(bounds=(0, None))
    m.buy = pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint(expr=m.flow + m.buy >= 1)
    m.link = pyo.Constraint(expr=m.flow <= 1e7 * m.open)
    m.cost = pyo.Objective(expr=10 * m.open + m.flow + 50 * m.buy)
    assert GlpkDirect().solve(m).incumbent_objective == pytest.approx(11)
    assert m.open.value == 1


@pytest.mark.parametrize("fault", ["fails", "cycles", "claims infeasible"])
def test_recovers_when_the_first_run_goes_wrong(fault, monkeypatch):
    simplex = swiglpk.glp_simplex
    status = swiglpk.glp_get_status
    scale = swiglpk.glp_scale_prob
    attempts = []

    def faulty(handle, parameters):
        if len(attempts) > 1:
            return simplex(handle, parameters)
        swiglpk.glp_set_it_cnt(handle, swiglpk.glp_get_it_cnt(handle) + parameters.it_lim)
        return {"fails": swiglpk.GLP_EFAIL, "cycles": swiglpk.GLP_EITLIM}.get(fault, 0)

    monkeypatch.setattr(swiglpk, "glp_scale_prob", lambda *a: attempts.append(scale(*a)))
    monkeypatch.setattr(swiglpk, "glp_simplex", faulty)
    monkeypatch.setattr(
        swiglpk, "glp_get_status", lambda h: status(h) if len(attempts) > 1 else swiglpk.GLP_NOFEAS
    )
    assert solve(example()).incumbent_objective == pytest.approx(EXAMPLE_OPTIMUM)
    assert len(attempts) == 2


def test_endless_cycling_ends_in_an_error(monkeypatch):
    def cycle(handle, parameters):
        swiglpk.glp_set_it_cnt(handle, swiglpk.glp_get_it_cnt(handle) + parameters.it_lim)
        return swiglpk.GLP_EITLIM

    monkeypatch.setattr(swiglpk, "glp_simplex", cycle)
    with pytest.raises(NoOptimalSolutionError, match=r"ended with error.*Rescale"):
        GlpkDirect().solve(example())


@pytest.mark.parametrize("constant", [None, 3])
def test_a_model_without_variables_is_optimal(constant):
    m = pyo.ConcreteModel()
    if constant:
        m.o = pyo.Objective(expr=constant)
    results = GlpkDirect().solve(m)
    assert results.solution_status is SolutionStatus.optimal
    assert results.incumbent_objective == constant


@pytest.mark.parametrize(("total", "condition"), [(0.3, OPTIMAL), (0.31, INFEASIBLE)])
def test_a_constant_row_is_judged_with_a_tolerance(total, condition):
    m = example()
    m.y = pyo.Var(range(2), initialize={0: 0.1, 1: 0.2})
    m.y.fix()
    m.constant = pyo.Constraint(expr=m.y[0] + m.y[1] == total)
    results = solve(m)
    assert results.termination_condition is condition
    assert m.constant.active
    if condition is OPTIMAL:
        assert results.solution_loader.get_duals([m.constant]) == {m.constant: 0}
        assert results.solution_loader.get_vars([m.y[1]])[m.y[1]] == 0.2
    else:
        assert "'constant'" in results.extra_info.message


@pytest.mark.parametrize(
    ("domain", "bounds", "optimum"),
    [
        (pyo.Reals, (2, 1), None),
        (pyo.Reals, (2, 2), 2),
        (pyo.Reals, (0.1 + 0.2, 0.3), 0.3),
        (pyo.Reals, (-np.inf, 4), 4),
        (pyo.Integers, (0.5, 2.5), 2),
        (pyo.Integers, (0.2, 0.8), None),
        (pyo.Integers, (0, 0.3 / 0.1), 3),
        (pyo.Integers, (np.int64(1), np.int64(7)), 7),
    ],
)
@pytest.mark.parametrize("as_row", [False, True])
def test_awkward_bounds(domain, bounds, optimum, as_row):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=domain, bounds=None if as_row else bounds)
    if as_row:
        m.low = pyo.Param(mutable=True, initialize=bounds[0])
        m.c = pyo.Constraint(expr=(m.low, m.x, bounds[1]))
    m.o = pyo.Objective(expr=m.x, sense=pyo.maximize)
    results = solve(m)
    assert results.termination_condition is (INFEASIBLE if optimum is None else OPTIMAL)
    assert results.incumbent_objective == pytest.approx(optimum)


@DOMAINS
@pytest.mark.parametrize("presolve", [False, True])
@pytest.mark.parametrize(("upper", "condition"), [(1, UNBOUNDED), (-1, INFEASIBLE)])
def test_infeasible_is_told_from_unbounded(domain, presolve, upper, condition):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), domain=domain)
    m.above = pyo.Constraint(expr=m.x[0] + m.x[1] >= 0)
    m.below = pyo.Constraint(expr=m.x[0] + m.x[1] <= upper)
    m.o = pyo.Objective(expr=m.x[2])
    results = solve(m, solver_options={"presolve": presolve})
    assert results.termination_condition is condition
    assert results.solution_status is SolutionStatus.noSolution


def test_an_unbounded_relaxation_can_hide_an_infeasible_milp():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    m.x = pyo.Var()
    m.c = pyo.Constraint(expr=2 * m.n == 3)
    m.o = pyo.Objective(expr=m.x)
    assert solve(m).termination_condition is INFEASIBLE


@pytest.mark.parametrize(
    ("sense", "condition"),
    [
        (pyo.minimize, TerminationCondition.iterationLimit),
        (pyo.maximize, TerminationCondition.infeasibleOrUnbounded),
    ],
)
def test_branching_on_unbounded_integers_ends(sense, condition):
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(2), domain=pyo.NonNegativeIntegers)
    m.odd = pyo.Constraint(expr=2 * m.n[0] - 2 * m.n[1] == 1)
    m.o = pyo.Objective(expr=m.n[0], sense=sense)
    assert solve(m).termination_condition is condition

"""`solve` and `sweep` beside what a modeller would otherwise do."""

import random
import time

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.benchmarks.plans import soft_plan
from tests.support import mps
from tests.support.cases import to_model, value_of_21
from tests.support.oracle import soften_at_random


def by_hand(m):
    """z0, z1 and (21) as a modeller would write them, on HiGHS's defaults. Returns nu."""
    soft = [(m.capacity[i], m.overtime[i]) for i in m.capacity]
    soft += [(m.demand[i], m.extra_demand[i]) for i in m.demand]
    pyo.SolverFactory("highs").solve(m)
    z0 = m.profit()
    m.capacity.deactivate()
    m.demand.deactivate()
    m.alpha = pyo.Var(range(len(soft) + 1), bounds=(0, 0))
    m.soft = pyo.ConstraintList()
    for i, (row, p) in enumerate(soft, 1):
        m.soft.add(row.body <= row.ub + (1 - m.alpha[i]) * p)
    pyo.SolverFactory("highs").solve(m)
    z1 = m.profit()
    m.alpha.setub(1)
    m.nu = pyo.Var(bounds=(0, None))
    m.own = pyo.Constraint(expr=m.alpha[0] <= (m.profit.expr - z0) / (z1 - z0))
    m.smallest = pyo.Constraint(m.alpha.index_set(), rule=lambda m, i: m.alpha[i] >= m.nu)
    m.profit.deactivate()
    m.both = pyo.Objective(expr=(1000 * len(m.alpha) + 1) * m.nu + sum(m.alpha.values()), sense=-1)
    pyo.SolverFactory("highs").solve(m)
    return m.nu.value


def crisp_by_interior_point(m):
    pyo.SolverFactory("highs").solve(m, options={"solver": "ipm"})
    return m.profit()


def test_against_three_solves_by_hand(compare, tiny):
    result, nu = compare(
        "solve, 5,000 / z0, z1 and (21) by hand",
        pf.solve,
        by_hand,
        setup=lambda: (soft_plan(5_000, tiny),),
        rounds=2,
    )
    assert result.nu == approx(nu, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "rows"), [("grades", 10_000), ("lexicographic", 10_000), ("grades", 30_000)]
)
def test_against_one_crisp_solve(compare, tiny, method, rows):
    result, z0 = compare(
        f"solve {method}, {rows:,} / crisp by interior point",
        lambda m: pf.solve(m, method),
        crisp_by_interior_point,
        setup=lambda: (soft_plan(rows, tiny),),
    )
    assert result.z0 == approx(z0)


def test_with_nu_at_its_cap(compare, tiny):
    def setup():
        pf.soften((m := soft_plan(5_000, tiny)).demand, m.extra_demand, importance=3)
        return (m,)

    label = "solve, 5,000, nu at its cap / model route"
    tuned, plain = compare(
        label, pf.solve, lambda m: pf.solve(m, route="model"), setup=setup, rounds=1
    )
    assert (tuned.nu, value_of_21(tuned)) == approx((plain.nu, value_of_21(plain)))
    assert tiny or tuned.nu == approx(1 / 3)


def test_a_sweep_against_separate_calls(compare, tiny):
    rng = random.Random(0)
    settings = [[rng.uniform(1, 2) for _ in range(3)] for _ in range(3 if tiny else 20)]
    names = ("capacity", "demand", "profit")

    def separately(m):
        for capacity, demand, profit in settings:
            pf.soften(m.capacity, m.overtime, importance=capacity)
            pf.soften(m.demand, m.extra_demand, importance=demand)
            yield pf.solve(m, objective_importance=profit).nu

    swept, separate = compare(
        "sweep of 20 weight settings, 5,000 / 20 calls of solve",
        lambda m: pf.sweep(
            m, [{"importances": dict(zip(names, s, strict=True))} for s in settings]
        ),
        lambda m: list(separately(m)),
        setup=lambda: (soft_plan(5_000, tiny),),
        rounds=1,
    )
    assert [result.nu for result in swept] == approx(separate, abs=1e-8)


def test_netlib_against_the_model_route(benchmark, report, tiny):
    times = {}

    def solve_all():
        for name in mps.names("netlib")[1:3] if tiny else mps.names("netlib"):
            case = soften_at_random(mps.read(name), seed=1)
            m, results = to_model(case), []
            for route in ("auto", "model") * (1 if tiny else 3):
                start = time.perf_counter()
                results.append(pf.solve(m, route=route, objective_weight=case.weights[-1]))
                times.setdefault(name, {}).setdefault(route, []).append(time.perf_counter() - start)
            assert value_of_21(results[0]) == approx(value_of_21(results[1]), abs=1e-7)

    if mps.names("netlib") == ["netlib/missing"]:
        pytest.skip("set PYOMO_FUZZY_MPS to a folder that holds the Netlib LPs")
    benchmark.pedantic(solve_all, rounds=1)
    best = {name: (min(own["auto"]), min(own["model"])) for name, own in times.items()}
    totals = map(sum, zip(*best.values(), strict=True))
    report(f"solve, {len(best)} Netlib LPs in total / model route", *totals)
    worst = max(best, key=lambda name: best[name][0] / best[name][1])
    report(f"solve, the worst of them ({worst}) / model route", *best[worst])

"""`repair` and `find_conflict` beside Pyomo's own way to look into an infeasible model."""

import time

import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from tests.conflicts import checks
from tests.support import mps, planning, shapes, short_plan


def slacks_and_a_crisp_solve(short, crisp):
    pyo.TransformationFactory("core.add_slack_variables").apply_to(short)
    pyo.SolverFactory("highs").solve(short)
    pyo.SolverFactory("highs").solve(crisp, options={"solver": "ipm"})


@pytest.mark.parametrize("is_soft", [True, False])
def test_repairing_the_short_plan(compare, tiny, is_soft):
    """Where every row may give, a unit of stock is a smaller amount than the hours that make it."""
    products = 20 if tiny else 700

    def setup():
        m, _ = short_plan.build(products)
        if is_soft:
            pf.soften(m.capacity, m.overtime)
            pf.soften(m.demand, m.extra_demand)
        return (m,)

    result, _ = compare(
        f"repair of {'soft' if is_soft else 'all'} rows / slacks and a crisp solve",
        pf.repair,
        slacks_and_a_crisp_solve,
        setup=setup,
        baseline_setup=lambda: (short_plan.build(products)[0], planning.build(products)),
    )
    (row,) = result.violations
    assert row.name.startswith(short_plan.build(products)[1].name if is_soft else "balance")


def test_the_conflict_of_the_short_plan(compare, tiny):
    products = 20 if tiny else 700
    conflict, _ = compare(
        f"find_conflict, {products} products / slacks and a crisp solve",
        lambda m, _: pf.find_conflict(m),
        slacks_and_a_crisp_solve,
        setup=lambda: short_plan.build(products),
        baseline_setup=lambda: (short_plan.build(products)[0], planning.build(products)),
    )
    assert conflict.is_minimal
    assert short_plan.build(products)[1].name in conflict.to_dict()["rows"]


def test_netlib(benchmark, report, tiny):
    names = mps.names("infeasible")[: 1 if tiny else None]
    models = [mps.to_pyomo(mps.read(name)) for name in names]
    conflicts = benchmark.pedantic(lambda: list(map(pf.find_conflict, models)), rounds=1)
    report(f"find_conflict, {len(names)} Netlib models / 20 s", benchmark.stats.stats.min, 20)
    assert all(conflict.is_minimal for conflict in conflicts)


#: The size of Gurobi's IIS, as Chinneck publishes it.
PUBLISHED_SIZES = {
    "INF-SCFXM1": 42,
    "IC-satimage": 39,
    "INF-D2Q06C": 5292,
    "INF-STOCFOR3": 15696,
    "INF-FIT2D": 10501,
}


def pytest_generate_tests(metafunc):
    names = {
        test_a_hard_conflict: list(PUBLISHED_SIZES),
        test_a_conflict_that_needs_integrality: ["p0033", "egout", "lseu"],
    }
    if metafunc.function in names:
        count = 1 if metafunc.config.getoption("--tiny") else None
        metafunc.parametrize("name", names[metafunc.function][:count])


def test_a_hard_conflict(benchmark, compare, report, name):
    """The allowance is 20 times what HiGHS needs to read and solve the file, and at least 5 s."""
    path = f"hard/infeasible/{name}"
    data = mps.read(path)
    model = mps.to_pyomo(data)

    def seconds_of_highs():
        start = time.perf_counter()
        mps.load(path).run()
        return time.perf_counter() - start

    conflict, baseline = compare(
        f"find_conflict, {name} / HiGHS reads and solves it",
        lambda: pf.find_conflict(model, time_limit=300),
        seconds_of_highs,
        rounds=1,
    )
    allowance = max(20 * baseline, 5)
    report(f"find_conflict, {name} / its allowance", benchmark.stats.stats.min, allowance)
    size = len(conflict.rows) + len(conflict.bounds)
    report(f"parts of the conflict, {name} / Gurobi's", size, PUBLISHED_SIZES[name], "")
    assert conflict.is_minimal
    assert size <= 1.1 * PUBLISHED_SIZES[name]


def test_the_conflict_of_a_chain_grows_linearly(compare, tiny):
    size = 20 if tiny else 2000
    conflict, _ = compare(
        f"find_conflict, a chain of {10 * size:,} / of {size:,}",
        pf.find_conflict,
        pf.find_conflict,
        setup=lambda: (shapes.chain(10 * size),),
        baseline_setup=lambda: (shapes.chain(size),),
    )
    assert (len(conflict.rows), conflict.is_minimal) == (10 * size, True)


def test_a_conflict_that_needs_integrality(compare, name):
    """One more row asks for an objective 0.1% below the optimum, and at least 1 below."""
    path = f"miplib/{name}"
    highs = mps.load(path)
    highs.run()
    optimum = highs.getObjectiveValue()
    model = mps.to_pyomo(mps.read(path))
    model.better = pyo.Constraint(expr=model.objective.expr <= optimum - max(1e-3 * optimum, 1))
    conflict, _ = compare(
        f"find_conflict, {name} below its optimum / HiGHS finds that",
        lambda: pf.find_conflict(model, time_limit=300),
        lambda: mps.load(path).run(),
        rounds=1,
    )
    assert conflict.is_minimal
    assert conflict.needs_integrality
    assert model.better in conflict.rows


def test_three_rows_that_conflict_by_parity(benchmark, report):
    model = checks.three_odd_sums(domain=pyo.NonNegativeIntegers, bounds=(0, 100))
    conflict = benchmark.pedantic(pf.find_conflict, (model,), rounds=1)
    report("find_conflict, three rows by parity / 1 s", benchmark.stats.stats.min, 1)
    assert (len(conflict.rows), len(conflict.bounds), conflict.is_minimal) == (3, 0, True)

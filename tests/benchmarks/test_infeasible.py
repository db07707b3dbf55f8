"""`repair` and `find_conflict` beside Pyomo's own way to look into an infeasible model."""

import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from tests.support import mps, planning, short_plan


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
    if metafunc.function is test_a_hard_conflict:
        count = 1 if metafunc.config.getoption("--tiny") else None
        metafunc.parametrize("name", list(PUBLISHED_SIZES)[:count])


def test_a_hard_conflict(compare, report, name):
    path = f"hard/infeasible/{name}"
    model = mps.to_pyomo(mps.read(path))
    conflict, _ = compare(
        f"find_conflict, {name} / HiGHS reads and solves it",
        lambda: pf.find_conflict(model, time_limit=300),
        lambda: mps.load(path).run(),
        rounds=1,
    )
    size = len(conflict.rows) + len(conflict.bounds)
    report(f"parts of the conflict, {name} / Gurobi's", size, PUBLISHED_SIZES[name], "")
    assert conflict.is_minimal


def chain(size):
    """Each step is at least 1 after the last, and the end comes too soon for them all."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(0, None))
    m.after = pyo.Constraint(range(size - 1), rule=lambda m, i: m.x[i + 1] >= m.x[i] + 1)
    m.end = pyo.Constraint(expr=m.x[size - 1] <= size - 5)
    return m


def test_the_conflict_of_a_chain_grows_linearly(compare, tiny):
    size = 20 if tiny else 2000
    conflict, _ = compare(
        f"find_conflict, a chain of {10 * size:,} / of {size:,}",
        pf.find_conflict,
        pf.find_conflict,
        setup=lambda: (chain(10 * size),),
        baseline_setup=lambda: (chain(size),),
    )
    assert (len(conflict.rows), conflict.is_minimal) == (10 * size, True)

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

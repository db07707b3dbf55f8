"""Leximin, priorities and penalties at 5,000 soft rows, and repairs of a model in pieces."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.benchmarks.plans import soft_plan
from tests.support.shapes import groups

PRICES = {"capacity": 2.0, "demand": 4.0}


def test_leximin(compare, tiny):
    fair, usual = compare(
        "solve leximin, 5,000 / the default solve",
        lambda m: pf.solve(m, "leximin"),
        pf.solve,
        setup=lambda: (soft_plan(5_000, tiny),),
    )
    assert (fair.status, fair.nu) == ("optimal", approx(usual.nu, abs=1e-6))


def test_three_priorities(compare, tiny):
    """Half of the machines come first, and the objective is balanced with the other half."""

    def setup():
        m = soft_plan(5_000, tiny)
        for (machine, period), row in m.capacity.items():
            pf.soften(row, m.overtime[machine, period], priority=machine % 2)
        pf.soften(m.demand, m.extra_demand, priority=-1)
        return (m,)

    ranked, _ = compare(
        "solve with three priorities, 5,000 / the default solve",
        pf.solve,
        pf.solve,
        setup=setup,
        baseline_setup=lambda: (soft_plan(5_000, tiny),),
    )
    first = [row for row in ranked.grades if row.name.startswith("capacity") and row.index()[0] % 2]
    assert (ranked.status, min(ranked.grades[row] for row in first)) == ("optimal", 1)


def slacks_by_hand(m):
    soft = [(m.capacity[i], m.overtime[i], PRICES["capacity"]) for i in m.capacity]
    soft += [(m.demand[i], m.extra_demand[i], PRICES["demand"]) for i in m.demand]
    m.slack = pyo.Var(range(len(soft)), bounds=lambda m, i: (0, soft[i][1]))
    for i, (row, _, _) in enumerate(soft):
        row.set_value(row.body - m.slack[i] <= row.ub)
    m.profit.expr -= sum(price * m.slack[i] for i, (_, _, price) in enumerate(soft))
    pyo.SolverFactory("highs").solve(m)
    return m.profit()


def test_penalty(compare, tiny):
    def setup():
        m = soft_plan(5_000, tiny)
        pf.soften(m.capacity, m.overtime, penalty=PRICES["capacity"])
        pf.soften(m.demand, m.extra_demand, penalty=PRICES["demand"])
        return (m,)

    result, by_hand = compare(
        "solve penalty, 5,000 / slack variables by hand",
        lambda m: pf.solve(m, "penalty"),
        slacks_by_hand,
        setup=setup,
    )
    paid = sum(PRICES[row.parent_component().name] * v for row, v in result.violations.items())
    assert result.objective - paid == approx(by_hand)


@pytest.mark.parametrize("measure", ["even", "count"])
def test_repair_at_ten_times_the_size(compare, tiny, measure):
    size = 20 if tiny else 300

    def repair(m):
        return m, pf.repair(m, measure=measure)

    (m, result), _ = compare(
        f"repair of 3,000 orders in groups, {measure} / 300",
        repair,
        repair,
        setup=lambda: (groups(10 * size),),
        baseline_setup=lambda: (groups(size),),
        rounds=7,
    )
    ordered = np.array([row.lb for row in m.order.values()])
    shortages = np.maximum(ordered.reshape(-1, 10).sum(axis=1) - 95, 0)
    giving = np.ceil(shortages / 4) if measure == "count" else 10 * (shortages > 0)
    assert (result.status, len(result.violations)) == ("optimal", giving.sum())
    assert sum(result.violations.values()) == approx(shortages.sum())

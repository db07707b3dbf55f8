"""Declaring, transforming and evaluating, none of which runs a solver."""

import tracemalloc

import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from tests.benchmarks.plans import soft_plan


def transform(m):
    pyo.TransformationFactory("fuzzy.grades").apply_to(m, z0=0, z1=1e8)
    return m


def add_slacks(m):
    slacks = pyo.TransformationFactory("core.add_slack_variables")
    slacks.apply_to(m, targets=[m.capacity, m.demand])
    return m


def test_against_adding_slacks(compare, tiny):
    ours, theirs = compare(
        "apply_to, 100,000 / core.add_slack_variables",
        transform,
        add_slacks,
        setup=lambda: (soft_plan(100_000, tiny),),
    )
    assert ours.nvariables() == theirs.nvariables() + 2  # The objective's grade, and the level.


def test_the_time_of_apply_to_is_linear(compare, tiny):
    """Ten small models take as long as the large one, so both meet the same noise."""
    large, small = compare(
        "apply_to, 100,000 / 10,000",
        transform,
        lambda *models: [transform(m) for m in models],
        setup=lambda: (soft_plan(100_000, tiny),),
        baseline_setup=lambda: [soft_plan(10_000, tiny) for _ in range(10)],
        rounds=5,
        repeats=10,
    )
    assert len(large.demand) == sum(len(m.demand) for m in small)


def test_the_memory_of_apply_to_is_linear(benchmark, report, tiny):
    def peak(rows):
        m = soft_plan(rows, tiny)
        tracemalloc.start()
        transform(m)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert not m.profit.active
        return most / 1e6

    large = benchmark.pedantic(peak, (100_000,), rounds=1)
    report("peak memory of apply_to, 100,000 / 10,000", large, peak(10_000), "MB")


def test_the_time_of_evaluate_is_linear(compare, tiny):
    def with_a_plan(rows):
        m = transform(soft_plan(rows, tiny))
        for variable in (m.make, m.stock, m.sell):
            variable.set_values(dict.fromkeys(variable, 50.0))
        return (m,)

    large, small = with_a_plan(100_000), with_a_plan(10_000)
    result, _ = compare(
        "evaluate, 100,000 / 10,000",
        pf.evaluate,
        pf.evaluate,
        setup=lambda: large,
        baseline_setup=lambda: small,
        rounds=5,
    )
    assert len(result.grades) == len(large[0].capacity) + len(large[0].demand) + 1


@pytest.mark.parametrize("kind", ["number", "Param", "dict", "rule"])
def test_declaring(compare, tiny, kind):
    def setup():
        m = pyo.ConcreteModel()
        m.I = pyo.RangeSet(100 if tiny else 100_000)
        m.x = pyo.Var(m.I)
        m.p = pyo.Param(m.I, initialize=2.0)
        kinds = {"number": 2, "Param": m.p, "dict": dict.fromkeys(m.I, 2.0), "rule": lambda m, i: 2}
        return m, kinds[kind]

    def limit(m, i):
        return 2 * m.x[i] + m.x[1] <= i

    def soft(m, tolerance):
        m.c = pf.FuzzyConstraint(m.I, rule=limit, tolerance=tolerance)
        return len(m.c)

    def plain(m, _):
        m.c = pyo.Constraint(m.I, rule=limit)
        return len(m.c)

    label = f"FuzzyConstraint with a {kind}, 100,000 / Constraint"
    ours, theirs = compare(label, soft, plain, setup=setup, rounds=7)
    assert ours == theirs

"""`solve` on a model of many disjunctions, beside Pyomo's reformulation, and how it grows."""

import pyomo.environ as pyo
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import shapes


def reformulate_and_solve(m):
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    pyo.SolverFactory("highs").solve(m)
    return pyo.value(m.cost)


def without_the_shortage(size):
    m = shapes.choices(size)
    m.short.deactivate()
    return (m,)


def test_beside_one_reformulation_and_solve(compare, tiny):
    size = 20 if tiny else 2000
    result, crisp_cost = compare(
        f"solve, {size} disjuncts / gdp.bigm and a crisp solve",
        pf.solve,
        reformulate_and_solve,
        setup=lambda: (shapes.choices(size),),
        baseline_setup=lambda: without_the_shortage(size),
    )
    assert result.status == "optimal"
    # The shortage takes one unit from one variable, whose cost lies from 1 to 2.
    assert crisp_cost - result.z0 == approx(1.5, abs=0.5 + 1e-4 * crisp_cost)


def test_growth(compare, tiny):
    size = 10 if tiny else 200
    large, small = compare(
        f"solve, {10 * size} disjuncts / {size}",
        pf.solve,
        pf.solve,
        setup=lambda: (shapes.choices(10 * size),),
        baseline_setup=lambda: (shapes.choices(size),),
        rounds=5,
    )
    assert large.status == small.status == "optimal"

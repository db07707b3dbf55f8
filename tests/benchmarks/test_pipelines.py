"""``SolverFactory("fuzzy")`` with nothing soft, beside the solver that it stands over."""

import pyomo.environ as pyo
from pytest import approx

import pyomo_fuzzy  # noqa: F401  (registers the solver)
from tests.support import planning


def solve_with(name):
    def solve(m):
        pyo.SolverFactory(name).solve(m, options={"solver": "ipm"})
        return m.profit()

    return solve


def test_with_nothing_soft(compare, tiny):
    ours, plain = compare(
        "fuzzy:highs with nothing soft / highs",
        solve_with("fuzzy:highs"),
        solve_with("highs"),
        setup=lambda: (planning.build(20 if tiny else 350),),
        rounds=9,
    )
    assert ours == approx(plain)

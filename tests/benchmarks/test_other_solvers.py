"""`solve` with another solver than the default, beside that solver's own crisp solve."""

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.benchmarks.plans import soft_plan
from tests.support.solvers import named


@pytest.mark.parametrize("name", ["cbc", "glpk_direct", "appsi_highs", "highs"])
def test_against_its_own_crisp_solve(compare, tiny, name):
    def crisp(m, solver):
        solver.solve(m)
        return pyo.value(m.profit)

    result, z0 = compare(
        f"solve with the object {name}, 5,000 / its crisp solve",
        lambda m, solver: pf.solve(m, solver=solver),
        crisp,
        setup=lambda: (soft_plan(5_000, tiny), named(name)),
        rounds=2,
    )
    assert (result.status, result.z0) == ("optimal", approx(z0))

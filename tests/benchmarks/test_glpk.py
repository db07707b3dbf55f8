"""glpk_direct beside Pyomo's `glpk`, which writes a file and runs glpsol."""

import pyomo.environ as pyo
import pytest

from tests.glpk.models import example
from tests.support import mps


def solve_with(name):
    def solve(model):
        results = pyo.SolverFactory(name).solve(model)
        pyo.assert_optimal_termination(results)
        return results.problem.upper_bound

    return solve


@pytest.mark.parametrize("name", ["(48)", "25fv47"])
def test_no_slower_than_glpsol(name, compare, tiny):
    if name == "25fv47" and tiny:
        name = "afiro"
    model = example() if name == "(48)" else mps.to_pyomo(mps.read(f"netlib/{name}"))
    direct, shell = compare(
        f"glpk_direct / glpk on {name}",
        solve_with("glpk_direct"),
        solve_with("glpk"),
        setup=lambda: (model.clone(),),
        rounds=9,
    )
    assert direct == pytest.approx(shell, rel=1e-6)

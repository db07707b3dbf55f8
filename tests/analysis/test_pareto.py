import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models, snapshot
from tests.support.solvers import each


def dominated():
    m = models.example_48()
    m.x.set_values({1: 60 / 7, 2: 0, 3: 62.5 / 7, 4: 0})
    return m


@each()
def test_the_dominated_plan_fails_and_load_moves_to_one_that_passes(spec):
    m, solver = dominated(), spec.get()
    before = snapshot.of_model(m)
    outcome = pf.pareto_test(m, solver=solver)
    assert snapshot.of_model(m) == before
    assert not outcome.is_optimal
    assert [outcome.improvements[c] for c in (m.z, *m.c.values())] == approx(
        [0, 0, 0.1696, 0], abs=1e-4
    )
    pf.pareto_test(m, load=True, solver=solver)
    assert [pf.grade(row) for row in m.c.values()] == approx([0.5, 1, 0.5], abs=1e-5)
    assert pf.pareto_test(m, solver=solver).is_optimal


def test_an_objective_improves_in_its_own_units_and_only_up_to_z1():
    m = models.with_variables("x")
    m.c = pf.FuzzyConstraint(expr=m.x >= 10, tolerance=2)
    m.z = pyo.Objective(expr=3 * m.x + 1e9)
    m.x.value = 15
    assert pf.pareto_test(m).improvements[m.z] == approx(15)
    assert pf.pareto_test(m, z1=1e9 + 39).improvements[m.z] == approx(6)
    assert pf.pareto_test(m, z1=1e9 + 50).is_optimal


@pytest.mark.parametrize(
    ("x1", "message"),
    [(None, r"'x\[1\]' has no value"), (-1, r"'x\[1\]' is at -1"), (30, r"'c\[1\]' is at")],
)
def test_the_plan_must_exist_and_be_feasible(x1, message):
    m = dominated()
    m.x[1].set_value(x1, skip_validation=True)
    with pytest.raises(pf.FuzzyModelError, match=message):
        pf.pareto_test(m)


def test_an_option_that_does_not_apply():
    with pytest.raises(pf.FuzzyOptionError, match="does not apply to pareto_test"):
        pf.pareto_test(dominated(), epsilon=0.1)

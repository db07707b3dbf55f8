import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models, snapshot
from tests.support.solvers import both_routes, each


@each()
def test_a_smaller_weight_demands_a_larger_value(spec):
    m = models.two_objectives()
    before = snapshot.of_model(m, values=False)
    result = pf.weighted_max_min(m, ComponentMap([(m.f, 2), (m.g, 3)]), solver=spec.get())
    assert (result.nu, result.values[m.f], result.values[m.g]) == approx((12, 6, 4), abs=1e-4)
    assert (result.status, m.x.value) == ("optimal", approx(6, abs=1e-4))
    assert snapshot.of_model(m, values=False) == before


@both_routes
def test_the_pareto_test_uses_up_what_max_min_leaves(route):
    m = models.two_objectives()
    m.x.setub(1)
    result = pf.weighted_max_min(m, {"f": 1, "g": 1}, route=route)
    assert (result.nu, m.x.value, m.y.value) == approx((1, 1, 8))


@both_routes
def test_only_an_objective_that_can_be_negative_is_shifted(route):
    m = models.with_variables("x")
    m.x.bounds = (1, 9)
    m.f = pyo.Objective(expr=m.x + 2, sense=pyo.maximize)
    m.g = pyo.Objective(expr=m.x - 4)
    result = pf.weighted_max_min(m, {"f": 1, "g": 1}, route=route)
    # -g = 4 - x is -5 at worst, so x + 2 = 9 - x.
    assert (result.nu, result.values["f"], result.values["g"]) == approx((5.5, 5.5, -0.5))


@both_routes
def test_awkward_models(route):
    m = models.crisp_infeasible()
    with pytest.warns(pf.FuzzyWarning, match="infeasible"):
        assert pf.weighted_max_min(m, {"z": 2}, route=route).nu == approx(40)
    with pytest.raises(pf.FuzzyInfeasibleError, match="2 more"):
        pf.weighted_max_min(models.hopeless(), {"z": 1}, route=route)
    with pytest.raises(pf.FuzzyUnboundedError, match="'z', one is unbounded"):
        pf.weighted_max_min(m := models.unbounded(), {"z": 1}, route=route)
    m.z.sense = pyo.minimize
    with pytest.raises(pf.FuzzyUnboundedError, match="'z' has no worst value"):
        pf.weighted_max_min(m, {"z": 1}, route=route)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"f": 1}, "lacks 'g'"),
        ({"f": 1, "g": 0}, "weight of 'g' is 0"),
        ({"f": 1, "g": 1, "c": 1}, "key 'c'"),
        ([1, 1], "must map"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(pf.FuzzyOptionError, match=message):
        pf.weighted_max_min(models.two_objectives(), weights)

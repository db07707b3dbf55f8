"""Scaling factors and other exported Suffixes reach the solver for what was rewritten."""

import logging
import math

import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import brentq

import pyomo_fuzzy as pf
from tests.nonlinear.models import impurity, ipopt
from tests.support.solvers import named

USER_SCALING = {"nlp_scaling_method": "user-scaling"}
SCALING_SOLVERS = [("ipopt", USER_SCALING), ("ipopt_v2", {})]


class Spy:
    """Ipopt, which notes what one Suffix holds for the active rows of each model that it gets."""

    name = "ipopt"

    def __init__(self, suffix_name):
        self.seen = []
        self._suffix_name = suffix_name
        self._solver = ipopt()

    def solve(self, model, **keywords):
        suffixes = [s for s in model.component_objects(pyo.Suffix) if s.export_enabled()]
        entries = [
            item for s in suffixes if s.local_name == self._suffix_name for item in s.items()
        ]
        self.seen.append(sorted(x for key, x in entries if key.ctype is pyo.Constraint))
        return self._solver.solve(model, **keywords)


@pytest.mark.parametrize(("interface", "options"), SCALING_SOLVERS)
def test_repair_finds_a_tiny_optimum(interface, options, caplog):
    m = impurity()
    factors = list(m.scaling_factor.values())
    with caplog.at_level(logging.WARNING):
        result = pf.repair(m, solver=named(interface), solver_options=options)
    assert (result.status, 1e9 * result.objective) == ("optimal", approx(1, rel=1e-5))
    assert list(m.scaling_factor.values()) == factors
    assert not caplog.records


@pytest.mark.parametrize(("interface", "options"), SCALING_SOLVERS)
def test_a_huge_soft_row_is_balanced_against_a_tiny_objective(interface, options):
    def cost(grade):
        return 3 / math.sqrt(9 + 7 * (1 - grade))

    nu = brentq(lambda grade: (cost(1) - cost(grade)) / (cost(1) - cost(0)) - grade, 0, 1)
    m = impurity()
    pf.soften(m.vessel, tolerance=7e14)
    result = pf.solve(m, solver=named(interface), solver_options=options)
    assert (result.status, result.nu) == ("optimal", approx(nu, abs=1e-3))


@pytest.mark.parametrize(("interface", "options"), SCALING_SOLVERS)
def test_a_huge_row_gives_just_what_it_must(interface, options):
    m = impurity()
    m.pressure.setlb(4e7)
    result = pf.repair(m, solver=named(interface), solver_options=options)
    assert dict(result.violations) == {m.vessel: approx(16e14 - 9e14, rel=1e-5)}


def test_a_transformed_model_keeps_its_scaling():
    # The slope of 0.03 / p + penalty * p^2 is 0 where p^3 is 0.015 / penalty.
    m = impurity()
    pf.soften(m.vessel, penalty=0.015 / 3.2e7**3)
    transformation = pyo.TransformationFactory("fuzzy.penalty")
    token = transformation.apply_to(m)
    pyo.assert_optimal_termination(named("ipopt_v2").solve(m))
    assert m.pressure.value == approx(3.2e7, rel=1e-4)
    transformation.apply_to(m, reverse=token)
    assert [len(suffix) for suffix in m.component_objects(pyo.Suffix)] == [5]


@pytest.mark.parametrize("call", [pf.repair, pf.find_conflict])
def test_any_exported_suffix_follows_its_row(call):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3), initialize=1)
    m.square = pyo.Constraint(expr=m.x**2 >= 4)
    m.mark = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    m.mark[m.square] = 7
    spy = Spy("mark")
    call(m, solver=spy)
    assert spy.seen == [[7]]


def test_both_sides_of_a_range_with_fuzzy_data_keep_its_factor():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 9), initialize=2)
    m.rate = pf.FuzzyParam(initialize=pf.Triangle(1, 2, 3))
    m.band = pyo.Constraint(expr=(2, m.rate * m.x**2, 30))
    m.cost = pyo.Objective(expr=m.x)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.band] = 0.25
    spy = Spy("scaling_factor")
    pf.solve(m, solver=spy, uncertainty="necessity", confidence=1)
    assert spy.seen == [[0.25, 0.25]]

"""Leximin and additive grades."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pyomo_fuzzy as pf
from tests.benchmarks.plans import soft_plan
from tests.support.cases import solve_case
from tests.support.models import five_goals, with_variables
from tests.support.ranked import Ranked
from tests.support.solvers import both_routes, each, each_of_three, named
from tests.support.strategies import cases

WEIGHTED = {"importance": dict(enumerate([0.49, 0.131, 0.153, 0.114, 0.112]))}
ORDERED = {"priority": dict(enumerate([0, 0, 2, 1, 0]))}


def three_grades():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], bounds=(0, 1))
    m.goal = pf.FuzzyConstraint([1, 2, 3], rule=lambda m, i: m.x[i] >= 1, tolerance=1)
    m.first = pyo.Constraint(expr=m.x[1] <= 0.2)
    m.others = pyo.Constraint(expr=m.x[2] + 2 * m.x[3] <= 1.4)
    return m


def one_binary():
    m = pyo.ConcreteModel()
    m.y = pyo.Var(domain=pyo.Binary)
    m.a = pf.FuzzyConstraint(expr=0.2 + 0.7 * m.y >= 1, tolerance=1)
    m.b = pf.FuzzyConstraint(expr=0.6 - 0.4 * m.y >= 1, tolerance=1)
    return m


def workshop():
    m = with_variables()
    m.hours = pf.FuzzyConstraint(expr=2 * m.x + 4 * m.y <= 400, tolerance=60, importance=8)
    m.wood = pf.FuzzyConstraint(expr=m.x + 4 * m.y <= 300, tolerance=60)
    m.profit = pyo.Objective(expr=30 * m.x + 80 * m.y, sense=pyo.maximize)
    return m


@each_of_three
@pytest.mark.parametrize(
    ("build", "method", "options", "grades"),
    [
        (five_goals, "additive", {}, [0.98125, 1, 0.605, 0.775, 0.9667]),
        (lambda: five_goals(**WEIGHTED), "additive", {}, [1, 0.9773, 0.6364, 0.7614, 0.9394]),
        (
            lambda: five_goals(**WEIGHTED),
            "additive",
            {"gamma": 0.5},
            [1, 0.9319, 0.7271, 0.7271, 0.8865],
        ),
        (lambda: five_goals(**ORDERED), "additive", {}, [0.2978, 1, 1, 0.6902, 1]),
        (five_goals, "leximin", {}, [0.7446, 1, 0.7446, 0.7446, 0.9987]),
        (
            lambda: five_goals(pyo.NonNegativeIntegers),
            "leximin",
            {},
            [1, 0.9167, 0.72, 0.725, 0.8667],
        ),
        (three_grades, "leximin", {}, [0.2, 0.4667, 0.4667]),
        (three_grades, "leximin", {"depth": 1}, [0.2, 1, 0.2]),
        (three_grades, "leximin", {"depth": 2}, [0.2, 0.4667, 0.4667]),
        (three_grades, "lexicographic", {}, [0.2, 1, 0.2]),
        (one_binary, "leximin", {}, [0.9, 0.2]),
        (workshop, "leximin", {}, [1, 1 / 3, 1 / 3]),
    ],
)
def test_reference_grades(spec, build, method, options, grades):
    result = pf.solve(build(), method, solver=spec.get(), **options)
    assert (result.status, list(result.grades.values())) == ("optimal", approx(grades, abs=1e-4))


@each()
def test_leximin_with_every_solver(spec):
    result = pf.solve(five_goals(), "leximin", solver=spec.get())
    assert list(result.grades.values()) == approx([0.7446, 1, 0.7446, 0.7446, 0.9987], abs=2e-4)


def test_the_additive_transformation_follows_its_params():
    m = five_goals()
    m.importance = pyo.Param(range(5), initialize=1.0, mutable=True)
    pf.soften(m.goal, dict(enumerate([20, 60, 50, 40, 30])), importance=m.importance)
    pyo.TransformationFactory("fuzzy.additive").apply_to(m, gamma=0.5)
    m.importance.store_values(WEIGHTED["importance"])
    pyo.SolverFactory("highs").solve(m)
    grades = list(pf.evaluate(m).grades.values())
    assert grades == approx([1, 0.9319, 0.7271, 0.7271, 0.8865], abs=1e-4)


def graded(case, method, **options):
    """The plan's grades as the oracle sees them, and the oracle, with the result's z0 and z1."""
    result, x = solve_case(case, method, **options)
    assert result.status == "optimal"
    ranked = Ranked(case)
    ranked.grade_objective(result.z0, result.z1)
    ranked.oracle.ends = case.to_gain(result.z0), case.to_gain(result.z1)
    return ranked.oracle.grades(x), ranked


@pytest.mark.parametrize("solver", ["default", "glpk_direct by name", "cbc"])
@given(cases())
def test_leximin_has_the_best_sorted_grades(solver, case):
    grades, ranked = graded(case, "leximin", solver=named(solver))
    best = ranked.leximin(ranked.rows * case.weights[:, None], ranked.constants * case.weights)
    assert sorted(grades * case.weights) == approx(best, abs=2e-4)


@both_routes
@given(cases(), st.sampled_from([0, 0.3, 1]))
def test_additive_has_the_best_mix_of_the_smallest_and_the_mean(route, case, gamma):
    grades, ranked = graded(case, "additive", gamma=gamma, route=route)
    parts = (1 - gamma) / case.weights / (1 / case.weights).sum()
    smallest = ranked.nu - ranked.rows, ranked.constants
    best = ranked.best(gamma * ranked.nu + parts @ ranked.rows, [smallest])
    assert gamma * grades.min() + parts @ grades == approx(best + parts[:-1].sum(), abs=1e-4)


@each_of_three
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_a_long_chain_of_holds(spec, domain):
    """Pair i shares a total of its own, so each pair is a step."""
    pairs = range(60 if domain is pyo.Reals else 12)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(pairs, [0, 1], domain=domain, bounds=(0, None))
    m.total = pyo.Constraint(pairs, rule=lambda m, i: m.x[i, 0] + 2 * m.x[i, 1] <= 3 * (i + 1))
    m.want = pf.FuzzyConstraint(pairs, [0, 1], rule=lambda m, *i: m.x[i] >= 70, tolerance=70)
    result = pf.solve(m, "leximin", solver=spec.get())
    expected = [(i + 1) / 70 for i in pairs for _ in range(2)]
    assert (result.status, list(result.grades.values())) == ("optimal", approx(expected, abs=1e-5))


@pytest.mark.parametrize("spread", [1, 30])
def test_the_shortcuts_of_a_large_lp_change_nothing(spread):
    """A depth that is never reached takes every round in full."""
    m = soft_plan(100, tiny=False)
    importances = np.random.default_rng(1).uniform(1, spread, len(m.demand))
    pf.soften(m.demand, m.extra_demand, importance=dict(zip(m.demand, importances, strict=True)))
    quick = pf.solve(m, "leximin")
    plain = pf.solve(m, "leximin", depth=1000)
    assert (quick.status, plain.status) == ("optimal", "optimal")
    assert list(quick.grades.values()) == approx(list(plain.grades.values()), abs=1e-5)


@pytest.mark.parametrize("depth", [0, 1.5, "2"])
def test_a_bad_depth(depth):
    with pytest.raises(pf.FuzzyOptionError, match="whole number from 1 up"):
        pf.solve(five_goals(), "leximin", depth=depth)

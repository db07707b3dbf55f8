"""Curved grades, against a fine grid."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support.models import TOLERANCE, crisp_48, example_48, with_variables
from tests.support.solvers import both_routes, each

OVERTIME = {4: 0.9, 8: 0.5, 10: 0}


def overtime(domain=pyo.Reals):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=domain)
    m.c = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=pf.Curve(OVERTIME))
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m


@each()
def test_the_reference_answer(spec):
    m = pickle.loads(pickle.dumps(overtime().clone()))
    result = pf.solve(m, solver=spec.get())
    assert (m.x.value, result.nu, pf.grade(m.c)) == approx((16.5, 0.65, 0.65), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "x", "grade"),
    [
        ("grades", {}, 16.5, 0.65),
        ("max_min", {}, 16.5, 0.65),
        ("additive", {"objective_importance": 0.5}, 14, 0.9),
        ("verdegay", {"level": 0.25}, 19, 0.25),
        ("penalty", {"penalty": 0.5}, 20, 0),
    ],
)
def test_the_transformations(name, options, x, grade):
    m = overtime()
    pyo.TransformationFactory(f"fuzzy.{name}").apply_to(m, **options)
    pyo.SolverFactory("highs").solve(m)
    result = pf.evaluate(m)
    assert (result.objective, result.grades[m.c]) == approx((x, grade))
    assert pf.solve(overtime(), name, **options).objective == approx(x)


def drawn_curve(rng):
    amounts = np.cumsum(rng.uniform(1, 3, rng.integers(1, 5)))
    drops = np.sort(rng.uniform(0, 1, len(amounts))) * np.diff(amounts, prepend=0)
    grades = np.r_[1 - np.cumsum(drops)[:-1] / drops.sum(), 0]
    points = dict(zip(amounts.tolist(), grades.tolist(), strict=True))
    return pf.Curve(points), lambda v: np.interp(v, [0, *amounts], [1, *grades], right=-np.inf)


@both_routes
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize("seed", range(8))
def test_both_sides_of_a_band_match_a_grid(seed, domain, route):
    rng, side = np.random.default_rng(seed), (-1) ** seed
    (below, at_below), (above, at_above), (own, at_own) = (drawn_curve(rng) for _ in range(3))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=domain)
    m.aim = pf.FuzzyConstraint(expr=m.x / 50 == 5, tolerance=pf.Band(below, above))
    m.pull = pf.FuzzyConstraint(expr=side * (m.x / 50 - 5) >= 1.9, tolerance=own, importance=1.3)
    x = np.arange(-500, 1000, 1 if domain is pyo.Integers else 0.005) / 50
    aim, pull = np.minimum(at_below(5 - x), at_above(x - 5)), at_own(1.9 - side * (x - 5))
    near = {"abs": 2e-4}
    for method in ("grades", "lexicographic", "two_phase", "leximin"):
        nu = pf.solve(m, method, route=route).nu
        assert nu == approx(np.minimum(aim, pull / 1.3).max(), **near)
    for method in ("additive", "repair"):
        grades = pf.solve(m, method, route=route).grades
        assert grades[m.aim] + 1.3 * grades[m.pull] == approx((aim + 1.3 * pull).max(), **near)
    grades = pf.repair(m, measure="even", route=route).grades
    worst = max(1 - grades[m.aim], 1.3 * (1 - grades[m.pull]))
    assert worst == approx(np.maximum(1 - aim, 1.3 * (1 - pull)).min(), **near)


@pytest.mark.parametrize("method", ["grades", "leximin", "additive", "repair"])
def test_a_straight_curve_is_exactly_a_plain_tolerance(method):
    m = crisp_48()
    pf.soften(m.c, {i: pf.Curve({p / 4: 0.75, p: 0}) for i, p in TOLERANCE.items()})
    assert pf.solve(m, method).to_dict() == pf.solve(example_48(), method).to_dict()


def test_a_curve_may_begin_flat():
    m = with_variables("x")
    m.c = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=pf.Curve({2: 1, 6: 0}))
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    result = pf.solve(m)
    assert (result.z0, result.z1, result.nu) == approx((12, 16, 0.5))


def test_a_shortfall_counts_from_the_end_of_the_curve():
    m = overtime()
    m.need = pyo.Constraint(expr=m.x >= 23)
    with pytest.raises(pf.FuzzyInfeasibleError) as caught:
        pf.solve(m)
    assert caught.value.shortfalls[m.c] == approx(3)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ({2: 0.2, 10: 0}, "flattens at 2.*ever more steeply"),
        ({2: 0.5, 3: 0.8, 4: 0}, "flattens"),
        ({2: 0.5}, "does not end at grade 0"),
        ({}, "does not end"),
        ({-1: 0.5, 4: 0}, "amounts above 0"),
        ({2: float("nan"), 4: 0}, "grades from 0 to 1"),
        ({"2": 0}, "no number"),
    ],
)
def test_a_bad_curve_says_why(points, words):
    with pytest.raises(pf.FuzzyModelError, match=words):
        pf.Curve(points)


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([(3, 0.8), (6, 0)], {3: 0.8, 6: 0}),
        (zip((0, 3, 6), (1, 0.8, 0), strict=True), {3: 0.8, 6: 0}),
        ({1: 0.1 * 3 / 0.3, 2: np.cos(np.pi / 2)}, {1: 1, 2: 0}),
    ],
)
def test_a_curve_takes_pairs_and_computed_grades(points, expected):
    assert pf.Curve(points) == pf.Curve(expected)


def free_at_first():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 50))
    m.c = pf.FuzzyConstraint(expr=m.x <= 20, tolerance=pf.Curve({5: 1, 9: 0}))
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("measure", ["sum", "even", "count"])
@pytest.mark.parametrize("need", [0, 22, 27])
def test_the_objective_spends_none_of_a_flat_start_in_a_repair(measure, need):
    m = free_at_first()
    m.need = pyo.Constraint(expr=m.x >= need)
    result = pf.repair(m, measure=measure)
    assert (result.status, result.objective) == ("optimal", approx(max(20, need)))
    assert len(result.violations) == (need > 20)


def test_a_row_that_gives_on_a_flat_start_is_counted():
    m = free_at_first()
    m.y = pyo.Var()
    m.d = pf.FuzzyConstraint(expr=m.y <= 0, tolerance=pf.Curve({5: 1, 6: 0}))
    m.need = pyo.Constraint(expr=m.x + m.y >= 27)
    assert len(pf.repair(m).violations) == 2
    assert dict(pf.repair(m, measure="count").violations) == {m.c: approx(7)}


@pytest.mark.parametrize(("need", "has_plan"), [(25, True), (25.5, False)])
def test_level_one_allows_a_flat_start_in_every_call(need, has_plan):
    m = free_at_first()
    m.need = pyo.Constraint(expr=m.x >= need)
    assert (pf.find_conflict(m) is None) == has_plan
    (case,) = pf.tradeoff(m, [1])
    assert isinstance(case, pf.FuzzyResult) == has_plan

"""Numbers of any size give a plan that holds in exact arithmetic, or an error that names them."""

import math
import os
import random
import re
import warnings
from fractions import Fraction

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models, snapshot, solvers
from tests.support.solvers import both_routes

DRAWS = 4 * int(os.environ.get("PYOMO_FUZZY_EXAMPLES", "40"))
WAYS = {
    "matrices": lambda: {},
    "model": lambda: {"route": "model"},
    **{name: lambda n=name: {"solver": solvers.named(n)} for name in ("glpk_direct", "cbc")},
    "scip": lambda: {"solver": solvers.named("scip_direct")},
}
every_way = pytest.mark.parametrize("way", WAYS)


def draw(seed):
    """A model that x = 0 satisfies, and its rows as (coefficients, bound, tolerance)."""
    rng = random.Random(seed)
    wildness = rng.choice([0.1, 0.3, 1])

    def number():
        if rng.random() > wildness:
            return rng.uniform(1, 50)
        return 10.0 ** rng.choice([rng.randint(-12, 30), rng.uniform(-12, 30)])

    m = pyo.ConcreteModel()
    columns = range(rng.randint(1, 3))
    m.x = pyo.Var(columns, bounds={j: (0, number()) for j in columns})
    if rng.random() < 0.3:
        m.x[0].domain = pyo.Integers
    rows = [
        ([number() * rng.choice([1, 1, -1]) for _ in columns], number(), number() * (i != 1))
        for i in range(rng.randint(2, 4))
    ]
    m.c = pyo.ConstraintList(starting_index=0)
    for coefficients, bound, tolerance in rows:
        body = sum(a * m.x[j] for j, a in enumerate(coefficients))
        pf.soften(m.c.add(body <= bound if rng.random() < 0.5 else -body >= -bound), tolerance)
    m.z = pyo.Objective(expr=sum(rng.uniform(1, 9) * x for x in m.x.values()), sense=pyo.maximize)
    return m, rows


@every_way
def test_any_draw_gives_a_sound_plan_or_names_its_cause(way):
    plans = 0
    for seed in range(DRAWS):
        m, rows = draw(seed)
        before = snapshot.of_model(m)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pf.FuzzyWarning)
                pf.solve(m, time_limit=5, **WAYS[way]())
        except pf.FuzzyError as error:
            assert re.search(r"'[cx]\[\d\]'", str(error)), (seed, error)
            assert not isinstance(error, pf.FuzzyInfeasibleError), (seed, error)
            assert snapshot.of_model(m) == before
            continue
        plans += 1
        for x in m.x.values():
            assert -1e-6 <= x.value <= (x.ub * (1 + 1e-6) + 1e-6 if x.ub < 1e20 else math.inf), seed
            assert x.is_continuous() or x.value == round(x.value), seed
        for coefficients, bound, tolerance in rows:
            terms = [Fraction(a) * Fraction(m.x[j].value) for j, a in enumerate(coefficients)]
            size = min(1, max(map(abs, coefficients))) + sum(map(abs, terms))
            assert bound >= 1e20 or sum(terms) - Fraction(bound + tolerance) <= 1e-5 * size, seed
    assert plans > DRAWS / 3


def capped():
    """z0 = 10 and z1 = 14, so x = 12."""
    m = models.with_variables()
    m.c = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=4)
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m


@every_way
@pytest.mark.parametrize("huge", [1e20, 1e30])
def test_a_huge_bound_is_no_limit(way, huge):
    m = capped()
    m.x.setub(huge)
    m.open = pf.FuzzyConstraint(expr=m.x <= huge, tolerance=pf.Relative(0.1))
    m.free = pyo.Constraint(expr=(-huge, m.x + m.y, huge))
    m.half = pyo.Constraint(expr=(-huge, m.x, 13))
    assert pf.solve(m, **WAYS[way]()).z1 == approx(13)
    m.c.deactivate()
    m.half.deactivate()
    with pytest.raises(pf.FuzzyUnboundedError), pytest.warns(pf.FuzzyWarning):
        pf.solve(m, **WAYS[way]())


@every_way
@pytest.mark.parametrize("factor", [1e-12, 1e-9, 1e15, 1e17])
@pytest.mark.parametrize("soft", [False, True])
def test_a_row_that_a_solver_would_drop_or_refuse_is_rescaled(way, factor, soft):
    m = capped()
    m.d = pyo.Constraint(expr=factor * m.x <= factor * (10 if soft else 12))
    pf.soften(m.d, tolerance=2 * factor * soft)
    result = pf.solve(m, **WAYS[way]())
    assert (result.z0, result.z1, m.x.value) == approx((10, 12, 11 if soft else 34 / 3))


@both_routes
def test_a_tiny_coefficient_counts_beside_an_ordinary_one(route):
    m = models.with_variables()
    m.hard = pyo.Constraint(expr=1e-9 * m.x + m.y <= 50)
    m.soft = pf.FuzzyConstraint(expr=m.y >= 10, tolerance=5)
    m.z = pyo.Objective(expr=1e-6 * m.x + m.y, sense=pyo.maximize)
    result = pf.solve(m, route=route)
    assert (result.z0, result.z1, m.y.value) == approx((40_010, 45_005, 7.5))


@every_way
def test_rounding_noise_in_a_coefficient_is_harmless(way):
    m = capped()
    m.d = pyo.Constraint(expr=math.cos(math.pi / 2) * m.x + m.y <= 5)
    assert pf.solve(m, **WAYS[way]()).objective == approx(12)


@both_routes
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.y.setub(math.nan), "'y'.*nan"),
        (lambda m: m.y.setlb(1e25), r"'y' has the bounds \(1e\+25"),
        (lambda m: m.d.set_value(m.x + m.y == 1e20), r"'d' has the bounds \(1e\+20"),
        (lambda m: pf.soften(m.d, tolerance=1e25), r"'d' has the tolerance 1e\+25"),
        (lambda m: (m.y.setub(1e19), m.d.set_value(m.x + 1e-17 * m.y <= 50)), "'d'.*1e-17 on 'y'"),
    ],
)
def test_data_that_cannot_be_rescaled_is_refused_by_name(route, change, message):
    m = capped()
    m.d = pyo.Constraint(expr=m.x + m.y <= 50)
    change(m)
    with pytest.raises(pf.FuzzyModelError, match=message):
        pf.solve(m, route=route)


def test_a_transformed_model_keeps_a_huge_tolerance_within_a_solvers_range():
    m = capped()
    m.wide = pf.FuzzyConstraint(expr=m.x <= 50, tolerance=1e15)
    pyo.TransformationFactory("fuzzy.verdegay").apply_to(m, level=0.5)
    pyo.SolverFactory("highs").solve(m)
    assert m.x.value == approx(12)


@every_way
def test_crossed_hard_bounds_are_infeasible(way):
    m = capped()
    m.y.bounds = (5, 3)
    m.z.expr += m.y
    with pytest.raises(pf.FuzzyInfeasibleError):
        pf.solve(m, **WAYS[way]())


@solvers.each("milp")
def test_an_integer_with_a_fractional_bound_and_from_another_model(spec):
    other = pyo.ConcreteModel()
    m = pyo.ConcreteModel()
    other.n = pyo.Var(domain=pyo.Integers, bounds=(0.5, 13.5))
    m.c = pf.FuzzyConstraint(expr=2 * other.n <= 7, tolerance=4)
    m.z = pyo.Objective(expr=other.n, sense=pyo.maximize)
    assert (pf.solve(m, solver=spec.get()).objective, other.n.bounds) == (4, (0.5, 13.5))


@both_routes
def test_a_wide_tolerance_does_not_hide_a_violation(route):
    m = models.with_variables("x")
    m.x.setub(100)
    m.c = pf.FuzzyConstraint(expr=m.x >= 100.5, tolerance=1e9)
    result = pf.solve(m, route=route)
    assert result.to_dict()["rows"][0]["used"] == approx(0.5)
    assert "nothing had to give" not in str(result)

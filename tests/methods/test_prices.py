"""Prices, against finite differences."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import linprog

import pyomo_fuzzy as pf
from tests.support.models import example_48, two_objectives, with_variables
from tests.support.solvers import both_routes, each, named


def with_suffixes(m):
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def drawn(seed, sense):
    """Rows of every kind and of very different sizes, hard and soft."""
    rng = np.random.default_rng(seed)
    sizes = 10.0 ** rng.integers(-5, 3, 8)
    matrix = rng.uniform(-3, 9, (8, 10)) * sizes[:, None]
    centre = matrix @ rng.uniform(2, 8, 10)
    lower = centre - sizes * np.tile([np.inf, 1, 0, 2], 2)
    upper = centre + sizes * np.tile([1, np.inf, 0, 2], 2)
    costs = rng.uniform(-5, 9, 10) * 10.0 ** rng.integers(-3, 2)
    m = with_suffixes(pyo.ConcreteModel())
    m.x = pyo.Var(range(10), bounds=(0, 10))

    @m.Constraint(range(8))
    def row(m, i):
        body = sum(a * m.x[j] for j, a in enumerate(matrix[i].tolist()))
        return body == centre[i] if i % 4 == 2 else (lower[i], body, upper[i])

    m.z = pyo.Objective(expr=sum(c * m.x[j] for j, c in enumerate(costs.tolist())), sense=sense)
    pf.soften([m.row[i] for i in range(4)], dict(enumerate(0.5 * sizes[:4])))
    return m, matrix / sizes[:, None], lower / sizes, upper / sizes, costs, sizes


@pytest.mark.parametrize(
    ("solver", "route"), [("default", "auto"), ("default", "model"), ("cbc", None)]
)
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("seed", range(5))
def test_prices_agree_with_finite_differences(seed, sense, solver, route):
    m, matrix, lower, upper, costs, sizes = drawn(seed, sense)
    pf.solve(m, "verdegay", level=0.4, solver=named(solver), route=route)
    body = matrix @ [x.value for x in m.x.values()]
    moved = body - np.clip(body, lower, upper)

    def best(rows=0.0, columns=0.0):
        limits = np.r_[upper + moved + rows, -(lower + moved + rows)]
        kept, bounds = np.isfinite(limits), np.array([0, 10]) + np.zeros((10, 1)) + np.c_[columns]
        unit = np.abs(costs).max()
        found = linprog(
            sense * costs / unit, np.r_[matrix, -matrix][kept], limits[kept], bounds=bounds
        )
        return costs @ found.x

    near, unique = 1e-4 * np.abs(costs).max(), 0
    moves = [{"rows": unit} for unit in np.eye(8)] + [{"columns": unit} for unit in np.eye(10)]
    prices = [*([m.dual[row] for row in m.row.values()] * sizes), *map(m.rc.get, m.x.values())]
    for move, price in zip(moves, prices, strict=True):
        ((name, unit),) = move.items()
        left, right = sorted((best(**{name: s * unit}) - best()) / s for s in (-1e-5, 1e-5))
        assert left - near <= price <= right + near
        unique += right - left < near
    assert unique >= 6


def small(sense=pyo.maximize):
    """The price of c is 3, and the reduced cost of y is -5, if the sense is to maximise."""
    m = with_suffixes(with_variables())
    m.c = pf.FuzzyConstraint(expr=m.x + 2 * m.y <= 1, tolerance=0.01)
    m.z = pyo.Objective(expr=-sense * (3 * m.x + m.y), sense=sense)
    return m


@each()
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_every_solver_gives_the_same_signs(spec, sense):
    m = small(sense)
    notes = pf.solve(m, solver=spec.get()).notes
    if spec.needs in ("scip", "pyscipopt", "cyipopt"):  # Their interfaces give no duals to rely on.
        assert (len(m.dual), "gave none" in notes[0]) == (0, True)
        return
    assert notes == ()
    assert (m.dual[m.c], m.rc[m.y]) == approx((-3 * sense, 5 * sense), abs=1e-4)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_evaluate_gives_the_dual_in_the_units_of_the_row(sense):
    m = small(sense)
    pyo.TransformationFactory("fuzzy.verdegay").apply_to(m, level=0.5)
    pyo.SolverFactory("highs").solve(m)
    pf.evaluate(m)
    assert m.dual[m.c] == approx(-3 * sense)


@pytest.mark.parametrize("push", [3, -3], ids=["up", "down"])
@pytest.mark.parametrize("level", [0.95, 0.7, 0.2])
def test_evaluate_prices_a_curved_row_on_each_of_its_pieces(level, push):
    """Moving the bound that binds by 1 moves x by 1, wherever on the curve the level lies."""
    m = with_suffixes(with_variables("x"))
    m.c = pyo.Constraint(expr=(20, m.x, 30))
    m.z = pyo.Objective(expr=push * m.x, sense=pyo.maximize)
    pf.soften(m.c, pf.Curve({4: 0.9, 8: 0.5, 10: 0}))
    pyo.TransformationFactory("fuzzy.verdegay").apply_to(m, level=level)
    pyo.SolverFactory("highs").solve(m)
    pf.evaluate(m)
    assert m.dual[m.c] == approx(push)


@both_routes
@pytest.mark.parametrize(("method", "options"), [("grades", {}), ("penalty", {"penalty": 2})])
def test_integers_are_fixed(route, method, options):
    m = small()
    m.y.domain = pyo.Integers
    m.y.setlb(0)
    pf.solve(m, method, route=route, **options)
    assert (m.dual[m.c], m.rc[m.y], m.y.domain) == (approx(3), approx(-5), pyo.Integers)


@both_routes
def test_the_price_of_a_soft_bound_is_a_reduced_cost(route):
    m = with_suffixes(with_variables("x"))
    m.x.setub(4)
    m.z = pyo.Objective(expr=7 * m.x, sense=pyo.maximize)
    pf.soften(m.x, 2)
    pf.solve(m, route=route)
    assert (m.rc[m.x], len(m.dual)) == (approx(7), 0)


@both_routes
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
@pytest.mark.parametrize(("load", "prices"), [(101, (10, 0)), (107, (50, -40))])
def test_at_a_level_only_a_row_that_can_give_no_further_has_a_price(route, domain, load, prices):
    m = with_suffixes(pyo.ConcreteModel())
    m.cheap, m.dear, m.idle = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var()
    m.idle.domain = domain
    m.limit = pf.FuzzyConstraint(expr=m.cheap <= 100, tolerance=10)
    m.balance = pyo.Constraint(expr=m.cheap + m.dear == load)
    m.cost = pyo.Objective(expr=10 * m.cheap + 50 * m.dear + m.idle)
    m.dual[m.balance] = 77
    pf.solve(m, "verdegay", level=0.5, route=route)
    assert (m.dual[m.balance], m.dual[m.limit]) == approx(prices)


def test_a_nonlinear_model():
    m = with_suffixes(with_variables())
    m.c = pf.FuzzyConstraint(expr=m.x**2 + m.y <= 3, tolerance=2)
    m.z = pyo.Objective(expr=4 * m.x - m.y, sense=pyo.maximize)
    pf.solve(m, "verdegay", level=0.5, solver=named("pounce"))
    assert (m.dual[m.c], m.rc[m.x], m.rc[m.y]) == approx((1, 0, -2), abs=1e-4)


def test_without_prices_the_suffix_is_emptied_and_a_note_says_so():
    m = with_suffixes(two_objectives())
    m.dual[m.c] = 5
    assert pf.solve(m).notes == ("There are no prices, because the model has 2 objectives.",)
    assert len(m.dual) == len(m.rc) == 0


def test_prices_are_loaded_with_their_own_plan():
    m = with_suffixes(example_48())
    loose, priced = pf.sweep(m, [{"penalty": 1e-3}, {"penalty": 1e3}], method="penalty")
    assert len(m.dual) == 0
    priced.load()
    assert sum(m.dual[row] * row.ub for row in m.c.values()) == approx(695 / 7)
    loose.load()  # Two rows are at the end of their tolerance, with the prices of z1.
    widened = [row.ub + p for row, p in zip(m.c.values(), (5, 40, 30), strict=True)]
    assert [m.dual[row] for row in m.c.values()] @ np.array(widened) == approx(130, rel=1e-3)

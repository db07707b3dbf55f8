"""Fairness and counting on models that fall into independent pieces, or nearly do."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.routes.matrix import MatrixRoute
from pyomo_fuzzy.routes.model import ModelRoute
from tests.support import shapes
from tests.support.solvers import named
from tests.support.watching import watch

WAYS = {
    "default": dict,
    "model route": lambda: {"route": "model"},
    "glpk_direct": lambda: {"solver": named("glpk_direct")},
    "cbc": lambda: {"solver": named("cbc")},
}
each_way = pytest.mark.parametrize("way", WAYS)


def orders(sizes, domain=pyo.Reals, priorities=1):
    """Groups of orders of about 2, which have room for 1.5 each. A group is a piece."""
    rng = np.random.default_rng(0)
    count = sum(sizes)
    m = pyo.ConcreteModel()
    m.groups = np.split(np.arange(count), np.cumsum(sizes)[:-1])
    m.ordered = rng.uniform(1, 3, count)
    m.importances = rng.uniform(0.5, 2, count)
    m.priorities = rng.integers(priorities, size=count)
    m.x = pyo.Var(range(count), bounds=(0, 3), domain=domain)
    m.order = pf.FuzzyConstraint(
        range(count),
        rule=lambda m, i: m.x[i] >= m.ordered[i],
        tolerance=3,
        importance=dict(enumerate(m.importances.tolist())),
        priority=dict(enumerate(m.priorities.tolist())),
    )
    m.room = pyo.ConstraintList()
    for group in m.groups:
        m.room.add(sum(m.x[i] for i in group) <= 1.5 * len(group))
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    return m


def shortfalls(m):
    return np.maximum(m.ordered - [x.value for x in m.x.values()], 0)


def key_of(m, group, x, measure):
    """What `measure` makes least in a group, in order."""
    costs = m.importances[group] * np.maximum(m.ordered[group] - x, 0)
    key = []
    for priority in (1, 0):
        own = m.priorities[group] == priority
        if measure == "even":
            key += sorted(costs[own], reverse=True)
        elif measure == "count":
            key += [m.importances[group][own] @ (costs[own] > 1e-6), costs[own].sum()]
        else:
            key.append(costs[own].sum())
    return [*np.round(key, 7), sum(x)]


@each_way
@pytest.mark.parametrize("measure", ["sum", "even", "count"])
def test_each_integer_piece_has_the_best_of_all_its_plans(way, measure):
    m = orders([1, 2, 3, 4, 3, 2, 4, 3], pyo.Integers, priorities=2)
    assert pf.repair(m, measure=measure, **WAYS[way]()).status == "optimal"
    for group in m.groups:
        plans = itertools.product(range(4), repeat=len(group))
        best = min(key_of(m, group, x, measure) for x in plans if sum(x) <= 1.5 * len(group))
        assert key_of(m, group, [m.x[i].value for i in group], measure) == approx(best, abs=1e-5)


@each_way
def test_each_piece_shares_its_shortage_by_importance(way):
    m = orders([1, 2, 3, 5, 20, 4, 2])
    assert pf.repair(m, measure="even", **WAYS[way]()).status == "optimal"
    for group in m.groups:
        shortage = max(m.ordered[group].sum() - 1.5 * len(group), 0)
        shares = 1 / m.importances[group]
        expected = shortage * shares / shares.sum()
        assert (expected <= m.ordered[group]).all()
        assert shortfalls(m)[group] == approx(expected, abs=1e-5)


@pytest.mark.parametrize("route", [MatrixRoute, ModelRoute])
@pytest.mark.parametrize("measure", ["even", "count"])
def test_more_pieces_take_no_more_stages(monkeypatch, route, measure):
    stages = watch(monkeypatch, route)
    options = {"measure": measure, "route": "model" if route is ModelRoute else "auto"}
    pf.repair(shapes.groups(20), **options)
    for_few = len(stages)
    pf.repair(shapes.groups(100), **options)
    assert len(stages) == 2 * for_few


def test_many_pieces_each_have_their_fewest_rows():
    """One of these orders can bear a shortage of 4."""
    m = shapes.groups(400)
    ordered = np.array([row.lb for row in m.order.values()])
    shortages = np.maximum(ordered.reshape(-1, 10).sum(axis=1) - 95, 0)
    result = pf.repair(m, measure="count")
    assert (result.status, len(result.violations)) == ("optimal", np.ceil(shortages / 4).sum())
    assert sum(result.violations.values()) == approx(shortages.sum())


def two_pairs(domain=pyo.Reals):
    """Four goals of 4. Alone, the first pair gets 1 each, and the second 3 each."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 4), domain=domain)
    m.goal = pf.FuzzyConstraint(range(4), rule=lambda m, i: m.x[i] >= 4, tolerance=4)
    m.first = pyo.Constraint(expr=m.x[0] + m.x[1] <= 2)
    m.second = pyo.Constraint(expr=m.x[2] + m.x[3] <= 6)
    return m


def by_a_row(m):
    m.link = pyo.Constraint(expr=4 * m.x[0] + m.x[2] <= 6)


def by_a_higher_priority(m):
    m.link = pf.FuzzyConstraint(expr=4 * m.x[0] + m.x[2] <= 6, tolerance=1, priority=1)


def by_a_disjunction(m):
    m.link = Disjunction(expr=[[m.x[0] <= 0.5], [m.x[2] <= 2]])


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize("link", [by_a_row, by_a_higher_priority, by_a_disjunction])
def test_the_worst_pair_comes_first_where_the_pairs_are_linked(link, domain):
    """The largest sum of the pairs' smallest values would lower the first pair."""
    m = two_pairs(domain)
    link(m)
    pf.repair(m, measure="even")
    assert [x.value for x in m.x.values()] == approx([1, 1, 2, 4], abs=1e-5)


def test_a_disjunction_links_its_soft_rows():
    """Apart from each other, x's largest shortfall would rather rise by 0.3 than y's by 2."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    m.y = pyo.Var(bounds=(0, 1))
    m.either = Disjunction(expr=[[m.x >= 3.5], [m.y >= 3]])
    for disjunct in m.either.disjuncts:
        pf.soften(disjunct.constraint, 4)
    m.goal = pf.FuzzyConstraint(expr=m.x >= 3.2, tolerance=4)
    result = pf.repair(m, measure="even")
    assert sorted(result.violations.values()) == approx([2, 2.2])


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize("priority", [0, 1])
def test_an_objective_that_is_graded_or_held_links_the_pairs(domain, priority):
    m = two_pairs(domain)
    # It has the grade 1 at 6, and 0 at 6.001.
    m.link = pf.FuzzyObjective(expr=4 * m.x[0] + m.x[2], z0=6.001, z1=6, priority=priority)
    pf.solve(m, "leximin")
    assert [x.value for x in m.x.values()] == approx([1, 1, 2, 4], abs=2e-3)


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_leximin_settles_every_piece(domain):
    m = two_pairs(domain)
    result = pf.solve(m, "leximin")
    assert (result.status, result.nu) == ("optimal", approx(0.25))
    assert [x.value for x in m.x.values()] == approx([1, 1, 3, 3])


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_depth_counts_the_values_of_the_whole_model(domain):
    m = two_pairs(domain)
    m.second.set_value(m.x[2] + 2 * m.x[3] <= 6)
    pf.repair(m, measure="even", depth=1)
    assert [x.value for x in m.x.values()] == approx([1, 1, 4, 1])

"""Priorities, for every graded method."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pyomo_fuzzy as pf
from tests.support.cases import to_model
from tests.support.models import shipping, shipping_violations, with_variables
from tests.support.ranked import Ranked
from tests.support.solvers import each_of_three, named
from tests.support.strategies import cases

GRADED = ["grades", "lexicographic", "max_min", "two_phase", "leximin", "additive"]


def orders_first():
    m = shipping(tolerance=pf.Relative(0.1))
    pf.soften(m.demand, pf.Relative(0.1), priority=1)
    return m


@each_of_three
def test_the_orders_come_first_and_the_cost_last(spec):
    m = orders_first()
    result = pf.solve(m, "lexicographic", objective_priority=-1, solver=spec.get())
    assert shipping_violations(m, result) == approx([11.4286, 8.5714, 0, 0], abs=1e-4)
    assert (result.objective, result.objective_grade) == (approx(1117.143, abs=1e-3), 1)
    assert (result.status, result.notes, len(result.violations)) == ("optimal", (), 2)
    assert str(result).splitlines()[4].split()[-2:] == ["priority", "grade"]


@pytest.mark.parametrize("method", GRADED)
def test_no_gain_below_makes_up_for_a_loss_above(method):
    m = with_variables("x")
    m.high = pf.FuzzyConstraint(expr=m.x >= 10, tolerance=1000, priority=1)
    m.low = pf.FuzzyConstraint(expr=m.x <= 6, tolerance=5, importance=1000)
    result = pf.solve(m, method)
    assert (m.x.value, result.nu) == approx((10, 0.2 / 1000))


@pytest.mark.parametrize("method", GRADED)
def test_an_objective_is_graded_within_its_own_level(method):
    """The higher row stops x at 12, and the lower one does not count for z0."""
    m = with_variables("x")
    m.high = pf.FuzzyConstraint(expr=m.x <= 12, tolerance=9, priority=1)
    m.same = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=10)
    m.low = pf.FuzzyConstraint(expr=m.x <= 2, tolerance=20, priority=-1)
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    result = pf.solve(m, method)
    assert (result.z0, result.z1) == approx((10, 12))
    assert m.x.value == approx(12 if method == "additive" else 10 + 10 / 6)


def settle(ranked, method, members):
    """Hold what `method` optimises among `members`. Returns it, and how to read it from grades."""
    weights, rows = ranked.case.weights[members], ranked.rows[members]
    if method == "leximin":
        return list(ranked.leximin(rows * weights[:, None], weights)), lambda g: sorted(g * weights)
    if method in ("additive", "repair"):
        total = ranked.hold((1 / weights) @ rows) + (1 / weights).sum()
        return [total], lambda g: [g @ (1 / weights)]
    nu = ranked.hold_smallest(rows * weights[:, None], weights)
    if method == "max_min":
        return [nu], lambda g: [min(g * weights)]
    return [nu, ranked.hold(rows.sum(axis=0)) + len(rows)], lambda g: [min(g * weights), g.sum()]


@pytest.mark.parametrize("method", ["lexicographic", "max_min", "leximin", "additive", "repair"])
@given(cases(), st.integers(0, 2**32), st.sampled_from(["default", "default", "cbc"]))
def test_each_level_reaches_what_it_would_without_the_lower_ones(method, case, seed, solver):
    priorities = np.random.default_rng(seed).integers(0, 3, len(case.soft))
    m = to_model(case, priority=dict(zip(case.soft.tolist(), priorities.tolist(), strict=True)))
    result = pf.solve(m, method, objective_priority=-1, solver=named(solver))
    x = np.array([x.value or 0 for x in m.x.values()])
    grades, ranked = case.row_grades(x), Ranked(case)
    assert result.status == "optimal"
    for priority in np.unique(priorities)[::-1]:
        members = np.flatnonzero(priorities == priority)
        best, read = settle(ranked, method, members)
        assert read(grades[members]) == approx(best, abs=2e-4)
    assert case.gain @ x == approx(ranked.best(ranked.oracle.vector(case.gain)), abs=5e-3)


@pytest.mark.parametrize("method", ["grades", "two_phase", "additive"])
@given(cases(), st.integers(0, 2**32))
def test_changing_the_lower_priorities_leaves_the_highest_as_it_was(method, case, seed):
    rng, reached = np.random.default_rng(seed), []
    is_top = rng.random(len(case.soft)) < 0.5
    options = {"gamma": 0.4} if method == "additive" else {}
    for _ in range(2):
        priorities = np.where(is_top, 5, rng.integers(0, 3, len(is_top))).tolist()
        m = to_model(case, priority=dict(zip(case.soft.tolist(), priorities, strict=True)))
        result = pf.solve(m, method, objective_priority=5, **options)
        grades = np.array([result.grades[m.row[i]] for i in case.soft[is_top].tolist()])
        grades, weights = np.r_[grades, result.objective_grade], np.r_[case.weights[:-1][is_top], 1]
        mixed = 0.4 * grades.min() + 0.6 * np.average(grades, weights=1 / weights)
        reached.append([mixed] if options else [min(grades * weights), grades.sum()])
        assert result.status == "optimal"
    assert reached[0] == approx(reached[1], abs=2e-4)


@each_of_three
def test_forty_priorities_in_a_row(spec):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(40), bounds=(0, None))
    m.water = pyo.Constraint(expr=sum(m.x.values()) / 7 <= 100 / 7)
    m.want = pf.FuzzyConstraint(
        range(40), rule=lambda m, i: m.x[i] >= 3, tolerance=3, priority=lambda m, i: -i
    )
    result = pf.solve(m, solver=spec.get())
    assert list(result.grades.values()) == approx([1] * 33 + [1 / 3] + [0] * 6, abs=1e-5)


def test_a_z0_that_a_higher_priority_rules_out():
    m = orders_first()
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"z0.*'cost'.*higher priorities"):
        pf.solve(m, z0=1000, z1=900)


def test_verdegay_ignores_priorities():
    plain = pf.solve(shipping(tolerance=pf.Relative(0.1)), "verdegay", level=0.5)
    assert pf.solve(orders_first(), "verdegay", level=0.5).objective == approx(plain.objective)


@pytest.mark.parametrize("name", ["grades", "max_min", "additive"])
def test_a_graded_transformation_refuses_several_priorities(name):
    with pytest.raises(pf.FuzzyModelError, match=r"demand\[north\].*higher priority.*Call solve"):
        pyo.TransformationFactory(f"fuzzy.{name}").apply_to(orders_first())


def test_reports_show_importance_as_it_was_declared():
    m = shipping(tolerance=pf.Relative(0.1))
    pf.soften(m.demand, pf.Relative(0.1), importance=49)
    result = pf.solve(m)
    assert sorted(result.to_frame()["importance"]) == [1, 1, 1, 49, 49]
    assert " 49 " in str(result)
    assert "priority" not in str(result)


def test_a_priority_alone_orders_a_repair_of_rows_that_are_not_soft():
    m = shipping()
    pf.soften(m.demand, priority=1)
    result = pf.repair(m)
    assert result.violations == {"supply[east]": approx(20)}
    assert result.objective == approx(1100)


def test_a_priority_alone_leaves_the_rest_of_a_declaration():
    m = shipping()
    pf.soften(m, pf.Relative(0.1))
    pf.soften([m.demand["north"], m.demand["south"]], priority=1)
    assert pf.repair(m).violations == {"supply[east]": approx(12), "supply[west]": approx(8)}

"""Multipliers prove each linear conflict, and every trouble of a model gets a conflict."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.conflicts.finding import one
from pyomo_fuzzy.conflicts.finding.certificates import as_vertex
from pyomo_fuzzy.conflicts.search import ConflictSearch
from pyomo_fuzzy.conflicts.solving import SubproblemSolver
from pyomo_fuzzy.problem.reading.read_problem import read_problem
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.undo import Journal
from tests.conflicts.checks import all_parts, has_plan, named, parts_of, random_model
from tests.support import mps, solvers


def searched(model, solver=None):
    """Return the search, and what it found."""
    with Journal() as journal:
        problem = read_problem(model, None, {})
        search = ConflictSearch(problem, 1, Driver(solver, None, False), None, journal=journal)
        return search, list(search.independent())


def troubles(model, solver=None):
    search, found = searched(model, solver)
    assert search.is_complete
    return [named(search.report(each)) for each in found]


@pytest.fixture
def rows_solved(monkeypatch):
    """The number of rows in each solve."""
    sizes = []
    solve = SubproblemSolver.solve

    def counted(self, subproblem, **keywords):
        sizes.append(len(subproblem.rows))
        return solve(self, subproblem, **keywords)

    monkeypatch.setattr(SubproblemSolver, "solve", counted)
    return sizes


def check_adds_up_to_a_contradiction(system, found):
    rows, y, columns, z = found.certificate
    coefficients = y @ system.matrix[rows] + np.bincount(columns, z, system.width)
    limits = np.where(y > 0, system.lower[rows], system.upper[rows])
    bounds = np.where(z > 0, *system.bounds[:, columns])
    assert coefficients == approx(0, abs=1e-6)
    assert y @ limits + z @ bounds == approx(1)
    assert set(rows) == set(np.flatnonzero(found.parts.rows))


@pytest.mark.parametrize("by_filters", [False, True], ids=["vertex", "filters"])
@pytest.mark.parametrize(("label", "count"), [("default", 30), ("glpk_direct", 10), ("cbc", 3)])
def test_random_conflicts_have_multipliers_and_leave_a_plan(label, count, by_filters, monkeypatch):
    if by_filters:
        monkeypatch.setattr(one, "find_vertex", lambda *_: None)
    else:
        monkeypatch.setattr(one, "minimise", None)  # A verified vertex needs no deletion filter.
    seen = 0
    for seed in range(count):
        data = random_model(seed, integer=False)
        rows, bounds = all_parts(data)
        search, found = searched(mps.to_pyomo(data), solvers.named(label))
        for each in found:
            check_adds_up_to_a_contradiction(search.system, each)
            own_rows, own_bounds = parts_of(search.report(each))
            assert own_rows <= rows
            rows -= own_rows
            bounds -= {(column, side) for column, side in own_bounds if side == "upper"}
            seen += 1
        assert search.is_complete
        assert has_plan(data, rows, bounds), seed
    assert seen


def test_crossed_bounds_and_a_false_row_have_multipliers():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(3, 1))
    m.given = pyo.Var()
    m.given.fix(9)
    m.uses = pyo.Constraint(expr=m.x <= 8)
    m.false = pyo.Constraint(expr=m.given <= 4)
    search, found = searched(m)
    assert len(found) == 2
    for each in found:
        check_adds_up_to_a_contradiction(search.system, each)


def test_the_sum_of_two_conflicts_is_no_vertex():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.y = pyo.Var()
    m.row = pyo.ConstraintList()
    for body, limit in ((m.x + m.y, 5), (2 * m.x + 2 * m.y, 9), (-m.x - m.y, -3)):
        m.row.add(body >= limit)
    system = searched(m)[0].system
    rows = np.arange(3)
    assert as_vertex(system, system.all_parts, rows, np.array([1.0, 0, 1])) is not None
    assert as_vertex(system, system.all_parts, rows, np.array([1.0, 1, 3])) is None
    assert as_vertex(system, system.all_parts, rows, np.array([1.0, 0, 2])) is None


def store(use):
    """Up to 10 can be made in a period, and up to 5 stored."""
    periods = range(len(use))
    m = pyo.ConcreteModel()
    m.make = pyo.Var(periods, bounds=(0, 10))
    m.stock = pyo.Var(periods, bounds=(0, 5))
    m.sell = pyo.Var(periods)
    m.balance = pyo.Constraint(
        periods,
        rule=lambda m, t: m.stock[t] == (m.stock[t - 1] if t else 0) + m.make[t] - m.sell[t],
    )
    m.serve = pyo.Constraint(periods, rule=lambda m, t: m.sell[t] >= use[t])
    return m


@solvers.each(only=["default", "glpk_direct", "cbc"])
def test_a_short_conflict_is_preferred_to_one_that_is_violated_more(spec):
    """All the periods together lack 91.5. Any two lack 4, and the last alone lacks 1."""
    m = store([10, *[14.5] * 19, 16])
    with Journal() as journal:
        problem = read_problem(m, None, {})
        search = ConflictSearch(problem, 1, Driver(spec.get(), None, False), None, journal=journal)
        assert len(search.first().parts) <= 8  # Each period adds 3 parts to the stock's 2.


@pytest.mark.parametrize("label", ["default", "glpk_direct"])
def test_a_trouble_that_recurs_in_one_chain_takes_no_quadratic_work(label, rows_solved):
    def work(periods):
        rows_solved.clear()
        found = troubles(store([9, 20] * (periods // 2)), solvers.named(label))
        served = [name for parts in found for name in parts if name.startswith("serve")]
        assert len(found) == periods // 2
        assert {f"serve[{t}]" for t in range(1, periods, 2)} <= set(served)
        return sum(rows_solved)

    assert work(160) < 8 * work(40)  # One whole solve for each would make it 16 times.


@solvers.each(only=["default", "glpk_direct", "cbc"])
def test_a_trouble_that_recurs_in_separate_places_takes_few_solves(spec, rows_solved):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(200), bounds=(0, 5))
    m.need = pyo.Constraint(range(200), rule=lambda m, i: m.x[i] >= 6)
    found = troubles(m, spec.get())
    assert sorted(map(sorted, found)) == sorted([f"need[{i}]", f"x[{i}] upper"] for i in m.x)
    assert len(rows_solved) < 10


def test_a_trouble_that_needs_integers_recurs_too():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(12), range(2), domain=pyo.Integers, bounds=(0, 9))
    m.same = pyo.Constraint(range(12), rule=lambda m, i: m.x[i, 0] == m.x[i, 1])
    m.odd = pyo.Constraint(range(12), rule=lambda m, i: m.x[i, 0] + m.x[i, 1] == 5)
    assert sorted(map(sorted, troubles(m))) == sorted(
        [f"odd[{i}]", f"same[{i}]"] for i in range(12)
    )


def test_one_wrong_number_in_many_conflicts_is_one_trouble():
    m = pyo.ConcreteModel()
    m.size = pyo.Var(bounds=(0, 1))
    m.peak = pyo.Constraint(range(30), rule=lambda m, t: m.size >= 2 + t)
    (found,) = troubles(m)
    assert "size upper" in found


def test_troubles_may_share_that_a_variable_is_not_negative():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.cap = pyo.Constraint([1, 2], rule=lambda m, i: m.x <= -i)
    assert sorted(map(sorted, troubles(m))) == [["cap[1]", "x lower"], ["cap[2]", "x lower"]]


def test_logic_that_allows_nothing_does_not_hide_another_trouble():
    m = store([9, 20])
    m.on = pyo.BooleanVar()
    m.must = pyo.LogicalConstraint(expr=m.on)
    m.never = pyo.LogicalConstraint(expr=~m.on)
    search, (first, second) = searched(m)
    assert {rule.name for rule in search.report(first).logic} == {"must", "never"}
    assert "serve[1]" in named(search.report(second))
    assert search.is_complete


def test_a_limit_leaves_the_list_incomplete(rows_solved, monkeypatch):
    monkeypatch.setattr(
        SubproblemSolver, "is_out_of_time", property(lambda _: len(rows_solved) > 3)
    )
    search, found = searched(store([9, 20] * 20))
    assert 0 < len(found) < 20
    assert not search.is_complete


def test_many_rows_over_few_variables_need_only_the_alternative_system(rows_solved):
    """Random points lie on no one side of a plane. In 20 dimensions it takes 21 to show it."""
    rng = np.random.default_rng(0)
    points = rng.normal(size=(1100, 20))
    m = pyo.ConcreteModel()
    m.w = pyo.Var(range(20))
    m.side = pyo.Constraint(range(1100), rule=lambda m, i: np.dot(points[i], list(m.w[:])) >= 1)
    conflict = pf.find_conflict(m)
    assert (len(conflict.rows), conflict.is_minimal) == (21, True)
    assert max(rows_solved) == 21

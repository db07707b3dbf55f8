"""What the random mixes have found, as small models whose answers are worked out beside them."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.algebra.feasibility import broken_logic
from tests.mixes.draws import CURVES, Draw, Row, to_model
from tests.support.solvers import each, named

SOLVERS = ["default", "glpk_direct by name", "cbc"]


def model_of(bounds, costs, sense, rows, *, is_integer=False, nesting=0):
    case = Draw(
        call="",
        bounds=bounds,
        is_integer=is_integer,
        costs=costs,
        sense=sense,
        nesting=nesting,
        rows=rows,
    )
    return to_model(case)[0]


def at_most_3_or_1(scale):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    m.a, m.b = Disjunct(), Disjunct()
    m.a.most = pyo.Constraint(expr=scale * m.x <= scale * 3)
    m.b.most = pyo.Constraint(expr=m.x <= 1)
    m.either = Disjunction(expr=[m.a, m.b])
    m.least = pyo.Constraint(expr=m.x >= 4)
    pf.soften(m.least, 2)
    return m


@each("milp", SOLVERS)
@pytest.mark.parametrize("big_m", [None, 7e-8])
def test_a_row_of_tiny_numbers_holds_in_a_disjunct(spec, big_m):
    m = at_most_3_or_1(scale=1e-8)
    if big_m:  # It is just enough, in the row's own units.
        m.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        m.BigM[m.a.most] = big_m
    result = pf.repair(m, solver=spec.get())
    assert result.status == "optimal"
    assert m.x.value == approx(3)


def test_the_check_of_a_plan_sees_a_row_of_tiny_numbers_in_a_disjunct():
    m = at_most_3_or_1(scale=1e-8)
    m.a.indicator_var.value = True
    m.b.indicator_var.value = False
    m.x.value = 3 + 1e-7
    assert not list(broken_logic(m))
    m.x.value = 4
    assert [broken.component for broken in broken_logic(m)] == [m.a.most]


@each("milp", SOLVERS)
def test_a_soft_row_of_tiny_numbers_is_graded_in_a_disjunct(spec):
    """The grades (x - 2) / 2 and (5 - x) / 2 meet at 3.5."""
    m = at_most_3_or_1(scale=1e-8)
    m.z.deactivate()
    pf.soften(m.a.most, 2e-8)
    result = pf.solve(m, "max_min", solver=spec.get())
    assert result.status == "optimal"
    assert m.x.value == approx(3.5, abs=1e-5)


def test_an_optimum_that_cbc_loses_in_preprocessing_is_found():
    """The best corner of the bounds, (0, -1, 2), keeps the row of the disjunct a1."""
    rows = [
        Row([2, 0, -1], -8, None, scale=1e-3, disjunct="a1", tolerance=3, curve=CURVES[1]),
        Row([-3, 2, 3], None, 3, scale=1e5, disjunct="b", tolerance=1),
    ]
    m = model_of([(-3, 0), (-3, -1), (0, 2)], [-1, -3, -3], -1, rows, nesting=2)
    result = pf.solve(m, "lexicographic", solver=named("cbc"))
    assert (result.z0, result.z1, result.objective) == approx((-3, -3, -3), abs=1e-5)


@each("milp", SOLVERS)
def test_no_row_is_counted_that_gave_only_because_its_curve_starts_flat(spec):
    """Up to 3 short of 7 costs nothing, so a solver may stop there though every row can hold.

    The row with the curve leaves x0 - 3 (x1 + x2) at most 3.25 x0 - 10.5, which x0 = 1 reaches.
    """
    rows = [
        Row([1, 1, -2], 5.5, None, scale=1e4, tolerance=2, importance=3),
        Row([1.5, 2, 2], 7, None, scale=0.1, tolerance=6, curve=CURVES[2], importance=3),
        Row([2, -1, 1], None, -3),
    ]
    m = model_of([(-1, 1), (1, 4), (-2, 1)], [1, -3, -3], 1, rows, is_integer=True)
    result = pf.repair(m, measure="count", solver=spec.get())
    assert result.status == "optimal"
    assert not result.violations
    assert result.objective == approx(-7.25)


@each("milp", SOLVERS)
def test_a_tiny_penalty_on_a_row_of_large_numbers_counts_beside_a_large_one(spec):
    """Each unit of x gains 1, and costs 0.3 above 1.5 and a further 1.1 above 3.5.

    That gives 2.55 at x = 3, and 2.7 at x = 4.
    """
    rows = [
        Row([1], None, 1.5, scale=1e6, tolerance=6, penalty=0.3),
        Row([1], None, 3.5, scale=1e-4, tolerance=2, penalty=1.1),
    ]
    m = model_of([(0, 5)], [1], 1, rows, is_integer=True)
    result = pf.solve(m, "penalty", solver=spec.get())
    assert result.status == "optimal"
    assert result.objective - result.penalty_cost == approx(2.7)


@each("milp", SOLVERS)
def test_the_slack_of_a_higher_priority_gives_the_objective_no_range(spec):
    """Priority 2 leaves one plan, (1, -5/3, 13/12), so z0 and z1 are both its value.

    There the second row has spent its tolerance, and the last two have equal grades.
    """
    rows = [
        Row([3, 2, 1.5], 3.5, 3.5, scale=10, tolerance=3, importance=2, priority=1),
        Row([1.5, -1, -2], None, 0, scale=1e-3, tolerance=1, priority=1),
        Row([3, 1.5, 2], None, 1.5, scale=0.1, tolerance=6, priority=2),
        Row([-1, -1, -3], -2, None, scale=1e5, tolerance=3, priority=2),
    ]
    m = model_of([(1, 4), (-3, -1), (-1, 4)], [2, 1, -1], 1, rows, is_integer=True)
    result = pf.solve(m, "lexicographic", objective_priority=1, solver=spec.get())
    assert result.z0 == result.z1 == approx(-0.75, abs=1e-5)
    assert result.objective_grade == 1


@each("milp", SOLVERS)
def test_a_row_of_small_numbers_beside_one_of_large_numbers_leaves_a_milp_its_plans(spec):
    """At x0 = -1, 0 and 1, x1 can be at most 23/6, 4 and 5/2. The first is below the 4 it needs."""
    rows = [
        Row([-1, 3], 8, 11, scale=1e6, tolerance=3, curve=CURVES[2]),
        Row([3, 2], 5, 8, scale=1e-3),
    ]
    m = model_of([(-1, 1), (-2, 5)], [5, -3], -1, rows, is_integer=True)
    result = pf.solve(m, "verdegay", level=1, solver=spec.get())
    assert result.status == "optimal"
    assert result.objective == approx(-12)

"""Linear disjunctive models that are read once as a MILP, against enumeration and gdp.bigm."""

import random
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import gdp
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.methods.steps.session import Session
from pyomo_fuzzy.solvers.interfaces.disjunctions import Reformulated
from tests.support import shapes, snapshot
from tests.support.disjunctive import Disjunctive, proposition
from tests.support.solvers import each, named

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_fuzzy.FuzzyWarning")


@pytest.fixture
def copies(monkeypatch):
    """A list that grows whenever Pyomo reformulates a copy of a model for a stage."""
    made = []
    solve = Reformulated.solve
    monkeypatch.setattr(Reformulated, "solve", lambda *given: made.append(1) or solve(*given))
    return made


def check_against_enumeration(drawn, **options):
    m = drawn.model
    v = drawn.vector
    before = snapshot.of_model(m, values=False)
    z1 = drawn.best(v(drawn.profits))
    if z1 == -np.inf:
        with pytest.raises(pf.FuzzyInfeasibleError):
            pf.solve(m, **options)
        assert snapshot.of_model(m, values=False) == before
        return
    result = pf.solve(m, "lexicographic", **options)
    assert (result.status, result.z1) == ("optimal", approx(z1, abs=1e-4))
    z0 = drawn.best(v(drawn.profits), least_grade=1)
    assert z0 == -np.inf or result.z0 == approx(z0, abs=1e-4)
    nu, total = drawn.best_nu(result.z0, result.z1)
    assert result.nu == approx(nu, abs=1e-4)
    assert sum(result.grades.values()) == approx(total, abs=1e-3)
    assert drawn.allows([bool(boolean.value) for boolean in drawn.booleans])

    importances = np.array([row.importance for row in drawn.soft])
    least_loss = importances.sum() - drawn.best(v(grades=importances))
    assert pf.repair(m, **options).status == "optimal"
    truths = [bool(boolean.value) for boolean in drawn.booleans]
    x = np.array([variable.value for variable in m.x.values()])
    loss = 0.0
    for row in drawn.rows:
        if drawn.counts(row.holder, truths):
            miss = max(row.lower - row.factors @ x, row.factors @ x - row.upper, 0)
            assert miss <= row.tolerance + 1e-5
            loss += row.importance * miss / row.tolerance if row.tolerance else 0
    assert loss == approx(least_loss, abs=1e-4)
    assert snapshot.of_model(m, values=False) == before


@pytest.mark.parametrize(
    ("seed", "solver"),
    list(enumerate(["default"] * 6 + ["glpk_direct"] * 2 + ["scip_direct", "glpk"])),
)
def test_random_models_agree_with_enumeration_and_are_never_copied(seed, solver, copies):
    check_against_enumeration(Disjunctive(seed), solver=named(solver))
    assert not copies


@pytest.mark.parametrize("solver", ["default", "glpk_direct"])
@pytest.mark.parametrize("seed", [0, 2])
def test_a_huge_m_lets_nothing_through(seed, solver):
    check_against_enumeration(Disjunctive(seed, top=1e7), solver=named(solver))


def outcome(call, drawn, **options):
    """What two routes must agree on, however ties fall: an objective, or the tolerance lacking."""
    try:
        result = call(drawn.model, **options)
    except pf.FuzzyInfeasibleError as error:
        lacking = (error.shortfalls or {}).items()
        tolerances = {f"row{i}": row.tolerance for i, row in enumerate(drawn.rows)}
        return sum(amount / tolerances[row.local_name] for row, amount in lacking)
    assert result.status == "optimal"
    return result.objective if call is pf.repair else result.nu


CALLS = [
    (pf.solve, {"method": "max_min"}),
    (pf.solve, {"method": "leximin"}),
    (pf.solve, {"time_limit": 60}),
    (pf.repair, {}),
    (pf.repair, {"measure": "even"}),
    (pf.repair, {"measure": "count"}),
]


def check_against_pyomo(seed):
    call, options = CALLS[seed % len(CALLS)]
    expected = outcome(call, Disjunctive(seed, with_ranks=True), route="model", **options)
    found = outcome(call, Disjunctive(seed, with_ranks=True), **options)
    assert found == approx(expected, abs=2e-3)


@pytest.mark.parametrize("seed", range(len(CALLS)))
def test_priorities_and_curves_agree_with_the_reformulation_by_pyomo(seed, copies):
    check_against_pyomo(seed)
    assert copies


@pytest.mark.parametrize("seed", range(15))
def test_nested_operators_allow_just_the_truth_values_that_they_should(seed):
    rng = random.Random(seed)
    m = pyo.ConcreteModel()
    m.b = pyo.BooleanVar(range(4))
    m.y = pyo.Var(range(4), domain=pyo.Binary)
    for boolean, binary in zip(m.b.values(), m.y.values(), strict=True):
        boolean.associate_binary_var(binary)
    expression, holds = proposition(rng, list(m.b.values()), 3)
    m.logic = pyo.LogicalConstraint(expr=expression)
    wanted = [rng.random() < 0.5 for _ in m.b]
    m.wish = pf.FuzzyConstraint(range(4), rule=lambda m, k: m.y[k] == int(wanted[k]), tolerance=1)
    allowed = np.array([truths for truths in product((False, True), repeat=4) if holds(truths)])
    if not len(allowed):
        assert pf.find_conflict(m).logic[0] is m.logic
        return
    assert len(pf.repair(m).violations) == (allowed != wanted).sum(axis=1).min()
    assert holds([boolean.value for boolean in m.b.values()])


def window(top=30):
    """x is at most 2 or from 11 up, with tolerance 5, and must be from 5 to 7."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, top))
    m.low = gdp.Disjunct()
    m.high = gdp.Disjunct()
    m.low.row = pf.FuzzyConstraint(expr=m.x <= 2, tolerance=5)
    m.high.row = pf.FuzzyConstraint(expr=m.x >= 11, tolerance=5)
    m.choice = gdp.Disjunction(expr=[m.low, m.high])
    m.window = pyo.Constraint(expr=(5, m.x, 7))
    return m


@each("milp")
def test_every_milp_solver_takes_the_rows_and_only_the_models_variables_are_loaded(spec, copies):
    m = window()
    m.rush = pyo.BooleanVar()
    m.tie = pyo.LogicalConstraint(expr=m.rush & (~m.rush | m.high.indicator_var))
    before = snapshot.of_model(m, values=False)
    result = pf.repair(m, solver=spec.get())
    assert {variable.name: value for variable, value in result.values.items()} == {
        "x": approx(7),
        "rush": True,
        "low.indicator_var": False,
        "low.binary_indicator_var": 0,
        "high.indicator_var": True,
        "high.binary_indicator_var": 1,
    }
    assert snapshot.of_model(m, values=False) == before
    assert bool(copies) == (spec.label == "cbc")


def test_a_row_may_lack_more_than_the_tolerance_that_made_another_m_small():
    m = window()
    m.window.set_value(m.x >= 9)
    m.high.indicator_var.fix(False)
    m.spare = gdp.Disjunction(expr=[[m.x <= 20], [m.x <= 21]])
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"low.row: 2 more"):
        pf.solve(m)
    m.high.indicator_var.unfix()
    m.high.row.set_value(m.x <= 1)
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"low.row: 2 more"):
        pf.solve(m)


@pytest.mark.parametrize("key", ["row", "none"])
@pytest.mark.parametrize("route", ["auto", "model"])
def test_a_big_m_of_the_modeller_holds_even_where_it_cuts_off_plans(key, route, copies):
    m = window(top=None)
    m.window.deactivate()
    m.low.cap = pyo.Constraint(expr=m.x <= 3)
    m.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.BigM[m.low.row] = m.BigM[m.high.row] = 100
    m.BigM[m.low.cap if key == "row" else None] = (-50, 20)
    m.most = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert pf.repair(m, route=route).objective == approx(3 + 20)
    assert bool(copies) == (route == "model")


def with_a_product(m):
    m.low.area = pyo.Constraint(expr=m.x**2 <= 900)
    return {"solver": named("scip_direct")}


def with_a_soft_bound(m):
    pf.soften(m.x, pf.Band(above=1))
    return {}


def with_half_a_big_m(m):
    m.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.BigM[None] = (None, 100)
    return {}


@pytest.mark.parametrize("change", [with_a_product, with_a_soft_bound, with_half_a_big_m])
def test_what_is_no_milp_here_is_left_to_pyomo(change, copies):
    m = window()
    result = pf.repair(m, **change(m))
    assert dict(result.violations.items()) == {m.low.row: approx(3, abs=1e-5)}
    assert copies


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_coefficient_that_is_no_number_is_refused_by_name():
    m = window()
    m.low.cap = pyo.Constraint(expr=float("nan") * m.x <= 2)
    with pytest.raises(pf.FuzzyModelError, match=r"'x' in 'low\.cap' is nan"):
        pf.repair(m)


def test_an_m_is_what_the_other_disjunct_leaves_of_a_variable_or_a_sum():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 100))
    total = m.x[0] + m.x[1]
    m.choice = gdp.Disjunction(expr=[[total <= 10, m.x[0] >= 4], [-2 * total >= -60, m.x[0] >= 1]])
    small, large = (disjunct.constraint for disjunct in m.choice.disjuncts)
    pf.soften([small, large[1]], 2)
    sizes = Session.open(m, {}).problem.big_ms.sizes
    # The other disjunct has total <= 31 and x[0] >= 1, or else total <= 12.
    assert sizes.max(axis=0).tolist() == [31 - 10, 4 - 1, 0]


def test_the_pareto_test_takes_a_plan_with_logic():
    m = window()
    m.rush = pyo.BooleanVar()
    m.tie = pyo.LogicalConstraint(expr=m.rush | (m.low.indicator_var & ~m.rush))
    pf.repair(m)
    assert pf.pareto_test(m).is_optimal
    m.x.value = 6
    assert not pf.pareto_test(m).is_optimal


def test_many_choices_are_proven_and_take_the_cheaper_way():
    m = shapes.choices(200)
    result = pf.solve(m)
    assert result.status == "optimal"
    assert all(way.indicator_var.value == (more == 0) for (_, more), way in m.way.items())


def test_a_conflict_search_names_the_logic_that_it_cannot_make_linear():
    m = window()
    m.odd = pyo.LogicalConstraint(expr=m.low.indicator_var.implies(m.x >= 3))
    with pytest.raises(pf.FuzzyModelError, match=r"'odd' cannot be made linear"):
        pf.find_conflict(m)
    m.del_component(m.odd)
    m.low.goal = pyo.Objective(expr=m.x)
    with pytest.raises(pf.FuzzyModelError, match=r"'low\.goal' is an active Objective"):
        pf.find_conflict(m)

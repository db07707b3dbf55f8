"""`repair`: reference figures, Netlib's infeasible LPs, and an independent formulation."""

import json
import math
import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import mps, short_plan
from tests.support.cases import to_model
from tests.support.models import (
    Z0,
    crisp_48,
    example_48,
    hopeless,
    shipping,
    shipping_violations,
    with_variables,
)
from tests.support.ranked import Ranked
from tests.support.snapshot import of_model
from tests.support.solvers import both_routes, each, each_of_four, named
from tests.support.strategies import cases

TENTH = {"tolerance": pf.Relative(0.1)}
RANKED = {"east": 1, "west": 2, "north": 3, "south": 4}


def ranked():
    m = shipping()
    for rows in (m.supply, m.demand):
        pf.soften(rows, math.inf, importance={key: RANKED[key] for key in rows})
    return m


def orders_first():
    pf.soften((m := shipping(**TENTH)).demand, priority=1, **TENTH)
    return m


@each_of_four
@pytest.mark.parametrize(
    ("build", "options", "violations", "cost"),
    [
        (shipping, lambda m: {"rows": m.supply}, [20, 0, 0, 0], 1100),
        (ranked, lambda m: {}, [20, 0, 0, 0], 1100),
        (shipping, lambda m: {"measure": "even"}, [5, 5, 5, 5], 1070),
        (lambda: shipping(**TENTH), lambda m: {}, [7, 0, 13, 0], 1048),
        (lambda: shipping(**TENTH), lambda m: {"measure": "count"}, [7, 0, 13, 0], 1048),
        (
            lambda: shipping(**TENTH),
            lambda m: {"measure": "even"},
            [5.4545, 4.0909, 5.9091, 4.5455],
            1066.364,
        ),
        (orders_first, lambda m: {}, [12, 8, 0, 0], 1116),
    ],
)
def test_the_shipping_model(spec, build, options, violations, cost):
    m = build()
    result = pf.repair(m, solver=spec.get(), **options(m))
    assert result.status == "optimal"
    assert shipping_violations(m, result) == approx(violations, abs=1e-4)
    assert len(result.violations) == np.count_nonzero(violations)
    assert [result.objective, m.cost()] == approx([cost, cost], abs=1e-3)


@each()
def test_with_nothing_declared_the_orders_give(spec):
    m = shipping()
    result = pf.repair(m, solver=spec.get())
    assert all(row.parent_component() is m.demand for row in result.violations)
    assert [sum(result.violations.values()), result.objective] == approx([20, 1020], abs=1e-2)


LEAST = {"bgprtr": 19.153535, "box1": 1, "chemcom": 9824, "cplex1": 3208650.6345, "ex72a": 1}
LEAST |= {"forest6": 799.055078, "galenet": 28, "itest2": 4.466667, "itest6": 204500}
LEAST |= {"klein1": 3.555488, "pilot4i": 32.706968, "reactor": 2, "refinery": 12.187047}
LEAST |= {"woodinfe": 15}


@pytest.mark.parametrize("name", LEAST)
def test_the_least_total_of_the_infeasible_netlib_models(name):
    data = mps.read(f"infeasible/{name}")
    m = mps.to_pyomo(data)
    result = pf.repair(m)
    body = data.matrix @ [x.value or 0 for x in m.x.values()]
    seen = np.maximum(np.maximum(data.lower - body, body - data.upper), 0)
    assert [seen.sum(), sum(result.violations.values())] == approx([LEAST[name]] * 2, rel=1e-6)
    assert min(result.violations.values()) > 1e-6
    assert result.status == ("feasible" if name == "cplex1" else "optimal")
    notes = [note for note in result.notes if "breaks a definition" not in note]
    assert ["unbounded" in note for note in notes] == [True] * (name == "cplex1")


def test_no_row_gives_by_the_tolerance_of_a_mip():
    """HiGHS leaves `need` short by 1.2e-6, although the model is feasible."""
    m = pyo.ConcreteModel()
    m.n, m.x = pyo.Var([0, 1], domain=pyo.Integers, bounds=(0, 12)), pyo.Var(bounds=(0, 12))
    m.mix = pyo.Constraint(expr=-1.29121 * m.n[0] - 2.24296 * m.n[1] + 1.71036 * m.x >= -11.9377)
    m.need = pyo.Constraint(expr=8.89055 * m.n[0] + 7.45651 * m.x >= 113.419)
    m.cost = pyo.Objective(expr=4.39329 * m.n[0] - 3.12134 * m.n[1] + 6.2465 * m.x)
    pf.soften(m.mix, 4.43112, weight=0.28)
    pf.soften(m.need, 4.33706, weight=0.66)
    result = pf.repair(m)
    assert (result.status, len(result.violations)) == ("optimal", 0)
    assert m.x.value == approx((113.419 - 3 * 8.89055) / 7.45651, abs=1e-9)


SOLVERS = pytest.mark.parametrize("solver", ["default", "cbc"])


def repaired(case, solver, **options):
    """The result, with what the plan itself shows: each row's cost, and its gain."""
    m = to_model(case)
    result = pf.repair(m, solver=named(solver), **options)
    x = np.array([x.value or 0 for x in m.x.values()])
    spent = 1 - case.row_grades(x)
    assert result.status == "optimal"
    assert case.worst_violation(x) < 1e-6
    assert {row.index() for row in result.violations} == set(case.soft[spent > 1e-5])
    return spent / case.weights[:-1], case.gain @ x


@SOLVERS
@given(cases())
def test_sum_is_least_and_then_the_objective_best(solver, case):
    costs, gain = repaired(case, solver)
    ranked = Ranked(case)
    least = -ranked.hold(ranked.oracle.vector(spent=-1 / case.weights[:-1]))
    assert costs.sum() == approx(least, abs=1e-5)
    assert gain == approx(ranked.best(ranked.oracle.vector(case.gain)), abs=2e-3)


@SOLVERS
@given(cases())
def test_even_makes_each_cost_least_in_turn(solver, case):
    costs, gain = repaired(case, solver, measure="even")
    ranked = Ranked(case)
    spare = ranked.leximin(ranked.rows[:-1] / case.weights[:-1, None], np.full(len(costs), 5.0))
    assert sorted(5 - costs) == approx(spare, abs=1e-4)
    assert gain == approx(ranked.best(ranked.oracle.vector(case.gain)), abs=2e-3)


@SOLVERS
@given(cases())
def test_count_matches_enumeration_of_the_rows_that_give(solver, case):
    case = replace(case, weights=1 / np.round(1 / case.weights))
    costs, _ = repaired(case, solver, measure="count")
    ranked, importances, found = Ranked(case), 1 / case.weights[:-1], []
    for gives in sorted(product((0.0, 1.0), repeat=len(costs)), key=importances.__matmul__):
        if found and importances @ gives > found[0][0] + 0.5:
            break
        point = ranked.oracle.maximise(ranked.oracle.vector(spent=-importances), spent=gives)
        if point is not None:
            found.append(
                (round(importances @ gives), ranked.oracle.vector(spent=importances) @ point)
            )
    assert [importances @ (costs > 1e-4), costs.sum()] == approx(min(found), abs=1e-5)


@both_routes
def test_a_feasible_model_gets_its_crisp_optimum(route):
    for m in (crisp_48(), example_48()):
        result = pf.repair(m, route=route)
        assert (result.objective, dict(result.violations)) == (approx(Z0), {})
        assert "none of 3" in str(result)


def test_one_short_machine_bends_one_row():
    m, cut = short_plan.build(40)
    result = pf.repair(m, rows=[m.capacity, m.demand])
    assert [row.name for row in result.violations] == [cut.name]
    assert result.violations[cut] == approx(cut.ub * (1 / short_plan.LEFT - 1))


def test_equalities_give_while_bounds_and_generated_rows_do_not():
    m = with_variables()
    m.x.setub(4)
    m.curve = pyo.Piecewise(
        m.y, m.x, pw_pts=[0, 2, 4], f_rule=[0, 1, 5], pw_constr_type="EQ", pw_repn="CC"
    )
    m.aim = pyo.Constraint(expr=10 * m.y == 80)
    assert pf.repair(m).violations == {m.aim: approx(30)}
    assert pf.repair(m, rows=m).violations == {m.aim: approx(30)}


def test_a_variable_among_the_rows_gives_on_its_bounds():
    m = with_variables("x")
    m.x.setub(4)
    m.need = pyo.Constraint(expr=m.x >= 7)
    assert list(pf.repair(m, rows=m.x).violations.values()) == approx([3])
    assert (m.x.value, m.x.ub) == (approx(7), 4)


def test_soft_rows_outside_the_choice_stay_hard_and_those_within_keep_their_limit():
    m = shipping()
    pf.soften([m.demand, m.supply["east"]], 5)
    result = pf.repair(m, rows=m.supply)
    assert shipping_violations(m, result) == approx([5, 15, 0, 0])


def test_a_row_may_have_a_limit_on_one_side_only():
    m = with_variables("x")
    m.aim = pf.FuzzyConstraint(expr=m.x == 5, tolerance=pf.Band(below=2, above=math.inf))
    m.floor = pyo.Constraint(expr=m.x >= 50)
    assert pf.repair(m).violations[m.aim] == approx(45)
    m.floor.set_value(m.x <= 1)
    with pytest.raises(pf.FuzzyInfeasibleError, match="aim: 2 more"):
        pf.repair(m)


def test_objectives_go_by_priority_and_never_make_a_row_give():
    m = with_variables()
    m.c = pf.FuzzyConstraint(expr=m.x + m.y <= 10, tolerance=4, priority=-5)
    m.f = pyo.Objective(expr=m.x, sense=pyo.maximize)
    m.g = pf.FuzzyObjective(expr=m.y, sense=pyo.maximize)
    pf.repair(m)
    assert (m.x.value, m.y.value) == approx((10, 0))
    m.h = pf.FuzzyObjective(expr=2 * m.y, sense=pyo.maximize, priority=1)
    pf.repair(m)
    assert (m.x.value, m.y.value) == approx((0, 10))


@pytest.mark.parametrize("solver", ["pounce", "scip_direct"])
@pytest.mark.parametrize("measure", ["sum", "even"])
def test_a_nonlinear_model(solver, measure):
    m = with_variables()
    m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= 2)
    m.far = pyo.Constraint(expr=m.x + m.y >= 4)
    result = pf.repair(m, measure=measure, solver=named(solver))
    even = (1 + 13**0.5) / 2 - 1  # 2 s^2 - 2 = 4 - 2 s
    expected = [2] if measure == "sum" else [4 - 2 * even] * 2
    assert list(result.violations.values()) == approx(expected, abs=1e-3)


def test_count_needs_no_integers_of_a_solver_that_relaxes_them():
    result = pf.repair(shipping(**TENTH), measure="count", solver=named("pounce"))
    assert sorted(result.violations.values()) == approx([7, 13], abs=1e-3)


@pytest.mark.parametrize(
    ("build", "options", "error", "words"),
    [
        (hopeless, {}, pf.FuzzyInfeasibleError, r"c\[1\]: 2 more"),
        (shipping, {"measure": "least"}, pf.FuzzyOptionError, "'sum', 'even', 'count'"),
        (shipping, {"depth": 2}, pf.FuzzyOptionError, "needs measure='even'"),
        (shipping, {"epsilon": 0.1}, pf.FuzzyOptionError, "does not apply"),
        (shipping, {"rows": crisp_48().c}, pf.FuzzyModelError, "'c'"),
    ],
)
@pytest.mark.filterwarnings("ignore::pyomo_fuzzy.FuzzyWarning")
def test_an_error_names_its_cause_and_changes_nothing(build, options, error, words):
    before = of_model(m := build())
    with pytest.raises(error, match=words):
        pf.repair(m, **options)
    assert of_model(m) == before


@pytest.mark.parametrize(
    "call",
    [
        pf.solve,
        lambda m: pf.solve(m, "verdegay", level=1),
        pyo.TransformationFactory("fuzzy.grades").apply_to,
        lambda m: pf.grade(m.supply["east"]),
    ],
)
def test_a_row_without_limit_has_no_grade(call):
    m = shipping(tolerance=math.inf)
    m.ship[:, :] = 0
    with pytest.raises(pf.FuzzyModelError, match=r"supply\[east\].*repair.*'penalty'"):
        call(m)


def test_solve_names_repair_on_an_infeasible_model():
    (note,) = pf.solve(shipping(**TENTH)).notes
    assert "objective also spends tolerance" in note
    assert "repair" in note


def test_the_report_lists_just_the_rows_that_gave():
    m = shipping()
    result = pickle.loads(pickle.dumps(pf.repair(m, rows=[m.supply["west"], m.supply["east"]])))
    assert (result.nu, len(result.grades)) == (None, 0)
    for shown in (str(result), result._repr_html_()):
        assert "supply[east]" in shown
        assert "supply[west]" not in shown
    assert str(result).splitlines()[-1].split() == ["supply", "2", "1", "20", "20"]
    assert result.to_frame()[["name", "used", "component"]].values.tolist() == [
        ["supply[east]", approx(20), "supply"]
    ]
    plain = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (plain["violations"], plain["totals"]) == ({"supply[east]": 20}, {"supply": 20})


def test_every_method_has_violations_worst_first():
    m = example_48(weights=(1 / 2, 1 / 2, 1))
    result = pf.solve(m, objective_weight=1 / 5, M=30)
    assert [row.name for row in result.violations] == ["c[3]", "c[1]"]
    assert list(result.violations.values()) == approx([30 * 0.8413, 5 * 0.6827], abs=2e-3)


def test_a_sweep_mixes_repairs_with_graded_methods():
    m = shipping(**TENTH)
    given = [{}, {"method": "repair"}, {"method": "repair", "priorities": {"demand": 1}}, {}]
    first, plain, ordered, last = pf.sweep(m, given)
    assert [plain.objective, ordered.objective] == approx([1048, 1116])
    assert first.nu == approx(last.nu) == approx(pf.solve(m).nu)


@pytest.mark.parametrize("iterations_per_row", [0.0, 0.1, 100.0])
def test_a_brief_simplex_try_changes_no_repair(iterations_per_row, monkeypatch):
    monkeypatch.setattr("pyomo_fuzzy.routes.matrix.LARGE", 1)
    monkeypatch.setattr("pyomo_fuzzy.solvers.matrix.highs_attempts._BRIEF", iterations_per_row)
    result = pf.repair(m := shipping(), rows=m.supply, solver_options={"presolve": "off"})
    assert result.status == "optimal"
    assert (sum(result.violations.values()), m.cost()) == approx((20, 1100))


def test_the_unused_side_of_an_equality_is_not_taken_for_rounding(caplog):
    """Solving again without rounding would cost two more solves."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4))
    m.balance = pyo.Constraint(expr=m.x == 7)
    m.cost = pyo.Objective(expr=m.x)
    with caplog.at_level("INFO", "pyomo_fuzzy"):
        result = pf.repair(m, rows=m.balance)
    assert result.violations[m.balance] == approx(3)
    assert caplog.text.count("Solving for") == 2  # The least violation, and then the cost.

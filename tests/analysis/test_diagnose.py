"""`diagnose`: which conflicts it lists, in what order, and what it says of their inputs."""

import json
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.analysis import diagnosing
from tests.support import snapshot, solvers, workshop


def grid(load=None, capacity=None, hours=24):
    """Three plants of 40, 50 and 60 meet a load near 100 in every hour."""
    loads = {t: 100 + t % 5 for t in range(hours)} | (load or {})
    capacities = {"gas": 40, "coal": 50, "hydro": 60} | (capacity or {})
    m = pyo.ConcreteModel()
    m.load_at = pyo.Param(list(loads), initialize=loads)
    m.rating = pyo.Param(list(capacities), initialize=capacities)
    m.out = pyo.Var(list(capacities), list(loads), bounds=lambda m, p, t: (0, m.rating[p]))
    m.meet = pyo.Constraint(list(loads), rule=lambda m, t: sum(m.out[:, t]) >= m.load_at[t])
    return m


def test_the_workshop_has_a_typing_error_and_then_a_shortage():
    m = workshop.build()
    before = snapshot.of_model(m)
    diagnosis = pf.diagnose(m)
    assert snapshot.of_model(m) == before
    assert diagnosis.is_complete
    typo, shortage = diagnosis.conflicts
    first = diagnosis.suspects[0]
    assert first is typo.suspects[0]
    assert first.component is m.serve["bench", 45]
    assert (first.kind, first.value, first.params) == ("constant", 7000, {"demand[bench,45]": 7000})
    assert first.usual == approx(70, abs=2)
    assert first.needed == approx(400 / 0.6 + 1100 / 3)  # A full warehouse and a full week
    assert [s.params for s in shortage.suspects[:2]] == [{"hours[31]": 0}, {"hours[32]": 0}]
    assert {fix.name: fix.total for fix in diagnosis.fixes} == approx(
        {"demand": 6491.4167, "hours": 19819, "overtime": 19819}
    )


def test_a_feasible_model_has_nothing_to_report():
    diagnosis = pf.diagnose(grid())
    assert diagnosis.is_feasible and diagnosis.is_complete
    assert not (diagnosis.conflicts or diagnosis.suspects or diagnosis.fixes)


@solvers.each_of_three
@solvers.both_routes
def test_an_immutable_param_is_named(spec, route):
    diagnosis = pf.diagnose(grid(load={7: 1020}), fixes=False, solver=spec.get(), route=route)
    first = diagnosis.suspects[0]
    assert first.params == {"load_at[7]": 1020}
    assert first.needed == approx(150)
    assert not diagnosis.fixes


def test_a_slip_in_every_hour_is_one_entry_with_the_value_for_the_worst():
    (conflict,) = pf.diagnose(grid(capacity={"hydro": 6}), fixes=False).conflicts
    first = conflict.suspects[0]
    assert (first.kind, first.params) == ("upper", {"rating[hydro]": 6})
    assert first.needed == approx(104 - 40 - 50)
    assert len(conflict.recurrences) == 23


def test_two_slips_in_one_family_are_two_entries():
    m = grid(load={3: 1030, 17: 102000})
    diagnosis = pf.diagnose(m, fixes=False)
    assert {c.suspects[0].name for c in diagnosis.conflicts} == {"meet[3]", "meet[17]"}
    assert {s.name for s in diagnosis.suspects[:2]} == {"meet[3]", "meet[17]"}


def test_a_gross_slip_stays_apart_from_a_shortage_in_every_hour():
    diagnosis = pf.diagnose(grid(load={3: 10300}, capacity={"hydro": 6}), fixes=False)
    assert {c.suspects[0].kind for c in diagnosis.conflicts} == {"constant", "upper"}


def test_an_input_of_several_conflicts_is_listed_once():
    m = pyo.ConcreteModel()
    m.size = pyo.Var(initialize=2)
    m.size.fix()
    m.x = pyo.Var(bounds=(5, None))
    m.y = pyo.Var(bounds=(7, None))
    m.one = pyo.Constraint(expr=m.x <= m.size)
    m.other = pyo.Constraint(expr=m.y <= m.size)
    diagnosis = pf.diagnose(m, fixes=False)
    assert len(diagnosis.conflicts) == 2
    assert sorted(suspect.name for suspect in diagnosis.suspects) == ["size", "x", "y"]


def test_the_level_spends_tolerances():
    m = grid(load={7: 1020})
    pf.soften(m.meet, 20)
    first = pf.diagnose(m, 0.5, fixes=False).suspects[0]
    assert (first.value, first.needed) == approx((1020, 160))
    pf.soften(m.meet, 900)
    assert pf.diagnose(m, 0).is_feasible


@pytest.mark.parametrize(("at_least", "needed"), [(0, 150 / 0.9), (30, 180)])
def test_a_relative_tolerance_shrinks_with_its_bound(at_least, needed):
    m = grid(load={7: 1020})
    pf.soften(m.meet, pf.Relative(0.1, at_least=at_least))
    assert pf.diagnose(m, 0, fixes=False).suspects[0].needed == approx(needed)


def test_an_integer_conflict_gets_a_value_that_integers_reach():
    m = pyo.ConcreteModel()
    m.crates = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.order = pyo.Constraint(expr=12 * m.crates == 100)
    needed = {s.kind: s.needed for s in pf.diagnose(m, fixes=False).suspects}
    assert needed == approx({"constant": 96, "coefficient": 12.5})


def test_a_disjunctive_conflict_gets_the_nearest_choice():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(40, 45))
    m.mode = Disjunction(expr=[[m.x <= 10], [m.x >= 70]])
    needed = {s.value: s.needed for s in pf.diagnose(m, fixes=False).suspects}
    assert needed == approx({40: 10, 45: 70, 10: 40, 70: 45})


def test_in_a_nonlinear_conflict_the_fixed_variable_is_first():
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(initialize=30)
    m.flow.fix()
    m.speed = pyo.Var(bounds=(0, 4), initialize=1)
    m.area = pyo.Var(bounds=(0.1, 2), initialize=1)
    m.pipe = pyo.Constraint(expr=m.speed * m.area == m.flow)
    first, *others = pf.diagnose(m, fixes=False, solver=solvers.named("scip_direct")).suspects
    assert first.component is m.flow
    assert 7.9 < first.needed <= 8
    assert {s.name: s.needed for s in others} == approx({"speed": 15, "area": 7.5}, rel=0.01)
    assert m.flow.fixed and m.flow.value == 30


def test_the_coefficient_of_a_nonlinear_term_is_a_suspect():
    m = pyo.ConcreteModel()
    m.valves = pyo.RangeSet(6)
    m.size = pyo.Param(m.valves, initialize={4: 0.02}, default=2, mutable=True)
    m.opening = pyo.Var(m.valves, bounds=(0, 2), initialize=1)
    m.head = pyo.Var(m.valves, bounds=(0, 5), initialize=1)
    m.flow = pyo.Constraint(m.valves, rule=lambda m, v: m.size[v] * m.opening[v] * m.head[v] >= 9)
    first = pf.diagnose(m, fixes=False, solver=solvers.named("scip_direct")).suspects[0]
    assert (first.kind, first.usual, first.params) == ("coefficient", 2, {"size[4]": 0.02})
    assert first.needed == approx(9 / (2 * 5), rel=0.01)


def test_a_variable_fixed_outside_its_bounds_needs_the_bound():
    m = pyo.ConcreteModel()
    m.share = pyo.Var(bounds=(0, 0.8))
    m.share.fix(45, skip_validation=True)
    m.x = pyo.Var(bounds=(0, None), initialize=1)
    m.row = pyo.Constraint(expr=m.x**2 >= m.share)
    first = pf.diagnose(m, fixes=False, solver=solvers.named("ipopt")).suspects[0]
    assert (first.name, first.kind) == ("share", "fixed")
    assert first.needed == approx(0.8, rel=0.01)


def test_a_fixed_variable_that_multiplies_another_needs_no_nonlinear_solver():
    m = pyo.ConcreteModel()
    m.size = pyo.Var(initialize=3)
    m.size.fix()
    m.runs = pyo.Var(bounds=(0, 2))
    m.order = pyo.Constraint(expr=m.size * m.runs >= 100)
    needed = {s.name: s.needed for s in pf.diagnose(m, fixes=False).suspects}
    assert needed == approx({"size": 50, "runs": 100 / 3, "order": 6})


def test_with_fuzzy_data_the_suspects_are_the_models_own_rows():
    m = pyo.ConcreteModel()
    m.rate = pf.FuzzyParam(initialize=pf.Triangle(1, 2, 3))
    m.x = pyo.Var(bounds=(0, 5))
    m.need = pyo.Constraint(expr=(60, m.rate * m.x, 900))
    diagnosis = pf.diagnose(m, uncertainty="necessity", confidence=1)
    assert {suspect.name for suspect in diagnosis.suspects} == {"need", "x"}
    needed = {suspect.value: suspect.needed for suspect in diagnosis.suspects}
    assert needed[60] == approx(5)


def test_trusted_rows_give_no_suspects():
    m = grid(load={7: 1020})
    assert [s.name for s in pf.find_conflict(m, rows=m.meet).suspects] == ["meet[7]"]


def test_fixes_that_get_no_time_leave_it_incomplete(monkeypatch):
    monkeypatch.setattr(diagnosing, "_FIXES_FACTOR", 0)
    monkeypatch.setattr(diagnosing, "_FIXES_SECONDS", 0)
    diagnosis = pf.diagnose(grid(load={7: 1020}))
    assert diagnosis.conflicts
    assert not diagnosis.is_complete
    assert "time_limit" in str(diagnosis)


def test_it_pickles_and_is_plain_json():
    diagnosis = pf.diagnose(grid(load={7: 1020}))
    assert str(pickle.loads(pickle.dumps(diagnosis))) == str(diagnosis)
    assert json.loads(json.dumps(diagnosis.to_dict(), allow_nan=False))["is_feasible"] is False


def test_it_shows_progress(capsys):
    pf.diagnose(grid(load={7: 1020}), progress=True)
    assert "Diagnosing" in capsys.readouterr().err


@pytest.mark.parametrize("option", [{"level": 2}, {"fixes": "yes"}, {"measure": "count"}])
def test_a_bad_option_is_named(option):
    with pytest.raises(pf.FuzzyOptionError, match=next(iter(option))):
        pf.diagnose(grid(), **option)

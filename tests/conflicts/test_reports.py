"""What a conflict says, alone and in an error, and how it travels."""

import gc
import json
import pickle
from concurrent.futures import ProcessPoolExecutor

import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from pyomo_fuzzy import progress
from tests.conflicts.checks import named
from tests.conflicts.test_search import workshop
from tests.support import short_plan, solvers


def with_a_fixed_variable():
    m = workshop()
    m.limit = pyo.Param(initialize=100, mutable=True)
    m.capacity.set_value(m.x + m.y <= m.limit)
    m.y.fix(7)
    return m


def test_the_report_has_expressions_and_fixed_values_and_outlives_changes():
    m = with_a_fixed_variable()
    conflict = pf.find_conflict(m)
    m.y.fix(0)
    m.limit = 500
    m.del_component(m.order)
    lines = str(conflict).splitlines()
    assert lines[:4] == [
        "Conflict of 2 rows: they cannot hold together, but can once any one is removed.",
        "",
        "Check first: the constant of order is 110",
        "A value of 93 would end this conflict.",
    ]
    assert lines[-7:] == [
        "The parts that cannot hold together:",
        "name      kind  expression",
        "order     row   x >= 110",
        "capacity  row   x + y <= 100",
        "",
        "fixed variable  value",
        "y                   7",
    ]
    data = json.loads(json.dumps(conflict.to_dict(), allow_nan=False))
    assert (data["rows"], data["bounds"]) == (["order", "capacity"], [])
    assert [part["fixed"] for part in data["parts"]] == [{}, {"y": 7}]
    assert conflict.to_frame().to_dict("records") == data["parts"]


def test_members_are_found_by_identity_and_keep_their_names():
    m = workshop()
    conflict = pf.find_conflict(m)
    assert m.order in conflict.rows
    assert m.other not in conflict.rows
    assert (m.y, "lower") in conflict.bounds
    assert (m.x, "lower") not in conflict.bounds
    del m
    gc.collect()
    assert repr(conflict.bounds) == "((y, 'lower'))"


def test_a_long_conflict_is_shortened_and_counted():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(500))
    m.each = pyo.Constraint(range(500), rule=lambda m, j: m.x[j] >= 3)
    m.total = pyo.Constraint(expr=sum(x / 3 for x in m.x.values()) <= 499.5)
    conflict = pf.find_conflict(m)
    lines = str(conflict).splitlines()
    assert len(lines) < 25
    assert max(map(len, lines)) < 110
    assert ["each[0..499]", "500", "rows"] in [line.split()[:3] for line in lines]
    assert any("0.333333*x[0] + " in line and "(500 terms) <= 499.5" in line for line in lines)
    assert len(conflict.to_frame()) == 501


def test_names_stay_text():
    m, name = pyo.ConcreteModel(), "<b>\x1b[31m"
    m.x = pyo.Var([name], bounds=(0, 1))
    m.row = pyo.Constraint([name], rule=lambda m, i: m.x[i] >= 2)
    conflict = pf.find_conflict(m)
    assert "\x1b" not in str(conflict)
    assert "<b>" not in conflict._repr_html_()
    assert "&lt;b&gt;" in conflict._repr_html_()


def test_it_pickles_with_its_model():
    m = workshop()
    twin, conflict = pickle.loads(pickle.dumps((m, pf.find_conflict(m))))
    assert twin.order in conflict.rows
    assert (twin.y, "lower") in conflict.bounds


@solvers.each(only=["default", "glpk_direct", "cbc"])
def test_the_error_names_hard_parts_only(spec):
    m = workshop()
    m.first = pf.FuzzyConstraint(expr=m.x <= 1, tolerance=1)
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"(?s)hard rows.*x \+ y <= 100") as caught:
        pf.solve(m, solver=spec.get())
    assert named(caught.value.conflict) == {"order", "capacity", "y lower"}


def test_the_hard_side_of_a_soft_row_can_be_in_the_error():
    m = workshop()
    m.capacity.set_value(m.x + m.y == 100)
    pf.soften(m.capacity, tolerance=pf.Band(below=5))
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"x \+ y <= 100"):
        pf.solve(m)


def test_other_errors_and_older_ones_have_no_conflict():
    m = workshop()
    pf.soften(m.capacity, tolerance=1)
    with pytest.raises(pf.FuzzyInfeasibleError) as caught:
        pf.solve(m)
    assert caught.value.conflict is None
    assert pf.FuzzyInfeasibleError.__new__(pf.FuzzyInfeasibleError).conflict is None


def test_the_error_pickles_although_its_model_has_local_rules():
    m, cut = short_plan.build(10)
    pf.soften(m.demand, tolerance=1)
    with pytest.raises(pf.FuzzyInfeasibleError) as caught:
        pf.solve(m)
    twin = pickle.loads(pickle.dumps(caught.value))
    assert str(twin) == str(caught.value)
    assert cut.name in named(twin.conflict)


def test_the_error_crosses_a_process_pool_in_a_sweep():
    m, cut = short_plan.build(10)
    pf.soften(m.demand, tolerance=1)
    with ProcessPoolExecutor(1) as pool:
        (case,) = pf.sweep(m, [{}], executor=pool)
    assert cut in case.error.conflict.rows


def test_progress_shows_when_asked_or_after_a_while_in_a_terminal(capsys, monkeypatch):
    def shows(**options):
        pf.find_conflict(workshop(), **options)
        return "Finding a conflict" in capsys.readouterr().err

    assert shows(progress=True)
    monkeypatch.setattr(progress, "DELAY", 0)
    assert not shows()
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert shows()
    assert not shows(progress=False)
    monkeypatch.setattr(progress, "DELAY", 1e6)
    assert not shows()


def test_a_row_of_a_few_terms_is_written_in_full_with_its_named_sums():
    m = pyo.ConcreteModel()
    m.flow_from_the_plant = x = pyo.Var(["north", "south", "river"], bounds=(0, 1))
    m.inland = pyo.Expression(expr=x["north"] + 2 * x["south"])
    m.need = pyo.Constraint(expr=m.inland - x["river"] >= 4)
    assert pf.find_conflict(m).to_dict()["parts"][0]["expression"] == (
        "flow_from_the_plant[north] + 2*flow_from_the_plant[south] "
        "- flow_from_the_plant[river] >= 4"
    )

"""What a diagnosis and a conflict say to their reader, in text, HTML, frames and plots."""

import gc
import json
import pickle
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import pyomo_fuzzy as pf
from tests.results.reading import Page, assert_readable, legend, row_labels


def reservoir(doc="Water drawn (m3)", fixed=False):
    """It fills by up to 9 a day and gives 6. But day 30 asks for 6000, when 96 can be had."""
    m = pyo.ConcreteModel()
    m.day = pyo.RangeSet(36)
    drawn = {day: 6000 if day == 30 else 6 for day in m.day}
    if fixed:
        m.drawn = pyo.Var(m.day, initialize=drawn, doc=doc)
        m.drawn.fix()
    else:
        m.drawn = pyo.Param(m.day, initialize=drawn, mutable=True, doc=doc)
    m.held = pyo.Var(m.day, domain=pyo.NonNegativeReals)
    m.pumped = pyo.Var(m.day, bounds=(0, 9))

    @m.Constraint(m.day, doc="Nothing is lost")
    def water(m, day):
        before = m.held[day - 1] if day > 1 else 0
        return before + m.pumped[day] == m.held[day] + m.drawn[day]

    return m


def without_indices():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 40))
    m.order = pyo.Constraint(expr=m.x >= 50)
    return m


@pytest.fixture(scope="module")
def diagnosis():
    return pf.diagnose(reservoir())


def test_the_report_leads_with_the_guess_and_keeps_it_apart_from_the_proof(diagnosis):
    guess, proof = str(diagnosis).split("Proven: 30 rows and 31 bounds cannot hold together.")
    assert "is a guess" in guess
    assert "1. Check first: drawn[30] = 6000  (Water drawn (m3))" in guess
    assert "Others like it are near 6. A value of 96 would end this conflict." in guess
    for words in ("Where: day 1..30.", "water[1..30]", "Nothing is lost", "pumped[1..30] <= 9"):
        assert words in proof
    assert "lowered by 5904" in proof
    assert len(str(diagnosis).splitlines()) < 35


@pytest.mark.parametrize("fixed", [False, True])
def test_a_long_conflict_shows_the_wrong_number(fixed):
    assert "6000" in str(pf.find_conflict(reservoir(fixed=fixed))).split("Check next")[0]


def test_the_error_names_the_first_suspect():
    m = reservoir()
    m.wish = pf.FuzzyConstraint(expr=m.held[36] >= 1, tolerance=1)
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"Check first: drawn\[30\] = 6000"):
        pf.solve(m)


def test_html_can_unfold_every_part(diagnosis):
    html = diagnosis._repr_html_()
    assert "water[17]" not in str(diagnosis)
    assert "water[17]" in html[html.index("All 61 parts") :].partition("</details>")[0]


def test_docs_stay_text():
    doc = "<b>$\\nope$\x1b"
    found = pf.diagnose(reservoir(doc), fixes=False)
    page = Page(found._repr_html_())
    assert "b" not in page.tags
    assert "<b>$\\nope$" in page.text
    assert "\x1b" not in str(found)
    assert_readable(found.plot())


def test_the_dict_is_json_and_the_frame_has_a_line_for_each_suspect(diagnosis):
    data = json.loads(json.dumps(diagnosis.to_dict(), allow_nan=False))
    assert {"is_feasible", "conflicts", "suspects", "fixes", "is_complete"} <= data.keys()
    assert data["suspects"][0]["params"] == {"drawn[30]": 6000}
    assert [fix["total"] for fix in data["fixes"]] == pytest.approx([5904, 5904])
    frame = diagnosis.to_frame()
    assert list(frame["component"]) == [suspect["component"] for suspect in data["suspects"]]
    assert (frame["conflict"][0], frame["doc"][0]) == (0, "Nothing is lost")


def test_it_outlives_its_model_and_pickles_with_local_rules():
    m = reservoir()
    found = pf.diagnose(m)
    before = str(found)
    twin = pickle.loads(pickle.dumps(found))
    m.drawn[30] = 6
    m.del_component(m.water)
    del m
    gc.collect()
    assert str(found) == str(twin) == before
    assert twin.suspects[0].component in twin.conflicts[0].rows
    assert twin.suspects[0].component.name == "water[30]"


def test_the_plot_shows_the_suspect_along_its_set(diagnosis):
    ax = diagnosis.plot()
    suspect, others = ax.lines[:2]
    assert suspect.get_xydata().tolist() == [[30, 6000]]
    assert others.get_xydata().tolist() == [[day, 6] for day in range(1, 37) if day != 30]
    assert (ax.get_xlabel(), ax.get_yscale()) == ("day", "log")
    assert "ends the conflict: 96" in legend(ax)
    assert_readable(ax)
    assert diagnosis.plot(suspect=1).get_title("left") != ax.get_title("left")
    with pytest.raises(pf.FuzzyOptionError, match="suspect=999"):
        diagnosis.plot(suspect=999)


def test_without_siblings_the_plot_shows_the_changes_that_would_do():
    ax = pf.diagnose(without_indices()).plot()
    percents = dict(zip(row_labels(ax), (bar.get_width() for bar in ax.patches), strict=True))
    assert percents == pytest.approx({"constant of order": -20, "upper bound of x": 20})
    assert_readable(ax)


def test_a_feasible_model_has_an_empty_report():
    m = without_indices()
    m.x.setub(60)
    found = pf.diagnose(m)
    assert str(found) == "The model has a plan: nothing conflicts."
    assert found.to_frame().empty
    assert found.plot().get_title("left") == "The model has a plan"


def test_a_limit_and_a_local_verdict_are_not_passed_off_as_proof():
    found = pf.diagnose(without_indices(), fixes=False)
    local = replace(found.conflicts[0], _is_proven=False)
    text = str(replace(found, conflicts=(local,), is_complete=False))
    assert "Proven" not in text
    assert "there may be more conflicts" in text


def test_many_conflicts_get_a_line_each():
    m = pyo.ConcreteModel()
    for k in range(20):
        m.add_component(f"x{k}", pyo.Var(bounds=(0, 1)))
        m.add_component(f"need{k}", pyo.Constraint(expr=m.component(f"x{k}") >= 2))
    text = str(pf.diagnose(m, fixes=False))
    assert text.count("Check first") == 3
    assert "\n15. " in text
    assert text.endswith("and 5 more")


def test_logic_is_written_among_the_parts():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(3, 7))
    m.mode = Disjunction(expr=[[m.x <= 2], [m.x >= 8]], doc="Idle or running")
    conflict = pf.find_conflict(m)
    assert conflict.to_dict()["logic"] == ["mode"]
    for words in ("1 disjunction", "Idle or running", "exactly one of"):
        assert words in str(conflict)


def test_a_row_is_shortened_in_the_report_and_whole_in_the_frame():
    m = pyo.ConcreteModel()
    m.tonnes_by_rail = pyo.Var(range(9), bounds=(0, 1))
    m.total = pyo.Constraint(expr=sum(m.tonnes_by_rail.values()) - 31415 == 0)
    conflict = pf.find_conflict(m)
    assert "+ ... - 31415 (10 terms) == 0" in str(conflict)
    terms = " + ".join(f"tonnes_by_rail[{k}]" for k in range(9))
    assert conflict.to_frame()["expression"][0] == f"{terms} - 31415 == 0"


def test_a_soft_row_keeps_its_sides_when_its_limit_moves():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(90, None))
    m.extra = pyo.Var(bounds=(0, 5))
    m.labour = pf.FuzzyConstraint(expr=2 * m.x <= 100 + m.extra, tolerance=20)
    (row, *_) = pf.find_conflict(m, level=0.5).to_dict()["parts"]
    assert row["expression"] == "2*x <= 100 + extra + 10"


def test_a_needed_value_that_suits_one_of_like_inputs_names_it():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 10))
    m.y = pyo.Var(range(4), bounds=lambda m, i: (5000 if i == 3 else 5, None))
    m.cover = pyo.Constraint(expr=m.x[0] + 2 * m.x[1] >= m.y[3])
    conflict = pf.find_conflict(m)
    first = next(suspect for suspect in conflict.suspects if suspect.kind == "upper")
    assert f"needed for the upper bound of {first.component.name}" in str(conflict)

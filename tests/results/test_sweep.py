"""The reports of a sweep."""

import dataclasses
import math

import matplotlib.pyplot as plt
import pytest
from matplotlib.collections import LineCollection

import pyomo_fuzzy as pf
from tests.results.reading import ODD_NAMES, Page, assert_readable, legend, named, row_labels
from tests.support import models

# FuzzyLP's answers by the methods of Werners and Zimmermann, and a goal that is out of reach.
CASES = [{}, {"z0": 12, "z1": 14}, {"z0": 14, "z1": 14}]
NU = [0.5080818, 0.1636364, math.nan]
OBJECTIVE = [10.95923, 12.32727, math.nan]
VERDEGAY = [12.947368, 12, 10.992968, 9.949367, 8.905767]


def close_to(numbers):
    return pytest.approx(numbers, abs=1e-5, nan_ok=True)


def series(ax):
    return {line.get_label(): line for line in ax.lines}


def bands(ax):
    """Where lines run from one edge of the axes to the other, and so show no value."""
    found = []
    for lines in (c for c in ax.collections if isinstance(c, LineCollection)):
        is_across = lines.get_transform() is ax.get_yaxis_transform()
        assert is_across or lines.get_transform() is ax.get_xaxis_transform()
        for ends in lines.get_segments():
            assert list(ends[:, int(not is_across)]) == [0, 1]
            found.append(ends[0, int(is_across)])
    return found


@pytest.fixture(scope="module")
def three():
    return pf.sweep(models.fuzzylp(), CASES)


def test_the_text_has_a_line_for_each_case_and_the_errors(three):
    error, _, header, *lines = str(three).splitlines()
    assert error.startswith("Case 2 failed: z0=14 is out of reach")
    assert header.split() == ["case", "status", "nu", "mean", "grade", "objective"]
    assert lines[0].split() == ["0:", "as", "declared", "optimal", "0.5081", "0.5081", "10.9592"]
    assert lines[1].split()[:5] == ["1:", "z0=12,", "z1=14", "optimal", "0.1636"]
    assert lines[2].split() == ["2:", "z0=14,", "z1=14", "failed"]
    assert repr(three) == "<Sweep of 3 cases, 1 failed>"


def test_the_html_has_the_cells_of_the_text(three):
    page = Page(three._repr_html_())
    text = str(three).splitlines()
    assert [" ".join(line).split() for line in page.lines] == [line.split() for line in text[2:]]
    assert text[0] in page.text


def test_the_frame_has_a_line_for_each_case(three):
    frame = three.to_frame()
    assert list(frame["status"]) == ["optimal", "optimal", "failed"]
    assert list(frame["nu"]) == close_to(NU)
    assert list(frame["objective"]) == close_to(OBJECTIVE)
    assert list(frame["z0"]) == close_to([VERDEGAY[-1], 12, math.nan])
    assert list(frame["error"].isna()) == [True, True, False]
    assert frame["error"][2] == str(three[2].error)


def test_the_frame_has_a_column_for_each_setting():
    cases = [{"importances": {"a": 2}}, {"tolerances": {"b": pf.Relative(0.5)}, "epsilon": 0.01}]
    frame = pf.sweep(models.fuzzylp(), cases).to_frame()
    assert list(frame)[:4] == ["importances.a", "tolerances.b", "epsilon", "status"]
    assert list(frame["importances.a"]) == close_to([2, math.nan])
    assert frame["tolerances.b"][1] == "Relative(f=0.5, at_least=0)"


def test_a_sweep_is_a_sequence_that_cannot_be_changed(three):
    assert [outcome.error is None for outcome in three] == [True, True, False]
    assert isinstance(three[1:], pf.Sweep)
    assert (three[1:].cases, three[1:][0]) == (tuple(CASES[1:]), three[1])
    with pytest.raises(TypeError):
        three[0] = three[1]
    with pytest.raises(dataclasses.FrozenInstanceError):
        three[-1].error = None


def test_editing_the_cases_afterwards_changes_no_report():
    cases = [{"importances": {"a": 2}}]
    sweep = pf.sweep(models.fuzzylp(), cases)
    cases[0]["importances"]["a"] = 5
    assert "importances.a=2" in str(sweep)


def test_the_plot_has_the_grades_of_each_case_and_marks_failures(three):
    ax = three.plot()
    lines = series(ax)
    assert legend(ax) == ["smallest grade", "objective's grade", "mean grade", "failed"]
    assert list(lines["smallest grade"].get_xdata()) == close_to(NU)
    assert bands(ax) == [2]
    assert row_labels(ax) == ["0: as declared", "1: z0=12, z1=14", "2: z0=14, z1=14"]
    assert_readable(ax)
    _, own = plt.subplots()
    assert three.plot(own) is own


def test_the_tradeoff_plot_is_the_objective_against_the_level():
    ax = pf.tradeoff(models.fuzzylp(), [1, 0, 0.5, 0.25, 0.75]).plot()
    (line,) = ax.lines
    assert list(line.get_xdata()) == [0, 0.25, 0.5, 0.75, 1]
    assert list(line.get_ydata()) == close_to(VERDEGAY)
    assert_readable(ax)


def test_the_tradeoff_plot_marks_levels_without_a_plan():
    ax = pf.tradeoff(models.crisp_infeasible(), 5).plot()  # The highest level is 0.4.
    assert bands(ax) == [0.5, 0.75, 1]
    assert legend(ax) == ["best plan", "no plan"]
    assert [math.isnan(y) for y in ax.lines[0].get_ydata()] == [False, False, True, True, True]
    assert_readable(ax)


def test_a_tradeoff_with_no_plan_at_all_shows_no_scale():
    ax = pf.tradeoff(models.hopeless(), 2).plot()
    assert row_labels(ax) == []
    assert_readable(ax)


def test_a_tradeoff_with_no_objective_does_not_call_its_plans_missing():
    ax = pf.tradeoff(models.no_objective(), 5).plot()
    assert bands(ax) == [2, 3, 4]


def test_a_level_that_is_no_number_is_plotted_as_a_failure():
    ax = pf.sweep(models.fuzzylp(), [{"level": 0}, {"level": "high"}], method="verdegay").plot()
    assert bands(ax) == [1]


def test_an_empty_sweep_has_empty_reports():
    sweep = pf.sweep(models.fuzzylp(), [])
    assert str(sweep).split() == ["case", "status", "nu", "mean", "grade", "objective"]
    assert sweep.to_frame().empty
    assert_readable(sweep.plot())


def test_a_long_sweep_is_cut_but_counts_every_failure(three):
    errors = [*[ValueError("the same")] * 20, *(ValueError(f"error {i}") for i in range(10))]
    outcomes = [three[0]] * 70 + list(map(pf.FailedCase, errors))
    sweep = pf.Sweep([{"M": i} for i in range(100)], outcomes)
    lines = str(sweep).splitlines()
    assert lines[0] == "Cases 70, 71, 72, 73, 74, 75, 76, 77 and 12 more failed: the same"
    assert lines[4:6] == ["Case 93 failed: error 3", "6 more failed; to_frame() has every error."]
    assert lines[-1] == "and 40 more cases; to_frame() has all"
    assert len(Page(sweep._repr_html_()).lines) == 61
    assert len(sweep.to_frame()) == 100
    assert_readable(sweep.plot())


def test_long_cases_can_be_told_apart_in_the_plot():
    common = {"tolerances": {"a": 4, "b": 5}, "method": "lexicographic"}
    cases = [{"objective_importance": 2, "importances": {"a": k}, **common} for k in range(1, 26)]
    ax = pf.sweep(models.fuzzylp(), cases).plot()
    assert all(f"importances.a={k}," in label for k, label in enumerate(row_labels(ax), start=1))
    assert_readable(ax)


def test_names_stay_text_in_cases_and_errors():
    m = named(ODD_NAMES)
    rows = [m.component(name) for name in ODD_NAMES]
    cases = [{"tolerances": {row.name: 8}} for row in rows] + [{"tolerances": {rows[0].name: 1}}]
    sweep = pf.sweep(m, cases)
    labels = [f"{i}: tolerances.{row.name}=8" for i, row in enumerate(rows)]
    page = Page(sweep._repr_html_())
    assert "b" not in page.tags
    assert [line[0] for line in page.lines[1:4]] == labels
    assert f"{rows[0].name}: 1 more" in page.text
    ax = sweep.plot()
    assert row_labels(ax)[:3] == labels
    assert_readable(ax)

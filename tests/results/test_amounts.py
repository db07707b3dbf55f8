"""Plots and sweeps of repairs and penalties, which are about amounts and not grades."""

import dataclasses
import math
import pickle

import cloudpickle
import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from tests.results.reading import (
    ODD_NAMES,
    Page,
    add_pinned,
    assert_readable,
    legend,
    named,
    pinned,
    row_labels,
)


def widths(ax):
    return pytest.approx([bar.get_width() for bar in ax.patches])


def shortage():
    """An order of 10 and a capacity of 7 at a cost of 4, so 3 go unserved, or if cheap all."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 7))
    m.order = pyo.Constraint(expr=m.x >= 10)
    m.cost = pyo.Objective(expr=4 * m.x)
    pf.soften(m.order, math.inf)
    return m


@pytest.mark.parametrize("options", [{"method": "repair"}, {"method": "penalty", "penalty": 1}])
def test_only_the_rows_that_gave_are_drawn_largest_first(options):
    m = pinned({"some": 1, "none": 0, "most": 30, "half": 2})
    m.z = pyo.Objective(expr=m.x["none"])
    pf.soften(m.c["most"], math.inf)
    result = pf.solve(m, **options)
    ax = result.plot()
    assert row_labels(ax) == ["c[most]", "c[half]", "c[some]"]
    assert widths(ax) == [30, 2, 1]
    assert [text.get_text() for text in ax.texts] == ["30", "2 of 4", "1 of 4"]
    assert ax.get_title("left") == "3 of 4 rows gave way"
    assert_readable(ax)
    steps = result.plot(component=m.c).lines[0].get_ydata()
    assert list(steps[::2]) == pytest.approx([1, 0, 30, 2])


def test_many_violations_have_totals_by_component_on_their_own_scale():
    m = pinned({i: i / 10 for i in range(31)})
    m.site = pyo.Block(range(60), rule=lambda b, _: add_pinned(b, {"a": 0, "b": 1}))
    m.idle = pyo.Block(rule=lambda b: add_pinned(b, {"a": 0}))
    ax = pf.repair(m).plot()
    assert row_labels(ax)[11:] == ["c[19]", "all of site[*].c", "all of c"]
    assert widths(ax.figure.axes[1]) == [60, 46.5]
    assert ax.texts[-1].get_text() == "46.5 in 30 of 31 rows"
    assert_readable(ax)


def test_a_repair_of_a_feasible_model_draws_no_bar():
    ax = pf.repair(pinned({"a": 0})).plot()
    assert (ax.get_title("left"), len(ax.patches)) == ("No row gave way", 0)


def test_names_stay_text():
    m = named(ODD_NAMES)
    ax = pf.repair(m).plot()
    assert row_labels(ax) == [m.component(name).name for name in ODD_NAMES]
    assert_readable(ax)


def test_a_sweep_of_penalties_has_violations_and_their_cost():
    sweep = pf.sweep(shortage(), [{"penalty": 2}, {"penalty": 5}, {}], method="penalty")
    assert [line[1:-1] for line in Page(sweep._repr_html_()).lines] == [
        ["status", "objective", "total violation", "penalty cost"],
        ["optimal", "0", "10", "20"],
        ["optimal", "28", "3", "15"],
        ["failed", "", "", ""],
    ]
    frame = sweep.to_frame()
    assert list(frame["penalty_cost"]) == pytest.approx([20, 15, math.nan], nan_ok=True)
    assert frame[["nu", "mean_grade"]].isna().all(axis=None)
    ax = sweep.plot()
    assert legend(ax) == ["total violation", "failed"]
    assert list(ax.lines[0].get_xdata()) == pytest.approx([10, 3, math.nan], nan_ok=True)
    assert_readable(ax)


def test_a_sweep_of_several_methods_has_the_columns_of_each():
    m = pinned({"a": 1, "b": 2})
    cases = [{}, {"method": "repair", "tolerances": {"c[b]": math.inf}}]
    sweep = pf.sweep(m, cases)
    frame = sweep.to_frame()
    assert list(frame["mean_grade"]) == pytest.approx([0.625, 0.75])
    assert list(frame["total_violation"]) == pytest.approx([3, 3])
    assert "penalty_cost" not in frame
    assert "nan" not in str(sweep)


LISTED = [
    ({"method": "grades"}, "nu=0.75", ["c[a]", "c[b]"]),
    ({"method": "penalty", "penalty": 1}, "1 gave way", ["c[a]", "c[b]"]),
    ({"method": "repair"}, "1 gave way", ["c[a]"]),
]


@pytest.mark.parametrize(("options", "summary", "names"), LISTED)
def test_the_name_of_the_method_does_not_decide_the_report(options, summary, names):
    result = pf.solve(pinned({"a": 1, "b": 0}), **options)
    renamed = pickle.loads(cloudpickle.dumps(dataclasses.replace(result, method="other")))
    assert repr(renamed) == f"<FuzzyResult other optimal: {summary}>"
    assert list(renamed.to_frame()["name"]) == names


@pytest.mark.parametrize(("options", "summary", "names"), LISTED)
def test_a_result_stored_without_its_kind_of_report_keeps_its_report(options, summary, names):
    result = pf.solve(pinned({"a": 1, "b": 0}), **options)
    del result._table.kind
    opened = pickle.loads(cloudpickle.dumps(result))
    assert repr(opened).endswith(f"{summary}>")
    assert list(opened.to_frame()["name"]) == names

"""The reports of one result."""

import dataclasses
import json
import sys

import matplotlib.pyplot as plt
import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from pyomo_fuzzy.results.text.report import amount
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
from tests.support import models

COLUMNS = ["name", "value", "bound", "tolerance", "used", "weight", "grade", "bottleneck"]
COLUMNS += ["importance", "priority", "component"]
UNIT_REPORT = """\
Plan by method 'grades': optimal
Smallest weighted grade (nu): 0.25

name      value  bound  tolerance  used  weight  importance  grade
c[worst]     13     10          4     3       1           1  0.250 *
c[half]      12     10          4     2     0.5           2  0.500 *
c[some]      11     10          4     1       1           1  0.750
c[slack]      7     10          4     0       1           1  1.000
* bottleneck: its weighted grade equals nu"""


@pytest.fixture
def four():
    return pf.solve(pinned({"slack": -3, "some": 1, "worst": 3, "half": 2}, importance={"half": 2}))


@pytest.fixture
def weighted():
    m = models.example_48(weights=(1 / 2, 1 / 2, 1))
    return m, pf.solve(m, M=30, objective_weight=1 / 5)


@pytest.fixture(scope="module")
def long():
    """c[i] has grade 1 - i/1600 for i < 1000. Each of 30 blocks has grades 1 and 0.75."""
    m = pinned({i: i / 400 for i in range(1000)})
    m.site = pyo.Block(range(30), rule=lambda b, _: add_pinned(b, {"a": 0, "b": 1}))
    return pf.solve(m)


def test_the_text_is_worst_first_with_bottlenecks_marked(four):
    assert str(four) == UNIT_REPORT
    assert repr(four) == "<FuzzyResult grades optimal: nu=0.25>"


def test_the_html_has_the_cells_of_the_text(four):
    page = Page(four._repr_html_())
    expected = [line.split() for line in UNIT_REPORT.splitlines()[3:-1]]
    assert [list(filter(None, line)) for line in page.lines] == expected
    assert "Smallest weighted grade (nu): 0.25" in page.text


def test_the_frame_has_amounts_in_each_rows_own_units(weighted):
    frame = weighted[1].to_frame()
    _, _, (own, *rows), _, z = models.ANSWERS[1]
    assert list(frame) == COLUMNS
    assert list(frame["name"]) == ["c[3]", "c[1]", "z", "c[2]"]
    assert list(frame["grade"]) == pytest.approx([rows[2], rows[0], own, 1], abs=1e-4)
    assert list(frame["bound"]) == pytest.approx([100, 15, models.Z1, 80])
    assert list(frame["tolerance"]) == pytest.approx([30, 5, models.Z1 - models.Z0, 40])
    assert list(frame["used"]) == pytest.approx(list(frame["tolerance"] * (1 - frame["grade"])))
    assert frame["value"][2] == pytest.approx(z, abs=1e-4)
    assert list(frame["weight"]) == [1, 0.5, 0.2, 0.5]
    assert list(frame["bottleneck"]) == [True, True, True, False]


def test_an_equality_is_reported_on_the_side_that_gave():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(9, 9))
    m.c = pf.FuzzyConstraint(expr=m.x == 10, tolerance=pf.Band(below=4, above=20))
    (row,) = pf.solve(m).to_dict()["rows"]
    assert row == dict(zip(COLUMNS, ["c", 9, 10, 4, 1, 1, 0.75, True, 1, 0, "c"], strict=True))


def test_the_dict_has_the_summary_and_the_lines_of_the_frame(weighted):
    m, result = weighted
    found = result.to_dict()
    assert found["rows"] == result.to_frame().to_dict("records")
    assert found["bottlenecks"] == ["c[3]", "c[1]", "z"]
    assert [c in result.bottlenecks for c in (m.z, *m.c.values())] == [True, True, False, True]
    assert [found[key] for key in ("status", "method", "M", "gap")] == [
        "optimal",
        "grades",
        30,
        None,
    ]
    assert [found[key] for key in ("nu", "z0", "z1")] == pytest.approx(
        [models.ANSWERS[1][3], models.Z0, models.Z1], abs=1e-6
    )


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (models.example_48, {"method": "lexicographic"}),
        (models.example_48, {"method": "verdegay", "level": 0}),
        (models.no_objective, {}),
        (models.two_objectives, {}),
        (models.crisp_infeasible, {"bound": "remark_4_11"}),
        (models.empty_range, {}),
    ],
)
def test_every_kind_of_result_has_every_report(build, options):
    result = pf.solve(build(), **options)
    found = result.to_dict()
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    names = [row["name"] for row in found["rows"]]
    assert sorted(names) == sorted(component.name for component in result.grades)
    page = Page(result._repr_html_())
    assert [line[0] for line in page.lines[1:]] == names
    assert all(note in str(result) and note in page.text for note in result.notes)
    ax = result.plot()
    assert row_labels(ax) == names
    assert_readable(ax)


def test_a_model_with_nothing_soft_has_reports_without_lines():
    with pytest.warns(pf.FuzzyWarning, match="no soft row"):
        m = models.with_variables("x")
        m.c = pyo.Constraint(expr=m.x <= 1)
        result = pf.solve(m)
    assert str(result).endswith("The model has no soft row.")
    assert "table" not in Page(result._repr_html_()).tags
    assert result.to_frame().shape == (0, len(COLUMNS))
    assert_readable(result.plot())


def test_the_text_gives_the_objectives_range_and_the_gap():
    lines = str(pf.solve(models.example_48(), epsilon=1, bound="remark_4_11")).splitlines()
    assert lines[1].endswith("(nu): 0.411, which is 0.089 below the best possible")  # Table 4
    assert lines[2].endswith("(grade 0 at 99.2857, grade 1 at 130)")


def test_a_plan_that_meets_everything_shows_no_bottleneck():
    result = pf.solve(pinned({"a": 0, "b": -1}))
    assert "*" not in str(result)
    assert str(result).endswith("Every grade is 1: nothing had to give way.")
    assert legend(result.plot()) == ["fully met"]


def test_a_bottleneck_with_grade_1_is_explained():
    result = pf.solve(pinned({"a": 0, "b": 1}, importance={"a": 2}))
    assert str(result).endswith("One with grade 1 caps nu at its weight.")


@pytest.mark.parametrize(
    ("number", "beside", "text"),
    [
        (114.642857, 30, "114.643"),
        (4445369.3, 7e5, "4445369"),
        (1e9 + 15.357, 30, "1000000015.4"),
        (1.5e-9, 4e-9, "1.5e-09"),
        (-1e-12, 5, "0"),
        (-0.0, 0, "0"),
    ],
)
def test_an_amount_has_the_digits_that_its_tolerance_needs(number, beside, text):
    assert amount(number, beside) == text


def test_a_result_cannot_be_changed(weighted):
    m, result = weighted
    before = result.to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.nu = 1
    for mapping, key in ((result.grades, m.z), (result.values, m.x[1])):
        with pytest.raises(TypeError):
            mapping[key] = 1
    frame = result.to_frame()
    frame.loc[:, "grade"] = 0.0
    result.to_dict()["rows"][0]["grade"] = 0.0
    assert result.to_dict() == before


def test_a_result_outlives_changes_to_the_model(weighted):
    m, result = weighted
    before = str(result), result.to_dict()
    m.limit[1] = 12
    pf.solve(m)
    result.load()
    assert models.plan(m) == pytest.approx(models.ANSWERS[1][1], abs=1e-4)
    m.del_component(m.c)
    assert (str(result), result.to_dict()) == before


def test_the_plot_has_a_bar_for_each_grade_from_the_top(four):
    ax = four.plot()
    bars = sorted(ax.patches, key=lambda bar: bar.get_y())
    assert ax.yaxis_inverted()
    assert row_labels(ax) == ["c[worst]", "c[half]", "c[some]", "c[slack]"]
    assert [bar.get_width() for bar in bars] == [0.25, 0.5, 0.75, 1]
    assert [bar.get_facecolor() == bars[0].get_facecolor() for bar in bars] == [1, 1, 0, 0]
    assert ax.texts[0].get_text() == "0.25   used 3 of 4"
    assert_readable(ax)


def test_the_plot_goes_on_the_axes_given(four):
    _, ax = plt.subplots()
    assert four.plot(ax) is ax
    assert (len(ax.patches), len(plt.get_fignums())) == (4, 1)


def test_a_long_report_has_the_worst_lines_and_a_summary(long):
    worst = [f"c[{i}]" for i in range(999, 987, -1)]
    summary = [
        ["c", "1,000", "999", "1", "0.376", "0.688"],
        ["site[*].c", "60", "30", "0", "0.750", "0.875"],
    ]
    text = [line.split() for line in str(long).splitlines()]
    assert [line[0] for line in text[5:17]] == worst
    assert text[-2:] == summary
    page = Page(long._repr_html_())
    assert [line[0] for line in page.lines] == ["name", *worst, "component", "c", "site[*].c"]
    assert [line[:-1] for line in page.lines[-2:]] == summary
    assert "The worst 12 of 1,060 grades" in page.text
    ax = long.plot()
    assert row_labels(ax) == [*worst, "all of c", "all of site[*].c"]
    assert [bar.get_width() for bar in ax.patches[-2:]] == pytest.approx([1 - 499.5 / 1600, 0.875])
    assert_readable(ax)


def test_the_frame_and_the_dict_of_a_long_report_have_every_line(long):
    frame = long.to_frame()
    assert frame["name"].nunique() == len(long.to_dict()["rows"]) == 1060
    assert frame["grade"].round(9).is_monotonic_increasing


@pytest.mark.parametrize(("rows", "shown"), [(24, 24), (25, 12)])
def test_a_report_is_cut_beyond_24_grades(rows, shown):
    text = str(pf.solve(pinned({i: 1 + i / 100 for i in range(rows)})))
    assert text.count("\nc[") == shown


def test_a_long_report_says_so_if_its_bottlenecks_are_not_shown():
    m = pinned({i: 2 + i / 100 if i else 1 for i in range(30)}, importance={0: 3})
    assert "The bottlenecks have smaller weights" in str(pf.solve(m))


def test_a_summary_of_many_components_counts_the_rest():
    result = pf.solve(named(f"row{i}" for i in range(30)))
    assert str(result).endswith("and 20 more components, none with a worse grade")
    assert_readable(result.plot())


@pytest.mark.parametrize("padding", [0, 30], ids=["short", "long"])
def test_names_stay_text(padding):
    m = named([*ODD_NAMES, "$x^$", *(f"row{i}" for i in range(padding))])
    names = [row.name for row in m.component_objects(pyo.Constraint)][:4]  # Pyomo quotes some.
    result = pf.solve(m)
    page = Page(result._repr_html_())
    assert "b" not in page.tags
    assert [line[0] for line in page.lines[1:5]] == names
    assert all(name in str(result) for name in names)
    assert "mathjax_ignore" in result._repr_html_()
    ax = result.plot()
    assert row_labels(ax)[:4] == names
    assert_readable(ax)  # Read as formulas, two of them would raise here.


def test_a_name_cannot_steer_the_terminal():
    text = str(pf.solve(named(["red\x1b[31m"])))
    assert "\x1b" not in text
    assert r"red\x1b" in text


def test_long_names_leave_room_for_the_numbers():
    names = [f"{'warehouse_' * 12}{end}" for end in ("north", "south")]
    result = pf.solve(named([*names, "short"]))
    lines = str(result).splitlines()
    assert all(name in lines for name in names)
    assert {len(line) for line in lines if line.endswith("0.500 *")} == {len(lines[3]) + 2}
    assert len(lines[3]) < 80
    ax = result.plot()
    assert [label[-5:] for label in row_labels(ax)] == ["north", "south", "short"]
    assert_readable(ax)


@pytest.mark.parametrize(
    ("module", "report", "remedy"),
    [
        ("pandas", "to_frame", r"pip install pandas.*\[pandas\]"),
        ("matplotlib.pyplot", "plot", r"pip install matplotlib.*\[plot\]"),
    ],
)
def test_a_missing_extra_is_named_with_its_remedy(monkeypatch, four, module, report, remedy):
    sweep = pf.tradeoff(models.fuzzylp(), 2)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, module, None)
        for subject in (four, sweep):
            with pytest.raises(ImportError, match=remedy) as raised:
                getattr(subject, report)()
            assert isinstance(raised.value, pf.FuzzyError)
        assert str(four) == UNIT_REPORT

"""What the table and the plot of a result choose to show, and what its report says of the plan."""

import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from tests.results.reading import Page, assert_readable, pinned, row_labels

FOR_THE_OBJECTIVE = "Rows gave way for the objective's sake. With repair(model)"


def first_column(result):
    """The names in the first table of a report."""
    names = [cells[0] for cells in Page(result._repr_html_()).lines[1:]]
    return names[: names.index("component")] if "component" in names else names


def shop(**softness):
    """A profit on x, which may use the hours and the overtime of two weeks."""
    m = pyo.ConcreteModel()
    m.week = pyo.RangeSet(2)
    m.x = pyo.Var(m.week, domain=pyo.NonNegativeReals)
    m.overtime = pyo.Var(m.week, bounds=(0, 20))
    m.labour = pyo.Constraint(m.week, rule=lambda m, w: 2 * m.x[w] <= 100 + m.overtime[w])
    pf.soften(m.labour, tolerance=10, **softness)
    m.profit = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("method", ["grades", "repair"])
def test_like_rows_share_a_line_in_the_table_and_the_plot(method):
    excesses = {t: 3 if t in (7, 8) else 1 for t in range(1, 41)}
    result = pf.solve(pinned(excesses), method)
    expected = ["c[7..8]", "c[{1..6,9..40}]"]
    assert first_column(result) == expected
    ax = result.plot()
    assert row_labels(ax) == [*expected, "all of c"]
    assert_readable(ax)
    assert len(result.to_frame()) == 40


def test_rows_of_one_grade_show_the_span_of_their_numbers():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1, 31), bounds=lambda m, i: (0, 95 * i))
    m.order = pf.FuzzyConstraint(
        range(1, 31), rule=lambda m, i: m.x[i] >= 100 * i, tolerance=pf.Relative(0.1)
    )
    line = Page(pf.solve(m)._repr_html_()).lines[1]
    assert line[:6] == ["order[1..30]", "30", "95 to 2850", "100 to 3000", "10 to 300", "5 to 150"]


@pytest.mark.parametrize("method", ["grades", "repair"])
@pytest.mark.parametrize("count", [3, 30])
def test_the_highest_priority_comes_first_in_the_table_and_the_plot(method, count):
    m = pinned({i: 1 + i / 10 for i in range(count)}, priority={0: 1})
    result = pf.solve(m, method)
    names = first_column(result)
    assert names[:2] == ["c[0]", f"c[{count - 1}]"]
    assert row_labels(result.plot())[: len(names)] == names


def test_rows_that_held_leave_room_for_those_that_gave_way():
    m = pinned({i: i / 10 if i < 30 else -i / 10 for i in range(60)}, priority=lambda m, i: i // 30)
    assert first_column(pf.solve(m))[0] == "c[29]"


def test_a_grade_of_0_has_a_mark():
    ax = pf.solve(pinned({"none": 4, "half": 2})).plot()
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[0, 0]]]


def test_axes_have_the_names_of_the_sets():
    m = pyo.ConcreteModel()
    m.site = pyo.Set(initialize=["north", "south"])
    m.hour = pyo.RangeSet(5)
    m.x = pyo.Var(bounds=(11, 11))
    m.c = pf.FuzzyConstraint(m.site, m.hour, rule=lambda m, s, t: m.x <= 10, tolerance=4)
    result = pf.solve(m)
    for ax in (result.plot(component=m.c), result.plot(component="c")):
        assert ax.get_xlabel().startswith("hour ")
        assert ax.get_ylabel() == "site"
    assert result.plot(component=m.c["north", :]).get_xlabel() == "hour"


def test_a_row_with_variables_on_both_sides_shows_both():
    # Half the tolerance of 10 is spent on top of 100 hours and 20 of overtime.
    lines = [line.split()[:5] for line in str(pf.solve(shop())).splitlines()]
    assert ["labour[1]", "125", "120", "10", "5"] in lines


def test_the_side_with_the_constant_is_the_bound():
    m = pyo.ConcreteModel()
    m.make = pyo.Var(bounds=(0, 50))
    m.extra = pyo.Var(bounds=(3, 3))
    m.serve = pf.FuzzyConstraint(expr=m.make >= 49 + m.extra, tolerance=4)
    assert Page(pf.solve(m)._repr_html_()).lines[1][:3] == ["serve", "50", "52"]


def test_the_report_says_when_rows_gave_for_the_objective():
    assert FOR_THE_OBJECTIVE in str(pf.solve(shop()))
    assert "may have given way" in str(pf.solve(shop(), z0=0, z1=200))
    assert "may have given way" in str(pf.solve(shop(), "verdegay", level=0.5))


def test_the_report_does_not_blame_an_objective_for_a_shortage():
    m = shop(priority=1)
    m.x[1].setlb(62)
    for result in (pf.solve(m), pf.repair(m)):
        assert result.violations[m.labour[1]] == pytest.approx(4)
        assert "objective's sake" not in str(result)


def test_a_repair_says_what_its_prices_are_not():
    m = shop()
    m.x[1].setlb(62)
    assert not pf.repair(m).notes
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    (note,) = pf.repair(m).notes
    assert "not what a shortage costs" in note
    m.x[1].setlb(0)
    assert not pf.repair(m).notes


def test_the_plot_of_a_repair_of_the_data_shows_its_changes():
    m = pyo.ConcreteModel()
    m.order = pyo.Param(initialize=50, mutable=True)
    m.x = pyo.Var(bounds=(0, 40))
    m.serve = pyo.Constraint(expr=m.x >= m.order)
    ax = pf.repair(m, data=m.order).plot()
    assert (ax.get_title("left"), row_labels(ax)) == ("1 input had to change", ["order"])
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([-10])
    assert_readable(ax)

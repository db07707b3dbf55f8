"""What the plots of a result explain: importance, violations, and places along an index."""

import datetime
import math

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from tests.results.reading import (
    ODD_NAMES,
    add_pinned,
    assert_readable,
    legend,
    pinned,
    row_labels,
)


def remarks(ax):
    return [text.get_text() for text in ax.texts]


def heights(ax, places):
    """The height of the steps at each of `places`."""
    x, y = ax.lines[0].get_data()
    return pytest.approx([y[np.searchsorted(x, place)] for place in places], nan_ok=True)


def cells(ax):
    return ax.images[0].get_array().filled(-1).round(6).tolist()


def test_importance_explains_a_bottleneck_with_a_high_grade():
    ax = pf.solve(pinned({"a": 0.8, "b": 2}, importance={"a": 2})).plot()
    assert ax.get_title("left") == "Smallest weighted grade 0.4"
    assert remarks(ax)[1] == "0.80   used 0.8 of 4   importance 2, so weighted 0.4"
    (mark,) = (line for line in ax.lines if line.get_label() == "grade ÷ importance")
    assert list(mark.get_xydata().flat) == pytest.approx([0.4, 1])
    assert_readable(ax)


def test_a_long_chart_shows_a_bottleneck_that_is_not_among_the_worst():
    ax = pf.solve(pinned({i: 2 + i / 100 if i else 1 for i in range(30)}, importance={0: 3})).plot()
    assert row_labels(ax)[12:] == ["c[0]", "all of c"]
    assert_readable(ax)


def test_a_peak_of_three_hours_shows_in_a_year():
    m = pinned({hour: 3 * (5000 <= hour < 5003) for hour in range(8760)})
    ax = pf.solve(m, "max_min").plot(component=m.c)
    assert heights(ax, range(4999, 5004)) == [0, 3, 3, 3, 0]
    assert ax.get_title("left") == "c: 3 of 8,760 gave way\nmost at [5000], by 3"
    assert_readable(ax)


def test_steps_are_in_order_and_skip_gaps_and_hard_members():
    m = pinned({9: 3, 1: 1, 2: 2, 3: 0})
    pf.harden(m.c[3])
    _, own = plt.subplots()
    ax = pf.solve(m).plot(own, m.c)
    assert ax is own
    assert heights(ax, [1, 2, 3, 5, 8, 9]) == [1, 2, math.nan, 0, 0, 3]
    assert legend(ax) == ["violation", "tolerance", "not soft"]


@pytest.mark.parametrize(
    ("keys", "places"),
    [
        ([0.5, 0.1, 2.0], [0.5, 0.1, 2.0]),
        ([datetime.date(2025, 1, day) for day in (2, 1, 3)], [1, 0, 2]),
        (ODD_NAMES, [0, 1, 2]),
        (["only" * 30], [0]),
        ([0.5], [0.5]),
    ],
)
def test_any_index_can_be_drawn(keys, places):
    amounts = [1, 2, 3][: len(keys)]
    m = pinned(dict(zip(keys, amounts, strict=True)))
    ax = pf.solve(m).plot(component="c")
    assert heights(ax, places) == amounts
    assert_readable(ax)


def test_two_sets_make_a_heat_map_and_a_slice_makes_steps():
    m = pinned({(name, t): t * k / 2 for k, name in enumerate(ODD_NAMES[:2], 1) for t in range(3)})
    pf.harden(m.c[ODD_NAMES[0], 0])
    result = pf.solve(m)
    ax = result.plot(component=m.c)
    assert cells(ax) == [[-1, 0.5, 1], [0, 1, 2]]
    assert row_labels(ax) == ODD_NAMES[:2]
    assert_readable(ax)
    assert heights(result.plot(component=m.c[ODD_NAMES[1], :]), range(3)) == [0, 1, 2]


def test_a_wide_heat_map_loses_no_single_hour():
    m = pinned({(p, t): 2 * ((p, t) == ("b", 501)) for p in "ab" for t in range(1000)})
    first, second = cells(pf.solve(m, "max_min").plot(component=m.c))
    assert (max(first), max(second)) == (0, 2)
    assert second.index(2) / len(second) == pytest.approx(0.5, abs=0.01)


def test_rows_of_indexed_blocks_are_drawn_together_by_name_or_slice():
    m = pyo.ConcreteModel()
    m.site = pyo.Block(["a,b", "c"], rule=lambda b, s: add_pinned(b, {1: 0, 2: len(s)}))
    result = pf.solve(m)
    for component in ("site[*].c", m.site[:].c[:]):
        ax = result.plot(component=component)
        assert (row_labels(ax), cells(ax)) == (["a,b", "c"], [[0, 3], [0, 1]])


@pytest.mark.parametrize("pick", [lambda m: "d", lambda m: m.x, lambda m: m.c[1], lambda m: 3])
def test_a_component_that_cannot_be_drawn_is_refused_with_one_that_can(pick):
    m = pinned({1: 1})
    with pytest.raises(pf.FuzzyOptionError, match="Give one such as 'c'"):
        pf.solve(m).plot(component=pick(m))
    assert not plt.get_fignums()


def test_a_long_index_has_round_ticks_and_the_first_of_equal_peaks_is_named():
    m = pinned({(s, t): 2 + 1e-9 * t for s in "ab" for t in range(500)})
    ax = pf.solve(m).plot(component=m.c)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == list(map(str, range(0, 500, 50)))
    assert ax.get_title("left").endswith("most at [a, 0], by 2")

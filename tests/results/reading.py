"""Models with known grades, and ways to read a report as its reader sees it."""

from html.parser import HTMLParser
from itertools import combinations

import pyomo.environ as pyo

import pyomo_fuzzy as pf

ODD_NAMES = ["<b>x</b>", r"$\nope$", "a&amp;b"]


def pinned(excesses, **softness):
    """A model whose row `c[key]`, x <= 10 with tolerance 4, is forced to give `excesses[key]`."""
    m = pyo.ConcreteModel()
    add_pinned(m, excesses, **softness)
    return m


def add_pinned(block, excesses, **softness):
    keys = list(excesses)
    block.x = pyo.Var(keys, bounds={key: (10 + excess,) * 2 for key, excess in excesses.items()})
    block.c = pf.FuzzyConstraint(keys, rule=lambda b, *i: b.x[i] <= 10, tolerance=4, **softness)


def named(names):
    """A model with a soft row of each name, exactly as given, whose grades are all 0.5."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(12, 12))
    for name in names:
        m.add_component(name, pf.FuzzyConstraint(expr=m.x <= 10, tolerance=4))
    return m


class Page(HTMLParser):
    """The tags of some HTML, its text, and the cells of each line of its tables."""

    def __init__(self, html):
        super().__init__()
        self.tags = set()
        self.lines = []
        self.text = ""
        self._in_cell = False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "span":
            return
        self._in_cell = tag in ("td", "th")
        if tag == "tr":
            self.lines.append([])
        if self._in_cell:
            self.lines[-1].append("")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.lines[-1][-1] += data


def row_labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def assert_readable(ax):
    """Draw the figure: its axes are labelled, and no text is cut off or lies on another."""
    ax.figure.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    low, high = sorted(ax.get_ylim())
    ticks = [label for label in ax.get_yticklabels() if low <= label.get_position()[1] <= high]
    items = [*ticks, *ax.texts, ax.xaxis.label, ax.yaxis.label, *filter(None, [ax.get_legend()])]
    boxes = [(item, item.get_window_extent()) for item in items]
    for item, box in boxes:
        assert all(ax.figure.bbox.padded(1).contains(*corner) for corner in box.corners()), item
    for (first, one), (second, other) in combinations(boxes, 2):
        assert not one.overlaps(other), (first, second)
    assert ax.get_window_extent().width >= 3 * ax.figure.dpi

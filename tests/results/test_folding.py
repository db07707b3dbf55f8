"""Names that are folded into ranges, and rows that are shortened."""

import itertools
import random
import re
from datetime import date

import pyomo.environ as pyo
import pytest

from pyomo_fuzzy.results.catalog import EMPTY_CATALOG
from pyomo_fuzzy.results.names import parse
from pyomo_fuzzy.results.text.folding import fold, in_brief
from pyomo_fuzzy.results.text.shortening import shortened
from pyomo_fuzzy.results.text.suspect_report import enough

DAYS = ["mon", "tue", "wed", "thu", "fri"]


def brief(sets, indices):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(*sets)
    names = [m.x[index].name for index in indices]
    return in_brief(names, EMPTY_CATALOG.including(m, names))


@pytest.mark.parametrize(
    ("sets", "indices", "expected"),
    [
        ([range(9)], [5, 3, 4], "x[3..5]"),
        ([range(9)], [0, 2, 3, 8], "x[{0,2..3,8}]"),
        ([[2040, 2030, 2035, 2045]], [2030, 2035, 2040], "x[2030..2040]"),
        ([DAYS], DAYS, "x[*]"),
        ([DAYS], DAYS[1:], "x[tue..fri]"),
        ([DAYS], ["wed", "tue"], "x[{tue,wed}]"),
        ([DAYS, range(9)], itertools.product(DAYS, [3, 4]), "x[*,3..4]"),
        ([DAYS, range(9)], [("mon", 1), ("mon", 2), ("fri", 7)], "x[mon,1..2], x[fri,7]"),
        ([["a,b", "c]", "d"], [1]], [("a,b", 1), ("c]", 1)], "x[{'a,b','c]'},1]"),
        ([range(99)], range(0, 99, 2), "x[{0,2,4,6,8,10,12,14,16,18,20,+39 more}]"),
    ],
)
def test_members_fold_into_ranges_lists_and_stars(sets, indices, expected):
    assert brief(sets, indices) == expected


def test_the_members_of_blocks_fold_too():
    m = pyo.ConcreteModel()
    m.site = pyo.Block(DAYS)
    for block in m.site.values():
        block.x = pyo.Var(range(5), doc="Stock\nof each site")
    names = [block.x[i].name for block in m.site.values() for i in (1, 2)]
    catalog = EMPTY_CATALOG.including(m, names)
    assert in_brief(names, catalog) == "site[*].x[1..2]"
    assert catalog.doc(names[0]) == "Stock"


def members_of(text):
    """The integers that one place of a folded name stands for."""
    ranges = [item.split("..") for item in text.strip("{}").split(";")]
    return [k for ends in ranges for k in range(int(ends[0]), int(ends[-1]) + 1)]


@pytest.mark.parametrize("seed", range(20))
def test_folded_names_stand_for_exactly_their_members(seed):
    draw = random.Random(seed)
    indices = draw.sample(list(itertools.product(range(4), repeat=3)), draw.randint(1, 64))
    found = []
    for folded in fold([f"x[{i},{j},{k}]" for i, j, k in indices], EMPTY_CATALOG):
        inside = re.sub(r"\{.*?\}", lambda keys: keys.group().replace(",", ";"), folded.name[2:-1])
        members = list(itertools.product(*map(members_of, inside.split(","))))
        assert len(members) == folded.size
        found += members
    assert sorted(found) == sorted(indices)


@pytest.mark.parametrize("key", ["a.b", "it's", 'say "x"', "[", "\\", "1", 0.5, date(2030, 1, 2)])
def test_a_name_is_taken_apart_as_pyomo_put_it_together(key):
    m = pyo.ConcreteModel()
    m.b = pyo.Block([key])
    m.b[key].x = pyo.Var([key], [7])
    text = m.b[key].x[key, 7].name
    name = parse(text)
    assert (name.path, name.counts) == (("b", "x"), (1, 2))
    assert name.with_keys(name.keys) == text


def test_a_shortened_row_keeps_constants_rare_coefficients_and_suspects():
    terms = [f"{7777 if i == 60 else 2}*x[{i}]" for i in range(100)]
    text = shortened(f"{' + '.join(terms)} - y - 45678 <= 90", wanted={"x[80]"})
    for kept in ("2*x[0]", "7777*x[60]", "2*x[80]", "- y", "- 45678", "(102 terms) <= 90"):
        assert kept in text
    assert len(text) < 100


def test_a_sum_inside_a_product_is_shortened_too():
    inside = " + ".join(f"x[{i}]**2" for i in range(100))
    text = shortened(f"e*({inside} - 45678) == 0")
    assert text.endswith("+ ... - 45678 (101 terms)) == 0")
    assert len(text) < 100


@pytest.mark.parametrize(
    ("new", "old", "expected"),
    [(1 / 3, 0, "0.333334"), (1 / 3, 1, "0.333333"), (-2 / 3, -1, "-0.666666"), (25.6, 0, "25.6")],
)
def test_a_new_value_is_rounded_so_that_it_is_enough(new, old, expected):
    assert enough(new, old) == expected

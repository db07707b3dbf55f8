"""Fuzzy numbers, and the Param that holds them."""

import io
import math
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy import Trapezoid, Triangle


def test_cuts_and_expected_values():
    about = Triangle(4, 5, 7)
    between = Trapezoid(1, 3, 4, 8)
    assert [about.cut(h) for h in (0, 0.5, 1)] == [(4, 7), (4.5, 6), (5, 5)]
    assert [between.cut(h) for h in (0, 0.25, 1)] == [(1, 8), (1.5, 7), (3, 4)]
    assert (about.expected, between.expected) == (5.25, 4)
    assert (about.low, about.likely, about.high, about.corners) == (4, 5, 7, (4, 5, 5, 7))
    assert Triangle(np.int64(4), np.float32(5), 7) == about == pickle.loads(pickle.dumps(about))
    with pytest.raises(pf.FuzzyOptionError, match=r"Triangle\(4, 5, 7\) has no cut at h=1.5"):
        about.cut(1.5)


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ((5, 4, 7), r"Triangle\(5, 4, 7\) has its corners out of order"),
        ((1, 3, 2, 4), r"Trapezoid\(1, 3, 2, 4\) has its corners out of order"),
        ((1, math.nan, 3), "the corner nan"),
        ((1, 2, math.inf), "the corner inf"),
        ((1, "2", 3), "the corner '2'"),
    ],
)
def test_bad_corners_are_named(corners, message):
    with pytest.raises(pf.FuzzyModelError, match=message):
        (Triangle if len(corners) == 3 else Trapezoid)(*corners)


FRAME = pd.DataFrame([[1, 2, 4], [2, 4, 8]], index=[1, 2], columns=["low", "likely", "high"])


@pytest.mark.parametrize(
    "keywords",
    [
        {"initialize": {1: Triangle(1, 2, 4), 2: Triangle(2, 4, 8)}},
        {"initialize": lambda m, i: Triangle(i, 2 * i, 4 * i)},
        {"initialize": FRAME},
        {"initialize": pd.Series({1: Triangle(1, 2, 4), 2: Triangle(2, 4, 8)})},
        {"initialize": {1: Triangle(1, 2, 4)}, "default": Triangle(2, 4, 8)},
    ],
)
def test_every_kind_of_data(keywords):
    m = pyo.ConcreteModel()
    m.p = pf.FuzzyParam([1, 2], **keywords)
    m.copy = pf.FuzzyParam([1, 2], initialize=m.p)
    for param in (m.p, m.copy):
        assert [param[i].number for i in (1, 2)] == [Triangle(1, 2, 4), Triangle(2, 4, 8)]
        assert [pyo.value(param[i]) for i in (1, 2)] == [2, 4]


def test_a_frame_of_four_columns_over_two_sets():
    m = pyo.ConcreteModel()
    index = pd.MultiIndex.from_tuples([("a", 1)])
    m.p = pf.FuzzyParam(["a"], [1], initialize=pd.DataFrame([[1, 3, 4, 8]], index=index))
    assert (m.p["a", 1].number, m.p["a", 1].value) == (Trapezoid(1, 3, 4, 8), 3.5)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"initialize": FRAME[["high", "low", "likely"]]}, r"'p\[1\]'.*out of order"),
        ({"initialize": FRAME.replace(8, math.nan)}, r"'p\[2\]'.*nan"),
        ({"initialize": FRAME[["low", "high"]]}, "three columns"),
        ({"initialize": FRAME.set_axis([1, 1])}, "the key 1 twice"),
        ({"initialize": {1: (1, 2, 3)}}, r"'p\[1\]' was given \(1, 2, 3\). Give a Triangle"),
        ({"initialize": math.nan}, r"'p\[1\]' was given nan"),
        ({"initialize": Triangle(-1, 2, 3), "within": pyo.NonNegativeReals}, "not in parameter"),
        ({"mutable": False}, "Leave mutable out"),
    ],
)
def test_bad_data_is_named(keywords, message):
    m = pyo.ConcreteModel()
    with pytest.raises(ValueError, match=message):
        m.p = pf.FuzzyParam([1, 2], **keywords)


def test_every_way_to_change_a_member():
    m = pyo.ConcreteModel()
    m.s = pf.FuzzyParam()
    m.p = pf.FuzzyParam([1, 2])
    early = m.p[1]
    m.s = Triangle(1, 2, 3)
    m.p[1] = m.s
    m.p[2].value = Triangle(0, 1, 2)
    assert (early.number, m.p[2].number) == (Triangle(1, 2, 3), Triangle(0, 1, 2))
    with pytest.raises(pf.FuzzyModelError, match=r"'p\[1\]' holds the FuzzyParam 's'"):
        m.p[1] = 2 * m.s
    m.s = 6
    m.p.store_values({1: 7}, check=False)
    assert [(p.value, p.number) for p in (m.s, early)] == [(6, None), (7, None)]


def declared():
    m = pyo.AbstractModel()
    m.rate = pf.FuzzyParam(initialize=Triangle(1, 2, 4))
    m.limit = pf.FuzzyParam([1])
    m.x = pyo.Var(bounds=(0, None))
    m.c = pyo.Constraint(rule=row)
    m.z = pyo.Objective(rule=objective, sense=pyo.maximize)
    return m.create_instance({None: {"limit": {1: Trapezoid(8, 9, 11, 12)}}})


def row(m):
    return m.rate * m.x <= m.limit[1]


def objective(m):
    return m.x


def test_it_survives_create_instance_and_clone_and_shows_its_numbers():
    m = declared()
    copied = m.clone()
    m.rate = 1
    assert pyo.SolverFactory("highs").solve(copied) and copied.x.value == approx(10 / 2)
    assert pf.solve(copied, uncertainty="necessity", confidence=1).objective == approx(8 / 4)
    assert pf.solve(m, uncertainty="necessity", confidence=1).objective == approx(8 / 1)
    text = io.StringIO()
    copied.pprint(ostream=text)
    assert "2.0 : Triangle(1, 2, 4)" in text.getvalue()
    assert "10.0 : Trapezoid(8, 9, 11, 12)" in text.getvalue()


def test_it_survives_a_pickle():
    m = pickle.loads(pickle.dumps(declared()))
    assert pf.solve(m, uncertainty="necessity", confidence=1).objective == approx(8 / 4)

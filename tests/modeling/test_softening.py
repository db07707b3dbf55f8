import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models, snapshot


@pytest.fixture
def m():
    """Three rows x[i] <= 10, each broken by 1."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], initialize=11)
    m.c = pyo.Constraint([1, 2, 3], rule=row)
    m.p = pyo.Param([1, 2, 3], initialize={1: 2, 2: 4, 3: 8})
    m.q = pyo.Param([1, 2, 3], initialize={1: 2, 2: 4, 3: 8}, mutable=True)
    m.four = pyo.Param(initialize=4, mutable=True)
    m.named = pyo.Expression(expr=m.four)
    m.partial = pyo.Param([1, 2, 3], initialize={1: 2})
    return m


def row(m, i):
    return m.x[i] <= 10


def grades(m):
    return [pf.grade(row) for row in m.c.values()]


SAME = [0.75] * 3
EACH = [0.5, 0.75, 0.875]
KINDS = {
    "number": (lambda m: 4, SAME),
    "numpy float": (lambda m: np.float32(4), SAME),
    "numpy integer": (lambda m: np.int64(4), SAME),
    "mutable param": (lambda m: m.four, SAME),
    "expression": (lambda m: m.four / 2 + m.q[1], SAME),
    "named expression": (lambda m: m.named, SAME),
    "indexed param": (lambda m: m.p, EACH),
    "indexed mutable param": (lambda m: m.q, EACH),
    "dict": (lambda m: {1: 2, 2: m.four, 3: pf.Relative(0.8)}, EACH),
    "series": (lambda m: pd.Series([2.0, 4, 8], index=[1, 2, 3]), EACH),
    "rule": (lambda m: lambda b, i: 2**i, EACH),
    "rule of params": (lambda m: lambda b, i: b.q[i], EACH),
    "relative": (lambda m: pf.Relative(0.4), SAME),
    "relative to params": (lambda m: pf.Relative(m.four / 40, at_least=m.q), EACH),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("target", [lambda m: m.c, lambda m: m.c[:], lambda m: m])
def test_every_kind_of_tolerance_survives_clone_and_pickle(m, kind, target):
    make, expected = KINDS[kind]
    pf.soften(target(m), tolerance=make(m))
    for model in (m, m.clone(), pickle.loads(pickle.dumps(m))):
        assert grades(model) == approx(expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("route", ["auto", "model"])
def test_every_kind_of_tolerance_reaches_the_solver(m, kind, route):
    make, expected = KINDS[kind]
    pf.soften(m.c, tolerance=make(m))
    m.z = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    assert pf.solve(m, route=route).z1 == approx(30 + sum(1 / (1 - g) for g in expected))


@pytest.mark.parametrize(
    "kind", [kind for kind in KINDS if "relative" not in kind and kind != "dict"]
)
@pytest.mark.parametrize("name", ["weight", "importance"])
def test_every_kind_of_weight(m, kind, name):
    make, expected = KINDS[kind]
    pf.soften(m.c, tolerance=1, **{name: make(m)})
    weights = {row["name"]: row["weight"] for row in pf.solve(m, route="model").to_dict()["rows"]}
    sign = -1 if name == "weight" else 1
    assert [weights[f"c[{i}]"] for i in m.c] == approx([(1 - g) ** sign for g in expected])


def test_members_left_out_stay_hard_or_at_weight_1(m):
    pf.soften(m.c, tolerance={1: 2, 2: 2, 3: 0}, weight={1: 3})
    assert [(r["name"], r["weight"]) for r in pf.solve(m).to_dict()["rows"]] == [
        ("c[2]", 1),
        ("c[1]", 3),
    ]


def test_a_table_is_copied(m):
    table = {1: 2, 2: 4, 3: 8}
    pf.soften(m.c, tolerance=table)
    table[1] = 100
    assert grades(m) == EACH


def test_a_second_call_replaces_the_first(m):
    pf.soften(m.c, tolerance=4)
    pf.soften(m.c[1], tolerance=2)
    pf.harden(m.c[3])
    assert grades(m) == [0.5, 0.75, 0]
    pf.soften(m.c, tolerance={3: 8})
    assert grades(m) == [0, 0, 0.875]
    pf.soften([m.c[1], m.c[2]], tolerance=m.p)
    assert grades(m) == EACH


def test_harden_undoes_soften(m):
    m.x[1].setub(20)
    before = snapshot.of_model(m)
    pf.soften([m.c, m.x], tolerance=4)
    pf.harden(m)
    assert snapshot.of_model(m) == before


def test_a_replaced_row_is_not_soft(m):
    pf.soften(m.c[1], tolerance=4)
    del m.c[1]
    m.c[1] = m.x[1] <= 10
    assert pf.grade(m.c[1]) == 0


@pytest.mark.parametrize("target", [lambda m: m.b[:].c, lambda m: pyo.Reference(m.b[:].c)])
@pytest.mark.parametrize("tolerance", [{"a": 2, "b": 4}, lambda m, k: {"a": 2, "b": 4}[k]])
def test_rows_across_blocks_are_keyed_by_the_slice(m, target, tolerance):
    m.b = pyo.Block(["a", "b"])
    for block in m.b.values():
        block.c = pyo.Constraint(expr=m.x[1] <= 10)
    pf.soften(target(m), tolerance=tolerance)
    assert [pf.grade(block.c) for block in m.b.values()] == [0.5, 0.75]


def test_variables_across_blocks_are_keyed_by_the_slice(m):
    m.b = pyo.Block([1, 2])
    for block in m.b.values():
        block.x = pyo.Var(initialize=11)
        block.x.setub(10)
    pf.soften(m.b[:].x, tolerance={1: 2, 2: 4})
    assert [pf.grade(block.x) for block in m.b.values()] == [0.5, 0.75]


def test_a_series_with_two_levels(m):
    m.d = pyo.Constraint([1], ["a", "b"], rule=lambda m, i, k: m.x[i] <= 10)
    pf.soften(m.d, tolerance=pd.Series({(1, "a"): 2, (1, "b"): 4}))
    assert [pf.grade(row) for row in m.d.values()] == [0.5, 0.75]


def test_a_block_softens_its_inequalities_only(m):
    m.b = pyo.Block()
    m.b.rows = pyo.ConstraintList()
    ranged = m.b.rows.add((0, m.x[1], 10))
    equal = m.b.rows.add(m.x[1] == 10)
    m.b.own = pf.FuzzyConstraint(expr=m.x[1] == 10, tolerance=2)
    m.later = pyo.ConstraintList()
    pf.soften(m, tolerance=4)
    later = [m.later.add(m.x[1] <= 10), m.later.add(m.x[1] == 10)]
    assert list(map(pf.grade, [ranged, equal, m.b.own, *later])) == [0.75, 0, 0.5, 0.75, 0]


@pytest.mark.parametrize(("x", "grade"), [(5, 0), (9, 0.5), (10, 1), (11, 0.75), (14, 0), (99, 0)])
def test_a_band_has_a_slope_on_each_side(m, x, grade):
    m.e = pf.FuzzyConstraint(expr=m.x[1] == 10, tolerance=pf.Band(below=2, above=pf.Relative(0.4)))
    m.x[1].value = x
    assert pf.grade(m.e) == grade


@pytest.mark.parametrize("route", ["auto", "model"])
@pytest.mark.parametrize(("sense", "z1"), [(pyo.maximize, 13), (pyo.minimize, 4)])
@pytest.mark.parametrize("on_variable", [False, True])
def test_a_side_that_a_band_leaves_out_is_hard(route, sense, z1, on_variable):
    m = models.with_variables("x")
    if on_variable:
        m.x.bounds = (4, 10)
    else:
        m.c = pyo.Constraint(expr=(4, m.x, 10))
    pf.soften(m.x if on_variable else m.c, tolerance=pf.Band(above=3))
    m.z = pyo.Objective(expr=m.x, sense=sense)
    assert pf.solve(m, route=route).z1 == approx(z1)


@pytest.mark.parametrize("route", ["auto", "model"])
def test_a_variable_gives_on_its_bounds_and_never_on_its_domain(route):
    m = models.with_variables()
    m.x.bounds = (0, 10)
    m.y.bounds = (1, 10)
    pf.soften([m.x, m.y], tolerance=4)
    m.z = pyo.Objective(expr=m.x - m.y, sense=pyo.maximize)
    result = pf.solve(m, route=route)
    assert (result.z0, result.z1) == approx((9, 14))
    assert (m.x.bounds, m.y.bounds) == ((0, 10), (1, 10))
    assert result.grades[m.x] == approx(pf.grade(m.x))


def test_one_warning_counts_the_rows_that_relative_leaves_hard(m):
    m.zero = pyo.Constraint(range(5), rule=lambda m, i: m.x[1] <= m.x[2] + i * m.x[3])
    pf.soften(m, tolerance=pf.Relative(0.1))
    with pytest.warns(pf.FuzzyWarning, match=r"5 rows.*'zero\[0\]'.*2 more.*at_least") as caught:
        assert len(pf.solve(m).grades) == 3
    assert [warning.filename for warning in caught] == [__file__]


BAD = [
    (lambda m: {"tolerance": -1}, "tolerance of 'c.*' is -1.*0 or more"),
    (lambda m: {"tolerance": float("nan")}, "is nan"),
    (lambda m: {"tolerance": -np.inf}, "is -inf"),
    (lambda m: {"tolerance": "5"}, "is '5'"),
    (lambda m: {"tolerance": True}, "is True"),
    (lambda m: {"tolerance": [1, 2, 3]}, "give a dict"),
    (lambda m: {"tolerance": np.ones(3)}, "give a dict"),
    (lambda m: {"tolerance": 2 * m.x[1]}, r"2\*x\[1\].*free variable"),
    (lambda m: {"tolerance": m.x}, "free variable"),
    (lambda m: {"tolerance": -m.four}, "four' = -4"),
    (lambda m: {"tolerance": {1: 1, 2: -2}}, r"'c\[2\]' is -2"),
    (lambda m: {"tolerance": {1: 1, 4: 1}}, "key 4.*such as 1, 2, 3"),
    (lambda m: {"tolerance": pd.Series([1.0, np.nan], index=[1, 2])}, r"'c\[2\]' is nan"),
    (lambda m: {"tolerance": pd.Series([1, 2], index=[1, 1])}, "key 1 twice"),
    (lambda m: {"tolerance": {m.c[1]: 1}}, "Key it by index"),
    (lambda m: {"tolerance": m.partial}, r"'partial' has no value at index 2.*'c\[2\]'"),
    (lambda m: {"tolerance": lambda b, i: 1 / (i - 2) ** 2}, "ZeroDivisionError.* at index 2"),
    (lambda m: {"tolerance": lambda b, i: 2 - i}, r"'c\[3\]' is -1"),
    (lambda m: {"tolerance": pf.Relative(-0.1)}, "is -0.1"),
    (lambda m: {"tolerance": pf.Relative(0.1, at_least="a")}, "is 'a'"),
    (lambda m: {"tolerance": pf.Band(above=1)}, r"'c\[1\]' has one side"),
    (lambda m: {"tolerance": 1, "weight": 0}, "weight of 'c.*' is 0.*positive"),
    (lambda m: {"tolerance": 1, "weight": pf.Relative(1)}, "weight of"),
    (lambda m: {"tolerance": 1, "importance": {2: np.inf}}, r"importance of 'c\[2\]' is inf"),
    (lambda m: {"tolerance": 1, "weight": 1, "importance": 1}, "both"),
    (lambda m: {"importance": 2}, "no tolerance"),
]


@pytest.mark.parametrize(("keywords", "message"), BAD)
@pytest.mark.parametrize("target", [lambda m: m.c, lambda m: list(m.c.values())])
def test_a_bad_value_is_named_and_changes_nothing(m, keywords, message, target):
    pf.soften(m.c, tolerance=4)
    before = snapshot.of_model(m)
    with pytest.raises(pf.FuzzyModelError, match=message):
        pf.soften(target(m), **keywords(m))
    assert snapshot.of_model(m) == before
    assert grades(m) == SAME


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (lambda m: "c", "'c' is not part of a model"),
        (lambda m: [m.c, m.p], "'p' is of type Param"),
        (lambda m: [m.c, m.x], r"'x\[1\]' has no declared bound"),
    ],
)
def test_a_bad_target_changes_nothing(m, target, message):
    before = snapshot.of_model(m)
    with pytest.raises(pf.FuzzyModelError, match=message):
        pf.soften(target(m), tolerance=1)
    assert snapshot.of_model(m) == before


def test_a_param_is_checked_again_at_each_solve(m):
    m.later = pyo.Param(mutable=True)
    pf.soften(m.c, tolerance=m.later)
    with pytest.raises(pf.FuzzyModelError, match="'later', which has no value"):
        pf.solve(m)
    m.later = -3
    with pytest.raises(pf.FuzzyModelError, match="'later' = -3"):
        pf.solve(m)


def test_grade_needs_one_row_with_values(m):
    with pytest.raises(pf.FuzzyModelError, match="one member"):
        pf.grade(m.c)
    m.x[1].value = None
    with pytest.raises(pf.FuzzyModelError, match=r"'x\[1\]' has no value.*Solve"):
        pf.grade(m.c[1])

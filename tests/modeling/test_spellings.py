"""Every way to write a key or a number counts, or is refused for its real fault."""

import collections
import datetime
import pickle
import types
from decimal import Decimal

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models
from tests.support.solvers import both_routes


def limits(indices):
    """A row x[i] <= cap[i] = 10 for each index."""
    m = pyo.ConcreteModel()
    m.I = pyo.Set(initialize=indices)
    m.x = pyo.Var(m.I, bounds=(0, None))
    m.cap = pyo.Param(m.I, initialize=10, mutable=True)
    m.c = pyo.Constraint(m.I, rule={i: m.x[i] <= m.cap[i] for i in m.I})
    m.z = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    return m


def column(result, name):
    rows = sorted(result.to_dict()["rows"], key=lambda row: row["name"])
    return [row[name] for row in rows if row["name"] != "z"]


class Fallback(collections.abc.Mapping):
    """Has a default, but no __missing__."""

    def __getitem__(self, key):
        return 2 if key == "a" else 4

    def __iter__(self):
        return iter("a")

    def __len__(self):
        return 1


def four_or(**entries):
    return collections.defaultdict(lambda: 4, **entries)


AB = ["a", "b"]
ARCS = [("s", "t", 1), ("t", "u", 1)]
DAYS = [np.datetime64("2020-01-01", "ns"), np.datetime64("2020-01-02", "ns")]
Arc = collections.namedtuple("Arc", "tail head")
# Indices, and a table that gives 2 to the first and 4 to the second.
TABLES = {
    "nested": (ARCS, {(("s", "t"), 1): 2, ("t", ("u", (1,))): 4}),
    "named tuples": (ARCS, {(Arc("s", "t"), 1): 2, (Arc("t", "u"), 1): 4}),
    "1-tuples": (AB, {("a",): 2, ("b",): 4}),
    "mixed": (AB, {"a": 2, ("b",): 4}),
    "numpy": ([1, 2], {np.int64(1): 2, (np.float64(2),): 4}),
    "numpy text": (AB, {np.str_("a"): 2, (np.str_("b"),): 4}),
    "numpy dates": (DAYS, collections.OrderedDict(zip(DAYS, (2, 4), strict=True))),
    "one level": (AB, pd.Series([2, 4], pd.MultiIndex.from_arrays([AB]))),
    "nested levels": (ARCS, pd.Series([2, 4], [[("s", "t"), ("t", "u")], [1, 1]])),
    "decimals": (AB, {"a": Decimal(2), "b": Decimal(4)}),
    "defaultdict": (AB, four_or(a=2)),
    "defaultdict of 1-tuples": (AB, collections.defaultdict(lambda: 4, {("a",): 2})),
    "proxy": (AB, types.MappingProxyType(four_or(a=2))),
    "chain": (AB, collections.ChainMap({"a": 2}, four_or())),
    "own mapping": (AB, Fallback()),
}
each_table = pytest.mark.parametrize(("indices", "table"), TABLES.values(), ids=TABLES)


@each_table
@both_routes
@pytest.mark.parametrize("target", [lambda m: m.c, lambda m: list(m.c.values())])
def test_a_table_of_tolerances_and_importances(indices, table, target, route):
    m = limits(indices)
    size = len(table)
    pf.soften(target(m), tolerance=table, importance=table)
    result = pf.solve(m, route=route)
    assert result.z1 == approx(26)
    assert column(result, "weight") == [0.5, 0.25]
    assert len(table) == size


@each_table
def test_a_table_survives_copies_and_serves_a_fuzzy_constraint(indices, table):
    m = limits(indices)
    m.del_component(m.c)
    rows = {i: m.x[i] <= 10 for i in m.I}
    m.c = pf.FuzzyConstraint(m.I, rule=rows, tolerance=pf.Relative(0, table), weight=table)
    for model in (m.clone(), pickle.loads(pickle.dumps(m))):
        result = pf.solve(model)
        assert column(result, "tolerance") == column(result, "weight") == [2, 4]


@each_table
def test_a_table_in_a_case(indices, table):
    m = limits(indices)
    pf.soften(m.c, tolerance=1)
    case = {"tolerances": {"c": table}, "weights": {"c": table}, "params": {"cap": table}}
    (result,) = pf.sweep(m, [case])
    assert [column(result, name) for name in ("tolerance", "weight", "bound")] == [[2, 4]] * 3


@pytest.mark.parametrize(
    "table", [collections.ChainMap({"a": 2}), collections.defaultdict(None, a=2)]
)
def test_a_mapping_without_a_default_leaves_the_rest_alone(table):
    m = limits(AB)
    pf.soften(m.c, tolerance=table)
    assert column(pf.solve(m), "tolerance") == [2]
    pf.soften(m.c, tolerance=1)
    assert column(pf.sweep(m, [{"tolerances": {"c": table}}])[0], "tolerance") == [2, 1]


def test_a_default_serves_a_scalar_and_later_members():
    m = models.with_variables("x")
    m.x.value = 11
    m.one = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=four_or())
    m.rows = pf.FuzzyConstraintList(tolerance=four_or())
    assert pf.grade(m.one) == pf.grade(m.rows.add(m.x <= 10)) == 0.75


@pytest.mark.parametrize("target", [lambda m: m.c, lambda m: m.c[:]])
@pytest.mark.parametrize(
    ("table", "message"),
    [(four_or(A=2), "key 'A'"), ({("A",): 2}, "key 'A'"), ({"a": 1, ("a",): 2}, "twice")],
)
def test_a_wrong_key_is_refused_in_any_spelling(target, table, message):
    with pytest.raises(pf.FuzzyModelError, match=message):
        pf.soften(target(limits(AB)), tolerance=table)


@pytest.mark.parametrize(
    "make",
    [
        lambda m: Decimal(4),
        lambda m: lambda b, i: Decimal(4),
        lambda m: dict.fromkeys(AB, pf.Relative(Decimal("0.4"))),
        lambda m: m.p,
    ],
)
def test_a_decimal_is_a_number(make):
    m = limits(AB)
    m.p = pyo.Param(m.I, initialize=dict.fromkeys(AB, Decimal(4)), within=pyo.Any)
    pf.soften(m.c, tolerance=make(m))
    assert pf.solve(m).objective == approx(24)


@pytest.mark.parametrize("name", ["tolerance", "importance"])
@pytest.mark.parametrize("wrap", [lambda t: t, lambda t: {"a": t}, lambda t: lambda m, i: t])
@pytest.mark.parametrize(
    "time",
    [np.timedelta64(5, "ns"), datetime.timedelta(hours=2), pd.Timedelta(hours=2), DAYS[0]],
    ids=repr,
)
def test_a_time_is_refused_by_name(name, wrap, time):
    m = limits(AB)
    with pytest.raises(pf.FuzzyModelError, match=rf"{name} of 'c.*(?i:time).*Convert it"):
        pf.soften(m.c, **{"tolerance": 1, name: wrap(time)})


@pytest.mark.parametrize(
    ("held", "use", "message"),
    [
        ("5", lambda m: pf.soften(m.c, tolerance=m.p), "'p' = '5'.*float"),
        ("5", lambda m: pf.soften(m.c, tolerance=1, weight=m.p), "'p' = '5'"),
        ("5", lambda m: pf.soften(m.c, tolerance=1 + m.p), "cannot be evaluated.*str"),
        (0, lambda m: pf.soften(m.c, tolerance=1 / m.p), "cannot be evaluated.*zero"),
        ("5", lambda m: m.c["a"].set_value(m.x["a"] <= m.p), r"bound of 'c\[a\]' is 'p' = '5'"),
    ],
)
def test_a_param_is_blamed_for_what_it_holds(held, use, message):
    m = limits(AB)
    m.p = pyo.Param(initialize=1, within=pyo.Any, mutable=True)
    pf.soften(m.c, tolerance=1)
    use(m)
    m.p = held
    with pytest.raises(pf.FuzzyModelError, match=message):
        pf.solve(m)


@both_routes
@pytest.mark.parametrize("tolerance", [None, 2, pf.Band(above=2)])
def test_a_range_with_a_variable_in_its_bounds_must_be_split(route, tolerance):
    m = limits(AB)
    pf.soften(m.c, tolerance=1)
    m.mix = pyo.Constraint(expr=(0, m.x["a"], 2 * m.x["b"]))
    with pytest.raises(pf.FuzzyModelError, match=r"'mix' is a range.*Split it"):
        pf.soften(m.mix, tolerance=tolerance)
        pf.solve(m, route=route)


@both_routes
@pytest.mark.parametrize("huge", [1e20, 1e30, float("inf")])
def test_a_huge_bound_is_no_limit(route, huge):
    m = limits(AB)
    m.x["a"].setub(huge)
    m.wide = pyo.Constraint(expr=(-huge, m.x["b"], huge))
    pf.soften([m.c, m.wide, m.x["a"]], tolerance=pf.Relative(0.1))
    m.x["a"].setlb(1)
    result = pf.solve(m, route=route)
    assert result.objective == approx(21)
    assert m.wide not in result.grades

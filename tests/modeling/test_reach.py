"""Which rows and variables a declaration reaches, and the warning when it reaches none."""

import pickle
import warnings

import pyomo.environ as pyo
import pytest
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.gdp import Disjunction
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models
from tests.support.solvers import both_routes

pytestmark = pytest.mark.filterwarnings("error::pyomo_fuzzy.FuzzyWarning")


def transform(name, m, **options):
    return pyo.TransformationFactory(name).apply_to(m, **options)


def most_x():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 20))
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m


def soft_names(result):
    return [component.name for component in result.grades if component.name != "z"]


def with_a_curve(kind):
    """Maximise y, which is x up to 10 and then rises three times as fast, with x <= 8."""
    m = most_x()
    m.y = pyo.Var(bounds=(0, 40))
    m.z.expr = m.y
    if kind.isupper():
        curve = {"pw_pts": [0, 10, 20], "f_rule": [0, 10, 40], "pw_constr_type": "UB"}
        m.f = pyo.Piecewise(m.y, m.x, pw_repn=kind, **curve)
    else:
        m.f = PiecewiseLinearFunction(points=[0, 10, 20], function=lambda x: max(x, 3 * x - 20))
        m.on_curve = pyo.Constraint(expr=m.y == m.f(m.x))
        transform(f"contrib.piecewise.{kind}", m)
        transform("gdp.bigm", m)
    m.c = pyo.Constraint(expr=m.x <= 8)
    return m


@both_routes
@pytest.mark.parametrize(
    "kind", ["INC", "CC", "MC", "LOG", "incremental", "disaggregated_logarithmic", "inner_repn_gdp"]
)
def test_a_block_leaves_a_piecewise_function_whole(kind, route):
    m = with_a_curve(kind)
    pf.soften(m, tolerance=1)
    result = pf.solve(m, route=route)
    assert (result.objective, soft_names(result)) == (approx(8.5), ["c"])


@both_routes
@pytest.mark.parametrize("name", ["gdp.bigm", "gdp.hull"])
def test_a_block_leaves_transformed_disjuncts_whole(name, route):
    m = most_x()
    m.b = pyo.Block()
    m.b.either = Disjunction(expr=[[m.x <= 3], [m.x >= 9]])
    m.c = pyo.Constraint(expr=m.x <= 10)
    transform(name, m)
    pf.soften(m, tolerance=4)
    result = pf.solve(m, route=route)
    assert (result.objective, soft_names(result)) == (approx(12), ["c"])


def test_a_block_leaves_transformed_logic_whole():
    m = most_x()
    m.on = pyo.BooleanVar([1, 2])
    m.c = pyo.Constraint(expr=m.x <= 10)
    for number, rule in enumerate([m.on[1].implies(m.on[2]), pyo.lor(m.on[1], m.on[2])]):
        m.add_component(f"rule{number}", pyo.LogicalConstraint(expr=rule))
        transform("contrib.logical_to_disjunctive", m)  # The second block's name gets a number.
    pf.soften(m, tolerance=4)
    assert soft_names(pf.solve(m)) == ["c"]


@pytest.mark.parametrize("target", [lambda m: m.f, lambda m: m.f.INC_constraint2])
def test_a_generated_row_counts_when_named_but_not_through_a_reference_in_a_block(target):
    m = with_a_curve("INC")
    m.alias = pyo.Reference(m.f.INC_constraint2)
    pf.soften(m, tolerance=1)
    assert pf.solve(m).z1 == approx(9)
    pf.soften(target(m), tolerance=1)
    assert "f.INC_constraint2" in soft_names(pf.solve(m))
    pf.harden(m)
    pf.soften(m.c, tolerance=1)
    assert soft_names(pf.solve(m)) == ["c"]


def placed(where):
    """A block that maximises y, and the holder of y, whose bound of 10 may give by 4."""
    m = pyo.ConcreteModel()
    m.solved = pyo.Block()
    m.aside = pyo.Block()
    home = {"parent": m, "another model": pyo.ConcreteModel()}.get(where, m.aside)
    home.y = pyo.Var([1, 2], bounds=(0, 10))
    pf.soften(home.y, tolerance=4)
    m.solved.z = pyo.Objective(expr=home.y[1], sense=pyo.maximize)
    if where == "deactivated":
        m.aside.deactivate()
    return m, (m.solved if where in ("parent", "sibling") else m), home


PLACES = pytest.mark.parametrize("where", ["deactivated", "parent", "sibling", "another model"])


@both_routes
@PLACES
@pytest.mark.parametrize("use", ["objective", "row", "named expression"])
def test_soft_bounds_count_wherever_a_used_variable_lives(where, use, route):
    m, solved, home = placed(where)
    if use != "objective":
        b = m.solved
        b.x = pyo.Var()
        b.e = pyo.Expression(expr=-(2 * home.y[1] + 1))
        b.link = pyo.Constraint(expr=b.x <= (home.y[1] if use == "row" else (-b.e - 1) / 2))
        b.z.expr = b.x
    result = pf.solve(solved, route=route)
    assert (result.objective, result.grades[home.y[1]]) == approx((12, 0.5))
    assert home.y[2] not in result.grades
    assert home.y[1].bounds == (0, 10)
    assert pf.solve(solved, route=route, targets=home.y).objective == approx(12)


@PLACES
def test_a_transformation_widens_a_variable_from_elsewhere_and_puts_it_back(where):
    _m, solved, home = placed(where)
    token = transform("fuzzy.verdegay", solved, level=0.25)
    assert home.y[1].ub == 14
    transform("fuzzy.verdegay", solved, reverse=token)
    assert home.y[1].ub == 10


def test_a_variable_in_a_deactivated_block_is_soft_after_a_pickle():
    copied = pickle.loads(pickle.dumps(placed("deactivated")[0]))
    assert pf.solve(copied).objective == approx(12)


def test_two_blocks_cannot_both_spend_the_tolerance_of_one_variable():
    m, solved, _ = placed("parent")
    m.aside.z = pyo.Objective(expr=m.y[1], sense=pyo.maximize)
    transform("fuzzy.verdegay", solved, level=0.25)
    with pytest.raises(pf.FuzzyModelError, match=r"already widened.*'y\[1\]'"):
        pf.solve(m.aside)


def deleted(m, member):
    target = m.c[1] if member else m.c
    if member:
        del m.c[1]
    else:
        m.del_component(m.c)
    return target


def only_equalities(m):
    m.b = pyo.Block()
    m.b.e = pyo.Constraint(expr=m.x[1] == 1)
    return m.b


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (lambda m: [], "selects nothing"),
        (lambda m: m.grid[:, "A"], "selects nothing"),
        (lambda m: [m.c, m.grid[:, "A"]], "selects nothing"),
        (lambda m: deleted(m, member=True), "selects nothing"),
        (only_equalities, "'b' selects nothing"),
        (lambda m: deleted(m, member=False), "belongs to no model"),
    ],
)
def test_a_target_without_effect_warns(target, message):
    m = models.crisp_48()
    m.grid = pyo.Constraint([1, 2], ["a"], rule=lambda m, i, k: m.x[i] <= 1)
    with pytest.warns(pf.FuzzyWarning, match=message) as caught:
        pf.soften(target(m), tolerance=1)
    assert [warning.filename for warning in caught] == [__file__]


def add_to_list(m, defaults, **keywords):
    m.d = pf.FuzzyConstraintList(**defaults)
    m.d.add(m.x[1] <= 1, **keywords)


@pytest.mark.parametrize(
    "declare",
    [
        lambda m, t: m.add_component("d", pf.FuzzyConstraint(expr=m.x[1] <= 1, weight=2, **t)),
        lambda m, t: add_to_list(m, {"importance": 2}, **t),
        lambda m, t: add_to_list(m, t, importance=2),
        lambda m, t: pf.soften(m.c, t.get("tolerance"), importance=2),
        lambda m, t: pf.soften(m.c[:], {1: 1, 2: t.get("tolerance")}, importance={2: 3}),
        lambda m, t: (
            pf.soften(m.c, {1: 1, 2: t.get("tolerance")}),
            pf.sweep(m, [{"importances": {"c[2]": 2}}]),
        ),
    ],
)
def test_an_importance_warns_only_without_a_tolerance(declare):
    with pytest.warns(pf.FuzzyWarning, match=r"'[cd].*' has no effect.*tolerance"):
        declare(models.crisp_48(), {})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pf.FuzzyWarning)
        declare(models.crisp_48(), {"tolerance": 1})
    assert not caught

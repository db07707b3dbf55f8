import io
import pickle

import pyomo.environ as pyo
import pytest
from pyomo.core.base import constraint
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models, snapshot


def declared_48(m):
    m.J = pyo.RangeSet(4)
    m.I = pyo.RangeSet(3)
    m.x = pyo.Var(m.J, domain=pyo.NonNegativeReals)
    m.limit = pyo.Param(m.I, initialize=models.LIMIT, mutable=True)
    m.give = pyo.Param(m.I, mutable=True, initialize=models.TOLERANCE)
    m.c = pf.FuzzyConstraint(m.I, rule=models.row_48, tolerance=m.give)
    m.z = pyo.Objective(rule=profit, sense=pyo.maximize)
    return m


def profit(m):
    return sum(models.PROFIT[j] * m.x[j] for j in m.x)


def printed(component):
    text = io.StringIO()
    component.pprint(ostream=text)
    return [[cell.strip() for cell in line.split(" : ")] for line in text.getvalue().splitlines()]


def test_an_untransformed_model_solves_as_the_crisp_model():
    m = declared_48(pyo.ConcreteModel())
    pyo.SolverFactory("highs").solve(m)
    assert m.c.ctype is pyo.Constraint
    assert m.z() == approx(models.Z0)


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_is_soft_and_follows_its_own_params(copy):
    m = declared_48(pyo.ConcreteModel())
    copied = copy(m)
    m.give[1] = 0.001
    assert pf.solve(copied).objective == approx(114.6429, abs=1e-4)


def test_an_abstract_model_takes_its_tolerances_from_data():
    m = pyo.AbstractModel()
    m.give = pyo.Param()
    m.x = pyo.Var()
    m.y = pyo.Var([1, 2])
    m.a = pf.FuzzyConstraint(rule=lambda m: m.x <= 10, tolerance=m.give)
    m.b = pyo.Constraint([1, 2], rule=lambda m, i: m.y[i] <= 10)
    pf.soften(m.b, tolerance=lambda m, i: i * m.give)
    m.z = pf.FuzzyObjective(rule=lambda m: m.x + m.y[1] + m.y[2], sense=pyo.maximize)
    with pytest.raises(pf.FuzzyModelError, match="create_instance"):
        pf.solve(m)
    for give in (1, 3):
        assert pf.solve(m.create_instance({None: {"give": {None: give}}})).z1 == approx(
            30 + 4 * give
        )


def test_the_decorator_skips_members():
    m = models.with_variables("x")
    m.x.value = 4

    @m.FuzzyConstraint([1, 2, 3], tolerance={1: 4, 2: 4, 3: 4})
    def c(m, i):
        return pyo.Constraint.Skip if i == 2 else m.x <= i

    assert {i: pf.grade(row) for i, row in m.c.items()} == {1: 0.25, 3: 0.75}


def test_a_list_overrides_its_defaults():
    m = models.with_variables("x")
    m.rows = pf.FuzzyConstraintList(tolerance=2, importance=4)
    m.rows.add(m.x <= 1)
    m.rows.add(m.x <= 2, tolerance=8)
    m.rows.add(m.x <= 3, weight=3)
    m.rows.add(m.x <= 4, tolerance=None)
    assert [line[-2:] for line in printed(m.rows)[1:]] == [
        ["Tolerance", "Weight"],
        ["2", "0.25"],
        ["8", "0.25"],
        ["2", "3"],
        ["None", "0.25"],
    ]
    assert len(pf.solve(m).grades) == 3


def test_a_list_is_built_by_a_rule():
    def rows(m):
        yield m.x >= 6
        yield m.x <= 4

    m = models.with_variables("x")
    m.rows = pf.FuzzyConstraintList(rule=rows, tolerance=2)
    assert pf.solve(m).nu == approx(0.5)


def test_a_refused_member_leaves_the_list_as_it_was():
    m = models.with_variables("x")
    m.rows = pf.FuzzyConstraintList(tolerance=2)
    m.rows.add(m.x <= 1)
    with pytest.raises(pf.FuzzyModelError, match=r"rows\[2\].*-1"):
        m.rows.add(m.x <= 2, tolerance=-1)
    assert m.rows.add(m.x <= 3).index() == 2
    assert len(m.rows) == 2


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tolerance": -1}, "tolerance of 'c' is -1"),
        ({"tolerance": 1, "weight": 2, "importance": 3}, "'c' was given both"),
        ({"tolerance": pf.Band(above=1)}, "'c' has one side"),
    ],
)
def test_a_refused_component_leaves_the_model_as_it_was(keywords, message):
    m = models.with_variables("x")
    before = snapshot.of_model(m)
    with pytest.raises(pf.FuzzyModelError, match=message):
        m.c = pf.FuzzyConstraint(expr=m.x <= 1, **keywords)
    assert snapshot.of_model(m) == before


def test_templates_keep_their_softness(monkeypatch):
    monkeypatch.setattr(constraint, "TEMPLATIZE_CONSTRAINTS", True)
    m = pyo.ConcreteModel()
    m.I = pyo.RangeSet(2)
    m.x = pyo.Var(m.I)
    m.y = pyo.Var()
    m.a = pf.FuzzyConstraint(m.I, rule=lambda m, i: m.x[i] <= 10, tolerance=2)
    m.b = pf.FuzzyConstraint(rule=lambda m: m.y <= 10, tolerance=3)
    m.z = pyo.Objective(expr=m.x[1] + m.x[2] + m.y, sense=pyo.maximize)
    assert hasattr(m.a[1], "template_expr")
    assert pf.solve(m).z1 == approx(37)


def test_softness_follows_a_component_that_a_block_rule_hands_over():
    def part(_):
        b = models.with_variables("x")
        b.c = pf.FuzzyConstraint(expr=b.x <= 10, tolerance=2)
        return b

    m = pyo.ConcreteModel()
    m.b = pyo.Block([1], rule=lambda b, i: part(b))
    m.z = pyo.Objective(expr=m.b[1].x, sense=pyo.maximize)
    assert pf.solve(m).objective == approx(11)


def test_a_fuzzy_objective_has_its_own_scale_and_weight():
    m = models.with_variables("x")
    m.c = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=10)
    m.z = pf.FuzzyObjective(expr=m.x, sense=pyo.maximize, z0=0, z1=20, importance=2)
    assert printed(m.z)[2][-3:] == ["0", "20", "0.5"]
    assert pf.solve(m).objective == approx(16)  # x/40 = (20 - x)/10
    assert pf.solve(m, z0=10, objective_weight=1).objective == approx(15)


def test_indexed_fuzzy_objectives_take_a_value_each():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2])
    m.c = pyo.Constraint(expr=m.x[1] + m.x[2] <= 6)
    m.z = pf.FuzzyObjective([1, 2], rule=lambda m, i: m.x[i], sense=-1, z0=0, z1={1: 4, 2: 8})
    assert pf.solve(m).nu == approx(0.5)
    assert models.plan(m) == approx([2, 4])

"""What each reading of fuzzy data means, against figures and formulations from elsewhere."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import linprog

import pyomo_fuzzy as pf
from pyomo_fuzzy import Trapezoid, Triangle

WORST = {"uncertainty": "necessity", "confidence": 1}


def one_variable(row, sense=pyo.maximize, bounds=(0, 100), number=Triangle(1, 2, 3)):  # noqa: B008
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=bounds)
    m.p = pf.FuzzyParam(initialize=number)
    m.b = pf.FuzzyParam(initialize=Triangle(6, 12, 24))
    m.c = pyo.Constraint(expr=row(m))
    m.z = pyo.Objective(expr=m.x, sense=sense)
    return m


def two_rows():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], domain=pyo.NonNegativeReals)
    m.cost = pf.FuzzyParam([1, 2], initialize={1: Triangle(19, 20, 21), 2: Triangle(29, 30, 31)})
    use = {(1, 1): (4.5, 5, 5.5), (1, 2): (2.5, 3, 4), (2, 1): (3, 4, 5), (2, 2): (6.5, 7, 7.5)}
    m.a = pf.FuzzyParam([1, 2], [1, 2], initialize={k: Triangle(*a) for k, a in use.items()})
    m.b = pf.FuzzyParam([1, 2], initialize={1: Triangle(194, 200, 206), 2: Triangle(230, 240, 250)})
    m.c = pyo.Constraint([1, 2], rule=lambda m, i: sum(m.a[i, j] * m.x[j] for j in m.x) >= m.b[i])
    m.z = pyo.Objective(expr=sum(m.cost[j] * m.x[j] for j in m.x))
    return m


@pytest.mark.parametrize(
    ("readings", "x", "cost"),
    [
        ([("jimenez", 0.4)], (28.5097, 17.3206), 1089.8121),
        ([("jimenez", 0.5), ("expected", None), (None, None)], (28.8889, 17.7778), 1111.1111),
        (
            [("jimenez", 1), ("necessity", 0.5), ("credibility", 0.75)],
            (31.0418, 20.2006),
            1226.8524,
        ),
        ([("necessity", 0.8), ("credibility", 0.9)], (32.0726, 22.0254), 1302.2142),
        ([("necessity", 1)], (32.8276, 23.3103), 1355.8621),
        ([("possibility", 0.8), ("credibility", 0.4)], (28.5411, 16.6377), 1069.9517),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_reference_figures(readings, x, cost):
    m = two_rows()
    for (uncertainty, confidence), route in itertools.product(readings, ("auto", "model")):
        result = pf.solve(m, uncertainty=uncertainty, confidence=confidence, route=route)
        assert (m.x[1].value, m.x[2].value, result.objective) == approx((*x, cost), abs=1e-4)


@pytest.mark.parametrize(
    ("ranking", "costs", "x", "corners"),
    [
        ("expected", (1.75, 3.25), (3, 1), (1, 9, 10, 14)),
        (
            lambda n: (2 * n.a1 + n.a2 + n.a3 + 2 * n.a4) / 6,
            (5 / 3, 19 / 6),
            (3, 1),
            (1, 9, 10, 14),
        ),
        (lambda n: n.cut(0.5)[1], (2.5, 4.5), (3, 1), (1, 9, 10, 14)),
        (lambda n: np.dot((0.2, 0.8), n.cut(0.75)), (2.1, 3.9), (3, 1), (1, 9, 10, 14)),
        (lambda n: 0.9 * n.a1 + 0.1 * n.a4, (0.3, 1.4), (0, 2), (2, 6, 8, 10)),
    ],
)
def test_the_rankings_of_fuzzylp(ranking, costs, x, corners):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], domain=pyo.NonNegativeReals)
    m.p = pf.FuzzyParam([1, 2], initialize={1: Trapezoid(0, 2, 2, 3), 2: Trapezoid(1, 3, 4, 5)})
    m.c = pyo.ConstraintList(rule=[m.x[1] + 3 * m.x[2] <= 6, m.x[1] + m.x[2] <= 4])
    m.z = pyo.Objective(expr=m.p[1] * m.x[1] + m.p[2] * m.x[2], sense=pyo.maximize)
    result = pf.solve(m, uncertainty=ranking)
    assert (m.x[1].value, m.x[2].value, result.objective) == approx((*x, np.dot(costs, x)))
    assert result.objective_range.corners == approx(corners)


def test_the_range_of_an_objective_turns_with_the_sign():
    m = one_variable(lambda m: m.x <= -2, bounds=(-2, 0), number=Trapezoid(1, 2, 3, 6))
    m.z.expr = 3 * m.p * m.x - m.p * m.x + m.b  # -4 p + b
    result = pf.solve(m)
    assert result.objective_range.corners == approx((-24 + 6, -12 + 12, -8 + 12, -4 + 24))
    assert result.objective == approx(-12 + 13.5)


def test_a_free_variable_is_not_taken_for_a_positive_one():
    m = one_variable(lambda m: m.p * m.x <= -6, bounds=(None, None))
    result = pf.solve(m, **WORST)
    assert m.x.value == approx(-6)
    assert [variable.name for variable in result.values] == ["x"]
    with pytest.raises(pf.FuzzyModelError, match=r"'c'.*'p' = Triangle\(1, 2, 3\).*Give 'x' hard"):
        pf.solve(m, uncertainty="possibility", confidence=0.5)
    assert pf.solve(m, uncertainty="possibility", confidence=1).objective == approx(-3)


@pytest.mark.parametrize("seed", range(40))
def test_a_plan_at_necessity_holds_at_every_corner_and_no_better_plan_does(seed):
    """Row i is ``lower <= (A[i] + p @ B[i]) @ x + p @ D[i] <= upper``, and rows share Params."""
    rng = np.random.default_rng(seed)
    c, corners = rng.choice([0, 0.3, 0.8, 1]), np.sort(rng.uniform(-2, 3, (4, 4)))
    bounds = [(0, 9), (-9, 0), (-9, 9), (None, None)]
    a, d, cost = rng.normal(size=(3, 4)), rng.integers(-1, 2, (3, 4)), rng.normal(size=4)
    b = rng.integers(-2, 3, (3, 4, 4)) * (rng.random((3, 4, 4)) < 0.35)
    ends = [(None, 15), (-15, None), (-14, 16)]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=lambda m, j: bounds[j])
    m.p = pf.FuzzyParam(range(4), initialize=lambda m, k: Trapezoid(*corners[k]))
    m.c = pyo.ConstraintList(rule=[(-20, m.x[3], 20)])
    for i, (lower, upper) in enumerate(ends):
        body = sum(a[i, j] * m.x[j] + d[i, j] * m.p[j] for j in range(4))
        body += sum(int(b[i, k, j]) * m.p[k] * m.x[j] for k, j in np.argwhere(b[i]))
        m.c.add((lower, body, upper))
    m.z = pyo.Objective(expr=sum(cost[j] * m.x[j] for j in range(4)))

    cuts = [(c * a1 + (1 - c) * a2, c * a4 + (1 - c) * a3) for a1, a2, a3, a4 in corners]
    rows, limits = [(0, 0, 0, 1), (0, 0, 0, -1)], [20, 20]
    for p, i in itertools.product(map(np.array, itertools.product(*cuts)), range(3)):
        for sign, end in zip((-1, 1), ends[i], strict=True):
            if end is not None:
                rows.append(sign * (a[i] + p @ b[i]))
                limits.append(sign * (end - p @ d[i]))
    result = pf.solve(m, uncertainty="necessity", confidence=c)
    assert (np.array(rows) @ [x.value for x in m.x.values()] <= np.array(limits) + 1e-6).all()
    assert result.objective == approx(linprog(cost, rows, limits, bounds=bounds).fun, abs=1e-6)


def named(m):
    m.e = pyo.Expression(expr=m.p * m.x)
    m.f = pyo.Expression(expr=m.e + m.x)
    return 3 * m.e - 2 * m.f + 2 * m.x <= 12


@pytest.mark.parametrize(
    "row",
    [
        lambda m: 3 * m.p * m.x - 2 * m.p * m.x <= 12,
        lambda m: 2 * m.p * m.x <= m.p * m.x + 12,
        lambda m: m.p * (m.x + 5) <= 12 + 5 * m.p,
        lambda m: -(m.x * (m.p + m.p)) / 2 >= -12,
        lambda m: (t := m.p * m.x) + m.x + 2 * t - (t + t + m.x) <= 12,
        named,
    ],
)
def test_a_param_that_occurs_twice_counts_once(row):
    m = one_variable(row)  # Each is p x <= 12.
    assert pf.solve(m, **WORST).objective == approx(12 / 3)
    assert pf.solve(m, uncertainty="possibility", confidence=0).objective == approx(12 / 1)


def test_deep_and_shared_expressions_are_read_without_recursion():
    m = one_variable(lambda m: m.x <= 100)
    m.q = pf.FuzzyParam(range(3000), initialize=Triangle(1, 2, 3))
    m.deep = pyo.Constraint(expr=300 * m.x <= sum(m.q.values()))
    m.e = pyo.Expression(range(60))
    for i in m.e:
        m.e[i] = (m.e[i - 1] + m.e[i - 1]) / 2 if i else m.p
    assert pf.solve(m, **WORST).objective == approx(10)
    m.shared = pyo.Constraint(expr=m.x <= m.e[59])
    pyo.TransformationFactory("fuzzy.defuzzify").apply_to(m, **WORST)
    assert m.shared.uslack() == approx(1 - 10)


@pytest.mark.parametrize(
    ("row", "reading", "least", "most"),
    [
        (lambda m: (6, m.p * m.x, 30), ("necessity", 1), 6 / 1, 30 / 3),
        (lambda m: (6, m.p * m.x, 30), ("possibility", 0.5), 6 / 2.5, 30 / 1.5),
        (lambda m: (m.p, m.x, m.b), ("necessity", 1), 3, 6),
        (lambda m: m.p * m.x == m.b, ("possibility", 0.5), 9 / 2.5, 18 / 1.5),
        (lambda m: m.p * m.x == m.b, ("credibility", 0.25), 9 / 2.5, 18 / 1.5),
        (lambda m: m.x == m.b, ("possibility", 0), 6, 24),
        (lambda m: m.p * m.x == m.b, ("jimenez", 0.5), 11.25 / 2.25, 15.75 / 1.75),
        (lambda m: m.p * m.x == m.b, ("jimenez", 1), 13.5 / 2, 13.5 / 2),
        (lambda m: m.p * m.x == m.b, ("expected", None), 13.5 / 2, 13.5 / 2),
    ],
)
def test_ranges_and_equalities_are_read_side_by_side(row, reading, least, most):
    for sense, expected in ((pyo.minimize, least), (pyo.maximize, most)):
        result = pf.solve(one_variable(row, sense), uncertainty=reading[0], confidence=reading[1])
        assert result.objective == approx(expected)


def test_signs_come_from_fixed_values_soft_bounds_and_nonlinear_terms():
    m = one_variable(lambda m: m.p * m.x <= -6, bounds=(0, 5))
    pf.soften(m.x, tolerance=10)
    assert pf.solve(m, "verdegay", level=0, **WORST).objective == approx(-6)
    pf.harden(m.x)
    assert pf.repair(m, rows=iter([m.x]), **WORST).objective == approx(-6)

    m.y = pyo.Var(initialize=-2)
    m.y.fix()
    m.c.set_value(m.x + m.p * m.y <= 0)
    assert pf.solve(m, uncertainty="possibility", confidence=0.5).objective == approx(5)

    m.y.unfix()
    m.c.set_value(m.p * m.y**2 <= 8)
    read = pyo.TransformationFactory("fuzzy.defuzzify").create_using(
        m, uncertainty="possibility", confidence=0.5
    )
    assert pyo.value(read.c.body) == approx(1.5 * 4)


def test_units_stay_consistent():
    from pyomo.util.check_units import assert_units_consistent

    m, u = pyo.ConcreteModel(), pyo.units
    m.x = pyo.Var(units=u.hour)
    m.p = pf.FuzzyParam(initialize=Triangle(1, 2, 3), units=u.kg / u.hour)
    m.c = pyo.Constraint(expr=(-30 * u.kg, m.p * m.x, -6 * u.kg))
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert_units_consistent(pyo.TransformationFactory("fuzzy.defuzzify").create_using(m, **WORST))
    assert pf.solve(m, **WORST).objective == approx(-6)


@pytest.mark.parametrize(
    "row",
    [
        lambda m: m.p * m.b * m.x <= 1,
        lambda m: m.x / m.p <= 1,
        lambda m: m.x <= m.p**2,
        lambda m: pyo.exp(m.p * m.x) <= 9,
    ],
)
def test_a_row_that_is_not_affine_is_refused(row):
    with pytest.raises(pf.FuzzyModelError, match=r"'c' is not affine in the FuzzyParam '[pb]'"):
        pf.solve(one_variable(row))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"uncertainty": "necessity"}, "'necessity' needs the option confidence"),
        ({"confidence": 0.8}, "confidence=0.8 does not apply to uncertainty='expected'"),
        ({"uncertainty": max, "confidence": 1}, "confidence=1 does not apply to uncertainty=max"),
        ({"uncertainty": "jimenez", "confidence": 80}, "confidence=80 is not valid"),
        ({"uncertainty": "robust"}, "uncertainty='robust' is not valid. Give one of 'expected'"),
        ({"uncertainty": lambda n: n.cut(0)}, r"returned \(1.0, 3.0\) for the FuzzyParam 'p'"),
        ({"uncertainty": lambda n: n.mode}, "raised AttributeError.*for the FuzzyParam 'p'"),
        (WORST, "'c' is an equality with the FuzzyParam 'p'"),
        ({"uncertainty": "credibility", "confidence": 0.6}, "'c' is an equality"),
    ],
)
def test_a_reading_that_cannot_be_used_is_named(options, message):
    with pytest.raises(pf.FuzzyError, match=message):
        pf.solve(one_variable(lambda m: m.p * m.x == 6), **options)


def test_a_reading_without_fuzzy_data_warns():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.c = pf.FuzzyConstraint(expr=m.x <= 1, tolerance=1)
    with pytest.warns(pf.FuzzyWarning, match="has no effect, because the model has no fuzzy data"):
        assert pf.solve(m, **WORST).objective_range is None

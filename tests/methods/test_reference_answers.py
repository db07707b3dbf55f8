"""Published and derived answers, on both routes of the default solver."""

import itertools

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models
from tests.support.solvers import both_routes, each

BALANCING = ["grades", "lexicographic", "max_min", "two_phase"]


def check_48(m, result, answer):
    _, x, grades, nu, z = answer
    # Where x1 is not 0 the optima form an edge, along which only the slack of c[2] changes.
    if x[0] == 0:
        assert models.plan(m) == approx(x, abs=1e-4)
    for i in (1, 3):
        printed = sum(a * n for a, n in zip(models.USE[i], x, strict=True))
        assert m.c[i]() == approx(printed, abs=1e-3)
    assert m.c[2]() <= 80 + 1e-4
    assert (m.x[4].value, m.z()) == approx((0, z), abs=1e-4)
    assert models.grades_48(m, result) == approx(grades, abs=1e-4)
    assert result.nu == approx(nu, abs=1e-6)
    assert (result.objective, result.z0, result.z1) == approx((z, models.Z0, models.Z1), abs=1e-4)


@each()
@pytest.mark.parametrize("answer", models.ANSWERS)
def test_48_through_solve(spec, answer):
    m = models.example_48(answer[0][1:])
    result = pf.solve(m, solver=spec.get(), M=30, objective_weight=answer[0][0])
    assert (result.status, result.M, result.epsilon) == ("optimal", 30, None)
    check_48(m, result, answer)


@each(only=["highs", "glpk", "cbc", "glpk_direct"])
@pytest.mark.parametrize("answer", models.ANSWERS)
def test_48_through_a_pipeline(spec, answer):
    m, solver = models.example_48(answer[0][1:]), spec.get()
    transformation = pyo.TransformationFactory("fuzzy.grades")
    transformation.apply_to(m, solver=solver, M=30, objective_weight=answer[0][0])
    solver.solve(m)
    result = pf.evaluate(m)
    assert result.status == "evaluated"
    check_48(m, result, answer)
    (written,) = m.component_data_objects(pyo.Objective, active=True)
    assert written() == approx(30 * answer[3] + sum(answer[2]), abs=3e-4)


@both_routes
@pytest.mark.parametrize(
    ("bound", "big", "nu_star"),
    [
        (None, 41, None),
        ("remark_4_11", 21, 0.5),
        ("theorem_4_8", 30, None),
        ("remark_4_9", 15, 0.5),
    ],
)
def test_each_bound_gives_its_m(route, bound, big, nu_star):
    m = models.example_48()
    result = pf.solve(m, epsilon=0.1, bound=bound, route=route)
    assert (result.M, result.epsilon, result.nu_star) == approx((big, 0.1, nu_star))
    assert result.gap == (None if nu_star is None else 0)
    check_48(m, result, models.ANSWERS[0])


def test_the_default_epsilon_follows_the_smallest_weight():
    result = pf.solve(models.example_48((1, 0.01, 1)))
    assert (result.epsilon, result.M) == approx((1e-5, 4e5 + 1))


def test_remark_4_9_gives_at_least_1():
    assert pf.solve(models.empty_range(), bound="remark_4_9").M == 1


@pytest.mark.parametrize(
    ("bound", "remedy"), [("theorem_4_8", "theorem_4_10"), ("remark_4_9", "remark_4_11")]
)
def test_a_bound_for_unit_weights_names_the_one_to_use(bound, remedy):
    with pytest.raises(ValueError, match=rf"'c\[2\]' has weight 0.5. Use bound='{remedy}'"):
        pf.solve(models.example_48((1, 0.5, 1)), bound=bound)


@each(only=["default", "highs", "glpk", "cbc", "glpk_direct"])
@pytest.mark.parametrize("big", [1e6, 1e12, 1e30])
def test_no_m_returns_the_dominated_plan(spec, big):
    m = models.example_48()
    check_48(m, pf.solve(m, solver=spec.get(), M=big), models.ANSWERS[0])
    solver = spec.get() or pyo.SolverFactory("highs")
    pyo.TransformationFactory("fuzzy.grades").apply_to(m, M=big)
    solver.solve(m)
    check_48(m, pf.evaluate(m), models.ANSWERS[0])


@both_routes
@pytest.mark.parametrize("method", ["two_phase", "lexicographic"])
def test_the_exact_methods_give_the_first_answer(route, method):
    m = models.example_48()
    result = pf.solve(m, method, route=route)
    assert (result.method, result.M, result.nu_star, result.gap) == (method, None, approx(0.5), 0)
    check_48(m, result, models.ANSWERS[0])


@both_routes
@pytest.mark.parametrize(
    ("weights", "nu_star"),
    [
        ((1, 1, 1, 1), 0.5),
        ((1, 0.5, 0.5, 0.5), 0.333333),
        ((1, 0.25, 0.5, 0.25), 0.2),
        ((0.5, 0.25, 0.25, 1), 0.25),
        ((0.5, 0.25, 0.25, 0.5), 0.217172),
        ((0.75, 0.75, 0.25, 0.5), 0.25),
        ((0.75, 0.5, 0.25, 0.5), 0.25),
        ((0.25, 0.25, 0.25, 0.5), 0.151408),
        ((0.75, 0.5, 0.75, 0.5), 0.3),
        ((0.5, 0.75, 0.75, 0.75), 0.3),
    ],
)
def test_nu_star_for_the_weights_of_table_1(route, weights, nu_star):
    m = models.example_48(weights[1:])
    result = pf.solve(m, "max_min", objective_weight=weights[0], route=route)
    assert result.nu == approx(nu_star, abs=1e-6)


@each("milp")
def test_48_in_whole_numbers(spec):
    m = models.example_48(domain=pyo.NonNegativeIntegers)
    result = pf.solve(m, solver=spec.get())
    assert (result.z0, result.z1, result.objective, result.nu) == approx((99, 130, 114, 15 / 31))
    assert models.plan(m) == approx([3, 6, 8, 0], abs=1e-6)


@both_routes
@pytest.mark.parametrize(
    ("level", "z"), [(0, 12.947368), (0.25, 12), (0.5, 10.992968), (0.75, 9.949367), (1, 8.905767)]
)
def test_fuzzylp_verdegay(route, level, z):
    m = models.fuzzylp()
    result = pf.solve(m, "verdegay", level=level, route=route)
    assert result.objective == approx(z, abs=1e-6)
    assert result.nu == approx(level)
    assert m.z not in result.grades
    twin = pyo.TransformationFactory("fuzzy.verdegay").create_using(m, level=level)
    pyo.SolverFactory("highs").solve(twin)
    assert twin.z.active
    assert pf.evaluate(twin).objective == approx(z, abs=1e-6)


@both_routes
@pytest.mark.parametrize(
    ("ends", "nu", "z"),
    [
        ({}, 0.5080818, 10.95923),
        ({"z0": 12, "z1": 14}, 0.1636364, 12.32727),
        ({"z0": 0}, 0.7639495, 9.891136),
        ({"z0": 11, "z1": 11}, 0.4983154, 11),
    ],
    ids=["Werners", "Zimmermann", "Tanaka", "a crisp goal"],
)
def test_fuzzylp_max_min(route, ends, nu, z):
    m = models.fuzzylp()
    twin = pyo.TransformationFactory("fuzzy.max_min").create_using(m, route=route, **ends)
    pyo.SolverFactory("highs").solve(twin)
    for result in (pf.solve(m, "max_min", route=route, **ends), pf.evaluate(twin)):
        assert result.method == "max_min"
        assert result.nu == approx(nu, abs=1e-7)
        assert result.objective == approx(z, abs=1e-5)


@both_routes
@pytest.mark.parametrize("ends", [{"z0": 14, "z1": 14}, {"z0": 14}])
def test_fuzzylp_goal_out_of_reach(route, ends):
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"z0=14 is out of reach.*12\.947") as caught:
        pf.solve(models.fuzzylp(), "max_min", route=route, **ends)
    assert not caught.value.shortfalls


@both_routes
def test_a_row_that_need_not_give(route):
    m = models.with_variables()
    m.a = pf.FuzzyConstraint(expr=m.x + m.y <= 300, tolerance=100)
    m.b = pf.FuzzyConstraint(expr=2 * m.x + m.y <= 400, tolerance=100)
    m.z = pyo.Objective(expr=0.5 * m.x + 0.2 * m.y, sense=pyo.maximize)
    result = pf.solve(m, route=route)
    assert (result.z0, result.z1, m.x.value, m.y.value) == approx((100, 125, 225, 0))
    assert [result.grades[c] for c in (m.z, m.a, m.b)] == approx([0.5, 1, 0.5])
    assert [c in result.bottlenecks for c in (m.z, m.a, m.b)] == [True, False, True]


@both_routes
@pytest.mark.parametrize("method", BALANCING)
@pytest.mark.parametrize(
    ("build", "nu"),
    [
        (models.no_objective, 0.4),
        (models.crisp_infeasible, 0.4),
        (models.two_objectives, 0.625),
        (models.empty_range, 1),
    ],
)
def test_every_method_takes_the_awkward_models(route, method, build, nu):
    assert pf.solve(build(), method, route=route).nu == approx(nu)


@both_routes
@pytest.mark.parametrize("method", [*BALANCING, "verdegay"])
def test_every_method_raises_the_same_errors(route, method):
    options = {"route": route, "level": 0.5 if method == "verdegay" else None}
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"c\[1\]: 2 more"):
        pf.solve(models.hopeless(), method, **options)
    with pytest.raises(pf.FuzzyUnboundedError, match="'z'"):
        pf.solve(models.unbounded(), method, **options)


def test_verdegay_names_the_highest_level():
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"level=0\.5.*highest level.* 0\.4:"):
        pf.solve(models.crisp_infeasible(), "verdegay", level=0.5)
    with pytest.raises(pf.FuzzyModelError, match=r"one objective.*'f', 'g'"):
        pf.solve(models.two_objectives(), "verdegay", level=0.5)


@pytest.mark.parametrize(
    "weights", [(1, 1, 1, 1), (1, 0.3, 1, 0.6), (0.2, 1, 0.5, 1), (1, 1e6, 1, 1)]
)
def test_whole_numbers_against_enumeration(weights):
    best = (0, 0)
    for x in itertools.product(range(18), range(21), range(14), range(9)):
        z = sum(p * n for p, n in zip(models.PROFIT.values(), x, strict=True))
        grades = [(z - 99) / 31]
        for i, use in models.USE.items():
            excess = sum(a * n for a, n in zip(use, x, strict=True)) - models.LIMIT[i]
            grades.append(1 - max(excess, 0) / models.TOLERANCE[i])
        nu = min(w * g for w, g in zip(weights, grades, strict=True))
        best = max(best, (round(nu, 9), sum(grades)))
    m = models.example_48(weights[1:], pyo.NonNegativeIntegers)
    result = pf.solve(m, "lexicographic", objective_weight=weights[0])
    assert (result.nu, sum(result.grades.values())) == approx(best)


def test_a_trivial_range_is_pointed_out_with_remedies_that_work(recwarn):
    m = pyo.ConcreteModel()
    m.x, m.base = pyo.Var(bounds=(0, 20)), pyo.Var(bounds=(487_000, None))
    m.reserve = pf.FuzzyConstraint(expr=m.x >= 10, tolerance=4)
    m.cost = pyo.Objective(expr=m.base + m.x)
    with pytest.warns(pf.FuzzyWarning, match="'cost' by only 4 in 487010.*repair"):
        assert "by only 4" in pf.solve(m).notes[0]
    for options in ({"method": "repair"}, {"objective_priority": -1}):
        assert pf.solve(m, **options).grades[m.reserve] == 1
    assert pf.solve(m, z0=500_000, z1=480_000).grades[m.reserve] == 1
    m.base.setlb(1000)
    assert (pf.solve(m).notes, len(recwarn)) == ((), 0)

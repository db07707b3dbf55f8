"""The things that real Pyomo models are made of."""

import gc
import math
import pickle
import warnings

import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp
from pyomo.util.check_units import assert_units_consistent
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models, snapshot, solvers
from tests.support.solvers import both_routes

GRADES = pyo.TransformationFactory("fuzzy.grades")


def maximise_x():
    m = models.with_variables()
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m


@pytest.fixture(params=["auto", "model", "pipeline"])
def solve(request):
    """Each of the three ways to an answer. The model's values end up in the model."""

    def run(m, **options):
        before = snapshot.of_model(m, values=False)
        if request.param == "pipeline":
            token = GRADES.apply_to(m, **options)
            pyo.SolverFactory("highs").solve(m)
            result = pf.evaluate(m)
            GRADES.apply_to(m, reverse=token)
        else:
            result = pf.solve(m, route=request.param, **options)
        assert snapshot.of_model(m, values=False) == before
        return result

    return run


SPELLINGS = {
    "x <= 8": lambda m: m.x <= 8,
    "8 >= x": lambda m: 8 >= m.x,
    "-x >= -8": lambda m: -m.x >= -8,
    "tuple": lambda m: (None, m.x, 8),
    "tuple with infinity": lambda m: (-math.inf, m.x, 8),
    "inequality": lambda m: pyo.inequality(-50, m.x, 8),
    "equality": lambda m: m.x == 8,
    "turned equality": lambda m: 8 == m.x,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("tolerance", [2, pf.Relative(0.25)])
def test_every_spelling_of_a_limit_gives_the_same_answer(solve, spelling, tolerance):
    m = maximise_x()
    m.c = pf.FuzzyConstraint(expr=SPELLINGS[spelling](m), tolerance=tolerance)
    result = solve(m)
    assert (result.z0, result.z1, result.nu, m.x.value) == approx((8, 10, 0.5, 9))


def test_named_expressions_and_fixed_and_unused_variables(solve):
    m = maximise_x()
    m.y.fix(3)
    m.unused = pyo.Var()
    m.kept = pyo.Var(initialize=7)
    m.cancelled = pyo.Var(domain=pyo.Reals)
    m.e = pyo.Expression(expr=m.x + m.y - 1 + 0 * m.cancelled)
    m.c = pf.FuzzyConstraint(expr=m.e <= 7 + m.y, tolerance=m.y - 1)
    m.z.set_value(m.e)
    result = solve(m)
    assert (result.z0, result.z1, m.x.value) == approx((10, 12, 9))
    assert (m.y.value, m.unused.value, m.kept.value) == (3, None, 7)


@pytest.mark.parametrize(("fixed", "grade"), [(1, 1), (3, 0.75)])
@pytest.mark.parametrize("on_variable", [False, True])
def test_a_row_of_fixed_variables_has_a_grade(solve, fixed, grade, on_variable):
    m = maximise_x()
    m.c = pf.FuzzyConstraint(expr=m.x <= 8, tolerance=2)
    m.y.fix(fixed)
    if on_variable:
        m.y.setub(2)
    else:
        m.d = pyo.Constraint(expr=m.y <= 2)
    soft = m.y if on_variable else m.d
    pf.soften(soft, tolerance=4)
    result = solve(m)
    assert (result.grades[soft], result.nu) == approx((grade, 0.5))


def test_a_broken_hard_row_of_fixed_variables_is_infeasible(solve):
    m = models.example_48()
    m.x[4].fix(1)
    m.d = pyo.Constraint(expr=m.x[4] >= 2)
    with pytest.raises(pf.FuzzyInfeasibleError, match="hard rows"):
        solve(m)


def test_a_softened_variable_that_nothing_else_uses(solve):
    m = maximise_x()
    m.x.setub(8)
    m.y.bounds = (3, 4)
    pf.soften([m.x, m.y], tolerance=2)
    assert solve(m).grades[m.y] == 1
    assert 3 <= m.y.value <= 4


def test_a_constant_objective_is_held(solve):
    m = models.no_objective()
    m.z = pyo.Objective(expr=5)
    result = solve(m)
    assert (result.nu, result.objective, result.objective_grade) == approx((0.4, 5, 1))


def test_a_large_constant_held_by_a_row_leaves_the_range_open(solve):
    m = models.example_48()
    m.base = pyo.Var(bounds=(1e9, 1e9))
    m.z.set_value(m.z.expr + m.base)
    assert solve(m).nu == approx(0.5, abs=1e-6)


@pytest.mark.parametrize("factor", [1e-7, 1e7])
def test_rows_of_any_size(solve, factor):
    m = models.crisp_48()
    for row in m.c.values():
        row.set_value(factor * row.body <= factor * row.upper)
    pf.soften(m.c, tolerance={i: factor * p for i, p in models.TOLERANCE.items()})
    assert models.grades_48(m, solve(m)) == approx([0.5, 0.5, 1, 0.5])


def test_nested_blocks_references_and_inactive_parts(solve):
    m = pyo.ConcreteModel()
    m.site = pyo.Block([1, 2, 3])
    for i, site in m.site.items():
        site.line = pyo.Block()
        site.line.x = pyo.Var(bounds=(0, 100))
        site.line.c = pf.FuzzyConstraint(expr=site.line.x <= 10, tolerance=2 * i)
    m.off = pf.FuzzyConstraint(expr=m.site[1].line.x <= 1, tolerance=1)
    m.off.deactivate()
    m.site[3].deactivate()
    m.again = pyo.Reference(m.site[1].line.c)
    m.blocks = pyo.Reference([m.site[2].line])
    m.z = pyo.Objective(expr=m.site[1].line.x + m.site[2].line.x, sense=pyo.maximize)
    result = solve(m, epsilon=0.1)
    assert sorted(c.name for c in result.grades) == ["site[1].line.c", "site[2].line.c", "z"]
    assert (result.z1, result.M) == approx((26, 31))


def test_one_block_with_variables_from_outside(solve):
    m = models.with_variables("x")
    m.ignored = pyo.Constraint(expr=m.x <= 1)
    m.b = pyo.Block()
    m.b.c = pf.FuzzyConstraint(expr=m.x <= 8, tolerance=2)
    m.b.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    for solver in (None, "glpk_direct", solvers.named("cbc")):
        m.x.value = None
        assert pf.solve(m.b, solver=solver).nu == approx(0.5)
        assert m.x.value == approx(9)
    m.ignored.deactivate()
    assert solve(m).nu == approx(0.5)


def test_users_components_may_have_our_names(solve):
    m = models.example_48()
    for name in ("_fuzzy", "grade", "level", "nu", "objective", "balance"):
        m.add_component(name, pyo.Var(initialize=7))
    assert solve(m).nu == approx(0.5)
    assert m.component("_fuzzy").value == 7


def test_odd_names_reach_no_solver_file(tmp_path):
    m = maximise_x()
    m.c = pf.FuzzyConstraint(["a\n b", "end <= \\"], rule=lambda m, i: m.x <= 8, tolerance=2)
    GRADES.apply_to(m)
    solvers.named("glpk").solve(m, symbolic_solver_labels=True)
    assert m.x.value == approx(9)


def test_units(solve):
    kg = pyo.units.kg
    g = pyo.units.g
    m = pyo.ConcreteModel()
    m.x = pyo.Var(units=kg)
    m.y = pyo.Var(units=kg, bounds=(0, 5))
    m.u = pyo.Var(units=kg)
    m.v = pyo.Var(units=kg)
    m.a = pf.FuzzyConstraint(expr=m.x <= 8 * kg, tolerance=500 * g)
    m.b = pf.FuzzyConstraint(expr=m.u <= 8 * kg, tolerance=2)
    m.c = pf.FuzzyConstraint(expr=m.v <= 8 * kg, tolerance=pf.Relative(0.1, at_least=1000 * g))
    pf.soften(m.y, tolerance=250 * g)
    m.z = pyo.Objective(expr=m.x + m.y + m.u + m.v + 1 * kg, sense=pyo.maximize)
    assert solve(m).z1 == approx(33.75)
    assert solve(m, z0=31000 * g).z0 == approx(31)
    assert_units_consistent(GRADES.create_using(m))
    pf.soften(m.a, tolerance=3 * pyo.units.s)
    with pytest.raises(pf.FuzzyModelError, match="is in s, but 'a' is in kg"):
        solve(m)


def tank():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 4))
    m.level = pyo.Var(m.t)
    m.flow = dae.DerivativeVar(m.level)
    m.level[0].fix(0)
    m.z = pyo.Objective(expr=m.level[4], sense=pyo.maximize)
    return m


@pytest.mark.parametrize("declare", ["component", "soften", "block"])
def test_rows_that_discretisation_adds_are_soft(solve, declare):
    m = tank()
    if declare == "component":
        m.pipe = pf.FuzzyConstraint(m.t, rule=lambda m, t: m.flow[t] <= 1, tolerance=lambda m, t: t)
    else:
        m.pipe = pyo.Constraint(m.t, rule=lambda m, t: m.flow[t] <= 1)
        pf.soften(m.pipe if declare == "soften" else m, tolerance=lambda m, t: t)
    with pytest.raises(pf.FuzzyModelError, match="Discretise"):
        solve(m)
    m = m.clone()
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)
    result = solve(m)
    assert (result.z0, result.z1, len(result.grades)) == approx((4, 14, 5))


@pytest.mark.parametrize(
    "target", [lambda m: m, lambda m: m.b, lambda m: m.b[:].c, lambda m: m.c[:]]
)
def test_softness_that_discretisation_cannot_extend_is_a_warning(target):
    m = tank()
    m.b = pyo.Block(
        m.t, rule=lambda b, t: b.add_component("c", pyo.Constraint(expr=m.flow[t] <= 1))
    )
    m.c = pyo.Constraint(m.t, rule=lambda m, t: m.flow[t] <= 1)
    with pytest.warns(pf.FuzzyWarning, match="will grow when 't' is discretised"):
        pf.soften(target(m), tolerance=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pf.soften(m.b[0], tolerance=1)
        pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=4)
        pf.soften(target(m), tolerance=1)


def test_a_piecewise_cost(solve):
    m = maximise_x()
    m.x.setub(20)
    m.cost = pyo.Piecewise(
        m.y, m.x, pw_pts=[0, 5, 20], f_rule=[0, 10, 25], pw_constr_type="EQ", pw_repn="INC"
    )
    m.c = pf.FuzzyConstraint(expr=m.y <= 8, tolerance=6)
    result = solve(m)
    # Beyond x = 5: (x - 4)/5 = (9 - x)/6.
    assert (result.z0, result.z1, m.x.value) == approx((4, 9, 69 / 11))


def disjunctive():
    """x is at most 4, or from 11 to 30."""
    m = maximise_x()
    m.x.setub(30)
    m.low = gdp.Disjunct()
    m.high = gdp.Disjunct()
    m.low.c = pyo.Constraint(expr=m.x <= 4)
    m.high.c = pyo.Constraint(expr=m.x >= 11)
    m.choice = gdp.Disjunction(expr=[m.low, m.high])
    m.c = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=10)
    return m


@pytest.mark.parametrize("reformulation", ["gdp.bigm", "gdp.hull"])
def test_a_soft_row_beside_a_disjunction(solve, reformulation):
    m = disjunctive()
    assert solve(m).nu == approx(8 / 13)
    rewritten = GRADES.create_using(m, z0=4, z1=20)
    for model in (m, rewritten):
        pyo.TransformationFactory(reformulation).apply_to(model)
    pyo.SolverFactory("highs").solve(rewritten)
    for result in (solve(m), pf.evaluate(rewritten)):
        assert (result.z0, result.z1, result.nu) == approx((4, 20, 8 / 13))


@pytest.mark.parametrize("name", ["gdpopt.enumerate", "gdpopt.loa", "gdpopt.ric"])
def test_gdpopt_as_the_solver(name):
    m = disjunctive()
    before = snapshot.of_model(m, values=False)
    result = pf.solve(m, solver=pyo.SolverFactory(name, mip_solver="glpk_direct"))
    assert (result.z0, result.z1, result.nu) == approx((4, 20, 8 / 13))
    assert m.high.indicator_var.value is True
    assert snapshot.of_model(m, values=False) == before


@pytest.mark.parametrize("reformulation", ["gdp.bigm", "gdp.hull"])
def test_a_soft_row_in_a_transformed_disjunct_is_refused(solve, reformulation):
    m = disjunctive()
    pf.soften(m.low.c, tolerance=1)
    pyo.TransformationFactory(reformulation).apply_to(m)
    with pytest.raises(pf.FuzzyModelError, match=r"'low\.c' is soft.*ahead of the GDP one"):
        solve(m)


def test_a_soft_row_in_a_fixed_disjunct_is_an_ordinary_one(solve):
    m = disjunctive()
    pf.soften([m.low.c, m.high.c], tolerance=1)
    m.low.indicator_var.fix(True)
    m.high.indicator_var.fix(False)
    pyo.TransformationFactory("gdp.fix_disjuncts").apply_to(m)
    assert solve(m).objective == approx(4.5)


def test_soft_bounds_that_big_m_has_used_are_refused(solve):
    m = disjunctive()
    pf.soften(m.x, tolerance=5)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    with pytest.raises(pf.FuzzyModelError, match="bounds of 'x' are soft"):
        solve(m)


def with_scaling():
    m = models.example_48()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update({m.c[2]: -0.01})
    m.scaling_factor[m.x[1]] = m.scaling_factor[m.z] = 10
    return m


def test_a_scaled_model_is_right_or_refused(solve):
    m = with_scaling()
    scale = pyo.TransformationFactory("core.scale_model")
    assert solve(m).nu == approx(0.5)
    with pytest.raises(
        pf.FuzzyModelError, match=r"scaled 'scaled_c\[2\]' by -0.01.*before scaling"
    ):
        solve(scale.create_using(m))
    pf.soften(m.c[2], tolerance=pf.Relative(0.5))
    assert sorted(solve(scale.create_using(m)).grades.values()) == approx([0.5, 0.5, 0.5, 1])


def test_scaling_after_the_transformation():
    m = with_scaling()
    scale = pyo.TransformationFactory("core.scale_model")
    GRADES.apply_to(m)
    scaled = scale.create_using(m)
    pyo.SolverFactory("highs").solve(scaled)
    with pytest.raises(pf.FuzzyModelError, match="propagate_solution"):
        pf.evaluate(scaled)
    scale.propagate_solution(scaled, m)
    assert models.grades_48(m, pf.evaluate(m)) == approx([0.5, 0.5, 1, 0.5])


def test_special_ordered_sets():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 100))
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    m.c = pf.FuzzyConstraint([1, 2], rule=lambda m, i: m.x[i] <= 10, tolerance={1: 2, 2: 4})
    m.z = pyo.Objective(expr=m.x[1] + m.x[2], sense=pyo.maximize)
    assert pf.solve(m, solver=solvers.named("scip_direct")).objective == approx(12)
    with pytest.raises(pf.FuzzySolverError, match="SOS"):
        pf.solve(m)


@both_routes
def test_shortfalls_are_least_in_tolerances_and_cover_both_sides(route):
    m = models.with_variables("xyu")
    m.need = pyo.Constraint(expr=m.x + m.y >= 30)
    m.narrow = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=1)
    m.y.setub(10)
    pf.soften(m.y, tolerance=4)
    m.cap = pyo.Constraint(expr=m.u <= 1)
    m.aim = pf.FuzzyConstraint(expr=m.u == 9, tolerance=pf.Band(below=2, above=50))
    with pytest.raises(
        pf.FuzzyInfeasibleError, match=r"aim: 6 more, so 8 .*\n  y: 5 more"
    ) as caught:
        pf.solve(m, route=route)
    assert list(caught.value.shortfalls.values()) == approx([6, 5])
    assert caught.value.shortfalls[m.y] == approx(5)


@both_routes
def test_objectives_whose_z0_conflict(route):
    m = models.two_objectives()
    m.del_component(m.f)
    m.del_component(m.g)
    m.f, m.g = (pf.FuzzyObjective(expr=x, sense=pyo.maximize, z0=7.5) for x in (m.x, m.y))
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"together.*z0=7\.5 for 'g'"):
        pf.solve(m, route=route)


@both_routes
def test_the_payoff_table_is_lexicographic(route):
    m = models.two_objectives()
    m.c.set_value(m.x + m.y <= 14)
    m.g.set_value(-m.y)
    m.g.sense = pyo.minimize
    m.h = pf.FuzzyObjective(expr=m.x + m.y, sense=pyo.maximize, importance=2)
    lines = {line["name"]: line for line in pf.solve(m, route=route).to_dict()["rows"]}
    ends = [(lines[name]["bound"], lines[name]["tolerance"]) for name in "fgh"]
    assert ends == [approx((8, 2)), approx((-8, 2)), approx((16, 2))]


def test_a_nonlinear_model_on_a_linear_solver_says_so():
    m = maximise_x()
    m.c = pf.FuzzyConstraint(expr=pyo.exp(m.x) <= 8, tolerance=2)
    with pytest.raises(pf.FuzzySolverError, match="another as solver="):
        pf.solve(m)


@both_routes
@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e20])
def test_data_that_are_not_numbers_are_never_solved(route, bad):
    m = maximise_x()
    m.p = pyo.Param(initialize=bad, mutable=True)
    m.c = pf.FuzzyConstraint(expr=m.x <= 8, tolerance=2)
    m.d = pyo.Constraint(expr=m.p * m.x + m.y <= 5)
    with pytest.raises(pf.FuzzyError, match="'d'"):
        pf.solve(m, route=route)


@pytest.mark.parametrize("start", [None, -50])
def test_a_variable_that_only_the_objective_uses(solve, start):
    m = models.crisp_infeasible()
    m.bonus = pyo.Var(bounds=(2, 3))
    m.bonus.set_value(start, skip_validation=True)
    m.z.set_value(m.z.expr + m.bonus)
    result = solve(m)
    assert (result.z0, result.nu, m.bonus.value) == approx((23, 0.4, 3))


def test_crossed_bounds_are_graded_on_the_worse_side(solve):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(6, 4))
    pf.soften(m.x, tolerance=pf.Band(below=1, above=7))
    assert (solve(m).nu, m.x.value) == approx((0.75, 5.75))
    m.x.set_value(5.5, skip_validation=True)
    assert pf.grade(m.x) == 0.5


def test_results_and_shortfalls_outlive_the_callers_model():
    result = pf.solve(models.example_48())
    try:
        pf.solve(models.hopeless())
    except pf.FuzzyInfeasibleError as error:
        shortfalls = error.shortfalls
    gc.collect()
    for grades, lacking in [
        (result.grades, shortfalls),
        pickle.loads(pickle.dumps((result.grades, shortfalls))),
    ]:
        assert (grades["c[1]"], lacking["c[1]"]) == approx((0.5, 2))
        assert [grades[component] for component in grades] == approx([0.5, 1, 0.5, 0.5])

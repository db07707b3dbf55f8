"""One suite for every solver and every generation of interface."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models, snapshot, solvers
from tests.support.solvers import each


def test_every_solver_that_the_package_registers_is_in_the_suite():
    ours = {
        n
        for n in ContribFactory
        if ContribFactory.get_class(n).__module__.startswith("pyomo_fuzzy")
    }
    assert ours
    assert ours <= {spec.label for spec in solvers.SPECS}


@each()
def test_no_objective(spec):
    m = models.no_objective()
    result = pf.solve(m, solver=spec.get())
    assert (result.nu, m.x.value) == approx((0.4, 4.8), abs=1e-5)
    assert result.objective is result.z0 is result.z1 is result.objective_grade is None


@each()
def test_an_infeasible_crisp_model(spec):
    m = models.crisp_infeasible()
    result = pf.solve(m, solver=spec.get())
    assert (result.z0, result.z1, result.nu) == approx((20, 26, 0.4), abs=1e-4)
    assert (m.x.value, m.y.value, m.u.value) == approx((4.8, 12.4, 10), abs=1e-4)
    assert "crisp model is infeasible" in str(result)


@each()
def test_two_objectives(spec):
    m = models.two_objectives()
    result = pf.solve(m, solver=spec.get())
    assert (result.nu, m.x.value, m.y.value) == approx((0.625, 5.75, 5.75), abs=1e-4)
    assert result.objective is None
    lines = {line["name"]: line for line in result.to_dict()["rows"]}
    assert [(lines[n]["bound"], lines[n]["tolerance"]) for n in "fg"] == [
        approx((8, 6), abs=1e-4)
    ] * 2


@each()
def test_an_empty_range_holds_the_objective(spec):
    m = models.empty_range()
    solver = spec.get()
    copy = pyo.TransformationFactory("fuzzy.grades").create_using(m, solver=solver)
    pyo.SolverFactory("highs").solve(copy)
    for result in (pf.solve(m, solver=solver, epsilon=0.001), pf.evaluate(copy)):
        assert result.z0 == result.z1 == approx(7 / 3)
        assert (result.objective, result.objective_grade, result.nu) == approx((7 / 3, 1, 1))
        assert result.M == approx(2001)


@each()
def test_shortfalls(spec):
    m = models.hopeless()
    with pytest.raises(pf.FuzzyInfeasibleError, match=r"c\[1\]: 2 more") as caught:
        pf.solve(m, solver=spec.get())
    assert dict(caught.value.shortfalls) == {m.c[1]: approx(2)}


@each()
def test_a_conflict_among_hard_rows_is_not_called_unbounded(spec):
    m = models.unbounded()
    m.w = pyo.Var()
    m.low = pyo.Constraint(expr=m.w + m.x - m.y >= 2)
    m.high = pyo.Constraint(expr=m.w + m.x - m.y <= 1)
    with pytest.raises(pf.FuzzyInfeasibleError, match="hard rows"):
        pf.solve(m, solver=spec.get())


@each()
def test_an_unbounded_objective_needs_z0_and_z1(spec):
    m = models.unbounded()
    solver = spec.get()
    with pytest.raises(pf.FuzzyUnboundedError, match=r"'z' is unbounded.*z0 and z1"):
        pf.solve(m, solver=solver)
    assert pf.solve(m, solver=solver, z0=0, z1=10).nu == approx(1)


@each("milp")
def test_an_unbounded_integer_model(spec):
    m = models.unbounded()
    m.x.domain = pyo.NonNegativeIntegers
    with pytest.raises(pf.FuzzyUnboundedError):
        pf.solve(m, solver=spec.get())


@each()
def test_new_data_reach_the_same_solver_object(spec):
    m = models.with_variables("x")
    solver = spec.get()
    m.limit = pyo.Param(initialize=10, mutable=True)
    m.give = pyo.Param(initialize=2, mutable=True)
    m.c = pf.FuzzyConstraint(expr=m.x <= m.limit, tolerance=m.give)
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert pf.solve(m, solver=solver).objective == approx(11)
    m.limit = 20
    m.give = 6
    assert pf.solve(m, solver=solver).objective == approx(23)


@each()
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_size_of_the_weights_does_not_matter(spec, scale):
    weights, _, grades, nu, _ = models.ANSWERS[2]
    m = models.example_48([scale * w for w in weights[1:]])
    result = pf.solve(m, solver=spec.get(), objective_weight=scale * weights[0], M=30 / scale)
    assert models.grades_48(m, result) == approx(grades, abs=1e-4)
    assert result.nu == approx(scale * nu, rel=1e-5)

    m = models.example_48([scale * w for w in (0.25, 0.25, 0.5)])
    result = pf.solve(m, solver=spec.get(), objective_weight=scale * 0.5)
    assert result.nu == approx(scale * 0.217172, rel=1e-5)


@each()
@pytest.mark.parametrize(
    ("weight", "other", "x", "nu"),
    [(1e-6, 1, 10 + 1e-5, 1e-6), (1e6, 1, 20 - 1e-5, 1), (1e-6, 1e6, 10, 1e-6)],
)
def test_weights_far_apart(spec, weight, other, x, nu):
    m = models.with_variables("x")
    m.c = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=10, weight=weight)
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    result = pf.solve(m, solver=spec.get(), objective_weight=other)
    assert (result.status, result.nu) == ("optimal", approx(nu, rel=1e-4))
    assert m.x.value == approx(x, abs=1e-4)


@each()
@pytest.mark.parametrize(("factor", "constant"), [(1, 1e9), (-1, -1e9), (1e-9, 0), (1e6, 0)])
def test_the_size_of_the_objective_does_not_matter(spec, factor, constant):
    m = models.example_48()
    m.z.set_value(factor * m.z.expr + constant)
    m.z.sense = pyo.maximize if factor > 0 else pyo.minimize
    result = pf.solve(m, solver=spec.get())
    assert models.grades_48(m, result) == approx([0.5, 0.5, 1, 0.5], abs=1e-5)
    assert (result.z1 - result.z0) / factor == approx(models.Z1 - models.Z0, abs=1e-4)


def knapsack():
    """Values so alike that a relative gap of 1e-4 swallows z1 - z0. Ten items fit in any case."""
    m = pyo.ConcreteModel()
    sizes = [23, 31, 29, 44, 53, 38, 63, 85, 89, 82, 47, 59, 61, 73]
    worth = [92, 57, 49, 68, 60, 43, 67, 84, 87, 72, 55, 71, 66, 79]
    m.x = pyo.Var(range(14), domain=pyo.Binary)
    m.count = pyo.Constraint(expr=sum(m.x.values()) <= 10)
    m.room = pf.FuzzyConstraint(
        expr=sum(s * m.x[i] for i, s in enumerate(sizes)) <= 500, tolerance=60
    )
    m.z = pyo.Objective(expr=sum((1e6 + w) * m.x[i] for i, w in enumerate(worth)), sense=-1)
    plans = [
        (
            sum(s for i, s in enumerate(sizes) if n >> i & 1),
            sum(w for i, w in enumerate(worth) if n >> i & 1),
        )
        for n in range(2**14)
        if n.bit_count() == 10
    ]
    return m, plans


@each("milp")
def test_a_default_mip_gap_does_not_blur_the_range(spec):
    m, plans = knapsack()
    z0, z1 = (max(worth for size, worth in plans if size <= room) for room in (500, 560))
    nu = max(min((worth - z0) / (z1 - z0), (560 - size) / 60) for size, worth in plans)
    result = pf.solve(m, solver=spec.get())
    assert (result.z0 - 1e7, result.z1 - 1e7) == approx((z0, z1), abs=1e-3)
    assert result.nu == approx(nu, abs=1e-4)


@each("milp")
def test_the_time_limit_reaches_the_solver(spec):
    """A knapsack with 30 rows, on which a proof of optimality takes hours."""
    sizes = np.random.default_rng(1).integers(1, 1000, (30, 250))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(250), domain=pyo.Binary)
    loads = [sum(size * m.x[j] for j, size in enumerate(row)) for row in sizes.tolist()]
    m.c = pf.FuzzyConstraint(range(30), rule=lambda m, i: loads[i] <= 30_000, tolerance=3000)
    m.z = pyo.Objective(expr=sum(loads) + 20 * sum(j * m.x[j] for j in m.x), sense=pyo.maximize)
    try:
        said = str(pf.solve(m, "verdegay", level=0.5, solver=spec.get(), time_limit=0.5))
    except pf.FuzzySolverError as error:  # On a busy machine there may be no plan yet.
        said = str(error)
    assert "stopped at a limit" in said


@each("milp")
def test_a_fractional_tolerance_on_the_bounds_of_an_integer_variable(spec):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.Integers, bounds=(0, 10))
    pf.soften(m.x, tolerance=3.5)
    m.z = pyo.Objective(expr=-m.x)
    result = pf.solve(m, solver=spec.get())
    assert (result.z1, result.nu, m.x.value) == approx((-13, 3 / 7, 12))


@each("milp")
def test_a_dual_suffix_does_not_stop_an_integer_model(spec):
    m = models.example_48(domain=pyo.NonNegativeIntegers)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    before = snapshot.of_model(m, values=False)
    assert pf.solve(m, solver=spec.get()).nu == approx(15 / 31)
    assert set(m.dual.values()) <= {0}  # With every variable fixed, no row has a price.
    m.dual.clear()
    assert snapshot.of_model(m, values=False) == before


@each("quadratic")
def test_a_quadratic_row(spec):
    m = models.with_variables()
    m.c = pf.FuzzyConstraint(expr=m.x**2 + m.y**2 <= 2, tolerance=6)
    m.z = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    result = pf.solve(m, solver=spec.get())
    # With x = y: x - 1 = (8 - 2x^2)/6.
    assert (result.z0, result.z1, result.nu) == approx((2, 4, (math.sqrt(37) - 5) / 2), abs=1e-4)


@each("quadratic")
def test_a_quadratic_objective(spec):
    m = models.with_variables("x")
    m.c = pf.FuzzyConstraint(expr=m.x >= 2, tolerance=1)
    m.z = pyo.Objective(expr=m.x**2)
    result = pf.solve(m, solver=spec.get())
    # x - 1 = (4 - x^2)/3
    assert (result.z0, result.z1, result.nu) == approx((4, 1, (math.sqrt(37) - 5) / 2), abs=1e-4)


@each("nonlinear")
def test_a_nonlinear_model(spec):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.1, 100), initialize=1)
    m.c = pf.FuzzyConstraint(expr=pyo.log(m.x) <= 1, tolerance=2)
    m.z = pyo.Objective(expr=3 * pyo.log(m.x), sense=pyo.maximize)
    result = pf.solve(m, "lexicographic", solver=spec.get())
    assert (result.z0, result.z1, result.nu, m.x.value) == approx((3, 9, 0.5, math.e**2), abs=1e-3)


@each("nonlinear")
def test_an_interior_optimum_is_an_empty_range(spec):
    m = models.with_variables("x")
    m.c = pf.FuzzyConstraint(expr=m.x <= 5, tolerance=2)
    m.z = pyo.Objective(expr=pyo.exp(m.x) - 2 * m.x)
    result = pf.solve(m, solver=spec.get())
    assert (result.nu, result.objective) == approx((1, 2 - 2 * math.log(2)), abs=1e-5)


@each()
def test_the_solver_object_keeps_its_settings_and_its_instance(spec):
    solver = spec.get()
    other = models.crisp_48()
    if solver is None or isinstance(solver, str):
        solver = pyo.SolverFactory(solver or "highs")
    if hasattr(solver, "has_instance"):
        solver.set_instance(other)
    solver.solve(other)
    before = snapshot.of_solver(solver)
    assert pf.solve(models.fuzzylp(), solver=solver, time_limit=60).nu == approx(
        0.5080818, abs=1e-5
    )
    assert snapshot.of_solver(solver) == before
    other.x[1].value = None
    solver.solve(other)
    assert other.z() == approx(models.Z0)


@each()
def test_the_solver_is_silent_unless_asked(spec, capfd):
    solver = spec.get()
    pf.solve(models.example_48(), solver=solver)  # Some print a licence banner once.
    capfd.readouterr()
    pf.solve(models.example_48(), solver=solver)
    assert capfd.readouterr().out == ""
    pf.solve(models.example_48(), solver=solver, tee=True)
    assert len(capfd.readouterr().out) > 50

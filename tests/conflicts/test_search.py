"""Conflicts are infeasible and minimal, whatever the model and the solver."""

import itertools
import math
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import pyomo_fuzzy as pf
from pyomo_fuzzy.conflicts.finding import one
from pyomo_fuzzy.conflicts.solving import SubproblemSolver
from pyomo_fuzzy.modeling.tolerances import Curve
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.matrix.highs import HighsMatrixSolver
from tests.conflicts.checks import all_parts, check_minimal, has_plan, named, parts_of, random_model
from tests.support import mps, shapes, short_plan, snapshot, solvers

FOUR = ["default", "glpk_direct", "cbc", "scip_direct"]


@pytest.fixture
def solves(monkeypatch):
    """A list that grows by one for each solve."""
    calls = []
    solve = SubproblemSolver.solve

    def counted(*given, **keywords):
        calls.append(1)
        return solve(*given, **keywords)

    monkeypatch.setattr(SubproblemSolver, "solve", counted)
    return calls


@pytest.mark.parametrize("name", mps.names("infeasible"))
def test_the_infeasible_models_of_netlib(name):
    data = mps.read(name)
    check_minimal(pf.find_conflict(mps.to_pyomo(data), time_limit=20), partial(has_plan, data))


@pytest.mark.parametrize("integer", [False, True], ids=["lp", "milp"])
@pytest.mark.parametrize(("label", "count"), [("default", 60), ("glpk_direct", 20)])
def test_random_models(label, count, integer):
    seen = set()
    for seed in range(count):
        data = random_model(seed, integer)
        conflict = pf.find_conflict(mps.to_pyomo(data), solver=solvers.named(label))
        assert (conflict is None) == has_plan(data, *all_parts(data)), seed
        if conflict is not None:
            check_minimal(conflict, partial(has_plan, data))
            assert conflict.needs_integrality == has_plan(data, *parts_of(conflict), integer=False)
        seen.add(conflict and conflict.needs_integrality)
    assert seen == {None, False, integer}


def workshop():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.NonNegativeReals)
    m.y = pyo.Var(domain=pyo.NonNegativeReals)
    m.order = pyo.Constraint(expr=m.x >= 110)
    m.capacity = pyo.Constraint(expr=m.x + m.y <= 100)
    m.other = pyo.Constraint(expr=m.y <= 50)
    m.profit = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    return m


@solvers.each()
def test_every_solver_finds_the_conflict_and_leaves_the_model(spec):
    m = workshop()
    before, conflict = snapshot.of_model(m), pf.find_conflict(m, solver=spec.get())
    assert named(conflict) == {"order", "capacity", "y lower"}
    assert conflict.is_minimal
    assert "claim" not in str(conflict)
    assert snapshot.of_model(m) == before
    m.order.deactivate()
    assert pf.find_conflict(m, solver=spec.get()) is None


@solvers.each(only=FOUR)
def test_a_row_that_no_integers_satisfy(spec):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=pyo.Integers), pyo.Var(domain=pyo.NonNegativeIntegers)
    m.odd = pyo.Constraint(expr=2 * m.x - 2 * m.y == 1)
    m.other = pyo.Constraint(expr=m.x + m.y <= 9)
    conflict = pf.find_conflict(m, solver=spec.get())
    assert (named(conflict), conflict.is_minimal) == ({"odd"}, True)
    assert "needs integrality" in str(conflict)


@solvers.each(only=FOUR)
def test_three_tasks_do_not_fit_on_two_machines(spec):
    m = pyo.ConcreteModel()
    m.on = pyo.Var(range(3), range(2), domain=pyo.Binary)
    m.done = pyo.Constraint(range(3), rule=lambda m, t: sum(m.on[t, :]) >= 1)
    m.hours = pyo.Constraint(range(2), rule=lambda m, k: 5 * sum(m.on[:, k]) <= 8)
    conflict = pf.find_conflict(m, solver=spec.get())
    assert named(conflict) == {"done[0]", "done[1]", "done[2]", "hours[0]", "hours[1]"}
    assert conflict.is_minimal
    assert conflict.needs_integrality


def test_rounding_behind_a_big_m_is_no_plan():
    m = pyo.ConcreteModel()
    m.x, m.open = pyo.Var(bounds=(1, None)), pyo.Var(domain=pyo.Binary)
    m.link = pyo.Constraint(expr=m.x <= 1e7 * m.open)
    m.spare = pyo.Var(bounds=(0, None))
    m.budget = pyo.Constraint(expr=10 * m.open + m.spare <= 5)
    for solver in (None, solvers.named("glpk_direct")):
        conflict = pf.find_conflict(m, solver=solver)
        assert named(conflict) == {"link", "budget", "x lower", "spare lower"}


@pytest.mark.parametrize(
    ("products", "label"), [(700, "default"), (40, "glpk_direct"), (40, "cbc")]
)
def test_the_short_machine_is_named_in_few_solves(products, label, solves):
    m, cut = short_plan.build(products)
    conflict = pf.find_conflict(m, solver=solvers.named(label))
    assert [row.name for row in conflict.rows if row.parent_component() is m.capacity] == [cut.name]
    assert conflict.is_minimal
    assert len(solves) < 40


def record_calls(monkeypatch, owner, names):
    """Return a list that gets the name of each of these methods when it is called."""
    calls = []

    def recording(name, method):
        def recorded(*given, **keywords):
            calls.append(name)
            return method(*given, **keywords)

        return recorded

    for name in names:
        monkeypatch.setattr(owner, name, recording(name, getattr(owner, name)))
    return calls


@pytest.mark.parametrize("label", ["highs", "appsi_highs", "native appsi highs", "contrib highs"])
def test_a_highs_object_does_the_same_work_as_the_default_name(label, monkeypatch):
    m, _ = short_plan.build(20)
    through_pyomo = record_calls(monkeypatch, Driver, ["solve"])
    on_matrices = record_calls(monkeypatch, HighsMatrixSolver, ["maximise", "farkas_ray"])
    expected = named(pf.find_conflict(m))
    calls_of_default = on_matrices.copy()
    on_matrices.clear()

    assert named(pf.find_conflict(m, solver=solvers.named(label))) == expected
    assert on_matrices == calls_of_default
    assert "farkas_ray" in on_matrices
    assert not through_pyomo


@pytest.mark.parametrize("label", ["default", "glpk_direct"])
def test_a_solver_that_takes_matrices_gets_a_model_only_on_request(label, monkeypatch):
    through_pyomo = record_calls(monkeypatch, Driver, ["solve"])
    pf.find_conflict(workshop(), solver=solvers.named(label))
    assert not through_pyomo
    conflict = pf.find_conflict(workshop(), solver=solvers.named(label), route="model")
    assert through_pyomo
    assert named(conflict) == {"order", "capacity", "y lower"}


@pytest.mark.parametrize("label", ["default", "glpk_direct"])
def test_an_integer_conflict_in_a_large_model_takes_few_solves(label, solves):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(400), domain=pyo.Integers, bounds=(0, 9))
    m.chain = pyo.Constraint(range(399), rule=lambda m, i: m.x[i] + m.x[i + 1] <= 12)
    m.a = pyo.Constraint(expr=m.x[200] + m.x[300] == 5)
    m.b = pyo.Constraint(expr=m.x[200] == m.x[300])
    assert named(pf.find_conflict(m, solver=solvers.named(label))) == {"a", "b"}
    assert len(solves) < 40


def test_a_conflict_of_many_bounds_takes_few_solves(solves):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2000), bounds=(1, 5))
    m.total = pyo.Constraint(expr=sum(m.x.values()) <= 1999.5)
    conflict = pf.find_conflict(m)
    assert named(conflict) == {"total", *(f"x[{j}] lower" for j in range(2000))}
    assert len(solves) < 10


@pytest.mark.parametrize(
    ("tolerance", "enough"),
    [(20, 0.5), (pf.Relative(0.4), 0.75), (Curve({10: 0.8, 20: 0}), 0.8)],
)
def test_soft_rows_count_at_the_level(tolerance, enough):
    m = workshop()
    pf.soften(m.capacity, tolerance=tolerance)
    assert pf.find_conflict(m, enough) is None
    assert m.capacity in pf.find_conflict(m, enough + 0.001).rows
    assert pf.find_conflict(m, 0, targets=m.other) is not None


def test_a_row_without_limit_counts_only_at_level_1():
    m = workshop()
    pf.soften(m.capacity, tolerance=math.inf)
    assert m.capacity in pf.find_conflict(m).rows
    assert pf.find_conflict(m, 0.999) is None


def test_a_soft_bound_is_a_bound_and_stops_at_the_domain():
    m = workshop()
    m.y.setlb(5)
    pf.soften(m.y, tolerance=50)
    assert "y >= 2.5" in str(pf.find_conflict(m, 0.95))
    conflict = pf.find_conflict(m, 0)
    assert named(conflict) == {"order", "capacity", "y lower"}
    assert "y >= 0" in str(conflict)
    m.y.fix(1)
    assert named(pf.find_conflict(m)) == {"y lower"}


def test_parts_that_contradict_themselves():
    m = workshop()
    m.order.deactivate()
    m.y.fix(60)
    assert named(pf.find_conflict(m)) == {"other"}
    m.y.unfix()
    m.y.bounds = 0.2, 0.8
    m.y.domain = pyo.Integers
    conflict = pf.find_conflict(m)
    assert (named(conflict), conflict.needs_integrality) == ({"y lower", "y upper"}, True)
    assert pf.find_conflict(pyo.ConcreteModel()) is None


def test_tiny_rows_are_not_lost_in_the_solvers_tolerance():
    m = workshop()
    m.order.set_value(1e-10 * m.x >= 110e-10)
    assert named(pf.find_conflict(m)) == {"order", "capacity", "y lower"}


@solvers.each("nonlinear", only=["scip_direct", "cyipopt", "pounce"])
def test_a_nonlinear_conflict(spec):
    m = pyo.ConcreteModel()
    m.x, m.y, m.r = pyo.Var(bounds=(-9, 9)), pyo.Var(bounds=(1, 9)), pyo.Var()
    m.r.fix(2)
    m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= m.r**2)
    m.line = pyo.Constraint(expr=m.x >= 1.9)
    m.other = pyo.Constraint(expr=pyo.exp(m.x) <= 100)
    before, conflict = snapshot.of_model(m), pf.find_conflict(m, solver=spec.get())
    assert (named(conflict), conflict.is_minimal) == ({"disc", "line", "y lower"}, True)
    assert ("claim" in str(conflict)) == (spec.label != "scip_direct")
    assert snapshot.of_model(m) == before
    with pytest.raises(pf.FuzzySolverError, match="highs"):
        pf.find_conflict(m)


@solvers.each(only=["cbc", "scip_direct", "gurobi_direct", "cplex_direct"])
def test_an_sos_set_is_a_part(spec):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 5))
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    m.need = pyo.Constraint(range(2), rule=lambda m, j: m.x[j] >= 1)
    m.other = pyo.Constraint(expr=m.x[2] <= 4)
    conflict = pf.find_conflict(m, solver=spec.get())
    assert named(conflict) == {"one", "need[0]", "need[1]"}
    assert "SOS1(x[0], x[1], x[2])" in str(conflict)


def test_a_solver_that_strays_among_integers_without_bounds():
    m, sizes = pyo.ConcreteModel(), [28, 35, 39, 38, 38, 27, 30]
    m.on = pyo.Var(range(7), range(3), domain=pyo.Binary)
    m.done = pyo.Constraint(range(7), rule=lambda m, t: sum(m.on[t, :]) == 1)
    m.room = pyo.Constraint(range(3), rule=lambda m, b: np.dot(sizes, list(m.on[:, b])) <= 79.3)
    assert pf.find_conflict(m, solver=solvers.named("glpk_direct")).is_minimal


@solvers.each(only=FOUR)
def test_a_big_m_does_not_hide_the_bounds_that_it_comes_from(spec):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.high, m.low = Disjunct(), Disjunct()
    m.high.row = pyo.Constraint(expr=m.x >= 12)
    m.high.other = pyo.Constraint(expr=m.y <= 3)
    m.low.row = pyo.Constraint(expr=m.x <= -2)
    m.either = Disjunction(expr=[m.high, m.low])
    before, conflict = snapshot.of_model(m), pf.find_conflict(m, solver=spec.get())
    assert named(conflict) == {"high.row", "low.row", "x lower", "x upper"}
    assert conflict.is_minimal
    assert not conflict.needs_integrality
    assert "x >= 12, if high" in str(conflict)
    assert snapshot.of_model(m) == before
    m.x.setub(None)
    assert pf.find_conflict(m, solver=spec.get()) is None


def test_logic_and_nested_disjunctions_are_kept():
    m = pyo.ConcreteModel()
    m.x, m.rush = pyo.Var(bounds=(0, 10)), pyo.BooleanVar()
    m.a, m.b = Disjunct(), Disjunct()
    m.a.inner = Disjunction(expr=[[m.x <= 1], [m.x <= 2]])
    m.either = Disjunction(expr=[m.a, m.b])
    m.need = pyo.Constraint(expr=m.x >= 5)
    m.rule = pyo.LogicalConstraint(expr=m.rush.implies(m.a.indicator_var))
    assert pf.find_conflict(m) is None
    m.must = pyo.LogicalConstraint(expr=m.rush)
    before = snapshot.of_model(m)
    inner = {f"a.inner_disjuncts[{k}].constraint[1]" for k in (0, 1)}
    assert named(pf.find_conflict(m)) == {"need", *inner}
    assert snapshot.of_model(m) == before
    assert m.rush.get_associated_binary() is None
    m.a.deactivate()
    conflict = pf.find_conflict(m)
    assert named(conflict) == set()
    assert {component.name for component in conflict.logic} == {"rule", "must"}


def test_random_disjunctions_against_enumeration():
    def can_hold(data, rows, bounds):
        choices = itertools.product((0, 1), (2, 3), (4, 5))
        return any(has_plan(data, rows - ({*range(6)} - {*c}), bounds) for c in choices)

    found = 0
    for seed in range(50):
        if len((data := random_model(seed, seed % 3 == 0)).lower) < 6:
            continue
        data.lower[:6] += 2 * np.isinf(data.upper[:6])
        data.upper[:6] -= 2 * np.isinf(data.lower[:6])
        m = mps.to_pyomo(data)
        m.d = Disjunct(range(6))
        for i in range(6):
            m.d[i].row = pyo.Constraint([i], rule={i: m.row[i].expr})
            m.row[i].deactivate()
        m.either = Disjunction(range(3), rule=lambda m, k: [m.d[2 * k], m.d[2 * k + 1]])
        conflict = pf.find_conflict(m)
        assert (conflict is None) == can_hold(data, *all_parts(data)), seed
        if conflict is not None:
            check_minimal(conflict, partial(can_hold, data))
            found += any(row.parent_block() is not m for row in conflict.rows)
    assert found >= 4


@pytest.mark.parametrize("allowed", [1, 2, 4])
def test_a_limit_leaves_a_set_that_is_still_infeasible(allowed, solves, monkeypatch):
    is_out_of_time = property(lambda _: len(solves) > allowed)
    monkeypatch.setattr(SubproblemSolver, "is_out_of_time", is_out_of_time)
    monkeypatch.setattr(one, "find_vertex", lambda *_: None)  # It would be done in time.
    data = mps.read("infeasible/forest6")
    conflict = pf.find_conflict(mps.to_pyomo(data))
    assert not conflict.is_minimal
    assert "fewer parts may do" in str(conflict)
    assert not has_plan(data, *parts_of(conflict))


def test_a_limit_before_any_answer_is_an_error():
    with pytest.raises(pf.FuzzySolverError, match=r"could not decide.*Raise time_limit"):
        pf.find_conflict(workshop(), time_limit=0)


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_a_solver_that_stops_midway(error):
    m, solver, calls = workshop(), solvers.named("glpk_direct"), itertools.count()

    class Flaky:
        def solve(self, *given, **keywords):
            if next(calls) > 0:
                raise error
            return solver.solve(*given, **keywords)

    before = snapshot.of_model(m)
    if error is KeyboardInterrupt:
        with pytest.raises(KeyboardInterrupt):
            pf.find_conflict(m, solver=Flaky())
    else:
        conflict = pf.find_conflict(m, solver=Flaky())
        assert not conflict.is_minimal
        assert named(conflict) >= {"order", "capacity", "y lower"}
    assert snapshot.of_model(m) == before


@pytest.mark.parametrize("bad", [{"level": 2}, {"level": None}, {"progress": "yes"}, {"z0": 1}])
def test_a_bad_option_is_named(bad):
    with pytest.raises(pf.FuzzyOptionError, match=next(iter(bad))):
        pf.find_conflict(workshop(), **bad)


def test_the_search_for_a_ray_gives_up_only_on_a_vast_conflict(monkeypatch):
    rays = []
    farkas_ray = HighsMatrixSolver.farkas_ray

    def recorded(solver, deadline):
        assert deadline is None
        rays.append(farkas_ray(solver, deadline))
        return rays[-1]

    monkeypatch.setattr(HighsMatrixSolver, "farkas_ray", recorded)
    assert pf.find_conflict(short_plan.build(200)[0]).is_minimal
    assert len(pf.find_conflict(shapes.chain(2500)).rows) == 2500
    assert [ray is None for ray in rays] == [False, True]

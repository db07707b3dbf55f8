"""What a status promises, whatever the solver says."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.solvers.matrix.highs import HighsMatrixSolver
from tests.solvers.test_all_or_nothing import Scripted, ending
from tests.support import models, snapshot, solvers
from tests.support.solvers import both_routes

STOPPED = ending(TerminationCondition.maxTimeLimit, keep_plan=True)


class Liar(Scripted):
    """Reports the given values in place of its own, in every solve."""

    def __init__(self, inner="highs", **values):
        super().__init__(inner)
        self.values = values

    def solve(self, model, **keywords):
        results = self.inner.solve(model, **keywords)
        for symbol, entry in results.solution(0).variable.items():
            name = results._smap.bySymbol.get(symbol)
            entry["Value"] = self.values.get(getattr(name, "name", None), entry["Value"])
        return results


def guarded():
    m = models.with_variables("xyuv")
    m.y.setub(3)
    m.u.domain = pyo.NonNegativeIntegers
    m.soft = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=4)
    m.hard = pyo.Constraint(expr=m.u + m.v <= 5)
    m.z = pyo.Objective(expr=m.x + m.y + m.u + m.v, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("inner", ["highs", "glpk_direct", "cbc"])
@pytest.mark.parametrize(
    ("lie", "message"),
    [
        ({"u": 2, "v": 5}, "breaks 'hard' by 2"),
        ({"x": 15}, "the tolerance of 'soft'"),
        ({"y": 3.25}, "the bounds of 'y' by 0.25"),
        ({"u": 0.5, "v": 0}, "the integrality of 'u' by 0.5"),
        ({"y": float("nan")}, "values missing"),
    ],
)
def test_a_wrong_plan_is_refused_and_the_model_is_as_it_was(inner, lie, message):
    m = guarded()
    before = snapshot.of_model(m)
    with pytest.raises(pf.FuzzySolverError, match=message):
        pf.solve(m, solver=Liar(solvers.named(inner), **lie))
    assert snapshot.of_model(m) == before


def test_a_plan_must_reach_the_level_that_was_asked_for():
    with pytest.raises(pf.FuzzySolverError, match="'soft'"):
        pf.solve(guarded(), "verdegay", level=0.5, solver=Liar(x=13))


def test_a_plan_that_breaks_an_sos_set_is_refused():
    m = guarded()
    m.one = pyo.SOSConstraint(rule=lambda m: [m.u, m.v], sos=1)
    with pytest.raises(pf.FuzzySolverError, match="SOS set 'one' by 2"):
        pf.solve(m, solver=Liar(solvers.named("cbc"), u=2, v=3))


def test_a_plan_that_breaks_a_nonlinear_row_is_refused():
    m = guarded()
    m.curve = pyo.Constraint(expr=m.y**2 <= 4)
    with pytest.raises(pf.FuzzySolverError, match="'curve' by 5"):
        pf.solve(m, solver=Liar(solvers.named("scip_direct"), y=3))


def test_a_wrong_plan_on_matrices_is_solved_for_another_way(monkeypatch):
    real = HighsMatrixSolver.maximise

    def wrong(*arguments, **keywords):
        vertex = real(*arguments, **keywords)
        vertex.x[0] += 100
        return vertex

    monkeypatch.setattr(HighsMatrixSolver, "maximise", wrong)
    m = models.example_48()
    assert models.grades_48(m, pf.solve(m)) == approx([0.5, 0.5, 1, 0.5])


def test_a_nearly_closed_switch_lets_nothing_through():
    class Leaky(Liar):
        def solve(self, model, **keywords):
            self.values = {"on": 1e-6, "y": 1} if model.on.lb < model.on.ub else {}
            return super().solve(model, **keywords)

    m = models.with_variables()
    m.on = pyo.Var(domain=pyo.Binary)
    m.link = pyo.Constraint(expr=m.y <= 1e6 * m.on)
    m.c = pf.FuzzyConstraint(expr=m.x + m.y <= 10, tolerance=4)
    m.z = pyo.Objective(expr=m.x + 2 * m.y - 100 * m.on, sense=pyo.maximize)
    result = pf.solve(m, solver=Leaky())
    assert (result.status, m.on.value, m.y.value, m.x.value) == ("optimal", 0, 0, approx(12))


@pytest.mark.parametrize("on_matrices", [False, True])
@pytest.mark.parametrize("unit", [1, 1e-8])
@pytest.mark.parametrize("worth", [1, 1.001])
def test_a_leak_through_a_switch_is_branched_away(worth, unit, on_matrices, monkeypatch):
    """The solver moves one unit from x to y, through a switch that is nearly closed."""
    m = models.with_variables()
    m.on = pyo.Var(domain=pyo.Binary)
    m.link = pyo.Constraint(expr=m.y <= 1e6 * m.on)
    m.c = pf.FuzzyConstraint(expr=m.x + m.y <= 10, tolerance=4)
    m.z = pyo.Objective(expr=unit * (m.x + worth * m.y - 0.5 * m.on), sense=pyo.maximize)
    leak, real = {"x": 11, "y": 1, "on": 1e-6}, HighsMatrixSolver.maximise

    class Leaky(Liar):
        def solve(self, model, **keywords):
            self.values = leak if model.on.lb < model.on.ub else {}
            return super().solve(model, **keywords)

    def leaky(self, *arguments):
        vertex = real(self, *arguments)
        if self._is_mip:
            vertex.x[:3] = list(leak.values())
        return vertex

    monkeypatch.setattr(HighsMatrixSolver, "maximise", leaky)
    result = pf.solve(m, "verdegay", level=0.5, solver=None if on_matrices else Leaky())
    assert (result.status, m.on.value, m.y.value, m.x.value) == ("optimal", 0, 0, approx(12))


def test_fractions_that_only_shave_the_objective_are_no_leak():
    """Where z0 is solved for, HiGHS leaves 2e-7 off some nurses, and saves 1e-4 of their wages."""
    m = pyo.ConcreteModel()
    m.days = pyo.RangeSet(0, 6)
    beds = {"icu": 8, "surgical": 24, "medical": 28}
    ratio = {"icu": (2, 2), "surgical": (6, 8), "medical": (6, 8)}
    wage = {"staff": 300, "agency": 550}
    shifts = [(ward, shift) for ward in beds for shift in (0, 1)]
    m.n = pyo.Var(wage, m.days, shifts, within=pyo.NonNegativeIntegers)

    def cover(m, day, ward, shift):
        return ratio[ward][shift] * sum(m.n[:, day, ward, shift]) >= beds[ward] + day % 3

    def pool(m, kind, day):
        usual = {"staff": 26, "agency": 4}[kind] + day % 2
        return sum(m.n[kind, day, :, :]) <= (21 if (kind, day) == ("staff", 5) else usual)

    m.cover = pf.FuzzyConstraint(m.days, shifts, rule=cover, tolerance=pf.Relative(0.2))
    m.pool = pyo.Constraint(wage, m.days, rule=pool)
    m.cost = pyo.Objective(expr=sum(wage[index[0]] * m.n[index] for index in m.n))
    assert pf.solve(m).status == "optimal"


def test_evaluate_notes_what_a_plan_breaks():
    m = guarded()
    pyo.TransformationFactory("fuzzy.grades").apply_to(m)
    pyo.SolverFactory("highs").solve(m)
    assert pf.evaluate(m).notes == ()
    m.v.value += 2
    m.y.set_value(4, skip_validation=True)
    assert pf.evaluate(m).notes == ("This plan breaks 'hard' by 2, the bounds of 'y' by 1.",)


def test_a_bounded_problem_that_is_called_unbounded_is_the_solvers_fault():
    m = models.example_48()
    m.x.setub(99)
    solver = Scripted(nth=1, mishap=ending(TerminationCondition.unbounded))
    with pytest.raises(pf.FuzzySolverError, match="called a bounded problem unbounded"):
        pf.solve(m, solver=solver)


def test_a_stopped_solve_for_z1_is_not_stated_as_fact():
    solver = Scripted(nth=2, mishap=ending(TerminationCondition.maxTimeLimit))
    result = pf.solve(models.example_48(), solver=solver)
    assert (result.status, result.objective) == ("feasible", approx(models.Z0))
    assert "z1 equals z0" not in str(result) and "nothing had to give" not in str(result)


def test_a_stopped_solve_does_not_put_z0_out_of_reach():
    with pytest.raises(pf.FuzzySolverError, match=r"stopped at a limit.*'z' at 130"):
        pf.solve(models.example_48(), z0=140, solver=Scripted(nth=1, mishap=STOPPED))


def test_a_stopped_solve_with_a_worse_plan_keeps_the_better_one():
    def nothing(results):
        for entry in results.solution(0).variable.values():
            entry["Value"] = 0
        return STOPPED(results)

    result = pf.solve(models.example_48(), solver=Scripted(nth=2, mishap=nothing))
    assert result.z1 == approx(models.Z0)


@pytest.mark.parametrize(
    ("name", "gap"),
    [
        ("default", {"mip_rel_gap": 0.05}),
        ("default", {"mip_abs_gap": 5}),
        ("gurobi_direct", {"MIPGap": 0.05}),
        ("cbc", {"ratioGap": 0.05}),
    ],
)
def test_a_gap_that_blurs_the_objectives_grade_warns(name, gap):
    m, solver = models.example_48(domain=pyo.NonNegativeIntegers), solvers.named(name)
    with pytest.warns(pf.FuzzyWarning, match="MIP gap.*'z'"):
        assert pf.solve(m, solver=solver, solver_options=gap).status == "feasible"
    small = {option: size / 100 for option, size in gap.items()}
    assert not any("MIP gap" in n for n in pf.solve(m, solver=solver, solver_options=small).notes)


@both_routes
def test_shortfalls_list_no_rounding_noise(route):
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.x = pyo.Var(range(60), bounds=(0, None))
    sizes = rng.uniform(1, 3e4, 60).tolist()
    m.c = pf.FuzzyConstraint(range(60), rule=lambda m, i: m.x[i] <= sizes[i], tolerance=0.1)
    m.need = pyo.Constraint(range(60), rule=lambda m, i: m.x[i] >= sizes[i] + 0.1 + 7 * (i == 9))
    for solver in (None, solvers.named("cbc")):
        with pytest.raises(pf.FuzzyInfeasibleError) as caught:
            pf.solve(m, route=route, solver=solver)
        assert dict(caught.value.shortfalls) == {m.c[9]: approx(7, abs=1e-2)}


def test_prices_do_not_outlive_their_plan():
    m = models.example_48()
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    m.own = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    (result,) = pf.sweep(m, [{}])
    m.dual[m.c[1]] = m.rc[m.x[1]] = m.own[m.x[1]] = 99
    result.load()
    assert (99 in m.dual.values(), 99 in m.rc.values(), m.own[m.x[1]]) == (False, False, 99)


def test_with_every_grade_at_1_nothing_is_a_bottleneck():
    result = pf.solve(models.empty_range())
    assert (list(result.bottlenecks), result.to_dict()["bottlenecks"]) == ([], [])


@pytest.mark.parametrize(("given", "big"), [({}, 41), ({"epsilon": 1}, 5), ({"M": 7}, 7)])
def test_a_value_set_in_config_counts_unless_the_call_overrides_it(monkeypatch, given, big):
    transformation = pyo.TransformationFactory("fuzzy.grades")
    monkeypatch.setattr(transformation.CONFIG, "epsilon", 0.1)
    m = transformation.create_using(models.example_48(), **given)
    pyo.SolverFactory("highs").solve(m)
    assert pf.evaluate(m).M == approx(big)


def test_a_copy_does_not_widen_a_variable_that_it_shares_with_the_original():
    m = models.with_variables("y")
    m.y.setub(10)
    pf.soften(m.y, tolerance=4)
    m.b = pyo.Block()
    m.b.z = pyo.Objective(expr=m.y, sense=pyo.maximize)
    with pytest.raises(pf.FuzzyModelError, match="'y' lie outside what was copied"):
        pyo.TransformationFactory("fuzzy.grades").create_using(m.b)
    assert m.y.ub == 10


def test_soft_bounds_count_in_a_copy_of_another_model():
    other, m = models.with_variables("y"), pyo.ConcreteModel()
    other.y.setub(10)
    pf.soften(other.y, tolerance=4)
    twin = other.clone()
    pf.harden(other)
    m.z = pyo.Objective(expr=twin.y, sense=pyo.maximize)
    assert pf.solve(m).objective == approx(12)

"""Whichever solve fails or meets a limit, a call keeps its plan and says the true reason."""

import random
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.routes.matrix import MatrixRoute
from pyomo_fuzzy.routes.route import StageOutcome
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.solvers.outcome import Outcome, Status
from pyomo_fuzzy.stages.proof import STOPPED_AT_LIMIT
from tests.solvers.hard_models import knapsack
from tests.solvers.test_all_or_nothing import Scripted, ending
from tests.support import models, solvers

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_fuzzy.FuzzyWarning")

CALLS = {
    **{
        method: {"method": method}
        for method in ("grades", "lexicographic", "max_min", "two_phase", "leximin", "additive")
    },
    "verdegay": {"method": "verdegay", "level": 0.1},
    "penalty": {"method": "penalty", "penalty": 2},
    **{name: {"method": "repair", "measure": name} for name in ("sum", "even", "count")},
}

#: What each mishap makes the solver say.
WORDS = {"fails": "licence lost", "stops": "node limit", "stops with a plan": "node limit"}


def ranked(domain):
    """Two priorities, neither of which can be met in full, and a Suffix for prices."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 20), domain=domain)
    m.y = pyo.Var(bounds=(0, 20))
    m.room = pyo.Constraint(expr=m.x + m.y <= 12)
    m.first = pf.FuzzyConstraint(expr=m.x >= 6, tolerance=4, priority=1)
    m.against = pf.FuzzyConstraint(expr=m.x <= 4, tolerance=5, priority=1)
    m.second = pf.FuzzyConstraint(expr=m.y >= 9, tolerance=8)
    m.third = pf.FuzzyConstraint(expr=m.y <= 3, tolerance=7)
    m.z = pyo.Objective(expr=m.x + 2 * m.y, sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


class Mishaps:
    """Spoils the `nth` solve on either route. A solver that has failed stays so."""

    def __init__(self, monkeypatch, kind):
        self.kind = kind
        self.arm(0)
        on_matrices = MatrixRoute.solve
        on_model = Driver.solve
        monkeypatch.setattr(MatrixRoute, "solve", lambda *a: self._matrices(on_matrices, a))
        monkeypatch.setattr(Driver, "solve", lambda *a, **k: self._model(on_model, a, k))

    def arm(self, nth):
        self.nth = nth
        self.calls = 0
        self.had_plan = False

    def _is_due(self):
        self.calls += 1
        if self.kind == "fails":
            return 0 < self.nth <= self.calls
        return self.calls == self.nth

    def _matrices(self, real, arguments):
        is_due = self._is_due()
        if is_due and self.kind != "stops with a plan":
            status = Status.FAILED if self.kind == "fails" else Status.LIMIT
            return StageOutcome(status, None, WORDS[self.kind])
        outcome = real(*arguments)
        found = outcome.solution
        self.had_plan |= found is not None
        if not is_due:
            return outcome
        found = found and found.without_sensitivity().resting_on(STOPPED_AT_LIMIT)
        return StageOutcome(Status.LIMIT, found, WORDS[self.kind])

    def _model(self, real, arguments, keywords):
        is_due = self._is_due()
        if is_due and self.kind == "fails":
            raise pf.FuzzySolverError(f"The solver raised RuntimeError: {WORDS[self.kind]}")
        if is_due and self.kind == "stops":
            return Outcome(Status.LIMIT, detail=WORDS[self.kind])
        outcome = real(*arguments, **keywords)
        self.had_plan |= outcome.values is not None
        if not is_due:
            return outcome
        return replace(outcome, status=Status.LIMIT, detail=WORDS[self.kind], duals=None)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("route", "domain", "kind"),
    [
        ("auto", pyo.Reals, "fails"),
        ("auto", pyo.Reals, "stops with a plan"),
        ("auto", pyo.Integers, "stops"),
        ("model", pyo.Reals, "stops"),
        ("model", pyo.Integers, "fails"),
    ],
    ids=str,
)
def test_a_mishap_in_any_solve_leaves_the_plan_in_hand(call, route, domain, kind, monkeypatch):
    mishaps = Mishaps(monkeypatch, kind)
    options = {**CALLS[call], "route": route, "solver": "glpk_direct"}
    undisturbed = pf.solve(ranked(domain), **options)
    assert undisturbed.status == "optimal"

    for nth in range(1, mishaps.calls + 1):
        mishaps.arm(nth)
        m = ranked(domain)
        try:
            result = pf.solve(m, **options)
        except pf.FuzzySolverError as error:
            assert not mishaps.had_plan, nth
            assert WORDS[kind] in str(error) and m.x.value is None
            continue
        x = m.x.value
        y = m.y.value
        assert 2 - 1e-6 <= x <= 9 + 1e-6 and 1 - 1e-6 <= y <= 10 + 1e-6 and x + y <= 12 + 1e-6
        notes = " ".join(result.notes)
        if result.status == "optimal":
            assert result.nu == approx(undisturbed.nu, abs=1e-6), nth
            if call != "max_min":  # It alone leaves the other grades open.
                assert result.objective == approx(undisturbed.objective, abs=1e-5), nth
        else:
            assert WORDS[kind] in notes, nth
        assert "time_limit" not in notes and "rounding" not in notes
        assert kind != "fails" or "limit" not in notes
        assert m.room in m.dual or "no prices" in notes


@pytest.mark.parametrize("held", ["a total", "an objective", "a z0"])
def test_an_unfinished_iterate_that_breaks_what_was_held_is_no_plan(held):
    """The iterate is within every tolerance, and better for its own stage."""
    m = models.with_variables()
    m.x.setub(10)
    m.y.setub(10)
    m.room = pyo.Constraint(expr=m.x + m.y <= 10)
    m.z = pyo.Objective(expr=m.y, sense=pyo.maximize)
    options = {"method": "repair"}
    if held == "a total":
        m.need = pf.FuzzyConstraint(expr=m.x >= 12, tolerance=20)
    elif held == "an objective":
        m.first = pf.FuzzyObjective(expr=m.x, sense=pyo.maximize, priority=1)
        m.easy = pf.FuzzyConstraint(expr=m.x <= 12, tolerance=20)
    else:
        m.z.expr = m.x
        m.need = pf.FuzzyConstraint(expr=m.y >= 10, tolerance=20)
        options = {"method": "additive", "z0": 9.9}

    def spoil(results):
        for symbol, entry in results.solution(0).variable.items():
            name = getattr(results._smap.bySymbol.get(symbol), "name", None)
            entry["Value"] = {"x": 0, "y": 10}.get(name, entry["Value"])
        return ending(TerminationCondition.maxIterations, keep_plan=True)(results)

    counter = Scripted()
    pf.solve(m.clone(), solver=counter, **options)
    result = pf.solve(m, solver=Scripted(nth=len(counter.calls), mishap=spoil), **options)
    assert (result.status, m.x.value) == ("feasible", approx(10))


@pytest.mark.parametrize("route", ["auto", "model"])
def test_a_limit_of_the_solvers_own_is_not_blamed_on_time_limit(route):
    m = models.example_48()
    own = {"simplex_iteration_limit": 0, "presolve": "off"}
    try:
        said = str(pf.solve(m, time_limit=600, solver_options=own, route=route).notes)
    except pf.FuzzySolverError as error:
        said = str(error)
    assert "iteration" in said.lower() and "time_limit" not in said


def test_a_note_names_the_solvers_own_limit():
    result = pf.repair(
        knapsack(60, 5), time_limit=600, solver_options={"mip_max_improving_sols": 1}
    )
    assert result.status == "feasible"
    assert "SolutionLimit" in str(result.notes) and "time_limit" not in str(result.notes)


def test_a_repair_whose_objective_runs_out_of_time_keeps_its_violations():
    """Splitting 50 items in half by six measures at once takes hours to settle."""
    rng = random.Random(5)
    m = pyo.ConcreteModel()
    m.left = pyo.Var(range(50), domain=pyo.Binary)
    m.off = pyo.Var(range(6), [1, -1], bounds=(0, None))

    @m.Constraint(range(6))
    def even(m, k):
        sizes = [rng.randrange(100) for _ in m.left]
        on_left = sum(size * m.left[i] for i, size in enumerate(sizes))
        return on_left + m.off[k, 1] - m.off[k, -1] == sum(sizes) // 2

    m.z = pyo.Objective(expr=sum(m.off.values()))
    m.stock = pyo.Var(range(2), bounds=(0, 5))
    m.order = pyo.Constraint(range(2), rule=lambda m, i: m.stock[i] >= (7, 1e8)[i])
    result = pf.repair(m, time_limit=2)
    assert (result.status, result.violations[m.order[0]]) == ("feasible", approx(2))
    assert "stopped at a limit (time_limit=2)" in str(result.notes)


def test_rounding_is_not_called_a_limit():
    """At n = 5, 6 and 7 the penalties are 14, 7.5 and 1.5, and 7 is beyond the tolerance."""
    m = pyo.ConcreteModel()
    m.n = pyo.Var(bounds=(0, 9), domain=pyo.Integers)
    m.small = pf.FuzzyConstraint(expr=1e-3 * m.n >= 7e-3, tolerance=2e-3, penalty=7e3)
    m.large = pf.FuzzyConstraint(expr=2e6 * m.n <= 11e6, tolerance=2e6, penalty=5e-7)
    result = pf.solve(m, "penalty", solver=solvers.named("glpk_direct by name"))
    assert (m.n.value, result.penalty_cost) == (6, approx(7.5))
    assert "limit" not in str(result.notes)

"""Failures, limits and Ctrl-C."""

import contextlib
import itertools
import signal
import sys
import threading
import time

import pyomo.environ as pyo
import pytest
from pyomo.common.tempfiles import TempfileManager
from pyomo.opt import SolverResults, TerminationCondition
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy.solvers.driver import Driver
from pyomo_fuzzy.undo import Journal
from tests.support import models, planning, snapshot, solvers

GRADES = pyo.TransformationFactory("fuzzy.grades")


class Scripted:
    """Passes each solve to a real solver, and the results of the `nth` to `mishap`."""

    def __init__(self, inner="highs", nth=0, mishap=None):
        self.inner = pyo.SolverFactory(inner) if isinstance(inner, str) else inner
        self.nth = nth
        self.mishap = mishap
        self.calls = []

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def solve(self, model, **keywords):
        self.calls.append(keywords)
        results = self.inner.solve(model, **keywords)
        return self.mishap(results) if len(self.calls) == self.nth else results


def raising(error):
    def mishap(_):
        raise error

    return mishap


def ending(condition, keep_plan=False):
    def mishap(results):
        results = results if keep_plan else SolverResults()
        results.solver.termination_condition = condition
        return results

    return mishap


def awkward():
    """Needs every kind of solve: it is infeasible, discrete, and has two objectives."""
    m = models.crisp_infeasible()
    m.u.domain = pyo.NonNegativeIntegers
    m.y.setub(14)
    pf.soften(m.y, tolerance=0.5)
    m.second = pyo.Objective(expr=m.y)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    m.dual[m.floor] = 3
    m.x.value = 1
    return m


CALLS = {
    "solve": lambda m, solver: pf.solve(m, solver=solver, bound="remark_4_11", time_limit=99),
    "apply_to": lambda m, solver: GRADES.apply_to(m, solver=solver, bound="remark_4_11"),
    "two_phase": lambda m, solver: pf.solve(m, "two_phase", solver=solver),
    "weighted": lambda m, solver: pf.weighted_max_min(m, {"z": 1, "second": 1}, solver=solver),
}
MISHAPS = {
    "raises": (raising(RuntimeError("licence lost")), pf.FuzzySolverError),
    "reports an error": (ending(TerminationCondition.error), pf.FuzzySolverError),
    "Ctrl-C": (raising(KeyboardInterrupt()), KeyboardInterrupt),
}


@pytest.mark.filterwarnings("ignore::pyomo_fuzzy.FuzzyWarning")
@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.parametrize(
    ("call", "inner"),
    [*((call, "highs") for call in CALLS), ("solve", "glpk"), ("solve", "gurobi_persistent")],
)
def test_an_error_from_any_call_leaves_everything_as_it_was(call, inner, mishap):
    counter = Scripted(solvers.named(inner))
    CALLS[call](awkward(), counter)
    assert len(counter.calls) >= 7
    for nth in range(1, len(counter.calls) + 1):
        m = awkward()
        solver = Scripted(solvers.named(inner), nth, MISHAPS[mishap][0])
        before = snapshot.of_model(m), snapshot.of_solver(solver.inner)
        try:
            CALLS[call](m, solver)
        except MISHAPS[mishap][1]:
            assert len(solver.calls) == nth
            assert snapshot.of_model(m) == before[0]
        else:  # It had a plan by then, which test_plan_in_hand.py looks at.
            assert nth > 1 and mishap != "Ctrl-C"
        assert snapshot.of_solver(solver.inner) == before[1]


def interrupted(action, nth):
    """Run `action`, with Ctrl-C before the `nth` line of the package. Tell whether it came."""
    lines = itertools.count(1)

    def trace(frame, event, _):
        if "pyomo_fuzzy" not in frame.f_globals.get("__name__", ""):
            return None
        if event == "line" and next(lines) == nth:
            signal.raise_signal(signal.SIGINT)
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(previous)
    return False


def small():
    m = models.with_variables()
    m.c = pf.FuzzyConstraint(expr=m.x + m.y <= 8, tolerance=2)
    m.y.setub(3)
    pf.soften(m.y, tolerance=1)
    m.z = pyo.Objective(expr=m.x + 2 * m.y, sense=pyo.maximize)
    return m


def test_ctrl_c_on_any_line_of_a_solve_lets_other_threads_solve():
    def solve():
        Driver("highs", None, False).solve(m, None, False)

    m = small()
    for nth in itertools.count(1):
        if not interrupted(solve, nth):
            break
        other = threading.Thread(target=Driver, args=("highs", None, False), daemon=True)
        other.start()
        other.join(60)
        assert not other.is_alive()
    assert nth > 100


@pytest.mark.parametrize(
    ("action", "stride"),
    [
        (lambda m: GRADES.apply_to(m, z0=11, z1=14), 1),
        (lambda m: pf.soften([m.c, m.y], tolerance=5), 1),
        (lambda m: pf.solve(m, route="model"), 23),
        (pf.solve, 11),
    ],
)
def test_ctrl_c_on_any_line_leaves_all_or_nothing(action, stride):
    done = small()
    action(done)
    finished = [(x.name, x.value, x.ub) for x in done.component_data_objects(pyo.Var)]
    damaged = 0
    for nth in itertools.count(1, stride):
        m = small()
        before = snapshot.of_model(m)
        if not interrupted(lambda m=m: action(m), nth):
            break
        if snapshot.of_model(m) != before:
            # Only in its last lines, when the work is complete, may a call leave it in place.
            assert [(x.name, x.value, x.ub) for x in m.component_data_objects(pyo.Var)] == finished
            damaged += stride
    assert nth > 100
    assert damaged < 40


def test_ctrl_c_waits_for_the_undoing():
    undone = []
    with pytest.raises(KeyboardInterrupt), Journal() as journal:
        journal.record(undone.append, "first")
        journal.record(signal.raise_signal, signal.SIGINT)
        journal.record(undone.append, "last")
    assert undone == ["last", "first"]


def test_ctrl_c_stops_highs_in_the_middle_of_a_solve():
    m = planning.build(70)
    log = []
    pf.soften(m, tolerance=pf.Relative(0.1))

    class Screen:
        def write(self, text):
            log.append(text)
            if "simplex solver" in text:
                signal.raise_signal(signal.SIGINT)

    with contextlib.redirect_stdout(Screen()), pytest.raises(KeyboardInterrupt):
        pf.solve(m, tee=True)
    assert "Interrupted by user" in "".join(log)
    assert m.make[0, 0].value is None


def test_a_failed_legacy_solve_leaves_no_temporary_files():
    m = small()
    depth = len(TempfileManager._context_stack)
    with pytest.raises(pf.FuzzySolverError, match="'glpk' raised"):
        pf.solve(m, solver=solvers.named("glpk"), solver_options={"no-such-flag": 1})
    assert len(TempfileManager._context_stack) == depth


def test_a_missing_solver_lists_the_usable_ones():
    with pytest.raises(
        pf.FuzzySolverError, match=r"'nonesuch' is not available.*highs, glpk_direct"
    ):
        pf.solve(small(), solver="nonesuch")


@pytest.mark.parametrize("nth", [1, 2, 3, 4])
def test_a_limit_with_a_plan_claims_no_guarantee(nth):
    m = models.example_48(domain=pyo.NonNegativeIntegers)
    solver = Scripted(nth=nth, mishap=ending(TerminationCondition.maxTimeLimit, keep_plan=True))
    result = pf.solve(m, "lexicographic", solver=solver)
    assert (result.status, result.nu) == ("feasible", approx(15 / 31))
    assert "stopped at a limit" in str(result)


def test_a_limit_before_any_plan_is_an_error_and_after_one_is_not():
    limit = ending(TerminationCondition.maxIterations)
    with pytest.raises(pf.FuzzySolverError, match="for z0: stopped at a limit"):
        pf.solve(small(), solver=Scripted(nth=1, mishap=limit))
    m = small()
    result = pf.solve(m, solver=Scripted(nth=3, mishap=limit))
    # The plan lies halfway between those at z0 = 11 and z1 = 14.
    assert (result.status, result.nu, m.z()) == ("feasible", approx(0.5), approx(12.5))


def test_an_infeasible_iterate_at_a_limit_is_no_plan():
    def mishap(results):
        for entry in results.solution(0).variable.values():
            entry["Value"] = 1e3
        return ending(TerminationCondition.maxIterations, keep_plan=True)(results)

    with pytest.raises(pf.FuzzySolverError, match="found no plan"):
        pf.solve(small(), solver=Scripted(nth=1, mishap=mishap))


def test_a_plan_that_misses_the_solvers_own_claim_is_not_called_optimal():
    def mishap(results):
        for entry in results.solution(0).variable.values():
            entry["Value"] *= 1.02
        return results

    with pytest.warns(pf.FuzzyWarning, match="The solver reported nu"):
        assert pf.solve(small(), solver=Scripted(nth=3, mishap=mishap)).status == "feasible"


def test_a_transformation_warns_of_a_range_cut_short():
    solver = Scripted(nth=2, mishap=ending(TerminationCondition.maxTimeLimit, keep_plan=True))
    with pytest.warns(pf.FuzzyWarning, match="stopped at a limit"):
        GRADES.apply_to(small(), solver=solver)


@pytest.mark.parametrize("route", ["auto", "model"])
def test_no_time_is_an_error(route):
    with pytest.raises(pf.FuzzySolverError, match="Raise time_limit=0"):
        pf.solve(small(), time_limit=0, route=route)


def test_the_time_limit_is_for_the_whole_call(monkeypatch):
    solver = Scripted()
    monkeypatch.setattr(time, "monotonic", lambda: 10.0 * len(solver.calls))
    pf.solve(small(), solver=solver, time_limit=100, solver_options={"presolve": "off"})
    assert [call["timelimit"] for call in solver.calls] == approx([99.9, 89.9, 79.9])
    assert all(call["options"] == {"presolve": "off"} for call in solver.calls)


@pytest.mark.parametrize(
    ("where", "gap"), [(None, 0), ("call", 0.05), ("solver", 0.05), ("config", None)]
)
def test_a_gap_that_the_user_set_is_respected(where, gap):
    solver = Scripted()
    if where == "solver":
        solver.options["mip_rel_gap"] = 0.05
    if where == "config":
        solver.config.rel_gap = 0.05
    options = {"mip_rel_gap": 0.05} if where == "call" else None
    pf.solve(
        models.example_48(domain=pyo.NonNegativeIntegers), solver=solver, solver_options=options
    )
    assert {call["options"].get("mip_rel_gap") for call in solver.calls} == {gap}

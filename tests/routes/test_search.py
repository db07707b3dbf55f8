"""The search over levels, solves side by side, and what a time limit leaves."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib import appsi
from pytest import approx

import pyomo_fuzzy as pf
from pyomo_fuzzy import progress
from pyomo_fuzzy.routes import dispatch
from pyomo_fuzzy.routes.matrix import MatrixRoute
from pyomo_fuzzy.routes.model import ModelRoute
from pyomo_fuzzy.routes.search import SearchRoute
from pyomo_fuzzy.solvers import parallel
from pyomo_fuzzy.solvers.outcome import Status
from pyomo_fuzzy.stages.layout import Layout
from tests.solvers.test_all_or_nothing import Scripted
from tests.support import integer_plans, models, planning, snapshot
from tests.support.cases import value_of_21
from tests.support.solvers import each, named
from tests.support.watching import watch

SMALL = {
    "lot_sizing": lambda: integer_plans.lot_sizing(1, 4, 5),
    "depots": lambda: integer_plans.depots(1, 6),
    "commitment": lambda: integer_plans.commitment(1, 4, 6),
    "roster": lambda: integer_plans.roster(1, 9, 6),
}


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 2)


def knapsacks(seed):
    """Five integers in three rows, and every plan's grades by enumeration."""
    rng = np.random.default_rng(seed)
    rows, worth = rng.integers(0, 4, (3, 5)) + 0.37 * (seed % 3 == 0), rng.uniform(1, 9, 5)
    bounds, tolerances = rng.integers(6, 14, 3), rng.integers(2, 8, 3)
    weights = rng.choice([1, 1, 0.5, 0.3], 4)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), domain=pyo.Integers, bounds=(0, 4))
    x, sign = list(m.x.values()), (-1) ** seed
    m.c = pf.FuzzyConstraintList()
    for row, b, p, w in zip(
        *(a.tolist() for a in (rows, bounds, tolerances, weights)), strict=False
    ):
        body = pyo.sum_product(row, x, index=range(5)) + 1.5
        m.c.add(body <= b + 1.5 if sign > 0 else -body >= -b - 1.5, tolerance=p, weight=w)
    m.z = pf.FuzzyObjective(
        expr=pyo.sum_product(worth.tolist(), x, index=range(5)), sense=-1, weight=weights[3]
    )
    plans = np.array(list(product(range(5), repeat=5)))
    grades, worths = np.minimum(1 - (plans @ rows.T - bounds) / tolerances, 1), plans @ worth
    z0, z1 = (worths[grades.min(axis=1) >= least - 1e-9].max() for least in (1, 0))
    grades = np.c_[grades, (worths - z0) / (z1 - z0)]
    grades = grades[grades.min(axis=1) >= -1e-9]
    return m, (grades * weights).min(axis=1), grades.sum(axis=1)


@pytest.mark.parametrize("solver", ["default", "glpk_direct", "cbc"])
@pytest.mark.parametrize("seed", range(12))
def test_the_search_matches_enumeration(seed, solver, caplog):
    m, nus, sums = knapsacks(seed)
    with caplog.at_level("INFO", "pyomo_fuzzy"):
        for big in (3, 4000):
            result = pf.solve(m, M=big, solver=named(solver))
            assert big * result.nu + sum(result.grades.values()) == approx(max(big * nus + sums))
            assert result.nu_bracket[0] == result.nu <= nus.max() + 1e-9
            assert nus.max() <= result.nu_bracket[1] + 1e-9
        result = pf.solve(m, "lexicographic", solver=named(solver))
    assert result.nu_bracket == approx((nus.max(), nus.max()), abs=1e-9)
    assert sum(result.grades.values()) == approx(sums[nus >= nus.max() - 1e-9].max())
    assert "falling back" not in caplog.text


@pytest.mark.parametrize("name", SMALL)
def test_every_route_gives_the_same_answer(name, monkeypatch):
    plain, seen = pf.solve(SMALL[name](), route="model"), watch(monkeypatch, SearchRoute)
    for solver in ("default", "appsi_highs", "gurobi_direct", "cbc"):
        result = pf.solve(SMALL[name](), solver=named(solver))
        assert (result.status, seen.pop()[0]) == ("optimal", "(21)")
        assert (result.nu, value_of_21(result)) == approx((plain.nu, value_of_21(plain)), abs=2e-6)


@each(only=("highs", "appsi_highs", "native appsi highs", "contrib highs", "contrib glpk_direct"))
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_highs_by_any_name_and_glpk_work_on_matrices(spec, domain, monkeypatch):
    monkeypatch.delattr(ModelRoute, "solve")
    before = snapshot.of_solver(solver := spec.get())
    result = pf.solve(models.example_48(domain=domain), solver=solver)
    assert result.nu == approx(0.5 if domain is pyo.NonNegativeReals else 15 / 31)
    assert snapshot.of_solver(solver) == before


def test_a_subclass_is_called_as_its_author_meant():
    class Counting(appsi.solvers.Highs):
        calls = 0

        def solve(self, model, timer=None):
            self.calls += 1
            return super().solve(model, timer)

    assert pf.solve(models.example_48(), solver=(solver := Counting())).nu == approx(0.5)
    assert solver.calls == 3


@pytest.mark.parametrize("method", ["grades", "lexicographic"])
@pytest.mark.parametrize("solver", ["cbc", "glpk", "cplex_direct", "scip_direct"])
def test_a_large_lp_needs_no_dense_row_with_any_solver_that_gives_duals(
    solver, method, monkeypatch
):
    m = planning.build(8)
    pf.soften(m.capacity, m.overtime)
    pf.soften(m.demand, m.extra_demand, importance=0.7)
    plain = pf.solve(m, method, route="model")
    monkeypatch.setattr(dispatch, "_MANY_ROWS", 10)
    if solver != "scip_direct":
        monkeypatch.setattr(Layout, "_range_row", lambda *_: pytest.fail("a dense row"))
    result = pf.solve(m, method, solver=named(solver))
    assert result.nu == approx(plain.nu, abs=2e-6)
    assert sum(result.grades.values()) == approx(sum(plain.grades.values()), abs=1e-3)


def test_a_start_is_passed_where_the_interface_takes_one():
    solver = Scripted(named("cbc"))
    m = models.example_48(domain=pyo.NonNegativeIntegers)
    pf.solve(m, "max_min", solver=solver, z0=99, z1=130)
    first, *_, last = solver.calls
    assert (first.get("warmstart"), last.get("warmstart")) == (None, True)


@pytest.mark.parametrize(("threads", "lanes"), [(None, 3), (2, 2), (1, 1)])
def test_independent_solves_run_side_by_side_within_the_users_threads(threads, lanes, monkeypatch):
    seen, options = watch(monkeypatch), {"threads": threads} if threads else {}
    pf.solve(SMALL["roster"](), solver_options=options)
    assert len({thread for label, thread in seen if label != "(21)"}) == lanes


def test_a_parallel_sweep_starts_no_further_threads(monkeypatch):
    seen = watch(monkeypatch)
    with ThreadPoolExecutor(1, "case") as pool:
        (result,) = pf.sweep(SMALL["roster"](), [{}], executor=pool)
    assert (result.status, {thread for _, thread in seen}) == ("optimal", {"case_0"})


def test_the_answer_does_not_depend_on_which_solve_ends_first(monkeypatch):
    slow, plans = [], []

    def wait(layout):
        is_main = threading.current_thread() is threading.main_thread()
        time.sleep(0.1 * (is_main == slow[-1]))

    watch(monkeypatch, before=wait)
    for is_main in (True, False):
        slow.append(is_main)
        plans.append(list(pf.solve(SMALL["roster"]()).values.values()))
    assert plans[0] == plans[1]


def test_ctrl_c_ends_every_solve_and_leaves_the_model(monkeypatch):
    m, threads = integer_plans.depots(1, 80), threading.active_count()

    def interrupt(layout):
        if threading.current_thread() is threading.main_thread():
            threading.Timer(
                0.2, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)
            ).start()

    real, outcomes = MatrixRoute.solve, []
    monkeypatch.setattr(MatrixRoute, "solve", lambda *a: outcomes.append(o := real(*a)) or o)
    watch(monkeypatch, before=interrupt)
    with pytest.raises(KeyboardInterrupt):
        pf.solve(m)
    assert [outcome.status for outcome in outcomes] == [Status.LIMIT] * 2
    assert (threading.active_count() <= threads, m.built[0].value) == (True, None)


def test_a_limit_leaves_a_good_plan_and_a_bracket(monkeypatch):
    m = integer_plans.lot_sizing(2, 4, 5)
    best, real = pf.solve(m.clone(), "max_min").nu, MatrixRoute.solve

    def only_lps(self, layout, deadline):
        is_late = layout.stage.label == "(21)" and layout.is_discrete
        return real(self, layout, time.monotonic() if is_late else deadline)

    monkeypatch.setattr(MatrixRoute, "solve", only_lps)
    result = pf.solve(m, time_limit=100)
    assert result.status == "feasible"
    assert 0.5 * best < result.nu == result.nu_bracket[0] <= best + 1e-9 <= result.nu_bracket[1] < 1
    assert f"is at most {result.nu_bracket[1]:.4g}" in str(result)
    assert result.to_dict()["nu_bracket"] == list(result.nu_bracket)


def test_a_long_solve_shows_its_progress_only_to_somebody_who_watches(monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY", 0.0)
    pf.solve(SMALL["roster"]())
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "is_watched", lambda: True)
    pf.solve(SMALL["roster"](), progress=False)
    assert capsys.readouterr().err == ""
    pf.solve(SMALL["roster"]())
    assert "Solving" in capsys.readouterr().err

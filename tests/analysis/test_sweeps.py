import io
import logging
import math
import multiprocessing
import os
import pickle
import sys
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import models, snapshot

WEIGHTED = [
    {"weights": {"c": dict(enumerate(weights[1:], 1)), "z": weights[0]}, "M": 30}
    for weights, *_ in models.ANSWERS
]
MIXED = [
    *WEIGHTED,
    {"params": {"order": 22}},
    {"tolerances": {"c[1]": lambda m, i: 7 * i}, "params": {"order": 22}},
    {"method": "verdegay", "level": 1},
    {"epsilon": -1},
    {"solver": "glpk_direct", "importances": {"c[2]": 1.5}},
]


def with_lambdas():
    m = models.crisp_48()
    pf.soften(m.c, tolerance=lambda m, i: models.TOLERANCE[i])
    m.order = pyo.Param(initialize=0, mutable=True)
    m.enough = pyo.Constraint(rule=lambda m: sum(m.x.values()) >= m.order)
    return m


def check_mixed(m, results):
    for result, (_, _, grades, _, z) in zip(results[:4], models.ANSWERS, strict=True):
        assert [*models.grades_48(m, result), result.objective] == approx([*grades, z], abs=1e-4)
    assert [r.status for r in results[4:]] == ["failed", "optimal", "optimal", "failed", "optimal"]
    assert dict(results[4].error.shortfalls) == {m.c[1]: approx(2)}
    assert results[5].grades[m.c[1]] == approx(0)
    assert results[6].objective == approx(models.Z0)
    assert isinstance(results[7].error, pf.FuzzyOptionError)
    assert results[8].nu == approx(0.5)


def check_equals_serial(m, executor, cases=MIXED):
    before = snapshot.of_model(m)
    results = pf.sweep(m, cases, executor=executor)
    assert snapshot.of_model(m) == before
    check_mixed(m, results[: len(MIXED)])
    for remote, local in zip(results, pf.sweep(m, cases), strict=True):
        assert remote.status == local.status
        if local.error is None:
            assert [id(c) for c in remote.grades] == [id(c) for c in local.grades]
            assert list(remote.grades.values()) == approx(list(local.grades.values()), abs=1e-7)
    results[2].load()
    assert models.plan(m) == approx(models.ANSWERS[2][1], abs=1e-4)


def test_each_case_has_its_result_or_its_error_and_the_model_is_as_it_was():
    m = with_lambdas()
    before = snapshot.of_model(m)
    check_mixed(m, pf.sweep(m, iter(MIXED)))
    assert snapshot.of_model(m) == before


@pytest.mark.parametrize("threads", [False, True])
@pytest.mark.parametrize("route", ["auto", "model"])
def test_z0_and_z1_are_solved_for_once_across_weights_and_epsilon(caplog, threads, route):
    cases = [*WEIGHTED, {"epsilon": 0.1}, {"tolerances": {"c[1]": 1}}, {"objective_importance": 2}]
    with caplog.at_level(logging.INFO, "pyomo_fuzzy"), ThreadPoolExecutor(2) as pool:
        results = pf.sweep(with_lambdas(), cases, pool if threads else None, route=route)
    assert caplog.messages.count("Solving for z1") == 2
    assert [r.z1 == approx(130) for r in results] == [True] * 5 + [False, True]


def test_a_case_changes_only_what_it_names():
    m = models.example_48((0.5, 0.25, 0.2))
    m.spare = pyo.Param([1, 2], mutable=True, default=1)
    m.unset = pyo.Param(mutable=True)
    before = snapshot.of_model(m), len(list(m.spare.sparse_keys()))
    case = {
        "tolerances": {"c": {1: 6}},
        "importances": {"c[2]": 8},
        "params": {"limit": {3: 90}, "spare": 5, "unset": 1},
        "M": 9,
    }
    (result,) = pf.sweep(m, [case], epsilon=0.1)
    lines = sorted(result.to_dict()["rows"], key=lambda line: line["name"])[:3]
    assert [(r["bound"], r["tolerance"], r["weight"]) for r in lines] == [
        (15, 6, 0.5),
        (80, 40, 0.125),
        (90, 30, 0.2),
    ]
    assert result.M == 9
    assert (snapshot.of_model(m), len(list(m.spare.sparse_keys()))) == before


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({"weights": {"enuogh": 1}}, "'enuogh'.*Did you mean 'enough'"),
        ({"tolerances": {"c[9]": 1}}, r"'c\[9\]', which is no Constraint or Var"),
        ({"tolerances": {"c[[": 1}}, "which is no Constraint"),
        ({"params": {"c": 1}}, "no Param"),
        ({"weights": {"enough": 2}}, "'enough', which is hard"),
        ({"weights": {"c": 2}, "importances": {"c": 2}}, "both"),
        ({"weight": {"c": 2}}, "Did you mean weights"),
        ({"weights": 2}, "dict by component name"),
        (0.1, "not a dict"),
    ],
)
def test_a_misspelt_case_is_refused_before_any_solve(caplog, case, message):
    with caplog.at_level(logging.INFO, "pyomo_fuzzy"), pytest.raises(ValueError, match=message):
        pf.sweep(with_lambdas(), [{}, case])
    assert not caplog.messages


def test_ctrl_c_leaves_the_model_as_it_was():
    class Impatient:
        def solve(self, *args, **keywords):
            raise KeyboardInterrupt

    m = with_lambdas()
    before = snapshot.of_model(m)
    with pytest.raises(KeyboardInterrupt):
        pf.sweep(m, [{}, {**MIXED[5], **WEIGHTED[1], "solver": Impatient()}, {}])
    assert snapshot.of_model(m) == before


def test_tradeoff():
    results = pf.tradeoff(models.fuzzylp(), levels=5)
    assert [case["level"] for case in results.cases] == [0, 0.25, 0.5, 0.75, 1]
    assert [r.objective for r in results] == approx([12.947368, 12, 10.992968, 9.949367, 8.905767])
    statuses = [result.status for result in pf.tradeoff(models.crisp_infeasible())]
    assert statuses == ["optimal"] * 5 + ["failed"] * 6


@pytest.mark.parametrize(
    "options", [{"levels": 1}, {"levels": [2]}, {"level": 1}, {"epsilon": 0.1}]
)
def test_tradeoff_refuses_bad_options(options):
    with pytest.raises(pf.FuzzyOptionError):
        pf.tradeoff(models.fuzzylp(), **options)


@pytest.mark.parametrize("watched", [False, True])
def test_the_bar_shows_only_in_a_terminal(monkeypatch, watched):
    screen = io.StringIO()
    screen.isatty = lambda: watched
    monkeypatch.setattr(sys, "stderr", screen)
    pf.tradeoff(models.fuzzylp(), levels=3)
    assert ("0/3" in screen.getvalue()) == bool(screen.getvalue()) == watched


def test_on_threads():
    with ThreadPoolExecutor(4) as pool:
        check_equals_serial(with_lambdas(), pool, MIXED * 4)


def test_a_solver_object_that_has_solved_travels():
    m, solver = models.fuzzylp(), pyo.SolverFactory("highs")
    solver.solve(m, options={"presolve": "off"})
    with ThreadPoolExecutor(3) as pool:
        results = pf.tradeoff(m, levels=[0.25] * 6, solver=solver, executor=pool)
    assert [result.objective for result in results] == approx([12] * 6)
    solver.options["simplex_iteration_limit"] = 0
    with ThreadPoolExecutor(1) as pool:
        assert pf.tradeoff(m, levels=[0.25], solver=solver, executor=pool)[0].status != "optimal"


def test_on_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check_equals_serial(with_lambdas(), pool)


def test_a_dead_process_pool_fails_its_cases_and_loses_no_others():
    fatal = {"tolerances": {"c": lambda m, i: os._exit(1)}}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        results = pf.sweep(with_lambdas(), [{}, fatal, {}], pool)
    assert [result.status for result in results] == ["optimal", "failed", "failed"]


def test_on_dask_also_when_a_worker_is_killed_midway(tmp_path):
    distributed = pytest.importorskip("distributed")
    caller, mark = os.getpid(), tmp_path / "killed"

    def fatal_once(m, i):
        if os.getpid() != caller and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), 9)
        return 5

    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        check_equals_serial(with_lambdas(), client.get_executor())
        cases = [*MIXED, {"tolerances": {"c[1]": fatal_once}}, *MIXED]
        check_equals_serial(with_lambdas(), client.get_executor(), cases)
        with pytest.raises(pf.FuzzyOptionError, match="get_executor"):
            pf.sweep(with_lambdas(), MIXED, client)
    assert mark.exists()


class Manual(Executor):
    """Runs its first `eager` tasks at once, never starts the rest, and weighs what it is sent."""

    def __init__(self, eager=math.inf):
        self.eager, self.futures, self.sizes = eager, [], []

    def submit(self, function, *arguments):
        self.sizes.append(len(pickle.dumps(arguments)))
        self.futures.append(future := Future())
        if len(self.futures) <= self.eager:
            future.set_result(function(*arguments))
        return future


def test_a_task_carries_only_its_own_case():
    m = with_lambdas()
    m.spare = pyo.Param(range(500), initialize=0.0, mutable=True)
    cases = [{"params": {"spare": {i: n + i / 7 for i in range(500)}}} for n in range(20)]
    pf.sweep(m, cases[:1], alone := Manual())
    results = pf.sweep(m, cases, together := Manual())
    assert [result.nu for result in results] == approx([0.5] * 20)
    assert max(together.sizes) == alone.sizes[0]


@pytest.mark.parametrize("route", ["auto", "model"])
def test_a_case_that_refers_to_the_model_gets_the_workers_copy(route):
    m = with_lambdas()
    m.give = pyo.Param([1, 2, 3], initialize=1, mutable=True)
    ways = [m.give, {i: 1 * m.give[i] + m.order for i in m.c}, lambda b, i: m.give[i]]
    cases = [{"params": {"give": models.TOLERANCE}, "tolerances": {"c": way}} for way in ways]
    results = pf.sweep(m, cases, Manual(), route=route, targets=m.c)
    assert [result.z1 for result in results] == approx([models.Z1] * 3)


def test_a_soft_variable_of_another_model_travels():
    m, other = pyo.ConcreteModel(), pyo.ConcreteModel()
    other.y = pyo.Var([1], bounds=(0, 10))
    m.z = pyo.Objective(expr=other.y[1], sense=pyo.maximize)
    pf.soften(other.y, tolerance=4)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        (result,) = pf.sweep(m, [{}], pool)
    result.load()
    assert (result.grades[other.y[1]], other.y[1].value) == approx((0.5, 12))


def interrupt(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("processes", [False, True])
def test_ctrl_c_in_a_worker_stops_the_sweep(processes):
    spawn = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(1, spawn) if processes else ThreadPoolExecutor(1)
    with pool, pytest.raises(KeyboardInterrupt):
        pf.sweep(with_lambdas(), [{}, {"tolerances": {"c": interrupt}}, {}], pool)


def test_ctrl_c_in_a_worker_does_not_wait_for_z0_and_z1():
    class Interrupted(Manual):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            if len(self.futures) == 2:
                future.set_exception(KeyboardInterrupt())
            return future

    with pytest.raises(KeyboardInterrupt):
        pf.sweep(with_lambdas(), [{}, {"z0": 90}, {"z0": 91}], pool := Interrupted(eager=0))
    assert [future.cancelled() for future in pool.futures] == [True, False, True]


def test_ctrl_c_in_the_caller_cancels_what_has_not_begun(caplog, monkeypatch):
    monkeypatch.setattr(caplog.handler, "emit", lambda line: "Case" in line.msg and interrupt())
    with caplog.at_level(logging.INFO, "pyomo_fuzzy"), pytest.raises(KeyboardInterrupt):
        pf.sweep(with_lambdas(), [{"z0": 90}] * 3, pool := Manual(eager=1))
    assert [future.cancelled() for future in pool.futures] == [False, True, True]

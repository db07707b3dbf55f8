"""Limits, options and output."""

import io
import math

import numpy as np
import pyomo.environ as pyo
import pytest
import swiglpk
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from pyomo_fuzzy.glpk import options, simplex, tree
from tests.glpk.models import (
    EXAMPLE_OPTIMUM,
    INTEGER_OPTIMUM,
    example,
    highs_solve,
    market_split,
    solve,
)
from tests.support import mps

P0033_OPTIMUM = 3089  # from the MIPLIB catalogue
CHOICES = [
    (name, kind.prefix + choice)
    for name, kind in options._KINDS.items()
    for choice in getattr(kind, "codes", ())
]


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers], ids=str)
def test_every_flag_and_choice_finds_the_optimum(domain):
    optimum = EXAMPLE_OPTIMUM if domain is pyo.NonNegativeReals else INTEGER_OPTIMUM
    for name, value in [*CHOICES, *((flag, None) for flag in options._FLAGS)]:
        results = solve(example(domain), solver_options={name: value})
        assert results.incumbent_objective == pytest.approx(optimum), (name, value)


def test_choices_are_glpks_constants():
    for name, constant in CHOICES:
        assert options._KINDS[name].read(constant) == getattr(swiglpk, constant)


def test_options_reach_glpk(monkeypatch):
    seen = {}

    def spy(routine, *fields):
        original = getattr(swiglpk, routine)

        def call(handle, parameters):
            seen.update({field: getattr(parameters, field) for field in fields})
            return original(handle, parameters)

        monkeypatch.setattr(swiglpk, routine, call)

    spy("glp_simplex", "meth", "tol_bnd")
    spy("glp_intopt", "mip_gap", "gmi_cuts", "mir_cuts", "br_tech")
    given = {"dual": "", "tol_bnd": "1e-8", "gomory": True, "mir": False, "br_tech": np.int64(1)}
    solve(example(pyo.NonNegativeIntegers), rel_gap=0.25, solver_options=given)
    assert seen == {
        "meth": swiglpk.GLP_DUALP,
        "tol_bnd": 1e-8,
        "mip_gap": 0.25,
        "gmi_cuts": swiglpk.GLP_ON,
        "mir_cuts": swiglpk.GLP_OFF,
        "br_tech": swiglpk.GLP_BR_FFV,
    }


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers], ids=str)
@pytest.mark.parametrize(
    ("config", "condition"),
    [
        ({"time_limit": 0}, TerminationCondition.maxTimeLimit),
        ({"solver_options": {"tmlim": 0}}, TerminationCondition.maxTimeLimit),
        ({"solver_options": {"tm_lim": 0}}, TerminationCondition.maxTimeLimit),
        ({"solver_options": {"it_lim": 1}}, TerminationCondition.iterationLimit),
    ],
)
def test_a_limit_in_the_simplex_method_gives_no_bound(domain, config, condition):
    results = solve(example(domain), **config)
    assert results.termination_condition is condition
    assert results.objective_bound == math.inf
    # The origin is feasible, so the LP always has a point to give.
    has_point = results.solution_status is SolutionStatus.feasible
    assert has_point == (domain is pyo.NonNegativeReals)


@pytest.mark.parametrize("seconds", [1e12, math.inf])
def test_a_huge_time_limit_is_no_limit(seconds):
    assert solve(example(), time_limit=seconds).solution_status is SolutionStatus.optimal


def test_objective_limit():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), bounds=(0, None))
    m.c = pyo.Constraint(range(5), rule=lambda m, i: m.x[i] >= 1)
    m.o = pyo.Objective(expr=sum(m.x.values()))
    results = solve(m, solver_options={"meth": "dual", "obj_ul": 2})
    assert results.termination_condition is TerminationCondition.objectiveLimit


def test_the_simplex_method_goes_on_after_each_pause(monkeypatch):
    monkeypatch.setattr(simplex, "_SLICE_ITERATIONS", 10)
    data = mps.read("netlib/adlittle")
    assert solve(mps.to_pyomo(data)).incumbent_objective == pytest.approx(highs_solve(data)[1])
    assert solve(mps.to_pyomo(data), solver_options={"it_lim": 25}).extra_info.iterations == 25


def test_a_time_limit_ends_the_search():
    results = solve(market_split(), time_limit=0.3)
    assert results.termination_condition is TerminationCondition.maxTimeLimit


def test_a_node_limit_keeps_the_incumbent_and_the_bound():
    m = market_split()
    results = solve(m, solver_options={"node_lim": 500})
    assert results.termination_condition is TerminationCondition.iterationLimit
    assert results.solution_status is SolutionStatus.feasible
    assert results.extra_info.nodes == 500
    results.solution_loader.load_vars()
    assert results.incumbent_objective == pytest.approx(pyo.value(m.cost))
    assert results.objective_bound == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("presolve", [False, True])
@pytest.mark.parametrize("config", [{"rel_gap": 0.1}, {"abs_gap": 300}], ids=str)
def test_a_gap_ends_the_search_with_a_valid_bound(config, presolve, sign):
    m = mps.to_pyomo(mps.read("miplib/p0033"))
    m.objective.set_value(sign * m.objective.expr)
    m.objective.sense = sign
    results = solve(m, solver_options={"presolve": presolve}, **config)
    bound = sign * results.objective_bound
    incumbent = sign * results.incumbent_objective
    assert results.solution_status is SolutionStatus.optimal
    assert bound <= P0033_OPTIMUM <= incumbent
    assert 0 < incumbent - bound <= config.get("abs_gap", 0.1 * incumbent) + 1e-9


def test_a_build_without_the_callback_still_solves(monkeypatch):
    monkeypatch.setattr(tree, "_library", lambda: None)
    m = example(pyo.NonNegativeIntegers)
    assert solve(m).incumbent_objective == pytest.approx(INTEGER_OPTIMUM)
    with pytest.raises(ValueError, match=r"node_lim.*time_limit"):
        solve(m, solver_options={"node_lim": 5})


def test_silent_by_default_with_the_log_in_the_results(capfd):
    results = solve(example(pyo.NonNegativeIntegers))
    assert capfd.readouterr() == ("", "")
    assert "INTEGER OPTIMAL SOLUTION FOUND" in results.solver_log


def test_tee_writes_the_log_to_each_stream(capsys):
    stream = io.StringIO()
    results = solve(example(), tee=[True, stream])
    assert "OPTIMAL LP SOLUTION FOUND" in results.solver_log
    assert capsys.readouterr().out == stream.getvalue() == results.solver_log


def test_an_error_in_a_stream_is_raised():
    stream = io.StringIO()
    stream.close()
    with pytest.raises(ValueError, match="closed file"):
        solve(example(), tee=stream)

"""Pyomo's own solver tests, run against glpk_direct."""

import inspect
import re
import unittest
from pathlib import Path
from unittest import mock

import pytest
from pyomo.opt import SolverFactory

from pyomo_fuzzy.glpk import GlpkDirect

# Pyomo marks its cases with a pytest marker that only its own configuration declares.
with mock.patch.dict(vars(pytest.mark), solver=lambda *_: lambda function: function):
    from pyomo.contrib.solver.tests.solvers import test_solvers as suite

NAME = "glpk_direct"
LEFT_OUT = {
    "test_mutable_quadratic_coefficient": "quadratic constraints",
    "test_mutable_quadratic_objective_qcp": "quadratic constraints",
    "test_mutable_quadratic_objective_qp": "quadratic objectives",
    "test_fixed_vars_4": "nonlinear constraints",
    "test_exp": "nonlinear constraints",
    "test_log": "nonlinear constraints",
    "test_external_function": "external functions",
    "test_sos": "SOS constraints",
    "test_node_limit": "HiGHS's option mip_max_nodes",
    "test_presolve_with_zero_coef": "the presolver of Pyomo's NL writer",
}


def find_cases():
    """Pyomo expands each test for its own solvers on import. Recover the unexpanded functions."""
    cases = {}
    for owner in vars(suite).values():
        if isinstance(owner, type) and issubclass(owner, unittest.TestCase):
            for name, member in vars(owner).items():
                if name.startswith("test_") and callable(member):
                    function = inspect.getclosurevars(member).nonlocals["func"]
                    cases[f"{owner.__name__}.{function.__name__}"] = owner, function
    return cases


CASES = find_cases()


@pytest.mark.parametrize("case", [case for case in CASES if case.split(".")[1] not in LEFT_OUT])
def test_pyomo_case(case, monkeypatch):
    # Several cases check duals only for the solvers in this list.
    monkeypatch.setattr(suite, "dual_solvers", [(NAME, GlpkDirect)])
    monkeypatch.setitem(SolverFactory._cls, f"{NAME}_v2", SolverFactory.get_class(NAME))
    owner, function = CASES[case]
    extra = {"use_presolve": None} if "use_presolve" in inspect.getfullargspec(function)[0] else {}
    try:
        function(owner(), NAME, GlpkDirect, **extra)
    except unittest.SkipTest as skip:
        pytest.fail(f"{case} skipped itself: {skip}")


def test_every_case_in_pyomos_source_is_found():
    written = re.findall(r"^    def (test_\w+)", inspect.getsource(suite), re.MULTILINE)
    assert sorted(case.split(".")[1] for case in CASES) == sorted(written)
    assert set(LEFT_OUT) <= set(written)


def test_no_case_for_every_lp_or_milp_solver_is_left_out():
    general = re.findall(
        r"expand\(.*\b(?:all|mip|dual)_solvers.*\n    def (test_\w+)", inspect.getsource(suite)
    )
    assert set(general) == {case.split(".")[1] for case in CASES} - set(LEFT_OUT)


def test_the_docs_list_the_cases_left_out():
    page = (Path(__file__).parents[2] / "docs" / "glpk.md").read_text(encoding="utf-8")
    assert set(re.findall(r"`(test_\w+)`", page)) == set(LEFT_OUT)

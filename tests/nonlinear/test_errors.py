"""Errors give Ipopt's own reason, and leave the initial values."""

import pyomo.environ as pyo
import pyomo.kernel as pk
import pytest

import pyomo_fuzzy as pf
from pyomo_fuzzy.solvers.interfaces.ipopt import ipopt_message
from tests.nonlinear.models import every_ipopt, ridge
from tests.support.solvers import named


@every_ipopt
def test_an_unknown_option_is_named(interface):
    with pytest.raises(pf.FuzzySolverError, match="max_iters"):
        pf.repair(ridge(), solver=named(interface), solver_options={"max_iters": 5})


@every_ipopt
def test_a_function_without_a_value_at_the_start_is_told(interface):
    m = ridge()
    m.root = pyo.Constraint(expr=pyo.log(m.x) >= 0)
    with pytest.raises(pf.FuzzySolverError, match="Invalid number in NLP function"):
        pf.repair(m, solver=named(interface))
    assert m.x.value == -2.5


def test_a_missing_library_is_read_from_the_log():
    log = (
        'Exception of type: DYNAMIC_LIBRARY_FAILURE in file "IpLibraryLoader.cpp" at line 90:\n'
        " Exception message: libhsl.so: cannot open shared object file\n\n"
        "EXIT: Library loading failure.\n"
    )
    expected = "libhsl.so: cannot open shared object file; Library loading failure"
    assert ipopt_message(log) == expected
    assert ipopt_message("EXIT: Optimal Solution Found.\n") == ""


@every_ipopt
def test_the_advice_is_for_the_limit_that_was_met(interface):
    m = ridge()
    pf.soften(m.need, tolerance=0.5)
    with pytest.raises(pf.FuzzySolverError, match=r"(?i)iteration") as caught:
        pf.solve(m, solver=named(interface), solver_options={"max_iter": 1}, time_limit=600)
    assert "time_limit" not in str(caught.value)


@pytest.mark.parametrize("call", [pf.solve, pf.repair, pf.find_conflict, pf.describe])
def test_a_kernel_model_is_shown_the_way_through_a_file(call):
    m = pk.block()
    m.x = pk.variable()
    with pytest.raises(pf.FuzzyModelError, match=r"pyomo\.kernel.*pyomo diagnose model\.lp"):
        call(m)

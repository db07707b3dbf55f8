"""Input that is too large or too deep for Python is refused by name."""

import re
import sys
from contextlib import suppress
from fractions import Fraction

import pyomo.environ as pyo
import pytest
from pyomo import gdp

import pyomo_fuzzy as pf

#: The second has more digits than Python will print.
HUGE = pytest.mark.parametrize(
    "huge", [10**400, 10**5000, Fraction(10**400, 7)], ids=["1e400", "1e5000", "fraction"]
)


def small():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 30), initialize=1)
    m.p = pyo.Param(initialize=1, mutable=True)
    m.cap = pf.FuzzyConstraint(expr=m.p * m.x <= 10, tolerance=4)
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m


def copied(m):
    return pyo.TransformationFactory("fuzzy.grades").create_using(m)


CALLS = pytest.mark.parametrize(
    "call", [pf.solve, pf.repair, pf.find_conflict, pf.pareto_test, copied]
)


@pytest.mark.parametrize("priority", [10**30, -(10**30), 1e30, {None: 2**63}])
def test_a_priority_has_a_stated_limit(priority):
    with pytest.raises(pf.FuzzyModelError, match=r"priority of 'cap'.*-1e15 to 1e15"):
        pf.soften(small().cap, 4, priority=priority)


def test_so_has_the_priority_of_the_objective():
    with pytest.raises(pf.FuzzyOptionError, match=r"objective_priority=.*-1e15 to 1e15"):
        pf.solve(small(), objective_priority=10**30)


@HUGE
@pytest.mark.parametrize("key", ["tolerance", "weight", "importance", "penalty"])
def test_a_declared_number_must_fit_a_float(key, huge):
    with pytest.raises(pf.FuzzyModelError, match=rf"{key} of 'cap'.*1\.8e308"):
        pf.soften(small().cap, **{"tolerance": 4, key: huge})


@HUGE
@pytest.mark.parametrize("option", ["z1", "M", "time_limit", "objective_weight"])
def test_an_option_must_fit_a_float(option, huge):
    with pytest.raises(pf.FuzzyOptionError, match=rf"{option}=.*1\.8e308"):
        pf.solve(small(), **{option: huge})


@HUGE
@pytest.mark.parametrize(
    "use",
    [
        lambda huge: pf.Curve({huge: 0}),
        lambda huge: pf.Triangle(1, 2, huge),
        lambda huge: pf.FuzzyParam(initialize=huge).construct(),
        lambda huge: pf.tradeoff(small(), huge),
        lambda huge: pf.weighted_max_min(small(), {"gain": huge}),
    ],
)
def test_any_other_argument_must_fit_a_float(use, huge):
    with pytest.raises(pf.FuzzyError, match=r"1\.8e308"):
        use(huge)


@CALLS
@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda m: m.x.setub(10**400), "x"),
        (lambda m: m.p.set_value(10**400), "p"),
        (lambda m: m.cap.set_value(10**400 * m.x <= 1), "cap"),
    ],
)
def test_a_number_in_the_model_must_fit_a_float(call, change, name):
    m = small()
    change(m)
    with pytest.raises(pf.FuzzyModelError, match=rf"'{name}' holds about 1e400.*1\.8e308"):
        call(m)


@pytest.fixture(scope="module")
def tower():
    block = m = small()
    for _ in range(sys.getrecursionlimit()):
        block.floor = pyo.Block()
        block = block.floor
    return m


@pytest.mark.parametrize("call", [pf.solve, pf.find_conflict, pf.describe, pf.evaluate, copied])
def test_blocks_nested_too_deep(call, tower):
    with pytest.raises(pf.FuzzyModelError, match=r"blocks in 'floor' are nested \d+ deep"):
        call(tower)


def compounded(years):
    m = small()
    balance = m.x
    for _ in range(years):
        balance = m.p * (balance + 1)
    m.savings = pyo.Constraint(expr=balance >= 0)
    return m


@CALLS
def test_an_expression_nested_too_deep(call):
    """Some versions of Pyomo can follow it, but none can copy it."""
    m = compounded(sys.getrecursionlimit())
    try:
        call(m)
    except pf.FuzzyModelError as error:
        assert re.search(r"of 'savings' is nested.*setrecursionlimit", str(error))
    else:
        assert call is not copied


def test_a_long_sum_of_params_in_a_tolerance_is_copied_only_from_quicksum():
    m = small()
    m.share = pyo.Param(range(400), initialize=0.01, mutable=True)
    pf.soften(m.cap, sum(m.share.values()))
    with pytest.raises(pf.FuzzyModelError, match=r"'cap'.*quicksum"):
        copied(m)
    pf.soften(m.cap, pyo.quicksum(m.share.values()))
    assert copied(m).share is not m.share


def test_an_expression_too_deep_to_copy_is_refused_where_disjunctions_need_a_copy():
    m = compounded(sys.getrecursionlimit() // 8)
    m.choice = gdp.Disjunction(expr=[[m.x <= 5], [m.x >= 8]])
    with pytest.raises(pf.FuzzyModelError, match=r"'savings'.*cannot copy"):
        pf.solve(m, route="model")
    assert pf.solve(m).status == "optimal"


def test_the_deepest_expression_that_is_let_through_can_be_copied():
    for years in range(sys.getrecursionlimit() // 8, 0, -1):
        m = compounded(years)
        with suppress(pf.FuzzyModelError):
            copy = pyo.TransformationFactory("fuzzy.defuzzify").create_using(m)
            break
    assert years > sys.getrecursionlimit() // 16
    assert copy.savings.body is not m.savings.body

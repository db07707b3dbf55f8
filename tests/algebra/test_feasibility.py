"""Checking a point against an ordinary Pyomo model, with amounts worked out by hand."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import gdp
from pytest import approx

from pyomo_fuzzy.algebra.feasibility import broken_logic, broken_rows, broken_sos, broken_variables
from pyomo_fuzzy.algebra.linear_form import LinearForm


def form_of(m):
    rows = list(m.component_data_objects(pyo.Constraint))
    return LinearForm(rows, [row.to_bounded_expression() for row in rows])


def rows_broken_by(m, **allowed):
    form = form_of(m)
    found = broken_rows(form, form.current_values(), **allowed)
    return {broken.component.name: broken.amount for _, broken in found}


def at(x, y):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.y = pyo.Var(domain=pyo.Integers)
    m.x.set_value(x, skip_validation=True)
    m.y.set_value(y, skip_validation=True)
    return m


def test_a_row_is_broken_by_what_exceeds_its_allowed_amount():
    m = at(x=3, y=4)
    m.low = pyo.Constraint(expr=m.x + m.y >= 9)
    m.high = pyo.Constraint(expr=m.x * m.y <= 7)
    m.rounded = pyo.Constraint(expr=m.x <= 3 - 1e-7)
    assert rows_broken_by(m) == {"low": 2, "high": 5}
    assert rows_broken_by(m, below=2.0, above=np.array([0, 1, 0])) == {"high": 4}


def test_a_row_of_tiny_coefficients_is_judged_in_its_own_units():
    m = at(x=3, y=0)
    m.c = pyo.Constraint(expr=1e-9 * m.x <= 1e-9)
    assert rows_broken_by(m) == {"c": approx(2e-9)}


def test_a_row_may_not_rely_on_a_variable_just_outside_its_bounds():
    m = at(x=-1e-8, y=5)
    m.c = pyo.Constraint(expr=1e9 * m.x + m.y <= 0)
    assert rows_broken_by(m) == {"c": approx(5)}


def test_a_row_that_cannot_be_evaluated_is_broken():
    m = at(x=0, y=0)
    m.c = pyo.Constraint(expr=pyo.log(m.x) <= 1)
    assert math.isnan(rows_broken_by(m)["c"])


def test_bounds_and_integrality():
    m = at(x=12, y=1.25)
    m.c = pyo.Constraint(expr=m.x + m.y >= 0)
    form = form_of(m)
    found = list(map(str, broken_variables(form, form.current_values())))
    assert found == ["the bounds of 'x' by 2", "the integrality of 'y' by 0.25"]


@pytest.mark.parametrize(("level", "amounts"), [(1, [4]), (2, [1]), (3, [])])
def test_a_special_ordered_set_is_broken_by_its_members_outside_the_best_window(level, amounts):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], initialize={1: 1, 2: 5, 3: 3})
    m.sos = pyo.SOSConstraint(var=m.x, sos=level)
    assert [broken.amount for broken in broken_sos([m.sos])] == amounts


@pytest.mark.parametrize(
    ("selected", "names"),
    [
        ((True, False), []),
        ((False, True), ["high.c"]),
        ((False, False), ["choice"]),
        ((True, True), ["choice", "high.c"]),
        ((False, None), []),
    ],
)
def test_a_disjunction_and_the_rows_of_its_selected_disjuncts(selected, names):
    m = at(x=3, y=0)
    m.low = gdp.Disjunct()
    m.low.c = pyo.Constraint(expr=m.x <= 4)
    m.high = gdp.Disjunct()
    m.high.c = pyo.Constraint(expr=m.x >= 8)
    m.choice = gdp.Disjunction(expr=[m.low, m.high])
    m.low.indicator_var.value, m.high.indicator_var.value = selected
    assert [broken.component.name for broken in broken_logic(m)] == names
    assert not any(broken.component is m.high.c for broken in broken_logic(m, {id(m.high.c)}))

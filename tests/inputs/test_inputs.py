"""Which numbers are inputs, how they are read, and which are their siblings."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.environ import units

from pyomo_fuzzy.inputs.catalogue import Inputs
from pyomo_fuzzy.inputs.params import ParamFinder


@pytest.mark.parametrize(
    ("write", "constant", "of_y"),
    [
        (lambda x, y: x + 3 * y <= 5, 5, 3),
        (lambda x, y: x + 3 * y >= 5, 5, 3),
        (lambda x, y: x + 5 <= 3 * y, 5, 3),
        (lambda x, y: x - 3 * y - 5 == 0, -5, -3),
        (lambda x, y: x == 5 - y / 4, 5, -0.25),
        (lambda x, y: 2 * (x + 3 * y + 1) <= 7, 5, 6),
        (lambda x, y: x**2 + 3 * y <= 5, 5, 3),
    ],
)
@pytest.mark.parametrize("is_fixed", [False, True])
def test_numbers_keep_the_sign_of_their_side(write, constant, of_y, is_fixed):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.y = pyo.Var(initialize=10)
    m.y.fixed = is_fixed
    m.row = pyo.Constraint(expr=write(m.x, m.y))
    inputs = Inputs()
    assert [number.value for number in inputs.constants(m.row)] == [constant]
    assert [c.value for c in inputs.coefficients(m.row) if c.variable is m.y] == [of_y]


def test_structure_is_no_input():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 9))
    m.on = pyo.Var(domain=pyo.Binary)
    m.from_a_file = pyo.Var(domain=pyo.Integers, bounds=(0, 1))
    m.link = pyo.Constraint(range(2), rule=lambda m, i: m.x[i] <= 9 * m.on)
    m.start = pyo.Constraint(range(2), rule=lambda m, i: m.x[i] >= 4 * i)
    inputs = Inputs()
    one, nine = inputs.coefficients(m.link[0])
    structure = [
        one,
        *inputs.constants(m.link[0]),
        inputs.of_variable(m.x[0], "lower"),
        inputs.of_variable(m.on, "upper"),
        inputs.of_variable(m.from_a_file, "upper"),
    ]
    assert all(map(inputs.is_structure, structure))
    data = [nine, *inputs.constants(m.start[0]), inputs.of_variable(m.x[0], "upper")]
    assert not any(map(inputs.is_structure, data))


def test_a_family_spans_the_members_of_a_block():
    m = pyo.ConcreteModel()
    m.plant = pyo.Block(range(6))
    for i, plant in m.plant.items():
        plant.out = pyo.Var()
        plant.limit = pyo.Constraint(expr=plant.out <= (0.5 if i == 2 else 50))
    inputs = Inputs()
    (number,) = inputs.constants(m.plant[2].limit)
    assert inputs.family(number).usual(number) == 50
    assert inputs.family(number).oddness(number) == pytest.approx(2)
    assert inputs.family(number).oddness(number, direction=-1) == 0
    assert inputs.allowed(number) == (0, math.inf)


def test_the_coefficients_of_a_lagged_variable_are_siblings():
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(range(9))
    kept = {t: 9.5 if t == 4 else 0.95 for t in range(1, 9)}
    m.carry = pyo.Constraint(list(kept), rule=lambda m, t: m.stock[t] == kept[t] * m.stock[t - 1])
    inputs = Inputs()
    _, number = inputs.coefficients(m.carry[4])
    assert inputs.family(number).usual(number) == 0.95


def test_params_are_found_without_running_a_rule():
    calls = []
    m = pyo.ConcreteModel()
    m.efficiency = pyo.Param(["gas", "oil"], initialize={"gas": 0.4, "oil": 0.4})
    m.limit = pyo.Param(["gas", "oil"], range(3), default=70)
    m.lazy = pyo.Param(range(3), default=lambda m, t: calls.append(t) or 70)
    m.label = pyo.Param(initialize="north", within=pyo.Any)
    m.extra = pyo.Param(initialize=5, mutable=True, units=units.kg)
    m.x = pyo.Var(["gas"], [2], bounds=(0, 2 * m.extra), units=units.kg)
    m.row = pyo.Constraint(["gas"], [2], rule=lambda m, *i: m.x[i] / 0.4 <= m.limit[i])
    calls.clear()
    inputs = Inputs()
    finder = ParamFinder(m, inputs)
    assert finder.guessed(*inputs.constants(m.row["gas", 2])) == {"limit[gas,2]": 70}
    assert finder.guessed(*inputs.coefficients(m.row["gas", 2])) == {"efficiency[gas]": 0.4}
    assert finder.written(inputs.of_variable(m.x["gas", 2], "upper")) == {"extra": 5}
    assert not calls

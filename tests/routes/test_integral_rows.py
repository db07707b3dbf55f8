"""The rounded limits of integral rows admit exactly the points whose grades are high enough."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_fuzzy as pf
from pyomo_fuzzy.problem.reading.read_problem import read_problem
from pyomo_fuzzy.stages.integral_rows import limits_at, limits_beyond


def one_row(make, tolerance):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), domain=pyo.Integers, bounds=(-9, 9))
    m.y = pyo.Var(bounds=(0, 1))
    m.row = pf.FuzzyConstraint(expr=make(m), tolerance=tolerance)
    return read_problem(m, None, {})


def admitted(limits):
    """The least and the most body that `limits` allow."""
    by_sign = {float(limit.terms[0].factors[0]): float(limit.upper[0]) for limit in limits}
    return -by_sign[-1], by_sign[1]


@pytest.mark.parametrize("floor", [0, 0.25, 0.3, 0.5, 0.75, 0.9])
@pytest.mark.parametrize(("a", "b"), [(1, 1), (4, -6), (3, 5)])
def test_against_enumeration(a, b, floor):
    problem = one_row(lambda m: (2.5, a * m.x[0] + b * m.x[1] + 0.5, 4.5), 8)
    bodies = np.array([a * i + b * j + 0.5 for i, j in product(range(-9, 10), repeat=2)])
    grades = 1 - np.maximum(2.5 - bodies, bodies - 4.5) / 8
    for limits_of, passes in ((limits_at, grades >= floor), (limits_beyond, grades > floor)):
        limits = limits_of(problem, np.array([float(floor)]))
        assert admitted(limits) == (bodies[passes].min(), bodies[passes].max())


@pytest.mark.parametrize(
    "make",
    [
        lambda m: m.x[0] + m.y <= 3,
        lambda m: m.x[0] + 0.7 * m.x[1] <= 3,
        lambda m: m.x[0] + m.x[1] ** 2 / 3 <= 3,
    ],
    ids=["continuous", "fractional", "nonlinear"],
)
def test_any_other_row_is_not_rounded(make):
    assert limits_at(one_row(make, 2), np.array([0.3])) == []

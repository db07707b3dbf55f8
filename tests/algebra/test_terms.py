"""The quick reading of plain sums, against Pyomo's own."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

from pyomo_fuzzy.algebra import terms

PLAIN = {
    "number": lambda m: 3,
    "variable": lambda m: m.x,
    "monomial": lambda m: 2.5 * m.x,
    "sum": lambda m: 2 * m.y + m.x - 4 + 1.5,
    "difference": lambda m: (m.x + 1) - (3 * m.y + 7),
    "twice negated": lambda m: m.x - (m.y - (2 * m.z + 5)),
    "numpy": lambda m: np.float32(0.1) * m.x + np.int64(3) * m.y,
}
OTHERS = {
    "repeated": lambda m: m.x + m.y + 2 * m.x,
    "cancelled": lambda m: (m.x + m.y) - (m.x + m.z),
    "times 0": lambda m: 0 * m.x + m.y,
    "fixed": lambda m: m.x + m.given,
    "fixed monomial": lambda m: m.x - 3 * m.given,
    "Param": lambda m: m.p * m.x + m.y,
    "constant Param": lambda m: m.x + m.p,
    "scaled": lambda m: 2 * (m.x + m.y),
    "named": lambda m: m.e - m.z,
    "nonlinear": lambda m: m.x - m.y * m.z,
}


@pytest.mark.parametrize("scalar", [False, True])
@pytest.mark.parametrize("name", [*PLAIN, *OTHERS])
def test_terms_are_those_that_pyomo_finds(name, scalar, monkeypatch):
    m = pyo.ConcreteModel()
    m.v = pyo.Var(range(4))
    m.p = pyo.Param(initialize=3, mutable=True)
    for i, key in enumerate(("x", "y", "z", "given")):
        if scalar:
            m.add_component(key, pyo.Var())
        else:
            vars(m)[key] = m.v[i]
    m.given.fix(2)
    m.e = pyo.Expression(expr=m.x + 1)
    expression = (PLAIN | OTHERS)[name](m)
    expected = generate_standard_repn(expression, quadratic=False)
    if name in PLAIN:
        monkeypatch.delattr(terms, "generate_standard_repn")
    found = terms.terms_of(expression)
    assert (found.constant, str(found.rest)) == (expected.constant, str(expected.nonlinear_expr))
    assert sorted(zip(map(id, found.variables), found.coefficients, strict=True)) == sorted(
        zip(map(id, expected.linear_vars), expected.linear_coefs, strict=True)
    )
    assert set(map(id, found.in_rest)) == set(map(id, expected.nonlinear_vars))

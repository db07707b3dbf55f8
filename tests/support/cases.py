"""Pyomo models for the oracle's cases."""

import numpy as np
from pytest import approx

import pyomo_fuzzy as pf
from tests.support import mps


def to_model(case, **more):
    m = mps.to_pyomo(case.data)
    tolerances = {}
    for i, below, above in zip(case.soft.tolist(), case.below, case.above, strict=True):
        two_sided = np.isfinite([case.data.lower[i], case.data.upper[i]]).all()
        tolerances[i] = pf.Band(below=below, above=above) if two_sided else max(below, above)
    weights = dict(zip(case.soft.tolist(), case.weights, strict=False))
    pf.soften(m.row, tolerances, weight=weights, **more)
    return m


def solve_case(case, method="grades", **options):
    """The result, and the plan as a vector. A variable that nothing uses is put within bounds."""
    m = to_model(case)
    result = pf.solve(m, method, objective_weight=case.weights[-1], **options)
    unused = np.clip(0, case.data.x_lower, case.data.x_upper)
    return result, np.array([unused[j] if x.value is None else x.value for j, x in m.x.items()])


def check_guarantees(oracle, result, x, accuracy=1e-6):
    """The plan is feasible, rightly graded, within epsilon of nu** and not dominated."""
    case = oracle.case
    assert result.status == "optimal"
    assert case.worst_violation(x) < 1e-6
    ends = case.to_gain(result.z0), case.to_gain(result.z1)
    assert ends == approx(oracle.ends, rel=accuracy, abs=10 * accuracy)
    grades = oracle.grades(x)
    nu = (case.weights * grades).min()
    assert sorted(result.grades.values()) == approx(sorted(grades), abs=10 * accuracy)
    assert result.nu == approx(nu, abs=10 * accuracy)
    assert -accuracy < oracle.nu_star() - nu < (result.epsilon or 0) + accuracy
    assert oracle.best_sum(at_least=grades) < grades.sum() + 100 * accuracy * len(grades) ** 0.5


def value_of_21(result):
    """The objective of (21), as the paper writes it."""
    return result.nu + sum(result.grades.values()) / result.M

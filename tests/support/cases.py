"""Pyomo models for the oracle's cases."""

import numpy as np

import pyomo_fuzzy as pf
from tests.support import mps


def to_model(case):
    m = mps.to_pyomo(case.data)
    tolerances = {}
    for i, below, above in zip(case.soft.tolist(), case.below, case.above, strict=True):
        two_sided = np.isfinite([case.data.lower[i], case.data.upper[i]]).all()
        tolerances[i] = pf.Band(below=below, above=above) if two_sided else max(below, above)
    pf.soften(m.row, tolerances, weight=dict(zip(case.soft.tolist(), case.weights, strict=False)))
    return m


def solve_case(case, method="grades", **options):
    """The result, and the plan as a vector. A variable that nothing uses is put within bounds."""
    m = to_model(case)
    result = pf.solve(m, method, objective_weight=case.weights[-1], **options)
    unused = np.clip(0, case.data.x_lower, case.data.x_upper)
    return result, np.array([unused[j] if x.value is None else x.value for j, x in m.x.items()])

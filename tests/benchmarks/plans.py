"""The production plan at a given number of soft rows."""

import pyomo_fuzzy as pf
from tests.support import planning


def soft_plan(rows, tiny):
    """About `rows` soft rows, or a hundredth of them in a tiny run."""
    m = planning.build(max(round(rows * 0.07 / (100 if tiny else 1)), 4))
    pf.soften(m.capacity, tolerance=m.overtime)
    pf.soften(m.demand, tolerance=m.extra_demand)
    return m

"""The production plan with firm orders, and one machine that is too small for them."""

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from tests.support import planning

FIRM = 0.3
"""The share of each demand limit that is ordered firmly."""

LEFT = 0.93
"""The share of the hours that the orders need which the short machine has."""


def build(products: int):
    """Return the infeasible crisp model, and the capacity row that was cut.

    Period 0 has no stock to draw on, so its orders must be made in it.
    """
    m = planning.build(products)
    m.order = pyo.Constraint(
        m.P, m.T, rule=lambda m, p, t: m.sell[p, t] >= FIRM * m.demand[p, t].ub
    )
    cut = m.capacity[m.R.first(), 0]
    for row in m.capacity[:, 0]:
        needed = hours_needed(m, row)
        if row is cut:
            row.set_value(row.body <= LEFT * needed)
        elif row.ub < needed:  # In a large plan, a few other machines are short by chance.
            row.set_value(row.body <= needed / LEFT)
    return m, cut


def hours_needed(m, capacity):
    hours = generate_standard_repn(capacity.body)
    return sum(
        each * m.order[make.index()].lb
        for make, each in zip(hours.linear_vars, hours.linear_coefs, strict=True)
    )

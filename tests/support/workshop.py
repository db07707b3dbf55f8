"""A furniture workshop's year, which has no plan for two unrelated reasons.

The shop is shut in weeks 31 and 32, just after the summer peak, and the warehouse cannot hold
enough to bridge that. And the benches ordered for week 45 are typed as 7000 in place of 70.
"""

import math

import pyomo.environ as pyo

#: Weekly orders outside the peak, safety stock, hours of work, and floor space.
PRODUCTS = {"chair": (200, 100, 1.5, 0.2), "table": (60, 30, 4, 1), "bench": (70, 30, 3, 0.6)}
CLOSED = (31, 32)


def build(has_typo=True, domain=pyo.NonNegativeReals):
    m = pyo.ConcreteModel()
    m.product = pyo.Set(initialize=list(PRODUCTS))
    m.week = pyo.RangeSet(52)
    cells = m.product * m.week

    def orders(m, p, w):
        return round(PRODUCTS[p][0] * (1 + 0.9 * math.exp(-((w - 24) ** 2) / 36)))

    m.demand = pyo.Param(cells, initialize=orders, mutable=True, doc="Orders")
    if has_typo:
        m.demand["bench", 45] = 7000
    m.hours = pyo.Param(m.week, initialize=dict.fromkeys(CLOSED, 0), default=1000, mutable=True)
    m.warehouse = pyo.Param(initialize=400, mutable=True)
    m.safety = pyo.Param(m.product, initialize=lambda m, p: PRODUCTS[p][1], mutable=True)
    m.work = pyo.Param(m.product, initialize=lambda m, p: PRODUCTS[p][2])
    m.space = pyo.Param(m.product, initialize=lambda m, p: PRODUCTS[p][3])

    m.make = pyo.Var(cells, domain=domain)
    m.sell = pyo.Var(cells, domain=pyo.NonNegativeReals)
    m.stock = pyo.Var(cells, domain=pyo.NonNegativeReals)
    m.overtime = pyo.Var(m.week, bounds=(0, 100))
    for w in CLOSED:
        m.overtime[w].setub(0)

    def balance(m, p, w):
        opening = m.safety[p] if w == 1 else m.stock[p, w - 1]
        return m.stock[p, w] == opening + m.make[p, w] - m.sell[p, w]

    def labour(m, w):
        return sum(m.work[p] * m.make[p, w] for p in PRODUCTS) <= m.hours[w] + m.overtime[w]

    def storage(m, w):
        return sum(m.space[p] * m.stock[p, w] for p in PRODUCTS) <= m.warehouse

    m.balance = pyo.Constraint(cells, rule=balance)
    m.serve = pyo.Constraint(cells, rule=lambda m, p, w: m.sell[p, w] >= m.demand[p, w])
    m.labour = pyo.Constraint(m.week, rule=labour)
    m.storage = pyo.Constraint(m.week, rule=storage)
    m.min_stock = pyo.Constraint(cells, rule=lambda m, p, w: m.stock[p, w] >= m.safety[p])
    return m

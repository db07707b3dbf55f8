"""Small models with published or derived answers, and those answers."""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

PROFIT = {1: 4, 2: 5, 3: 9, 4: 11}
USE = {1: (1, 1, 1, 1), 2: (7, 5, 3, 2), 3: (3, 4.4, 10, 15)}
LIMIT = {1: 15, 2: 80, 3: 100}
TOLERANCE = {1: 5, 2: 40, 3: 30}
Z0, Z1 = 695 / 7, 130

# Example (48) at M = 30: weights, x, grades, nu and z. The objective's weight and grade are first.
ANSWERS = [
    ((1, 1, 1, 1), (4.0476, 5.6548, 7.7976, 0), (0.5, 0.5, 1, 0.5), 0.5, 114.6429),
    (
        (1 / 5, 1 / 2, 1 / 2, 1),
        (2.4846, 7.4108, 8.5178, 0),
        (0.7934, 0.3173, 1, 0.1587),
        0.158672,
        123.6531,
    ),
    (
        (1 / 6, 1 / 2, 1 / 3, 1 / 3),
        (0, 11.9757, 6.7072, 0),
        (0.6823, 0.2634, 1, 0.3412),
        0.113723,
        120.2432,
    ),
    (
        (1 / 6, 1 / 2, 1 / 2, 1 / 4),
        (0, 12.1574, 6.4044, 0),
        (0.6232, 0.2876, 1, 0.4155),
        0.103864,
        118.4264,
    ),
]


def crisp_48(domain=pyo.NonNegativeReals):
    """Example (48) of Javadian, Maali and Mahdavi-Amiri, with nothing soft yet."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3, 4], domain=domain)
    m.limit = pyo.Param([1, 2, 3], initialize=LIMIT, mutable=True)
    m.c = pyo.Constraint([1, 2, 3], rule=row_48)
    m.z = pyo.Objective(expr=sum(PROFIT[j] * m.x[j] for j in m.x), sense=pyo.maximize)
    return m


def row_48(m, i):
    return sum(USE[i][j - 1] * m.x[j] for j in m.x) <= m.limit[i]


def example_48(weights=(1, 1, 1), domain=pyo.NonNegativeReals):
    m = crisp_48(domain)
    pf.soften(m.c, tolerance=TOLERANCE, weight=dict(zip(m.c, weights, strict=True)))
    return m


def plan(m):
    return [x.value for x in m.x.values()]


def grades_48(m, result):
    return [result.grades[component] for component in (m.z, *m.c.values())]


def with_variables(names="xy"):
    m = pyo.ConcreteModel()
    for name in names:
        m.add_component(name, pyo.Var(domain=pyo.NonNegativeReals))
    return m


def fuzzylp():
    """The example in the vignette of the R package FuzzyLP 0.1-7."""
    m = with_variables()
    m.a = pf.FuzzyConstraint(expr=1.875 * m.x - 1.5 * m.y <= 4, tolerance=5)
    m.b = pf.FuzzyConstraint(expr=4.75 * m.x + 2.125 * m.y <= 14.5, tolerance=6)
    m.z = pyo.Objective(expr=3 * m.x + m.y, sense=pyo.maximize)
    return m


def no_objective():
    """nu = 0.4 at x = 4.8."""
    m = with_variables("x")
    m.floor = pf.FuzzyConstraint(expr=m.x >= 6, tolerance=2)
    m.aim = pf.FuzzyConstraint(expr=m.x == 3, tolerance=3)
    return m


def crisp_infeasible():
    """z0 = 20, z1 = 26, and nu = 0.4 at x = 4.8, y = 12.4, u = 10."""
    m = with_variables("xyu")
    m.floor = pf.FuzzyConstraint(expr=m.x >= 6, tolerance=2)
    m.ceiling = pf.FuzzyConstraint(expr=m.x <= 3, tolerance=3)
    m.y_limit = pf.FuzzyConstraint(expr=m.y <= 10, tolerance=5)
    m.u_limit = pf.FuzzyConstraint(expr=m.u <= 10, tolerance=1)
    m.z = pyo.Objective(expr=m.y + m.u, sense=pyo.maximize)
    return m


def two_objectives():
    """z0 = 2 and z1 = 8 for each, and nu = 0.625 at x = y = 5.75."""
    m = with_variables()
    m.x.setub(8)
    m.y.setub(8)
    m.c = pf.FuzzyConstraint(expr=m.x + m.y <= 10, tolerance=4)
    m.f = pyo.Objective(expr=m.x, sense=pyo.maximize)
    m.g = pyo.Objective(expr=m.y, sense=pyo.maximize)
    return m


def hopeless():
    """Infeasible in any case: the first row needs 2 more tolerance."""
    m = example_48()
    m.order = pyo.Constraint(expr=sum(m.x.values()) >= 22)
    return m


def unbounded():
    m = with_variables()
    m.c = pf.FuzzyConstraint(expr=m.x - m.y <= 1, tolerance=1)
    m.z = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    return m


def empty_range():
    """z0 = z1 = 7/3, since the soft row does not limit the objective."""
    m = with_variables()
    m.hard = pyo.Constraint(expr=3 * m.x <= 7)
    m.c = pf.FuzzyConstraint(expr=m.x + m.y >= 5, tolerance=2)
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m


def shipping(**softness):
    """The README's plants and orders, 20 short. Rows are east, west, north and south."""
    m = pyo.ConcreteModel()
    stock, orders = {"east": 120, "west": 90}, {"north": 130, "south": 100}
    m.ship = pyo.Var(list(stock), list(orders), domain=pyo.NonNegativeReals)
    m.supply = pyo.Constraint(list(stock), rule={p: sum(m.ship[p, :]) <= stock[p] for p in stock})
    m.demand = pyo.Constraint(
        list(orders), rule={c: sum(m.ship[:, c]) >= orders[c] for c in orders}
    )
    m.cost = pyo.Objective(expr=4 * sum(m.ship["east", :]) + 6 * sum(m.ship["west", :]))
    if softness:
        pf.soften(m, **softness)
    return m


def shipping_violations(m, result):
    return [result.violations.get(row, 0) for row in (*m.supply.values(), *m.demand.values())]


def five_goals(domain=pyo.NonNegativeReals, **softness):
    """Five soft rows and no objective."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), domain=domain)

    def dot(*factors):
        return sum(a * m.x[j] for j, a in enumerate(factors))

    hard = [(7, 5, 3, 2, 98), (7, 1, 6, 6, 117), (1, 1, 2, 6, 130), (9, 1, 0, 6, 105)]
    m.hard = pyo.Constraint(range(4), rule=lambda m, i: dot(*hard[i][:4]) <= hard[i][4])
    goals = [
        dot(4, 2, 8, 1) <= 35,
        dot(4, 7, 6, 2) >= 100,
        dot(1, -6, 5, 10) >= 120,
        dot(5, 3, 0, 2) >= 70,
        dot(4, 4, 4, 0) >= 40,
    ]
    m.goal = pyo.Constraint(range(5), rule=lambda m, i: goals[i])
    pf.soften(m.goal, dict(enumerate([20, 60, 50, 40, 30])), **softness)
    return m

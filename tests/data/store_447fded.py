"""Pickle one of each thing that commit 447fded added, and all that 3cb3000 could store.

Run as ``python store_447fded.py FOLDER``. It may use only what commit 447fded offers.
"""

import pickle
import sys
from pathlib import Path

import pyomo.environ as pyo
import store_3cb3000
from pyomo.gdp import Disjunction

import pyomo_fuzzy as pf

SURE = {"uncertainty": "necessity", "confidence": 1}


def shipping():
    """The README's model, which is 20 short."""
    capacity = {"east": 120, "west": 90}
    orders = {"north": 130, "south": 100}
    m = pyo.ConcreteModel()
    m.ship = pyo.Var(list(capacity), list(orders), bounds=(0, None))
    supply = {p: sum(m.ship[p, :]) <= capacity[p] for p in capacity}
    demand = {c: sum(m.ship[:, c]) >= orders[c] for c in orders}
    m.supply = pyo.Constraint(list(capacity), rule=supply)
    m.demand = pyo.Constraint(list(orders), rule=demand)
    m.cost = pyo.Objective(expr=4 * sum(m.ship["east", :]) + 6 * sum(m.ship["west", :]))
    return m


def with_priorities():
    m = shipping()
    pf.soften(m.supply, pf.Relative(0.1))
    pf.soften(m.demand, pf.Relative(0.1), priority=1)
    return m


def with_penalties():
    m = shipping()
    pf.soften(m.demand, penalty=10)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def curved():
    """x = 16.5 and nu = 0.65."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.c = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=pf.Curve({4: 0.9, 8: 0.5, 10: 0}))
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m


def disjunctive():
    """z0 = 10 and z1 = 14, so x = 12."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100))
    m.mode = Disjunction(expr=[[m.x <= 3], [m.x <= 10]])
    pf.soften(m.mode.disjuncts[1].constraint, 4)
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m


def uncertain():
    """Under `SURE`, the range is 2 <= x and 4x <= 40, and y <= -6. So x = 11 at nu = 0.5."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100))
    m.y = pyo.Var(bounds=(-50, 50))
    m.p = pf.FuzzyParam(initialize=pf.Triangle(1, 2, 4))
    m.q = pf.FuzzyParam([1], initialize={1: pf.Trapezoid(1, 2, 2, 3)})
    m.c = pf.FuzzyConstraint(expr=(2, m.p * m.x, 40), tolerance=8)
    m.free = pyo.Constraint(expr=m.q[1] * m.y <= -6)
    m.z = pyo.Objective(expr=m.q[1] * m.x + m.y, sense=pyo.maximize)
    return m


def transformed(m, name, **options):
    return m, pyo.TransformationFactory(f"fuzzy.{name}").apply_to(m, **options)


def things():
    yield from store_3cb3000.things()

    m = shipping()
    yield "conflict", (m, pf.find_conflict(m))
    yield "repair", (m, pf.repair(m, rows=m.supply))
    pf.soften(m.supply["east"], 1)
    m.hopeless = pyo.Constraint(expr=m.ship["west", "north"] <= -1)
    try:
        pf.solve(m)
    except pf.FuzzyInfeasibleError as error:
        yield "error_with_conflict", (m, error)

    m = shipping()
    m.local_rule = pyo.Constraint(rule=lambda m: m.ship["east", "north"] <= 500)
    yield "conflict_alone", pf.find_conflict(m)

    m = with_priorities()
    m.total = pyo.Constraint(expr=sum(m.ship.values()) == 230)
    yield "description", pf.describe(m)

    m = with_priorities()
    yield "priorities", m
    yield "result_with_priorities", (m, pf.solve(m, "lexicographic", objective_priority=-1))

    m = with_penalties()
    yield "result_with_prices", (m, pf.solve(m, "penalty"))
    yield "penalty", transformed(with_penalties(), "penalty")

    yield "curve", curved()
    yield "curve_transformed", transformed(curved(), "grades")
    yield "additive", transformed(curved(), "additive", gamma=1)
    yield "disjunction_transformed", transformed(disjunctive(), "grades")

    m = uncertain()
    yield "fuzzy_data", m
    yield "result_with_fuzzy_data", (m, pf.solve(m, **SURE))
    cases = [SURE, {**SURE, "solver": "glpk_direct"}]
    yield "sweep_with_fuzzy_data", (m, pf.sweep(m, cases))
    yield "defuzzified", transformed(uncertain(), "defuzzify", **SURE)
    yield "fuzzy_data_transformed", transformed(uncertain(), "grades", **SURE)


if __name__ == "__main__":
    for name, thing in things():
        Path(sys.argv[1], f"{name}.pickle").write_bytes(pickle.dumps(thing))
    print(pf.__file__)

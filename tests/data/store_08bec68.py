"""Pickle one of each thing that commit 08bec68 added or changed, and all that 447fded could store.

Run as ``python store_08bec68.py FOLDER``. It may use only what commit 08bec68 offers.
"""

import pickle
import sys
from pathlib import Path

import pyomo.environ as pyo
import store_447fded
from pyomo.gdp import Disjunction

import pyomo_fuzzy as pf


def bicycles():
    """The hours suffice for 100 a week, and the order of week 4 is ten times too large."""
    orders = {1: 82, 2: 78, 3: 85, 4: 810, 5: 79, 6: 84}
    m = pyo.ConcreteModel()
    m.week = pyo.RangeSet(6)
    m.orders = pyo.Param(m.week, initialize=orders, mutable=True, doc="Bicycles ordered")
    m.hours = pyo.Param(initialize=300, mutable=True)
    m.make = pyo.Var(m.week, domain=pyo.NonNegativeReals)
    m.serve = pyo.Constraint(m.week, rule={w: m.make[w] >= m.orders[w] for w in m.week})
    m.labour = pyo.Constraint(m.week, rule={w: 3 * m.make[w] <= m.hours for w in m.week})
    m.cost = pyo.Objective(expr=sum(m.make.values()))
    return m


def logical():
    """The logic rules out the only mode that can serve the order."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 100))
    m.order = pyo.Constraint(expr=m.x >= 7)
    m.mode = Disjunction(expr=[[m.x <= 3], [m.x <= 10]])
    m.ban = pyo.LogicalConstraint(expr=~m.mode.disjuncts[1].indicator_var)
    return m


def things():
    yield from store_447fded.things()

    m = bicycles()
    yield "diagnosis", (m, pf.diagnose(m))
    yield "repair_of_data", (m, pf.repair(m, data=m.orders))
    m = bicycles()
    pf.soften(m.labour, 30)
    pf.harden(m.labour[4])
    try:
        pf.solve(m)
    except pf.FuzzyInfeasibleError as error:
        yield "error_with_suspects", (m, error)
    m.local_rule = pyo.Constraint(rule=lambda m: m.make[1] <= 500)
    yield "diagnosis_alone", pf.diagnose(m)

    m = logical()
    yield "conflict_with_logic", (m, pf.find_conflict(m))

    m = store_447fded.curved()
    yield "result_of_solver", (m, pyo.SolverFactory("fuzzy").solve(m).fuzzy)


if __name__ == "__main__":
    for name, thing in things():
        Path(sys.argv[1], f"{name}.pickle").write_bytes(pickle.dumps(thing))
    print(pf.__file__)

"""Models for the tests of limits, statuses and processes."""

import numpy as np
import pyomo.environ as pyo

import pyomo_fuzzy as pf


def one_row(most=None, domain=pyo.Reals):
    """z0 = 10 and z1 = 14, so x = 12."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, most), domain=domain)
    m.c = pf.FuzzyConstraint(expr=m.x <= 10, tolerance=4)
    m.z = pyo.Objective(expr=m.x, sense=pyo.maximize)
    return m


def knapsack(items=250, rows=30):
    """Plans are easy to find. At the default size, a proof of optimality takes hours."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 1000, (rows, items))
    worth = (sizes.sum(axis=0) // rows + rng.integers(1, 500, items)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(items), domain=pyo.Binary)
    loads = [sum(size * m.x[j] for j, size in enumerate(row)) for row in sizes.tolist()]
    m.c = pf.FuzzyConstraint(range(rows), rule=lambda m, i: loads[i] <= 125 * items, tolerance=1500)
    m.z = pyo.Objective(expr=sum(w * m.x[j] for j, w in enumerate(worth)), sense=pyo.maximize)
    return m

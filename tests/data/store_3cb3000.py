"""Pickle one of each thing that users store, with whichever release is on the path.

Run as ``python store_3cb3000.py FOLDER``. It may use only what commit 3cb3000 offers.
"""

import pickle
import sys
from pathlib import Path

import pyomo.environ as pyo

import pyomo_fuzzy as pf
from tests.support import models

TRANSFORMATIONS = {"grades": {"M": 30}, "max_min": {}, "verdegay": {"level": 0.5}}


def declared():
    """Example (48), with rows that never bind to show the other ways to declare."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3, 4], domain=pyo.NonNegativeReals, bounds=(None, 50))
    m.give = pyo.Param(initialize=5, mutable=True)
    m.room = pyo.Param([1, 2], initialize={1: 6, 2: 7})
    use = {i: sum(a * m.x[j] for j, a in enumerate(row, 1)) for i, row in models.USE.items()}
    m.a = pf.FuzzyConstraint(expr=(0, use[1], 15), tolerance=pf.Band(above=m.give))
    m.b = pf.FuzzyConstraintList(tolerance=1)
    m.b.add(use[2] <= 80, tolerance=pf.Relative(0.5, at_least=1), importance=1)
    m.b.add(m.x[1] <= 60, tolerance=None)
    m.c = pf.FuzzyConstraint(
        [3], expr={3: use[3] <= 100}, tolerance=lambda m, i: 10 * i, weight={3: 1}
    )
    m.part = pyo.Block()
    m.part.rows = pyo.Constraint([1, 2], rule={i: m.x[i] <= 70 for i in (1, 2)})
    pf.soften(m.part, tolerance=m.room)
    m.grid = pyo.Constraint([1, 2], ["p"], rule={(i, "p"): m.x[i] <= 80 for i in (1, 2)})
    pf.soften(m.grid[:, "p"], tolerance={(1, "p"): 2 * m.give, (2, "p"): 1})
    pf.harden(m.grid[2, "p"])
    pf.soften(m.x[4], tolerance=2)
    m.z = pf.FuzzyObjective(expr=sum(models.PROFIT[j] * m.x[j] for j in m.x), sense=-1, z1=130)
    return m


def things():
    yield "model", declared()
    for name, options in TRANSFORMATIONS.items():
        m, transformation = declared(), pyo.TransformationFactory(f"fuzzy.{name}")
        token = transformation.apply_to(m, **options)
        transformation.get_grade_var(m.a)  # The first look-up adds to what is stored.
        yield name, (m, token)

    m = models.example_48((1 / 2, 1 / 3, 1 / 3))
    yield "result", (m, pf.solve(m, M=30, objective_weight=1 / 6))

    m = models.hopeless()
    try:
        pf.solve(m)
    except pf.FuzzyInfeasibleError as error:
        yield "error", (m, error)

    m = models.example_48()
    weighted = {"weights": {"c": {1: 1 / 2, 2: 1 / 3, 3: 1 / 3}, "z": 1 / 6}}
    yield "sweep", (m, pf.sweep(m, [{}, weighted, {"z0": 200}], M=30))
    yield "tradeoff", pf.tradeoff(models.fuzzylp(), levels=5)

    m.x.set_values({1: 60 / 7, 2: 0, 3: 62.5 / 7, 4: 0})
    yield "pareto", (m, pf.pareto_test(m))

    m = models.two_objectives()
    yield "weighted", (m, pf.weighted_max_min(m, {"f": 2, "g": 3}))


if __name__ == "__main__":
    for name, thing in things():
        Path(sys.argv[1], f"{name}.pickle").write_bytes(pickle.dumps(thing))
    print(pf.__file__)

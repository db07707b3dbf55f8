"""A nonlinear design: the least sheet metal for a can of about a litre that about fits a shelf.

It needs a nonlinear solver: `pip install pyomo-pounce` or `pip install pyscipopt`.
"""

import importlib.util
import math
import sys

import pyomo.environ as pyo

import pyomo_fuzzy as pf

SOLVERS = {"pounce": "pyomo_pounce", "scip_direct": "pyscipopt"}


def build():
    m = pyo.ConcreteModel()
    m.radius = pyo.Var(bounds=(1, 20), initialize=6)  # cm
    m.height = pyo.Var(bounds=(1, 30), initialize=8)
    m.metal = pyo.Objective(expr=2 * math.pi * m.radius * (m.radius + m.height))
    m.volume = pf.FuzzyConstraint(
        expr=math.pi * m.radius**2 * m.height >= 1000, tolerance=50, importance=1.5
    )
    m.shelf = pf.FuzzyConstraint(expr=m.height <= 7, tolerance=2)
    return m


def main():
    installed = (name for name, module in SOLVERS.items() if importlib.util.find_spec(module))
    solver = next(installed, None)
    if solver is None:
        sys.exit("This example needs a nonlinear solver: pip install pyomo-pounce (or pyscipopt).")
    m = build()
    result = pf.solve(m, solver=solver)
    print(result, end="\n\n")
    print(f"Radius {m.radius.value:.2f} cm and height {m.height.value:.2f} cm, by {solver}")


if __name__ == "__main__":
    main()

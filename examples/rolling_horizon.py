"""A buffer tank under a rolling horizon, with a soft limit on its level at every point in time.

It needs the ipopt program: `conda install -c conda-forge ipopt`.
"""

import shutil
import sys

import pyomo.environ as pyo
from pyomo import dae

import pyomo_fuzzy as pf

INFLOW = [1.0, 1.0, 2.4, 2.4, 1.0, 1.0, 1.0, 1.0]  # In each hour. The surge comes unannounced.


def build(hours=6):
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, hours))
    m.inflow = pyo.Param(initialize=1.0, mutable=True)
    m.level = pyo.Var(m.t, bounds=(0.01, None), initialize=1.0)
    m.valve = pyo.Var(m.t, bounds=(0, 1.2), initialize=1.0)
    m.rise = dae.DerivativeVar(m.level, initialize=0.0)

    @m.Constraint(m.t)
    def balance(m, t):
        return m.rise[t] == m.inflow - m.valve[t] * pyo.sqrt(m.level[t])

    m.high = pyo.Constraint(m.t, rule=lambda m, t: m.level[t] <= 1.5)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=hours)
    m.level[0].fix(1.0)
    m.upset = pyo.Objective(expr=sum((m.level[t] - 1) ** 2 + (m.valve[t] - 1) ** 2 for t in m.t))
    return m


def main():
    if not shutil.which("ipopt"):
        sys.exit("This example needs the ipopt program: conda install -c conda-forge ipopt.")
    m = build()
    pf.soften(m.high, penalty=100)
    # Rewritten once, the model follows its Params and fixed variables from step to step.
    pyo.TransformationFactory("fuzzy.penalty").apply_to(m)
    ipopt = pyo.SolverFactory("ipopt")
    for hour, inflow in enumerate(INFLOW, start=1):
        m.inflow = inflow
        pyo.assert_optimal_termination(ipopt.solve(m))
        level = m.level[1].value
        above = max(level - 1.5, 0)
        print(f"Hour {hour}: valve {m.valve[1].value:.3f}, level {level:.3f}, {above:.3f} too high")
        m.level[0].fix(level)


if __name__ == "__main__":
    main()

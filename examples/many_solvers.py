"""One transformed model through each solver that is installed, as in a Pyomo pipeline.

The model is the paper's example (48). It has several optima, so the solvers agree on the grades
and the objective, but not always on the plan.
"""

import pyomo.environ as pyo
from paper_tables import build

import pyomo_fuzzy as pf

SOLVERS = ["highs", "glpk_direct", "glpk", "cbc", "scip_direct", "gurobi_direct", "cplex_direct"]


def main():
    transformed = pyo.TransformationFactory("fuzzy.grades").create_using(build())
    print(f"{'solver':<14}{'nu':>8}{'objective':>11}  plan")
    for name in SOLVERS:
        # Asking first for a name that this Pyomo lacks would log a long warning.
        solver = pyo.SolverFactory(name) if name in pyo.SolverFactory else None
        if solver is None or not solver.available(exception_flag=False):
            print(f"{name:<14}not installed")
            continue
        m = transformed.clone()
        pyo.assert_optimal_termination(solver.solve(m))
        result = pf.evaluate(m)
        plan = " ".join(f"{abs(x.value):.4f}" for x in m.x.values())
        print(f"{name:<14}{result.nu:8.4f}{result.objective:11.4f}  {plan}")


if __name__ == "__main__":
    main()

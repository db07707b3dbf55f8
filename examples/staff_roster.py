"""A roster (MILP) that is infeasible until it is softened: 23 shifts to fill, and staff for 20."""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

WAGE = {"A": 200, "B": 210, "C": 230, "D": 260, "E": 300}
NEED = {"Mon": 3, "Tue": 3, "Wed": 3, "Thu": 3, "Fri": 4, "Sat": 4, "Sun": 3}
LEAVE = [("A", "Mon"), ("A", "Tue"), ("B", "Sat"), ("C", "Sun"), ("D", "Sat")]
CONTRACT = 4


def build():
    """Return the roster as an ordinary Pyomo model."""
    m = pyo.ConcreteModel()
    m.staff = pyo.Set(initialize=list(WAGE))
    m.days = pyo.Set(initialize=list(NEED))
    m.works = pyo.Var(m.staff, m.days, domain=pyo.Binary)
    m.wages = pyo.Objective(expr=sum(WAGE[s] * m.works[s, d] for s, d in m.works))
    m.cover = pyo.Constraint(m.days, rule=lambda m, d: sum(m.works[:, d]) >= NEED[d])
    m.shifts = pyo.Constraint(m.staff, rule=lambda m, s: sum(m.works[s, :]) <= CONTRACT)
    m.leave = pyo.Constraint(LEAVE, rule=lambda m, s, d: m.works[s, d] == 0)
    return m


def main():
    m = build()
    crisp = pyo.SolverFactory("highs").solve(m, load_solutions=False)
    print(f"As written, the roster is {crisp.solver.termination_condition}.\n")

    # Rows count whole shifts, so a tolerance of 2 gives the first shift over or under grade 0.5.
    pf.soften(m.cover, tolerance=2)
    pf.soften(m.shifts, tolerance=3)
    # Wages of 5200 are fully satisfying, and 6000 is the limit. Without this budget every saving
    # would count, and days would go short of staff just to cut the wages.
    result = pf.solve(m, z0=6000, z1=5200)
    print(result, end="\n\n")

    print(" ", *m.days)
    for s in m.staff:
        print(s, *(" x " if m.works[s, d].value > 0.5 else " . " for d in m.days))


if __name__ == "__main__":
    main()

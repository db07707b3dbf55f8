"""A reservoir in a drought: the town comes first, then the river, and then farms and power."""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

INFLOW = {"jun": 40, "jul": 20, "aug": 10}
NEED = {"town": 30, "river": 15, "farms": 25}
TOLERANCE = {"town": 10, "river": 10, "farms": 20}
PRIORITY = {"town": 2, "river": 1, "farms": 0}
START, FULL = 110, 150


def build():
    m = pyo.ConcreteModel()
    m.months = pyo.Set(initialize=list(INFLOW))
    m.users = pyo.Set(initialize=list(NEED))
    m.release = pyo.Var(m.users, m.months, bounds=(0, None))
    m.stored = pyo.Var(m.months, bounds=(0, FULL))
    # What is left at the end drives the turbine in the autumn.
    m.power = pyo.Objective(expr=30 * m.stored[m.months.last()], sense=pyo.maximize)

    @m.Constraint(m.months)
    def balance(m, t):
        before = START if t == m.months.first() else m.stored[m.months.prev(t)]
        return m.stored[t] == before + INFLOW[t] - sum(m.release[:, t])

    @m.Constraint(m.users, m.months)
    def need(m, user, t):
        return m.release[user, t] >= NEED[user]

    return m


def main():
    m = build()
    for title, priority in (("All alike", dict.fromkeys(NEED, 0)), ("By priority", PRIORITY)):
        for user in m.users:
            pf.soften(m.need[user, :], tolerance=TOLERANCE[user], priority=priority[user])
        result = pf.solve(m)
        print(f"{title}: power earns {result.objective:.1f}")
        for user in m.users:
            got = pyo.value(sum(m.release[user, :]))
            print(f"  {user} {got:.2f} of {NEED[user] * len(m.months)}")


if __name__ == "__main__":
    main()

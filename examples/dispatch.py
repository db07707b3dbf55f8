"""A dispatch with a value of lost load and a price for missing reserve, and its prices."""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

LOAD = {"night": 60, "morning": 120, "afternoon": 140, "evening": 165}
SIZE = {"coal": 100, "gas": 50}
FUEL = {"coal": 30, "gas": 80}
RESERVE = 20
LOST_LOAD, LOST_RESERVE = 3000, 500


def build():
    m = pyo.ConcreteModel()
    m.plants = pyo.Set(initialize=list(SIZE))
    m.periods = pyo.Set(initialize=list(LOAD))
    m.power = pyo.Var(m.plants, m.periods, bounds=lambda m, g, t: (0, SIZE[g]))
    m.cost = pyo.Objective(expr=sum(FUEL[g] * m.power[g, t] for g, t in m.power))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    @m.FuzzyConstraint(m.periods, penalty=LOST_LOAD)
    def demand(m, t):
        return sum(m.power[:, t]) >= LOAD[t]

    @m.FuzzyConstraint(m.periods, penalty=LOST_RESERVE)
    def reserve(m, t):
        return sum(SIZE[g] - m.power[g, t] for g in m.plants) >= RESERVE

    return m


def main():
    m = build()
    print(pf.solve(m, "penalty"), end="\n\n")
    for t in m.periods:
        print(f"Price in the {t}: {m.dual[m.demand[t]]:g}")


if __name__ == "__main__":
    main()

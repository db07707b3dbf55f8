"""A week of water supply has no plan, and one call finds the number that is wrong.

Thursday's use in the east was entered in litres, where all the others are in cubic metres.
"""

import pyomo.environ as pyo

import pyomo_fuzzy as pf

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
USE = {
    "east": [410, 395, 420, 405_000, 430, 480, 465],
    "west": [250, 260, 245, 255, 270, 310, 300],
}
WELLS = {"hill": 500, "river": 400}


def build():
    m = pyo.ConcreteModel()
    m.town = pyo.Set(initialize=list(USE))
    m.well = pyo.Set(initialize=list(WELLS))
    m.day = pyo.Set(initialize=DAYS)
    use = {(town, day): USE[town][i] for town in USE for i, day in enumerate(DAYS)}
    m.use = pyo.Param(m.town, m.day, initialize=use, doc="Water used, m3")
    m.permit = pyo.Param(m.well, initialize=WELLS, doc="Most that may be pumped in a day, m3")
    m.sent = pyo.Var(m.well, m.town, m.day, domain=pyo.NonNegativeReals)

    @m.Constraint(m.town, m.day, doc="Each town gets its water")
    def supply(m, town, day):
        return sum(m.sent[well, town, day] for well in m.well) >= m.use[town, day]

    @m.Constraint(m.well, m.day, doc="Each well keeps to its permit")
    def pumping(m, well, day):
        return sum(m.sent[well, town, day] for town in m.town) <= m.permit[well]

    return m


def main():
    diagnosis = pf.diagnose(build())
    print(diagnosis, end="\n\n")
    first = diagnosis.suspects[0]
    print(f"Check {', '.join(first.params)}: at most {first.needed:g} can be supplied.")


if __name__ == "__main__":
    main()
